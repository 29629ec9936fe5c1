"""Ducking the old sound under a new struck note, and bringing it back as that note dies away."""

import numpy as np
from scipy.ndimage import maximum_filter1d, uniform_filter1d

_BLOCKS_PER_SECOND = 500  # the gains' control rate
_MAX_POWER_RISE = 1.12  # 0.5 dB: the mix may swell this much before the new sound is turned down


def _solve_gain(power: np.ndarray, cross_power: np.ndarray, missing_power: np.ndarray) -> np.ndarray:
    """Find the gain g, from 0 to 1, at which a signal adds the missing power to a mix.

    It solves g² × power + 2g × cross_power = missing_power.
    """
    discriminant = cross_power**2 + power * np.maximum(missing_power, 0)
    gain = (np.sqrt(np.maximum(discriminant, 0)) - cross_power) / (power + 1e-30)
    return np.asarray((gain * (missing_power > 0)).clip(0, 1))


def _average_product(
    first: np.ndarray,
    second: np.ndarray,
    block: int,
    window_blocks: int,
) -> np.ndarray:
    """[block]: the moving average of two [sample, channel] signals' product, over all channels."""
    product = (first * second).sum(axis=1)
    block_means = np.add.reduceat(product, np.arange(0, len(product), block), dtype=float) / block
    return np.asarray(uniform_filter1d(block_means, window_blocks, mode="reflect"))


def _interpolate_blocks(gains: np.ndarray, start: int, block: int, length: int) -> np.ndarray:
    """Interpolate [block] gains, of which the first lies on sample `start`, to [sample, 1]."""
    gains = gains.astype(np.float32)[:, None]
    ramp = np.arange(block, dtype=np.float32) / block
    by_sample = gains + np.diff(gains, axis=0, append=gains[-1:]) * ramp
    return np.concatenate([gains[0].repeat(start), by_sample.ravel()])[:length, None]


def ducking_gains(
    old: np.ndarray,
    new: np.ndarray,
    rate: int,
    start: int,
    seconds: float,
    ceiling: float,
) -> tuple[np.ndarray, np.ndarray]:
    """Find [sample, 1] gains for the [sample, channel] sounds `old` and `new`, from sample `start`.

    The old sound's gain is the least that leaves no dip in the level, and it never falls. The new
    sound's gain keeps the mix from swelling. Powers are averaged over `seconds`. Old sound above
    the power `ceiling` is an earlier strike, which the new one replaces.
    """
    block = max(1, rate // _BLOCKS_PER_SECOND)
    window = round(seconds * _BLOCKS_PER_SECOND)
    old_power = _average_product(old[start:], old[start:], block, window)
    new_power = _average_product(new[start:], new[start:], block, window)
    cross_power = _average_product(old[start:], new[start:], block, window)
    target_power = np.minimum(old_power, ceiling)

    old_gain = np.maximum.accumulate(_solve_gain(old_power, cross_power, target_power - new_power))
    old_gain = maximum_filter1d(old_gain, window // 2 + 1)  # look ahead, so smoothing leaves no dip
    old_gain = uniform_filter1d(old_gain, window, mode="nearest")

    spare_power = _MAX_POWER_RISE * np.maximum(target_power, new_power) - old_gain**2 * old_power
    new_gain = _solve_gain(new_power, old_gain * cross_power, spare_power)
    new_gain = uniform_filter1d(new_gain, window, mode="nearest")
    return (
        _interpolate_blocks(old_gain, start, block, len(old)),
        _interpolate_blocks(new_gain, start, block, len(old)),
    )
