"""Writing what the server sends to files."""

import os
from collections.abc import Iterable
from contextlib import nullcontext
from pathlib import Path

from ..audio.files import MAX_RECORDING_SECONDS
from ..audio.metadata.chunks import from_bytes
from ..audio.metadata.reading import read_file
from ..audio.metadata.writing import FORMATS, encode
from ..errors import InvalidArgument
from ..process.atomic import atomic_write


def write_file(path: str | Path, chunks: Iterable[bytes]) -> None:
    """A failure part-way leaves any earlier file at `path` as it was."""
    target = Path(os.path.realpath(path))
    is_device = target.exists() and not target.is_file()  # a pipe or a device cannot be replaced
    try:
        with nullcontext(target) if is_device else atomic_write(target) as written, written.open("wb") as file:
            file.writelines(chunks)
    except OSError as error:
        raise InvalidArgument(f"cannot write {path}: {error.strerror}") from None


def format_of(path: str | Path) -> str:
    if (name := FORMATS.get(Path(path).suffix.lower())) is None:
        raise InvalidArgument(f"cannot write {Path(path).suffix} files; use .wav, .flac, .aiff, .mp3, .ogg or .opus")
    return name


def write_audio(path: str | Path, wav: Iterable[bytes], foreign: bytes = b"") -> list[str]:
    """Returns a notice for each way in which the sound had to change. `foreign` is as `GetAudio` gives it."""
    name, notices = format_of(path), list[str]()
    if name != "WAV":
        file = read_file(b"".join(wav), MAX_RECORDING_SECONDS)
        data, notices = encode(file.clip, [*file.chunks, *from_bytes(foreign)], name)
        wav = [data]
    write_file(path, wav)
    return notices
