"""Setting a saved sound's level, by gain alone, and dithering it to its depth."""

import itertools
import math
from collections.abc import Callable, Iterable, Iterator
from typing import NamedTuple

import numpy as np

from ..clip import PEAK_CEILING, Depth, quantisation_step
from ..loudness import Loudness

TRUE_PEAK_CEILING_DB = -1.0
#: A file's loudness counts as reached within this many decibels, and its true peaks are aimed as far under the ceiling.
TOLERANCE_DB = 0.05
_FREE_ATTEMPTS = 3
_MISSED_LU = 0.2  # a file that is further than this under its target gets a notice


class Gain(NamedTuple):
    factor: float = 1.0
    notices: tuple[str, ...] = ()


def gain_to_fit(peak: float, name: str) -> Gain:
    """Turn a sound down if it peaks above full scale."""
    if peak <= 1:
        return Gain()
    decibels = 20 * math.log10(peak / PEAK_CEILING)
    notice = f"The sound peaks above full scale, so it was turned down by {decibels:.1f} dB to fit {name}."
    return Gain(PEAK_CEILING / peak, (notice,))


def decibels_to_target(measured: Loudness, target_lufs: float) -> float:
    """The gain that brings a sound to its target, or as near as its true peaks allow. It is 0 for silence."""
    if measured.lufs is None or measured.true_peak is None:
        return 0.0
    return min(target_lufs - measured.lufs, TRUE_PEAK_CEILING_DB - TOLERANCE_DB - measured.true_peak)


def search_gain(attempt: Callable[[float], Loudness], target_lufs: float) -> Loudness:
    """Correct a gain until `attempt`, which encodes at so many decibels and measures the result, gives the target.

    A codec's peaks change erratically with the gain. So after a few attempts, the gain only falls, by ever more,
    until they are under the ceiling. The result is that of the last attempt.
    """
    decibels = 0.0
    for number in itertools.count(1):
        reached = attempt(decibels)
        correction_db = decibels_to_target(reached, target_lufs)
        is_last_chance = number >= _FREE_ATTEMPTS
        if correction_db >= -TOLERANCE_DB and (correction_db <= TOLERANCE_DB or is_last_chance):
            break
        margin_db = TOLERANCE_DB * 2 ** (number - _FREE_ATTEMPTS) if is_last_chance else 0
        decibels += correction_db - margin_db
    return reached


def loudness_notices(reached_lufs: float | None, target_lufs: float) -> list[str]:
    if reached_lufs is None:
        return ["The sound is silent or shorter than 0.4 s, so it has no integrated loudness, and none was set."]
    if reached_lufs > target_lufs - _MISSED_LU:
        return []
    return [
        f"The loudness is {reached_lufs:.1f} LUFS and not {target_lufs:g}, "
        f"because more gain would take the true peak past {TRUE_PEAK_CEILING_DB:g} dBTP."
    ]


def overshoot_notices(decoded_peak: float) -> list[str]:
    if decoded_peak <= 1:
        return []
    return [
        f"The file will decode with peaks {max(20 * math.log10(decoded_peak), 0.1):.1f} dB above full scale, "
        "which some players clip. Setting its loudness keeps them under."
    ]


def dithered(blocks: Iterable[np.ndarray], depth: Depth) -> Iterator[np.ndarray]:
    """Add triangular dither of ±1 step. Digital silence stays silent, and the same audio gets the same noise."""
    rng = np.random.default_rng(0)
    step = quantisation_step(depth)
    for block in blocks:
        # The difference of two uniform noises has a triangular distribution.
        noise = step * (rng.random(block.shape) - rng.random(block.shape))
        yield block + noise * (block != 0)
