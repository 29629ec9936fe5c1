"""A spectrogram rearranged around one note's partials, so that a network sees every pitch alike.

A row holds one harmonic, or several of the high ones. Its columns are distances from that partial:
single bins close to it, and wider bands further off. Row 0 holds what lies below the fundamental.
"""

import numpy as np

from .viterbi import likeliest_path

ROWS = 28
_SINGLE_ROWS = 16  # harmonics up to this one have a row each
_ROW_GROWTH = 1.3  # the ratio between the harmonic numbers of the rows above
_COLUMN_EDGES = np.array([0.5, 1.5, 2.5, 3.5, 5.5, 9.5, 18.5])  # in bins, to either side of a partial
COLUMNS = 2 * len(_COLUMN_EDGES) + 1

_TRACKED_HARMONICS = 12
_CENTS = np.arange(-140, 141, 7)  # from the note's own pitch, at which its f0 is looked for
_CENTS_COST = 0.25 * np.square(_CENTS / 100)  # beside a salience of 1 for each frame's best pitch
_STEP_COST = 0.004
_INHARMONICITIES = np.array([0, 1e-4, 2e-4, 4e-4, 8e-4, 1.6e-3, 4e-3])
_STIFF_HANDICAP = 0.97  # a stiff string's partials must fit better than plain harmonics by this much


def _partial_ratios(count: int, inharmonicity: float | np.ndarray) -> np.ndarray:
    """[..., partial] frequencies over the fundamental's, for partials 1 to `count`."""
    numbers = np.arange(1, count + 1)
    stiffness = np.asarray(inharmonicity)[..., None]
    return np.asarray(numbers * np.sqrt((1 + stiffness * numbers**2) / (1 + stiffness)))


def _salience(weights: np.ndarray, partial_bins: np.ndarray) -> np.ndarray:
    """Sum [..., bin] weights over the last axis of some fractional bins. Those beyond the spectrum add nothing."""
    padded = np.pad(weights, [(0, 0)] * (weights.ndim - 1) + [(0, 2)])
    places = partial_bins.clip(max=weights.shape[-1])
    lower = places.astype(int)
    fraction = (places - lower).astype(np.float32)
    return np.asarray((padded[..., lower] * (1 - fraction) + padded[..., lower + 1] * fraction).sum(axis=-1))


def track_partials(weights: np.ndarray, f0_bins: float, held: slice) -> tuple[np.ndarray, float]:
    """A note's [frame] fundamental in bins, and its inharmonicity, from compressed [frame, bin] magnitudes.

    `held` is the note's own frames. Before and after them the pitch stays as it was.
    """
    candidates = f0_bins * 2 ** (_CENTS / 1200)
    ratios = _partial_ratios(_TRACKED_HARMONICS, _INHARMONICITIES)
    fits = _salience(weights[held].mean(axis=0), ratios[:, None] * candidates[np.abs(_CENTS) < 45, None]).max(axis=1)
    best = int(np.argmax(fits * np.where(_INHARMONICITIES > 0, _STIFF_HANDICAP, 1)))

    salience = _salience(weights[held], ratios[best] * candidates[:, None])
    path = likeliest_path(salience / (salience.max(axis=1, keepdims=True) + 1e-20) - _CENTS_COST, _STEP_COST)
    path = np.pad(path, (held.start, len(weights) - held.stop), "edge")
    return candidates[path], float(_INHARMONICITIES[best])


class HarmonicGrid:
    """The cell of every [frame, bin], for a note with this [frame] fundamental in bins."""

    def __init__(self, f0_bins: np.ndarray, inharmonicity: float, bins: int) -> None:
        # A note has few different fundamentals, so each is worked out once.
        distinct, of_frame = np.unique(f0_bins, return_inverse=True)
        ratios = np.r_[0, _partial_ratios(int(bins / distinct[0]) + 2, inharmonicity)]
        numbers = np.searchsorted((ratios[1:] + ratios[:-1]) / 2, np.arange(bins) / distinct[:, None])
        partial_bins = ratios[numbers] * distinct[:, None]
        offsets = np.arange(bins) - partial_bins
        columns = len(_COLUMN_EDGES) + np.sign(offsets).astype(int) * np.searchsorted(_COLUMN_EDGES, np.abs(offsets))
        high_rows = _SINGLE_ROWS + np.ceil(np.log(numbers.clip(1) / _SINGLE_ROWS) / np.log(_ROW_GROWTH)).astype(int)
        rows = np.where(numbers > _SINGLE_ROWS, high_rows.clip(max=ROWS - 1), numbers)

        self.shape = len(f0_bins), ROWS, COLUMNS
        #: The [frame, bin] place of the nearest partial, in bins.
        self.partial_bins = partial_bins.astype(np.float32)[of_frame]
        self._cells = (rows * COLUMNS + columns)[of_frame] + ROWS * COLUMNS * np.arange(len(f0_bins))[:, None]
        #: The [frame, row, column] number of bins.
        self.counts = self.pool(None)

    def pool(self, values: np.ndarray | None) -> np.ndarray:
        """Sum [frame, bin] values within each [frame, row, column]."""
        weights = None if values is None else values.ravel()
        sums = np.bincount(self._cells.ravel(), weights, int(np.prod(self.shape)))
        return sums.astype(np.float32).reshape(self.shape)

    def spread(self, values: np.ndarray) -> np.ndarray:
        """Give each [frame, bin] the value of its cell."""
        return np.asarray(values.ravel()[self._cells])
