"""Playing a phrase as a held instrument.

Each note's timbre is crossfaded into the next, and one oscillator bank plays them all along the
recording's f0 curve and at its level. The phase is therefore continuous through slurs and slides.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import pairwise

import numpy as np

from ....sinusoidal.picture import interpolate_picture
from ....sinusoidal.synthesis.expression import generate_f0_cents, generate_line_cents
from ....sinusoidal.synthesis.phase_locked import synthesise_partials
from ....sinusoidal.tone import Tone, join_tones
from ....sinusoidal.transforms.postprocessing import limit_attack_noise, skipped_attack, tilt_for_dynamics
from ....transcription.melody import Melody
from ....transcription.notes import SAME_PITCH_SEMITONES, Note
from ....transcription.reverberation import Reverberation
from ..notes.note_plan import SNAP_SECONDS, PlannedNote
from ..splice import Change
from .note_synthesis import Voice, lock_to_recording, picture_to_tone, synthesise
from .performance import Performance

#: From one note's timbre to the next.
CROSSFADE_FRAMES = 3
# Both timbres are played at one f0, so across a wider leap a crossfade would be heard as a chirp.
_WIDE_LEAP_SEMITONES = 7
# Between these shares of the power, a selected band comes to carry the note, and keeps its level.
_CARRYING_SHARE = (0.4, 0.6)
_MOST_BAND_GAIN = 1000.0  # on power, over the gain that the whole note would get
_REJOIN_SECONDS = 0.08  # over which the instrument's own f0 curve meets the recording's, within a note

_TAIL_DB = 36.0  # through which a note's reverberation is played
_TAIL_PARTIALS = 24  # a room soon absorbs the higher ones
_ENDING_FRAMES = (12, 2)  # before the next note, between which a note's last timbre is read
_TAIL_FADE_FRAMES = (2, 8)  # in and out
_MOST_TAIL_SHARE = 0.5  # of the recording's power, so that the new note always leads


@dataclass(frozen=True)
class Line:
    """The notes of one part of a repaint, with the performance that they follow."""

    voice: Voice
    performance: Performance
    melody: Melody
    plan: Sequence[PlannedNote]
    own_power: float | None  # the notes' peak, if they have their own envelopes and follow no level

    @property
    def starts(self) -> list[int]:
        """The frame on which each note starts."""
        return [round(self.performance.timeline.frame(planned.start)) for planned in self.plan]


@dataclass(frozen=True)
class _Tail:
    """A note's reverberation into the notes after it."""

    start: int  # frame
    tone: Tone

    @property
    def frames(self) -> slice:
        return slice(self.start, self.start + self.tone.frames)


def _shift_curve(line: Line) -> np.ndarray:
    """[frame] semitones. Beside a neighbouring note it is 0, so that the slur still connects."""
    performance, melody = line.performance, line.melody
    sounding = np.searchsorted(line.starts[1:], range(performance.frames), "right")
    shifts = np.array([planned.shift for planned in line.plan])[sounding]
    start, stop = performance.area.seconds
    first, last = line.plan[0].note, line.plan[-1].note
    starts_with_note = first and abs(first.start - start) < SNAP_SECONDS
    if first and starts_with_note and melody.between(first.start - SNAP_SECONDS, first.start):
        shifts[: performance.inside.start] = 0
    stops_with_note = last and abs(last.stop - stop) < SNAP_SECONDS
    if last and stops_with_note and melody.between(last.stop, last.stop + SNAP_SECONDS):
        shifts[performance.inside.stop - 1 :] = 0
    return np.asarray(shifts)


def _level_gains(performance: Performance, tone: Tone, frames: range) -> np.ndarray:
    """[frame] gains on a note's power, which give it the recording's level."""
    geometry, area = performance.geometry, performance.area
    new_power = tone.power(geometry) + 1e-20
    old_power = performance.power[frames]
    if area.full_band:
        return np.asarray(old_power / new_power)
    # A band gets what the instrument would have there beside the other bands, but no more than they.
    new_inside = tone.power(geometry, area.covers)
    new_outside = np.maximum(new_power - new_inside, 1e-20)
    old_inside = performance.band_power[frames]
    old_outside = np.maximum(old_power - old_inside, 0)
    balanced = np.minimum(new_inside / new_outside, 1) * old_outside
    carried = np.interp(old_inside / (old_power + 1e-20), _CARRYING_SHARE, (0, 1)) * old_inside
    gains = np.maximum(balanced, carried) / (new_inside + 1e-20)
    return np.asarray(np.minimum(gains, _MOST_BAND_GAIN * old_power / new_power))


