"""Writing what the server sends to files."""

import os
import uuid
from collections.abc import Iterable
from dataclasses import replace
from pathlib import Path

from ..audio.files import decode
from ..errors import InvalidArgument

_CONTAINERS = {"": "WAV", ".wav": "WAV", ".wave": "WAV", ".flac": "FLAC", ".aif": "AIFF", ".aiff": "AIFF"}


def write_file(path: str | Path, chunks: Iterable[bytes]) -> None:
    """A failure part-way leaves any earlier file at `path` as it was."""
    target = Path(os.path.realpath(path))
    direct = target.exists() and not target.is_file()  # a pipe or a device cannot be replaced
    partial = target if direct else target.with_name(f".{uuid.uuid4().hex}.partial")
    try:
        with partial.open("wb") as file:
            file.writelines(chunks)
        if not direct:
            partial.replace(target)
    except OSError as error:
        raise InvalidArgument(f"cannot write {path}: {error.strerror}") from None
    finally:
        if not direct and partial.exists():
            partial.unlink()


def write_audio(path: str | Path, wav: Iterable[bytes]) -> None:
    container = _CONTAINERS.get(Path(path).suffix.lower())
    if container is None:
        raise InvalidArgument(f"cannot write {Path(path).suffix} files; use .wav, .flac or .aiff")
    if container != "WAV":
        clip = decode(b"".join(wav))
        if container == "FLAC" and clip.depth in ("PCM_32", "FLOAT", "DOUBLE"):
            clip = replace(clip, depth="PCM_24")
        wav = [clip.encode(container)]
    write_file(path, wav)
