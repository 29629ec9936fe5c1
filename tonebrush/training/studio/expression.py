"""Fitting each instrument's `ExpressionProfile` to its notes: vibrato, tremolo, shimmer and the rest."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from scipy.ndimage import uniform_filter1d

from ...config import ModelConfig
from ...dsp.envelope import find_end_above
from ...pitches import to_hertz
from ...sinusoidal.picture import PARTIAL, slots
from ...sinusoidal.synthesis.expression import TREMOLO_OCTAVES, vibrato_of
from ..corpus import Note, instruments_of
from .envelope import measure_envelopes
from .pictures import FULL_LEVEL
from .players import find_player_numbers, mark_staccato

_ATTACK_SECONDS = 0.25  # left out of the sustain that is measured
_LOUD_DB = -25  # from the peak; below this the pitch curve is too noisy to measure
_MIN_SUSTAIN_SECONDS = 0.5  # about two cycles of a slow vibrato
_SCOOP_FRAMES = slice(2, 6)  # the first frames in which the pitch can be trusted
_VIBRATO_BAND_HZ = (3.8, 8.0)  # slower movement of the pitch is drift, and faster is jitter
_FFT_SIZE = 1024  # in frames, more than any note has
_SHIMMER_PARTIALS = 12  # higher ones are mostly too near the noise
# Sample libraries record many notes dead straight, as nobody plays them. So the depths of pitch
# modulation are read above the median.
_QUANTILES = {"scoop": 0.5, "vibrato": 0.7, "drift": 0.7, "jitter": 0.7, "shimmer": 0.5, "swell": 0.5}
_DEFAULT_VIBRATO_HZ = 5.5
_INHARMONIC_SHARE = 0.3  # of an instrument's notes; if fewer are inharmonic, those are misfits

#: Values for fields of `ExpressionProfile`, by name.
Fields = dict[str, Any]


def _measure_pitch_modulation(cents: np.ndarray, frame_seconds: float) -> Fields:
    """Split the spectrum of a sustain's pitch curve into drift, vibrato and jitter."""
    window = np.hanning(len(cents))
    spectrum = np.fft.rfft((cents - np.median(cents)) * window, _FFT_SIZE)
    power = np.abs(spectrum) ** 2 * 2 / (_FFT_SIZE * np.square(window).sum())
    rate_hz = np.fft.rfftfreq(_FFT_SIZE, frame_seconds)
    is_drift = rate_hz < _VIBRATO_BAND_HZ[0]
    is_jitter = rate_hz > _VIBRATO_BAND_HZ[1]
    vibrato_power = power * ~(is_drift | is_jitter)
    return {
        "vibrato": float(np.sqrt(2 * vibrato_power.sum())),
        "vibrato_hertz": float(rate_hz[vibrato_power.argmax()]),
        "drift": float(np.sqrt(power[is_drift].sum())),
        "jitter": float(np.sqrt(power[is_jitter].sum())),
    }


def _average_octaves(config: ModelConfig, levels_db: np.ndarray, pitch: int) -> np.ndarray:
    """Average [channel, bin, frame] levels to [octave, frame], from the fundamental up."""
    bin_octaves = np.log2(config.spectrogram.axis.centres / to_hertz(pitch))
    bin_octaves = bin_octaves.round().clip(max=TREMOLO_OCTAVES - 1)
    octaves_db = []
    for octave in range(TREMOLO_OCTAVES):
        distance = np.abs(bin_octaves - octave)  # a high note lacks the top octaves
        octaves_db.append(levels_db[:, distance == distance.min()].mean(axis=(0, 1)))
    return np.stack(octaves_db)


