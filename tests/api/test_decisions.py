"""What the user decides about a sound, apart from its edits: its name, loop, dismissed flaws and settings."""

import io
import zipfile
from dataclasses import replace
from unittest import mock

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import tonebrush
from tonebrush.audio.metadata import wav
from tonebrush.audio.metadata.reading import read_file
from tonebrush.audio.metadata.writing import wav_with_chunks
from tonebrush.client.results import Flaw, SamplerSettings
from tonebrush.limits import MOST_DISMISSED_FLAWS

from ..sounds import file_of, mono, tone

RATE = 16_000
DROPOUTS = (0.5, 1.5, 2.5)  # the second at which each starts
DROPOUT_SECONDS = 0.02


@pytest.fixture
def note(studio):
    return studio.open(file_of(tone(57, 3, RATE), RATE), 57, "organ")


@pytest.fixture
def damaged(studio):
    samples = tone(57, 3, RATE)
    for start in DROPOUTS:
        samples[round(start * RATE) : round((start + DROPOUT_SECONDS) * RATE)] = 0
    return studio.open(file_of(samples, RATE), 57, "organ")


def starts(flaws):
    return [round(flaw.start, 2) for flaw in flaws]


def saved_sampler(version):
    return wav.sampler(read_file(b"".join(version.wav()), 60).chunks)


def test_decisions_are_no_steps_and_reach_every_copy(studio, damaged):
    damaged.inpaint(time=(1, 1.05), takes=2, seed=1)
    revision = damaged.revision
    damaged.rename("second\x1b verse ")
    damaged.dismiss_flaws(damaged.flaws()[:1])
    damaged.set_loop((0.8, 2))
    damaged.set_sampler("C3", "C4", step=3, split=False)
    damaged.hear_take(damaged.takes[1].id)
    damaged.set_tool("instrument")
    for copy in (damaged, studio.session(damaged.id), damaged.fork(), studio.open_project(b"".join(damaged.project()))):
        assert (copy.revision, len(copy.history)) == (revision, 1)
        assert (copy.name, copy.loop, copy.received.tool) == ("second verse", (0.8, 2), "instrument")
        assert copy.sampler == SamplerSettings(48, 60, step=3, split=False)
        assert copy.received.heard_take_id == copy.takes[1].id
        assert starts(copy.dismissed_flaws) == [0.5] and starts(copy.flaws()) == [1.5, 2.5]


def test_a_new_name_reaches_the_files_of_an_instrument(note):
    note.rename("reed")
    archive = zipfile.ZipFile(io.BytesIO(b"".join(piece.chunk for piece in note.instrument_zip(57, 57))))
    assert sorted(archive.namelist()) == ["reed.dspreset", "reed.sfz", "samples/reed_057_A3.wav"]


def test_closed_takes_are_gone_for_every_client(studio, note):
    before = mono(note)
    note.inpaint(time=(1, 1.05), takes=2, seed=1)
    take, revision = note.takes[1], note.revision
    note.hear_take(take.id)
    note.close_takes()
    other = studio.session(note.id)
    assert not other.takes and not other.received.heard_take_id and other.revision == revision
    assert np.array_equal(mono(other), before)
    with pytest.raises(tonebrush.NotFound, match="not on offer"):
        take.accept()


def test_a_dismissed_flaw_is_matched_by_overlap_and_left_unrepaired_until_it_is_restored(damaged):
    middle = damaged.flaws()[1]
    damaged.dismiss_flaws([replace(middle, start=middle.stop - 0.001, stop=middle.stop + 0.1)])
    damaged.dismiss_flaws([Flaw("click", 2.4, 2.6)])  # of another kind than the dropout there
    assert starts(damaged.flaws(kinds="dropout", sensitivity=0.8)) == [0.5, 2.5]
    assert starts(damaged.repair_flaws(kinds="dropout").repaired) == [0.5, 2.5]
    assert not damaged.audio((1.5, 1.52)).samples.any()
    damaged.restore_flaws([middle])
    assert starts(damaged.flaws(kinds="dropout")) == [1.5] and starts(damaged.dismissed_flaws) == [2.4]


def test_a_dismissal_in_one_channel_leaves_the_other_channels_flaw(studio):
    samples = np.stack([tone(57, 1, RATE)] * 2, axis=1)
    samples[8000:8320, 1] = 0
    sound = studio.open(file_of(samples, RATE), 57, "organ")
    sound.dismiss_flaws([Flaw("dropout", 0.4, 0.6, [0])])
    assert [flaw.channels for flaw in sound.flaws(kinds="dropout")] == [[1]]


