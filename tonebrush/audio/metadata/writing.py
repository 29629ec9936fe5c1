"""A whole sound and its metadata as a file of any format that can be written."""

from collections.abc import Sequence

from ..clip import Clip
from ..encoding.delivery import FORMATS, Delivery
from ..encoding.saving import encoded
from ..encoding.wav_file import wav_ends, wav_trailer, wav_with_chunks
from .chunks import Chunk

__all__ = ["FORMATS", "encode", "wav_ends", "wav_trailer", "wav_with_chunks"]


def encode(clip: Clip, chunks: Sequence[Chunk], name: str, delivery: Delivery | None = None) -> tuple[bytes, list[str]]:
    """Encode a file in one of `FORMATS`, with a notice for each change needed to fit it."""
    notices: list[str] = []
    return b"".join(encoded([clip], chunks, name, delivery or Delivery(), notices)), notices
