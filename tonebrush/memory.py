"""Giving back the memory that a burst of work leaves free in the middle of glibc's heap."""

import ctypes
import mmap
import platform
import threading
import time
from pathlib import Path

_PAUSE_SECONDS = 2
_SLACK_BYTES = 40 * 2**20  # more than one user's edits need, which would otherwise fault it in again each time


def _resident() -> int:
    return int(Path("/proc/self/statm").read_text().split()[1]) * mmap.PAGESIZE


def _trim_after_bursts() -> None:
    trim, lean = ctypes.CDLL(None).malloc_trim, 0
    while True:
        if _resident() > lean + _SLACK_BYTES:
            trim(0)
            lean = min(_resident(), lean + _SLACK_BYTES // 8) if lean else _resident()  # much may be in use just now
        time.sleep(_PAUSE_SECONDS)


def keep_lean() -> None:
    """From now on. Other C libraries have no such call, and are left alone."""
    if platform.system() == "Linux" and platform.libc_ver()[0] == "glibc":
        threading.Thread(target=_trim_after_bursts, name="trim", daemon=True).start()
