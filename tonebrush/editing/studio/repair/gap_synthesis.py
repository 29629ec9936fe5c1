"""Filling a long gap with the sinusoidal model, by continuing the notes on both of its sides."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ....process.stages import stage
from ....sinusoidal import nonharmonic
from ....sinusoidal.synthesis.expression import vibrato_of
from ....sinusoidal.synthesis.phase_locked import PhaseLock, phase_window_frames, synthesise_partials
from ....sinusoidal.tone import Tone, clear_partials, join_tones
from ....sinusoidal.transforms.f0_interpolation import interpolate_f0
from ....transcription.notes import Note
from ... import threads
from ...chain import Brush, Chain
from . import gap_networks
from .gap_analysis import GapAnalysis
from .gap_context import Side, from_rows, interpolate_levels, to_rows

_ATTACK_DB = 25.0  # a gap that is this much louder on its right holds a note's attack
_RESTRUCK_DB = 6.0  # or this much, between two sounds that decay
_VARIED_COLUMNS = 3  # of the bottom codemap; in a shorter gap the networks only add error
_BLURRED_FRAMES = 2  # beside the gap, where windows are cut short and the pitch curve flattens
_SLUR_FRAMES = 4  # over which one note gives way to the next
_TONGUED_DB = 10.0  # the depth of the dip between two notes that are not slurred
_TONGUED_FRAMES = 4  # half of that dip's width
_CHANGE_MARGIN_SHARE = 0.15  # of the gap at each end, where the rhythm may not put a note change
_REGULAR_SHARE = 0.2  # of their mean; note lengths that deviate less than this make a rhythm
_PHASE_MARGIN_FRAMES = 3  # synthesised on each side, beyond the window that measures phases
_LEAST_SINUSOID_FRAMES = 9  # a shorter side is not used to continue non-harmonic sinusoids
_RANDOM_STREAM = 3  # joined to a take's seed, so that synthesis has random numbers of its own


@dataclass(frozen=True)
class Fill:
    samples: np.ndarray  # [sample, channel] within the gap
    curve: tuple[np.ndarray, np.ndarray] | None  # seconds in the gap's audio, and the MIDI pitches


def _rises_from_silence(left: Side, right: Side) -> bool:
    return right.level_db > left.level_db + _ATTACK_DB


def _both_decay(left: Side, right: Side) -> bool:
    return right.decays and left.continued_slope_db < 0


def holds_attack(gap: GapAnalysis) -> bool:
    """Whether the right side's note starts within the gap, out of silence or over a dying note."""
    left, right = gap.left, gap.right
    if not (left and right):
        return bool(right) and gap.pitched
    # The levels of a chord leave out its notes, so they show nothing so slight as a new strike.
    is_restruck = gap.pitched and _both_decay(left, right) and right.level_db > left.level_db + _RESTRUCK_DB
    return is_restruck or _rises_from_silence(left, right)


def _list_uncut_notes(gap: GapAnalysis) -> list[list[Note]]:
    """List the notes on each side whose onsets were recorded.

    That leaves out each side's first note, which was cut by the excerpt or by the gap.
    """
    return [list(melody.notes[1:]) if melody else [] for melody in gap.melodies]


def _is_slurred(gap: GapAnalysis) -> bool:
    """Whether at least half of the note changes around the gap are slurs, or there are none."""
    slurs = [note.slurred for notes in _list_uncut_notes(gap) for note in notes]
    return 2 * sum(slurs) >= len(slurs)


def _place_note_change(gap: GapAnalysis) -> int:
    """Choose the frame of a note change: on the beat if there is one, and else mid-gap."""
    before, after = (np.array([note.start for note in notes]) for notes in _list_uncut_notes(gap))
    intervals = np.concatenate([np.diff(before), np.diff(after)])  # in seconds
    beats_seconds = []
    if len(intervals) >= 2 and intervals.std() < _REGULAR_SHARE * intervals.mean():
        beats_seconds = [*(before[-1:] + intervals.mean()), *(after[:1] - intervals.mean())]

    hole = gap.hole
    margin = _CHANGE_MARGIN_SHARE * len(hole)
    frames = [gap.timeline.frame(round(seconds * gap.timeline.rate)) for seconds in beats_seconds]
    inside = [frame for frame in frames if hole.start + margin < frame < hole.stop - margin]
    middle = (hole.start + hole.stop) / 2
    return round(float(np.mean(inside)) if inside else middle)


