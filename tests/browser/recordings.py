"""Sounds for the page, and ways in and out of it."""

import numpy as np

from tonebrush.audio.files import decode

from ..sounds import between, cents_of, file_of, played

RATE = 48_000
NOTE_SECONDS = 0.4


def tune(*pitches):
    """Tongued notes of NOTE_SECONDS each, the last 50 ms of which are a rest."""
    notes = [played(pitch, NOTE_SECONDS - 0.05) for pitch in pitches]
    release = np.minimum(1, np.arange(len(notes[0]))[::-1] / (0.02 * RATE))
    return np.concatenate([np.pad(note * release, (0, round(0.05 * RATE))) for note in notes])


def pitch_of_note(samples, index, near):
    """The fractional MIDI pitch of one of a tune's notes, which must lie near the one given."""
    note = between(samples, RATE, index * NOTE_SECONDS + 0.06, index * NOTE_SECONDS + 0.3)
    return near + np.median(cents_of(note, near)) / 100


def dropped(editor, samples, name="take.wav"):
    """Returns the samples as the file holds them."""
    editor.drop(name, data := file_of(samples, RATE, "PCM_24"))
    return decode(data).samples.squeeze()


def downloaded(editor):
    return decode(editor.download("Download WAV")).samples.squeeze()


def downloaded_again_after_reopening(editor):
    """The download, which must not change when the page takes the sound from the server afresh."""
    before = downloaded(editor)
    editor.reopen()
    assert np.array_equal(downloaded(editor), before)
    return before


def with_clicks(samples, seconds, channel=...):
    """A copy with a click at each of these seconds, in one channel or in all."""
    flawed = samples.copy()
    click = np.random.default_rng(0).uniform(-0.3, 0.3, 12)
    for start in np.round(np.multiply(seconds, RATE)).astype(int):
        flawed.T[channel, start : start + len(click)] += click
    return flawed


def differs_at(first, second, seconds):
    """For each of these seconds, whether two sounds differ in the millisecond that follows."""
    return [bool(between(first - second, RATE, start, start + 0.001).any()) for start in seconds]
