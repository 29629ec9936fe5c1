"""Showing the progress of long work on the terminal."""

from collections.abc import Iterator
from contextlib import contextmanager

from ..process.progress import Listener

_QUIET_SECONDS = 0.5  # work that ends sooner shows no bar


@contextmanager
def progress_bar() -> Iterator[Listener]:
    """A listener that draws one bar for each stage in turn."""
    from tqdm import tqdm

    with tqdm(leave=False, delay=_QUIET_SECONDS, bar_format="{l_bar}{bar}| {elapsed}") as bar:

        def show(stage: str, done: int, total: int) -> None:
            bar.set_description_str(stage, refresh=False)
            bar.total = total
            bar.update(done - bar.n)

        yield show
