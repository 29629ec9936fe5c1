"""Synthesising one note of a score from its picture.

The notes of a slur are synthesised one at a time. They share an f0 curve and its phase, so that they
can be crossfaded with no break. A long note is cut into segments in the same way.
"""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from ....config import Player
from ....dsp.curves import ping_pong
from ....dsp.stereo import StereoImage
from ....dsp.windows import fade_in
from ....pitches import midi_to_hertz
from ....sinusoidal.picture import PARTIAL, interpolate_picture, slots
from ....sinusoidal.synthesis.expression import generate_line_cents, velocity_gain
from ....sinusoidal.synthesis.phase_locked import synthesise_partials
from ....sinusoidal.tone import Tone
from ....sinusoidal.transforms import postprocessing
from ...chain import Brush
from ..excerpt import Timeline
from ..notes.note_plan import playable
from ..splice import PART_SECONDS
from . import held, struck
from .note_synthesis import Voice, picture_to_tone
from .score import ScoreNote
from .timbre_sources import ATTACK_SECONDS, LONGEST_STRUCK_SECONDS, SUSTAIN_SPEED

_LOUDEST_RMS = 0.3  # of a note at the highest velocity, as of a new note
_PARTIAL_SPREAD_DB = 1.5  # between the notes that share a picture, so that repeated ones differ
_LOOP_SECONDS = (0.3, 1.5)  # the least and the most of a held note's sustain that is sampled
_LEAD_FRAMES = 3  # of a held note's attack, that are played before it comes near its full level
_STRUCK_RISE_SECONDS = 0.001
_HELD_RISE_SECONDS = 0.008


class Timbre(NamedTuple):
    """What the notes that share a picture have in common."""

    brush: Brush
    player: Player | None
    pitch: int


