"""What to tell a user who gives a phrase to a tool that is made for one note."""

from tonebrush.editing.chain import Chain
from tonebrush.editing.edits import is_studio
from tonebrush.editing.track import Track

RESIZE_NOTICE = (
    "The sound is a phrase, and resize is made for one note: it has repeated or left out parts of the melody."
)
MORPH_NOTICE = "Morph is made for single notes. A phrase was treated as one note, so its melody is lost."
LOOP_NOTICE = "The sound is a phrase, so a loop may hold several notes. To make an instrument of its notes, use split."
EXPORT_NOTICE = "The sound is a phrase, so every key plays all of it. To make each key from one note, use split."
_EXAMINED_SECONDS = 20


def is_phrase(chain: Chain, track: Track, start_seconds: float = 0.0) -> bool:
    """A model that does not follow notes treats every sound as one."""
    if not is_studio(chain):
        return False
    from tonebrush.editing.pitch_analysis import melody_of  # it needs numba

    return melody_of(track, start_seconds, start_seconds + _EXAMINED_SECONDS).is_phrase
