"""Playing notes that are given as numbers."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from tonebrush.editing.chain import Brush, Chain
from tonebrush.editing.studio.repaint import score_notes, score_playing
from tonebrush.editing.studio.repaint.score import Curve, ScoreNote, ScorePart, join_slurs
from tonebrush.process.progress import LISTENER

from ..phrases import RATE, partial_db, pitch_between
from ..sounds import between, cents_of, decibels, levels_db


@pytest.fixture(scope="module")
def chain(client):
    return Chain(client._transport.api.models, "studio")


def blocks(chain, instrument, notes, expression=0):
    brush = Brush(chain.config.instruments.index(instrument), 60, **dict(chain.config.sampling))
    return score_playing.play_score(chain, [ScorePart(brush, notes, expression)], seed=1)


def left(chain, instrument, notes, expression=0):
    return np.concatenate(list(blocks(chain, instrument, notes, expression)))[:, 0]


def ramp(start, stop, first, last):
    return Curve(np.array([start, stop]), np.array([first, last]))


@pytest.mark.parametrize("instrument", ["clarinet", "piano"])
def test_notes_have_their_times_pitches_and_velocities_and_repeated_ones_differ(chain, instrument):
    notes = [ScoreNote(0.1, 0.4, 60.3), ScoreNote(0.9, 1.2, 60.3), ScoreNote(1.7, 2.0, 60.3, velocity=45)]
    samples = left(chain, instrument, notes)
    first, second, soft = (between(samples, RATE, note.start, note.stop) for note in notes)
    assert not between(samples, RATE, 0, 0.1).any() and not between(samples, RATE, 0.8, 0.9).any()
    assert decibels(first[: RATE // 25]) > decibels(first) - 12
    assert pitch_between(samples, 0.2, 0.4) == pytest.approx(60.3, abs=0.08)
    assert decibels(second) == pytest.approx(decibels(first), abs=2)
    assert decibels(soft) == pytest.approx(decibels(first) - 11.5, abs=3)
    partials = 60.3 + 12 * np.log2(np.arange(1, 7))
    differences = [partial_db(first, pitch, 0.1, 0.3) - partial_db(second, pitch, 0.1, 0.3) for pitch in partials]
    assert np.std(differences) > 0.5


def test_a_note_follows_its_bend_its_gain_and_its_pan(chain):
    note = ScoreNote(0, 1, 64, bend=ramp(0.4, 0.5, 0, 2), gain=ramp(0.4, 0.5, 1, 0.25), pan=ramp(0.4, 0.5, -1, 1))
    on_left, on_right = np.concatenate(list(blocks(chain, "oboe", [note]))).T
    assert [pitch_between(on_left, 0.2, 0.4), pitch_between(on_right, 0.6, 0.9)] == pytest.approx([64, 66], abs=0.05)
    assert not between(on_right, RATE, 0, 0.4).any() and not between(on_left, RATE, 0.5, 1).any()
    assert levels_db(on_right)[60:90].mean() == pytest.approx(levels_db(on_left)[25:38].mean() - 12, abs=2)


def test_a_slur_has_no_dip_and_its_first_note_ends_with_it(chain):
    samples = left(chain, "clarinet", [ScoreNote(0, 0.65, 72), ScoreNote(0.5, 1, 73)])
    levels = levels_db(samples, window=0.01)
    assert levels[47:54].min() > min(levels[44], levels[57]) - 2
    assert partial_db(samples, 72, 0.53, 0.65) < partial_db(samples, 73, 0.53, 0.65) - 25


def test_a_long_note_has_no_break_between_its_segments_or_between_blocks(chain, monkeypatch):
    monkeypatch.setattr(score_notes, "PART_SECONDS", 0.3)
    monkeypatch.setattr(score_playing, "_BLOCK_SECONDS", 1)
    samples = left(chain, "electric_organ", [ScoreNote(0, 2.5, 69)])
    assert np.ptp(levels_db(samples, window=0.01)[50:245]) < 2
    assert np.abs(cents_of(samples, 69)[50:245]).max() < 3


def test_notes_of_one_pitch_share_one_call_and_playing_can_be_cancelled(chain, monkeypatch):
    requests, sample = [], score_playing.sampling.sample_notes
    monkeypatch.setattr(score_playing.sampling, "sample_notes", lambda *own: requests.extend(own[2]) or sample(*own))

    def cancel(stage, done, total):
        if done == 3:
            raise InterruptedError

    token = LISTENER.set(cancel)
    with pytest.raises(InterruptedError):
        left(chain, "horn", [ScoreNote(start, start + 0.1, 60 + start % 2) for start in range(600)])
    LISTENER.reset(token)
    assert sorted(request.pitch for request in requests) == [60, 61]


def test_overlapping_chords_are_slurred_voice_by_voice_and_a_held_bass_is_not():
    first = [ScoreNote(0, 1.05, midi) for midi in (60, 67)]
    second = [ScoreNote(1, 2, midi) for midi in (62, 69)]
    slurs = join_slurs([*first, *second, ScoreNote(0, 2, 48)])
    assert [[note.midi for note in slur] for slur in slurs] == [[48], [60, 62], [67, 69]]


@given(st.lists(st.tuples(st.integers(0, 40), st.integers(1, 12), st.integers(60, 64)), max_size=12))
def test_slurs_keep_every_note_and_never_overlap_within_themselves(rows):
    notes = [ScoreNote(start / 20, (start + length) / 20, midi) for start, length, midi in rows]
    slurs = join_slurs(notes)
    joined = sorted((note.start, note.midi) for slur in slurs for note in slur)
    assert joined == sorted((note.start, note.midi) for note in notes)
    assert all(
        note.start < note.stop == after.start for slur in slurs for note, after in zip(slur, slur[1:], strict=False)
    )
