"""Suggesting what instrument an opened sound is."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy.special import softmax

from ...jobs import Encode, Identify
from ...sinusoidal.analysis.features import extract_features
from ...sinusoidal.picture import to_picture
from ...sinusoidal.tone import Tone
from ...transcription.melody import Melody
from ...transcription.notes import Note
from .. import threads
from ..chain import Chain
from ..track import Track
from .encoding import analyse_frames
from .notes.note_plan import playable

_GUESSES = 3
_SURE = 0.6  # the probability that the best family needs
_LEAST_CHANCE = 1e-3  # that each note of a phrase leaves every instrument, so that none is ruled out
_NOTES = 6  # of a phrase that are classified; long ones with an attack are preferred
_LONGEST_SECONDS = 2.3  # of a note, which covers all that its features describe
_LEAST_FRAMES = 8  # that are analysed of a note
_LEAD_SECONDS = 0.1  # before a single note, so that all of its attack is read
_SLURRED_WORTH = 0.4  # of its length, since an attack tells much about an instrument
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


def _evidence(note: Note) -> float:
    return (note.stop - note.start) * (_SLURRED_WORTH if note.slurred else 1)


def _excerpts(chain: Chain, melody: Melody, pitch: int, pitched: bool) -> list[_Excerpt]:
    notes = [note for note in melody.notes if not note.chord]
    if not (melody.is_phrase and notes):
        start = melody.notes[0].start - _LEAD_SECONDS if melody.notes else melody.first_seconds
        return [_Excerpt(max(0.0, start), np.inf, pitch, pitched)]
    excerpts = []
    for note in sorted(notes, key=_evidence, reverse=True)[:_NOTES]:
        excerpts.append(_Excerpt(note.start, note.stop, playable(chain.config, note.midi), pitched=True))
    return excerpts


def _analyse_excerpt(chain: Chain, track: Track, melody: Melody, excerpt: _Excerpt) -> Tone:
    seconds = min(excerpt.stop - excerpt.start, _LONGEST_SECONDS)
    frames = max(_LEAST_FRAMES, round(seconds / chain.geometry.frame_seconds))
    start = round(excerpt.start * track.rate)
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
    # A model with no guesser scores the codes of each note's start.
    first_frames = np.arange(_SCORED_COLUMNS * geometry.cell_frames("top"))
    shape = geometry.shape("bottom", _SCORED_COLUMNS)
    encodings, views = [], []
    for tone in tones:
        peak_rms = float(np.sqrt(tone.power(geometry).max())) + 1e-12
        picture = to_picture(config.spectrogram, tone, peak_rms)
        start = picture.take(first_frames, axis=2, mode="clip")
        encodings.append(Encode(start, pitch=np.full(shape, tone.pitch, np.int16)))
        views.append(extract_features(config, picture, tone.pitch, tone.cents, tone.inharmonicity))
    notes = zip(chain.encode_all(encodings), tones, views, strict=True)
    jobs = [Identify(top, tone.pitch, *view) for (top, _), tone, view in notes]
    return np.asarray(softmax(np.array(chain.instrument_scores(jobs), float), axis=1))


def classify_instrument(
    chain: Chain, track: Track, melody: Melody, pitch: int, *, pitched: bool
) -> tuple[list[tuple[int, float]], bool]:
    """The best guesses, and whether they are unsure. `pitch` is that of a sound that is one note.

    The notes of a phrase vote, each by its length.
    """
    config, excerpts = chain.config, _excerpts(chain, melody, pitch, pitched)
    tones = threads.parallel_map(lambda excerpt: _analyse_excerpt(chain, track, melody, excerpt), excerpts)
    least_chance = _LEAST_CHANCE if len(tones) > 1 else 1e-30
    votes = np.log(instrument_chances(chain, tones) + least_chance)
    chances = softmax(np.average(votes, axis=0, weights=[tone.frames for tone in tones]))
    names = enumerate(config.instruments)
    families = np.array([config.expression(index).family or name for index, name in names])
    guesses, belief = rank(families, chances)
    return guesses, belief < _SURE or not excerpts[0].pitched
