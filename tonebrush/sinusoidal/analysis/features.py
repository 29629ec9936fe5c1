"""The input of the instrument classifier (the guesser): timbre features, and a coarse spectrogram.

The features are chosen to say little about the room or the microphone. Trained weights depend on
their order and on every number here, so a change means training the guesser again. Small constants
inside logarithms and divisions set the size below which a difference no longer counts.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy.ndimage import uniform_filter1d

from ...config import ModelConfig
from ...jobs import OUTLINE_HARMONICS, OUTLINE_SHAPE
from ..picture import NOISE, NOISE_BINS, OFFSET, OFFSET_SCALE, PARTIAL, slots, to_power

# Times are from the onset, and powers are shares of the note's peak.
_NOTE_SECONDS = 1.8
_ONSET_POWER_RATIO = 300  # the onset is the first frame within 25 dB of the peak
_ENVELOPE_SECONDS = np.array([0.01, 0.025, 0.05, 0.08, 0.12, 0.17, 0.25, 0.35, 0.5, 0.7, 1.0, 1.3, 1.7])
_SPECTRUM_SPANS_SECONDS = ((0, 0.1), (0.1, 0.5), (0.5, 1.6))  # attack, early and late sustain
_DECAY_SPANS_SECONDS = ((0.024, 0.08), (0.16, 0.32), (0.64, 0.96))
_ATTACK_SECONDS = 0.6  # in which each octave's rise is looked for
_RISE_POWERS = (0.05, 0.25, 0.7)  # the times to reach these describe the attack
_SUSTAIN_START_SECONDS = 0.12
_SUSTAIN_MIN_STOP_SECONDS = 0.4
_SUSTAIN_POWER = 0.02  # the sustain lasts while the note is above this (-17 dB)
_RELEASE_FRAMES = 8  # left off the sustain's end

_PARTIALS = 24  # that are read at all
_HARMONICS = 10  # of those, the ones that get features of their own
_OCTAVE_STARTS = (0, 1, 2, 4, 8)  # the index of each octave's first partial
_BANDS = 12
_OUTLINE_PARTIAL_BANDS = 32
_OUTLINE_NOISE_BANDS = 16

# Moving averages of these lengths split a curve into drift, vibrato or tremolo, and jitter.
_JITTER_SECONDS = 0.04
_DRIFT_SECONDS = 0.25
_PITCH_DRIFT_SECONDS = 0.2
_MODULATION_EDGES_HZ = np.array([0.5, 2, 4, 5.5, 7, 9, 15, 29])  # finest around vibrato rates
_MODULATION_FFT_SIZE = 256


class NoteFeatures(NamedTuple):
    features: np.ndarray  # [`jobs.FEATURES`]
    outline: np.ndarray  # [row, pair of frames]: dB of harmonics, bands and total; cents; pitch


@dataclass(frozen=True)
class _Note:
    """A note from its onset on. Powers are shares of its loudest frame's."""

    frame_seconds: float
    tonal: np.ndarray  # [bin, frame] power of the partials
    noise: np.ndarray  # [bin, frame] power
    total: np.ndarray  # [frame] power
    partials: np.ndarray  # [partial, frame] power
    offsets: np.ndarray  # [harmonic] distance from its harmonic frequency, in fundamentals
    cents: np.ndarray  # [frame]

    def frames(self, seconds: float) -> int:
        return round(seconds / self.frame_seconds)

    def span(self, start_seconds: float, stop_seconds: float) -> slice:
        return slice(self.frames(start_seconds), self.frames(stop_seconds))

    def smooth(self, curves: np.ndarray, seconds: float, mode: str = "nearest") -> np.ndarray:
        """Take a moving average along the last axis."""
        return np.asarray(uniform_filter1d(curves, self.frames(seconds), mode=mode))

    @property
    def sustain(self) -> slice:
        """The frames after the attack in which the note is still loud."""
        last_loud = int(np.flatnonzero(self.total > _SUSTAIN_POWER)[-1])
        stop = max(self.frames(_SUSTAIN_MIN_STOP_SECONDS), last_loud - _RELEASE_FRAMES)
        return slice(self.frames(_SUSTAIN_START_SECONDS), stop)


def _read_note(config: ModelConfig, picture: np.ndarray, pitch: int, cents: np.ndarray) -> _Note:
    spec = config.spectrogram
    frame_seconds = config.geometry.frame_seconds
    layout = slots(spec.axis, pitch)
    tonal = to_power(spec, picture[PARTIAL]) * layout.shares[:, None]
    noise = to_power(spec, picture[NOISE]) / NOISE_BINS
    total = (tonal + noise).sum(axis=0) + 1e-12
    onset = int(np.argmax(total > total.max() / _ONSET_POWER_RATIO))
    frames = np.minimum(onset + np.arange(round(_NOTE_SECONDS / frame_seconds)), len(total) - 1)
    peak = total[frames].max()

    partial_levels = layout.to_partials[:_PARTIALS] @ picture[PARTIAL][:, frames]
    partials = np.zeros((_PARTIALS, len(frames)))  # a high note has fewer
    partials[: len(partial_levels)] = to_power(spec, partial_levels) / peak
    offsets = layout.to_partials[:_HARMONICS] @ picture[OFFSET][:, frames[4]]
    return _Note(
        frame_seconds=frame_seconds,
        tonal=tonal[:, frames] / peak,
        noise=noise[:, frames] / peak,
        total=total[frames] / peak,
        partials=partials,
        offsets=np.abs(offsets) / OFFSET_SCALE,
        cents=cents[frames],
    )


