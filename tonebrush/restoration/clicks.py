"""Click detection with a small network, which docs/click-detector.md describes.

The network gives each frame the log odds of a click. Runs of likely frames are candidates. Which
candidates are clicks depends on their neighbours: among many sure clicks, as on a worn record, a
doubtful one is probably a click too, and in a clean recording it is probably part of the music.
"""

import math
from collections.abc import Sequence
from itertools import compress
from pathlib import Path
from typing import NamedTuple

import numpy as np

from ..audio.clip import resample
from ..dsp.runs import run_edges
from ..process.onnx_runtime import OnnxNetwork
from .click_features import HOP, POOLED_FRAMES, RATE, click_features
from .declicking import remove_clicks
from .interpolation import Gap

DETECTOR = OnnxNetwork(Path(__file__).parent / "weights" / "click_detector.onnx")
USUAL_SENSITIVITY = 0.5
#: Sure clicks within this time of a candidate count as evidence for it.
DENSITY_SECONDS = 4

# Audio at these rates is read as it is. To the network it is only played a little faster.
_NATIVE_RATES = (44_100, RATE)
_MOST_UPSAMPLING = 3  # more would smear a spike too far, so audio below 16 kHz is played faster too
_GROUP_SAMPLES = HOP * POOLED_FRAMES
_END_SAMPLES = 96 * _GROUP_SAMPLES  # more than the network reads before a frame

# Log odds, at the usual sensitivity. The model card says how they were chosen.
_EXTENT_LOG_ODDS = -1.0  # above which a frame is part of a candidate
_SURE_LOG_ODDS = 0.5  # above which a candidate is a click wherever it is
_CRACKLE_LOG_ODDS = -1.0  # above which it is one among dense sure clicks
_SPARSE_PER_SECOND = 0.5  # sure clicks, up to which they are no evidence
_DENSE_PER_SECOND = 3.0  # and from which they are all the evidence that is needed
_LOG_ODDS_RANGE = 6.0  # by which the thresholds fall from a sensitivity of 0 to 1

# Sizes, at the usual sensitivity. Many clean recordings hold true clicks that nobody would hear.
_LONE_SIZE = 0.05  # below which a click that stands alone is left
_SURE_SIZE = 0.01  # below which it is no evidence of crackle
_EDGE_SHARE = 0.02  # of its size, at which a click starts and ends
_ECHO_SHARE = 0.4  # of a larger candidate, below which one beside it may be its echo
_CRACKLE_ECHO_SHARE = 0.06  # the same in crackle, where small clicks do lie beside large ones
_ECHO_SECONDS = 0.015


class Candidate(NamedTuple):
    start: int  # samples
    stop: int
    log_odds: float  # that it is a click, by its own sound
    size: float  # its peak, as a share of the RMS of the recording's loudest moment


def _likely_runs(samples: np.ndarray, first: int, last: int) -> list[tuple[int, int, float]]:
    """Run the network from sample `first` to `last`. Return each likely run's span and highest log odds."""
    log_odds = DETECTOR(click_features(samples[first:last]))
    runs = run_edges(log_odds > _EXTENT_LOG_ODDS).tolist()
    return [(first + HOP * start, first + HOP * stop, float(log_odds[start:stop].max())) for start, stop in runs]


def _scan(samples: np.ndarray) -> list[tuple[int, int, float]]:
    """Find the likely runs in [sample] audio of any length."""
    length = len(samples)
    whole = length - length % _GROUP_SAMPLES
    if not whole or not samples.any():
        return []
    runs = _likely_runs(samples, 0, whole)
    if whole == length:
        return runs
    # Padding would hide where the audio ends, so its end is read again in groups that stop there.
    end_runs = _likely_runs(samples, length - min(whole, _END_SAMPLES), length)
    seam = length - 2 * _GROUP_SAMPLES
    return [run for run in runs if run[1] <= seam] + [run for run in end_runs if run[1] > seam]


def _measure(removed: np.ndarray, span: Gap, log_odds: float) -> Candidate:
    """Narrow a span to the samples that hold its click, given the [sample] magnitudes of a trial repair."""
    start, stop = span
    own = removed[start:stop]
    size = float(own.max())
    held = np.flatnonzero(own >= _EDGE_SHARE * size)
    return Candidate(start + int(held[0]), start + int(held[-1]) + 1, log_odds, size)


