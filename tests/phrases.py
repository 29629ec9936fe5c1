"""Made-up melodies whose notes are known, and ways to read a melody from audio."""

import numpy as np
import scipy.signal
from scipy.ndimage import gaussian_filter1d

from tonebrush.pitches import to_hertz

from .sounds import between, played

RATE = 48_000
TUNE = [60, 62, 64, 67, 65, 64, 72, 60]


def along(midi, gains=1.0, rate=RATE, levels=lambda hertz: 1 / (1 + hertz / 400)):
    """One unbroken sound that follows a fractional MIDI pitch for each sample."""
    hertz = 440 * 2 ** ((midi - 69) / 12)
    turns = np.cumsum(hertz) / rate
    partials = (
        levels(k * hertz) * (k * hertz < 0.42 * rate) * np.sin(2 * np.pi * k * turns + k * k) for k in range(1, 21)
    )
    sound = sum(partials)
    sound = 0.12 * sound / sound.std() * gains + 1e-4 * np.random.default_rng(0).standard_normal(len(midi))
    return sound * np.minimum(np.minimum(np.arange(len(midi)), np.arange(len(midi))[::-1]) / (0.005 * rate), 1)


def slurred(pitches=TUNE, seconds=0.3, rate=RATE, **options):
    steps = np.repeat(np.array(pitches, float), round(seconds * rate))
    return along(gaussian_filter1d(steps, 0.002 * rate), rate=rate, **options)


def tongued(pitches=TUNE, seconds=0.3, rate=RATE, rest=0.04, decay=0.0):
    """Each note has an attack, and ends `rest` seconds before the next."""
    length, ending = round(seconds * rate), np.linspace(1, 0, round(0.01 * rate))
    notes = [played(pitch, seconds - rest, rate, decay=decay) for pitch in pitches]
    for note in notes:
        note[-len(ending) :] *= ending
    return np.concatenate([np.pad(note, (0, length - len(note))) for note in notes])


def in_hall(samples, rate=RATE, seconds=1.2):
    time = np.arange(round(seconds * rate)) / rate
    response = np.random.default_rng(3).standard_normal(len(time)) * 10 ** (-3 * time / seconds) * (time > 0.01)
    tail = scipy.signal.fftconvolve(samples, response)[: len(samples)]
    return 0.7 * (samples + 0.6 * tail * samples.std() / tail.std())


def pitch_between(samples, start, stop, rate=RATE):
    """The fractional MIDI pitch, by the first strong peak of the autocorrelation."""
    piece = scipy.signal.resample_poly(between(samples, rate, start, stop), 4, 1)
    window = np.hanning(len(piece))
    own, flat = (scipy.signal.correlate(x, x)[len(x) - 1 :][: len(x) // 2] for x in (piece * window, window))
    peaks = scipy.signal.find_peaks(score := own / flat)[0]
    lag = peaks[np.argmax(score[peaks] > 0.88 * score[peaks].max())]
    return 69 + 12 * np.log2(4 * rate / lag / 440)


def heard(samples, count, seconds=0.3, rate=RATE):
    """The pitch in the middle of each of so many notes of equal length."""
    return np.array([pitch_between(samples, (n + 0.25) * seconds, (n + 0.75) * seconds, rate) for n in range(count)])


def partial_db(samples, pitch, start, stop, rate=RATE):
    """The level at the fundamental of this pitch."""
    piece = between(samples, rate, start, stop)
    wave = np.exp(2j * np.pi * to_hertz(pitch) * np.arange(len(piece)) / rate) * np.hanning(len(piece))
    return 20 * np.log10(4 * np.abs(piece @ wave) / len(piece) + 1e-15)


def sdr(truth, repaired):
    return 10 * np.log10(np.square(truth).sum() / (np.square(truth - repaired).sum() + 1e-30))
