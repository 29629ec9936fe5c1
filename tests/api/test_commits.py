"""What becomes of a change that changes nothing, that is cancelled, or that meets another call."""

import numpy as np
import pytest

import tonebrush

from ..sounds import file_of, mono, tone

RATE = 16_000


@pytest.fixture
def sound(studio):
    """A note, and then silence up to a last sample that is too loud to trim."""
    samples = np.concatenate([tone(57, 2, RATE)[RATE // 2 : -RATE // 2], np.zeros(RATE - 1), [0.5]])
    return studio.open(file_of(samples, RATE), 57, "organ")


@pytest.mark.parametrize(
    ("reason", "edit"),
    [
        ("whole sound", lambda sound: sound.trim((0, 9))),
        ("no silence at either end", lambda sound: sound.trim()),
        ("that length already", lambda sound: sound.resize(2)),
        ("Nothing changed", lambda sound: sound.erase(time=(1.4, 1.6))),
        ("Nothing changed", lambda sound: sound.set_labels("organ", 57)),
        ("nothing was transposed", lambda sound: sound.inpaint(time=(1.4, 1.6), transpose=2)),
    ],
)
def test_an_edit_that_changes_nothing_says_so_and_keeps_the_redo_and_the_takes(studio, sound, reason, edit):
    assert not sound.erase(time=(0.2, 0.4)).unchanged
    sound.undo()
    assert not sound.inpaint(time=(0.5, 0.51), takes=1).unchanged
    before = studio.session(sound.id).received
    result = edit(sound)
    assert result.unchanged and result.changed is None and reason in sound.notice
    assert studio.session(sound.id).received == before


def test_classic_adds_no_step_for_the_same_labels_or_the_same_length(client):
    sound = client.open(file_of(tone(57, 1, RATE), RATE), 57, "organ")
    assert sound.set_labels("organ").unchanged and sound.trim((0, 1)).unchanged and len(sound.history) == 1
    assert not sound.set_labels("flute").unchanged and len(sound.history) == 2


def test_keeping_a_take_that_is_the_sound_itself_closes_the_takes_and_adds_no_step(sound):
    sound.inpaint(time=(1.4, 1.6), transpose=2, takes=2)
    assert sound.takes[0].accept().unchanged and not sound.takes and len(sound.history) == 1


def test_a_cancel_that_comes_too_late_says_so(studio, sound):
    sound.erase(time=(0.2, 0.4), request_id="landed")
    sound.trim((0, 9), request_id="futile")
    other = studio.session(sound.id, fetch=False)
    assert other.cancel("landed") and len(other.history) == 2
    assert not other.cancel("futile")


def before_each_commit(monkeypatch, client, interruptions):
    """Run the next of the `interruptions` just before a change is saved."""
    store, waiting = client._transport.api.store, list(interruptions)
    commit = store.commit

    def interrupted(id, serial, record, blobs, dropped):
        if waiting:
            with monkeypatch.context() as patch:
                patch.setattr(store, "commit", commit)
                waiting.pop(0)()
        commit(id, serial, record, blobs, dropped)

    monkeypatch.setattr(store, "commit", interrupted)


def test_a_change_that_is_cancelled_at_the_last_moment_never_lands(studio, sound, monkeypatch):
    before, answers = mono(sound), []
    before_each_commit(monkeypatch, studio, [lambda: answers.append(sound.cancel("late"))])
    for _ in range(2):  # the second time is a repeat of the request
        with pytest.raises(tonebrush.Cancelled):
            sound.erase(time=(0.2, 0.4), request_id="late")
    assert answers == [False] and np.array_equal(mono(sound), before)


def test_a_new_name_or_tool_neither_restarts_an_edit_nor_is_lost_to_it(studio, sound, monkeypatch):
    other, api = studio.session(sound.id), studio._transport.api
    applied, attempts = api._applied, []
    monkeypatch.setattr(api, "_applied", lambda *arguments: attempts.append(1) or applied(*arguments))
    before_each_commit(monkeypatch, studio, [lambda: other.rename("reed"), lambda: other.set_tool("tune")])
    sound.erase(time=(0.2, 0.4), expected_revision=sound.revision)
    assert len(attempts) == 1
    for copy in (sound, studio.session(sound.id)):
        assert (copy.name, copy.received.tool, len(copy.history)) == ("reed", "tune", 2)


def test_a_flaw_that_is_dismissed_during_a_repair_is_left_alone(studio, monkeypatch):
    samples = tone(57, 2, RATE)
    samples[8000:8320] = samples[24_000:24_320] = 0
    sound = studio.open(file_of(samples, RATE), 57, "organ")
    first, second = sound.flaws(kinds="dropout")
    before_each_commit(monkeypatch, studio, [lambda: studio.session(sound.id).dismiss_flaws([first])])
    assert sound.repair_flaws(kinds="dropout").repaired == (second,)
