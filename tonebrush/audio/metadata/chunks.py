"""Chunks: the container that WAV and AIFF share, and the form in which metadata is stored."""

import struct
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from typing import Literal

from ..file_bytes import Bytes

#: The largest chunk that is kept, and the most that one sound keeps.
CHUNK_LIMIT, TOTAL_LIMIT = 2 * 2**20, 3 * 2**20
#: The same for the chunks that can hold covers, which are counted apart. A FLAC block holds under 16 MiB.
COVER_LIMIT = 15 * 2**20
COVER_IDS = (b"PICT", b"id3 ", b"ID3 ", b"ilst")
_MOST_CHUNKS = 1024
#: Chunks that describe the audio itself, or only fill space. They would be wrong after an edit.
DERIVED = {
    b"JUNK", b"junk", b"PAD ", b"FLLR", b"PEAK", b"levl", b"MD5 ", b"ovwf", b"minf", b"elm1",
    b"ds64",
}  # fmt: skip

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


def walk(data: Bytes, at: int, order: Order) -> Iterator[tuple[bytes, int, int]]:
    """Yield each chunk's id, its data's offset and its stated size, which may run past the end."""
    for _ in range(_MOST_CHUNKS):
        name = data[at : at + 4]
        if at + 8 > len(data) or not is_id(name):
            return
        (size,) = struct.unpack(f"{order}I", data[at + 4 : at + 8])
        yield name, at + 8, size
        at += 8 + size
        # An odd size is followed by a zero, which some programs forget.
        if size % 2:
            lacks_padding = is_id(data[at : at + 4]) and not is_id(data[at + 1 : at + 5])
            if not lacks_padding:
                at += 1


def within(data: bytes, at: int = 0) -> list[Chunk]:
    """Read the chunks inside a LIST, from byte `at` of its data."""
    chunks = []
    for name, start, size in walk(data, at, "<"):
        if start + size > len(data):
            raise Broken
        chunks.append(Chunk(name, data[start : start + size]))
    return chunks


def packed(chunks: Iterable[Chunk], order: Order = "<") -> bytes:
    """Serialise chunks in this byte order, each padded to an even length."""
    parts = []
    for chunk in chunks:
        size = len(chunk.data)
        parts += [chunk.id, struct.pack(f"{order}I", size), chunk.data, bytes(size % 2)]
    return b"".join(parts)


def appended(file: bytes, trailer: bytes, order: Order) -> bytes:
    """A RIFF or FORM file with packed chunks added at its end, and its size corrected."""
    body = file[8:] + bytes(len(file) % 2) + trailer
    return file[:4] + struct.pack(f"{order}I", len(body)) + body


def to_bytes(chunks: Iterable[Chunk]) -> bytes:
    """Serialise chunks for storage, each within an outer one that is named after its format."""
    return packed(Chunk(chunk.home.ljust(4).encode(), chunk.id + chunk.data) for chunk in chunks)


def from_bytes(data: bytes) -> list[Chunk]:
    return [Chunk(outer.data[:4], outer.data[4:], outer.name) for outer in within(data)]


def foreign_pieces(chunks: Iterable[Chunk]) -> Iterator[bytes]:
    """Serialise the chunks that a WAV file cannot carry, in pieces that each fit a gRPC message.

    Some clients read only the first piece, so that one holds whole chunks, and the covers that do not fit come last.
    """
    first, rest = b"", b""
    for chunk in chunks:
        if chunk.home == "WAV":
            continue
        stored = to_bytes([chunk])
        if len(first) + len(stored) <= TOTAL_LIMIT:
            first += stored
        else:
            rest += stored
    yield first
    yield from (rest[at : at + CHUNK_LIMIT] for at in range(0, len(rest), CHUNK_LIMIT))


def text_of(data: bytes) -> str:
    """Decode text up to its first zero byte, as UTF-8 or else as Windows-1252."""
    data = data.split(b"\0")[0]
    try:
        return data.decode()
    except UnicodeDecodeError:
        return data.decode("cp1252", "replace")
