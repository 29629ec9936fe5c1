"""Playing a phrase as a held instrument.

Each note's timbre is crossfaded into the next, and one oscillator bank plays them all along the recording's f0 curve
and at its level. The phase is therefore continuous through slurs and slides.
"""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from ...dsp.melody import Melody
from ...sinusoidal.picture import interpolate_picture
from ...sinusoidal.synthesis.expression import generate_f0_cents
from ...sinusoidal.synthesis.phase_locked import synthesise_partials
from ...sinusoidal.tone import Tone, join_tones
from ...sinusoidal.transforms.postprocessing import skipped_attack
from .note_plan import SNAP_SECONDS, PlannedNote
from .note_synthesis import Voice, lock_to_recording, picture_to_tone, synthesise
from .performance import Performance
from .splice import Change

_CROSSFADE_FRAMES = 3  # from one note's timbre to the next
_WIDE_LEAP_SEMITONES = 7
_CARRYING_SHARE = (0.4, 0.6)  # of the power, between which a band comes to carry the note and keeps its level
_MOST_BAND_GAIN = 1000.0  # on power, over the gain that the whole note would get
_TAIL_DB = 36.0  # through which a note's reverberation is played
_TAIL_PARTIALS = 24
_MOST_TAIL_SHARE = 0.5  # of the recording's power, so that the new note always leads


def _frame_of(performance: Performance, sample: int) -> int:
    return round(performance.timeline.frame(sample))


def _shift_curve(performance: Performance, plan: Sequence[PlannedNote], melody: Melody) -> np.ndarray:
    """[frame] semitones. Beside a neighbouring note it is 0, so that a moved note is slurred into from that one."""
    starts = [_frame_of(performance, planned.start) for planned in plan[1:]]
    shifts = np.array([planned.shift for planned in plan])[np.searchsorted(starts, range(performance.frames), "right")]
    start, stop = performance.area.seconds
    first, last = plan[0].note, plan[-1].note
    if first and abs(first.start - start) < SNAP_SECONDS and melody.between(first.start - SNAP_SECONDS, first.start):
        shifts[: performance.inside.start] = 0
    if last and abs(last.stop - stop) < SNAP_SECONDS and melody.between(last.stop, last.stop + SNAP_SECONDS):
        shifts[performance.inside.stop - 1 :] = 0
    return np.asarray(shifts)


def _level_gains(performance: Performance, tone: Tone, frames: range, target_power: np.ndarray) -> np.ndarray:
    """[frame] gains on a note's power, which give it the recording's level."""
    geometry, area = performance.geometry, performance.area
    power, target = tone.power(geometry) + 1e-20, target_power[frames]
    if area.full_band:
        return np.asarray(target / power)
    # A band gets what the instrument would have there beside the other bands, but never more than they have.
    new_inside, old_inside = tone.power(geometry, area.covers), performance.band_power[frames]
    old_outside = np.maximum(target - old_inside, 0)
    wanted = np.minimum(new_inside / np.maximum(power - new_inside, 1e-20), 1) * old_outside
    carries = np.interp(old_inside / (target + 1e-20), _CARRYING_SHARE, (0, 1))
    return np.asarray(
        np.minimum(np.maximum(wanted, carries * old_inside) / (new_inside + 1e-20), _MOST_BAND_GAIN * target / power)
    )


def _line(
    voice: Voice,
    performance: Performance,
    plan: Sequence[PlannedNote],
    pictures: Sequence[np.ndarray],
    midi: np.ndarray,
    own_power: float | None,
    rng: np.random.Generator,
) -> Tone:
    """The notes as one tone. It has the recording's level, or else the notes' own envelopes, peaking at `own_power`."""
    geometry, tones, first_frames = performance.geometry, [], []
    speed = geometry.frame_seconds / voice.config.geometry.frame_seconds
    starts = [_frame_of(performance, planned.start) for planned in plan]
    edges = [-_CROSSFADE_FRAMES, *starts[1:], performance.frames + _CROSSFADE_FRAMES]
    # In a crossfade both timbres are played at one f0, so across a wide leap it would be heard as a chirp.
    leaps = [0, *np.abs(np.diff([planned.pitch for planned in plan])), 0]
    widths = [1 if leap > _WIDE_LEAP_SEMITONES else _CROSSFADE_FRAMES for leap in leaps]
    for index, (planned, picture, start) in enumerate(zip(plan, pictures, starts, strict=True)):
        first_edge, last_edge = edges[index : index + 2]
        frames = range(max(0, first_edge - _CROSSFADE_FRAMES), min(performance.frames, last_edge + _CROSSFADE_FRAMES))
        numbers = np.arange(frames.start, frames.stop)
        places = (numbers - start) * speed
        if planned.attack and performance.area.full_band and own_power is None:
            recorded = performance.power[start : max(start + 1, last_edge)]
            places = np.maximum(places, 0) + skipped_attack(voice.config, picture, planned.pitch, recorded)
        tone = picture_to_tone(
            voice, performance.timeline, interpolate_picture(picture, places), planned.pitch, midi[frames], rng
        )
        if own_power is None:
            gains = _level_gains(performance, tone, frames, performance.power)
        else:
            gains = np.full(tone.frames, own_power / (tone.power(geometry).max() + 1e-20))
        arrived, left = (
            np.clip((numbers - edges[side] + 0.5) / widths[side] + 0.5, 0, 1) for side in (index, index + 1)
        )
        tones.append(tone.scaled(gains * (arrived - left)))
        first_frames.append(frames.start)
    return join_tones(tones, first_frames, midi)


