"""Finding the notes of chords, and where a sound has them."""

import numpy as np
import pytest

from tonebrush.audio.clip import Clip
from tonebrush.editing.polyphony import polyphonic_notes_of, polyphonic_spans
from tonebrush.editing.studio.opening import measure_levels
from tonebrush.editing.track import Whole
from tonebrush.training.analysis import percussion

from ..phrases import RATE, TUNE, in_hall, tongued
from ..sounds import opened


def track_of(samples):
    clip = Clip(np.asarray(samples, np.float32)[:, None], RATE)
    return Whole(clip, measure_levels(clip))


def ensemble(notes, seconds):
    """Each note is a start, a stop, a pitch and a gain."""
    samples = np.zeros(round(seconds * RATE))
    for start, stop, pitch, gain in notes:
        sound = gain * tongued([pitch], stop - start, rest=0, decay=1)
        samples[round(start * RATE) :][: len(sound)] += sound / 2
    return samples


def test_a_chords_notes_have_their_starts_ends_cents_and_strengths(studio):
    played = [(0.2, 1.4, 48, 1), (0.2, 0.9, 64.2, 0.5), (0.5, 1.4, 69.85, 1), (1.5, 1.9, 55, 0.25)]
    notes = sorted(opened(studio, ensemble(played, 2)).find_notes(polyphonic=True), key=lambda note: note.pitch)
    starts, stops, pitches, gains = np.array(sorted(played, key=lambda note: note[2])).T
    assert [note.pitch + note.cents / 100 for note in notes] == pytest.approx(pitches, abs=0.05)
    assert [note.start for note in notes] == pytest.approx(starts, abs=0.02)
    assert [note.stop for note in notes] == pytest.approx(stops, abs=0.06)
    strengths = np.array([note.strength for note in notes])
    assert strengths.argmin() == gains.argmin() and strengths.min() < 0.7 * strengths.max()


def test_a_sound_knows_where_it_is_polyphonic():
    line = in_hall(tongued(TUNE[:4]))
    track = track_of(np.r_[line, ensemble([(0.3, 1, pitch, 1) for pitch in (57, 61, 64)], 1.2)])
    assert polyphonic_spans(track) == [pytest.approx((1.5, 2.2), abs=0.06)]
    assert polyphonic_spans(track, 0, 1.4) == []


def test_a_long_note_is_found_whole_from_any_part_of_it():
    track = track_of(np.r_[np.zeros(RATE), tongued([60], 6, rest=0.5)])
    (note,) = polyphonic_notes_of(track, 4.5, 4.6)
    assert (note.start, note.stop, note.midi) == pytest.approx((1, 6.5, 60), abs=0.06)


def test_drums_noise_and_silence_have_no_notes():
    rng = np.random.default_rng(0)
    hits = [drum(rng)[: RATE // 4] for drum in (percussion._kick, percussion._cymbal, percussion._machine_clap) * 2]
    drums = np.concatenate([np.pad(hit, (0, RATE // 4 - len(hit))) for hit in hits])
    for samples in (drums, rng.standard_normal(RATE), np.zeros(100)):
        assert polyphonic_notes_of(track_of(samples)) == []
