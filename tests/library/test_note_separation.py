"""Taking some notes out of a mixture."""

import numpy as np
import pytest

from tonebrush.separation.notes import CONTEXT_SECONDS, separate_notes
from tonebrush.training.analysis.note_scenes import ListedNote

from ..phrases import sdr

THIRD, ROOT, FIFTH = ListedNote(0.6, 1.3, 64), ListedNote(0.3, 1.6, 60), ListedNote(0.45, 1.5, 67)


def sound_of(note, rate, vibrato_cents=0, seconds=2.5):
    times = np.arange(round(seconds * rate)) / rate
    hertz = 440 * 2 ** ((note.midi - 69) / 12 + vibrato_cents / 1200 * np.sin(2 * np.pi * 5.5 * times))
    phase = 2 * np.pi * np.cumsum(hertz) / rate
    envelope = np.interp(times, (note.start, note.start + 0.01, note.stop, note.stop + 0.1), (0, 1, 0.5, 0))
    numbers = [number for number in range(1, 13) if number * hertz.max() < rate / 2]
    return (0.1 * envelope * sum(np.sin(number * phase) / number for number in numbers)).astype(np.float32)


@pytest.mark.parametrize("rate", [8000, 44_100, 96_000])
def test_the_third_of_a_chord_comes_out_with_its_stereo_image_and_nothing_outside_its_time(rate):
    third = sound_of(THIRD, rate)
    chord = third + sound_of(ROOT, rate) + sound_of(FIFTH, rate)
    left, right = separate_notes(np.stack([chord, -0.5 * chord]), rate, [THIRD], [ROOT, FIFTH])
    assert sdr(third, left) > 13
    np.testing.assert_allclose(right, -0.5 * left, atol=1e-6)
    assert not left[: round(0.55 * rate)].any() and not left[round((THIRD.stop + CONTEXT_SECONDS) * rate) + 1 :].any()


def test_a_note_with_a_wide_vibrato_is_followed():
    rate = 16_000
    sung = sound_of(THIRD, rate, vibrato_cents=80)
    chord = sung + sound_of(ROOT, rate) + sound_of(FIFTH, rate)
    assert sdr(sung, separate_notes(chord[None], rate, [THIRD], [ROOT, FIFTH])[0]) > 10


def test_an_accompaniment_that_is_not_listed_stays_out():
    rate = 16_000
    third = sound_of(THIRD, rate)
    quiet_chord = 0.4 * (sound_of(ROOT, rate) + sound_of(FIFTH, rate))
    separated = separate_notes((third + quiet_chord)[None], rate, [THIRD], [])[0]
    assert sdr(third, separated) > sdr(third, third + quiet_chord) + 8


def test_a_whole_chord_leaves_little_behind():
    rate = 16_000
    chord = sum(sound_of(note, rate) for note in (THIRD, ROOT, FIFTH))
    assert sdr(chord, separate_notes(chord[None], rate, [THIRD, ROOT, FIFTH], [])[0]) > 20


@pytest.mark.parametrize("seed", range(8))
def test_any_notes_give_finite_audio_no_louder_than_the_mixture(seed):
    """They may be very short, beyond the sound's ends, or above half the rate. The sound may be silent."""
    rng = np.random.default_rng(seed)
    samples = (seed % 4 > 0) * rng.standard_normal((1, int(rng.choice([50, 4000])))).astype(np.float32)
    starts = rng.uniform(-1, 1, 4)
    notes = [ListedNote(start, start + rng.choice([0.001, 1]), rng.uniform(0, 127)) for start in starts]
    separated = separate_notes(samples, 8000, notes[:2], notes[2:])
    assert separated.shape == samples.shape and separated.std() <= 1.001 * samples.std()
