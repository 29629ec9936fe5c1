"""Transposing a timbre with formant preservation, as a `Tone` or as a picture.

The partials' levels are split into a spectral envelope, which belongs to frequencies, and a detail,
which belongs to partial numbers. The envelope is read at the new partials' frequencies, and each
partial gets its detail back and keeps its offset. `body` says how far the envelope stays in place:
1 holds the resonances of the instrument's body, and 0 moves them as a change of tape speed would.

A tone is a recording that is to be matched closely, so its detail is only the balance of odd and
even partials. A picture is varied for training, so its envelope is smooth and all the rest is
detail: a bar's few strong modes then stay on their partials.
"""

from dataclasses import replace

import numpy as np
from scipy.ndimage import uniform_filter1d

from ...config import SpectrogramConfig
from ...dsp.curves import interpolate_rows
from ...geometry import Geometry
from ...pitches import to_hertz
from ..picture import NOISE, OFFSET, PARTIAL, slots
from ..tone import Tone, partial_count

_ROLLOFF_DB_PER_OCTAVE = 12  # above the known envelope, so that a lowered note's top fades out
_ENVELOPE_BINS = 15  # over which a picture's envelope is smoothed; about half an octave
_RELATIVE_FLOOR = 1e-9  # of the loudest partial's power (-90 dB), which keeps silence finite in dB
_PURE_TONE_SHARE = 0.8  # with more of its power in the fundamental, a tone has no formants to keep
# A raised fundamental gets at least this share of the power of the old partials below it, in case
# it lands in a dip of the envelope.
_MIN_FUNDAMENTAL_SHARE = 0.25
_ODD_EVEN_MIN_PARTIALS = 6  # with fewer, the pattern cannot be told from a formant
_ODD_EVEN_SPAN = 7  # partials over which it must hold


def _resample_envelope(
    envelope: np.ndarray,
    positions: np.ndarray,
    octaves_above: np.ndarray,
    rolloff: float,
    detail: np.ndarray | None = None,
) -> np.ndarray:
    """Read a [row, frame] log-amplitude envelope at fractional rows, giving [position, frame].

    `detail` is added to the first positions. `octaves_above` is how far each position lies above
    the envelope's top, where the level falls by `rolloff` per octave.
    """
    levels = interpolate_rows(envelope.T, positions).T
    if detail is not None:
        levels[: len(detail)] += detail
    levels -= rolloff * np.maximum(octaves_above, 0).astype(np.float32)[:, None]
    return levels


def _measure_odd_even_db(partials_db: np.ndarray) -> np.ndarray:
    """[partial]: the part of each level that alternates between odd and even, as a clarinet's does."""
    if len(partials_db) < _ODD_EVEN_MIN_PARTIALS:
        return np.zeros(len(partials_db))
    signs = (-1.0) ** np.arange(len(partials_db))
    odd_excess_db = np.pad(-np.diff(partials_db, 2) / 4 * signs[1:-1], 1, "edge")
    mean_db = uniform_filter1d(odd_excess_db, _ODD_EVEN_SPAN, mode="reflect")
    mean_size_db = uniform_filter1d(np.abs(odd_excess_db), _ODD_EVEN_SPAN, mode="reflect")
    # The pattern counts from where its signed mean is half its mean size, and fully from 0.9.
    consistency = np.clip(2.5 * np.abs(mean_db) / (mean_size_db + 1e-9) - 1.25, 0, 1)
    return np.asarray(signs * mean_db * consistency)


def transpose_tone(geometry: Geometry, tone: Tone, pitch: int, body: float | None = None) -> Tone:
    """Move a tone to a MIDI pitch, keeping each frame's power, the noise and the pitch curve.

    By default `body` is 1, unless the tone is nearly a sine and so has no formants.
    """
    if pitch == tone.pitch:
        return tone
    old_count = len(tone.offsets)
    new_count = partial_count(geometry, pitch)
    shared = min(old_count, new_count)
    frame_power = tone.partials.sum(axis=0)
    if body is None:
        body = float(tone.partials[0].sum() <= _PURE_TONE_SHARE * frame_power.sum())

    floor = np.float32(_RELATIVE_FLOOR * tone.partials.max() + 1e-30)
    mean_db = 10 * np.log10(tone.partials.mean(axis=1) + floor)
    detail_db = _measure_odd_even_db(mean_db).astype(np.float32)[:, None]
    envelope_db = 10 * np.log10(tone.partials + floor) - detail_db

    stride = (to_hertz(pitch) / to_hertz(tone.pitch)) ** body  # old partials for each new one
    positions = np.arange(1, new_count + 1) * stride - 1
    octaves_above = np.log2(np.maximum((positions + 1) / old_count, 1))
    rolloff = _ROLLOFF_DB_PER_OCTAVE
    new_db = _resample_envelope(envelope_db, positions, octaves_above, rolloff, detail_db[:shared])

    partials = np.maximum(np.exp(new_db * np.float32(np.log(10) / 10)) - floor, 0)
    power_below = tone.partials[: int(stride)].sum(axis=0)
    partials[0] = np.maximum(partials[0], _MIN_FUNDAMENTAL_SHARE * power_below)
    partials *= frame_power / (partials.sum(axis=0) + floor)
    offsets = np.pad(tone.offsets[:shared], (0, new_count - shared))
    return replace(tone, pitch=pitch, partials=partials, offsets=offsets)


def _resample_mel_envelope(
    config: SpectrogramConfig,
    envelope: np.ndarray,
    frequency_hz: np.ndarray,
    detail: np.ndarray | None = None,
) -> np.ndarray:
    """`_resample_envelope` for a picture's [bin, frame] levels, read at these frequencies."""
    positions = config.axis.position(frequency_hz) - 0.5
    octaves_above = np.log2(frequency_hz / config.axis.highest_hz)
    rolloff = _ROLLOFF_DB_PER_OCTAVE / -config.floor_db
    return _resample_envelope(envelope, positions, octaves_above, rolloff, detail)


def transpose_picture(
    config: SpectrogramConfig,
    picture: np.ndarray,
    pitch: int,
    new_pitch: int,
    body: float,
) -> np.ndarray:
    """Move a picture from one MIDI pitch to another. The noise moves with the envelope."""
    if pitch == new_pitch:
        return picture
    old = slots(config.axis, pitch)
    new = slots(config.axis, new_pitch)
    shared = min(len(old.partial_bins), len(new.partial_bins))
    numbers = np.arange(1, len(new.partial_bins) + 1)

    envelope = uniform_filter1d(picture[PARTIAL], _ENVELOPE_BINS, axis=0, mode="nearest")
    at_old_partials = _resample_mel_envelope(config, envelope, numbers[:shared] * to_hertz(pitch))
    detail = (old.to_partials @ picture[PARTIAL])[:shared] - at_old_partials

    formant_shift = 2 ** ((new_pitch - pitch) / 12 * (1 - body))
    source_hz = numbers * to_hertz(new_pitch) / formant_shift
    levels = _resample_mel_envelope(config, envelope, source_hz, detail)  # [partial, frame]
    noise = _resample_mel_envelope(config, picture[NOISE], config.axis.centres / formant_shift)
    offsets = np.zeros_like(levels)
    offsets[:shared] = (old.to_partials @ picture[OFFSET])[:shared]

    transposed = np.empty_like(picture)
    transposed[PARTIAL] = np.maximum(new.to_bins @ levels, 0)
    transposed[NOISE] = np.maximum(noise, 0)
    transposed[OFFSET] = (new.to_bins @ offsets) * (transposed[PARTIAL] > 0)
    return transposed