def _extend_over_excerpt(
    gap: GapAnalysis,
    inside: np.ndarray,
    left: np.ndarray | None,
    right: np.ndarray | None,
) -> np.ndarray:
    """Join the gap's [..., frame] values to the sides', and hold both ends to fill the excerpt."""
    parts = [inside]
    first_frame = gap.hole.start
    # Each side shares one frame with the gap.
    if left is not None:
        parts.insert(0, left[..., :-1])
        first_frame -= left.shape[-1] - 1
    if right is not None:
        parts.append(right[..., 1:])
    joined = np.concatenate(parts, axis=-1)
    frame_padding = (first_frame, gap.frames - first_frame - joined.shape[-1])
    return np.pad(joined, [(0, 0)] * (inside.ndim - 1) + [frame_padding], "edge")


def _continue_pitch(gap: GapAnalysis, left: Side | None, right: Side | None, loudest_db: float) -> np.ndarray:
    """Interpolate the pitch through the gap, giving [frame] cents over the whole excerpt."""

    def reliable_cents(side: Side | None) -> np.ndarray:
        """Leave out a side's blurred frames, and all of a side far quieter than the other."""
        if side and side.level_db > loudest_db - _ATTACK_DB:
            return side.cents[: max(1, len(side.cents) - _BLURRED_FRAMES - 1)]
        return np.zeros(0)

    before = reliable_cents(left)
    after = reliable_cents(right)[::-1]
    first = gap.hole.start - _BLURRED_FRAMES
    stop = gap.hole.stop + _BLURRED_FRAMES
    interpolated = interpolate_f0(before, after, stop - first, gap.geometry.frame_seconds)

    left_cents, right_cents = (side.tone.cents if side else None for side in (left, right))
    inside = interpolated[_BLURRED_FRAMES:-_BLURRED_FRAMES]
    cents = _extend_over_excerpt(gap, inside, left_cents, right_cents)
    cents[first:stop] = interpolated
    return cents


def _continue_note(gap: GapAnalysis, left: Side | None, right: Side | None) -> tuple[Tone, np.ndarray]:
    """Continue one note through the gap, from either side or both.

    Return it over the whole excerpt, both as a tone and as [row, frame] dB.
    """
    geometry = gap.geometry
    loudest = max((side for side in (left, right) if side), key=lambda side: side.level_db)
    cents = _continue_pitch(gap, left, right, loudest.level_db)
    vibrato_cents = vibrato_of(cents, geometry.frame_seconds)
    inside_db = interpolate_levels(left, right, vibrato_cents[gap.hole.start - 1 : gap.hole.stop + 1])
    left_db, right_db = (to_rows(geometry, side.tone) if side else None for side in (left, right))
    rows_db = _extend_over_excerpt(gap, inside_db, left_db, right_db)
    return from_rows(geometry, loudest.tone, rows_db, cents), rows_db


def _make_note_takes(
    chain: Chain,
    gap: GapAnalysis,
    sides: tuple[Side | None, Side | None],
    attack_frame: int | None,
    brush: Brush,
    seeds: Sequence[int],
) -> list[Tone]:
    """Make one note over the whole excerpt for each seed, with an attack if it is given a frame."""
    geometry = gap.geometry
    left, right = sides
    plain, rows_db = _continue_note(gap, left, right)
    hole = range(gap.hole.start if attack_frame is None else attack_frame, gap.hole.stop)
    is_long = len(hole) >= _VARIED_COLUMNS * geometry.cell_frames("bottom")
    needs_networks = attack_frame is not None or (left is not None and is_long)
    is_in_range = chain.config.lowest_pitch <= plain.pitch <= chain.config.highest_pitch
    # The networks know only notes, and would give a breath or a room the partials of one.
    if not (gap.pitched and needs_networks and is_in_range):
        return [plain] * len(seeds)

    inside = np.s_[:, hole.start : hole.stop]
    takes = []
    for sampled_db in gap_networks.sample_gap(chain, plain, hole, sides, brush, seeds):
        take_db = rows_db.copy()
        if left:
            take_db[inside] = gap_networks.add_variation(rows_db[inside], sampled_db, left, right)
        elif right:
            take_db[inside] = gap_networks.add_attack(geometry, rows_db[inside], sampled_db, right)
        takes.append(from_rows(geometry, plain, take_db, plain.cents))
    return takes


def _join_notes(first: Tone, second: Tone, frame: int, *, is_struck: bool, is_slurred: bool) -> Tone:
    """Change from one note to another at this frame.

    A struck note takes over at once. Otherwise the notes are crossfaded, with a glide in pitch if
    they are slurred, and a dip in level if they are not.
    """
    fade_frames = 1 if is_struck else _SLUR_FRAMES
    dip_db = 0.0 if is_struck or is_slurred else _TONGUED_DB
    distance = np.arange(first.frames) - frame
    progress = np.clip((distance + 0.5) / fade_frames + 0.5, 0, 1)
    dip_shape = np.maximum(1 - np.abs(distance) / _TONGUED_FRAMES, 0)
    power_gains = 10 ** (-dip_db / 10 * dip_shape)
    leaving = first.scaled(power_gains * (1 - progress))
    arriving = second.scaled(power_gains * progress)

    pitch_progress = progress if is_slurred and not is_struck else distance >= 0
    midi = first.midi * (1 - pitch_progress) + second.midi * pitch_progress
    return join_tones([leaving, arriving], [0, 0], midi)


