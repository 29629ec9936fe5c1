"""Finding labelled notes in folders. Only paths and labels stay in memory."""

import math
import re
from collections import Counter, defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace
from fnmatch import fnmatch
from pathlib import Path
from zlib import crc32

import numpy as np
from tqdm import tqdm

from ..audio import files
from ..audio.metadata.reading import read_file
from ..audio.metadata.wav import root_note
from ..config import FAMILIES, instrument_name
from ..errors import InvalidArgument
from ..pitches import note_name
from ..process.escaping import escaped
from ..transcription.yin import pitch_of
from . import naming
from .labels import Label, composed, read_labels

_NSYNTH = re.compile(r"(?P<source>(?P<family>.+)_[a-z0-9]+_\d{3})-(?P<pitch>\d{3})-(?P<velocity>\d{3})")
_NOT_AUDIO = {".csv", ".tsv", ".json", ".txt", ".md", ".sfz", ".pdf", ".png", ".jpg", ".asd"}


@dataclass(frozen=True, slots=True)
class Note:
    path: str
    instrument: str
    pitch: int
    source: str  # the one instrument that played it: validation holds out whole sources
    background: bool = False  # it teaches sound in general, not what its instrument name means
    velocity: int | None = None
    family: str = ""
    bandwidth: float = math.inf  # hertz above which the recording holds nothing

    def read(self, rate: int) -> np.ndarray:
        return files.read(self.path).mono(rate)


@dataclass
class Scan:
    notes: list[Note] = field(default_factory=list)
    skipped: list[str] = field(default_factory=list)  # "path: cause"
    inferred: list[str] = field(default_factory=list)  # what was worked out, and not stated, for the user to check


def scan(folder: Path, background: bool = False, details: bool = False) -> Scan:
    """Every readable note below `folder`.

    The instrument comes from labels.csv, else an NSynth file name, else the note's folders. The pitch comes from
    labels.csv, else an NSynth name, else what the file's name, its root note and its sound agree on.
    With `details`, labels.csv may also give a note's velocity, source, group and bandwidth.
    """
    if not folder.is_dir():
        raise InvalidArgument(f"{folder} is not a folder")
    labels, found = read_labels(folder, details), Scan()
    by_folder: dict[Path, list[tuple[Note, naming.Clues | None]]] = defaultdict(list)
    for path in tqdm(sorted(_candidates(folder)), desc=escaped(f"read {folder.name}"), unit="file"):
        try:
            by_folder[path.parent].append(_note(path, folder, labels.pop(composed(path), Label()), background))
        except InvalidArgument as error:
            found.skipped.append(f"{path}: {error}")
    for parent, own in by_folder.items():
        _settle(parent, own, found)
    found.notes.sort(key=lambda note: Path(note.path))
    found.skipped += [f"{path}: named in the labels, but there is no such audio file" for path in labels]
    return found


def _settle(folder: Path, notes: Sequence[tuple[Note, naming.Clues | None]], found: Scan) -> None:
    """Add one folder's notes, giving a pitch to those that have only clues to it."""
    unsettled = [clues for _, clues in notes if clues]
    shift, settled, remarks = naming.octave_shift(unsettled), [], []
    for note, clues in notes:
        pitch, remark = naming.settle_pitch(clues, shift) if clues else (note.pitch, "")
        if pitch is None:
            found.skipped.append(f"{note.path}: it has no clear pitch; give one in labels.csv")
            continue
        settled.append(replace(note, pitch=pitch))
        remarks += [f"{note.path}: {remark}"] * bool(remark)
    found.notes += settled
    if unsettled and settled:
        pitches, names = [note.pitch for note in settled], ", ".join(sorted({note.instrument for note in settled}))
        named = f", named with {naming.convention(shift)}" * any(clues.named is not None for clues in unsettled)
        span = f"{note_name(min(pitches))} ({min(pitches)}) to {note_name(max(pitches))} ({max(pitches)})"
        found.inferred += [f"{folder}: {len(settled)} of {names}, {span}{named}", *remarks]


