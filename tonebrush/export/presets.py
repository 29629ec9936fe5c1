"""An SFZ file and a Decent Sampler preset for the same samples."""

import re
import unicodedata
from collections.abc import Sequence
from dataclasses import dataclass
from xml.etree import ElementTree

_RELEASE_SECONDS = 0.25
_LAYERED_TRACKING = 0.5  # layers already differ in level, so velocity adds only this share of its usual effect
_LONGEST_NAME, _LONGEST_NAME_BYTES = 40, 120
_DEVICES = re.compile(r"con|prn|aux|nul|com\d|lpt\d", re.IGNORECASE)  # names that Windows keeps for itself


@dataclass(frozen=True)
class Zone:
    """One sample, and the keys and velocities that play it. Ranges include both ends."""

    path: str
    root: int
    keys: tuple[int, int]
    velocities: tuple[int, int] = (1, 127)
    loop: tuple[int, int] | None = None  # its first and last sample


def file_name(name: str) -> str:
    """The name's own letters, digits and signs, in any script. What a path or an SFZ file gives a meaning becomes _."""

    def is_safe(letter: str) -> bool:
        kind = unicodedata.category(letter)
        return kind[0] in "LMN" or (kind == "So" and not letter.isascii())

    kept = "".join(letter if is_safe(letter) else "_" for letter in unicodedata.normalize("NFC", name))
    short = re.sub("_+", "_", kept).strip("_")[:_LONGEST_NAME].encode()[:_LONGEST_NAME_BYTES].decode(errors="ignore")
    return f"{short}_" if _DEVICES.fullmatch(short) else short or "tonebrush"


def _one_line(name: str) -> str:
    return "".join(letter if letter.isprintable() else " " for letter in name)


def _is_layered(zones: Sequence[Zone]) -> bool:
    return any(zone.velocities != (1, 127) for zone in zones)


def sfz(zones: Sequence[Zone]) -> str:
    layered = _is_layered(zones)
    lines = ["// Made with tonebrush", f"<global> ampeg_release={_RELEASE_SECONDS}"]
    lines[-1] += f" amp_veltrack={100 * _LAYERED_TRACKING:g}" * layered
    for zone in zones:
        line = f"<region> sample={zone.path} lokey={zone.keys[0]} hikey={zone.keys[1]} pitch_keycenter={zone.root}"
        line += f" lovel={zone.velocities[0]} hivel={zone.velocities[1]}" * layered
        lines.append(
            line + (f" loop_mode=loop_sustain loop_start={zone.loop[0]} loop_end={zone.loop[1]}" if zone.loop else "")
        )
    return "\n".join(lines) + "\n"


def decent_sampler(name: str, zones: Sequence[Zone]) -> bytes:
    def add(parent: ElementTree.Element, tag: str, **attributes: object) -> ElementTree.Element:
        return ElementTree.SubElement(parent, tag, {key: str(value) for key, value in attributes.items()})

    preset = ElementTree.Element("DecentSampler", minVersion="1.0.0")
    tab = add(add(preset, "ui", width=812, height=375), "tab", name="main")
    add(tab, "label", x=20, y=60, width=772, height=60, text=_one_line(name), textSize=36)
    tracking = _LAYERED_TRACKING if _is_layered(zones) else 1
    group = add(add(preset, "groups", release=_RELEASE_SECONDS, ampVelTrack=tracking), "group")
    for zone in zones:
        loop = {"loopEnabled": "true", "loopStart": zone.loop[0], "loopEnd": zone.loop[1]} if zone.loop else {}
        (low, high), (soft, hard) = zone.keys, zone.velocities
        add(
            group, "sample", path=zone.path, rootNote=zone.root, loNote=low, hiNote=high, loVel=soft, hiVel=hard, **loop
        )
    ElementTree.indent(preset)
    return bytes(ElementTree.tostring(preset, "UTF-8", xml_declaration=True))
