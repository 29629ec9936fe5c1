"""Finding dropouts: silences that cut the waveform off, where a rest would follow a release.

A fade of a given length keeps the waveform under a line that falls from the sound's peak to zero in
that time. So the samples beside a silence tell how long a fade there can have been. Even a
synthesiser's gate takes some milliseconds, so as not to click. A dropout takes none.

A lossy codec leaves noise in a dropout. A silence is therefore whatever is far quieter than the
sound beside it, and the line falls to that noise instead of zero.
"""

from bisect import bisect_right
from dataclasses import dataclass, replace

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy.ndimage import maximum_filter1d

from ..dsp.runs import merged, run_edges
from .interpolation import Gap

#: A longer dropout has taken more than the sound around it can tell of. This is half a second, with
#: room for the packets of a codec.
LONGEST_FILLED_SECONDS = 0.55
_SIDE_SECONDS = 0.028  # of the sound beside a silence, which holds a period of a bass's low E
_SHORTEST_RELEASE_SECONDS = 0.0019  # so that a fade of 2 ms is a release
# Notes often start at once, so a steep return says less than a steep cut, and the test is looser.
_SHORTEST_ATTACK_SECONDS = 0.0039
_SHORTEST_ZEROS_SECONDS = 0.0003  # of digital silence
_FEWEST_ZEROS = 8  # in a row; fewer may be a slow zero crossing
_SHORTEST_NOISY_SECONDS = 0.004  # of a silence that holds noise; music has shorter lulls
_NOISE_MARGIN = 2.5  # times a silence's peak, which the same noise may reach beside it
_TAIL_SECONDS = 0.001  # before digital silence, which are the end of the sound and no noise
_LEAST_DEPTH = 3.0  # the median magnitude beside a silence over the silence's RMS
_CODEC_SPREAD_SECONDS = 0.001  # beside a noisy silence, which the codec has damaged too

# A sound that has died away may be cut off on purpose, as in a drum machine or in edited speech.
_DIED_AWAY_SHARE = 0.07  # of the RMS of the loudest moment nearby
_NEARBY_LENGTHS = 10  # times the silence's length, to either side of it
_MOST_NEARBY_SECONDS = 0.5

# Equal silences at equal intervals are a gate's rhythm, or the waveform of a pulse wave.
_UNEVEN_SHARE = 0.03  # of the interval, by which they may differ
_GATED_SHARE = 0.19  # of the interval, which a gate's silences take at least
_LONGEST_PERIOD_SECONDS = 0.04  # of a pulse wave


@dataclass(frozen=True)
class _Edge:
    """A place where sound meets silence with no fade."""

    place: int  # samples
    noise_peak: float  # of the silence next to it
    side: np.ndarray  # [sample] magnitudes of the sound next to it


def _rms(samples: np.ndarray) -> float:
    return float(np.sqrt(np.square(samples, dtype=float).mean())) if samples.size else 0.0


def _find_digital_silences(magnitudes: np.ndarray, rate: int) -> np.ndarray:
    """Find the runs of zeros in [sample] magnitudes, as a [run, 2] array."""
    zeros = run_edges(magnitudes == 0)
    return zeros[np.diff(zeros)[:, 0] >= max(_FEWEST_ZEROS, _SHORTEST_ZEROS_SECONDS * rate)]


def _find_falls(magnitudes: np.ndarray, peaks: np.ndarray, rate: int) -> tuple[np.ndarray, np.ndarray]:
    """Find the samples at which a silence may start, and the peak of the noise after each.

    `peaks` holds the greatest magnitude from each sample on, over the shortest noisy silence.
    """
    window = round(_SHORTEST_NOISY_SECONDS * rate)
    tail = round(_TAIL_SECONDS * rate)
    noise_peaks = peaks.copy()
    silence_starts = _find_digital_silences(magnitudes, rate)[:, 0]
    for start in silence_starts.tolist():
        noise_peaks[max(0, start - tail) : start] = np.inf
    noise_peaks[silence_starts] = 0
    places = window + np.flatnonzero(magnitudes[window - 1 : -1] > noise_peaks[window:])
    places = places[peaks[places - window] > _NOISE_MARGIN * noise_peaks[places]]
    return places, noise_peaks[places]


