"""The recordings that mixtures are made from, split by source into training and validation."""

import csv
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from zlib import crc32

import numpy as np

from ...audio import files
from ...errors import InvalidArgument
from ..labels import read_labels

#: The sample rate of every mixture.
RATE = 48_000
#: The folders of recordings that are read, by name.
FOLDERS = ("music", "speech", "events", "steady", "crackle", "rooms")

_AUDIO_SUFFIXES = {".wav", ".flac", ".opus", ".ogg", ".mp3", ".aif", ".aiff"}
_HELD_OUT_EVERY = 8  # of each kind's sources
_FULL_SCALE = np.iinfo(np.int16).max


@dataclass(frozen=True)
class Recording:
    path: Path
    source: str  # what it was cut from or played by; validation holds out whole sources
    pitch: int | None = None  # MIDI, if it is one note
    instrument: str | None = None  # as a note's labels name them
    group: str | None = None

    @cached_property
    def _pcm(self) -> np.ndarray:
        """It is decoded when first used, and then kept at 16 bits, which halves the memory."""
        mono = files.read(self.path).mono(RATE)
        return np.rint(mono * (_FULL_SCALE / (np.abs(mono).max() + 1e-9))).astype(np.int16)

    def __len__(self) -> int:
        return len(self._pcm)

    def read(self, start: int = 0, stop: int | None = None) -> np.ndarray:
        """These samples as float32 mono at `RATE`. The whole recording peaks at 1."""
        return np.asarray(self._pcm[start:stop] / np.float32(_FULL_SCALE))


#: The recordings of each kind: "notes", and each of `FOLDERS`.
Sources = dict[str, list[Recording]]


def _find_notes(folder: Path) -> list[Recording]:
    labels = sorted(read_labels(folder, details=True).items())
    return [
        Recording(path, label.source or path.parent.name, label.pitch, label.instrument, label.group)
        for path, label in labels
        if label.pitch is not None
    ]


def _read_origins(folder: Path) -> dict[Path, str]:
    """Read which original each file was cut from, if SOURCES.tsv has `file` and `path` columns."""
    listing = folder / "SOURCES.tsv"
    if not listing.exists():
        return {}
    rows = csv.DictReader(listing.read_text("utf-8").splitlines(), delimiter="\t", quoting=csv.QUOTE_NONE)
    return {folder / row["file"]: row["path"] for row in rows if row.get("file") and row.get("path")}


def find_sources(folders: Sequence[Path]) -> Sources:
    """List the notes in the folders' labels.csv, and the recordings in their `FOLDERS`."""
    sources: Sources = defaultdict(list)
    for folder in folders:
        if not folder.is_dir():
            raise InvalidArgument(f"{folder} is not a folder")
        sources["notes"] += _find_notes(folder)
        origins = _read_origins(folder)
        for kind in FOLDERS:
            paths = [path for path in sorted(folder.glob(f"{kind}/*")) if path.suffix.lower() in _AUDIO_SUFFIXES]
            sources[kind] += [Recording(path, origins.get(path, path.name)) for path in paths]
    return dict(sources)


def split_sources(sources: Sources) -> tuple[Sources, Sources]:
    """Return the training and the validation recordings, with no source in both."""
    training: Sources = {}
    validation: Sources = {}
    for kind, recordings in sources.items():
        names = sorted({recording.source for recording in recordings}, key=lambda name: (crc32(name.encode()), name))
        if len(names) < 2:
            place = "a labels.csv with pitches" if kind == "notes" else f"a folder named {kind}"
            raise InvalidArgument(
                f"training and validation need {kind} from at least two sources, and there are {len(names)}; "
                f"give a folder that holds {place}"
            )
        held_out = set(names[::_HELD_OUT_EVERY])
        training[kind] = [recording for recording in recordings if recording.source not in held_out]
        validation[kind] = [recording for recording in recordings if recording.source in held_out]
    return training, validation
