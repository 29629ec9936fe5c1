"""Drags of one note, each until its audio is back. `release` times them beside the released one-second repaint."""

from collections.abc import Callable

import tonebrush

from .recording import phrase
from .timing import Work

#: Edits a note in one direction or the other, which are 1 and -1.
_Drag = Callable[[tonebrush.Sound, tonebrush.Note, int], object]

_DRAGS: dict[str, _Drag] = {
    "pitch": lambda sound, note, way: sound.inpaint(notes=[note], transpose=way, with_audio=True),
    "gain": lambda sound, note, way: sound.adjust([note], gain=-3 * way, with_audio=True),
    "vibrato": lambda sound, note, way: sound.adjust([note], vibrato_scale=1.5**way, with_audio=True),
    "start": lambda sound, note, way: sound.adjust([note], move_start=0.05 * way, with_audio=True),
}


def _dragging(client: tonebrush.Client, drag: _Drag) -> Work:
    """Drag a phrase's note of about a second to and fro, and list the notes each time, as the page does."""
    sound = client.open(phrase(9), model="studio")
    lengths = [note.stop - note.start for note in sound.notes]
    index = min(range(len(lengths)), key=lambda index: abs(lengths[index] - 1))
    return lambda number: drag(sound, sound.notes[index], (-1) ** number)


def drags(client: tonebrush.Client) -> dict[str, Work]:
    """By what is dragged."""
    return {handle: _dragging(client, drag) for handle, drag in _DRAGS.items()}
