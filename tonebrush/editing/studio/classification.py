"""Suggesting what instrument an opened sound is."""

import numpy as np

from ...dsp.segmentation import Segment
from ...geometry import SPLIT
from ...jobs import Identify
from ...sinusoidal.analysis.features import extract_features
from ..chain import Chain
from ..codemaps import Codemaps

_GUESSES = 3
_SURE = 0.6  # the probability that the best family needs
_SCORED_COLUMNS = 2  # for a model with no guesser


def ranked(families: np.ndarray, chances: np.ndarray) -> tuple[list[tuple[int, float]], float]:
    """The best instruments with their probabilities, and the probability of the first one's family.

    Like instruments share their chances, so the first is the likeliest of the likeliest family.
    """
    of_family = (families[:, None] == families) @ chances
    first = int(np.where(of_family >= of_family.max() - 1e-9, chances, -1).argmax())
    order = [first, *(int(index) for index in np.argsort(-chances) if index != first)]
    return [(index, float(chances[index])) for index in order[:_GUESSES]], float(of_family[first])


def classify_instrument(
    chain: Chain, maps: Codemaps, picture: np.ndarray, note: Segment
) -> tuple[list[tuple[int, float]], bool]:
    """The best guesses for one note of the sound, and whether they are unsure."""
    config, frames = chain.config, chain.geometry.frames_under(note.start, note.stop)
    assert maps.contour
    own, pitch = slice(frames.start, frames.stop), int(maps.bottom.pitch[0, note.start])
    described = extract_features(
        config, picture[..., own], pitch, maps.contour.cents.ravel()[own], maps.contour.stretch[note.start]
    )
    codes = maps.top.codes[:, min(note.start // SPLIT, maps.columns - _SCORED_COLUMNS) :][:, :_SCORED_COLUMNS]
    scores = chain.instrument_scores(Identify(codes, pitch, *described)).astype(float)
    chances = np.exp(scores - scores.max())
    families = np.array([config.expression(index).family or name for index, name in enumerate(config.instruments)])
    guesses, belief = ranked(families, chances / chances.sum())
    return guesses, belief < _SURE or note.pitch is None
