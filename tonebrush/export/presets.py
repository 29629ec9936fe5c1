"""An SFZ file and a Decent Sampler preset for the same samples."""

import re
import unicodedata
from collections.abc import Sequence
from dataclasses import dataclass
from xml.etree import ElementTree

_RELEASE_SECONDS = 0.25
# Layers already differ in level, so velocity adds only this share of its usual effect.
_LAYERED_TRACKING = 0.5
_LONGEST_NAME, _LONGEST_NAME_BYTES = 40, 120
# Windows keeps these names for itself.
_DEVICES = re.compile(r"con|prn|aux|nul|com\d|lpt\d", re.IGNORECASE)


@dataclass(frozen=True)
class Zone:
    """One sample, and the keys and velocities that play it. Ranges include both ends."""

    path: str
    root: int
    keys: tuple[int, int]
    velocities: tuple[int, int] = (1, 127)
    loop: tuple[int, int] | None = None  # its first and last sample


def file_name(name: str) -> str:
    """Make a name safe for a path and an SFZ file.

    Letters, digits and signs of any script are kept, and anything else becomes an underscore.
    """

    def is_safe(letter: str) -> bool:
        kind = unicodedata.category(letter)
        return kind[0] in "LMN" or (kind == "So" and not letter.isascii())

    composed = unicodedata.normalize("NFC", name)
    safe = "".join(letter if is_safe(letter) else "_" for letter in composed)
    safe = re.sub("_+", "_", safe).strip("_")
    short = safe[:_LONGEST_NAME].encode()[:_LONGEST_NAME_BYTES].decode(errors="ignore")
    if _DEVICES.fullmatch(short):
        return f"{short}_"
    return short or "tonebrush"


def _one_line(name: str) -> str:
    return "".join(letter if letter.isprintable() else " " for letter in name)


def _is_layered(zones: Sequence[Zone]) -> bool:
    return any(zone.velocities != (1, 127) for zone in zones)


def sfz(zones: Sequence[Zone]) -> str:
    layered = _is_layered(zones)
    header = f"<global> ampeg_release={_RELEASE_SECONDS}"
    if layered:
        header += f" amp_veltrack={100 * _LAYERED_TRACKING:g}"
    lines = ["// Made with tonebrush", header]
    for zone in zones:
        line = f"<region> sample={zone.path}"
        line += f" lokey={zone.keys[0]} hikey={zone.keys[1]} pitch_keycenter={zone.root}"
        if layered:
            line += f" lovel={zone.velocities[0]} hivel={zone.velocities[1]}"
        if zone.loop:
            line += f" loop_mode=loop_sustain loop_start={zone.loop[0]} loop_end={zone.loop[1]}"
        lines.append(line)
    return "\n".join(lines) + "\n"


def decent_sampler(name: str, zones: Sequence[Zone]) -> bytes:
    def add(parent: ElementTree.Element, tag: str, **attributes: object) -> ElementTree.Element:
        texts = {key: str(value) for key, value in attributes.items()}
        return ElementTree.SubElement(parent, tag, texts)

    preset = ElementTree.Element("DecentSampler", minVersion="1.0.0")
    ui = add(preset, "ui", width=812, height=375)
    tab = add(ui, "tab", name="main")
    add(tab, "label", x=20, y=60, width=772, height=60, text=_one_line(name), textSize=36)
    tracking = _LAYERED_TRACKING if _is_layered(zones) else 1
    groups = add(preset, "groups", release=_RELEASE_SECONDS, ampVelTrack=tracking)
    group = add(groups, "group")
    for zone in zones:
        keys = {"rootNote": zone.root, "loNote": zone.keys[0], "hiNote": zone.keys[1]}
        velocities = {"loVel": zone.velocities[0], "hiVel": zone.velocities[1]}
        loop = {}
        if zone.loop:
            loop = {"loopEnabled": "true", "loopStart": zone.loop[0], "loopEnd": zone.loop[1]}
        add(group, "sample", path=zone.path, **keys, **velocities, **loop)
    ElementTree.indent(preset)
    return bytes(ElementTree.tostring(preset, "UTF-8", xml_declaration=True))
