"""Telling a MIDI file from an audio file. The server reads and writes MIDI, so this is all that a client knows."""

from pathlib import Path

from ..errors import InvalidArgument

#: Of the files that are written. One that is read is known by its first bytes.
MIDI_SUFFIXES = (".mid", ".midi")
MAX_MIDI_BYTES = 2 * 2**20
_SIGNATURE_BYTES = 12


def is_midi(data: bytes) -> bool:
    """Whether these bytes start a Standard MIDI File, bare or in a RIFF wrapper."""
    return data[:4] == b"MThd" or (data[:4], data[8:12]) == (b"RIFF", b"RMID")


def is_midi_file(path: Path) -> bool:
    """A file that cannot be read is not one, so that whoever opens it next reports why."""
    try:
        with path.open("rb") as file:
            return is_midi(file.read(_SIGNATURE_BYTES))
    except OSError:
        return False


def check_midi(data: bytes) -> None:
    if not data:
        raise InvalidArgument("the file is empty")
    if not is_midi(data):
        raise InvalidArgument("the file is not a Standard MIDI File")
    if len(data) > MAX_MIDI_BYTES:
        raise InvalidArgument(f"the MIDI file is larger than the limit of {MAX_MIDI_BYTES >> 20} MiB")
