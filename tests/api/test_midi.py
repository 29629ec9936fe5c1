"""MIDI in and out, through the client."""

import io
import shutil
import subprocess
from pathlib import Path

import numpy as np
import pytest
import soundfile

import tonebrush
from tonebrush.midi.reading import read_midi
from tonebrush.pitches import to_hertz

from ..midi_files import bend, control, midi_file, note, parameter, program, timed_messages
from ..sounds import decibels

RATE = 48_000
FLUTE, PIANO, VIOLA, GUNSHOT = 74, 1, 42, 128
SOUNDFONT = Path("/usr/share/sounds/sf2/TimGM6mb.sf2")


def part(sound, start, stop):
    return sound.audio((start, stop)).samples


def pitch_near(samples, pitch):
    """The fractional pitch of the highest peak within a semitone and a half."""
    spectrum = np.abs(np.fft.rfft(samples.mean(axis=1) * np.hanning(len(samples)), 4 * RATE))
    low, high = (round(4 * to_hertz(pitch + side)) for side in (-1.5, 1.5))
    return 69 + 12 * np.log2((low + spectrum[low:high].argmax()) / 4 / 440)


def saved(sound, **settings):
    file = io.BytesIO()
    sound.save(file, format="mid", **settings)
    return file.getvalue()


def sung(midi, amplitude):
    """Five partials along a pitch curve, with short fades."""
    phase = 2 * np.pi * np.cumsum(440 * 2 ** ((midi - 69) / 12)) / RATE
    edges = np.minimum(1, np.minimum(np.arange(len(midi)), np.arange(len(midi))[::-1]) / 480)
    return sum(np.sin(number * phase) / number for number in range(1, 6)) * amplitude * edges


def test_velocity_volume_expression_pan_and_bends_are_heard(studio):
    events = program(FLUTE) + parameter(0, 12) + note(0, 0.5, 72, 100) + note(1, 1.5, 72, 50)
    events += control(1.9, 7, 50) + note(2, 2.5, 72, 100)
    events += control(2.9, 7, 100) + control(2.9, 11, 64) + note(3, 3.5, 72, 100)
    events += control(3.9, 121, 0) + control(3.9, 10, 0) + bend(3.9, 2048) + note(4, 4.5, 72, 100)
    sound = studio.render_midi(midi_file(events), seed=1)
    loud, *softer, bent = (part(sound, start + 0.15, start + 0.45) for start in range(5))
    assert [decibels(own) - decibels(loud) for own in softer] == pytest.approx([-12] * 3, abs=2.5)
    assert decibels(bent[:, 1]) < decibels(bent[:, 0]) - 60
    assert (pitch_near(loud, 72), pitch_near(bent, 75)) == pytest.approx((72, 75), abs=0.2)
    assert [own.pitch for own in sound.notes] == [72, 72, 72, 72, 75] and not sound.notice


def test_the_pedal_sustains_and_repeated_notes_differ(studio):
    events = note(0, 0.2, 60) + control(0.9, 64, 127) + note(1, 1.2, 60) + control(1.9, 64, 0)
    sound = studio.render_midi(midi_file(program(PIANO) + events), seed=1)
    assert decibels(part(sound, 1.6, 1.8)) > decibels(part(sound, 0.6, 0.8)) + 20
    first, second = part(sound, 0, 0.2), part(sound, 1, 1.2)
    assert decibels(first - second) > decibels(first) - 20
    assert [own.stop for own in sound.notes] == pytest.approx([0.2, 1.2])


def test_overlapping_notes_of_a_line_are_slurred_but_not_those_of_two_players(studio):
    line = program(FLUTE) + note(0, 0.55, 72) + note(0.5, 1.05, 74)
    sound = studio.render_midi(midi_file(line, program(FLUTE, 1) + note(1, 1.4, 72, channel=1)), seed=1)
    assert [own.slurred for own in sound.find_notes(polyphonic=True)] == [False, True, False]
    levels = [decibels(own) for own in np.split(part(sound, 0.4, 0.6), 20)]
    assert np.ptp(levels) < 6


def test_a_rendering_is_an_ordinary_session_and_says_what_it_could_not_play(studio, tmp_path):
    chord = program(VIOLA) + note(0.1, 0.7, 60, 100) + note(0.1, 0.7, 64, 70) + note(0.1, 0.7, 64, 60)
    unplayable = note(0, 0.1, 36, channel=9) + program(GUNSHOT, 2) + note(0, 0.1, 60, channel=2)
    (tmp_path / "trio.mid").write_bytes(midi_file(chord, unplayable))
    sound = studio.open(tmp_path / "trio.mid")
    assert (sound.name, sound.instrument, sound.channels) == ("trio", "violin", 2)
    assert all(words in sound.notice for words in ("drums were left out", "Gunshot (1 note)", "Viola by violin"))
    same = studio.render_midi(tmp_path / "trio.mid", seed=0)
    assert np.array_equal(same.audio().samples, sound.audio().samples) and sound.top.size

    sound.erase(freq=(8000, 20_000))
    sound.undo()
    reopened = studio.open_project(b"".join(sound.project()))
    notes = read_midi(saved(reopened, tempo=93)).notes
    assert sorted((own.key, own.velocity) for own in notes) == [(60, 100), (64, 60), (64, 70)]
    np.testing.assert_allclose([(own.start, own.stop) for own in notes], [(0.1, 0.7)] * 3, atol=3e-4)


def test_a_loud_mix_never_clips(studio):
    cluster = [event for _ in range(40) for event in note(0, 0.3, 60, 127)]
    sound = studio.render_midi(midi_file(control(0, 7, 127) + cluster), "flute", seed=1)
    assert np.abs(sound.audio().samples).max() == pytest.approx(10 ** (-1 / 20), abs=1e-4)