def find_candidates(samples: np.ndarray, rate: int, loudest_rms: float) -> list[Candidate]:
    """Find what may be clicks in [sample] audio, in order.

    `loudest_rms` is the level of the recording's loudest moment.
    """
    samples = samples / loudest_rms
    network_rate = rate if rate in _NATIVE_RATES else min(RATE, _MOST_UPSAMPLING * rate)
    runs = _scan(resample(samples.astype(np.float32), rate, network_rate))
    scale = rate / network_rate
    spans = [(math.floor(start * scale), min(math.ceil(stop * scale), len(samples))) for start, stop, _ in runs]
    removed = np.abs(samples - remove_clicks(samples, spans, rate, roughly=True))
    return sorted(_measure(removed, span, log_odds) for span, (_, _, log_odds) in zip(spans, runs, strict=True))


def scale_threshold(threshold: float, sensitivity: float) -> float:
    """Adapt a least level for the usual sensitivity to another. It falls tenfold from 0 to 1."""
    return float(threshold * 10 ** (USUAL_SENSITIVITY - sensitivity))


def _density(starts: np.ndarray, is_counted: np.ndarray, rate: int, length: int) -> np.ndarray:
    """Count, for each of the rising `starts`, the flagged ones in each second around it."""
    firsts = np.maximum(starts - DENSITY_SECONDS * rate, 0)
    lasts = np.minimum(starts + DENSITY_SECONDS * rate, length)
    counted = starts[is_counted]
    counts = np.searchsorted(counted, lasts) - np.searchsorted(counted, firsts)
    # A click or two in a very short recording are not crackle.
    return np.asarray(counts / np.maximum((lasts - firsts) / rate, DENSITY_SECONDS))


def _shares_of_largest(starts: np.ndarray, sizes: np.ndarray, rate: int) -> np.ndarray:
    """Each candidate's size over the largest beside it, which whitening repeats at the music's period."""
    firsts = np.searchsorted(starts, starts - _ECHO_SECONDS * rate)
    lasts = np.searchsorted(starts, starts + _ECHO_SECONDS * rate)
    largest = np.array([sizes[first:last].max() for first, last in zip(firsts, lasts, strict=True)])
    return np.asarray(sizes / np.maximum(largest, np.finfo(float).tiny))


def choose_clicks(candidates: Sequence[Candidate], rate: int, length: int, sensitivity: float) -> list[Gap]:
    """Choose the clicks among one channel's candidates, which must be in order.

    `length` is the samples in the whole recording. `sensitivity` runs from 0 to 1.
    """
    if not candidates:
        return []
    starts, _, log_odds, sizes = np.array(candidates).T
    log_odds += _LOG_ODDS_RANGE * (sensitivity - USUAL_SENSITIVITY)
    sizes /= scale_threshold(1, sensitivity)
    shares = _shares_of_largest(starts, sizes, rate)
    is_sure = (log_odds > _SURE_LOG_ODDS) & (sizes > _SURE_SIZE) & (shares >= _ECHO_SHARE)
    density = _density(starts, is_sure, rate, length)
    crackle = np.interp(density, (_SPARSE_PER_SECOND, _DENSE_PER_SECOND), (0, 1))

    least_log_odds = np.interp(crackle, (0, 1), (_SURE_LOG_ODDS, _CRACKLE_LOG_ODDS))
    is_likely = log_odds > least_log_odds
    is_large = sizes > _LONE_SIZE * (1 - crackle)
    is_distinct = shares >= np.where(crackle == 1, _CRACKLE_ECHO_SHARE, _ECHO_SHARE)
    return [(start, stop) for start, stop, _, _ in compress(candidates, is_likely & is_large & is_distinct)]


def find_clicks(samples: np.ndarray, rate: int, loudest_rms: float, sensitivity: float) -> list[Gap]:
    """Find the clicks in a whole recording's [sample] audio, in order."""
    return choose_clicks(find_candidates(samples, rate, loudest_rms), rate, len(samples), sensitivity)
