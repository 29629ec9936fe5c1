"""Showing the progress of long work on the terminal."""

import sys
from typing import Self

from ..process.escaping import escaped

_QUIET_SECONDS = 0.5  # work that ends sooner shows no bar


class ProgressBar:
    """A progress listener that draws one bar for each stage in turn, and clears it at the end of its `with` block.

    Only a terminal gets the bar, so that a log stays plain.
    """

    def __init__(self, subject: str = "") -> None:
        self._prefix = f"{subject}: " if subject else ""

    def __enter__(self) -> Self:
        from tqdm import tqdm

        is_terminal = bool(sys.stderr and sys.stderr.isatty())
        layout = "{l_bar}{bar}| {elapsed}"
        self._bar = tqdm(leave=False, delay=_QUIET_SECONDS, miniters=0, bar_format=layout, disable=not is_terminal)
        return self

    def __exit__(self, *_: object) -> None:
        self._bar.close()

    def __call__(self, stage: str, done: int, total: int) -> None:
        self._bar.set_description_str(escaped(self._prefix + stage), refresh=False)
        self._bar.total = total
        self._bar.update(done - self._bar.n)
