"""classic beside the released commit's own stack, through the same client."""

import tempfile
from pathlib import Path

import tonebrush
from tests.servers import RELEASED, Stack, unpack_release

from .recording import recording
from .serving import edit, new_note, opening
from .timing import Work, compare


def run(stack: Stack) -> None:
    with tempfile.TemporaryDirectory() as name:
        if not unpack_release(folder := Path(name)):
            print(f"The repository's history lacks {RELEASED}.")
            return
        with Stack(folder, PYTHONPATH=name) as released:
            work: dict[str, Work] = {}
            file = recording(4)
            for which, client in (
                ("now", tonebrush.connect(stack.address)),
                ("then", tonebrush.connect(released.address)),
            ):
                work[f"edit {which}"] = edit(client.open(file), 1)
                work[f"note {which}"] = new_note(client)
                work[f"open {which}"] = opening(client, file)
            titles = {"edit": "one-second edit", "note": "new note", "open": "opening of a 4 s file"}
            ratios = {
                f"`classic`'s {title}, over {RELEASED}'s": (f"{k} now", f"{k} then") for k, title in titles.items()
            }
            compare(work, 24, ratios)
