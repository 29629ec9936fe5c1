"""Suggesting what instrument an opened sound is."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy.special import softmax

from ...dsp.melody import Melody
from ...dsp.notes import Note
from ...jobs import Encode, Identify
from ...sinusoidal.analysis.features import extract_features
from ...sinusoidal.picture import to_picture
from ...sinusoidal.tone import Tone
from .. import threads
from ..chain import Chain
from ..track import Track
from .encoding import analyse_frames
from .note_plan import playable

_GUESSES = 3
_SURE = 0.6  # the probability that the best family needs
_LEAST_CHANCE = 1e-3  # that one note of a phrase leaves an instrument, so that an odd note cannot rule it out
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


def _analyse_excerpt(chain: Chain, track: Track, melody: Melody, excerpt: _Excerpt) -> Tone:
    seconds = min(excerpt.stop - excerpt.start, _LONGEST_SECONDS)
    frames, start = max(8, round(seconds / chain.geometry.frame_seconds)), round(excerpt.start * track.rate)
    return analyse_frames(
        chain.geometry,
        track,
        melody if excerpt.pitched else None,
        start,
        frames,
        excerpt.pitch,
        pitched=excerpt.pitched,
    )


def instrument_chances(chain: Chain, tones: Sequence[Tone]) -> np.ndarray:
    """[tone, instrument] probabilities."""
    config, geometry = chain.config, chain.geometry
    pictures = [
        to_picture(config.spectrogram, tone, float(np.sqrt(tone.power(geometry).max())) + 1e-12) for tone in tones
    ]
    # A model with no guesser scores the codes of each note's start.
    first_frames, shape = (
        np.arange(_SCORED_COLUMNS * geometry.cell_frames("top")),
        geometry.shape("bottom", _SCORED_COLUMNS),
    )
    encoded = chain.encode_all(
        [
            Encode(picture.take(first_frames, axis=2, mode="clip"), pitch=np.full(shape, tone.pitch, np.int16))
            for picture, tone in zip(pictures, tones, strict=True)
        ]
    )
    jobs = [
        Identify(top, tone.pitch, *extract_features(config, picture, tone.pitch, tone.cents, tone.inharmonicity))
        for (top, _), picture, tone in zip(encoded, pictures, tones, strict=True)
    ]
    return np.asarray(softmax(np.array(chain.instrument_scores(jobs), float), axis=1))


def classify_instrument(
    chain: Chain, track: Track, melody: Melody, pitch: int, *, pitched: bool
) -> tuple[list[tuple[int, float]], bool]:
    """The best guesses, and whether they are unsure. `pitch` is that of a sound that is one note.

    The notes of a phrase vote, each by its length.
    """
    config, excerpts = chain.config, _excerpts(chain, melody, pitch, pitched)
    tones = threads.parallel_map(lambda excerpt: _analyse_excerpt(chain, track, melody, excerpt), excerpts)
    votes = np.log(instrument_chances(chain, tones) + _LEAST_CHANCE * (len(tones) > 1) + 1e-30)
    chances = softmax(np.average(votes, axis=0, weights=[tone.frames for tone in tones]))
    families = np.array([config.expression(index).family or name for index, name in enumerate(config.instruments)])
    guesses, belief = rank(families, chances)
    return guesses, belief < _SURE or not excerpts[0].pitched
