"""Noticing a delay effect, whose repeats look like notes of their own."""

from collections.abc import Sequence

import numpy as np

from .notes import SAME_PITCH_SEMITONES, Note

_DELAY_SECONDS = (0.08, 1.0)
_TOLERANCE_SECONDS = 0.012  # a player's repeats are less even than this
_MOST_STRENGTH = 0.8  # of the note that it repeats, which is 4 dB softer
_LEAST_ECHOES = 3
_ECHOED_SHARE = 0.75  # of the notes that are no echoes themselves


def echo_delay(notes: Sequence[Note]) -> float | None:
    """The seconds after which nearly every note comes again more softly, if there is such a time.

    The notes are in order of their starts. One pitch that is repeated with accents does not count.
    """
    starts = np.array([note.start for note in notes])
    pairs = []  # of a note and its possible echo
    for index, note in enumerate(notes):
        for later in range(*np.searchsorted(starts, note.start + np.array(_DELAY_SECONDS))):
            is_softer = notes[later].strength < _MOST_STRENGTH * note.strength
            if is_softer and abs(notes[later].midi - note.midi) < SAME_PITCH_SEMITONES:
                pairs.append((index, later))
    if len(pairs) < _LEAST_ECHOES:
        return None

    sources, echoes = np.array(pairs).T
    delays = starts[echoes] - starts[sources]
    ordered = np.sort(delays)
    counts = np.searchsorted(ordered, ordered + 2 * _TOLERANCE_SECONDS) - np.arange(len(ordered))
    fits = np.abs(delays - ordered[counts.argmax()] - _TOLERANCE_SECONDS) <= _TOLERANCE_SECONDS + 1e-9
    played = set(range(len(notes))) - set(echoes[fits])
    echoed = played & set(sources[fits])
    has_several_pitches = len({round(notes[index].midi) for index in echoed}) > 1
    is_echo = fits.sum() >= _LEAST_ECHOES and len(echoed) >= _ECHOED_SHARE * len(played) and has_several_pitches
    return float(np.median(delays[fits])) if is_echo else None


def echo_notice(notes: Sequence[Note]) -> str:
    """A warning if some of these notes seem to be echoes, or else nothing."""
    delay = echo_delay(notes)
    if delay is None:
        return ""
    return (
        f"The recording seems to have an echo after {1000 * delay:.0f} ms, and its repeats are listed as notes. "
        "An edit of a note leaves its echoes as they are, so select those too."
    )
