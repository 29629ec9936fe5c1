"""Writing a file or a folder whole, or not at all."""

import os
import shutil
import sys
import uuid
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path


def copy_permissions(old: Path, new: Path) -> None:
    """Give a file the mode of the one that it is to replace, and its group and owner where that is allowed."""
    if not (old.is_file() and new.is_file()):
        return
    status = old.stat()
    if sys.platform != "win32":
        with suppress(OSError):
            os.chown(new, -1, status.st_gid)
            os.chown(new, status.st_uid, -1)
    with suppress(OSError):  # some file systems, such as FAT, have no modes
        shutil.copymode(old, new)


@contextmanager
def atomic_write(target: Path) -> Iterator[Path]:
    """Yields a temporary path beside `target`, which takes the target's place if the block ends without an error.

    A failure part-way leaves any earlier file as it was, and a file that is replaced keeps its permissions. Close the
    temporary file within the block, since Windows cannot rename one that is open or mapped.
    """
    temporary = target.with_name(f".{uuid.uuid4().hex}.partial")
    try:
        yield temporary
        copy_permissions(target, temporary)
        temporary.replace(target)
    finally:
        if temporary.is_dir():
            shutil.rmtree(temporary)
        elif temporary.exists():
            temporary.unlink()
