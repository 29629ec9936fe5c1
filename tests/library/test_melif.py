import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from tonebrush.audio.clip import Clip
from tonebrush.config import SpectrogramConfig
from tonebrush.dsp.melif import transform
from tonebrush.dsp.phase import rephase
from tonebrush.dsp.phase_vocoder import transpose_clip
from tonebrush.evaluation.measures import Meter
from tonebrush.pitches import to_hertz
from tonebrush.transcription.yin import detect_pitch

from ..sounds import between, decibels, tone

MELIF, METER = transform(SpectrogramConfig()), Meter(16_000)


def round_trip(samples, with_frequency=False):
    melif, gain = MELIF.analyse(samples, 128, with_frequency)
    return (
        gain * MELIF.stft.inverse(rephase(MELIF.stft, MELIF.magnitude(melif[0]), MELIF.advance(melif)))[: len(samples)]
    )


def test_stft_inverts_exactly():
    noise = np.random.default_rng(0).standard_normal(20 * 512).astype(np.float32)
    np.testing.assert_allclose(MELIF.stft.inverse(MELIF.stft.forward(noise, 20)), noise, atol=1e-4)


@pytest.mark.parametrize("with_frequency", [False, True])
@pytest.mark.parametrize("pitch", [28, 45.3, 60, 79])
def test_melif_round_trip_keeps_spectrum_level_and_pitch(pitch, with_frequency):
    note = tone(pitch, decay=0.7)
    copy = round_trip(note, with_frequency)
    # At 41 Hz the measure's window spans several partials, so it also sees their relative phases, which are not coded.
    # A high note has loud partials where one mel bin spans several STFT bins.
    assert METER.convergence(note, copy) < (0.2 if pitch < 30 else 0.12 if pitch > 75 else 0.1)
    assert abs(decibels(copy) - decibels(note)) < 0.5
    assert detect_pitch(copy, 16_000) == pytest.approx(pitch, abs=0.05)


def test_if_is_the_phase_advance_and_zero_at_the_floor():
    melif, _ = MELIF.analyse(np.sin(2 * np.pi * 1005 * np.arange(64_000) / 16_000), 128)
    assert melif.shape == (2, 1024, 128)
    loudest = melif[0, :, 60].argmax()
    assert MELIF.hertz(loudest + 0.5) == pytest.approx(1005, abs=4)
    assert melif[1, loudest, 60] == pytest.approx(2 * (1005 * 512 / 16_000 % 1), abs=1e-3)
    assert (melif[0] == 0).mean() > 0.5 and not melif[1][melif[0] == 0].any()


def test_an_attack_after_silence_has_little_pre_echo():
    copy = round_trip(np.pad(tone(60, 3, decay=6, noise=0), (8200, 0)))
    assert decibels(between(copy, 16_000, 0.44, 0.49)) < decibels(between(copy, 16_000, 0.52, 0.57)) - 25


@given(st.floats(22, 100), st.sampled_from([8000, 16_000, 44_100]))
def test_pitch_detection(pitch, rate):
    assert detect_pitch(tone(pitch, 0.5, rate), rate) == pytest.approx(pitch, abs=0.15)


@pytest.mark.parametrize("samples", [np.zeros(9000), np.random.default_rng(0).standard_normal(9000)])
def test_silence_and_noise_have_no_pitch(samples):
    assert detect_pitch(samples, 16_000) is None


@pytest.mark.parametrize("semitones", [-24, -5.3, 7, 24])
def test_shifting_moves_the_pitch_and_keeps_the_envelope(semitones):
    note = tone(57, 2, decay=2)
    shifted = transpose_clip(Clip(note[:, None], 16_000), semitones, to_hertz(57)).samples[:, 0]
    assert len(shifted) == len(note)
    assert detect_pitch(shifted, 16_000) == pytest.approx(57 + semitones, abs=0.1)
    assert METER.envelope_distance(note, shifted) < 1.5
