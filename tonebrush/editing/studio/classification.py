"""Suggesting what instrument an opened sound is."""

from dataclasses import dataclass

import numpy as np

from ...dsp.melody import Melody
from ...dsp.notes import Note
from ...jobs import Encode, Identify
from ...sinusoidal.analysis.features import extract_features
from ...sinusoidal.picture import to_picture
from .. import threads
from ..chain import Chain
from ..track import Track
from .encoding import analyse_frames
from .note_plan import playable

_GUESSES = 3
_SURE = 0.6  # the probability that the best family needs
_NOTES = 6  # of a phrase, the longest of which are listened to
_LONGEST_SECONDS = 2.3  # of a note, which covers all that its features describe
_SCORED_COLUMNS = 2  # for a model with no guesser, whose top Transformer scores the codes


@dataclass(frozen=True)
class _Excerpt:
    start: float  # seconds
    stop: float
    pitch: int
    pitched: bool


def rank(families: np.ndarray, chances: np.ndarray) -> tuple[list[tuple[int, float]], float]:
    """The best instruments with their probabilities, and the probability of the first one's family.

    Like instruments share their chances, so the first is the likeliest of the likeliest family.
    """
    of_family = (families[:, None] == families) @ chances
    first = int(np.where(of_family >= of_family.max() - 1e-9, chances, -1).argmax())
    order = [first, *(int(index) for index in np.argsort(-chances) if index != first)]
    return [(index, float(chances[index])) for index in order[:_GUESSES]], float(of_family[first])


def _excerpts(chain: Chain, melody: Melody, pitch: int, pitched: bool) -> list[_Excerpt]:
    notes: list[Note] = [note for note in melody.notes if not note.chord]
    if melody.is_phrase and notes:
        longest = sorted(notes, key=lambda note: note.start - note.stop)[:_NOTES]
        return [_Excerpt(note.start, note.stop, playable(chain.config, note.midi), True) for note in longest]
    start = max(0.0, melody.notes[0].start - 0.1) if melody.notes else melody.first_seconds
    return [_Excerpt(start, np.inf, pitch, pitched)]


def _identify_job(chain: Chain, track: Track, melody: Melody, excerpt: _Excerpt) -> tuple[Identify, np.ndarray]:
    """The job with blank codes, and the start of the picture for which a model with no guesser needs real ones."""
    config, geometry = chain.config, chain.geometry
    frames = max(8, round(min(excerpt.stop - excerpt.start, _LONGEST_SECONDS) / geometry.frame_seconds))
    own_melody = melody if excerpt.pitched else None
    tone = analyse_frames(geometry, track, own_melody, round(excerpt.start * track.rate), frames, excerpt.pitch)
    picture = to_picture(config.spectrogram, tone, float(np.sqrt(tone.power(geometry).max())) + 1e-12)
    features = extract_features(config, picture, excerpt.pitch, tone.cents, tone.inharmonicity)
    codes = np.zeros(geometry.shape("top", _SCORED_COLUMNS), np.int16)
    opening = picture.take(np.arange(_SCORED_COLUMNS * geometry.cell_frames("top")), axis=2, mode="clip")
    return Identify(codes, excerpt.pitch, *features), opening


def classify_instrument(
    chain: Chain, track: Track, melody: Melody, pitch: int, *, pitched: bool
) -> tuple[list[tuple[int, float]], bool]:
    """The best guesses, and whether they are unsure. `pitch` is that of a sound that is one note.

    The notes of a phrase vote, each by its length.
    """
    config, excerpts = chain.config, _excerpts(chain, melody, pitch, pitched)
    prepared = threads.parallel_map(lambda excerpt: _identify_job(chain, track, melody, excerpt), excerpts)
    shape = chain.geometry.shape("bottom", _SCORED_COLUMNS)
    encoded = chain.encode_all(
        [Encode(picture, pitch=np.full(shape, job.pitch, np.int16)) for job, picture in prepared]
    )
    jobs = [
        Identify(top, job.pitch, job.features, job.outline)
        for (job, _), (top, _) in zip(prepared, encoded, strict=True)
    ]
    scores = np.array(chain.instrument_scores(jobs), float)
    chances = np.exp(scores - scores.max(axis=1, keepdims=True))
    weights = [min(excerpt.stop - excerpt.start, _LONGEST_SECONDS) for excerpt in excerpts]
    chances = np.average(chances / chances.sum(axis=1, keepdims=True), axis=0, weights=weights)
    families = np.array([config.expression(index).family or name for index, name in enumerate(config.instruments)])
    guesses, belief = rank(families, chances)
    return guesses, belief < _SURE or not excerpts[0].pitched
