"""Telling a MIDI file from an audio file. The server reads and writes MIDI, so this is all that a client knows."""

from ..errors import InvalidArgument

MIDI_SUFFIXES = (".mid", ".midi", ".kar", ".rmi")
MAX_MIDI_BYTES = 2 * 2**20
#: So much of a file's start tells whether it is MIDI.
SIGNATURE_BYTES = 12


def is_midi(data: bytes) -> bool:
    """Whether these bytes start a Standard MIDI File, bare or in a RIFF wrapper."""
    return data[:4] == b"MThd" or (data[:4], data[8:12]) == (b"RIFF", b"RMID")


def check_midi(data: bytes) -> None:
    if not data:
        raise InvalidArgument("the file is empty")
    if not is_midi(data):
        raise InvalidArgument("the file is not a Standard MIDI File")
    if len(data) > MAX_MIDI_BYTES:
        raise InvalidArgument(f"the MIDI file is larger than the limit of {MAX_MIDI_BYTES >> 20} MiB")