def _play_note(
    line: Line,
    planned: PlannedNote,
    picture: np.ndarray,
    frames: range,
    midi: np.ndarray,
    rng: np.random.Generator,
) -> Tone:
    """One note over these frames of the line, whose [frame] f0 is `midi`."""
    voice, performance = line.voice, line.performance
    geometry, timeline = performance.geometry, performance.timeline
    start = round(timeline.frame(planned.start))
    speed = geometry.frame_seconds / voice.config.geometry.frame_seconds
    places = (np.arange(frames.start, frames.stop) - start) * speed
    if planned.attack and performance.area.full_band and line.own_power is None:
        stop = max(start + 1, round(timeline.frame(planned.stop)))
        skipped = skipped_attack(voice.config, picture, planned.pitch, performance.power[start:stop])
        places = np.maximum(places, 0) + skipped
    picture = interpolate_picture(picture, places)
    tone = picture_to_tone(voice, timeline, picture, planned.pitch, midi[frames], rng)
    if line.own_power is not None:
        return tone.scaled(line.own_power / (tone.power(geometry).max() + 1e-20))
    if voice.steady and planned.attack:
        tone = limit_attack_noise(geometry, tone, places * voice.config.geometry.frame_seconds)
    if voice.steady:
        tone = tilt_for_dynamics(tone, performance.dynamics_db[frames])
    return tone.scaled(_level_gains(performance, tone, frames))


def crossfade_share(frames: np.ndarray, start: int, width: int = CROSSFADE_FRAMES) -> np.ndarray:
    """The share, on these frames, of a note that takes over from another on frame `start`."""
    return np.asarray(np.clip((frames - start + 0.5) / width + 0.5, 0, 1))


def _join_notes(line: Line, pictures: Sequence[np.ndarray], midi: np.ndarray, rng: np.random.Generator) -> Tone:
    """All the notes as one tone, each crossfaded into the next."""
    count = line.performance.frames
    edges = [-CROSSFADE_FRAMES, *line.starts[1:], count + CROSSFADE_FRAMES]
    leaps = [0, *np.abs(np.diff([planned.pitch for planned in line.plan])), 0]
    widths = [1 if leap > _WIDE_LEAP_SEMITONES else CROSSFADE_FRAMES for leap in leaps]

    def passed(edge: int, frames: range) -> np.ndarray:
        return crossfade_share(np.arange(frames.start, frames.stop), edges[edge], widths[edge])

    tones, first_frames = [], []
    for index, (planned, picture) in enumerate(zip(line.plan, pictures, strict=True)):
        first = max(0, edges[index] - CROSSFADE_FRAMES)
        frames = range(first, min(count, edges[index + 1] + CROSSFADE_FRAMES))
        tone = _play_note(line, planned, picture, frames, midi, rng)
        tones.append(tone.scaled(passed(index, frames) - passed(index + 1, frames)))
        first_frames.append(first)
    return join_tones(tones, first_frames, midi)


def _tail_gains(room: Reverberation, count: int, frame_seconds: float) -> np.ndarray:
    """[frame] gains on the power of a note that has ended."""
    frames = np.arange(count)
    rise, fall = _TAIL_FADE_FRAMES
    fades = np.minimum(frames / rise, 1) * np.minimum(frames[::-1] / fall, 1)
    return np.asarray(10 ** (room.tail_db(frames * frame_seconds) / 10) * fades)


def _make_tails(line: Line, tone: Tone) -> list[_Tail]:
    if not (room := line.voice.room):
        return []
    frame_seconds = line.performance.geometry.frame_seconds
    longest = round(_TAIL_DB / room.decay_db / frame_seconds)
    tails = []
    for (planned, start), (after, stop) in pairwise(zip(line.plan, line.starts, strict=True)):
        ending = slice(max(start, stop - _ENDING_FRAMES[0]), max(start + 1, stop - _ENDING_FRAMES[1]))
        midi = float(np.median(tone.midi[ending]))
        count = min(longest, tone.frames - stop)
        # The tail of a repeated note is part of the next one's level.
        is_repeated = planned.note is after.note or abs(after.pitch - midi) < SAME_PITCH_SEMITONES
        if is_repeated or count <= _TAIL_FADE_FRAMES[0]:
            continue
        levels = tone.partials[:_TAIL_PARTIALS, ending].mean(axis=1)
        ringing = replace(
            tone,
            cents=np.full(count, 100 * (midi - tone.pitch)),
            offsets=tone.offsets[:_TAIL_PARTIALS],
            partials=np.outer(levels, _tail_gains(room, count, frame_seconds)).astype(np.float32),
            noise=tone.noise[:, :count],
        )
        tails.append(_Tail(stop, ringing))
    return tails