def _to_db(power: np.ndarray | float, range_db: float = 65) -> np.ndarray:
    """Convert to dB, levelling off at `range_db` below 1, where recordings differ in their noise."""
    return np.asarray(10 * np.log10(power + 10 ** (-range_db / 10)))


def _sum_bands(power: np.ndarray) -> np.ndarray:
    """Sum [bin, frame] power into [band, frame]."""
    return np.asarray(power.reshape(_BANDS, -1, power.shape[1]).sum(axis=1))


def _describe_envelope(note: _Note) -> np.ndarray:
    """The total level at fixed times."""
    frames = np.rint(_ENVELOPE_SECONDS / note.frame_seconds).astype(int)
    return _to_db(note.total[frames], range_db=45)


def _describe_spectra(note: _Note, bands: np.ndarray) -> np.ndarray:
    """In each span of time: the levels of harmonics, bands and noise bands, from the total."""
    groups = (note.partials[:_HARMONICS], bands, _sum_bands(note.noise))
    spectra_db = []
    for seconds in _SPECTRUM_SPANS_SECONDS:
        span = note.span(*seconds)
        total = note.total[span].mean() + 1e-4
        spectra_db += [_to_db(power[:, span].mean(axis=1) / total) for power in groups]
    return np.concatenate(spectra_db)


def _describe_modulation_depths(note: _Note, shimmer_db: np.ndarray, tremolo_db: np.ndarray) -> np.ndarray:
    """The log RMS of each kind of modulation. The last row of the two inputs is the total's."""
    independent_db = tremolo_db[:-1] - tremolo_db[:-1].mean(axis=0)
    level_rms_db = [curves.std(axis=1) for curves in (shimmer_db, tremolo_db, independent_db)]
    cents = note.cents[note.sustain]
    drift = note.smooth(cents, _PITCH_DRIFT_SECONDS, mode="reflect")
    without_jitter = note.smooth(cents, _JITTER_SECONDS, mode="reflect")
    pitch_parts = (drift, without_jitter - drift, cents - without_jitter)
    pitch_rms_cents = np.array([float(np.std(part)) for part in pitch_parts])
    return np.log(np.concatenate([np.concatenate(level_rms_db) + 0.05, pitch_rms_cents + 0.3]))


def _describe_octave_envelopes(note: _Note) -> np.ndarray:
    """When each octave of partials rises, also against the lowest, and its early and late decay."""
    octaves = np.add.reduceat(note.partials, _OCTAVE_STARTS)
    attack = octaves[:, : note.frames(_ATTACK_SECONDS)]
    has_risen = attack > attack.max(axis=1, keepdims=True) / 4
    log_rise = np.log(1 + np.argmax(has_risen, axis=1))
    spans = [note.span(*seconds) for seconds in _DECAY_SPANS_SECONDS]
    levels_db = [_to_db(octaves[:, span], range_db=70).mean(axis=1) for span in spans]
    changes_db = np.clip(np.diff(levels_db, axis=0), -25, 15)
    return np.concatenate([log_rise, log_rise[1:] - log_rise[0], *changes_db])


def _normalise_rows(curves_db: np.ndarray) -> np.ndarray:
    """Scale each row to about unit length, unless it hardly moves."""
    return np.asarray(curves_db / (np.linalg.norm(curves_db, axis=1, keepdims=True) + 0.5))


def _describe_correlations(note: _Note, harmonics_db: np.ndarray, tremolo_db: np.ndarray) -> list[float]:
    """How the harmonics' levels move with the vibrato, and with those of their neighbours."""
    cents = note.cents[note.sustain]
    vibrato = note.smooth(cents, _JITTER_SECONDS) - note.smooth(cents, _DRIFT_SECONDS)
    tremolo = _normalise_rows(tremolo_db)
    level_steps = _normalise_rows(np.diff(harmonics_db))
    with_vibrato = tremolo @ (vibrato / (np.linalg.norm(vibrato) + 3))
    with_neighbour = [(rows[1:] * rows[:-1]).sum(axis=1).mean() for rows in (tremolo, level_steps)]
    return [with_vibrato.mean(), np.abs(with_vibrato).mean(), *with_neighbour]


def _describe_modulation_spectra(note: _Note, harmonics_db: np.ndarray) -> np.ndarray:
    """The log share of each modulation rate in the pitch, then in the lowest harmonics' level."""
    curves = np.stack([note.cents[note.sustain], harmonics_db[:4].mean(axis=0)])
    windowed = (curves - curves.mean(axis=1, keepdims=True)) * np.hanning(curves.shape[1])
    power = np.abs(np.fft.rfft(windowed, _MODULATION_FFT_SIZE)) ** 2
    edges = np.rint(_MODULATION_FFT_SIZE * note.frame_seconds * _MODULATION_EDGES_HZ).astype(int)
    band_power = np.add.reduceat(power, edges, axis=1)
    shares = band_power / (band_power.sum(axis=1, keepdims=True) + 1e-6)
    return np.asarray(np.log(shares + 1e-3).ravel())


