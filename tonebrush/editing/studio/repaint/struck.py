"""Playing a phrase as a struck instrument.

Each note is struck at its own onset and at a steady pitch, and rings until the instrument would be
damped. If the selection ends within a note, the recording comes back as the strike dies away.
"""

import math
from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy.ndimage import uniform_filter1d

from ....dsp.windows import fade_in
from ....geometry import Geometry
from ....pitches import to_hertz
from ....sinusoidal.picture import interpolate_picture
from ....sinusoidal.synthesis.expression import USUAL_VELOCITY
from ....sinusoidal.tone import Tone
from ....sinusoidal.transforms.postprocessing import RELEASE_DB, sharpen_strike, tilt_for_velocity
from ....transcription.melody import Melody
from ...track import LOUDER, Track, read_padded
from ..excerpt import Timeline
from ..notes.note_plan import SNAP_SECONDS, PlannedNote, attack_seconds
from ..splice import Area, Change
from .ducking import ducking_gains
from .note_synthesis import Voice, lock_to_recording, picture_to_tone, synthesise
from .performance import Performance, usual_power

#: To either side of a note, in which its oscillators rise and fall.
MARGIN_FRAMES = 2
_OVER_BODY_DB = 2.5  # how far a strike peaks above the note that it is painted on
_BODY_SECONDS = 1.0  # of the recorded note, over which its level is taken
_BODY_QUANTILE = 0.7  # of its power, which lies below the attack's peak and above any dips
_LEVEL_SECONDS = 0.04  # over which power is averaged, so that it does not follow the waveform
_UNDAMPED_SECONDS = 1.5  # for which an undamped note rings on after its end, before it is released
_INAUDIBLE_DB = 55.0  # below its strike, where a note is cut off
_FADED_DB = 20.0  # a recorded note that is this far below its peak at the selection's end is over
_VELOCITY_STEPS_PER_DB = 2.0  # by which a note softer than the loudest near it is struck less hard
_LOWEST_VELOCITY = 35  # so that a very soft note is not dulled without limit
_FAINT_SHARE = 1e-3  # of the loudest power; an unvoiced moment below it is room tone, and stays
_ROOM_TONE_FRAMES = 3  # over which room tone fades in and out, so that it does not click
# The recording returns in full over the shorter of these seconds and this share of the area.
_RETURN_SECONDS = 0.15
_RETURN_SHARE = 0.35
# Ducking averages power over the longer of these, so that its gains do not follow the waveform.
_DUCKING_SECONDS = 0.024
_DUCKING_PERIODS = 2


class Strike(NamedTuple):
    power: float  # that the note peaks at
    velocity: int  # which sets its brightness


def velocity_for(power: float, loudest_power: float) -> int:
    """The velocity of a note of this power, beside the loudest near it."""
    softer_db = min(0.0, 10 * np.log10(power / loudest_power + 1e-12))
    return max(_LOWEST_VELOCITY, round(USUAL_VELOCITY + _VELOCITY_STEPS_PER_DB * softer_db))


def release_seconds(voice: Voice, held_seconds: float) -> float:
    """The seconds after its start at which a note that is held for so long is damped."""
    return max(held_seconds, SNAP_SECONDS) + (0 if voice.damped else _UNDAMPED_SECONDS)


def fall_seconds(voice: Voice) -> float:
    """How long a damped note takes to die away."""
    fall_db_per_second = min(RELEASE_DB, voice.room.decay_db) if voice.room else RELEASE_DB
    return min(_INAUDIBLE_DB / fall_db_per_second, _UNDAMPED_SECONDS)


def release_db(voice: Voice, seconds: np.ndarray) -> np.ndarray:
    """The gain at these times after a note is damped, which may be negative."""
    released_seconds = np.maximum(seconds, 0)
    gains_db = -RELEASE_DB * released_seconds
    return np.maximum(gains_db, voice.room.tail_db(released_seconds)) if voice.room else gains_db


def is_cut_short(planned: PlannedNote, area: Area, melody: Melody) -> bool:
    """Whether the recorded sound outlasts the area, so that the strike replaces only its start."""
    _, stop = area.seconds
    note = planned.note
    if planned.stop < area.stop or area.stop >= area.length:
        return False
    if note is None:
        return True
    if note.stop <= stop + SNAP_SECONDS:
        return False
    return melody.peak_db(stop, note.stop) > melody.peak_db(note.start, stop) - _FADED_DB


