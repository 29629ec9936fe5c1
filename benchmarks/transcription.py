"""Finding notes in a recording that has not been analysed yet, beside the last released commit's own stack."""

import tonebrush
from tests.servers import RELEASED, Stack

from .recording import phrase
from .release import released_stack
from .timing import Work, compare

_SECONDS = 60
_ROUNDS = 4


def _finding(client: tonebrush.Client, *, polyphonic: bool) -> Work:
    """Each round has a sound of its own, since what was found is cached."""
    sounds = [client.open(phrase(_SECONDS, hiss=1e-5 * (1 + number))) for number in range(_ROUNDS + 1)]

    def work(number: int) -> None:
        assert sounds[number].find_notes(polyphonic=polyphonic)

    return work


def run(stack: Stack) -> None:
    with released_stack() as released:
        if released is None:
            return
        client = tonebrush.connect(stack.address, model="studio")
        work = {
            "line": _finding(client, polyphonic=False),
            "chords": _finding(client, polyphonic=True),
            "line then": _finding(tonebrush.connect(released.address, model="studio"), polyphonic=False),
        }
        ratios = {
            f"Finding a line's notes in a minute, over {RELEASED}'s": ("line", "line then"),
            "Finding all notes with `polyphonic=True`, over a line's": ("chords", "line"),
        }
        compare(work, _ROUNDS, ratios)
