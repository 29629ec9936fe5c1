"""Long work through a real socket: progress and cancelling."""

import numpy as np
import pytest

import tonebrush

from ..phrases import TUNE, heard, tongued
from ..sounds import file_of, mono, tone
from .test_faults import stalled, wait_for_calls

RATE = 8000
RECORDING = file_of(np.resize(tongued(TUNE, 0.3, RATE), 72 * RATE), RATE)


def test_long_work_reports_progress_lets_others_through_and_can_be_cancelled(stack, remote):
    stages, note = [], remote.generate("flute", 70, 1, model="studio", seconds=0.5)
    sound = remote.open(RECORDING, model="studio", progress=lambda stage, *_: stages.append(stage))
    assert "storing" in stages

    def cancel(stage, done, total):
        raise tonebrush.Cancelled("enough")

    # With the models stalled, the repaint cannot finish before its cancellation arrives.
    with stalled(stack.workers()):
        with pytest.raises(tonebrush.Cancelled):
            sound.inpaint(instrument="violin", progress=cancel)
        wait_for_calls(stack, 0)
    sound.refresh()
    assert sound.revision == 1

    def edit_another(stage, done, total):
        if (stage, done) == ("repainting", 1):
            note.erase(time=(0.1, 0.2))

    sound.inpaint(instrument="violin", seed=1, progress=edit_another)
    assert note.revision == 2 and heard(mono(sound), 240, rate=RATE) == pytest.approx(TUNE * 30, abs=0.2)


@pytest.mark.parametrize(("change", "argument", "stage"), [("trim", (0, 0.5), "trimming"), ("resize", 1.5, "resizing")])
def test_a_change_of_length_reports_progress_and_can_be_cancelled(stack, remote, change, argument, stage):
    sound, reports, answers = remote.open(file_of(tone(57, 1, RATE), RATE), 57, "organ"), [], []

    def cancel(*_):
        answers.append(sound.cancel("unwanted"))
        raise tonebrush.Cancelled("enough")

    # classic encodes the new length, so with the models stalled the change cannot finish before it is cancelled.
    with stalled(stack.workers()), pytest.raises(tonebrush.Cancelled):
        getattr(sound, change)(argument, progress=cancel, request_id="unwanted")
    wait_for_calls(stack, 0)
    sound.refresh()
    assert answers == [False] and sound.seconds == 1

    getattr(sound, change)(argument, progress=lambda *report: reports.append(report), request_id="wanted")
    assert reports == [(stage, done, 2) for done in range(3)]
    assert sound.cancel("wanted") and sound.seconds == np.max(argument)


def test_an_error_comes_through_with_progress_too(remote):
    with pytest.raises(tonebrush.InvalidArgument, match="not audio|cannot"):
        remote.open(b"no audio", progress=print)
