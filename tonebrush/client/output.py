"""Writing what the server sends to files."""

import io
import os
from collections.abc import Iterable, Sequence
from contextlib import nullcontext
from pathlib import Path
from typing import IO, TypeAlias

from ..audio.clip import Clip
from ..audio.encoding.delivery import FORMATS, Delivery
from ..audio.encoding.saving import encoded
from ..audio.files import MAX_RECORDING_SECONDS
from ..audio.metadata import codec, layout
from ..audio.metadata.chunks import Chunk, from_bytes
from ..audio.metadata.reading import read_file
from ..errors import InvalidArgument
from ..process.atomic import atomic_write, copy_permissions

__all__ = ["FORMATS", "Delivery", "Target", "check_target", "format_of", "write_audio", "write_blocks", "write_file"]

#: A path, or a binary file that is open for writing. It need not be able to seek.
Target: TypeAlias = str | Path | IO[bytes]


def check_target(target: Target) -> None:
    if isinstance(target, io.TextIOBase):
        raise InvalidArgument("the file is open for text; open it with mode 'wb'")
    if not isinstance(target, str | os.PathLike) and not hasattr(target, "write"):
        raise InvalidArgument(f"give a path or a binary file to write to, not {type(target).__name__}")
    if getattr(target, "closed", False) or (isinstance(target, io.IOBase) and not target.writable()):
        raise InvalidArgument("the file is not open for writing")


def _write_all(file: IO[bytes], chunks: Iterable[bytes]) -> None:
    for chunk in chunks:
        written = file.write(chunk)
        # A file with no buffer may take only a part.
        while isinstance(file, io.RawIOBase) and (chunk := chunk[written:]):
            written = file.write(chunk)


def write_file(path: Target, chunks: Iterable[bytes]) -> None:
    """A failure part-way leaves any earlier file at `path` as it was. A file object is left open."""
    check_target(path)
    if not isinstance(path, str | os.PathLike):
        _write_all(path, chunks)
        return
    target = Path(os.path.realpath(path))
    is_device = target.exists() and not target.is_file()  # a pipe or a device cannot be replaced
    try:
        with nullcontext(target) if is_device else atomic_write(target) as written, written.open("wb") as file:
            copy_permissions(target, written)  # at once, so that a private file is never open to others
            file.writelines(chunks)
    except OSError as error:
        raise InvalidArgument(f"cannot write {path}: {error.strerror}") from None


def format_of(path: Target, format: str | None = None) -> str:
    """The name of the format that `format` stands for, or else the path's suffix."""
    check_target(path)
    if format is not None:
        suffix = f".{format}".replace("..", ".")
    elif isinstance(path, str | os.PathLike):
        suffix = Path(path).suffix
    else:
        raise InvalidArgument('a file object needs a format, such as format="flac"')
    if (name := FORMATS.get(suffix.lower())) is None:
        raise InvalidArgument(f"cannot write {suffix} files; use .wav, .flac, .aiff, .mp3, .ogg, .opus, .m4a or .mid")
    return name


def write_blocks(
    path: Target,
    clips: Iterable[Clip],
    chunks: Sequence[Chunk] = (),
    format: str | None = None,
    delivery: Delivery | None = None,
) -> list[str]:
    """Write a sound of any length that comes as clips. Returns a notice for each way in which it had to change."""
    notices: list[str] = []
    write_file(path, encoded(clips, chunks, format_of(path, format), delivery or Delivery(), notices))
    return notices


def write_audio(
    path: Target,
    wav: Iterable[bytes],
    foreign: bytes = b"",
    format: str | None = None,
    delivery: Delivery | None = None,
) -> list[str]:
    """Write a WAV file from the server as `write_blocks` would. `foreign` is as `GetAudio` gives it."""
    foreign_chunks = from_bytes(foreign)
    has_all_metadata = all(chunk.home in (layout.HOME, codec.HOME) for chunk in foreign_chunks)
    if format_of(path, format) == "WAV" and has_all_metadata and delivery in (None, Delivery()):
        write_file(path, wav)
        return []
    file = read_file(b"".join(wav), MAX_RECORDING_SECONDS)
    return write_blocks(path, [file.clip], [*file.chunks, *foreign_chunks], format, delivery)
