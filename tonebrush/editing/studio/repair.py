"""Repairs: the networks fill a hole from what lies around it, and nothing is read from inside.

The frames are laid so that the hole starts on a column's edge. The sound on each side is analysed and encoded, and
the hole's cells are sampled between. Codes are too coarse to meet a recording, so what the networks give is taken
as movement, and laid on a course that runs from one edge's true levels to the other's.
"""

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from scipy.ndimage import uniform_filter1d

from ...dsp.curves import interpolate_rows
from ...dsp.stereo import StereoImage
from ...geometry import SPLIT
from ...jobs import Encode
from ...keys import UNKNOWN
from ...pitches import to_hertz
from ...sinusoidal import nonharmonic
from ...sinusoidal.analysis.harmonics import Analysis
from ...sinusoidal.picture import to_decibels, to_picture
from ...sinusoidal.synthesis.phase_locked import PhaseLock, phase_window_frames, synthesise_partials
from ...sinusoidal.synthesis.ultrasonic import UltrasonicNoise
from ...sinusoidal.tone import Tone
from ...sinusoidal.transforms.f0_interpolation import interpolate_f0
from ...stages import stage
from ..chain import Brush, Chain, Conditioning
from ..region import Selection
from ..track import Track
from . import sampling, threads
from .estimation import clear_partials, offsets_around, pitch_near
from .excerpt import Timeline, read_padded
from .gap_context import Side, bend, decay_per_frame, interpolate_levels, mean_db, to_rows, with_rows
from .splice import Area, Change

_CONTEXT = 2  # top columns to either side
_LEAST_FRAMES = 4  # of sound that count as a side
_ATTACK_DB = 25.0  # a hole that is this much louder on its right holds the note's attack
_RISE_SECONDS = (0.02, 0.002)  # of the attack of a held note, and of a struck one
_MOST_LIFT_DB = 12.0  # of an attack that is drawn too slow for a struck note; more would make its noise a burst
_FREEDOM = 0.6  # the networks may move a level by this share of what it moves of itself around the hole
_MOST_STRESS = 3.0  # and a movement that is far less than that is enlarged up to this many times
_TRACKED = 8  # partials


def has_surroundings(area: Area, bounds: tuple[int, int], frame_samples: int) -> bool:
    return not area.full or max(area.start - bounds[0], bounds[1] - area.stop) > (_LEAST_FRAMES + 1) * frame_samples


