"""MIDI files in and out, and how a repaint plays."""

import mido
import numpy as np
import pytest
from scipy.signal import butter, sosfilt

from ..midi_files import midi_file, note, program, timed_messages
from ..sounds import band_db, between, cents_of, played
from .recordings import NOTE_SECONDS, RATE, downloaded, dropped, pitch_of_note, tune

VIOLIN = 41
DRUM_CHANNEL = 9


def part(*pitches):
    """A violin's, in the rhythm of `tune`."""
    starts = NOTE_SECONDS * np.arange(len(pitches))
    notes = [note(start, start + NOTE_SECONDS, pitch) for start, pitch in zip(starts, pitches, strict=True)]
    return program(VIOLIN) + [event for events in notes for event in events]


def test_a_midi_file_opens_as_a_sound_and_its_notes_are_saved_again(editor):
    editor.drop("tune.mid", midi_file(part(67, 69, 71), note(0, 0.1, 38, channel=DRUM_CHANNEL)))
    assert editor.wait_for_notes() == [67, 69, 71] and "drum" in editor.problem.lower()
    assert pitch_of_note(downloaded(editor)[:, 0], 1, 69) == pytest.approx(69, abs=0.2)

    editor.choose("Note list")
    editor.click("Save as MIDI…")
    assert not editor.page.is_visible("#download-rate")
    editor.page.fill("#download-tempo", "90")
    editor.page.check("#download-bends")
    timed = list(timed_messages(editor.download("Download as MIDI")))
    messages = [message for _, message in timed]
    starts = {message.note: seconds for seconds, message in timed if message.type == "note_on"}
    assert starts == pytest.approx({67: 0, 69: 0.4, 71: 0.8}, abs=0.002) and editor.downloaded_name.endswith(".mid")
    assert [round(mido.tempo2bpm(message.tempo)) for message in messages if message.type == "set_tempo"] == [90]
    assert any(message.type == "pitchwheel" for message in messages)


def test_a_midi_file_serves_as_the_note_list_and_a_damaged_one_is_refused(editor):
    original = dropped(editor, tune(60, 62, 64))
    editor.choose("Note list")
    editor.upload("score.mid", midi_file(part(60, 74, 64))[:18], "#midi-file")
    assert "MIDI" in editor.problem and len(editor.history) == 1
    editor.upload("score.mid", midi_file(part(60, 74, 64)), "#midi-file")
    assert editor.wait_for_notes() == [60, 74, 64] and np.array_equal(downloaded(editor), original)


def test_only_a_voice_keeps_consonants_by_default_and_expression_brings_vibrato(editor):
    hiss = np.random.default_rng(0).normal(0, 0.1, round(0.15 * RATE))
    sibilant = sosfilt(butter(4, 5000, "high", fs=RATE, output="sos"), hiss) * np.hanning(len(hiss))
    original = dropped(editor, np.r_[played(64, 0.4), sibilant, played(69, 1.5)])
    editor.choose("Repaint")
    editor.choose("female voice")
    assert editor.page.is_checked("#keep-consonants")
    editor.choose("violin")
    assert not editor.page.is_checked("#keep-consonants")

    def repainted():
        """The level of the "s" against the recording's, and the spread of the last note's pitch."""
        with editor.page.expect_request("**/change/inpaint") as request:
            editor.apply()
        samples = downloaded(editor)
        levels = [band_db(between(sound, RATE, 0.44, 0.51), RATE, 6000, 16_000) for sound in (samples, original)]
        cents = np.std(cents_of(between(samples, RATE, 1.1, 1.9), 69)[5:-5])
        return levels[0] - levels[1], cents, request.value.post_data_json["arguments"]["room"]

    sibilant_db, cents, room = repainted()
    assert sibilant_db < -15 and cents < 2 and room
    editor.choose("Consonants, breaths")
    editor.page.uncheck("#added-room")
    editor.fill(expression=1)
    sibilant_db, cents, room = repainted()
    assert sibilant_db > -3 and cents > 4 and not room