def ring_seconds(voice: Voice, planned: PlannedNote, area: Area) -> tuple[float, float]:
    """Find the seconds after its strike at which a note is released, and at which it may stop."""
    start = planned.start / area.rate
    _, area_stop = area.seconds
    until_end = area_stop + area.fade - start
    if planned.note is None or planned.note.stop > area_stop:
        return np.inf, until_end
    release = release_seconds(voice, planned.note.stop - start)
    return release, min(release + fall_seconds(voice), until_end)


def _strike_power(track: Track, area: Area, planned: PlannedNote) -> float:
    """Choose a power a little above the recorded note's body, limited by the sound's own levels."""
    rate = track.rate
    note_stop = planned.start + rate
    if planned.note is not None:
        note_stop = max(round(planned.note.stop * rate), planned.start + 1)
    body_stop = min(note_stop, planned.start + round(_BODY_SECONDS * rate))
    samples = read_padded(track, planned.start, body_stop, track.levels.mix.offsets)
    power = np.square(samples).sum(axis=1, dtype=float)
    power = uniform_filter1d(power, round(_LEVEL_SECONDS * rate), mode="constant")

    # What follows the selection is the best guide, since an earlier strike may lie within it.
    selected = max(1, min(planned.stop, area.stop) - planned.start)
    power_after = power[selected + round(area.fade * rate) :]
    guide = power_after if len(power_after) > len(power) / 3 else power
    each_millisecond = guide[:: rate // 1000]
    body_power = max(0.0, np.quantile(each_millisecond, _BODY_QUANTILE))

    loudest_power = usual_power(track, *area.seconds)
    recorded_peak = min(power[:selected].max(), loudest_power)
    wanted_power = max(body_power * 10 ** (_OVER_BODY_DB / 10), recorded_peak)
    ceiling = max(LOUDER * loudest_power, body_power)
    return float(min(wanted_power, ceiling))


def make_struck_tone(
    voice: Voice,
    timeline: Timeline,
    first: int,
    picture: np.ndarray,
    pitch: int,
    midi: np.ndarray,
    strike: Strike,
    rng: np.random.Generator,
) -> Tone:
    """Turn a picture into a tone that is struck on frame `first`, with the [frame] f0 `midi`."""
    geometry = timeline.geometry
    seconds = (np.arange(len(midi)) - first) * geometry.frame_seconds
    # A note's first frame is half silence, so a strike is taken from its second.
    picture = interpolate_picture(picture, 1 + seconds / voice.config.geometry.frame_seconds)
    if strike.velocity != USUAL_VELOCITY:
        picture = tilt_for_velocity(voice.config, picture, pitch, strike.velocity)
    tone = picture_to_tone(voice, timeline, picture, pitch, midi, rng)
    gains = sharpen_strike(tone.power(geometry) + 1e-20, first)
    return tone.scaled(strike.power * gains)


def damp(voice: Voice, geometry: Geometry, tone: Tone, release: float, strike: Strike) -> Tone:
    """Damp a tone `release` seconds after its strike on frame `MARGIN_FRAMES`, and end it once it is inaudible."""
    seconds = (np.arange(tone.frames) - MARGIN_FRAMES) * geometry.frame_seconds
    tone = tone.scaled(10 ** (release_db(voice, seconds - release) / 10))
    is_audible = tone.power(geometry) >= strike.power * 10 ** (-_INAUDIBLE_DB / 10)
    last_audible = np.flatnonzero(is_audible).max(initial=MARGIN_FRAMES + 1)
    tone = tone.part(range(min(tone.frames, last_audible + MARGIN_FRAMES)))
    is_before_last = np.arange(tone.frames) < tone.frames - 1
    return tone.scaled(is_before_last)


def _strike_whole_note(
    voice: Voice,
    performance: Performance,
    area: Area,
    planned: PlannedNote,
    picture: np.ndarray,
    strike: Strike,
    rng: np.random.Generator,
) -> Change | None:
    """Add one note that takes only its time, pitch and strength from the recording."""
    geometry = performance.geometry
    first = MARGIN_FRAMES
    timeline = Timeline.placing(geometry, area.rate, planned.start, first)
    release, total_seconds = ring_seconds(voice, planned, area)
    frames = first + math.ceil(total_seconds / geometry.frame_seconds) + MARGIN_FRAMES
    if planned.note:
        note_midi = planned.note.midi + planned.shift
    else:
        note_midi = planned.pitch + planned.shift - round(planned.shift)
    midi = np.full(frames, note_midi)
    tone = make_struck_tone(voice, timeline, first, picture, planned.pitch, midi, strike, rng)
    tone = damp(voice, geometry, tone, release, strike)

    note_area = area.between(planned.start, timeline.sample(tone.frames))
    if not note_area:
        return None
    if note_area.start == planned.start:
        note_area = replace(note_area, attack=attack_seconds(area))
    partials, noise = synthesise(tone, timeline, performance, note_area.reach, None, rng)
    change = note_area.replacing(None, unrelated=partials + noise)
    sounding = range(first, max(first + 1, round(timeline.frame(planned.stop))))
    return replace(change, curve=(timeline.seconds(sounding), np.full(len(sounding), note_midi)))


def _fade_recording_back(area: Area, length: int) -> np.ndarray:
    """Make the [sample, 1] gain, over the area's reach, by which the recording returns.

    It reaches 1 at the end of the area's fade, so that the selection has no edge there.
    """
    origin, _ = area.reach
    share_samples = round(_RETURN_SHARE * (area.stop - area.start))
    return_samples = min(share_samples, round(_RETURN_SECONDS * area.rate))
    first = area.stop - return_samples - origin
    last = area.stop + round(area.fade * area.rate) - origin
    gain = np.ones((length, 1), np.float32)
    gain[:last, 0] = np.r_[np.zeros(first), fade_in(last - first)]
    return gain


def silence_recording(performance: Performance) -> Change:
    """The removal of the recorded notes. What is faint and unvoiced between them stays."""
    is_faint = performance.power < _FAINT_SHARE * performance.power.max()
    kept_by_frame = uniform_filter1d(is_faint.astype(float), _ROOM_TONE_FRAMES)
    kept = performance.timeline.per_sample(kept_by_frame, *performance.area.reach)
    return performance.area.replacing(performance.old - kept * performance.unvoiced)


def strike_notes(
    voice: Voice,
    track: Track,
    performance: Performance,
    area: Area,
    plan: Sequence[PlannedNote],
    pictures: Sequence[np.ndarray],
    own_power: float | None,
    rng: np.random.Generator,
) -> list[Change]:
    """Add these notes of an area. With `own_power`, they do not follow the recording's level."""
    loudest_power = usual_power(track, *area.seconds)
    changes = []
    for planned, picture in zip(plan, pictures, strict=True):
        strike_power = own_power or _strike_power(track, area, planned)
        strike = Strike(strike_power, velocity_for(strike_power, loudest_power))
        if change := _strike_whole_note(voice, performance, area, planned, picture, strike, rng):
            changes.append(change)
    return changes


def strike_start_of_note(
    voice: Voice,
    track: Track,
    performance: Performance,
    planned: PlannedNote,
    picture: np.ndarray,
    rng: np.random.Generator,
) -> Change:
    """Strike the start of a recorded note, which is ducked and comes back as the strike decays.

    The strike follows the note's f0 and phases, since the two will sound together. `performance`
    is of the area from this note's start on.
    """
    area = performance.area
    timeline = performance.timeline
    inside = performance.inside
    strike_power, loudest_power = _strike_power(track, area, planned), usual_power(track, *area.seconds)
    strike = Strike(strike_power, velocity_for(strike_power, loudest_power))
    midi = performance.midi + planned.shift
    tone = make_struck_tone(voice, timeline, inside.start, picture, planned.pitch, midi, strike, rng)
    is_at_recorded_pitch = np.full(performance.frames, not planned.shift)
    tone, lock = lock_to_recording(tone, performance, is_at_recorded_pitch)
    partials, noise = synthesise(tone, timeline, performance, area.reach, lock, rng)

    old = performance.old
    returned = _fade_recording_back(area, len(old))
    new = (partials + noise) * (1 - returned)
    recorded_f0_hz = to_hertz(planned.pitch - planned.shift)
    origin, _ = area.reach
    old_gains, new_gains = ducking_gains(
        area.within_bands(old),
        area.within_bands(new),
        area.rate,
        start=area.start - origin,
        seconds=max(_DUCKING_SECONDS, _DUCKING_PERIODS / recorded_f0_hz),
        ceiling=loudest_power,
    )
    change = area.replacing(old, in_phase=new * new_gains, kept=np.maximum(old_gains, returned))
    return replace(change, curve=(timeline.seconds(inside), midi[inside]))
