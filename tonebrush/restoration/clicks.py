"""Click detection with a small network, which docs/click-detector.md describes.

The network gives each frame the log odds of a click, and that click's peak. Runs of likely frames
are candidates. Which candidates are clicks depends on their neighbours: among many sure clicks, as
on a worn record, a doubtful one is probably a click too, and in a clean recording it is probably
part of the music.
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
_EDGE_SAMPLES = HOP // 4  # of a click, which may lie in a frame that holds too little of it to be likely
_END_SAMPLES = 96 * _GROUP_SAMPLES  # more than the network reads before a frame

# Log odds, at the usual sensitivity. The model card says how they were chosen.
_EXTENT_LOG_ODDS = -1.0  # above which a frame is part of a candidate
_SURE_LOG_ODDS = 1.0  # above which a candidate is a click wherever it is
_CRACKLE_LOG_ODDS = -1.0  # above which it is one among dense sure clicks
_SPARSE_PER_SECOND = 0.5  # sure clicks, up to which they are no evidence
_DENSE_PER_SECOND = 3.0  # and from which they are all the evidence that is needed
_LOG_ODDS_RANGE = 6.0  # by which the thresholds fall from a sensitivity of 0 to 1

# Sizes, at the usual sensitivity. Many clean recordings hold true clicks that nobody would hear.
_LONE_SIZE = 0.05  # below which a click that stands alone is left
_SURE_SIZE = 0.01  # below which it is no evidence of crackle
_ECHO_SHARE = 0.4  # of a larger candidate, below which one beside it may be its echo
_CRACKLE_ECHO_SHARE = 0.06  # the same in crackle, where small clicks do lie beside large ones
_ECHO_SECONDS = 0.02

# The network's sizes are good to about 6 dB, and a trial repair gives better ones.
_PLAIN_LOG_ODDS = 4.0
_PLAIN_SIZE = 1.0  # a candidate above both of these needs no trial, if it stands alone
_MOST_TRIED_PER_SECOND = 25  # candidates; among more, their sizes decide little

# The network takes the first sample of a note for a click, if that is a step out of silence.
_ONSET_SECONDS = 0.005  # over which the levels beside a candidate are measured
_ONSET_RISE = 100.0  # in RMS, across a candidate that starts a note
_HELD_SECONDS = 0.1  # after which a note is still that loud, and a thump has died away


class Candidate(NamedTuple):
    start: int  # samples
    stop: int
    log_odds: float  # that it is a click, by its own sound
    size: float  # its peak, as a share of the RMS of the recording's loudest moment


def _read_candidates(samples: np.ndarray, first: int, last: int) -> list[Candidate]:
    """Run the network from sample `first` to `last`. Each run of likely frames is a candidate."""
    log_odds, log_peaks = DETECTOR(click_features(samples[first:last])).T
    is_likely = log_odds > _EXTENT_LOG_ODDS
    runs = run_edges(is_likely)
    highest = np.maximum.reduceat(log_odds, runs[:, 0])
    sizes = 10 ** np.maximum.reduceat(np.where(is_likely, log_peaks, -np.inf), runs[:, 0])
    starts, stops = (first + HOP * runs + (-_EDGE_SAMPLES, _EDGE_SAMPLES)).clip(first, last).T.tolist()
    return list(map(Candidate, starts, stops, highest.tolist(), sizes.tolist()))


def _scan(samples: np.ndarray) -> list[Candidate]:
    """Find the candidates in [sample] audio of any length."""
    length = len(samples)
    whole = length - length % _GROUP_SAMPLES
    if not whole or not samples.any():
        return []
    candidates = _read_candidates(samples, 0, whole)
    if whole == length:
        return candidates
    # Padding would hide where the audio ends, so its end is read again in groups that stop there.
    at_end = _read_candidates(samples, length - min(whole, _END_SAMPLES), length)
    seam = length - 2 * _GROUP_SAMPLES
    return [found for found in candidates if found.stop <= seam] + [found for found in at_end if found.stop > seam]


def _count_within(starts: np.ndarray, reach: float) -> np.ndarray:
    """Count, for each of the rising `starts`, those within `reach` of it, itself included."""
    return np.asarray(np.searchsorted(starts, starts + reach) - np.searchsorted(starts, starts - reach))


def _measure_sizes(samples: np.ndarray, candidates: list[Candidate], rate: int) -> list[Candidate]:
    """Where a candidate's size may decide whether it is a click, measure that by repairing it."""
    starts, _, log_odds, sizes = np.reshape(candidates, (-1, len(Candidate._fields))).T
    is_plain = (log_odds > _PLAIN_LOG_ODDS) & (sizes > _PLAIN_SIZE) & (_count_within(starts, _ECHO_SECONDS * rate) == 1)
    is_tried = ~is_plain & (_count_within(starts, rate / 2) <= _MOST_TRIED_PER_SECOND)
    if not is_tried.any():
        return candidates
    spans = [(found.start, found.stop) for found in compress(candidates, is_tried)]
    removed = np.abs(samples - remove_clicks(samples, spans, rate))
    return [
        found._replace(size=float(removed[found.start : found.stop].max())) if was_tried else found
        for found, was_tried in zip(candidates, is_tried, strict=True)
    ]


def _starts_note(samples: np.ndarray, candidate: Candidate, rate: int) -> bool:
    """Whether a lasting sound begins out of silence at a candidate."""
    size = round(_ONSET_SECONDS * rate)
    later = candidate.stop + round(_HELD_SECONDS * rate)
    if candidate.start < 2 * size or later + size > len(samples):
        return False
    before = samples[candidate.start - 2 * size : candidate.start - size]
    least_energy = _ONSET_RISE**2 * (before @ before)
    parts = (samples[first : first + size] for first in (candidate.stop, later))
    return all(part @ part > least_energy for part in parts)


def find_candidates(samples: np.ndarray, rate: int, loudest_rms: float) -> list[Candidate]:
    """Find what may be clicks in [sample] audio, in order.

    `loudest_rms` is the level of the recording's loudest moment.
    """
    network_rate = rate if rate in _NATIVE_RATES else min(RATE, _MOST_UPSAMPLING * rate)
    samples = samples / loudest_rms
    found = _scan(resample(samples.astype(np.float32), rate, network_rate))
    scale = rate / network_rate
    candidates = sorted(
        Candidate(math.floor(start * scale), min(math.ceil(stop * scale), len(samples)), log_odds, size)
        for start, stop, log_odds, size in found
    )
    candidates = [candidate for candidate in candidates if not _starts_note(samples, candidate, rate)]
    return _measure_sizes(samples, candidates, rate)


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
