"""Playing a phrase as a struck instrument.

Each note is struck at its own onset and at a steady pitch, and rings until the instrument would be damped. If the
selection ends in the middle of a note, the recording comes back beneath the strike as that dies away.
"""

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from scipy.ndimage import uniform_filter1d

from ...dsp.melody import Melody
from ...pitches import to_hertz
from ...sinusoidal.picture import interpolate_picture
from ...sinusoidal.synthesis.expression import USUAL_VELOCITY
from ...sinusoidal.tone import Tone
from ...sinusoidal.transforms.postprocessing import RELEASE_DB, sharpen_strike, tilt_for_velocity
from ..track import LOUDER, Track, read_padded
from .ducking import ducking_gains
from .excerpt import Timeline
from .note_plan import ATTACK_SECONDS, SNAP_SECONDS, PlannedNote
from .note_synthesis import Voice, lock_to_recording, picture_to_tone, synthesise
from .performance import Performance
from .splice import Area, Change, fade_in

_OVER_BODY_DB = 2.5  # how far a strike peaks above the note that it is painted on
_BODY_SECONDS = 1.0  # of the recorded note, over which its level is taken
_LEVEL_SECONDS = 0.04
_UNDAMPED_SECONDS = 1.5  # for which an undamped note rings on after its end, before it is released
_INAUDIBLE_DB = 55.0  # below its strike, where a note is cut off
_FADED_DB = 20.0  # below its peak: a recorded note that has fallen this far at the selection's end is over
_VELOCITY_STEPS_PER_DB = 2.0  # by which a note that is softer than the loudest near it is struck less hard
_LOWEST_VELOCITY = 35
_FAINT_SHARE = 1e-3  # of the loudest power; an unvoiced moment below it is the room's tone, and stays
_RETURN_SECONDS, _RETURN_SHARE = 0.15, 0.35  # at most, and of the note: over these the recording returns in full


def is_cut_short(planned: PlannedNote, area: Area, melody: Melody) -> bool:
    """Whether the recorded sound goes on after the area, so that the strike replaces only its start."""
    stop, note = area.seconds[1], planned.note
    if planned.stop < area.stop or area.stop >= area.length:
        return False
    if note is None:
        return True
    goes_on = note.stop > stop + SNAP_SECONDS
    return goes_on and melody.peak_db(stop, note.stop) > melody.peak_db(note.start, stop) - _FADED_DB


def ring_seconds(voice: Voice, planned: PlannedNote, area: Area) -> tuple[float, float]:
    """The seconds after its strike at which a note is released, and at which it has been played for long enough."""
    start = planned.start / area.rate
    until_end = area.seconds[1] + area.fade - start
    if planned.note is None or planned.note.stop > area.seconds[1]:
        return np.inf, until_end
    release = max(planned.note.stop - start, SNAP_SECONDS) + (0 if voice.damped else _UNDAMPED_SECONDS)
    fall_seconds = _INAUDIBLE_DB / min(RELEASE_DB, voice.room.decay_db if voice.room else RELEASE_DB)
    return release, min(release + min(fall_seconds, _UNDAMPED_SECONDS), until_end)


def usual_power(track: Track, area: Area) -> float:
    """The most power that the sound had around here when it was opened."""
    levels = track.levels
    return levels.mix.gain**2 * (levels.loudest(*area.seconds) or 1.0)