def test_markers_follow_a_trim_and_its_undo(damaged):
    opened = damaged.history[0].id
    damaged.dismiss_flaws(damaged.flaws()[:1])
    damaged.set_loop((1.25, 2))
    damaged.trim((1, 3))
    assert damaged.loop == (0.25, 1) and not damaged.dismissed_flaws and not damaged.notice
    assert saved_sampler(damaged).loops == [wav.Loop(RATE // 4, RATE)]
    damaged.dismiss_flaws(damaged.flaws(kinds="dropout")[:1])
    damaged.set_loop((1.5, 2), step_id=opened)
    assert damaged.loop == (0.5, 1)
    damaged.trim((0, 0.75))
    assert damaged.loop is None and "Undo brings it back" in damaged.notice
    damaged.jump(opened)
    assert damaged.loop == (1.5, 2) and starts(damaged.flaws(kinds="dropout")) == [2.5]


def test_markers_follow_a_resize_and_are_as_they_were_after_its_undo(note):
    note.trim((0.5, 3))
    note.set_loop((0.5, 1))
    note.dismiss_flaws([Flaw("click", 2.498, 2.499)])
    looped = note.audio((0.5, 1)).samples
    note.resize(4, seed=1)
    assert note.loop == (0.5, 1) and np.array_equal(note.audio((0.5, 1)).samples, looped)
    assert note.dismissed_flaws[0].start == pytest.approx(3.998, abs=0.005)
    note.set_loop((3, 3.5))
    note.undo()
    assert note.loop == (0.5, 1) and note.dismissed_flaws[0].start == 2.498
    note.redo()
    assert note.loop == (3, 3.5)


@settings(max_examples=6)
@given(st.lists(st.sampled_from(["erase", "trim", "resize", "undo"]), min_size=5, max_size=8))
def test_every_step_that_is_left_keeps_its_audio_and_loop_as_old_steps_are_merged(studio, moves):
    sound = studio.open(file_of(tone(57, 1.5, 8000), 8000), 57, "organ")
    sound.set_loop((0.7, 0.9))
    changes = {
        "erase": lambda: sound.erase(time=(0.1, 0.3), strength=0.1),
        "trim": lambda: sound.trim((0.05, 9)),
        "resize": lambda: sound.resize(sound.seconds + 0.1, seed=1),
        "undo": sound.undo,
    }
    as_made = {sound.history[0].id: (mono(sound), sound.loop)}
    with mock.patch("tonebrush.services.sessions.session.HISTORY_STEPS", 3):
        for move in moves:
            changes[move]()
            as_made.setdefault(sound.history[sound.position].id, (mono(sound), sound.loop))
    copy = studio.open_project(b"".join(sound.project()))
    assert copy.original and len(copy.history) <= 3
    for step in copy.history:
        copy.jump(step.id)
        audio, loop = as_made[step.id]
        assert np.array_equal(mono(copy), audio) and loop and copy.loop == loop


def test_the_chosen_loop_stands_in_for_the_files_own_until_it_is_cleared(studio, note):
    own = wav.Sampler(57, loops=[wav.Loop(4000, 8000), wav.Loop(9000, 12_000)])
    sound = studio.open(wav_with_chunks(file_of(tone(57, 3, RATE), RATE), [wav.sampler_chunk(own, RATE)]))
    sound.set_loop((1, 2))
    sound.set_labels(pitch=57, instrument="flute")
    sound.trim((0, 2.5))
    assert saved_sampler(sound).loops == [wav.Loop(RATE, 2 * RATE), own.loops[1]]
    sound.set_loop(None)
    assert saved_sampler(sound).loops == own.loops
    note.set_loop((1, 2))
    assert saved_sampler(note) == wav.Sampler(57, loops=[wav.Loop(RATE, 2 * RATE)])


@pytest.mark.parametrize(
    ("cause", "decide"),
    [
        ("name is empty", lambda sound: sound.rename(" \n")),
        ("loop 2:1 must last", lambda sound: sound.set_loop((2, 1))),
        ("within 0:3 s", lambda sound: sound.set_loop((2, 4))),
        ("loop nan:1", lambda sound: sound.set_loop((np.nan, 1))),
        ("step 9 is not in the history", lambda sound: sound.set_loop((1, 2), step_id=9)),
        ("step_semitones.*12", lambda sound: sound.set_sampler(step=50)),
        ("velocities.*1", lambda sound: sound.set_sampler(velocities=0)),
        ("72 to 60 must rise", lambda sound: sound.set_sampler(72, 60)),
        ("not on offer", lambda sound: sound.hear_take("7")),
        ("longer than 40", lambda sound: sound.set_tool("x" * 41)),
        ("channel 1 does not exist", lambda sound: sound.dismiss_flaws([Flaw("click", 1, 2, [1])])),
        ("at most 5000", lambda sound: sound.dismiss_flaws([Flaw("click", 1, 2)] * (MOST_DISMISSED_FLAWS + 1))),
    ],
)
def test_a_bad_decision_is_explained_and_stores_nothing(studio, note, cause, decide):
    before = studio.session(note.id).received
    with pytest.raises(tonebrush.Error, match=cause):
        decide(note)
    assert studio.session(note.id).received == before
