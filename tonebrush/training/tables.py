"""Memory-mapped tables that several processes fill together."""

from collections.abc import Callable, Iterator, Mapping
from pathlib import Path
from typing import Any, Literal

import numpy as np
import torch.distributed as distributed
from tqdm import tqdm

from ..process.atomic import atomic_write
from .loop import first_process_first, process_count, rank


def create_table(path: Path, row_type: np.dtype, plan: Callable[[], Mapping[str, Any]]) -> None:
    """Unless the table exists, write it with the columns that `plan` returns, and zeros in the others."""
    with first_process_first():
        if not path.exists():
            columns = plan()
            rows = len(next(iter(columns.values())))
            with atomic_write(path) as temporary:
                table = np.lib.format.open_memmap(temporary, "w+", row_type, (rows,))
                for name, values in columns.items():
                    table[name] = values
                table.flush()
                del table  # this unmaps it, and Windows cannot rename a file that is mapped


def open_table(path: Path, mode: Literal["r", "r+"] = "r") -> np.ndarray:
    return np.asarray(np.load(path, mmap_mode=mode, allow_pickle=False))


def shared_rows(rows: int, batch: int, name: str) -> Iterator[int]:
    """The first row of each of this process's batches. It ends when all processes have done theirs."""
    starts = range(rank() * batch, rows, process_count() * batch)
    yield from tqdm(starts, desc=name, unit="batch", disable=rank() > 0, mininterval=2)
    if distributed.is_initialized():
        distributed.barrier()