def _reverberate(
    performance: Performance,
    tone: Tone,
    tails: Sequence[_Tail],
    rng: np.random.Generator,
) -> tuple[Tone, np.ndarray]:
    """The tone, turned down to make room for its tails, and their [sample, channel] audio."""
    geometry = performance.geometry
    tail_power = np.zeros(tone.frames)
    for tail in tails:
        tail_power[tail.frames] += tail.tone.partials.sum(axis=0)
    power = tone.power(geometry) + 1e-30
    gains = np.minimum(1, _MOST_TAIL_SHARE * power / (tail_power + 1e-30))
    samples = np.zeros(performance.samples.shape, np.float32)
    for tail in tails:
        scaled = tail.tone.scaled(gains[tail.frames])
        played = synthesise_partials(geometry, scaled, performance.image, None, rng)
        samples[:, tail.start * geometry.hop :][:, : played.shape[1]] += played
    dry = tone.scaled(1 - gains * tail_power / power)
    return dry, performance.timeline.to_native(samples, *performance.area.reach)


def _expression_share(line: Line) -> np.ndarray:
    """The [frame] share of the instrument's own f0 curve. It falls to 0 where a recorded note goes on outside."""
    performance = line.performance
    start, stop = performance.area.seconds
    seconds = performance.timeline.seconds(range(performance.frames))
    share = np.full(performance.frames, line.voice.own_expression)
    first, last = line.plan[0].note, line.plan[-1].note
    if first and first.start < start - SNAP_SECONDS:
        share *= np.clip((seconds - start) / _REJOIN_SECONDS, 0, 1)
    if last and last.stop > stop + SNAP_SECONDS:
        share *= np.clip((stop - seconds) / _REJOIN_SECONDS, 0, 1)
    return share


def _own_curve(line: Line, rng: np.random.Generator) -> np.ndarray:
    """The [frame] f0 with which the instrument would play the recorded notes: their centres, and its expression."""
    performance = line.performance
    notes: dict[Note, int] = {}  # the pieces of a slide are one note
    for index, planned in enumerate(line.plan):
        assert planned.note
        notes.setdefault(planned.note, index)
    starts = [line.starts[index] for index in notes.values()]
    attacks = [line.plan[index].attack for index in notes.values()]
    sounding = np.searchsorted(starts[1:], range(performance.frames), "right")
    centres = np.array([note.midi for note in notes])[sounding]
    seconds = performance.geometry.frame_seconds
    cents = generate_line_cents(line.voice.expression, starts, attacks, performance.frames, seconds, rng)
    return np.asarray(centres + cents / 100)


def _f0_curve(line: Line, rng: np.random.Generator) -> np.ndarray:
    """The [frame] MIDI pitch that is played, before any transposition."""
    performance, inside = line.performance, line.performance.inside
    if line.plan[0].note is None:  # there is no f0 to follow, so the instrument's own is used
        count = performance.frames - inside.start
        cents = generate_f0_cents(line.voice.expression, count, performance.geometry.frame_seconds, None, rng)
        return np.asarray(performance.midi + np.pad(cents, (inside.start, 0), "edge") / 100)
    if not line.voice.own_expression:
        return performance.midi
    return np.asarray(performance.midi + _expression_share(line) * (_own_curve(line, rng) - performance.midi))


def play_held(line: Line, pictures: Sequence[np.ndarray], rng: np.random.Generator) -> Change:
    """`pictures` has one for each planned note, from its start."""
    voice, performance = line.voice, line.performance
    area, timeline, inside = performance.area, performance.timeline, performance.inside
    shifts = _shift_curve(line)
    midi = _f0_curve(line, rng) + shifts
    tone = _join_notes(line, pictures, midi, rng).scaled(performance.voiced)
    tails = _make_tails(line, tone)
    tone, reverberation = _reverberate(performance, tone, tails, rng) if tails else (tone, 0)

    frames = np.arange(performance.frames)
    is_at_edge = (frames <= inside.start) | (frames >= inside.stop - 1)
    stays_in_phase = voice.mixed and not voice.own_expression
    tone, lock = lock_to_recording(tone, performance, (shifts == 0) & (is_at_edge | stays_in_phase))
    partials, noise = synthesise(tone, timeline, performance, area.reach, lock, rng)

    kept = performance.rumble + performance.unvoiced
    in_phase, unrelated = (kept + partials, noise) if lock else (kept, partials + noise)
    change = area.replacing(performance.old, in_phase=in_phase, unrelated=unrelated + reverberation)
    return replace(change, curve=(timeline.seconds(inside), midi[inside]))
