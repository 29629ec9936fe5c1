"""A note as the guesser sees it: measures that say little about the room or the microphone, and a coarse outline."""

from typing import NamedTuple

import numpy as np
from scipy.ndimage import uniform_filter1d

from ...config import ModelConfig
from ...jobs import OUTLINE_HARMONICS, OUTLINE_SHAPE
from ..picture import NOISE, OFFSET, OFFSET_SCALE, PARTIAL, slots, to_power

_TIMES = np.array([0.01, 0.025, 0.05, 0.08, 0.12, 0.17, 0.25, 0.35, 0.5, 0.7, 1.0, 1.3, 1.7])
_STAGES = ((0, 0.1), (0.1, 0.5), (0.5, 1.6))  # seconds from the onset
_HARMONICS, _BANDS, _RANGE_DB = 10, 12, 65
_OCTAVES = (0, 1, 2, 4, 8)  # the first partial of each group; the last takes all up to `_SERIES`
_SERIES = 24
_MODULATION_HERTZ = np.array([0.5, 2, 4, 5.5, 7, 9, 15, 29])  # the lower edges of bands
_OUTLINE_BANDS = (32, 16)  # of partials, and of noise


class NoteFeatures(NamedTuple):
    features: np.ndarray  # [`jobs.FEATURES`]
    outline: np.ndarray  # [row, pair of frames]: dB of harmonics, of bands and of the whole; then cents and the pitch


def _decibels(power: np.ndarray | float, floor: float = _RANGE_DB) -> np.ndarray:
    return np.asarray(10 * np.log10(power + 10 ** (-floor / 10)))


def pitch_modulation_rms(cents: np.ndarray, seconds: float) -> list[float]:
    """The root mean square of a pitch curve's slow, vibrato and fast parts."""
    slow, medium = (uniform_filter1d(cents, round(span / seconds), mode="reflect") for span in (0.2, 0.04))
    return [float(np.std(part)) for part in (slow, medium - slow, cents - medium)]


def _unevenness(levels: np.ndarray) -> list[float]:
    """Of [partial] dB: how jagged the series is, how odd partials stand over even ones, and where its weight lies."""
    bumps = levels[1:-1] - (levels[:-2] + levels[2:]) / 2
    alternating, parts = bumps * (-1.0) ** np.arange(len(bumps)), (4, 10)
    return [
        *(np.log(np.abs(part).mean() + 0.3) for part in np.split(bumps, parts)),
        *(part.mean() for part in np.split(alternating, parts)[:2]),
        levels[0] - levels[1:3].max(),
        np.log(1 + levels.argmax()),
    ]


def _rise_and_fall(series: np.ndarray, seconds: float) -> np.ndarray:
    """Of [partial, frame] power: when each octave speaks, and how fast it dies, early and late."""
    octaves = np.add.reduceat(series, _OCTAVES)
    attack = octaves[:, : round(0.6 / seconds)]
    rises = np.log(1 + np.argmax(attack > attack.max(axis=1, keepdims=True) / 4, axis=1))
    levels = [
        _decibels(octaves[:, round(start / seconds) : round(stop / seconds)], 70).mean(axis=1)
        for start, stop in ((0.024, 0.08), (0.16, 0.32), (0.64, 0.96))
    ]
    return np.concatenate([rises, rises[1:] - rises[0], *np.clip(np.diff(levels, axis=0), -25, 15)])


def _modulation(levels: np.ndarray, wavering: np.ndarray, cents: np.ndarray, seconds: float) -> np.ndarray:
    """How partials move with the vibrato and with their neighbours, and the rates at which pitch and level move."""
    slow, medium = (uniform_filter1d(cents, round(span / seconds), mode="nearest") for span in (0.25, 0.04))
    bend = (medium - slow) / (np.linalg.norm(medium - slow) + 3)
    swells, steps = (x / (np.linalg.norm(x, axis=1, keepdims=True) + 0.5) for x in (wavering, np.diff(levels)))
    curves = np.stack([cents, levels[:4].mean(axis=0)])
    spectra = np.abs(np.fft.rfft((curves - curves.mean(axis=1, keepdims=True)) * np.hanning(len(cents)), 256)) ** 2
    rates = np.add.reduceat(spectra, np.rint(256 * seconds * _MODULATION_HERTZ).astype(int), axis=1)
    alike = [(swells @ bend).mean(), np.abs(swells @ bend).mean()]
    alike += [(x[1:] * x[:-1]).sum(axis=1).mean() for x in (swells, steps)]
    return np.concatenate([alike, *np.log(rates / (rates.sum(axis=1, keepdims=True) + 1e-6) + 1e-3)])


