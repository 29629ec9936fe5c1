"""Both models beside the last released commit's own stack, through the same client."""

import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import tonebrush
from tests.servers import RELEASED, Stack, unpack_release

from .drags import drags
from .recording import recording
from .serving import edit, new_note, opening
from .studio import timed_edit
from .timing import Work, compare


@contextmanager
def released_stack() -> Iterator[Stack | None]:
    """The last released commit's servers. A clone that lacks that commit gets None, and a line that says so."""
    with tempfile.TemporaryDirectory() as name:
        if not unpack_release(folder := Path(name)):
            print(f"The repository's history lacks {RELEASED}.")
            yield None
            return
        with Stack(folder, PYTHONPATH=name) as released:
            yield released


def run(stack: Stack) -> None:
    with released_stack() as released:
        if released is None:
            return
        work: dict[str, Work] = {}
        file = recording(4)
        for which, client in (
            ("now", tonebrush.connect(stack.address)),
            ("then", tonebrush.connect(released.address)),
        ):
            work[f"edit {which}"] = edit(client.open(file), 1)
            work[f"note {which}"] = new_note(client)
            work[f"open {which}"] = opening(client, file)
            work[f"repaint {which}"] = timed_edit(client.open(file, model="studio"), (1.03, 2.03), "brass")
        titles = {
            "edit": "`classic`'s one-second edit",
            "note": "`classic`'s new note",
            "open": "`classic`'s opening of a 4 s file",
            "repaint": "`studio`'s one-second repaint",
        }
        ratios = {f"{title}, over {RELEASED}'s": (f"{k} now", f"{k} then") for k, title in titles.items()}
        for handle, drag in drags(tonebrush.connect(stack.address)).items():
            work[handle] = drag
            ratios[f"A drag of one note's {handle}, over {RELEASED}'s one-second repaint"] = handle, "repaint then"
        compare(work, 24, ratios)
