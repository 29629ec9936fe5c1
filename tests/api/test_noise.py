"""Taking steady noise, hum and intrusions out of a recording."""

import numpy as np
import pytest
from scipy.signal import butter, sosfilt

import tonebrush

from ..phrases import RATE, sdr, slurred, tongued
from ..sounds import band_db, between, decibels, mono, opened, played


def hiss(length, level=0.01, seed=0):
    return level * np.random.default_rng(seed).standard_normal(length)


def hum(length, hertz, level=0.01, rate=RATE):
    """Twelve harmonics, which drift by 0.03 Hz."""
    seconds = np.arange(length) / rate
    phase = 2 * np.pi * np.cumsum(hertz + 0.03 * np.sin(0.7 * seconds)) / rate
    return level * sum(np.sin(number * phase + number**2) / number for number in range(1, 13))


def cough(length, start, stop, level=0.3):
    burst = sosfilt(butter(2, (300, 3000), "band", fs=RATE, output="sos"), hiss(length, level, seed=1))
    seconds = np.arange(length) / RATE
    return burst * ((seconds >= start) & (seconds < stop)) * np.exp(-np.abs(seconds - start) / 0.15)


@pytest.fixture(scope="module")
def melody():
    """It starts after half a second of silence."""
    return np.r_[np.zeros(RATE // 2), tongued(seconds=0.35)]


@pytest.mark.parametrize("noise", [(0, 0.5), None], ids=["sampled", "estimated"])
def test_denoising_lowers_the_noise_and_keeps_the_melody(studio, melody, noise):
    noisy = melody + hiss(len(melody))
    sound = opened(studio, noisy)
    sound.denoise(noise=noise, reduction=30)
    assert sdr(melody, mono(sound)) > sdr(melody, noisy) + 6
    np.testing.assert_allclose(mono(sound) + sound.removed().samples[:, 0], noisy, atol=1e-6)
    sound.undo()
    np.testing.assert_allclose(mono(sound), noisy, atol=1e-7)


@pytest.mark.parametrize("rate", [8000, 44_100, 96_000])
def test_what_is_left_is_the_same_noise_lower_by_the_reduction_in_every_band(studio, rate):
    noise = hiss(rate)
    sound = opened(studio, noise, rate)
    sound.denoise(noise=(0, 1), reduction=10)
    left = mono(sound)
    for low, high in ((100, 1000), (1000, 3500), (0.4 * rate, 0.49 * rate)):
        assert 8 < band_db(noise, rate, low, high) - band_db(left, rate, low, high) <= 10.1
    assert np.corrcoef(left, noise)[0, 1] > 0.98


def test_a_held_note_is_not_taken_for_noise(studio):
    note = played(57, 3, vibrato=15, noise=0)
    sound = opened(studio, note + hiss(len(note), 0.005))
    sound.denoise()
    assert decibels(mono(sound)) == pytest.approx(decibels(note), abs=0.5)
    assert band_db(mono(sound), RATE, 21_000, 23_000) < band_db(hiss(len(note), 0.005), RATE, 21_000, 23_000) - 12


def test_a_clean_recording_is_left_alone_with_a_notice(studio, melody):
    sound = opened(studio, melody)
    assert sound.denoise().unchanged and "No steady noise" in sound.notice
    assert sound.remove_hum().unchanged and "No hum" in sound.notice
    assert len(sound.history) == 1 and not sound.removed().samples.any()
    assert sound.noise() == tonebrush.Noise(None, None, None)


def test_a_sound_too_short_to_judge_is_left_alone_with_a_notice(studio):
    sound = opened(studio, hiss(RATE // 4) + hum(RATE // 4, 50))
    assert sound.denoise().unchanged and "cannot be estimated" in sound.notice
    assert sound.remove_hum().unchanged and "cannot be told from a note" in sound.notice


def test_a_sample_from_another_sound_at_another_rate_cleans_only_the_chosen_channel(studio, melody):
    noisy = np.stack([melody + hiss(len(melody), seed=seed) for seed in (1, 2)], axis=1)
    sample = opened(studio, hiss(96_000, 0.01 * 2**0.5), 96_000)
    sound = opened(studio, noisy)
    sound.denoise(noise=sample, channels=[1])
    left, right = sound.audio().samples.T
    assert (left == noisy[:, 0].astype(np.float32)).all()
    assert sdr(melody, right) > sdr(melody, left) + 5


def test_denoising_keeps_the_stereo_image(studio, melody):
    panned = np.stack([melody, -0.5 * melody], axis=1)
    sound = opened(studio, panned + hiss(panned.shape, 0.003))
    sound.denoise()
    left, right = sound.audio().samples.T
    assert (left @ right) / (left @ left) == pytest.approx(-0.5, abs=0.005)


def test_long_work_has_no_seam_reports_progress_and_can_be_cancelled(studio):
    noise = hiss(8000 * 16)
    sound, stages = opened(studio, noise, 8000), []

    def cancel(stage, done, total):
        stages.append((stage, total))
        raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        sound.denoise(noise=(0, 2), progress=cancel)
    sound.refresh()
    assert stages == [("denoising", 2)] and len(sound.history) == 1
    sound.denoise(noise=(0, 2), reduction=12)
    gains = mono(sound).reshape(-1, 200).std(axis=1) / noise.reshape(-1, 200).std(axis=1)
    assert np.ptp(20 * np.log10(gains[300:340])) < 1.5


@pytest.mark.parametrize("hertz", [50.2, 59.7, 97.6])
def test_hum_is_found_and_subtracted(studio, hertz):
    melody = slurred(seconds=0.4)
    noisy = melody + hum(len(melody), hertz)
    sound = opened(studio, noisy)
    noise = sound.noise()
    assert noise.hum_frequency == pytest.approx(hertz, abs=0.1)
    assert noise.hum_level == pytest.approx(decibels(noisy - melody), abs=1.5)
    sound.remove_hum()
    assert sdr(melody, mono(sound)) > sdr(melody, noisy) + 20
    assert sound.history[-1].description.startswith(f"remove hum at {hertz:.1f} Hz")


def test_a_steady_bass_note_is_no_hum_unless_its_frequency_is_given(studio):
    sound = opened(studio, hum(2 * 16_000, 82.4, 0.2, 16_000) + hiss(2 * 16_000, 1e-4), 16_000)
    assert sound.remove_hum().unchanged and "give its frequency" in sound.notice
    assert sound.remove_hum(frequency=60).unchanged and "near 60 Hz" in sound.notice
    sound.remove_hum(frequency=82)
    assert decibels(mono(sound)) < -55


def test_hum_is_removed_only_from_the_selection(studio, melody):
    noisy = (melody + hum(len(melody), 50)).astype(np.float32)
    sound = opened(studio, noisy)
    sound.remove_hum(time=(1, 2))
    assert (between(mono(sound), RATE, 0, 0.97) == between(noisy, RATE, 0, 0.97)).all()
    assert decibels(between(mono(sound) - melody, RATE, 1, 2)) < decibels(noisy - melody) - 20


@pytest.mark.parametrize("freq", [None, (100, 8000)])
def test_a_cough_goes_and_the_note_beneath_it_stays(studio, freq):
    note = played(57, 2).astype(np.float32)
    noisy = (note + cough(len(note), 0.8, 1.1)).astype(np.float32)
    sound = opened(studio, noisy)
    sound.remove_intrusion(time=(0.72, 1.2), freq=freq)
    assert sdr(note, mono(sound)) > sdr(note, noisy) + 9
    assert (between(mono(sound), RATE, 0, 0.5) == between(noisy, RATE, 0, 0.5)).all()
    assert "Little" not in sound.notice


def test_an_intrusion_at_the_start_is_told_from_what_follows_it(studio):
    note = played(57, 1.5)
    noisy = note + cough(len(note), 0.05, 0.25)
    sound = opened(studio, noisy)
    sound.remove_intrusion(time=(0, 0.3))
    assert sdr(note, mono(sound)) > sdr(note, noisy) + 5


def test_a_selection_with_no_intrusion_is_hardly_changed_and_says_so(studio):
    note = played(57, 2)
    sound = opened(studio, note)
    sound.remove_intrusion(time=(0.8, 1.1))
    assert sdr(note, mono(sound)) > 35 and "Little in the selection stands out" in sound.notice


def test_room_tone_has_the_spectrum_and_the_width_of_the_recordings_own_noise(studio, melody):
    shared, own = sosfilt(butter(1, 3000, fs=RATE, output="sos"), hiss((2, len(melody))))
    noise = np.stack([shared, 0.8 * shared + 0.6 * own], axis=1)
    sound = opened(studio, melody[:, None] + noise)
    assert sound.noise().floor == pytest.approx(decibels(noise), abs=2)
    sound.erase(time=(1, 2), room_tone=True)
    left, right = between(sound.audio().samples, RATE, 1, 2).T
    for band in ((100, 500), (500, 2000), (2000, 8000), (8000, 20_000)):
        assert band_db(left, RATE, *band) == pytest.approx(band_db(shared[:RATE], RATE, *band), abs=2.5)
    assert np.corrcoef(left, right)[0, 1] == pytest.approx(0.8, abs=0.1)


@pytest.mark.parametrize(
    ("call", "arguments", "cause"),
    [
        ("denoise", {"reduction": 0}, "reduction 0 must be above 0"),
        ("denoise", {"reduction": float("nan")}, "reduction nan"),
        ("denoise", {"noise": (0, 0.05)}, "at least 0.2 s"),
        ("denoise", {"noise": (0, 0.4)}, "digital silence"),
        ("denoise", {"noise": (9, 10)}, "the noise's time 9:10"),
        ("denoise", {"noise": "hiss.wav"}, "noise"),
        ("remove_hum", {"frequency": 500}, "from 40 to 140 Hz"),
        ("remove_intrusion", {}, "select only the intrusion"),
    ],
)
def test_bad_requests_are_refused_with_their_cause(studio, melody, call, arguments, cause):
    sound = opened(studio, melody)
    with pytest.raises(tonebrush.InvalidArgument, match=cause):
        getattr(sound, call)(**arguments)


def test_classic_refuses_and_names_studio(client):
    sound = client.example("organ-C4")
    for edit in (sound.denoise, sound.remove_hum, sound.remove_intrusion):
        with pytest.raises(tonebrush.InvalidArgument, match="use the studio model"):
            edit(time=(1, 2))
    with pytest.raises(tonebrush.InvalidArgument, match="room_tone; use the studio model"):
        sound.erase(time=(1, 2), room_tone=True)


def test_what_a_trim_removed_cannot_be_lined_up(studio, melody):
    sound = opened(studio, melody)
    sound.trim((0.5, 1))
    with pytest.raises(tonebrush.InvalidArgument, match="changed the sound's length"):
        sound.removed()


def test_hum_goes_from_the_first_moment_of_the_noisy_example(studio):
    sound = studio.example("saxophone-noisy")
    before = band_db(mono(sound, time=(0, 0.5)), RATE, 45, 55)
    sound.remove_hum()
    assert band_db(mono(sound, time=(0, 0.5)), RATE, 45, 55) < before - 25


@pytest.mark.parametrize("is_sampled", [True, False])
def test_denoising_takes_a_hum_from_under_the_notes_too(studio, is_sampled):
    """A mask alone would leave the harmonics that lie under the melody's partials."""
    melody = np.r_[np.zeros(RATE // 2), slurred(seconds=0.45)]
    noise = hum(len(melody), 59.9, 0.02) + hiss(len(melody), 0.0005)
    sound = opened(studio, melody + noise)
    sound.denoise(noise=(0, 0.5) if is_sampled else None, reduction=40)
    assert sdr(melody, mono(sound)) > sdr(melody, melody + noise) + 18
    sound.undo()
    sound.denoise(reduction=6)
    assert decibels(noise) - decibels(mono(sound) - melody) == pytest.approx(6, abs=0.5)


def test_hum_is_removed_across_the_blocks_of_a_long_recording(studio):
    rate = 8000
    wanted = hiss(43 * rate, 0.0002)
    noise = hum(len(wanted), 50.1, rate=rate)
    sound = opened(studio, wanted + noise, rate)
    sound.remove_hum()
    left = (mono(sound) - wanted).reshape(-1, rate // 20)
    assert np.sqrt(np.square(left).mean(axis=1)).max() < noise.std() / 20


def test_a_hum_elsewhere_is_not_found_at_a_frequency_that_shares_its_harmonics(studio, melody):
    sound = opened(studio, melody + hum(len(melody), 50))
    for frequency in (62.5, 75, 83):
        assert sound.remove_hum(frequency=frequency).unchanged
    assert not sound.remove_hum(frequency=100).unchanged


@pytest.mark.parametrize("hertz", [50, 60])
def test_a_perfectly_steady_hum_with_no_hiss_is_found_at_its_frequency(studio, hertz):
    phase = 2 * np.pi * hertz * np.arange(round(2.5 * RATE)) / RATE
    noise = sum(0.02 / number * np.sin(number * phase + number**2) for number in range(1, 7))
    sound = opened(studio, noise + played(69, 2.5, start=0.5, noise=0)[: len(noise)])
    assert sound.noise().hum_frequency == pytest.approx(hertz, abs=0.01)
