"""Decoding whole audio files from their bytes, within fixed limits. File names play no part."""

from pathlib import Path

from ..errors import InvalidArgument
from .channels import ChannelLayout
from .clip import Clip
from .decoding.bounds import MAX_CHANNELS, MAX_RECORDING_SECONDS, MAX_SAMPLES, MAX_SECONDS, RATES, Bounds
from .decoding.recording import Recording
from .metadata.other_formats import text_tags

__all__ = [
    "MAX_BYTES",
    "MAX_CHANNELS",
    "MAX_RECORDING_SECONDS",
    "MAX_SAMPLES",
    "MAX_SECONDS",
    "RATES",
    "check_size",
    "decode",
    "decode_with_layout",
    "read",
    "read_bytes",
    "text_tags",
]

MAX_BYTES = 400 * 2**20


def check_size(size: int, limit: int = MAX_BYTES) -> None:
    if size > limit:
        raise InvalidArgument(f"the file is larger than the limit of {limit / 2**20:g} MiB")


def read_bytes(path: str | Path, limit: int = MAX_BYTES) -> bytes:
    try:
        with open(path, "rb") as file:
            check_size(Path(path).stat().st_size, limit)
            return file.read(limit + 1)
    except OSError as error:
        raise InvalidArgument(f"cannot read {path}: {error.strerror}") from None


def read(path: str | Path) -> Clip:
    return decode(read_bytes(path))


def decode(data: bytes, longest: int = MAX_SECONDS) -> Clip:
    """A file's audio, with its channels in WAV's order. It may last `longest` seconds."""
    return Recording(data, Bounds(longest)).whole()


def decode_with_layout(data: bytes, longest: int = MAX_SECONDS) -> tuple[Clip, ChannelLayout | None]:
    """Decode a file as `decode` does, and give the layout that its decoder found."""
    recording = Recording(data, Bounds(longest))
    return recording.whole(), recording.layout
