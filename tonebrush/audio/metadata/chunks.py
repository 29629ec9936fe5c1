"""Chunks: the container that WAV and AIFF share, and the form in which metadata is stored."""

import struct
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from typing import Literal

#: The largest chunk that is kept, and the most that one sound keeps.
CHUNK_LIMIT, TOTAL_LIMIT = 2 * 2**20, 3 * 2**20
_MOST_CHUNKS = 1024
#: Chunks that describe the audio itself, or only fill space. They would be wrong after an edit.
DERIVED = {b"JUNK", b"junk", b"PAD ", b"FLLR", b"PEAK", b"levl", b"MD5 ", b"ovwf", b"minf", b"elm1", b"ds64"}

Order = Literal["<", ">"]


class Broken(ValueError):
    """A chunk does not hold what its name says."""


@dataclass(frozen=True)
class Chunk:
    id: bytes  # four bytes
    data: bytes
    home: str = "WAV"  # the format that it can be written to

    @property
    def name(self) -> str:
        return self.id.decode("latin-1").strip()


def unpack(layout: str, data: bytes, at: int = 0) -> tuple:
    if at + struct.calcsize(layout) > len(data):
        raise Broken
    return struct.unpack_from(layout, data, at)


def is_id(name: bytes) -> bool:
    return len(name) == 4 and all(32 <= byte < 127 for byte in name)


def walk(data: bytes, at: int, order: Order) -> Iterator[tuple[bytes, int, int]]:
    """Each chunk's id, where its data starts, and the size that it claims, which may run past the end."""
    for _ in range(_MOST_CHUNKS):
        if at + 8 > len(data) or not is_id(name := data[at : at + 4]):
            return
        (size,) = struct.unpack_from(f"{order}I", data, at + 4)
        yield name, at + 8, size
        at += 8 + size
        # An odd size is followed by a zero, which some programs forget.
        at += size % 2 and not (is_id(data[at : at + 4]) and data[at] != 0 and not is_id(data[at + 1 : at + 5]))


def within(data: bytes, at: int = 0) -> list[Chunk]:
    """The chunks inside a LIST."""
    chunks = [Chunk(name, data[start : start + size]) for name, start, size in walk(data, at, "<")]
    if any(start + size > len(data) for _, start, size in walk(data, at, "<")):
        raise Broken
    return chunks


def packed(chunks: Iterable[Chunk], order: Order = "<") -> bytes:
    return b"".join(c.id + struct.pack(f"{order}I", len(c.data)) + c.data + bytes(len(c.data) % 2) for c in chunks)


def to_bytes(chunks: Iterable[Chunk]) -> bytes:
    """For storing: each chunk within one that is named after its format."""
    return packed(Chunk(chunk.home.ljust(4).encode(), chunk.id + chunk.data) for chunk in chunks)


def from_bytes(data: bytes) -> list[Chunk]:
    return [Chunk(outer.data[:4], outer.data[4:], outer.name) for outer in within(data)]


def text_of(data: bytes) -> str:
    data = data.split(b"\0")[0]
    try:
        return data.decode()
    except UnicodeDecodeError:
        return data.decode("cp1252", "replace")
