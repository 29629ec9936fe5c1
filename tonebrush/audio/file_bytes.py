"""Reading parts of a file by slicing, as if it were `bytes`, so that a long file need not be in memory."""

import io
from collections.abc import Iterator, Sequence
from typing import IO, Any, TypeAlias

_PIECE_BYTES = 2**20


class FileBytes:
    """The contents of a seekable binary file, with those methods of `bytes` that the parsers use."""

    def __init__(self, file: IO[bytes] | io.RawIOBase) -> None:
        self._file = file
        self._size = file.seek(0, io.SEEK_END)

    def __len__(self) -> int:
        return self._size

    def __getitem__(self, part: slice) -> bytes:
        start, stop, _ = part.indices(self._size)
        self._file.seek(start)
        return self._file.read(max(0, stop - start)) or b""

    def find(self, wanted: bytes, start: int = 0) -> int:
        size = io.DEFAULT_BUFFER_SIZE
        while start < self._size:
            found = self[start : start + size + len(wanted)].find(wanted)
            if found >= 0:
                return start + found
            start += size
            size = min(2 * size, _PIECE_BYTES)
        return -1


Bytes: TypeAlias = bytes | FileBytes
#: Some bytes, with the start and the stop of the part of them that is meant.
Range: TypeAlias = tuple[Bytes, int, int]


class _JoinedRanges(io.RawIOBase):
    """A read-only file with a position of its own, which holds ranges of bytes one after another."""

    def __init__(self, ranges: Sequence[Range]) -> None:
        self._ranges = [(data, start, max(start, min(stop, len(data)))) for data, start, stop in ranges]
        self._size = sum(stop - start for _, start, stop in self._ranges)
        self._position = 0

    def readable(self) -> bool:
        return True

    def seekable(self) -> bool:
        return True

    def seek(self, offset: int, whence: int = io.SEEK_SET) -> int:
        origin = {io.SEEK_SET: 0, io.SEEK_CUR: self._position, io.SEEK_END: self._size}[whence]
        self._position = max(0, origin + offset)
        return self._position

    def readinto(self, buffer: Any) -> int:
        to_skip = self._position
        filled = 0
        for data, start, stop in self._ranges:
            first = start + to_skip
            piece = data[first : min(stop, first + len(buffer) - filled)]
            buffer[filled : filled + len(piece)] = piece
            filled += len(piece)
            to_skip = max(0, first - stop)
        self._position += filled
        return filled


def joined(*ranges: Range) -> Bytes:
    """These ranges one after another. Nothing is copied."""
    data, start, stop = ranges[0]
    is_whole = len(ranges) == 1 and (start, stop) == (0, len(data))
    return data if is_whole else FileBytes(_JoinedRanges(ranges))


def as_file(data: Bytes) -> io.BytesIO | io.RawIOBase:
    return io.BytesIO(data) if isinstance(data, bytes) else _JoinedRanges([(data, 0, len(data))])


def pieces(data: Bytes, start: int = 0, stop: int | None = None) -> Iterator[bytes]:
    """The bytes from `start` to `stop`, a mebibyte at a time."""
    stop = len(data) if stop is None else stop
    return (data[at : min(at + _PIECE_BYTES, stop)] for at in range(start, stop, _PIECE_BYTES))
