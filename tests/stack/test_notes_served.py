"""The calls on notes, through a real socket and Redis."""

from dataclasses import replace

import numpy as np
import pytest

import tonebrush

from ..phrases import RATE, heard, tongued
from ..sounds import mono, opened


@pytest.fixture
def sound(remote):
    return opened(remote, tongued([60, 62, 64.3]), instrument="clarinet", model="studio")


def test_notes_are_corrected_edited_and_read_back_by_another_client(remote, sound):
    first, second, third = sound.notes
    second = replace(second, pitch=74, strength=0.5)
    edit = sound.set_notes([second], replacing=sound.notes[1:2], request_id="relabel")
    assert sound.set_notes([], request_id="relabel") == edit and sound.cancel("relabel")
    sound.tune(key="C major", progress=lambda *_: None)
    sound.adjust([first], gain=-6, with_audio=True, expected_revision=sound.revision)
    sound.inpaint(notes=[first], transpose=-1)
    assert len(sound.history) == 5
    assert heard(mono(sound), 3) == pytest.approx([59, 62, 64], abs=0.06)

    other = remote.session(sound.id)
    notes = other.transcribe(polyphonic=True).notes
    assert [note.pitch for note in notes] == [59, 74, 64] and notes[1].strength == 0.5
    assert other.at(other.history[1].id).notes == [first, second, third]
    assert np.median(other.pitch_curves(notes[2:])[0].midi) == pytest.approx(64, abs=0.06)
    assert other.note_audio(notes[:1]).clip.rate == RATE
    assert other.tuning().reference == pytest.approx(440, abs=1.5)
    with pytest.raises(tonebrush.InvalidArgument, match="matches none"):
        other.erase(notes=[first])


def test_a_cancelled_change_of_the_notes_is_never_made(sound):
    notes = sound.notes
    assert not sound.cancel("late")
    with pytest.raises(tonebrush.Cancelled):
        sound.set_notes([], request_id="late", progress=lambda *_: None)
    assert sound.notes == notes and len(sound.history) == 1