class Repair:
    def __init__(self, chain: Chain, track: Track, area: Area, bounds: tuple[int, int], label: int) -> None:
        """Only the track's samples within `bounds` are read. `label` is the pitch that the cells there bear."""
        self.chain, self.track, self.area, self.geometry = chain, track, area, chain.geometry.suited_to(track.rate)
        geometry, width = self.geometry, self.geometry.cell_frames("top")
        margin = width * max(
            _CONTEXT, math.ceil((area.start - area.reach[0]) / track.rate / geometry.column_seconds("top")) + 1
        )
        self.timeline = timeline = Timeline.placing(geometry, track.rate, area.start, margin)
        self.hole = range(margin, math.ceil(timeline.frame(area.stop) + 0.15) + 1)  # with a frame's guard on its right
        self.frames = -(-self.hole.stop // width) * width + margin
        first = max(math.ceil(timeline.frame(bounds[0])), 0)
        last = min(math.floor(timeline.frame(bounds[1])), self.hole.stop + margin - 1)
        # Each side's frames. The left one's last lies on the hole's first sample.
        self.spans = [
            span if len(span) > _LEAST_FRAMES else None
            for span in (range(first, margin + 1), range(self.hole.stop - 1, last + 1))
        ]
        with stage("analysis"):
            self._read(bounds)
            self._listen(label)

    def _native(self, span: range) -> slice:
        """The part of the excerpt under these frames."""
        return slice(*(self.timeline.sample(frame) - self.timeline.origin for frame in (span[0], span[-1])))

    def _read(self, bounds: tuple[int, int]) -> None:
        track, area, timeline = self.track, self.area, self.timeline
        native = read_padded(track, timeline.origin, timeline.sample(self.frames), np.zeros_like(track.levels.mix.pan))
        around = [native[self._native(span)] for span in self.spans if span]
        self.offsets = offsets_around(around, track.rate, track.levels.mix.offsets)
        native = read_padded(track, timeline.origin, timeline.sample(self.frames), self.offsets)
        self.around = [native[self._native(span)] for span in self.spans if span]
        self.kept = None if area.full else timeline.to_model(native - area.within_bands(native), self.frames)
        clean = native.copy("F")
        clean[area.start - timeline.origin : area.stop - timeline.origin] = 0
        self.samples = timeline.to_model(clean, self.frames)

    def _piece(self, span: range, samples: np.ndarray | None = None) -> np.ndarray:
        hop = self.geometry.hop
        return (self.samples if samples is None else samples)[:, span[0] * hop : span[-1] * hop]

    def _nearest(self, index: int, seconds: float) -> range:
        """The frames of one side that lie within these seconds of the hole."""
        span, count = self.spans[index], round(seconds / self.geometry.frame_seconds)
        assert span
        return span[-count:] if index == 0 else span[:count]

    def _listen(self, label: int) -> None:
        geometry, present = self.geometry, [index for index, span in enumerate(self.spans) if span]
        self.near = [self._nearest(index, nonharmonic.CONTEXT_SECONDS) for index in present]
        pieces = [self._piece(span) for span in self.near] or [self._piece(self.hole, self.kept)]
        heard = pitch_near(self.chain.config, pieces, geometry.rate, label)
        self.pitch, self.pitched = heard or label, heard is not None
        self._measured = threads.run_in_background(self._measure, pieces)

        def analysis(span: range | None, samples: np.ndarray | None = None) -> Analysis | None:
            if not span:
                return None
            piece = self._piece(span, samples)[:, 24:-24]  # clear of the resampler's ringing at the hole
            return Analysis(geometry, piece, self.pitch, len(span), self.pitched, (True, True))

        analysed, inner = (
            threads.parallel_map(analysis, self.spans),
            analysis(None if self.kept is None else self.hole, self.kept),
        )
        self.sinusoids = self._find_strays(pieces, list(filter(None, analysed))) if present else np.zeros(0)
        tones, self.inner = [side and side.tone(self.sinusoids) for side in analysed], inner and inner.tone()
        self.left, self.right = (
            Side.of(geometry, found, index == 1) if found else None for index, found in enumerate(tones)
        )
        sides = [side for side in (self.left, self.right) if side]
        leading = max(sides, key=lambda side: side.level).tone if sides else self.inner
        assert leading
        self.leading: Tone = leading
        starts_here = self.left.level < self.right.level - _ATTACK_DB if self.left and self.right else not self.spans[0]
        self.attack = bool(self.right and starts_here)
        if self.right and self.attack:  # nothing of it may sound before its time
            self.area = replace(self.area, attack=_RISE_SECONDS[self.right.decays], flawed=True)

    def _measure(self, pieces: Sequence[np.ndarray]) -> None:
        """What the networks need not wait for."""
        self.image = StereoImage.of(pieces, self.track.levels.mix.pan, self.geometry.rate)
        self.ultrasonic = UltrasonicNoise.of(self.geometry.axis, self.around, self.track.rate)

    def _find_strays(self, pieces: Sequence[np.ndarray], sides: Sequence[Analysis]) -> np.ndarray:
        if not self.pitched:
            return nonharmonic.find_sinusoids(pieces, self.geometry.rate, np.zeros(0), 0)
        loudest = max(sides, key=lambda side: side.power)
        cents = np.concatenate([side.cents for side in sides if side.power >= 0.01 * loudest.power])
        partials = to_hertz(self.pitch) * 2 ** ((cents.min() + cents.max()) / 2400) * loudest.ratios
        return nonharmonic.find_sinusoids(pieces, self.geometry.rate, partials, 2 ** ((np.ptp(cents) + 16) / 1200) - 1)

    def _row_hertz(self) -> np.ndarray:
        return np.r_[to_hertz(self.pitch) * self.leading.ratios, self.geometry.axis.centres]

    def _around(self, inside: np.ndarray, values: Sequence[np.ndarray | None]) -> np.ndarray:
        """[..., frame] over the whole excerpt: the hole's values between the sides', with the outermost held."""
        left, right = (np.zeros((*inside.shape[:-1], 0), np.float32) if x is None else x for x in values)
        joined = np.concatenate([left[..., :-1], inside, right[..., 1:]], axis=-1)
        before = self.hole.start - max(0, left.shape[-1] - 1)
        return np.pad(
            joined, [(0, 0)] * (inside.ndim - 1) + [(before, self.frames - before - joined.shape[-1])], "edge"
        )

    def _pitch_curve(self) -> np.ndarray:
        """[frame] cents over the whole excerpt. A side that is far quieter than the other has no say."""
        sides = [self.left, self.right]
        tracked = (
            self.inner is not None
            and (~self.area.covers(self._row_hertz()[: min(_TRACKED, len(self.leading.offsets))])).mean() > 0.3
        )
        if self.inner and (tracked or not any(sides)):
            inside = self.inner.cents
        else:
            loudest = max(side.level for side in sides if side)
            before, after = (
                side.cents if side and side.level > loudest - _ATTACK_DB else np.zeros(0) for side in sides
            )
            inside = interpolate_f0(before, after[::-1], len(self.hole), self.geometry.frame_seconds)
        return self._around(inside, [side.tone.cents if side else None for side in sides])

    def _course(self, cents: np.ndarray) -> np.ndarray:
        """[row, frame] over the whole excerpt: what the hole would hold if nothing happened in it."""
        hole, left = self.hole, None if self.attack else self.left
        if left or self.right:
            inside = interpolate_levels(
                left, self.right, bend(cents, self.geometry.frame_seconds)[hole.start - 1 : hole.stop + 1]
            )
        if self.inner:
            hertz, kept = self._row_hertz(), to_rows(self.geometry, self.inner)
            lost = self.area.covers(hertz * 1.03) | self.area.covers(hertz / 1.03)
            if not (left or self.right):
                inside = _across_bands(kept, lost, len(self.leading.offsets))
            inside = np.where(lost[:, None], inside, kept)
        return self._around(
            inside, [to_rows(self.geometry, side.tone) if side else None for side in (self.left, self.right)]
        )

    def _sketch(self, tone: Tone, brush: Brush, seeds: Sequence[int]) -> list[np.ndarray]:
        """Each take's [row, frame] over the whole excerpt, as the networks would have it."""
        chain, geometry, spec, width = (
            self.chain,
            self.geometry,
            self.chain.config.spectrogram,
            self.geometry.cell_frames("top"),
        )
        start, stop = self.hole.start // width, -(-self.hole.stop // width)
        first = start if self.attack or not self.left else start - _CONTEXT
        last = stop + (1 if self.right else 0)
        gain = float(np.sqrt(tone.power(geometry).max()) + 1e-9) * 1.15
        picture = to_picture(spec, tone, gain)[..., first * width : last * width]
        maps = chain.blank(last - first, brush.instrument, self.pitch)
        maps = maps.with_codes(*chain.encode_all([Encode(np.ascontiguousarray(picture), pitch=maps.bottom.pitch)])[0])
        edges, columns = geometry.band_edges("top"), np.arange(first, last)
        bands = np.any([(edges[1:] > box.low) & (edges[:-1] < box.high) for box in self.area.boxes], axis=0)
        hidden = Selection("top", np.outer(bands, (columns >= start) & (columns < stop)))
        told = Conditioning(np.full(len(columns), UNKNOWN), anonymous=True)
        if self.attack:
            assert self.right
            # The label may be a guess. It is believed if it is struck or held as this note is.
            agrees = chain.config.expression(brush.instrument).struck == self.right.decays
            told = replace(
                sampling.conditioning(chain, brush, seeds, np.arange(len(columns))), players=(), anonymous=not agrees
            )
        takes, until = chain.sample(maps, hidden, brush, seeds, told), last if self.attack else stop
        pictures = chain.decode(takes, SPLIT * (start - first), SPLIT * (until - first))
        margins = (0, 0), (start * width, self.frames - until * width)
        return [np.pad(to_decibels(spec, made, gain, self.pitch), margins, "edge") for made in pictures]

    def _moved(self, envelope: np.ndarray, made: np.ndarray) -> np.ndarray:
        """[row, frame] in the hole: the course, moved as the networks' sketch moves."""
        hole, sides = self.hole, [side for side in (self.left, self.right) if side]
        inside, sketch = envelope[:, hole.start : hole.stop], made[:, hole.start : hole.stop]
        if not sides:  # a band of the whole sound: the other bands set its level
            movement = sketch - inside
            return np.asarray(inside + np.clip(movement - movement.mean(axis=1, keepdims=True), -3, 3))
        if self.attack:
            return self._attack(inside, sketch, made[:, hole.stop - 1 : hole.stop + 3])
        sketch, time = (
            uniform_filter1d(sketch, 5, axis=1, mode="nearest"),
            np.linspace(0, 1, len(hole), dtype=np.float32),
        )
        allowed = _FREEDOM * np.mean([side.drift() for side in sides], axis=0)
        if self.left and self.right:
            movement = sketch - (sketch[:, :1] * (1 - time) + sketch[:, -1:] * time)
            # A change of level that a steady decay does not explain, such as a release, has a shape to be found.
            expected = self.left.level + decay_per_frame(self.left, True) * len(hole)
            allowed = allowed + 0.1 * min(abs(level - self.right.level) for level in (expected, self.left.level))
        else:
            movement = sketch - sketch[:, :1] - (inside - inside[:, :1])
        return np.asarray(
            inside
            + movement
            * np.minimum(_MOST_STRESS, allowed / (np.sqrt(np.square(movement).mean(axis=1, keepdims=True)) + 1e-6))
        )

    def _attack(self, inside: np.ndarray, sketch: np.ndarray, arriving: np.ndarray) -> np.ndarray:
        """The sketch's own attack, with each row brought to the level at which the recording goes on."""
        assert self.right
        widths = np.r_[np.ones(len(self.leading.offsets)), np.diff(self.geometry.axis.edges)]

        def total(rows: np.ndarray) -> np.ndarray:
            return np.asarray(10 * np.log10(widths @ 10 ** (rows / 10) + 1e-30))

        end = mean_db(arriving)
        at_own_level = sketch + (self.right.level - total(end))
        rows = np.minimum(inside + (sketch - end), np.maximum(at_own_level, inside + 3))
        # A decaying note was louder at its start, by as much as its slope says and a little more.
        seconds_left = np.arange(len(self.hole), 0, -1) * self.geometry.frame_seconds
        ceiling = (
            self.right.level
            + np.minimum(max(self.right.slope, 0) * seconds_left / self.geometry.frame_seconds * 1.5, 15)
            + 1.5
        )
        level = total(rows)
        floor = np.minimum(self.right.level, level + _MOST_LIFT_DB) if self.right.decays else -np.inf  # and no softer
        rows = rows + (np.clip(level, floor, ceiling) - level)
        return np.asarray(np.maximum(rows, self.left.typical(1.0)[0]) if self.left else rows)

    def _change(self, old: np.ndarray, tone: Tone, seed: int) -> Change:
        geometry, area, hop, (start, stop) = self.geometry, self.area, self.geometry.hop, self.area.reach
        reach = 2 * phase_window_frames(geometry, self.pitch) + 3
        shown = range(
            max(0, math.floor(self.timeline.frame(start)) - reach),
            min(self.frames, math.ceil(self.timeline.frame(stop)) + reach),
        )
        readable = np.zeros(self.frames, bool)
        for span in filter(None, self.spans):
            readable[span] = True
        readable[self.hole.start + 1 : self.hole.stop - 1] = False
        readable = readable[shown.start : shown.stop]
        sides = [side.tone for side in (self.left, self.right) if side]
        partials = np.unique(
            np.concatenate([clear_partials(geometry, side) for side in sides] or [np.zeros(0)])
        ).astype(int)
        lock = PhaseLock(self.samples[:, shown.start * hop : shown.stop * hop], readable, readable, partials)
        rng, timeline, tone = np.random.default_rng([seed, 3]), self.timeline.shifted(shown.start), tone.part(shown)
        hiss = threads.run_in_background(timeline.noise, tone, self.image, self.ultrasonic, area.reach, *rng.spawn(1))
        steady = synthesise_partials(geometry, tone, self.image, lock, rng)
        if len(self.sinusoids):
            decay = decay_per_frame(self.left, True) if self.left else 0.0
            long_enough = [span for span in self.near if len(span) > 8]
            steady = steady + nonharmonic.continue_sinusoids(
                geometry, self.samples, self.sinusoids, long_enough, shown, decay
            )
        return area.replacing(old, timeline.to_native(steady, start, stop), hiss.result())

    def changes(self, brush: Brush, seeds: Sequence[int]) -> list[Change]:
        cents = self._pitch_curve()
        envelope, old = self._course(cents), read_padded(self.track, *self.area.reach, self.offsets)
        sampled = self._sketch(with_rows(self.geometry, self.leading, envelope, cents), brush, seeds)

        def change(take: tuple[np.ndarray, int]) -> Change:
            rows = envelope.copy()
            rows[:, self.hole.start : self.hole.stop] = self._moved(envelope, take[0])
            tone = with_rows(self.geometry, self.leading, rows, cents)
            return replace(self._change(old, tone, take[1]), curve=self.timeline.curve(tone, self.hole))

        with stage("synthesis"):
            self._measured.result()
            return threads.parallel_map(change, zip(sampled, seeds, strict=True))


def _across_bands(rows: np.ndarray, lost: np.ndarray, partials: int) -> np.ndarray:
    """The rows, with the `lost` ones drawn straight between their kept neighbours, among partials and among noise."""
    result = rows.copy()
    for own in np.split(np.arange(len(rows)), [partials]):
        if len(kept := own[~lost[own]]):
            result[own] = interpolate_rows(rows[kept].T, np.interp(own, kept, np.arange(len(kept)))).T
    return result
