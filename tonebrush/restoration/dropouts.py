"""Finding dropouts: silences that cut into the sound."""

import numpy as np

from ..dsp.runs import run_edges
from .interpolation import Gap

_SHORTEST_DROPOUT_SECONDS = 0.0003
_SHORTEST_DROPOUT_SAMPLES = 8  # fewer zeros in a row may be a slow zero crossing
_LONGEST_DROPOUT_SECONDS = 0.5  # a longer silence is a rest
_SURE_DROPOUT_SECONDS = 0.03  # no player leaves so short a silence
_SIDE_SECONDS = 0.03  # of the sound that is measured on each side
_EDGE_SECONDS = 0.001  # beside a dropout, in which the sound is still at its full level
_LEAST_EDGE_SAMPLES = 4
# A low note may be crossing zero at one edge, but a note that is played fades at both.
_EDGE_SHARE = 0.15  # of the side's RMS; one edge must have twice this, and the other a third of it
_GATED_SHARE = 0.25  # of a side's samples; a sound with more zeros is gated, as a pulse wave is
_CONTINUING_SHARE = 0.3  # of their RMS, which the other channels keep if the sound goes on there


def _is_same_sound(before: np.ndarray, after: np.ndarray) -> bool:
    """Whether two [sample] excerpts have equal lengths and similar magnitude spectra."""
    if len(before) != len(after):
        return False
    first, second = (np.abs(np.fft.rfft(side * np.hanning(len(side)))) for side in (before, after))
    return bool(first @ second > 0.8 * np.linalg.norm(first) * np.linalg.norm(second))


def _rms(samples: np.ndarray) -> float:
    return float(np.sqrt(np.square(samples, dtype=float).mean())) if samples.size else 0.0


def _is_cut_off(before: np.ndarray, after: np.ndarray, rate: int, least_rms: float) -> bool:
    """Whether the [sample] audio around a silence is continuous sound that meets it abruptly."""
    before_rms = _rms(before)
    after_rms = _rms(after)
    edge = max(_LEAST_EDGE_SAMPLES, round(_EDGE_SECONDS * rate))
    before_share = _rms(before[-edge:]) / (before_rms + 1e-30)
    after_share = _rms(after[:edge]) / (after_rms + 1e-30)
    return bool(
        min(before_rms, after_rms) > least_rms
        and min(before_share, after_share) > _EDGE_SHARE / 3
        and max(before_share, after_share) > 2 * _EDGE_SHARE
        and max(np.mean(before == 0), np.mean(after == 0)) <= _GATED_SHARE
    )


def find_dropouts(samples: np.ndarray, others: np.ndarray, rate: int, least_rms: float) -> list[Gap]:
    """Find the runs of digital silence in [sample] audio that cut into sound on both sides.

    `others` is the other channels, as [channel, sample]. Both sides must exceed `least_rms`.
    """
    silences = run_edges(samples == 0)
    lengths = np.diff(silences)[:, 0]
    shortest = max(_SHORTEST_DROPOUT_SAMPLES, _SHORTEST_DROPOUT_SECONDS * rate)
    silences = silences[(lengths >= shortest) & (lengths <= _LONGEST_DROPOUT_SECONDS * rate)]

    side = round(_SIDE_SECONDS * rate)
    dropouts = []
    for start, stop in silences.tolist():
        first = max(0, start - side)
        before = samples[first:start]
        after = samples[stop : stop + side]
        if not _is_cut_off(before, after, rate, least_rms):
            continue
        is_brief = stop - start <= _SURE_DROPOUT_SECONDS * rate
        continuing_rms = max(least_rms, _CONTINUING_SHARE * _rms(others[:, first:start]))
        continues_elsewhere = _rms(others[:, start:stop]) > continuing_rms
        if is_brief or continues_elsewhere or _is_same_sound(before, after):
            dropouts.append((start, stop))
    return dropouts
