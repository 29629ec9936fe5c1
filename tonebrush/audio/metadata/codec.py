"""The codec and the bit rate of the file that was opened, which are stored so that saving can keep them."""

import struct
from collections.abc import Sequence
from typing import NamedTuple

from .chunks import Chunk, text_of, unpack

#: The stored chunk is written to no file.
HOME = "FROM"
_STORED = "<16sI"


class Codec(NamedTuple):
    name: str  # FFmpeg's
    bit_rate: int = 0  # the mean, in bits per second; 0 if the codec is lossless

    def chunk(self) -> Chunk:
        return Chunk(b"codc", struct.pack(_STORED, self.name.encode(), min(self.bit_rate, 2**32 - 1)), HOME)


def check(chunk: Chunk) -> None:
    unpack(_STORED, chunk.data)


def stored_codec(chunks: Sequence[Chunk]) -> Codec | None:
    for chunk in chunks:
        if chunk.home == HOME:
            name, bit_rate = unpack(_STORED, chunk.data)
            return Codec(text_of(name), bit_rate)
    return None
