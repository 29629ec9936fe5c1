"""What an edit needs to hear in the sound that it changes: its pitch, its onset, its DC and its clear partials."""

from collections.abc import Sequence

import numpy as np
from scipy.ndimage import uniform_filter1d

from ...config import ModelConfig
from ...dsp.framing import hann
from ...dsp.segmentation import single_pitch
from ...geometry import Geometry
from ...pitches import to_hertz
from ...sinusoidal.tone import Tone

_SHORTEST_SECONDS = 0.07  # in which a pitch can be heard
_READINGS = 12  # of the pitch, spread over a piece
_OFFSET_SECONDS = 0.15  # a shorter stretch of a low note has a mean that is no offset
_CLEAR_HERTZ = 300.0  # a partial with more power than this much of its noise has a phase worth following
_FAINTEST = 1e-6  # of the loudest partial
_ONSET_DB = 36.0  # below the note's peak
_QUIET_DB = 20.0  # what comes before an onset is at least this much quieter than the note


def pitch_near(config: ModelConfig, pieces: Sequence[np.ndarray], rate: int, label: int) -> int | None:
    """The MIDI pitch of the loudest [channel, sample] piece that has one; None if they have no single pitch.

    The `label` wins where it is near to what is heard, or an octave below, whose harmonics hold all of that.
    """
    powers = [np.square(piece).mean(axis=1) for piece in pieces]
    loudest = max(power.max() for power in powers)
    if loudest < 1e-16:
        return None
    judged = False
    for piece, power in sorted(zip(pieces, powers, strict=True), key=lambda pair: -pair[1].max()):
        if piece.shape[1] >= _SHORTEST_SECONDS * rate and power.max() > 0.01 * loudest:
            judged = True
            if (heard := single_pitch(piece[power.argmax()], rate, _READINGS)) is not None:
                return (
                    label
                    if min(abs(heard - label), abs(heard - 12 - label)) < 0.9
                    else config.nearest_octave(round(heard))
                )
    return None if judged else label


def offsets_around(pieces: Sequence[np.ndarray], rate: int, usual: np.ndarray) -> np.ndarray:
    """Each channel's DC in these [sample, channel] stretches; the `usual` if they are too short to tell.

    Quiet moments count for most. A note that ends among them has a mean of its own, which is no offset.
    """
    size = round(_OFFSET_SECONDS * rate)
    blocks = [piece[at : at + size] for piece in pieces for at in range(0, len(piece) - size + 1, size)]
    if not blocks:
        return usual
    window = hann(size) / hann(size).sum()
    means = np.array([window @ block for block in blocks], float)
    powers = np.array([block.var(axis=0).sum() for block in blocks], float)
    return np.asarray(np.average(means, axis=0, weights=1 / (powers + 1e-20)))


def clear_partials(geometry: Geometry, tone: Tone) -> np.ndarray:
    """The indices of the partials that stand clear of the noise."""
    power = tone.partials.mean(axis=1)
    noise = tone.noise.mean(axis=1)[geometry.axis.bin_of(to_hertz(tone.pitch) * tone.ratios)]
    return np.flatnonzero((power > min(_CLEAR_HERTZ, to_hertz(tone.pitch)) * noise) & (power > _FAINTEST * power.max()))


def envelope(samples: np.ndarray, rate: int, seconds: float) -> np.ndarray:
    """[sample] power of [sample, channel], over these seconds around each."""
    power = np.square(samples).sum(axis=1, dtype=float)
    return np.asarray(uniform_filter1d(power, max(1, round(seconds * rate)), mode="constant").clip(min=0))


def onset_in(samples: np.ndarray, rate: int, lead: int) -> int | None:
    """The sample at which a note starts in [sample, channel]; None if one already sounds in the first `lead`."""
    power = envelope(samples, rate, 0.001)
    peak, before = power[lead:].max(initial=0), power[:lead].max(initial=0)
    if peak <= before * 10 ** (_QUIET_DB / 10):
        return None
    return lead + int(np.argmax(power[lead:] > max(peak * 10 ** (-_ONSET_DB / 10), 3 * before)))