def _candidates(folder: Path) -> Iterator[Path]:
    for path in folder.rglob("*"):
        hidden = any(part.startswith(".") for part in path.relative_to(folder).parts)
        if not hidden and path.suffix.lower() not in _NOT_AUDIO and path.is_file():
            yield path


def _note(path: Path, root: Path, label: Label, background: bool) -> tuple[Note, naming.Clues | None]:
    """The note, and if nothing states its pitch, the clues to it."""
    file = read_file(files.read_bytes(path))
    clip, nsynth = file.clip, _NSYNTH.fullmatch(path.stem)
    if np.ptp(clip.samples, axis=0).max() == 0:
        raise InvalidArgument("it is silent")
    instrument = instrument_name(
        label.instrument or (nsynth["family"] if nsynth else naming.folder_instrument(path, root))
    )
    pitch, clues = int(nsynth["pitch"]) if label.pitch is None and nsynth else label.pitch, None
    if pitch is None:
        clues = naming.Clues.of(path, root_note(file.chunks), pitch_of(clip))
    source = label.source or (nsynth["source"] if nsynth else f"{path.parent}/{instrument}")
    velocity = label.velocity or (min(int(nsynth["velocity"]), 127) or None if nsynth else None)
    family = instrument_name(label.group or (instrument if instrument in FAMILIES else ""))
    bandwidth = min(label.bandwidth_hz or math.inf, 0.475 * clip.rate)
    return Note(str(path), instrument, pitch or 0, source, background, velocity, family, bandwidth), clues


def instruments_of(notes: Sequence[Note]) -> set[str]:
    """Those that the notes define."""
    return {note.instrument for note in notes if not note.background}


def split(notes: Sequence[Note], hold_out: Sequence[str] = ()) -> tuple[list[Note], list[Note]]:
    """Training and validation notes, with no source in both.

    `hold_out` names the validation sources by glob. Without it, one source in twenty is held
    out from each instrument that has at least four.
    """
    sources: dict[str, set[str]] = {}
    for note in notes:
        sources.setdefault(note.instrument, set()).add(note.source)
    held: set[str] = set()
    for pattern in hold_out:
        if not (matches := {s for group in sources.values() for s in group if fnmatch(s, pattern)}):
            raise InvalidArgument(f"no source matches {pattern!r}; sources are named like organ_electronic_003")
        held |= matches
    if not hold_out:
        for group in sources.values():
            if len(group) >= 4:
                held.update(sorted(group, key=lambda source: crc32(source.encode()))[::20])
    return [n for n in notes if n.source not in held], [n for n in notes if n.source in held]


def shares(instruments: np.ndarray, background: np.ndarray, background_share: float) -> np.ndarray:
    """Cumulative chances of being drawn: equal for each instrument, apart from the background's share."""
    _, group, counts = np.unique(np.where(background, -1, instruments), return_inverse=True, return_counts=True)
    chances = 1 / counts[group]
    if background.any():
        chances[background] *= chances[~background].sum() * background_share / (1 - background_share)
    return np.asarray(np.cumsum(chances) / chances.sum())


def balanced_shares(notes: Sequence[Note], background_share: float) -> np.ndarray:
    """Like `shares`, but within an instrument its sources count alike, and an instrument of many counts for more."""
    sizes = Counter((note.instrument, note.source) for note in notes)
    sources = Counter(instrument for instrument, _ in sizes)
    chances = np.array([sources[n.instrument] ** -0.6 / sizes[n.instrument, n.source] for n in notes])
    background = np.array([note.background for note in notes])
    if background.any():
        share = background_share / (1 - background_share)
        chances[background] *= share * chances[~background].sum() / chances[background].sum()
    return np.asarray(np.cumsum(chances) / chances.sum())
