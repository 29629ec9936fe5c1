"""What a file holds above the model's range. It follows the top band of the new sound."""

from collections.abc import Sequence

import numpy as np
import scipy.fft

from ...partials.frames import blackman, spectra
from ...partials.stereo import matrix_root
from ...partials.tone import Tone
from ...pitches import to_hertz
from .excerpt import Timeline

_WINDOW, _FRAMES = 512, 24
_TOP_BAND = 0.75  # from this share of the model's highest frequency up
_MOST_GAIN = 8.0


def air(
    timeline: Timeline, tone: Tone, like: Sequence[np.ndarray], start: int, stop: int, rng: np.random.Generator
) -> np.ndarray | float:
    """[sample, channel] of noise for the track's samples from `start` to `stop`.

    It has the colour and width that the [sample, channel] stretches `like` have up there, and stands to the tone's
    top band as it does in them.
    """
    axis, rate = timeline.geometry.axis, timeline.rate
    like = [piece for piece in like if len(piece) >= _WINDOW]
    if rate < 2.1 * axis.highest_hz or not like:
        return 0.0
    frames = [spectra(x.T, np.linspace(0, len(x), _FRAMES), blackman(_WINDOW), (True, True)) for x in like]
    spectrum, hertz = np.concatenate(frames, axis=1), scipy.fft.rfftfreq(_WINDOW, 1 / rate)
    power, above = np.square(np.abs(spectrum), dtype=float).sum(axis=0).mean(axis=0), hertz > axis.highest_hz
    if power[above].sum() < 1e-20:
        return 0.0
    highs = spectrum[..., above].reshape(len(spectrum), -1).astype(complex)
    covariance = (highs @ highs.conj().T).real
    mixing = matrix_root(covariance / np.trace(covariance)).astype(np.float32)

    low, size = _TOP_BAND * axis.highest_hz, scipy.fft.next_fast_len(stop - start, real=True)
    top_band = (np.diff(axis.edges) * (axis.centres > low)) @ tone.noise
    top_band += tone.partials[to_hertz(tone.pitch) * tone.ratios > low].sum(axis=0)
    gains = np.minimum(np.sqrt(top_band / (power[~above & (hertz > low)].sum() + 1e-30)), _MOST_GAIN)

    fine = scipy.fft.rfftfreq(size, 1 / rate)
    shape = np.sqrt(np.interp(fine, hertz, power) * (_WINDOW / 2), dtype=np.float32) * (fine > axis.highest_hz)
    white = rng.standard_normal((len(mixing), size), np.float32)
    noise = scipy.fft.irfft(scipy.fft.rfft(white) * shape, size)[:, : stop - start].T @ mixing
    places = np.linspace(timeline.frame(start), timeline.frame(stop), stop - start, endpoint=False)
    return np.asarray(noise * np.interp(places, np.arange(tone.frames), gains)[:, None].astype(np.float32))
