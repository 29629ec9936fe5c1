"""Recordings of minutes: costs follow the selection, and long work reports its progress."""

import numpy as np
import pytest

import tonebrush
from tonebrush.editing import flaws, pitch_analysis

from ..phrases import TUNE, heard, tongued
from ..sounds import file_of, mono

RATE = 8000
BAR = tongued(TUNE, 0.3, RATE)  # 2.4 s


def recording(seconds):
    return file_of(np.resize(BAR, round(seconds * RATE)), RATE)


def watch(monkeypatch, owner, name):
    """The arguments of each call to it."""
    calls, real = [], getattr(owner, name)
    monkeypatch.setattr(owner, name, lambda *arguments: calls.append(arguments) or real(*arguments))
    return calls


def test_ten_minutes_open_with_little_analysis_and_an_edit_stores_as_much_as_in_six_seconds(studio, monkeypatch):
    tracked, stored = watch(monkeypatch, pitch_analysis, "estimate_f0"), []
    commits = watch(monkeypatch, studio._transport.api.store, "commit")

    def written():
        _, _, record, blobs, _ = commits[-1]
        return len(record) + sum(map(len, blobs.values()))

    for seconds, start in ((6, 2.4), (600, 480)):
        tracked.clear()
        sound = studio.open(recording(seconds))
        sound.find_notes((start, start + 1.2))
        sound.inpaint(time=(start, start + 1.2), instrument="violin", seed=1)
        stored.append(written())
        assert len(tracked) < 30 and heard(mono(sound, time=(start, start + 1.2)), 4, rate=RATE) == pytest.approx(
            TUNE[:4], abs=0.15
        )
    assert stored[1] < 1.5 * stored[0]

    sound.trim((120, 590))
    assert written() < 3 * stored[0]
    copy = studio.open_project(b"".join(sound.project()))
    assert np.array_equal(mono(copy), mono(sound)) and copy.seconds == 470
    assert [note.pitch for note in copy.find_notes((240.05, 242.3))] == TUNE


def test_notes_and_flaws_are_cached_and_do_not_depend_on_where_blocks_are_cut(studio, monkeypatch):
    samples = np.resize(BAR, 20 * RATE)
    samples[[8 * RATE - 1, 16 * RATE + 800]] += 0.5
    sound, later = (studio.open(file_of(np.r_[np.zeros(lead), samples], RATE)) for lead in (0, 5000))
    for name in ("notes", "flaws"):
        first, second = (each.notes if name == "notes" else each.flaws() for each in (sound, later))
        assert first and [item.start + 0.625 for item in first] == pytest.approx(
            [item.start for item in second], abs=0.002
        )
    assert sound.find_notes((9, 11)) == [note for note in sound.notes if note.stop > 9 and note.start < 11]
    assert len(sound.flaws()) == 2
    work = watch(monkeypatch, pitch_analysis, "estimate_f0"), watch(monkeypatch, flaws, "_find_in_block")
    again = studio.session(sound.id)
    assert again.notes and again.flaws() and work == ([], [])


def test_a_long_repaint_reports_progress_and_can_be_cancelled(studio):
    sound, reports = studio.open(recording(36)), []

    def cancel(stage, done, total):
        if stage == "repainting" and done:
            raise tonebrush.Cancelled("enough")

    with pytest.raises(tonebrush.Cancelled):
        sound.inpaint(instrument="flute", progress=cancel)
    sound.refresh()
    assert sound.revision == 1
    sound.inpaint(instrument="flute", seed=1, progress=lambda *report: reports.append(report))
    assert [report[1:] for report in reports if report[0] == "repainting"] == [(done, 4) for done in range(5)]
    assert heard(mono(sound), 120, rate=RATE) == pytest.approx(TUNE * 15, abs=0.2)


def test_an_opened_sounds_summary_still_has_its_codes(studio):
    sound = studio.open(recording(12))
    assert not sound.received.codemaps.top.codes and min(sound.summary.codemaps.top.codes) >= 0


@pytest.mark.parametrize(("model", "seconds", "cause"), [("studio", 602, "600 s"), ("classic", 62, "60 s.*studio")])
def test_a_file_past_the_limit_is_refused_with_the_cause(client, model, seconds, cause):
    with pytest.raises(tonebrush.InvalidArgument, match=cause):
        client.open(recording(seconds), model=model)


def test_reading_an_earlier_steps_codes_does_not_change_those_of_a_later_one(studio):
    codes = []
    for reads_earlier in (False, True):
        sound = studio.open(recording(12), instrument="flute")
        sound.erase(time=(0.6, 1.5))
        if reads_earlier:
            sound.at(sound.history[0].id).audio(decoded=True)
        codes.append(mono(sound.at(sound.history[1].id), decoded=True)[round(0.9 * 48_000) : round(1.2 * 48_000)])
    assert max(np.abs(own).max() for own in codes) < 1e-3


def test_trimming_follows_what_edits_have_added_and_removed(studio):
    sound = studio.open(file_of(np.pad(np.resize(BAR, 40 * RATE), (0, 60 * RATE)), RATE))
    sound.inpaint(time=(80, 82), instrument="trumpet", seed=1)
    sound.erase(time=(0, 36))
    sound.trim()
    assert sound.seconds == pytest.approx(46, abs=0.2)