def _strike_power(track: Track, area: Area, planned: PlannedNote) -> float:
    """A little above the recorded note's body, but not above what the sound had when it was opened."""
    rate, usual = track.rate, usual_power(track, area)
    note_stop = (
        planned.start + rate if planned.note is None else max(round(planned.note.stop * rate), planned.start + 1)
    )
    samples = read_padded(
        track, planned.start, min(note_stop, planned.start + round(_BODY_SECONDS * rate)), track.levels.mix.offsets
    )
    power = uniform_filter1d(np.square(samples).sum(axis=1, dtype=float), round(_LEVEL_SECONDS * rate), mode="constant")
    # What follows the selection is the best guide, since an earlier strike may lie within it.
    selected = max(1, min(planned.stop, area.stop) - planned.start)
    after = power[selected + round(area.fade * rate) :]
    body = max(0.0, np.quantile((after if len(after) > len(power) / 3 else power)[:: rate // 1000], 0.7))
    own_peak = min(power[:selected].max(), usual)
    return float(min(max(body * 10 ** (_OVER_BODY_DB / 10), own_peak), max(LOUDER * usual, body)))


def _struck_tone(
    voice: Voice,
    timeline: Timeline,
    first: int,
    picture: np.ndarray,
    pitch: int,
    midi: np.ndarray,
    powers: tuple[float, float],
    rng: np.random.Generator,
) -> Tone:
    """A note that is struck on frame `first`. `powers` are its own, and that of the loudest sound near it."""
    geometry = timeline.geometry
    # A note's first frame is half silence, so a strike is taken from its second.
    places = 1 + (np.arange(len(midi)) - first) * geometry.frame_seconds / voice.config.geometry.frame_seconds
    softer_db = min(0.0, 10 * np.log10(powers[0] / powers[1] + 1e-12))
    velocity = max(_LOWEST_VELOCITY, round(USUAL_VELOCITY + _VELOCITY_STEPS_PER_DB * softer_db))
    picture = interpolate_picture(picture, places)
    if velocity < USUAL_VELOCITY:
        picture = tilt_for_velocity(voice.config, picture, pitch, velocity)
    tone = picture_to_tone(voice, timeline, picture, pitch, midi, rng)
    return tone.scaled(powers[0] * sharpen_strike(tone.power(geometry) + 1e-20, first))


def _whole_note(
    voice: Voice,
    performance: Performance,
    area: Area,
    planned: PlannedNote,
    picture: np.ndarray,
    powers: tuple[float, float],
    rng: np.random.Generator,
) -> Change | None:
    """The addition of one note that owes nothing to the recording but its time, pitch and strength."""
    geometry, first = performance.geometry, 2
    timeline = Timeline.placing(geometry, area.rate, planned.start, first)
    release, seconds = ring_seconds(voice, planned, area)
    frames = first + math.ceil(seconds / geometry.frame_seconds) + 2
    midi = np.full(
        frames,
        planned.note.midi + planned.shift if planned.note else planned.pitch + planned.shift - round(planned.shift),
    )
    tone = _struck_tone(voice, timeline, first, picture, planned.pitch, midi, powers, rng)

    released_seconds = np.maximum((np.arange(frames) - first) * geometry.frame_seconds - release, 0)
    gains_db = -RELEASE_DB * released_seconds
    if voice.room:
        gains_db = np.maximum(gains_db, voice.room.tail_db(released_seconds))
    tone = tone.scaled(10 ** (gains_db / 10))
    audible = np.flatnonzero(tone.power(geometry) >= powers[0] * 10 ** (-_INAUDIBLE_DB / 10)).max(initial=first + 1)
    tone = tone.part(range(min(frames, audible + 2)))
    tone = tone.scaled(np.minimum(np.arange(tone.frames)[::-1], 1))

    if not (own := area.between(planned.start, timeline.sample(tone.frames))):
        return None
    own = replace(own, attack=ATTACK_SECONDS[not area.full_band]) if own.start == planned.start else own
    partials, noise = synthesise(tone, timeline, performance, own.reach, None, rng)
    sounding = range(first, max(first + 1, round(timeline.frame(planned.stop))))
    curve = timeline.seconds(sounding), np.full(len(sounding), midi[0])
    return replace(own.replacing(None, unrelated=partials + noise), curve=curve)


def _returning_note(
    voice: Voice,
    performance: Performance,
    planned: PlannedNote,
    picture: np.ndarray,
    powers: tuple[float, float],
    rng: np.random.Generator,
) -> Change:
    """A strike on the start of a note. It follows the note's f0 and phases, since the two will sound together."""
    area, timeline, old, (start, _) = performance.area, performance.timeline, performance.old, performance.area.reach
    midi = performance.midi + planned.shift
    tone = _struck_tone(voice, timeline, performance.inside.start, picture, planned.pitch, midi, powers, rng)
    tone, lock = lock_to_recording(tone, performance, np.full(performance.frames, not planned.shift))
    partials, noise = synthesise(tone, timeline, performance, area.reach, lock, rng)

    # The old sound is wholly back by the end of the fade, so the selection has no edge there.
    length = min(round(_RETURN_SHARE * (area.stop - area.start)), round(_RETURN_SECONDS * area.rate))
    first, last = area.stop - length - start, area.stop + round(area.fade * area.rate) - start
    returned = np.ones((len(old), 1), np.float32)
    returned[:last, 0] = np.r_[np.zeros(first), fade_in(last - first)]
    new = (partials + noise) * (1 - returned)
    seconds = max(0.024, 2 / to_hertz(planned.pitch - planned.shift))
    old_gains, new_gains = ducking_gains(
        area.within_bands(old), area.within_bands(new), area.rate, area.start - start, seconds, powers[1]
    )
    change = area.replacing(old, in_phase=new * new_gains, kept=np.maximum(old_gains, returned))
    return replace(change, curve=(timeline.seconds(performance.inside), midi[performance.inside]))


def silence_recording(performance: Performance) -> Change:
    """The removal of the recorded notes. The room's tone between them stays."""
    is_faint = performance.power < _FAINT_SHARE * performance.power.max()
    kept = uniform_filter1d((1 - performance.voiced) * is_faint, 3)
    return performance.area.replacing(
        performance.old, kept=performance.timeline.per_sample(kept, *performance.area.reach)
    )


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
    """The additions of these notes of an area. `own_power` is given where no level is to be followed."""
    usual = usual_power(track, area)
    changes = (
        _whole_note(
            voice, performance, area, planned, picture, (own_power or _strike_power(track, area, planned), usual), rng
        )
        for planned, picture in zip(plan, pictures, strict=True)
    )
    return [change for change in changes if change]


def strike_start_of_note(
    voice: Voice,
    track: Track,
    performance: Performance,
    planned: PlannedNote,
    picture: np.ndarray,
    rng: np.random.Generator,
) -> Change:
    """`performance` is of the area from this note's start on."""
    powers = _strike_power(track, performance.area, planned), usual_power(track, performance.area)
    return _returning_note(voice, performance, planned, picture, powers, rng)