def _describe_irregularity(note: _Note) -> list[float]:
    """Spectral irregularity, odd-to-even balance, and which partial is strongest."""
    sustain = note.sustain
    partials_db = _to_db(note.partials[:, sustain].mean(axis=1) / note.total[sustain].mean())
    over_neighbours_db = partials_db[1:-1] - (partials_db[:-2] + partials_db[2:]) / 2
    even_over_odd_db = over_neighbours_db * (-1.0) ** np.arange(len(over_neighbours_db))
    low, middle, high = slice(4), slice(4, 10), slice(10, None)
    return [
        *(np.log(np.abs(over_neighbours_db[part]).mean() + 0.3) for part in (low, middle, high)),
        *(even_over_odd_db[part].mean() for part in (low, middle)),
        partials_db[0] - partials_db[1:3].max(),
        np.log(1 + partials_db.argmax()),
    ]


def _describe_tuning(note: _Note, pitch: int, inharmonicity: float) -> list[float]:
    """The pitch, how inharmonic the audible partials are, and the scoop into the note."""
    is_audible = note.partials[: len(note.offsets), 4:30].mean(axis=1) > 1e-4
    offsets = note.offsets * is_audible
    scoop_cents = note.cents[2:8].mean() - np.median(note.cents[note.sustain])
    log_inharmonicity = np.log(inharmonicity + 2e-5)
    return [pitch, log_inharmonicity, offsets[:4].mean(), offsets.mean(), np.tanh(scoop_cents / 30)]


def _describe_rise_and_decay(note: _Note, bands: np.ndarray) -> np.ndarray:
    """The log rise times, then the dB change from early to late in the low and the high bands."""
    log_rises = [np.log(1 + np.argmax(note.total > power)) for power in _RISE_POWERS]
    early, late = slice(12, 40), slice(-60, None)  # frames
    halves = (bands[: _BANDS // 2].sum(axis=0), bands[_BANDS // 2 :].sum(axis=0))
    changes_db = [_to_db(power[late].mean() / (power[early].mean() + 1e-9)) for power in halves]
    return np.array([*log_rises, *np.clip(changes_db, -40, 10)])


def _make_outline(note: _Note, pitch: int) -> np.ndarray:
    """See `NoteFeatures.outline`."""
    bins = len(note.tonal)
    partial_edges = np.arange(_OUTLINE_PARTIAL_BANDS) * bins // _OUTLINE_PARTIAL_BANDS
    noise_edges = np.arange(_OUTLINE_NOISE_BANDS) * bins // _OUTLINE_NOISE_BANDS
    rows = [
        note.partials[:OUTLINE_HARMONICS],
        np.add.reduceat(note.tonal, partial_edges),
        np.add.reduceat(note.noise, noise_edges),
        (note.tonal + note.noise).sum(axis=0),
        note.cents,
    ]
    by_frame = np.vstack(rows).take(np.arange(2 * OUTLINE_SHAPE[1]), axis=1, mode="clip")
    by_pair = by_frame.reshape(len(by_frame), -1, 2).mean(axis=2)
    levels_db = _to_db(by_pair[:-1], range_db=70)
    cents = by_pair[-1] - np.median(by_pair[-1])
    return np.vstack([levels_db, cents, np.full_like(cents, pitch)], dtype=np.float32)


def extract_features(
    config: ModelConfig,
    picture: np.ndarray,
    pitch: int,
    cents: np.ndarray,
    inharmonicity: float,
) -> NoteFeatures:
    """Describe the first note in a picture, from its onset to at most 1.8 s later.

    `pitch` is its MIDI pitch, and `cents` its [frame] pitch curve.
    """
    note = _read_note(config, picture, pitch, cents)
    bands = _sum_bands(note.tonal + note.noise)
    harmonics_and_total = np.vstack([note.partials[:_HARMONICS], note.total])
    sustain_db = _to_db(harmonics_and_total[:, note.sustain], range_db=55)
    without_shimmer_db = note.smooth(sustain_db, _JITTER_SECONDS)
    shimmer_db = sustain_db - without_shimmer_db
    tremolo_db = without_shimmer_db - note.smooth(sustain_db, _DRIFT_SECONDS)
    groups: list[np.ndarray | list[float]] = [
        _describe_envelope(note),
        _describe_spectra(note, bands),
        _describe_modulation_depths(note, shimmer_db, tremolo_db),
        _describe_octave_envelopes(note),
        _describe_correlations(note, sustain_db[:-1], tremolo_db[:-1]),
        _describe_modulation_spectra(note, sustain_db[:-1]),
        _describe_irregularity(note),
        _describe_tuning(note, pitch, inharmonicity),
        _describe_rise_and_decay(note, bands),
    ]
    return NoteFeatures(np.concatenate(groups).astype(np.float32), _make_outline(note, pitch))
