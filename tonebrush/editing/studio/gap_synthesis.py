"""Filling a long gap with the sinusoidal model: the notes on both sides go on, and meet within it."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ...dsp.notes import Note
from ...sinusoidal import nonharmonic
from ...sinusoidal.synthesis.expression import vibrato_of
from ...sinusoidal.synthesis.phase_locked import PhaseLock, phase_window_frames, synthesise_partials
from ...sinusoidal.tone import Tone, clear_partials, join_tones
from ...sinusoidal.transforms.f0_interpolation import interpolate_f0
from ...stages import stage
from .. import threads
from ..chain import Brush, Chain
from . import gap_networks
from .gap_analysis import Gap
from .gap_context import Side, from_rows, interpolate_levels, to_rows

_ATTACK_DB = 25.0  # a gap that is this much louder on its right holds a note's attack
_RESTRUCK_DB = 6.0  # or this much, between two sounds that decay
_VARIED_COLUMNS = 3  # bottom columns that a gap must cover; in a shorter one the networks only add error
_BLURRED_FRAMES = 2
_SLUR_FRAMES = 4  # over which one note gives way to the next
_TONGUED_DB, _TONGUED_FRAMES = 10.0, 4  # the dip between two notes that are not slurred, and its half width
_EARLIEST_CHANGE = 0.15  # of the gap, and likewise the latest, at which the rhythm may put a change of note
_REGULAR_SHARE = 0.2  # of their mean, within which the neighbouring notes' lengths must lie to make a rhythm


@dataclass(frozen=True)
class Fill:
    samples: np.ndarray  # [sample, channel] within the gap
    curve: tuple[np.ndarray, np.ndarray] | None  # seconds of the gap's audio, and the MIDI pitch played at each


def holds_attack(gap: Gap) -> bool:
    """Whether the right side's note starts within the gap, out of silence or over a note that is dying away."""
    left, right = gap.left, gap.right
    if not (left and right):
        return bool(right)
    restruck = right.decays and left.continued_slope_db < 0 and right.level_db > left.level_db + _RESTRUCK_DB
    return restruck or right.level_db > left.level_db + _ATTACK_DB


def _neighbours(gap: Gap) -> list[list[Note]]:
    return [list(melody.notes) if melody else [] for melody in gap.melodies]


def _is_slurred(gap: Gap) -> bool:
    """Whether most changes of note around the gap are slurs. With none to go by, it is one."""
    changes = [note.slurred for notes in _neighbours(gap) for note in notes[1:]]
    return 2 * sum(changes) >= len(changes)


def _change_frame(gap: Gap) -> int:
    """Where the note changes: on the beat of the notes around the gap if they are even, and else in its middle."""
    (before, after), hole = _neighbours(gap), gap.hole
    # The first note of each side was cut by the excerpt or by the gap, so its start says nothing.
    onsets = [np.array([note.start for note in notes[1:]]) for notes in (before, after)]
    lengths = np.concatenate([np.diff(own) for own in onsets])
    guesses = []
    if len(lengths) >= 2 and lengths.std() < _REGULAR_SHARE * lengths.mean():
        guesses = [*(onsets[0][-1:] + lengths.mean()), *(onsets[1][:1] - lengths.mean())]
    frames = [gap.timeline.frame(round(seconds * gap.timeline.rate)) for seconds in guesses]
    margin = _EARLIEST_CHANGE * len(hole)
    likely = [frame for frame in frames if hole.start + margin < frame < hole.stop - margin]
    return round(float(np.mean(likely or [(hole.start + hole.stop) / 2])))


def _over_excerpt(gap: Gap, inside: np.ndarray, left: np.ndarray | None, right: np.ndarray | None) -> np.ndarray:
    """[..., frame] over the whole excerpt: the gap's values between the sides', with the outermost held."""
    parts = [
        part
        for part in (None if left is None else left[..., :-1], inside, None if right is None else right[..., 1:])
        if part is not None
    ]
    joined = np.concatenate(parts, axis=-1)
    before = gap.hole.start - (0 if left is None else left.shape[-1] - 1)
    return np.pad(joined, [(0, 0)] * (inside.ndim - 1) + [(before, gap.frames - before - joined.shape[-1])], "edge")


def _continue_note(gap: Gap, left: Side | None, right: Side | None) -> tuple[Tone, np.ndarray, np.ndarray]:
    """One note through the gap, from either side or both: how its partials lie, its cents and its [row, frame] dB."""
    geometry, hole = gap.geometry, gap.hole
    loudest = max((side for side in (left, right) if side), key=lambda side: side.level_db)
    # A side that is far quieter than the other has no say in the pitch.
    before, after = (
        side.cents if side and side.level_db > loudest.level_db - _ATTACK_DB else np.zeros(0) for side in (left, right)
    )
    # The sides' last frames lie in the hole or beside it, where windows are cut short and the curve flattens.
    before, after, extra = *(own[: max(1, len(own) - _BLURRED_FRAMES - 1)] for own in (before, after)), _BLURRED_FRAMES
    inside = interpolate_f0(before, after[::-1], len(hole) + 2 * extra, geometry.frame_seconds)
    cents = _over_excerpt(
        gap, inside[extra:-extra], left.tone.cents if left else None, right.tone.cents if right else None
    )
    cents[hole.start - extra : hole.stop + extra] = inside
    levels = interpolate_levels(left, right, vibrato_of(cents, geometry.frame_seconds)[hole.start - 1 : hole.stop + 1])
    left_rows, right_rows = (to_rows(geometry, side.tone) if side else None for side in (left, right))
    return loudest.tone, cents, _over_excerpt(gap, levels, left_rows, right_rows)


