"""Note lists as CSV files, which a user corrects in a spreadsheet or a text editor."""

import csv
import math
from collections.abc import Iterable, Iterator
from pathlib import Path

from ..audio.files import read_bytes
from ..audio.midi_files import is_midi
from ..client import Note
from ..errors import InvalidArgument
from ..pitches import note_name, parse_pitch

_COLUMNS = ("start", "stop", "pitch", "cents", "slurred", "strength", "confidence")
_REQUIRED = _COLUMNS[:3]
_MOST_BYTES = 16 * 2**20
_SWITCHES = {"": False, "0": False, "false": False, "no": False, "1": True, "true": True, "yes": True}


def csv_lines(notes: Iterable[Note]) -> Iterator[str]:
    yield ",".join(_COLUMNS)
    for note in notes:
        shares = ["" if share is None else f"{share:.3f}" for share in (note.strength, note.confidence)]
        times = f"{note.start:.6f},{note.stop:.6f}"
        yield ",".join([times, note_name(note.pitch), f"{note.cents:.2f}", str(int(note.slurred)), *shares])


def _number(row: dict[str, str], column: str) -> float | None:
    """A comma is read as the decimal mark, as some spreadsheets write it."""
    if not (text := row.get(column)):
        return None
    try:
        number = float(text.replace(",", "."))
    except ValueError:
        number = math.nan
    if not math.isfinite(number):
        raise InvalidArgument(f"{column} {text[:20]!r} must be a number")
    return number


def _note(row: dict[str, str]) -> Note:
    """The pitch is a name, or a MIDI number that may have a fraction."""
    is_named = row.get("pitch", "")[:1].isalpha()
    start, stop = _number(row, "start"), _number(row, "stop")
    pitch = parse_pitch(row["pitch"]) if is_named else _number(row, "pitch")
    if start is None or stop is None or pitch is None:
        raise InvalidArgument("a note needs a start, a stop and a pitch")
    if (slurred := _SWITCHES.get(row.get("slurred", "").lower())) is None:
        raise InvalidArgument(f"slurred {row['slurred'][:20]!r} must be 0 or 1")
    cents = 100 * (pitch - round(pitch)) + (_number(row, "cents") or 0)
    return Note(start, stop, round(pitch), cents, slurred, _number(row, "strength"), _number(row, "confidence"))


def _notes_of_csv(text: str) -> list[Note]:
    """The first line may name the columns. If it does not, they are in the usual order."""
    lines = [(number, line) for number, line in enumerate(text.splitlines(), 1) if line.strip(" \t,;")]
    if not lines:
        raise InvalidArgument("the file is empty")
    delimiter = next((mark for mark in "\t;" if mark in lines[0][1]), ",")
    rows = [
        (number, [cell.strip() for cell in next(csv.reader([line], delimiter=delimiter))]) for number, line in lines
    ]
    columns = list(_COLUMNS)
    if any(cell.lower() in _COLUMNS for cell in rows[0][1]):
        columns = [cell.lower() for cell in rows.pop(0)[1]]
    if missing := [column for column in _REQUIRED if column not in columns]:
        raise InvalidArgument(f"there is no column {missing[0]}; the first line must name start, stop and pitch")
    notes = []
    for number, cells in rows:
        try:
            notes.append(_note(dict(zip(columns, cells, strict=False))))
        except InvalidArgument as error:
            raise InvalidArgument(f"line {number}: {error}") from None
    return notes


def read_note_list(path: Path) -> list[Note] | bytes:
    """A CSV file's notes, or a MIDI file's bytes. `Sound.set_notes` takes either."""
    data = read_bytes(path, _MOST_BYTES)
    if is_midi(data):
        return data
    try:
        if b"\0" in data:
            raise InvalidArgument("it is neither a CSV file in UTF-8 nor a MIDI file")
        return _notes_of_csv(data.decode("utf-8-sig", "replace"))
    except (InvalidArgument, csv.Error) as error:
        raise InvalidArgument(f"cannot read the notes in {path}: {error}") from None