def _find_cuts(samples: np.ndarray, rate: int, fade_seconds: float) -> list[_Edge]:
    """Find where [sample] audio falls into silence faster than a fade of this length would."""
    magnitudes = np.abs(samples)
    window = round(_SHORTEST_NOISY_SECONDS * rate)
    side = round(_SIDE_SECONDS * rate)
    peaks = maximum_filter1d(magnitudes, window, origin=-(window // 2))
    places, noise_peaks = _find_falls(magnitudes, peaks, rate)
    if not len(places):
        return []

    # Rounding is noise too: a fade or a slow zero crossing ends with the recording's finest step.
    finest_step = min(magnitudes[magnitudes > 0].min(), magnitudes.max() / 8)
    # A codec's high-pass filter leaves an offset after a cut, which is no part of the noise.
    following = samples.take(places[:, None] + np.arange(window), mode="clip")
    offsets = np.where(noise_peaks > 0, following.mean(axis=1), 0)
    deviations = np.minimum(np.abs(following - offsets[:, None]).max(axis=1), noise_peaks)
    floors = _NOISE_MARGIN * np.maximum(deviations, finest_step)
    distances = np.arange(1, round(fade_seconds * rate) + 1)
    heights = np.abs(samples[places[:, None] - distances] - offsets[:, None]) - floors[:, None]
    side_starts = np.maximum(places[:, None] - np.arange(window, side + 1, window), 0)
    fade_slopes = peaks[side_starts].max(axis=1) / (fade_seconds * rate)
    steepness = (heights / distances).max(axis=1) / fade_slopes

    # A fall into noise passes several places, of which the steepest is taken.
    steep = np.flatnonzero(steepness > 1)
    ends_fall = (np.diff(places[steep]) > window) | (noise_peaks[steep[:-1]] == 0)
    cuts = []
    for fall in filter(len, np.split(steep, 1 + np.flatnonzero(ends_fall))):
        steepest = fall[steepness[fall].argmax()]
        place = int(places[steepest])
        cut = _Edge(place, float(noise_peaks[steepest]), magnitudes[max(0, place - side) : place])
        # The end of a click is steep too, but the sound is as loud after it as it was before.
        noise = following[steepest] - offsets[steepest]
        if not cut.noise_peak or np.median(cut.side[-2 * window :]) > _LEAST_DEPTH * _rms(noise):
            cuts.append(cut)
    return cuts


def _find_returns(samples: np.ndarray, rate: int) -> list[_Edge]:
    """Find where [sample] audio rises out of silence with no fade."""
    backwards = _find_cuts(samples[::-1], rate, _SHORTEST_ATTACK_SECONDS)
    return [replace(edge, place=len(samples) - edge.place) for edge in reversed(backwards)]


def _is_silent_between(magnitudes: np.ndarray, cut: _Edge, back: _Edge) -> bool:
    """Whether all that lies between two edges is the noise that they meet, far below the sound."""
    if cut.noise_peak and not back.noise_peak:  # a codec would have left noise at both
        return False
    silence = magnitudes[cut.place : back.place]
    if silence.max() > _NOISE_MARGIN * max(cut.noise_peak, back.noise_peak):
        return False
    return bool(np.median(cut.side) > _LEAST_DEPTH * _rms(silence))


def _has_died_away(magnitudes: np.ndarray, cut: _Edge, stop: int, rate: int) -> bool:
    """Whether the sound at a cut is faint beside the sound around the silence, which ends at `stop`."""
    side = round(_SIDE_SECONDS * rate)
    reach = side + min(_NEARBY_LENGTHS * (stop - cut.place), round(_MOST_NEARBY_SECONDS * rate))
    nearby = magnitudes[max(0, cut.place - reach) : stop + reach]
    loudest_rms = max(_rms(nearby[first : first + side]) for first in range(0, len(nearby), side))
    last_moment = cut.side[-side // 2 :]
    return _rms(last_moment) < _DIED_AWAY_SHARE * loudest_rms


def _reject_regular(silences: list[Gap], magnitudes: np.ndarray, rate: int) -> list[Gap]:
    """Leave out the silences that are among three in a row as even as a gate's or a pulse wave's."""
    # A gate that happens to close at a zero crossing makes no cut, but is part of the rhythm.
    zeros = [(start, stop) for start, stop in _find_digital_silences(magnitudes, rate).tolist()]
    starts, stops = np.transpose(merged(silences + zeros))
    if len(starts) < 3:
        return silences
    intervals = sliding_window_view(np.diff(starts), 2)
    lengths = sliding_window_view(stops - starts, 3)
    unevenness = np.maximum(np.ptp(intervals, axis=1), np.ptp(lengths, axis=1))
    is_even = unevenness <= _UNEVEN_SHARE * intervals[:, 0]
    is_pitch = intervals[:, 0] < _LONGEST_PERIOD_SECONDS * rate
    is_rhythm = lengths[:, 0] >= _GATED_SHARE * intervals[:, 0]
    is_regular = np.convolve(is_even & (is_pitch | is_rhythm), np.ones(3)) > 0
    return [silence for silence in silences if not is_regular[starts.searchsorted(silence[0], "right") - 1]]


def _find_in_channel(samples: np.ndarray, rate: int, least_rms: float, open_ended: bool) -> list[Gap]:
    """Find the silences in [sample] audio that start with a cut and end with a return."""
    cuts = [cut for cut in _find_cuts(samples, rate, _SHORTEST_RELEASE_SECONDS) if _rms(cut.side) > least_rms]
    returns = _find_returns(samples, rate) if cuts else []
    # Room tone has faint steps of its own, which are no return of the sound.
    returns = [back for back in returns if not back.noise_peak or _rms(back.side) > least_rms]
    magnitudes = np.abs(samples)
    length = len(magnitudes)
    silences = []
    for cut in cuts:
        following = bisect_right(returns, cut.place, key=lambda edge: edge.place)
        if following < len(returns):
            back = returns[following]
        elif open_ended and length - cut.place > LONGEST_FILLED_SECONDS * rate:
            back = replace(cut, place=length)
        else:
            break
        if _is_silent_between(magnitudes, cut, back) and not _has_died_away(magnitudes, cut, back.place, rate):
            spread = round(_CODEC_SPREAD_SECONDS * rate) if cut.noise_peak or back.noise_peak else 0
            silences.append((cut.place - spread, min(back.place + spread, length)))
    return _reject_regular(merged(silences), magnitudes, rate) if silences else []


def _shares_dropout(magnitudes: np.ndarray, dropout: Gap, rate: int) -> bool:
    """Whether [sample] magnitudes fall silent during a dropout of another channel."""
    start, stop = dropout
    side = round(_SIDE_SECONDS * rate)
    margin = min(round(_CODEC_SPREAD_SECONDS * rate), (stop - start) // 4)
    sides = np.r_[magnitudes[max(0, start - side) : start], magnitudes[stop : stop + side]]
    return bool(np.median(sides) > _LEAST_DEPTH * _rms(magnitudes[start + margin : stop - margin]))


def find_in_channels(samples: np.ndarray, rate: int, least_rms: float, *, open_ended: bool = False) -> list[list[Gap]]:
    """Find the dropouts of each channel of [channel, sample] audio, in order.

    The sound that a dropout cuts off must exceed `least_rms`. With `open_ended`, a long silence
    that runs from a cut to the audio's end is listed too, for the caller to follow further.
    """
    magnitudes = np.abs(samples)
    found = [_find_in_channel(channel, rate, least_rms, open_ended) for channel in samples]
    # One channel may have been crossing zero where the others were seen to be cut off.
    dropouts = []
    for channel, own in zip(magnitudes, found, strict=True):
        elsewhere = [dropout for other in found if other is not own for dropout in other]
        shared = [dropout for dropout in elsewhere if _shares_dropout(channel, dropout, rate)]
        dropouts.append(merged(own + shared))
    return dropouts


def find_dropouts(samples: np.ndarray, others: np.ndarray, rate: int, least_rms: float) -> list[Gap]:
    """Find the dropouts of one channel's [sample] audio, given the [channel, sample] `others`."""
    return find_in_channels(np.vstack([samples, others]), rate, least_rms)[0]
