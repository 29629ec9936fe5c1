"""What the names of files and folders say of a note, checked against how it sounds."""

import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

from ..config import instrument_name
from ..pitches import note_name, parse_pitch

_NOTE_NAME = re.compile(r"(?:^|[ _.(-])([A-G][#b♯♭]?-?\d)(?=$|[ _.)-])")
#: Words of folders that say how an instrument was played, recorded or stored, and not what it is.
_GENERAL = re.compile(
    r"samples?|audio|sounds?|wavs?|waves?|aiff?|flac|ogg|files?|data|raw|notes?|takes?|keys?|mono|stereo|\d+(bit|k|khz)?"
    r"|sus|sustain(ed|s)?|susvib|susnv|longs?|shorts?|stac+(ato)?|spic+(ato)?|legato|marcato|trem(olo)?|arco"
    r"|(no|non)?vib(rato)?|nv|no|non|rel(eases?)?|loop(s|ed)?|main|normal|open|muted?|soft|medium|hard|loud"
    r"|p{1,3}|f{1,3}|m[pf]|(v|vel|velocity|rr|layer|mic|dyn|take)s?\d*|close|room|far|near|mix|dry|wet|left|right"
)
_NEAR = 0.75  # semitones
_CONVENTIONS = {0: "C4", 12: "C3", -12: "C5", 24: "C2"}  # the name of MIDI 60, by what must be added to names


def folder_instrument(path: Path, root: Path) -> str:
    """The deepest folder, from `root` down, that names an instrument: buzzer for Buzzer/Samples/sus/C3.wav."""
    names = [instrument_name(name) for name in (root.resolve().name, *path.relative_to(root).parts[:-1])]
    above = [instrument_name(parent.name) for parent in root.resolve().parents if parent.name][:1]
    telling = [name for name in above + names if not all(map(_GENERAL.fullmatch, name.split("_")))]
    return (telling or names)[-1]


@dataclass(frozen=True)
class Clues:
    """To one file's pitch. Each may be missing."""

    named: int | None  # with C4 as 60
    root: int | None  # embedded in the file
    heard: float | None

    @classmethod
    def of(cls, path: Path, root: int | None, heard: float | None) -> "Clues":
        names = _NOTE_NAME.findall(path.stem)
        return cls(parse_pitch(names[-1]) if names else None, root, heard)


def octave_shift(folder: Sequence[Clues]) -> int:
    """What must be added to a folder's note names: 12 where C3 is 60. Most of its notes decide."""
    shifts = Counter(
        shift
        for clues in folder
        for shift in _CONVENTIONS
        if clues.named is not None and clues.heard is not None and abs(clues.heard - clues.named - shift) < _NEAR
    )
    return max(_CONVENTIONS, key=lambda shift: shifts[shift])


def convention(shift: int) -> str:
    return f"{_CONVENTIONS[shift]} = 60"


def settle_pitch(clues: Clues, shift: int) -> tuple[int | None, str]:
    """The pitch, and a remark if a name or a root note was overruled."""
    named, root, heard = None if clues.named is None else clues.named + shift, clues.root, clues.heard
    stated = [pitch for pitch in (named, root) if pitch is not None]
    if heard is None:
        pitch = stated[0] if stated else None
    elif near := [pitch for pitch in stated if abs(pitch - heard) < _NEAR]:
        pitch = near[0]
    elif named is not None and (named == root or abs((heard - named + 6) % 12 - 6) < _NEAR):
        pitch = named  # a detector can slip by an octave, and is misled by bells
    else:
        pitch = round(heard)
    overruled = [
        f"its {what} says {note_name(other)}"
        for what, other in (("name", named), ("root note", root))
        if other not in (None, pitch) and other is not None
    ]
    return (
        pitch,
        f"taken as {note_name(pitch)} ({pitch}), though {' and '.join(overruled)}" if overruled and pitch else "",
    )
