"""The state of the key in each top column, which tells a Transformer where in a note its window lies."""

import numpy as np

UNKNOWN = 0
_HELD_AGES, _RELEASED_AGES = 16, 8
STATES = 1 + _HELD_AGES + _RELEASED_AGES


def key_states(ages: np.ndarray, held: int) -> np.ndarray:
    """For columns of these ages since the onset, in a note that is held for `held` columns.

    Ages [0, 1, 2, 3] with `held` 2 give [1, 2, 17, 18]. Old age stops counting, so a note may be of any length.
    """
    down = 1 + np.clip(ages, 0, _HELD_AGES - 1)
    up = 1 + _HELD_AGES + np.minimum(ages - held, _RELEASED_AGES - 1)
    return np.where(ages < held, down, up).astype(np.int16)


def released_for(states: np.ndarray) -> np.ndarray:
    """Columns since the release; negative while the key is down or its state is unknown."""
    return states - (1 + _HELD_AGES)