def _make_takes(chain: Chain, gap: GapAnalysis, brush: Brush, seeds: Sequence[int]) -> list[Tone]:
    """Make a tone over the whole excerpt for each seed: one note, or two that meet in the gap."""
    left, right = gap.left, gap.right
    has_attack = holds_attack(gap)
    if not (left and right) or not (has_attack or gap.changes_note):
        attack_frame = gap.hole.start if has_attack else None
        return _make_note_takes(chain, gap, (left, right), attack_frame, brush, seeds)

    if _rises_from_silence(left, right):
        # The note starts with the selection, which the user has put at its onset.
        onset_frame = gap.hole.start
        change_frame = onset_frame + 1
    else:
        onset_frame = change_frame = _place_note_change(gap)
    is_slurred = _is_slurred(gap)
    is_struck = has_attack or (_both_decay(left, right) and not is_slurred)
    attack_frame = onset_frame if is_struck else None

    old_note, _ = _continue_note(gap, left, None)
    new_notes = _make_note_takes(chain, gap, (None, right), attack_frame, brush, seeds)
    return [
        _join_notes(old_note, new_note, change_frame, is_struck=is_struck, is_slurred=is_slurred)
        for new_note in new_notes
    ]


def _lock_to_sides(gap: GapAnalysis, frames: range) -> PhaseLock:
    """Describe the recording within these frames, for the oscillators to follow its phases."""
    is_analysed = np.zeros(gap.frames, bool)
    for span in filter(None, gap.spans):
        is_analysed[span] = True
    is_analysed = is_analysed[frames.start : frames.stop]
    partials_of_sides = [clear_partials(gap.geometry, side.tone) for side in gap.sides]
    partials = np.unique(np.concatenate(partials_of_sides))
    hop = gap.geometry.hop
    samples = gap.samples[:, frames.start * hop : frames.stop * hop]
    return PhaseLock(samples, readable=is_analysed, wanted=is_analysed, partials=partials)


def _synthesise(gap: GapAnalysis, tone: Tone, start: int, stop: int, rng: np.random.Generator) -> np.ndarray:
    """Synthesise [sample, channel] from `start` to `stop`, with partials in phase with the sides."""
    geometry = gap.geometry
    margin = 2 * phase_window_frames(geometry, tone.pitch) + _PHASE_MARGIN_FRAMES
    frames = range(max(0, gap.hole.start - margin), min(gap.frames, gap.hole.stop + margin))
    lock = _lock_to_sides(gap, frames)
    timeline = gap.timeline.shifted(frames.start)
    tone = tone.part(frames)

    (noise_rng,) = rng.spawn(1)
    noise_arguments = tone, gap.image, gap.ultrasonic, (start, stop), noise_rng
    noise = threads.run_in_background(timeline.noise, *noise_arguments)
    sinusoids = synthesise_partials(geometry, tone, gap.image, lock, rng)
    spans = [span for span in gap.nearest_spans if len(span) >= _LEAST_SINUSOID_FRAMES]
    if len(gap.nonharmonic_hz) and spans:
        slope_db = gap.left.continued_slope_db if gap.left else 0.0
        sinusoids += nonharmonic.continue_sinusoids(
            geometry,
            gap.samples,
            gap.nonharmonic_hz,
            spans,
            frames,
            slope_db,
        )
    return np.asarray(timeline.to_native(sinusoids, start, stop) + noise.result())


def fill_gap(
    chain: Chain,
    gap: GapAnalysis,
    start: int,
    stop: int,
    brush: Brush,
    seeds: Sequence[int],
) -> list[Fill]:
    """Fill the samples from `start` to `stop` once for each seed. The gap must have a side."""

    def fill(take: tuple[Tone, int]) -> Fill:
        tone, seed = take
        rng = np.random.default_rng([seed, _RANDOM_STREAM])
        curve = (gap.timeline.seconds(gap.hole), tone.midi[gap.hole]) if gap.pitched else None
        return Fill(_synthesise(gap, tone, start, stop, rng), curve)

    takes = _make_takes(chain, gap, brush, seeds)
    with stage("synthesis"):
        return threads.parallel_map(fill, zip(takes, seeds, strict=True))