def _outline(series: np.ndarray, tonal: np.ndarray, noisy: np.ndarray, cents: np.ndarray, pitch: int) -> np.ndarray:
    bands = [
        np.add.reduceat(power, np.arange(count) * len(power) // count)
        for power, count in zip((tonal, noisy), _OUTLINE_BANDS, strict=True)
    ]
    rows = np.vstack([series[:OUTLINE_HARMONICS], *bands, (tonal + noisy).sum(axis=0), cents])
    pairs = rows.take(np.arange(2 * OUTLINE_SHAPE[1]), axis=1, mode="clip").reshape(len(rows), -1, 2).mean(axis=2)
    bend = pairs[-1] - np.median(pairs[-1])
    return np.vstack([_decibels(pairs[:-1], 70), bend, np.full_like(bend, pitch)], dtype=np.float32)


def extract_features(
    config: ModelConfig, picture: np.ndarray, pitch: int, cents: np.ndarray, inharmonicity: float
) -> NoteFeatures:
    """Of the first note in a picture, from its onset to at most 1.8 s later."""
    spec, seconds = config.spectrogram, config.geometry.frame_seconds
    where = slots(spec.axis, pitch)
    tonal, noisy = to_power(spec, picture[PARTIAL]) * where.shares[:, None], to_power(spec, picture[NOISE]) / 4
    total = (tonal + noisy).sum(axis=0) + 1e-12
    onset = int(np.argmax(total > total.max() / 300))
    frames = np.minimum(onset + np.arange(round(1.8 / seconds)), len(total) - 1)
    peak = total[frames].max()
    tonal, noisy, total, cents = tonal[:, frames] / peak, noisy[:, frames] / peak, total[frames] / peak, cents[frames]
    series = np.zeros((_SERIES, len(frames)))
    series[: len(where.home)] = to_power(spec, where.to_partials[:_SERIES] @ picture[PARTIAL][:, frames]) / peak
    harmonics = series[:_HARMONICS]
    bands, noise_bands = (x.reshape(_BANDS, -1, len(frames)).sum(axis=1) for x in (tonal + noisy, noisy))

    features = [_decibels(total[np.rint(_TIMES / seconds).astype(int)], 45)]
    for start, stop in _STAGES:
        stage = slice(round(start / seconds), round(stop / seconds))
        whole = total[stage].mean() + 1e-4
        features += [_decibels(x[:, stage].mean(axis=1) / whole) for x in (harmonics, bands, noise_bands)]

    # How it lives: the wavering of its partials and of its pitch, while it is loud.
    body = slice(round(0.12 / seconds), max(round(0.4 / seconds), int(np.flatnonzero(total > 0.02)[-1]) - 8))
    levels = _decibels(np.vstack([harmonics, total])[:, body], 55)
    smoothed = [uniform_filter1d(levels, round(span / seconds), axis=1, mode="nearest") for span in (0.04, 0.25)]
    fast, wavering = levels - smoothed[0], smoothed[0] - smoothed[1]
    own = wavering[:-1] - wavering[:-1].mean(axis=0)
    features += [np.log(x.std(axis=1) + 0.05) for x in (fast, wavering, own)]
    features += [np.log(np.array(pitch_modulation_rms(cents[body], seconds)) + 0.3)]
    offsets = np.abs(where.to_partials[:_HARMONICS] @ picture[OFFSET][:, frames[4]]) / OFFSET_SCALE
    loud_offsets = offsets * (harmonics[: len(offsets), 4:30].mean(axis=1) > 1e-4)
    scoop = np.tanh((cents[2:8].mean() - np.median(cents[body])) / 30)
    rises = [np.log(1 + np.argmax(total > share)) for share in (0.05, 0.25, 0.7)]
    others = [pitch, np.log(inharmonicity + 2e-5), loud_offsets[:4].mean(), loud_offsets.mean(), scoop, *rises]
    slopes = [
        np.clip(_decibels(x[-60:].mean() / (x[12:40].mean() + 1e-9)), -40, 10)
        for x in (bands[:6].sum(0), bands[6:].sum(0))
    ]
    features += [_rise_and_fall(series, seconds), _modulation(levels[:-1], wavering[:-1], cents[body], seconds)]
    unevenness = _unevenness(_decibels(series[:, body].mean(axis=1) / total[body].mean()))
    measures = np.concatenate([*features, unevenness, others, slopes]).astype(np.float32)
    return NoteFeatures(measures, _outline(series, tonal, noisy, cents, pitch))