def test_an_error_from_progress_cancels_a_rendering(studio):
    def cancel(stage, done, total):
        raise tonebrush.Cancelled(stage)

    with pytest.raises(tonebrush.Cancelled, match="playing notes"):
        studio.render_midi(midi_file(note(0, 1, 60) + note(9, 10, 60)), progress=cancel)


def test_bad_requests_name_their_cause(client, studio):
    tune = midi_file(note(0, 1, 60))
    drones = midi_file([event for key in range(40, 80) for event in note(0, 599, key)])
    silence = studio.open(np.zeros(RATE // 2), rate=RATE)
    refusals = {
        "use the studio model": lambda: client.open(tune),
        "kazoo": lambda: studio.render_midi(tune, "kazoo"),
        "not a Standard MIDI File": lambda: studio.render_midi(b"OggS"),
        "minutes together": lambda: studio.render_midi(drones),
        "tempo 0 must be": lambda: saved(silence, tempo=0),
        "no notes to write": lambda: saved(silence),
        "rate is for audio files": lambda: saved(silence, rate=8000),
        "bends is for MIDI files": lambda: silence.save(io.BytesIO(), format="wav", bends=True),
        "first note is at 3.00 s": lambda: silence.set_notes(midi_file(note(3, 4, 60))),
        "empty": lambda: silence.set_notes(b""),
    }
    for cause, call in refusals.items():
        with pytest.raises(tonebrush.Error, match=cause):
            call()


@pytest.fixture(scope="module")
def curves():
    """For a second: seconds, a vibrato in semitones, and an amplitude that falls by 12 dB."""
    seconds = np.arange(RATE) / RATE
    return seconds, 0.3 * np.sin(2 * np.pi * 4 * seconds), 0.15 * 10 ** (-12 / 20 * seconds)


@pytest.mark.parametrize("has_chord", [False, True])
def test_bends_and_expression_follow_each_note(studio, curves, has_chord):
    seconds, vibrato, fading = curves
    samples = sung(69.2 + vibrato, fading) + has_chord * sung(np.full(RATE, 60.0), 0.1)
    sound = studio.open(samples, rate=RATE)
    if has_chord:
        sound.set_notes([tonebrush.Note(0, 1, 69, 20), tonebrush.Note(0, 1, 60, 0)])
    data = saved(sound, bends=True, expression=True)
    *lower, upper = sorted(read_midi(data).notes, key=lambda own: own.key)
    inner = slice(RATE // 8, -RATE // 8)
    error = upper.key + upper.controls.bend.at(seconds[inner]) - 69.2 - vibrato[inner]
    assert np.sqrt(np.mean(error**2)) < 0.05
    early, late = upper.controls.gain.at(np.array([0.25, 0.75]))
    assert 20 * np.log10(late / early) == pytest.approx(-6, abs=1)
    channels = {message.channel for _, message in timed_messages(data) if message.type == "note_on"}
    assert channels == ({1, 2} if has_chord else {0})
    for steady in lower:
        assert np.abs(steady.controls.bend.at(seconds[inner])).max() < 0.05
        assert steady.controls.gain.at(seconds[inner]).min() > 0.9


@pytest.mark.skipif(not (shutil.which("fluidsynth") and SOUNDFONT.exists()), reason="needs FluidSynth and a SoundFont")
def test_fluidsynth_plays_each_note_of_a_chord_at_its_own_cents(studio, tmp_path):
    sound = studio.open(sung(np.full(RATE, 69.4), 0.1) + sung(np.full(RATE, 61.7), 0.1), "A4", "flute", rate=RATE)
    sound.set_notes([tonebrush.Note(0, 1, 69, 40), tonebrush.Note(0, 1, 62, -30)])
    heard = []
    for bends in (False, True):
        sound.save(tmp_path / "chord.mid", bends=bends)
        command = ["fluidsynth", "-niq", "-r", str(RATE), "-F", "chord.wav", SOUNDFONT, "chord.mid"]
        subprocess.run(command, cwd=tmp_path, check=True)
        samples = soundfile.read(tmp_path / "chord.wav")[0][RATE // 4 : RATE]
        heard.append([pitch_near(samples, pitch) for pitch in (69, 62)])
    assert np.subtract(heard[1], heard[0]) == pytest.approx([0.4, -0.3], abs=0.04)


def test_a_midi_file_corrects_a_recordings_notes(studio):
    sound = studio.open(sung(np.full(RATE, 69.0), 0.1), rate=RATE)
    sound.set_notes(io.BytesIO(midi_file(note(0, 0.4, 69, 127) + note(0.4, 1.5, 57) + note(2, 3, 60))))
    assert sound.notes == [tonebrush.Note(0, 0.4, 69, 0), tonebrush.Note(0.4, 1, 57, 0)]
    assert sound.notes[0].strength == 1 and "its end was left out (1 note)" in sound.notice
    sound.undo()
    assert len(sound.notes) == 1


def test_a_recordings_chords_are_saved_unless_the_line_is_asked_for(studio):
    line = [tonebrush.Note(0, 0.5, 72, 0), tonebrush.Note(0.5, 1, 76, 0)]
    chord = note(0, 1, 55) + note(0, 1, 64) + note(0, 0.5, 72) + note(0.5, 1, 76)
    played = studio.render_midi(midi_file(chord), seed=1)
    assert played.notes == line
    assert [own.key for own in read_midi(saved(played, polyphonic=False)).notes] == [72, 76]
    recording = studio.open(played.audio())
    assert {own.key for own in read_midi(saved(recording)).notes} >= {55, 64, 72}
