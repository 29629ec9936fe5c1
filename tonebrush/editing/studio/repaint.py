"""Repaints: the networks make another instrument's note, and it is played as the recording was."""

import math
from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np
from scipy.ndimage import uniform_filter1d

from ...dsp.stereo import StereoImage
from ...pitches import to_hertz
from ...sinusoidal.analysis.harmonics import Analysis
from ...sinusoidal.analysis.recorded_note import RecordedNote
from ...sinusoidal.picture import PARTIAL, interpolate_picture, slots, to_power, to_tone
from ...sinusoidal.synthesis.expression import add_shimmer, generate_f0_cents, typical_inharmonicity
from ...sinusoidal.synthesis.phase_locked import PhaseLock, phase_window_frames, synthesise_partials
from ...sinusoidal.synthesis.ultrasonic import UltrasonicNoise
from ...sinusoidal.tone import Tone
from ...stages import stage
from ..chain import Brush, Chain
from ..codemaps import Codemaps
from ..track import LOUDER, Track
from . import sampling, threads, timbre_transfer
from .ducking import ducking_gains
from .estimation import clear_partials, envelope, onset_in, pitch_near
from .excerpt import Nearby, Timeline
from .splice import Area, Change, rise

#: Gives each take's picture at a pitch, and the seconds of the track at which the pictures start.
Source = Callable[[int], tuple[list[np.ndarray], float]]

_MARGIN_SECONDS = 0.08  # analysed to either side
_NEARBY_SECONDS = 0.13  # which covers that, and the search for an onset, for all but low notes
_SUSTAIN_SPEED = 0.5  # a held note is steady and follows the sound's level, so its picture can be played slowly
_SNAP_SECONDS = 0.03  # a selection that starts this near to the note's onset takes the onset
_STRIKE_SECONDS = (0.001, 0.004)  # over which a strike rises: in all bands, and in some
_STRIKE_FRAMES, _MOST_SHARPENING = 8, 10.0
_OVER_BODY_DB = 2.5  # how far a strike peaks above the note that it is painted on
_ATTACK_SECONDS, _BODY_SECONDS = 0.6, 1.0
_SURVEY_FRAMES = 8  # from one reading to the next, under a strike, which follows none of the old levels
_SILENT = 1e-6  # of the sound's highest power
_FOLLOWED_SECONDS = 0.05  # over which the recording's phases are averaged, where they are followed throughout
_BELOW_NOTE = (0.7, 0.9)  # of the fundamental
_NEAR_RATIO = 0.015  # a partial this near to the recording's is tuned to it, or the two would beat