def _tails(voice: Voice, performance: Performance, plan: Sequence[PlannedNote], line: Tone) -> list[tuple[int, Tone]]:
    """Each note's reverberation into the notes after it: the frame on which it starts, and its partials."""
    if not voice.room:
        return []
    frame_seconds, tails = performance.geometry.frame_seconds, []
    for planned, after in zip(plan, plan[1:], strict=False):
        start, stop = _frame_of(performance, planned.start), _frame_of(performance, after.start)
        ending = slice(max(start, stop - 12), max(start + 1, stop - 2))
        midi = float(np.median(line.midi[ending]))
        if planned.note is after.note or abs(after.pitch - midi) < 0.6:
            continue  # the tail of a repeated note is part of the next one's level
        count = min(round(_TAIL_DB / voice.room.decay_db / frame_seconds), performance.frames - stop)
        gains = 10 ** (voice.room.tail_db(np.arange(count) * frame_seconds) / 10)
        gains *= np.minimum(np.arange(count) / 2, 1) * np.minimum(np.arange(count)[::-1] / 8, 1)
        partials = np.outer(line.partials[:_TAIL_PARTIALS, ending].mean(axis=1), gains).astype(np.float32)
        cents = np.full(count, 100 * (midi - line.pitch))
        tails.append(
            (
                stop,
                replace(
                    line,
                    cents=cents,
                    offsets=line.offsets[:_TAIL_PARTIALS],
                    partials=partials,
                    noise=line.noise[:, :count],
                ),
            )
        )
    return [(start, tail) for start, tail in tails if tail.frames > 2]


def _reverberate(
    performance: Performance, line: Tone, tails: Sequence[tuple[int, Tone]], rng: np.random.Generator
) -> tuple[Tone, np.ndarray]:
    """The line, turned down to make room for its tails, and their [sample, channel] over the area's reach."""
    geometry, tail_power = performance.geometry, np.zeros(line.frames)
    for start, tail in tails:
        tail_power[start : start + tail.frames] += tail.partials.sum(axis=0)
    power = line.power(geometry) + 1e-30
    tail_gains = np.minimum(1, _MOST_TAIL_SHARE * power / (tail_power + 1e-30))
    samples = np.zeros(performance.samples.shape, np.float32)
    for start, tail in tails:
        scaled = tail.scaled(tail_gains[start : start + tail.frames])
        played = synthesise_partials(geometry, scaled, performance.image, None, rng)
        samples[:, start * geometry.hop :][:, : played.shape[1]] += played
    dry = line.scaled(1 - tail_gains * tail_power / power)
    return dry, performance.timeline.to_native(samples, *performance.area.reach)


def play_held(
    voice: Voice,
    performance: Performance,
    melody: Melody,
    plan: Sequence[PlannedNote],
    pictures: Sequence[np.ndarray],
    own_power: float | None,
    rng: np.random.Generator,
) -> Change:
    """`pictures` has one for each planned note, from its start. `own_power` is given where no level is followed."""
    area, timeline, inside = performance.area, performance.timeline, performance.inside
    shifts = _shift_curve(performance, plan, melody)
    midi = performance.midi + shifts
    if plan[0].note is None:  # there is no f0 to follow, so the instrument's own expression is used
        cents = generate_f0_cents(
            voice.expression, performance.frames - inside.start, timeline.geometry.frame_seconds, None, rng
        )
        midi = midi + np.pad(cents, (inside.start, 0), "edge") / 100
    line = _line(voice, performance, plan, pictures, midi, own_power, rng).scaled(performance.voiced)
    tails = _tails(voice, performance, plan, line)
    line, reverberation = _reverberate(performance, line, tails, rng) if tails else (line, 0)

    frames = np.arange(performance.frames)
    at_edges = (frames <= inside.start) | (frames >= inside.stop - 1)
    line, lock = lock_to_recording(line, performance, (shifts == 0) & (at_edges | voice.mixed))
    partials, noise = synthesise(line, timeline, performance, area.reach, lock, rng)

    # Breaths, consonants and rests stay as they were recorded, and so does the rumble below the notes.
    kept = performance.rumble
    if performance.voiced.min() < 1:
        kept = kept + (performance.old - kept) * timeline.per_sample(np.sqrt(1 - performance.voiced), *area.reach)
    in_phase, unrelated = (kept + partials, noise) if lock else (kept, partials + noise)
    change = area.replacing(performance.old, in_phase=in_phase, unrelated=unrelated + reverberation)
    return replace(change, curve=(timeline.seconds(inside), midi[inside]))
