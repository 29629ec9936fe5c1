"""From what a caller opens to the bytes of a file."""

import io
import os
from pathlib import Path
from typing import IO, TypeAlias

import numpy as np

from ..audio import files
from ..audio.clip import SAMPLE_BYTES, Clip, Depth, wav_header
from ..audio.decoding.bounds import Bounds
from ..errors import InvalidArgument

File: TypeAlias = str | Path | bytes | bytearray | memoryview | IO[bytes]
#: An array is [frame] or [frame, channel].
Audio: TypeAlias = File | Clip | np.ndarray
_INTEGER_DEPTHS: dict[str, Depth] = {"uint8": "PCM_U8", "int16": "PCM_16", "int32": "PCM_32"}


def name_of(file: Audio) -> str:
    path = file if isinstance(file, str | os.PathLike) else getattr(file, "name", "")
    is_path = isinstance(path, str | os.PathLike) and not str(path).startswith("<")  # such as <stdin>
    return Path(path).stem if is_path else ""


def _read(file: IO[bytes], limit: int) -> bytes:
    """Read from the file's position to its end, or to just past the limit."""
    if isinstance(file, io.TextIOBase):
        raise InvalidArgument("the file is open for text; open it with mode 'rb'")
    data = bytearray()
    try:
        while len(data) <= limit and (piece := file.read(min(2**20, limit + 1 - len(data)))):
            data += piece
    except (OSError, TypeError, ValueError) as error:
        raise InvalidArgument(f"cannot read the file: {error}") from None
    return bytes(data)


def file_bytes(file: File, limit: int) -> bytes:
    if isinstance(file, str | os.PathLike):
        data = files.read_bytes(file, limit)
    elif isinstance(file, bytes | bytearray | memoryview):
        data = bytes(file)
    elif hasattr(file, "read"):
        data = _read(file, limit)
    else:
        raise InvalidArgument(f"give a path or a file's bytes, or a binary file, not {type(file).__name__}")
    files.check_size(len(data), limit)
    return data


def _clip_of(samples: np.ndarray, rate: int) -> Clip:
    """Floats have a full scale of 1, and integers that of their type."""
    if samples.dtype.kind == "f":
        return Clip(samples, rate, "DOUBLE" if samples.dtype.itemsize > 4 else "FLOAT")
    if (depth := _INTEGER_DEPTHS.get(samples.dtype.name)) is None:
        raise InvalidArgument(f"samples of {samples.dtype} have no known full scale; use floats, int16, int32 or uint8")
    full_scale = 2 ** (8 * SAMPLE_BYTES[depth] - 1)
    return Clip(samples / full_scale - (depth == "PCM_U8"), rate, depth)


def _wav_of(clip: Clip, limit: int) -> bytes:
    samples = np.asarray(clip.samples)
    samples = samples[:, None] if samples.ndim == 1 else samples
    if samples.ndim != 2 or samples.shape[1] > files.MAX_CHANNELS:
        raise InvalidArgument(
            f"the samples have the shape {samples.shape}; they must be [frame] or [frame, channel], "
            f"with at most {files.MAX_CHANNELS} channels"
        )
    if not isinstance(clip.rate, int | float | np.number) or clip.rate % 1:
        raise InvalidArgument(f"rate {clip.rate!r} must be a whole number of hertz")
    if not np.isfinite(samples).all():
        raise InvalidArgument("the samples hold NaN or infinite values")
    frames, channels = samples.shape
    Bounds(files.MAX_RECORDING_SECONDS).check(int(clip.rate), channels, frames)
    # A clip whose samples pass its depth's full scale is sent as floats, and not clipped.
    is_too_loud = clip.depth.startswith("PCM") and np.abs(samples).max(initial=0) > 1
    depth = "FLOAT" if is_too_loud else clip.depth
    files.check_size(samples.size * SAMPLE_BYTES[depth], limit)
    data = Clip(samples, int(clip.rate), depth).raw()
    return wav_header(int(clip.rate), channels, depth, frames) + data + bytes(len(data) % 2)


def audio_bytes(audio: Audio, rate: int | None, limit: int) -> bytes:
    """A file's bytes as they are, or a clip or an array at `rate` hertz as a WAV file."""
    if isinstance(audio, np.ndarray):
        if rate is None:
            raise InvalidArgument("an array needs its sample rate, such as rate=48000")
        return _wav_of(_clip_of(audio, rate), limit)
    if rate is not None:
        raise InvalidArgument("rate is only for an array, since a file or a clip has its own; save can change it")
    return _wav_of(audio, limit) if isinstance(audio, Clip) else file_bytes(audio, limit)