class Repaint:
    def __init__(
        self,
        chain: Chain,
        track: Track,
        area: Area,
        brush: Brush,
        label: int,
        keeps_shape: bool = False,
        afresh: bool = False,
        example: RecordedNote | None = None,
    ) -> None:
        """`label` is the pitch that the cells there bear.

        With `keeps_shape`, even a struck instrument follows the sound's level. With `afresh`, nothing of the old
        sound is followed, as where there is none. An `example` stands in for the brush's instrument.
        """
        self.chain, self.track, self.brush, self.geometry = chain, track, brush, chain.geometry.suited_to(track.rate)
        self.expression = (
            timbre_transfer.expression_of(example) if example else chain.config.expression(brush.instrument)
        )
        # Naming only a pitch moves the note there. Struck anew, it would have the old pitch come back beneath it.
        moves = brush.own_instrument and not (example or afresh)
        self.struck = self.expression.struck and not (keeps_shape or moves)
        (start, stop), spare = area.reach, round(_NEARBY_SECONDS * area.rate)
        stop = max(stop, area.start + self.struck * round(_BODY_SECONDS * area.rate))
        self.nearby = Nearby(track, (start - spare, stop + spare), track.levels.mix.offsets)
        self.area, self.starts = self._placed(area) if not (keeps_shape or afresh) else (area, afresh)
        with stage("analysis"):
            self._listen(label, afresh)

    def _placed(self, area: Area) -> tuple[Area, bool]:
        """The area, moved to the note's onset where that is its true start; and whether a note starts with it."""
        rate, snap = area.rate, round(_SNAP_SECONDS * area.rate)
        first, stop = area.start - 3 * snap, max(area.stop, area.start + round(0.3 * rate))
        onset = onset_in(self.nearby.read(first, stop), rate, 2 * snap)
        onset = None if onset is None or first + onset >= area.stop else max(0, first + onset)
        if onset is None and not self.struck:
            return area, False
        near = onset is not None and (onset <= area.start + snap or not self.struck)
        return area.starting_at(
            onset if near and onset is not None else area.start, _STRIKE_SECONDS[not area.full]
        ), True

    def _listen(self, label: int, afresh: bool) -> None:
        geometry, track, area, (start, stop) = self.geometry, self.track, self.area, self.area.reach
        margin = max(round(_MARGIN_SECONDS / geometry.frame_seconds), 2 * phase_window_frames(geometry, label) + 4)
        self.first = margin + math.ceil((area.start - start) / track.rate / geometry.frame_seconds)  # the area's frame
        self.timeline = timeline = Timeline.placing(geometry, track.rate, area.start, self.first)
        self.last, self.frames = math.ceil(timeline.frame(area.stop)), math.ceil(timeline.frame(stop)) + margin
        native = self.nearby.read(timeline.origin, timeline.sample(self.frames))
        self.old_native, levels = native[start - timeline.origin : stop - timeline.origin], track.levels
        sounding = np.ascontiguousarray(native[area.start - timeline.origin :].T)
        self._likely_pitch = label if self.brush.own_pitch else self.brush.pitch
        power = np.square(sounding[:, : area.stop - area.start]).sum(axis=0)
        loudest = np.add.reduceat(power, np.arange(0, len(power), step := track.rate // 100)).max() / min(
            step, len(power)
        )
        self.silent = afresh or loudest <= _SILENT * max(levels.loudness) * levels.mix.gain**2
        self.starts |= self.silent
        self._analysed = threads.run_in_background(self._analyse, native, sounding, label, afresh)

    def _analyse(self, native: np.ndarray, sounding: np.ndarray, label: int, afresh: bool) -> None:
        """What the networks need not wait for."""
        geometry, timeline, track = self.geometry, self.timeline, self.track
        with stage("excerpt"):
            heard = None if afresh else pitch_near(self.chain.config, [sounding], track.rate, label)
            self.pitched, self.pitch = heard is not None, (heard or label) if self.brush.own_pitch else self.brush.pitch
            self.samples = timeline.to_model(native, self.frames)
            cut = (timeline.origin > 0, timeline.sample(self.frames) < track.frames)
            every = _SURVEY_FRAMES if self.struck else 1
            analysis = Analysis(geometry, self.samples, heard or label, self.frames, self.pitched, cut, every)
            self.old = analysis.tone(sharp=None if self.struck else "total" if self.area.full else "octaves")
            self.cents, self.clear = analysis.cents, clear_partials(geometry, self.old)
            self.power, sounding = self.old.power(geometry), self.samples[:, self.first * geometry.hop :]
            self.image = StereoImage.of([] if afresh else [sounding], track.levels.mix.pan, geometry.rate)
            self.ultrasonic = UltrasonicNoise.of(geometry.axis, [self.old_native], track.rate)
            self.strike_power = self._strike_power() if self.struck or self.silent else 0.0

    def _sketch_places(self) -> np.ndarray:
        """[frame from the area's start]: the frame of the networks' note that is played there."""
        frames = np.arange(self.last - self.first + 2, dtype=float)
        attack = np.inf if self.expression.struck else self.starts * _ATTACK_SECONDS / self.geometry.frame_seconds
        return np.asarray(np.minimum(frames, attack) + _SUSTAIN_SPEED * np.maximum(frames - attack, 0))

    def sketched(self, maps: Codemaps, seeds: Sequence[int]) -> Source:
        """The usual source: a note of the brush's instrument, from its onset or from its midst."""

        def source(pitch: int) -> tuple[list[np.ndarray], float]:
            chain, brush, seconds = self.chain, replace(self.brush, pitch=pitch), self.area.start / self.track.rate
            places = self._sketch_places()
            count = int(places[-1]) // self.geometry.cell_frames("top") + 1
            if self.starts:
                pictures = sampling.from_onset(chain, brush, seeds, count)
            else:
                column = int(seconds / chain.geometry.column_seconds("top"))
                pictures = sampling.from_sustain(chain, self.track, maps, column, count, brush, seeds)
            pictures = sampling.postprocess(chain.config, pictures, brush, self.starts)
            return [interpolate_picture(picture, places) for picture in pictures], self._picture_start()

        return source

    def borrowed(self, example: RecordedNote, seeds: Sequence[int]) -> Source:
        def source(pitch: int) -> tuple[list[np.ndarray], float]:
            config, frames = self.chain.config, self.frames - self.first + 1
            pictures = [
                timbre_transfer.picture_like(config, example, pitch, frames, self.starts, seed) for seed in seeds
            ]
            return pictures, self._picture_start()

        return source

    def _picture_start(self) -> float:
        """A note's first frame is half silence, so a strike is taken from its second."""
        return self.area.start / self.track.rate - self.struck * self.chain.geometry.frame_seconds

    def _usual_power(self) -> float:
        """The most that the sound had around here when it was opened."""
        area, levels = self.area, self.track.levels
        return levels.mix.gain**2 * (levels.loudest(area.start / area.rate, area.stop / area.rate) or 1.0)

    def _strike_power(self) -> float:
        """A little above the note's body, but not above what the sound had when it was opened."""
        area, rate, usual = self.area, self.track.rate, self._usual_power()
        if self.silent:
            return usual
        heard = envelope(self.nearby.read(area.start, area.start + round(_BODY_SECONDS * rate)), rate, 0.04)
        after = heard[area.stop - area.start + round(area.fade * rate) :]
        body = np.quantile((after if len(after) > len(heard) / 3 else heard)[:: rate // 1000], 0.7)
        own_peak = min(heard[: area.stop - area.start].max(), usual)  # an earlier strike there must not raise this one
        return float(min(max(body * 10 ** (_OVER_BODY_DB / 10), own_peak), max(LOUDER * usual, body)))

    def _gains(self, tone: Tone) -> np.ndarray:
        """[frame] factors on the new tone's power."""
        geometry, old = self.geometry, self.old
        power = tone.power(geometry) + 1e-20
        if self.struck or self.silent:
            gains, start = np.ones(tone.frames), slice(self.first, self.first + _STRIKE_FRAMES)
            if self.struck:  # codes blur an onset, so it is made the loudest moment again
                loudest_to_come = np.maximum.accumulate(power[start][::-1])[::-1]
                gains[start] = np.minimum(loudest_to_come / power[start], _MOST_SHARPENING)
            strike = uniform_filter1d((gains * power)[self.first :], 5, mode="nearest")
            peak = strike[1 : _STRIKE_FRAMES if self.struck else None].max(initial=1e-20)
            # A note that is drawn still growing after its strike is held to the strike's level.
            return np.asarray(gains * self.strike_power / np.maximum(np.pad(strike, (self.first, 0)), peak))
        if self.area.full:
            return np.asarray(self.power / power)
        # A band gets what the instrument would have there beside the other bands, but never more than they have.
        # A band that carries the note keeps its level.
        inside, was_inside = (x.power(geometry, self.area.covers) for x in (tone, old))
        outside = np.maximum(self.power - was_inside, 0)
        wanted = np.minimum(inside / np.maximum(power - inside, 1e-20), 1) * outside
        carrying = np.clip((was_inside / (self.power + 1e-20) - 0.4) / 0.2, 0, 1)
        return np.asarray(
            np.minimum(np.maximum(wanted, carrying * was_inside) / (inside + 1e-20), 1000 * self.power / power)
        )

    def _head_start(self, picture: np.ndarray) -> int:
        """Frames of a slow attack to leave out. Brought up to a quick one's level, they would be a burst of noise."""
        if self.struck or self.silent or not self.starts or not self.area.full:
            return 0
        spec, count = self.chain.config.spectrogram, round(_ATTACK_SECONDS / self.geometry.frame_seconds)
        ours = slots(spec.axis, self.pitch).shares @ to_power(spec, picture[PARTIAL, :, :count])
        new, old = (int(np.argmax(power >= power.max() / 8)) for power in (ours, self.power[self.first :][:count]))
        return max(0, new - old)

    def _played(self, picture: np.ndarray, seconds: float, rng: np.random.Generator) -> Tone:
        """A picture that starts at these seconds of the track, with the recording's pitch curve and level."""
        geometry, cents, step = self.geometry, self.cents, self.geometry.frame_seconds
        times = self.timeline.origin / self.track.rate + np.arange(self.frames) * step - seconds
        picture = interpolate_picture(picture, times / self.chain.geometry.frame_seconds + self._head_start(picture))
        if not self.pitched:
            cents = np.pad(
                generate_f0_cents(self.expression, self.frames - self.first, step, None, rng), (self.first, 0), "edge"
            )
        tone = to_tone(
            self.chain.config.spectrogram,
            picture,
            1.0,
            self.pitch,
            cents,
            typical_inharmonicity(self.expression, self.pitch),
        )
        tone = add_shimmer(geometry, tone, self.expression, self.expression.shimmer, rng).below(
            geometry, self.track.rate / 2
        )
        tone = tone.scaled(self._gains(tone))
        if self.struck or self.silent or not self.pitched:
            return tone
        return self._in_its_room(tone)

    def _in_its_room(self, tone: Tone) -> Tone:
        """What lies below the note, and what is left after it, is the room's, and stays as it was."""
        old, power = self.old, self.power
        periodic = uniform_filter1d(old.partials.sum(axis=0), 9) / (uniform_filter1d(power, 9) + 1e-30)
        after = (np.clip(2 - periodic / 0.15, 0, 1) * np.clip(2 - power / (1e-3 * power.max()), 0, 1)).astype(
            np.float32
        )
        place = self.geometry.axis.centres / to_hertz(min(old.pitch, tone.pitch))
        room = np.maximum(after, np.interp(place, _BELOW_NOTE, (1, 0)).astype(np.float32)[:, None])
        return replace(tone, partials=tone.partials * (1 - after), noise=tone.noise * (1 - room) + old.noise * room)

    def _lock(self, tone: Tone, throughout: bool) -> tuple[Tone, PhaseLock | None]:
        """The tone, with partials that nearly match the recording's tuned to them, and those to keep in phase."""
        if self.silent or not self.pitched or tone.pitch != self.old.pitch:
            return tone, None
        clear = self.clear
        apart = (self.old.ratios - tone.ratios)[clear]
        near = np.abs(apart) < _NEAR_RATIO * np.minimum(clear + 1, 8)
        offsets = tone.offsets.copy()
        offsets[clear[near]] += apart[near]
        frames = np.arange(self.frames)
        readable = (frames >= self.timeline.frame(0)) & (frames <= self.timeline.frame(self.track.frames))
        wanted = throughout | (frames <= self.first) | (frames >= self.last)
        return replace(tone, offsets=offsets), PhaseLock(
            self.samples, readable, wanted, clear[near], _FOLLOWED_SECONDS * throughout
        )

    def _change(self, tone: Tone, rng: np.random.Generator) -> Change:
        area, timeline, old, (start, stop) = self.area, self.timeline, self.old_native, self.area.reach
        returns = self.struck and self.brush.mix is None and not self.silent
        tone, lock = self._lock(tone, returns or self.brush.mix is not None)
        hiss = threads.run_in_background(timeline.noise, tone, self.image, self.ultrasonic, area.reach, *rng.spawn(1))
        partials = timeline.to_native(synthesise_partials(self.geometry, tone, self.image, lock, rng), start, stop)
        noise = hiss.result()
        if not returns:
            return area.replacing(old, partials, noise) if lock else area.replacing(old, None, partials + noise)
        # The old sound is wholly back by the end of the fade, so the selection has no edge there.
        length, end = (
            min(round(0.35 * (area.stop - area.start)), round(0.15 * area.rate)),
            area.stop + round(area.fade * area.rate) - start,
        )
        ending = np.ones((len(old), 1), np.float32)
        ending[:end, 0] = np.r_[np.zeros(area.stop - length - start), rise(end - (area.stop - length - start))]
        new = (partials + noise) * (1 - ending)
        seconds = max(0.024, 2 / to_hertz(self.old.pitch))
        both, ceiling = (area.within_bands(old), area.within_bands(new)), self._usual_power()
        back, stays = ducking_gains(*both, area.rate, area.start - start, seconds, ceiling)
        return area.replacing(old, new * stays, None, np.maximum(back, ending))

    def changes(self, source: Source, seeds: Sequence[int]) -> list[Change]:
        pictures, seconds = source(self._likely_pitch)
        with stage("analysis"):
            self._analysed.result()
        if self.pitch != self._likely_pitch:  # the cells' label was wrong
            pictures, seconds = source(self.pitch)

        def change(take: tuple[np.ndarray, int]) -> Change:
            rng = np.random.default_rng([take[1], 3])
            tone = self._played(take[0], seconds, rng)
            curve = self.timeline.curve(tone, range(self.first, self.last + 1))
            return replace(self._change(tone, rng), curve=curve)

        with stage("synthesis"):
            return threads.parallel_map(change, zip(pictures, seeds, strict=True))
