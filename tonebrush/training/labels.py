"""Reading labels.csv, as people and spreadsheets save it."""

import codecs
import csv
import io
import unicodedata
from dataclasses import dataclass, replace
from pathlib import Path

from ..errors import InvalidArgument
from ..pitches import parse_pitch

_COLUMNS = {
    "file": "file", "filename": "file", "path": "file",
    "instrument": "instrument", "family": "instrument", "pitch": "pitch", "note": "pitch",
}  # fmt: skip
_DETAILS = ("velocity", "source", "group", "bandwidth_hz")
_DYNAMICS = {"ppp": 16, "pp": 33, "p": 49, "mp": 64, "mf": 80, "f": 96, "ff": 112, "fff": 127}


@dataclass(frozen=True)
class Label:
    instrument: str | None = None
    pitch: int | None = None
    velocity: int | None = None
    source: str | None = None
    group: str | None = None
    bandwidth_hz: float | None = None


def composed(path: Path) -> Path:
    """macOS writes é in file names as two characters, where a spreadsheet has one."""
    return Path(unicodedata.normalize("NFC", str(path)))


def _number(row: dict[str, str], column: str, lowest: float, highest: float) -> float | None:
    if not (text := row.get(column)):
        return None
    try:
        value = float(text.replace(",", "."))
    except ValueError:
        value = _DYNAMICS.get(text.lower(), -1) if column == "velocity" else -1
    if not lowest <= value <= highest:
        raise InvalidArgument(f"{column} {text[:40]!r} must be a number from {lowest} to {highest}")
    return value


def _label(row: dict[str, str], details: bool) -> Label:
    label = Label(row.get("instrument") or None, parse_pitch(row["pitch"]) if row.get("pitch") else None)
    if not details:
        return label
    velocity = _number(row, "velocity", 1, 127)
    return replace(
        label,
        velocity=None if velocity is None else round(velocity),
        source=row.get("source") or None,
        group=row.get("group") or None,
        bandwidth_hz=_number(row, "bandwidth_hz", 1000, 192_000),
    )


def read_labels(folder: Path, details: bool = False) -> dict[Path, Label]:
    """The labels by file, from the folder's labels.csv or else its only CSV file.

    Without `details`, columns other than the instrument and the pitch may hold anything.
    """
    tables = [path for path in folder.iterdir() if path.suffix.lower() == ".csv"]
    named = [path for path in tables if path.stem.lower() == "labels"] or tables
    if len(named) > 1:
        raise InvalidArgument(f"{folder} has several CSV files; name the one with the labels labels.csv")
    if not named:
        return {}
    path, labels = named[0], dict[Path, Label]()
    for line, row in _rows(path):
        try:
            if not row.get("file"):
                raise InvalidArgument("the file column is empty")
            label = _label(row, details)
            if labels.setdefault(composed(folder / row["file"].replace("\\", "/")), label) != label:
                raise InvalidArgument(f"{row['file']} already has other labels")
        except InvalidArgument as error:
            raise InvalidArgument(f"{path}, line {line}: {error}") from None
    return labels


def _text(path: Path) -> str:
    data = path.read_bytes()
    try:
        text = data.decode("utf-16" if data.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)) else "utf-8-sig")
    except UnicodeDecodeError as error:
        line = data.count(b"\n", 0, error.start) + 1
        raise InvalidArgument(f"{path}, line {line}: the text is not UTF-8; save the file as CSV UTF-8") from None
    if "\0" in text:
        raise InvalidArgument(f"{path} is not UTF-8 text; save the file as CSV UTF-8")
    return text.rstrip("\x1a")


def _rows(path: Path) -> list[tuple[int, dict[str, str]]]:
    """Line numbers and cells of the rows below the header, which may itself stand below a title."""
    text = _text(path)
    for delimiter in ",;\t|":
        reader = csv.reader(io.StringIO(text, newline=None), delimiter=delimiter, skipinitialspace=True)
        header: list[str] = []
        rows = []
        try:
            for row in reader:
                cells = [cell.strip() for cell in row]
                names = [name if name in _DETAILS else _COLUMNS.get(name, "") for name in map(str.lower, cells)]
                if "file" in names and {"instrument", "pitch"} & set(names):
                    header = names
                elif header and any(cells):
                    rows.append((reader.line_num, dict(zip(header, cells, strict=False))))
        except csv.Error as error:
            raise InvalidArgument(f"{path}, line {reader.line_num}: {error}") from None
        if header:
            return rows
    raise InvalidArgument(f"{path} needs a header row with the columns file, and instrument or pitch")
