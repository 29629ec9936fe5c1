"""WAV files, whose metadata follows their samples, so that they can be written as a stream."""

from collections.abc import Sequence

from ..clip import SAMPLE_BYTES, Depth, wav_header
from ..metadata.chunks import Chunk, appended, packed
from ..metadata.layout import stored_layout


def wav_trailer(chunks: Sequence[Chunk]) -> bytes:
    """What follows a WAV file's samples."""
    return packed(chunk for chunk in chunks if chunk.home == "WAV")


def wav_ends(rate: int, channels: int, depth: Depth, frames: int, chunks: Sequence[Chunk]) -> tuple[bytes, bytes]:
    """Build the bytes before and after `frames` raw samples in a WAV file with this metadata."""
    trailer = wav_trailer(chunks)
    header = wav_header(rate, channels, depth, frames, len(trailer), stored_layout(chunks))
    data_bytes = frames * channels * SAMPLE_BYTES[depth]
    return header, bytes(data_bytes % 2) + trailer


def wav_with_chunks(file: bytes, chunks: Sequence[Chunk]) -> bytes:
    return appended(file, wav_trailer(chunks), "<")
