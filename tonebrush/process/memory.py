"""Giving back the memory that a burst of work leaves free in the middle of glibc's heap."""

import ctypes
import mmap
import platform
import threading
import time
from pathlib import Path

_PAUSE_SECONDS, _BUSY_PAUSES, _IDLE_SHARE = 2, 10, 0.05
_SLACK_BYTES = 40 * 2**20  # more than one user's edits need, which would otherwise fault it in again each time


def _resident() -> int:
    return int(Path("/proc/self/statm").read_text("ascii").split()[1]) * mmap.PAGESIZE


def _trim_after_bursts() -> None:
    """Soon once the process is idle, but seldom while it works: what is given back then is faulted in again."""
    trim, lean, waited = ctypes.CDLL(None).malloc_trim, _resident(), 0
    while True:
        worked = time.process_time()
        time.sleep(_PAUSE_SECONDS)
        idle, waited = time.process_time() - worked < _IDLE_SHARE * _PAUSE_SECONDS, waited + 1
        if _resident() > lean + _SLACK_BYTES and (idle or waited >= _BUSY_PAUSES):
            trim(0)
            lean, waited = _resident() if idle else lean, 0


def keep_lean() -> None:
    """From now on. Other C libraries have no such call, and are left alone."""
    if platform.system() == "Linux" and platform.libc_ver()[0] == "glibc":
        threading.Thread(target=_trim_after_bursts, name="trim", daemon=True).start()
