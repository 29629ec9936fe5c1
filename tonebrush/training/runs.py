"""Making sure that a run which resumes is the run that stopped."""

import hashlib
import json
from collections.abc import Mapping, Sequence
from pathlib import Path

from ..config import ModelConfig
from ..errors import FailedPrecondition
from .corpus import Note


def claim(output: Path, work: Path, preset: str | None, config: ModelConfig, notes: Sequence[Note]) -> None:
    """Refuse to mix this run with another one's checkpoints, or to overwrite a finished model."""
    listing = [(Path(note.path).name, note.instrument, note.pitch, note.background) for note in notes]
    digest = hashlib.sha256(json.dumps([listing, preset, config.instruments]).encode()).hexdigest()
    stamp = work / "run.txt"
    if stamp.read_text("utf-8") != digest if stamp.exists() else (output / "config.json").exists():
        raise FailedPrecondition(f"{output} holds a model from other notes or settings; choose a new folder")
    stamp.parent.mkdir(parents=True, exist_ok=True)
    stamp.write_text(digest, "utf-8")


def hold_to(folder: Path, options: Mapping[str, object]) -> None:
    """Note the options that shaped what lies in `folder`, or refuse if it was begun with others."""
    path = folder / "options.json"
    if not path.exists():
        path.write_text(json.dumps(options), "utf-8")
    for name, earlier in json.loads(path.read_text("utf-8")).items():
        if options[name] != earlier:
            raise FailedPrecondition(
                f"{name} has changed from {earlier} to {options[name]} since this run began; "
                "give it as it was, or choose a new folder"
            )
