"""Turning one note into many Mel-IFs."""

import numpy as np

from ..audio.clip import resample
from ..audio.melif import transform
from ..config import ModelConfig

_ATTACK_SECONDS, _RELEASE_SECONDS = 0.25, 3.0


def transposed(
    config: ModelConfig,
    note: np.ndarray,
    semitones: float,
    tilt_db: float = 0.0,
    gain_db: float = 0.0,
    fundamental: float | None = None,
    body: float = 0.0,
) -> np.ndarray:
    """The Mel-IF of a note at another pitch, with its attack and release at their own times.

    Resampling moves the pitch. The frames between attack and release are then spaced to undo the
    change of length. `tilt_db` is per octave. Given the note's `fundamental` in hertz, `body` is
    how far its resonances stay where they were, from 0 to 1.
    """
    spec, melif = config.spectrogram, transform(config.spectrogram)
    ratio = 2 ** (semitones / 12)
    shifted = resample(note[: 8 * spec.rate], spec.rate * ratio, spec.rate)
    release = _RELEASE_SECONDS / ratio
    times = np.interp(
        np.arange(spec.frames) * spec.hop / spec.rate,
        [0, _ATTACK_SECONDS, _RELEASE_SECONDS, _RELEASE_SECONDS + 10],
        [0, _ATTACK_SECONDS, release, release + 10],
    )
    centres = np.rint(times * spec.rate).astype(int)
    hertz = np.fft.rfftfreq(spec.window, 1 / spec.rate)
    spectrum = melif.stft.at(shifted, centres)
    source = np.arange(len(hertz))
    if fundamental and body and ratio < 1:
        source, gains = _keep_body(np.square(np.abs(spectrum)).mean(axis=0), hertz, fundamental * ratio, ratio, body)
        spectrum = spectrum[:, source] * gains
    spectrum *= (10 ** (tilt_db * np.log2(1 + hertz / 300) / 20)).astype(np.float32)
    spectrum *= np.float32(10 ** (gain_db / 20) / (np.abs(spectrum).max() + 1e-12))
    before = None
    if config.vqvae.frequency_channel:
        before = melif.stft.at(np.pad(shifted, (spec.hop, 0)), centres)[:, source]
    return melif.from_spectrum(spectrum, before)


def _keep_body(
    power: np.ndarray, hertz: np.ndarray, fundamental: float, ratio: float, body: float
) -> tuple[np.ndarray, np.ndarray]:
    """For a lowered note, the bin to read each bin from and its gain.

    Lowering empties the high bins and dulls the note. They are filled with copies of its highest
    partials, and the spectral envelope is moved back up.
    """
    cutoff = 0.9 * hertz[-1] * ratio
    period = fundamental * max(1, cutoff / 2 // fundamental)
    source = np.rint((hertz - period * np.ceil(np.maximum(0, hertz - cutoff) / period)) / hertz[1]).astype(int)
    total = np.cumsum(power[source][::-1], dtype=np.float64)[::-1]

    def envelope(places: np.ndarray) -> np.ndarray:
        places = np.maximum(places, 1.5 * fundamental)
        reach = np.maximum(fundamental, places / 4)
        between = np.interp(places - reach, hertz, total) - np.interp(places + reach, hertz, total)
        return np.asarray(between / reach + 1e-12 * total[0])

    places = hertz * ratio**body
    wanted = envelope(np.minimum(places, 0.8 * cutoff)) * np.maximum(1, places / (0.8 * cutoff)) ** -5
    return source, np.sqrt(wanted / envelope(hertz)).astype(np.float32)


def like_an_upload(config: ModelConfig, note: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """The Mel-IF of a note that is at times detuned, late, cut short, noisy or quiet."""
    rate = config.spectrogram.rate
    if rng.random() < 0.15:
        note = np.pad(note, (int(rng.uniform(0, 0.8) ** 2 * rate), 0))
    if rng.random() < 0.1:
        note = note[: int(rng.uniform(0.3, 3) * rate)]
    if rng.random() < 0.2:
        size = min(max(len(note), 4 * rate), 8 * rate)
        colour = (1 + np.fft.rfftfreq(size, 1 / rate) / 50) ** -rng.uniform(0, 1.2)
        noise = np.fft.irfft(np.fft.rfft(rng.standard_normal(size)) * colour, size)
        noise *= np.abs(note).max() * 10 ** (rng.uniform(-70, -35) / 20) / noise.std()
        noise[: len(note)] += note[:size]
        note = noise.astype(np.float32)
    semitones = rng.uniform(-5, 7) if rng.random() < 0.5 else rng.integers(-2, 4) + rng.normal(0, 0.05)
    gain_db = -rng.uniform(0, 20) if rng.random() < 0.15 else -rng.uniform(0, 1)
    return transposed(config, note, semitones, rng.normal(0, 1.5), gain_db)
