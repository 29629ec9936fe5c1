"""Holding a stream of audio so that it can be read several times: in memory if it is short, and else on disk."""

import tempfile
from collections.abc import Iterable, Iterator
from typing import IO

import numpy as np

from ...process import progress
from ..blocks import peak_of

_MOST_BYTES_IN_MEMORY = 2**25


def temporary_file() -> IO[bytes]:
    return tempfile.SpooledTemporaryFile(_MOST_BYTES_IN_MEMORY)


class Spool:
    def __init__(self, file: IO[bytes], blocks: Iterable[np.ndarray]) -> None:
        """Write [frame, channel] blocks to an empty `file`."""
        self._file = file
        self._blocks: list[tuple[int, int, np.dtype]] = []  # the offset, the bytes and the type of each
        self.frames = self.channels = 0
        self.peak = 0.0
        for block in blocks:
            self._blocks.append((file.tell(), block.nbytes, block.dtype))
            file.write(block.tobytes())
            self.frames += len(block)
            self.channels = block.shape[1]
            self.peak = max(self.peak, peak_of(block))

    def blocks(self, stage: str, gain: float = 1.0) -> Iterator[np.ndarray]:
        """Read all the blocks, and report the progress of `stage`."""
        for offset, size, dtype in progress.reporting(stage, self._blocks):
            self._file.seek(offset)
            block = np.frombuffer(self._file.read(size), dtype).reshape(-1, self.channels)
            yield block if gain == 1 else block * gain
