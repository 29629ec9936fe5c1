"""What comes before a note is cut, so that a key responds at once."""

import zipfile

import numpy as np
import pytest
import scipy.signal

from tonebrush.audio.clip import Clip
from tonebrush.audio.files import decode
from tonebrush.audio.silence import lead_frames
from tonebrush.timing.trimming import sounding

from ..sounds import SHARED, mono, needs_shared, opened, played

RATE = 48_000
FIVE_MS = RATE // 200


def floor(kind, length):
    """At a power of 1."""
    white = np.random.default_rng(3).standard_normal(length)
    sounds = {
        "hiss": white,
        "rumble": scipy.signal.lfilter([1], [1, -0.98], white),
        "hum": np.sin(2 * np.pi * 50 * np.arange(length) / RATE) + 0.05 * white,
    }
    return sounds[kind] / sounds[kind].std()


def with_lead(note, seconds, kind="hiss", below_db=55):
    samples = np.pad(note, (round(seconds * RATE), 0))
    return samples + np.abs(note[:4800]).std() * 2 * 10 ** (-below_db / 20) * floor(kind, len(samples))


def first_sound(samples):
    return np.argmax(np.abs(samples) > 0.05 * np.abs(samples).max())


@pytest.mark.parametrize("kind", ["hiss", "rumble", "hum"])
@pytest.mark.parametrize("below_db", [40, 55, 70])
@pytest.mark.parametrize("seconds", [0.008, 0.02, 0.05, 0.08, 0.5])
def test_a_trim_starts_just_before_the_note_whatever_the_floor(kind, below_db, seconds):
    samples = with_lead(played(45, 0.5), seconds, kind, below_db) + 0.01
    start, _ = sounding(Clip(samples[:, None], RATE))
    assert 0 <= seconds * RATE - start <= FIVE_MS


@pytest.mark.parametrize("attack_seconds", [0.05, 0.3, 1.5])
def test_a_slow_attack_is_kept(attack_seconds):
    swell = played(57, 2) * np.minimum(np.arange(2 * RATE) / (attack_seconds * RATE), 1)
    assert lead_frames(swell[:, None], RATE) <= FIVE_MS
    recorded = np.pad(swell, (2400, 0)) + 1e-4 * floor("hiss", len(swell) + 2400)
    lead = lead_frames(recorded[:, None], RATE)
    assert lead >= 2400 - FIVE_MS and np.abs(recorded[:lead]).max() < 0.02 * np.abs(swell).max()


def test_a_breath_before_the_note_is_kept():
    breath = 0.01 * floor("hiss", 2400)
    samples = np.r_[np.zeros(2400), breath, played(57, 0.5)]
    samples += 1e-4 * floor("rumble", len(samples))
    assert lead_frames(samples[:, None], RATE) == pytest.approx(2400, abs=48)


def check_trim_and_export(sound, folder):
    sound.export_instrument(folder / "kit.zip", 51, 63, 12)
    with zipfile.ZipFile(folder / "kit.zip") as kit:
        notes = [decode(kit.read(name)) for name in kit.namelist() if name.endswith(".wav")]
    assert [first_sound(note.samples[:, 0]) <= 0.005 * note.rate for note in notes] == [True, True]
    sound.trim()
    assert first_sound(mono(sound)) <= 0.005 * sound.rate


@pytest.mark.parametrize("model", ["classic", "studio"])
def test_trimmed_and_exported_notes_start_within_5_ms(client, model, tmp_path):
    check_trim_and_export(opened(client, with_lead(played(57, 0.6), 0.07), model=model), tmp_path)


@needs_shared
def test_the_short_lead_case(studio, tmp_path):
    check_trim_and_export(studio.open(SHARED / "data/cases/short-lead.flac"), tmp_path)
