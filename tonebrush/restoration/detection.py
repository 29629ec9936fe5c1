"""Finding the clicks, dropouts and clipping of a recording."""

from collections.abc import Collection, Sequence
from dataclasses import dataclass, replace
from typing import Literal, get_args

import numpy as np

from ..dsp.runs import run_edges
from .clicks import find_clicks, is_same_sound
from .interpolation import Gap

Kind = Literal["click", "dropout", "clipping"]
KINDS: tuple[Kind, ...] = get_args(Kind)
USUAL_SENSITIVITY = 0.5
#: The audio to either side of a flaw's start that decides whether it is one. It is a whole number of click blocks.
CONTEXT_SECONDS = 0.6

_DROPOUT_SECONDS = (0.0003, 0.5)  # a longer silence is a rest
_SURE_DROPOUT_SECONDS = 0.03  # no player leaves so short a silence
_EDGE_SECONDS = 0.001  # beside a dropout, in which the sound is still at its full level
_SIDE_SECONDS = 0.03
_EDGE_SHARE = 0.15  # of the level of the side; a note that ends by itself has faded further
_LEAST_DROPOUT_LEVEL = 0.01  # of the recording's loudest moment
_PLATEAU_SAMPLES = 3  # in a row at the highest level, which no unclipped peak has
_CORNER_STEPS = 6.0  # quantisation steps by which the wave enters a plateau; a smooth crest enters by one or two
_SQUARE_JUMP = 0.9  # of the level: a wave that jumps so far onto its plateaus is a square or a pulse wave
_CLIPPING_BRIDGE_SECONDS = 0.05  # clipped peaks with less between them are one flaw
_LEAST_CLIPPING_LEVEL = 0.5  # of the root mean square of the recording's loudest moment


@dataclass(frozen=True, order=True)
class Flaw:
    start: int  # samples
    stop: int
    kind: Kind
    channels: tuple[int, ...]


def _rms(samples: np.ndarray) -> float:
    return float(np.sqrt(np.square(samples, dtype=float).mean())) if samples.size else 0.0


def find_dropouts(samples: np.ndarray, others: np.ndarray, rate: int, least_rms: float) -> list[Gap]:
    """Runs of digital silence in [sample] that cut into sound on both sides. `others` is the other channels."""
    edge, side = max(4, round(_EDGE_SECONDS * rate)), round(_SIDE_SECONDS * rate)
    silences = run_edges(samples == 0)
    lengths = np.diff(silences)[:, 0]
    silences = silences[(lengths >= max(8, _DROPOUT_SECONDS[0] * rate)) & (lengths <= _DROPOUT_SECONDS[1] * rate)]
    found = []
    for start, stop in silences.tolist():
        before, after = samples[max(0, start - side) : start], samples[stop : stop + side]
        # A low note may be crossing zero at one edge, but a note that is played fades at both.
        edge_shares = _rms(before[-edge:]) / (_rms(before) + 1e-30), _rms(after[:edge]) / (_rms(after) + 1e-30)
        is_cut = (
            min(_rms(before), _rms(after)) > least_rms
            and min(edge_shares) > _EDGE_SHARE / 3
            and max(edge_shares) > 2 * _EDGE_SHARE
        )
        is_gated = max(np.mean(before == 0), np.mean(after == 0)) > 0.25 if is_cut else True  # as a pulse wave is
        if is_gated:
            continue
        goes_on_elsewhere = _rms(others[:, start:stop]) > max(
            least_rms, 0.3 * _rms(others[:, max(0, start - side) : start])
        )
        if stop - start <= _SURE_DROPOUT_SECONDS * rate or goes_on_elsewhere or is_same_sound(before, after):
            found.append((start, stop))
    return found