def _note_takes(
    chain: Chain,
    gap: Gap,
    sides: tuple[Side | None, Side | None],
    attack: int | None,
    brush: Brush,
    seeds: Sequence[int],
) -> list[Tone]:
    """One note over the whole excerpt, for each seed. If it has an `attack`, that is on this frame."""
    geometry, (left, right) = gap.geometry, sides
    like, cents, rows = _continue_note(gap, left, right)
    plain = from_rows(geometry, like, rows, cents)
    hole = range(gap.hole.start if attack is None else attack, gap.hole.stop)
    is_varied = left is not None and len(hole) >= _VARIED_COLUMNS * geometry.cell_frames("bottom")
    if (attack is None and not is_varied) or not chain.config.lowest_pitch <= like.pitch <= chain.config.highest_pitch:
        return [plain] * len(seeds)
    takes, inside = [], rows[:, hole.start : hole.stop]
    for sampled in gap_networks.sample_gap(chain, plain, hole, sides, brush, seeds):
        moved = rows.copy()
        if left:
            moved[:, hole.start : hole.stop] = gap_networks.add_variation(inside, sampled, left, right)
        elif right:
            moved[:, hole.start : hole.stop] = gap_networks.add_attack(geometry, inside, sampled, right)
        takes.append(from_rows(geometry, like, moved, cents))
    return takes


def _joined_at(first: Tone, second: Tone, frame: int, *, frames: int, dip_db: float, glides: bool) -> Tone:
    """One note until this frame and the other after it, with a crossfade of so many `frames` and a dip in level."""
    distance = np.arange(first.frames) - frame
    progress = np.clip((distance + 0.5) / frames + 0.5, 0, 1)
    gains = 10 ** (-dip_db / 10 * np.maximum(1 - np.abs(distance) / _TONGUED_FRAMES, 0))
    pitch_progress = progress if glides else distance >= 0
    midi = first.midi * (1 - pitch_progress) + second.midi * pitch_progress
    return join_tones([first.scaled(gains * (1 - progress)), second.scaled(gains * progress)], [0, 0], midi)


def _takes(chain: Chain, gap: Gap, brush: Brush, seeds: Sequence[int]) -> list[Tone]:
    left, right = gap.left, gap.right
    has_attack = holds_attack(gap)
    if not (left and right) or not (has_attack or gap.changes_note):
        return _note_takes(chain, gap, (left, right), gap.hole.start if has_attack else None, brush, seeds)
    # Out of silence, a note starts with the selection, which the user has put at its onset.
    from_silence, slurred = right.level_db > left.level_db + _ATTACK_DB, _is_slurred(gap)
    change = gap.hole.start + 1 if from_silence else _change_frame(gap)
    struck = has_attack or (right.decays and left.continued_slope_db < 0 and not slurred)
    like, cents, rows = _continue_note(gap, left, None)
    ending = from_rows(gap.geometry, like, rows, cents)
    starts = _note_takes(chain, gap, (None, right), change - from_silence if struck else None, brush, seeds)
    frames, dip_db = (1, 0.0) if struck else (_SLUR_FRAMES, 0.0 if slurred else _TONGUED_DB)
    return [
        _joined_at(ending, start, change, frames=frames, dip_db=dip_db, glides=slurred and not struck)
        for start in starts
    ]


def _synthesise(gap: Gap, tone: Tone, start: int, stop: int, rng: np.random.Generator) -> np.ndarray:
    """[sample, channel] from `start` to `stop`, with the partials in phase with the sides'."""
    geometry, hole, hop = gap.geometry, gap.hole, gap.geometry.hop
    margin = 2 * phase_window_frames(geometry, tone.pitch) + 3
    shown = range(max(0, hole.start - margin), min(gap.frames, hole.stop + margin))
    readable = np.zeros(gap.frames, bool)
    for span in filter(None, gap.spans):
        readable[span] = True
    readable = readable[shown.start : shown.stop]
    clear = np.unique(np.concatenate([clear_partials(geometry, side.tone) for side in gap.sides]))
    lock = PhaseLock(gap.samples[:, shown.start * hop : shown.stop * hop], readable, readable, clear)

    timeline, tone = gap.timeline.shifted(shown.start), tone.part(shown)
    noise = threads.run_in_background(timeline.noise, tone, gap.image, gap.ultrasonic, (start, stop), *rng.spawn(1))
    sinusoids = synthesise_partials(geometry, tone, gap.image, lock, rng)
    if len(gap.nonharmonic_hz) and (spans := [span for span in gap.nearest_spans if len(span) > 8]):
        decay_db = gap.left.continued_slope_db if gap.left else 0.0
        sinusoids += nonharmonic.continue_sinusoids(geometry, gap.samples, gap.nonharmonic_hz, spans, shown, decay_db)
    return np.asarray(timeline.to_native(sinusoids, start, stop) + noise.result())


def fill_gap(chain: Chain, gap: Gap, start: int, stop: int, brush: Brush, seeds: Sequence[int]) -> list[Fill]:
    """One for each seed. The gap must have a side."""

    def fill(take: tuple[Tone, int]) -> Fill:
        tone, seed = take
        curve = (gap.timeline.seconds(gap.hole), tone.midi[gap.hole]) if gap.pitched else None
        return Fill(_synthesise(gap, tone, start, stop, np.random.default_rng([seed, 3])), curve)

    takes = _takes(chain, gap, brush, seeds)
    with stage("synthesis"):
        return threads.parallel_map(fill, zip(takes, seeds, strict=True))
