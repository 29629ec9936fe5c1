"""Measures of mono audio. They see samples only, never codes."""

from functools import cache

import numpy as np

from ..audio.clip import fit
from ..dsp.stft import STFT

Span = tuple[float, float]
_RESOLUTIONS = ((0.016, 32), (0.064, 96), (0.256, 256))  # window seconds, mel bands
_AUDIBLE_DB = 70


@cache
def mel_bands(rate: int, size: int, count: int) -> np.ndarray:
    mel = np.log1p(np.fft.rfftfreq(size, 1 / rate) / 700)
    place = mel / mel[-1] * (count + 1)
    return np.asarray(np.maximum(0, 1 - np.abs(place - np.arange(1, count + 1)[:, None])).T, np.float32)


class Meter:
    def __init__(self, rate: int) -> None:
        self.rate = rate

    def part(self, samples: np.ndarray, span: Span) -> np.ndarray:
        return samples[round(span[0] * self.rate) : round(span[1] * self.rate)]

    def level(self, samples: np.ndarray, span: Span) -> float:
        return float(10 * np.log10(np.mean(np.square(self.part(samples, span))) + 1e-12))

    def magnitudes(self, samples: np.ndarray, window_seconds: float) -> np.ndarray:
        """[frame, bin] of the samples at unit power, four frames to a window."""
        size = 4 * round(window_seconds * self.rate / 4)
        return np.abs(STFT(size, size // 4).forward(samples / (samples.std() + 1e-12), len(samples) * 4 // size))

    def mel_db(self, samples: np.ndarray, window_seconds: float, count: int) -> np.ndarray:
        power = np.square(self.magnitudes(samples, window_seconds))
        return np.asarray(10 * np.log10(power @ mel_bands(self.rate, 2 * power.shape[1] - 2, count) + 1e-14))

    def mel_distance(self, real: np.ndarray, made: np.ndarray, span: Span = (0, 60)) -> float:
        """Mean dB apart at three resolutions, wherever either is within 70 dB of the real one's peak."""
        distances = []
        for seconds, count in _RESOLUTIONS:
            pair = np.stack([self.mel_db(x, seconds, count) for x in (real, fit(made, len(real)))])
            pair = np.maximum(pair - pair[0].max() + _AUDIBLE_DB, 0)
            pair = pair[:, round(4 * span[0] / seconds) : round(4 * span[1] / seconds)]
            distances.append(np.abs(pair[0] - pair[1]).sum() / max(1, pair.any(axis=0).sum()))
        return float(np.mean(distances))

    def convergence(self, real: np.ndarray, made: np.ndarray) -> float:
        ours, theirs = (self.magnitudes(x, 0.064) for x in (fit(made, len(real)), real))
        return float(np.linalg.norm(ours - theirs) / np.linalg.norm(theirs))

    def envelope(self, samples: np.ndarray, step: float = 0.125) -> np.ndarray:
        """dB below the loudest step, down to −50."""
        size = round(step * self.rate)
        power = np.square(samples[: len(samples) // size * size]).reshape(-1, size).mean(axis=1)
        return np.asarray(10 * np.log10(np.maximum(power / (power.max() + 1e-20), 1e-5)))

    def envelope_distance(self, a: np.ndarray, b: np.ndarray) -> float:
        return float(np.abs(self.envelope(a) - self.envelope(fit(b, len(a)))).mean())

    def decay(self, samples: np.ndarray) -> float:
        """dB lost over the first second."""
        return self.level(samples, (0, 0.2)) - self.level(samples, (0.7, 0.9))

    def low_level(self, samples: np.ndarray, hertz: float) -> float:
        spectrum = np.fft.rfft(samples)[1 : round(hertz * len(samples) / self.rate)]
        return float(10 * np.log10(np.square(np.abs(spectrum)).sum() + 1e-12))

    def harmonic_levels(self, samples: np.ndarray, fundamental: float, count: int) -> np.ndarray:
        """dB below the strongest of the first harmonics, down to −50."""
        power = np.square(np.abs(np.fft.rfft(samples)))
        number = np.rint(np.fft.rfftfreq(len(samples), 1 / self.rate) / fundamental).astype(int)
        levels = np.bincount(number, power)[1 : count + 1]
        return np.asarray(10 * np.log10(np.maximum(levels / levels.max(), 1e-5)))

    def rise_seconds(self, samples: np.ndarray) -> float:
        """How long the running peak takes from a tenth to half of its final value."""
        peak = np.maximum.accumulate(np.abs(samples))
        return float(np.diff(np.searchsorted(peak, peak[-1] * np.array([0.1, 0.5])))[0] / self.rate)

    def border_ratio(self, samples: np.ndarray, borders: np.ndarray, span: Span) -> float:
        """Frame-to-frame change of the mel spectrum within 50 ms of the borders, over that in the rest of the span."""
        levels = self.mel_db(samples, 0.064, 96)
        change = np.abs(np.diff(np.maximum(levels, levels.max() - 60), axis=0)).mean(axis=1)
        times = (np.arange(len(change)) + 1) * 0.016
        near = np.abs(times[:, None] - borders).min(axis=1) < 0.05
        return float(
            (change[near].mean() + 0.01) / (change[~near & (times > span[0]) & (times < span[1])].mean() + 0.01)
        )