def _measure_level_modulation(config: ModelConfig, levels_db: np.ndarray, cents: np.ndarray, pitch: int) -> Fields:
    """Split a sustain's [channel, bin, frame] levels into tremolo, shimmer and swell.

    Tremolo is the part that follows the vibrato, given here as [octave] dB per cent.
    """
    column_frames = config.geometry.cell_frames("top")
    vibrato_cents = vibrato_of(cents, config.geometry.frame_seconds)
    octaves_db = _average_octaves(config, levels_db, pitch)
    detrended_db = octaves_db - uniform_filter1d(octaves_db, column_frames, axis=1)
    db_per_cent = detrended_db @ vibrato_cents / (vibrato_cents @ vibrato_cents + 1e-9)

    layout = slots(config.spectrogram.axis, pitch)
    partials_db = layout.to_partials[:_SHIMMER_PARTIALS] @ levels_db[PARTIAL]
    partial_octaves = np.log2(np.arange(len(partials_db)) + 1)
    partial_db_per_cent = np.interp(partial_octaves, np.arange(TREMOLO_OCTAVES), db_per_cent)
    residual_db = partials_db - partial_db_per_cent[:, None] * vibrato_cents
    shimmer_db = residual_db - uniform_filter1d(residual_db, column_frames, axis=1)

    weights = 10 ** (residual_db.mean(axis=1) / 40)  # the root of each partial's amplitude
    common_db = np.average(residual_db, axis=0, weights=weights)
    trend_db = uniform_filter1d(common_db, 3 * column_frames)
    swell_db = uniform_filter1d(common_db, column_frames // 4) - trend_db
    return {
        "tremolo": db_per_cent,
        "shimmer": float(np.average(shimmer_db.std(axis=1), weights=weights)),
        "swell": float(np.std(swell_db)),
    }


def _measure_note(config: ModelConfig, row: np.void, release: int) -> Fields:
    """Measure one note up to its `release` frame. The result is empty if the note is too short."""
    frame_seconds = config.geometry.frame_seconds
    start = round(_ATTACK_SECONDS / frame_seconds)
    stop = min(release, find_end_above(row["decibels"], _LOUD_DB) - 1)
    if (stop - start) * frame_seconds < _MIN_SUSTAIN_SECONDS:
        return {}
    cents = row["cents"][start:stop].astype(float)
    levels_db = row["levels"][..., start:stop] * (-config.spectrogram.floor_db / FULL_LEVEL)
    return {
        "scoop": float(row["cents"][_SCOOP_FRAMES].mean() - np.median(cents)),
        **_measure_pitch_modulation(cents, frame_seconds),
        **_measure_level_modulation(config, levels_db, cents, int(row["pitch"])),
    }


def _summarise(measurements: Sequence[Fields]) -> Fields:
    """Reduce the measurements of an instrument's notes to typical values."""
    if not measurements:
        return dict.fromkeys(_QUANTILES, 0.0) | {"tremolo": ()}
    values = {name: np.array([note[name] for note in measurements]) for name in measurements[0]}
    typical: Fields = {}
    for name, quantile in _QUANTILES.items():
        typical[name] = round(float(np.quantile(values[name], quantile)), 2)
    # Only notes that have vibrato tell its rate, and the tremolo that follows it.
    weights = np.square(values["vibrato"]) + 1e-9
    rate_hz = np.average(values["vibrato_hertz"], axis=0, weights=weights)
    db_per_cent = np.average(values["tremolo"], axis=0, weights=weights)
    typical["vibrato_hertz"] = round(float(rate_hz), 2) or _DEFAULT_VIBRATO_HZ
    typical["tremolo"] = tuple((db_per_cent * typical["vibrato"]).round(2).tolist())
    return typical


def _fit_inharmonicity(pitches: np.ndarray, coefficients: np.ndarray) -> tuple[tuple[int, float], ...]:
    """The mean pitch and median coefficient in each octave, or nothing for a harmonic instrument."""
    is_inharmonic = coefficients > 0
    if is_inharmonic.mean() < _INHARMONIC_SHARE:
        return ()
    points = []
    for octave in np.unique(pitches[is_inharmonic] // 12):
        in_octave = is_inharmonic & (pitches // 12 == octave)
        coefficient = float(f"{np.median(coefficients[in_octave]):.2g}")
        points.append((int(pitches[in_octave].mean()), coefficient))
    return tuple(points)


def with_expression_profiles(config: ModelConfig, notes: Sequence[Note], pictures: np.ndarray) -> ModelConfig:
    """Fit the profile of each of these notes' instruments. `with_players` must have run first."""
    envelopes = measure_envelopes(config, notes, pictures)
    player_numbers = np.array(find_player_numbers(config, notes))
    profiles = dict(config.manners)
    for instrument in sorted(instruments_of(notes)):
        rows = [i for i, n in enumerate(notes) if n.instrument == instrument and not n.background]
        struck = bool(np.mean([envelopes[i].struck for i in rows]) > 0.5)
        # The only modulation that a decaying note shows is beating and noise.
        sustained = [] if struck else rows
        measurements = [_measure_note(config, pictures[i], envelopes[i].release) for i in sustained]
        fields = _summarise([measured for measured in measurements if measured])
        fields["struck"] = struck
        fields["stretches"] = _fit_inharmonicity(pictures["pitch"][rows], pictures["stretch"][rows])
        players = profiles[instrument].players
        fields["players"] = mark_staccato(players, player_numbers[rows], pictures["decibels"][rows])
        profiles[instrument] = profiles[instrument].model_copy(update=fields)
    return config.model_copy(update={"manners": profiles})
