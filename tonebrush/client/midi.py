"""Sending MIDI files, and asking for a sound's notes as one. The server does the reading and the writing."""

import os
from pathlib import Path
from typing import Any, TypeGuard

from ..audio.midi_files import MAX_MIDI_BYTES, MIDI_SUFFIXES, is_midi
from ..errors import InvalidArgument
from . import uploads
from .output import Target
from .uploads import File

__all__ = ["ignore_progress", "is_file", "is_midi", "midi_bytes", "names_midi", "refuse_settings"]


def ignore_progress(*_: object) -> None:
    """A small file may take long to play. Listening keeps the call alive, since each report renews its timeout."""


def is_file(value: Any) -> TypeGuard[File]:
    return isinstance(value, str | os.PathLike | bytes | bytearray | memoryview) or hasattr(value, "read")


def midi_bytes(file: File) -> bytes:
    """It is never empty, since an empty field of a request stands for no file."""
    if not (data := uploads.file_bytes(file, MAX_MIDI_BYTES)):
        raise InvalidArgument("the file is empty")
    return data


def names_midi(path: Target, format: str | None) -> bool:
    """Whether `format`, or else the path's suffix, stands for a MIDI file."""
    if format is not None:
        return "." + str(format).lower().removeprefix(".") in MIDI_SUFFIXES
    return isinstance(path, str | os.PathLike) and Path(path).suffix.lower() in MIDI_SUFFIXES


def refuse_settings(reason: str, **settings: object) -> None:
    """Raise an error if any of these is given."""
    for name, value in settings.items():
        if value is not None and value is not False:
            raise InvalidArgument(f"{name} is {reason}")
