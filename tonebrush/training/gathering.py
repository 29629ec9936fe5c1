"""Collecting the notes of a run's folders and SoundFonts."""

import hashlib
import json
import sys
from collections.abc import Sequence
from dataclasses import astuple, replace
from pathlib import Path

from ..errors import InvalidArgument
from ..process.atomic import atomic_write
from ..process.escaping import escaped
from . import corpus, loop, soundfont
from .corpus import Note


def _scan(folder: Path, background: bool, details: bool, work: Path) -> corpus.Scan:
    """A scan decodes every file, so its result is kept until one of them changes."""
    files = sorted(path for path in folder.rglob("*") if path.is_file() and work not in path.parents)
    state = [str(folder), background, details, [(str(p), p.stat().st_size, p.stat().st_mtime_ns) for p in files]]
    kept = work / "scans" / f"{hashlib.sha256(json.dumps(state).encode()).hexdigest()[:16]}.json"
    if kept.exists():
        notes, *remarks = json.loads(kept.read_text("utf-8"))
        return corpus.Scan([Note(*fields) for fields in notes], *remarks)
    found = corpus.scan(folder, background, details)
    if found.notes and not loop.rank():
        kept.parent.mkdir(parents=True, exist_ok=True)
        with atomic_write(kept) as temporary:
            rows = [astuple(note) for note in found.notes]
            temporary.write_text(json.dumps([rows, found.skipped, found.inferred]), "utf-8")
    return found


def gather(
    data: Sequence[Path], background: Sequence[Path], work: Path, rate: int, details: bool = False
) -> list[Note]:
    """The notes of all sources. What cannot be used is listed on stderr. `details` is as for `corpus.scan`."""
    notes = []
    for source in (*data, *background):
        is_background = source not in data
        if source.is_file():
            rendered = work / "rendered" / source.stem
            if not rendered.exists():
                with atomic_write(rendered) as temporary:
                    soundfont.render(source, temporary, rate)
            source = rendered
        found = _scan(source, is_background, details, work)
        notes += found.notes
        lines = [*(f"found {line}" for line in found.inferred), *(f"skipped {line}" for line in found.skipped)]
        for line in lines if loop.rank() == 0 else ():
            print(escaped(line), file=sys.stderr)
    taught = {name for note in notes if not note.background for name in (note.instrument, note.family)}
    if not taught:
        raise InvalidArgument(f"no usable notes in {', '.join(map(str, data))}")
    return [note if note.instrument in taught else replace(note, background=False) for note in notes]
