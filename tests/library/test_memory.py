"""Freed memory goes back to the system."""

import platform
import subprocess
import sys

import pytest

BURST = """
import time, psutil
from tonebrush import memory
resident = lambda: psutil.Process().memory_info().rss >> 20
memory.keep_lean()
time.sleep(0.1)
before, blocks = resident(), [bytearray(b"x") * 60_000 for _ in range(3000)]
kept = blocks[::100] + blocks[-1:]  # they pin the heap's top
del blocks
grown, deadline = resident() - before, time.monotonic() + 30
while resident() - before > 20 and time.monotonic() < deadline:
    time.sleep(0.1)
assert grown > 150 and resident() - before <= 20, (grown, resident() - before)
"""


@pytest.mark.skipif(platform.libc_ver()[0] != "glibc", reason="only glibc's heap is trimmed")
def test_what_a_burst_leaves_in_the_heap_is_given_back():
    subprocess.run([sys.executable, "-c", BURST], check=True)