@dataclass(frozen=True)
class Slur:
    """One note, or several of a held instrument that are played with one attack."""

    voice: Voice
    brush: Brush
    player: Player | None
    notes: Sequence[ScoreNote]
    rate: int
    seed: tuple[int, ...]

    @cached_property
    def timeline(self) -> Timeline:
        geometry = self.voice.config.geometry.suited_to(self.rate)
        return Timeline.placing(geometry, self.rate, round(self.notes[0].start * self.rate), struck.MARGIN_FRAMES)

    def _frame_at(self, seconds: float) -> int:
        return round(self.timeline.frame(round(seconds * self.rate)))

    @cached_property
    def starts(self) -> list[int]:
        """The frame on which each note starts."""
        return [self._frame_at(note.start) for note in self.notes]

    @property
    def release(self) -> float:
        """The seconds at which the last note starts to be damped."""
        last = self.notes[-1]
        return last.start + struck.release_seconds(self.voice, last.stop - last.start)

    @cached_property
    def frames(self) -> int:
        stop = self.release + struck.fall_seconds(self.voice)
        if self.voice.struck:
            stop = min(stop, self.notes[0].start + LONGEST_STRUCK_SECONDS)
        return self._frame_at(stop) + struck.MARGIN_FRAMES

    @cached_property
    def midi(self) -> np.ndarray:
        """The [frame] f0."""
        seconds = self.timeline.seconds(range(self.frames))
        by_note = zip(self.notes, np.split(seconds, self.starts[1:]), strict=True)
        curves = [
            note.midi + (note.bend.at(times) if note.bend else np.zeros(len(times)))
            for note, times in by_note
            if len(times)
        ]
        midi = np.concatenate(curves)
        if self.voice.struck or not self.voice.own_expression:
            return midi
        attacks = [index == 0 for index in range(len(self.notes))]
        frame_seconds = self.timeline.geometry.frame_seconds
        rng = np.random.default_rng([*self.seed, 0])
        cents = generate_line_cents(self.voice.expression, self.starts, attacks, self.frames, frame_seconds, rng)
        return np.asarray(midi + self.voice.own_expression * cents / 100)

    @cached_property
    def turns(self) -> np.ndarray:
        """The [frame] phase of the fundamental. Its frequency moves linearly between frames."""
        hertz = midi_to_hertz(self.midi)
        steps = (hertz[:-1] + hertz[1:]) / 2 * self.timeline.geometry.frame_seconds
        return np.asarray(np.cumulative_sum(steps, include_initial=True))

    def segments(self) -> Iterator["Segment"]:
        longest = math.inf if self.voice.struck else PART_SECONDS / self.timeline.geometry.frame_seconds
        for index, (start, stop) in enumerate(pairwise([*self.starts, self.frames])):
            count = max(1, round((stop - start) / longest))
            for first, last in pairwise(start + (stop - start) * part // count for part in range(count + 1)):
                yield Segment(self, index, first, last)


@dataclass(frozen=True)
class Segment:
    """A note, or a piece of a long one. It is crossfaded with its neighbours around frames `first` and `last`."""

    slur: Slur
    index: int  # of its note in the slur
    first: int
    last: int

    @property
    def note(self) -> ScoreNote:
        return self.slur.notes[self.index]

    @property
    def frames(self) -> range:
        return range(
            max(0, self.first - held.CROSSFADE_FRAMES), min(self.slur.frames, self.last + held.CROSSFADE_FRAMES)
        )

    @property
    def start(self) -> int:
        """Its first sample."""
        return max(self.slur.timeline.sample(self.frames.start), self.slur.timeline.sample(self.slur.starts[0]))

    @property
    def has_attack(self) -> bool:
        return self.index == 0 and self.first == self.slur.starts[0]

    @property
    def timbre(self) -> Timbre:
        return Timbre(self.slur.brush, self.slur.player, playable(self.slur.voice.config, self.note.midi))

    @property
    def picture_seconds(self) -> float:
        """How much of its timbre it needs."""
        if self.slur.voice.struck:
            return self.slur.frames * self.slur.timeline.geometry.frame_seconds
        sustain_seconds = SUSTAIN_SPEED * (self.note.stop - self.note.start)
        return ATTACK_SECONDS + float(np.clip(sustain_seconds, *_LOOP_SECONDS))


def _peak_power(note: ScoreNote) -> float:
    return float(note.power.values.max()) if note.power else (_LOUDEST_RMS * velocity_gain(note.velocity)) ** 2


def _vary_partials(segment: Segment, picture: np.ndarray) -> np.ndarray:
    """Give each partial a slightly different level, which is the same in all segments of one note."""
    spec = segment.slur.voice.config.spectrogram
    to_bins = slots(spec.axis, segment.timbre.pitch).to_bins
    rng = np.random.default_rng([*segment.slur.seed, 1, segment.index])
    gains_db = to_bins @ rng.normal(0, _PARTIAL_SPREAD_DB, to_bins.shape[1])
    varied = picture.copy()
    varied[PARTIAL] += np.minimum(gains_db[:, None].astype(np.float32) / -spec.floor_db, picture[PARTIAL])
    return varied


def _struck_tone(segment: Segment, picture: np.ndarray, rng: np.random.Generator) -> Tone:
    slur, note, pitch = segment.slur, segment.note, segment.timbre.pitch
    strike = struck.Strike(_peak_power(note), note.velocity)
    tone = struck.make_struck_tone(slur.voice, slur.timeline, segment.first, picture, pitch, slur.midi, strike, rng)
    return struck.damp(slur.voice, slur.timeline.geometry, tone, slur.release - note.start, strike)


def _held_places(segment: Segment, picture: np.ndarray) -> np.ndarray:
    """[frame]: the frame of the picture that is played there. The sustain is slowed and looped."""
    slur, config = segment.slur, segment.slur.voice.config
    speed = slur.timeline.geometry.frame_seconds / config.geometry.frame_seconds
    elapsed = np.maximum(np.array(segment.frames) - slur.starts[segment.index], 0) * speed
    sustain = ATTACK_SECONDS / config.geometry.frame_seconds
    onset = postprocessing.attack_frames(config, picture, segment.timbre.pitch)
    places = elapsed + (sustain if segment.index else max(0, onset - _LEAD_FRAMES))
    slowed = np.minimum(places, sustain + SUSTAIN_SPEED * (places - sustain))
    return ping_pong(slowed, sustain, picture.shape[2] - 1)


def _held_power(segment: Segment, sampled_power: np.ndarray) -> np.ndarray:
    """The [frame] power that a held note is to have. Unless it is given, it has the picture's attack and then holds."""
    slur, note = segment.slur, segment.note
    seconds = slur.timeline.seconds(segment.frames)
    released = 10 ** (struck.release_db(slur.voice, seconds - slur.release) / 10)
    if note.power:
        return np.asarray(note.power.at(seconds) * released)
    if not segment.has_attack:
        return np.asarray(_peak_power(note) * released)
    rising = np.maximum.accumulate(sampled_power)
    full_power = np.interp(min(note.stop, note.start + ATTACK_SECONDS), seconds, rising)
    return np.asarray(_peak_power(note) * np.minimum(rising / full_power, 1) * released)


def _crossfade(segment: Segment) -> np.ndarray:
    """The segment's [frame] share of the slur's amplitude."""
    frames = np.array(segment.frames)
    faded_in = 1.0 if segment.has_attack else held.crossfade_share(frames, segment.first)
    if segment.last == segment.slur.frames:
        return np.asarray(faded_in * (frames < segment.last - 1))
    return np.asarray(faded_in - held.crossfade_share(frames, segment.last))


def _held_tone(segment: Segment, picture: np.ndarray, rng: np.random.Generator) -> Tone:
    slur, pitch = segment.slur, segment.timbre.pitch
    config, geometry = slur.voice.config, slur.timeline.geometry
    places = _held_places(segment, picture)
    picture = postprocessing.tilt_for_velocity(config, picture, pitch, segment.note.velocity)
    picture = interpolate_picture(picture, places)
    tone = picture_to_tone(slur.voice, slur.timeline, picture, pitch, slur.midi[segment.frames], rng)
    if segment.has_attack:
        tone = postprocessing.limit_attack_noise(geometry, tone, places * config.geometry.frame_seconds)
    # The picture's own level is evened out, and not the tone's, so that the tremolo and the swell stay.
    sampled_power = 10 ** (postprocessing.partials_db(config, picture, pitch) / 10)
    wavering = tone.power(geometry) / sampled_power + 1e-20
    if not segment.note.power:
        wavering = wavering.mean()
    tone = tone.scaled(_held_power(segment, sampled_power) / (sampled_power * wavering))
    share = _crossfade(segment).astype(np.float32)
    return replace(tone, partials=tone.partials * share**2, noise=tone.noise * share)


def play_segment(segment: Segment, picture: np.ndarray, image: StereoImage) -> np.ndarray:
    """Synthesise [sample, channel] audio from `segment.start` on. `picture` is its timbre's, from the attack."""
    slur = segment.slur
    rng = np.random.default_rng([*slur.seed, 2, segment.first])
    make_tone = _struck_tone if slur.voice.struck else _held_tone
    tone = make_tone(segment, _vary_partials(segment, picture), rng)

    timeline = slur.timeline.shifted(segment.frames.start)
    reach = segment.start, timeline.sample(tone.frames - 1)
    same_phases = np.random.default_rng([*slur.seed, 3])
    turns = slur.turns[segment.frames.start]
    partials = synthesise_partials(timeline.geometry, tone, image, None, same_phases, first_turn=turns)
    samples = timeline.to_native(partials, *reach) + timeline.noise(tone, image, None, reach, rng)
    if segment.has_attack:
        rise = fade_in(round(slur.rate * (_STRUCK_RISE_SECONDS if slur.voice.struck else _HELD_RISE_SECONDS)))
        samples[: len(rise)] *= rise[: len(samples), None]
    return np.asarray(samples)
