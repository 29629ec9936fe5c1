"""Planning the jumps that give a sustain another length.

Positions and lengths are in the steps of `dsp.envelope`. `costs` is `Sustain.costs`, and `margin`
is the room that a crossfade needs on each side of a jump.
"""

from typing import NamedTuple

import numpy as np

from ..dsp.envelope import seconds_to_steps

# Played between two jumps. Short runs need more crossfades, and long ones are known again.
_MIN_RUN_STEPS = seconds_to_steps(0.15)
_MAX_RUN_STEPS = seconds_to_steps(0.7)
# Noise on the costs chooses among the good jumps, so that the same few do not keep coming back.
_COST_SPREAD = 0.35  # the standard deviation of a log-normal factor
_COST_DITHER = 0.3  # the range of a uniform term
_PLAY_COUNT_DECAY = 0.85  # at each jump; nearer 1 avoids what was played for longer
_FINAL_JUMP_SHARE = 0.6  # of the sustain: the most length that is left to the last two jumps
_ENDING_ATTEMPTS = 400  # more find a cheaper ending, and take longer
_ENDING_COST_SPREAD = 3  # the range of the random factor on costs, so that attempts differ
_MAX_SLIP_STEPS = 11  # half a cycle of a slow vibrato


class Jump(NamedTuple):
    leaving: int
    arriving: int

    @property
    def added(self) -> int:
        """The length that it adds, which is negative for a jump forward."""
        return self.leaving - self.arriving


def _choose_jump(
    costs: np.ndarray,
    position: int,
    margin: int,
    max_added: int,
    play_counts: np.ndarray,
    rng: np.random.Generator,
) -> Jump:
    """Choose a cheap jump that leaves soon after `position`, and lands with room to play on.

    `play_counts` is [step]: how much each has been played lately.
    """
    last = len(costs) - 1 - margin
    earliest = min(position + _MIN_RUN_STEPS, last)
    latest = min(position + _MAX_RUN_STEPS, last)
    leaving = np.arange(earliest, latest + 1)[:, None]
    arriving = np.arange(margin, max(last - _MIN_RUN_STEPS, margin) + 1)
    added = leaving - arriving
    is_unfit = (np.abs(added) < _MIN_RUN_STEPS) | (added > max_added)

    spread = np.exp(_COST_SPREAD * rng.standard_normal(added.shape))
    noisy_costs = costs[leaving, arriving] * spread + _COST_DITHER * rng.random(added.shape)
    run_play_counts = np.convolve(play_counts, np.ones(_MIN_RUN_STEPS) / _MIN_RUN_STEPS)
    noisy_costs *= 1 + run_play_counts[arriving + _MIN_RUN_STEPS - 1]
    row, column = np.unravel_index(np.argmin(noisy_costs + 1e6 * is_unfit), added.shape)
    return Jump(int(leaving[row, 0]), int(arriving[column]))


def _find_exact_jump(costs: np.ndarray, position: int, margin: int, added: int) -> Jump | None:
    """Find the cheapest jump after `position` that adds just this length, if there is room."""
    last = len(costs) - 1 - margin
    leaving = np.arange(max(position + 2 * margin, margin + added), min(last, last + added) + 1)
    if not len(leaving):
        return None
    best = int(leaving[costs[leaving, leaving - added].argmin()])
    return Jump(best, best - added)


def _spread_slip(jumps: list[Jump], slip: int) -> list[Jump]:
    """Move the jumps' arrivals so that together they add `slip` more steps."""
    shares = np.diff(np.linspace(0, slip, len(jumps) + 1).round().astype(int)).tolist()
    pairs = zip(jumps, shares, strict=True)
    return [Jump(jump.leaving, jump.arriving - share) for jump, share in pairs]


def _finish_plan(
    costs: np.ndarray,
    jumps: list[Jump],
    position: int,
    extra: int,
    margin: int,
    rng: np.random.Generator,
) -> list[Jump] | None:
    """Add one or two jumps after `position` that add exactly `extra`, by random search.

    The first attempt is a single jump. The others try a random jump before it, and some slip:
    good jumps span whole cycles of vibrato and `extra` need not, so all jumps share the remainder.
    """
    usable = len(costs) - 1 - 2 * margin
    earliest = position + 2 * margin
    plans = []
    for attempt in range(_ENDING_ATTEMPTS if usable > 8 * margin else 1):
        leaving = int(rng.integers(min(earliest, usable), usable + 1))
        spread = 1 + _ENDING_COST_SPREAD * rng.random(usable - margin)
        detour = Jump(leaving, margin + int(np.argmin(costs[leaving, margin:usable] * spread)))
        slip = int(rng.integers(-_MAX_SLIP_STEPS, _MAX_SLIP_STEPS + 1)) * bool(attempt)
        if attempt and leaving >= earliest:
            final = _find_exact_jump(costs, detour.arriving, margin, extra - detour.added - slip)
            leading = [*jumps, detour]
        else:
            final = _find_exact_jump(costs, position - margin, margin, extra - slip)
            leading = jumps
        if final is None:
            continue
        plan = _spread_slip([*leading, final], slip)
        if all(margin <= jump.arriving < len(costs) - margin for jump in plan):
            plans.append((sum(costs[jump] ** 2 for jump in plan), plan))
    return min(plans)[1] if plans else None


def plan_jumps(
    costs: np.ndarray,
    start: int,
    extra: int,
    margin: int,
    rng: np.random.Generator,
) -> list[Jump] | None:
    """Plan jumps that add `extra` steps, which may be negative, between `start` and the end.

    Returns None if the sustain has no room for them.
    """
    usable = len(costs) - 1 - 2 * margin
    play_counts = np.zeros(len(costs))
    position = start
    jumps = []
    while extra > _FINAL_JUMP_SHARE * usable:
        jump = _choose_jump(costs, position, margin, extra - usable // 4, play_counts, rng)
        jumps.append(jump)
        play_counts *= _PLAY_COUNT_DECAY
        play_counts[position : jump.leaving] += 1
        position = jump.arriving
        extra -= jump.added
    return _finish_plan(costs, jumps, position, extra, margin, rng)