def clipped_samples(samples: np.ndarray, step: float, least_level: float) -> np.ndarray:
    """[sample] flags of those that lie at a level at which [sample] is clipped. `step` is its quantisation step."""
    flags = np.zeros(len(samples), bool)
    for signed in (samples, -samples) if len(samples) else ():
        # A click, or a peak that was restored before, may pass the clipping level. So that is the highest plateau's.
        is_flat = (signed[2:] == signed[1:-1]) & (signed[1:-1] == signed[:-2]) & (signed[2:] > least_level)
        level = float(signed[2:][is_flat].max()) if is_flat.any() else float(signed.max())
        tolerance = max(1.01 * step, 1e-6 * level)  # a clipped file may have been dithered
        at_level = np.abs(signed - level) <= tolerance
        if level <= least_level or (signed > level + tolerance).sum() > 0.5 * at_level.sum():
            continue
        plateaus = run_edges(at_level)
        plateaus = plateaus[(np.diff(plateaus)[:, 0] >= _PLATEAU_SAMPLES) & (plateaus[:, 0] > 1)]
        if not len(plateaus):
            continue
        rise = np.median(level - signed[plateaus[:, 0] - 2])
        jump = np.median(level - signed[plateaus[:, 0] - 1])
        # A smooth crest of this width would fall by about the tolerance over its own half, and barely more beside it.
        if rise > _CORNER_STEPS * tolerance * (1 + 8 / np.median(np.diff(plateaus))) and jump < _SQUARE_JUMP * level:
            flags |= at_level
    return flags


def _merged_over_channels(flaws: Sequence[Flaw], bridge: int = 0) -> list[Flaw]:
    """In order. Those of one kind that overlap become one, in all their channels."""
    result: list[Flaw] = []
    for flaw in sorted(flaws, key=lambda flaw: (flaw.kind, flaw.start)):
        last = result[-1] if result else None
        if last and last.kind == flaw.kind and flaw.start <= last.stop + bridge:
            channels = tuple(sorted({*last.channels, *flaw.channels}))
            result[-1] = replace(last, stop=max(last.stop, flaw.stop), channels=channels)
        else:
            result.append(flaw)
    return sorted(result)


def joined(flaws: Sequence[Flaw], rate: int) -> list[Flaw]:
    """The flaws of neighbouring blocks as one list, in which clipping that runs on across a block's end is one flaw."""
    clipping = [flaw for flaw in flaws if flaw.kind == "clipping"]
    others = [flaw for flaw in flaws if flaw.kind != "clipping"]
    return sorted([*others, *_merged_over_channels(clipping, round(_CLIPPING_BRIDGE_SECONDS * rate))])


def least_clipping_level(loudest_rms: float, channels: int) -> float:
    return float(_LEAST_CLIPPING_LEVEL * loudest_rms / channels)


def find_flaws(
    samples: np.ndarray, rate: int, step: float, loudest_rms: float, own: slice, sensitivity: float = USUAL_SENSITIVITY
) -> list[Flaw]:
    """The flaws of [channel, sample] that start within its `own` samples, in order. The rest is context.

    `step` is the file's quantisation step, and `loudest_rms` the level of the whole recording's loudest moment.
    """
    flaws: list[Flaw] = []
    least_rms = max(_LEAST_DROPOUT_LEVEL * 10 ** (0.5 - sensitivity) * loudest_rms, 4 * step)
    for index, channel in enumerate(samples):
        dropouts = find_dropouts(channel, np.delete(samples, index, axis=0), rate, least_rms)
        clipped = clipped_samples(channel, step, least_clipping_level(loudest_rms, len(samples)))
        peaks = run_edges(clipped[own], round(_CLIPPING_BRIDGE_SECONDS * rate)) + own.start
        # The corners of clipping and the edges of silence are as unpredictable as clicks.
        explained = clipped | np.isin(np.arange(len(channel)), dropouts) if dropouts else clipped
        clicks = [
            (start, stop)
            for start, stop in find_clicks(channel, rate, loudest_rms, sensitivity)
            if not explained[max(0, start - 8) : stop + 8].any()
        ]
        found: dict[Kind, Collection[Sequence[int]]] = {
            "click": clicks,
            "dropout": dropouts,
            "clipping": peaks.tolist(),
        }
        flaws += [Flaw(start, stop, kind, (index,)) for kind, spans in found.items() for start, stop in spans]
    return [flaw for flaw in _merged_over_channels(flaws) if own.start <= flaw.start < own.stop]
