"""Writing a file or a folder whole, or not at all."""

import shutil
import uuid
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path


@contextmanager
def atomic_write(target: Path) -> Iterator[Path]:
    """Yields a temporary path beside `target`, which takes the target's place if the block ends without an error.

    A failure part-way leaves any earlier file as it was. Close the temporary file within the block, since Windows
    cannot rename one that is open or mapped.
    """
    temporary = target.with_name(f".{uuid.uuid4().hex}.partial")
    try:
        yield temporary
        temporary.replace(target)
    finally:
        if temporary.is_dir():
            shutil.rmtree(temporary)
        elif temporary.exists():
            temporary.unlink()
