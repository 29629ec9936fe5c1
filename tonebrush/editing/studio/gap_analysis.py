"""Analysing the notes on both sides of a long gap. Nothing within the gap is read."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ...dsp.f0 import estimate_f0
from ...dsp.framing import BOTH_ENDS_CUT
from ...dsp.melody import Melody, find_melody
from ...dsp.notes import Note
from ...dsp.stereo import StereoImage
from ...geometry import Geometry
from ...pitches import to_hertz
from ...sinusoidal import nonharmonic
from ...sinusoidal.analysis.f0_refinement import GUIDED_BEYOND_SEMITONES
from ...sinusoidal.analysis.harmonics import Analysis, analyse_spectra
from ...sinusoidal.synthesis.ultrasonic import UltrasonicNoise
from ...sinusoidal.transforms.f0_interpolation import is_slide
from .. import threads
from ..pitch_analysis import TRACKED_RMS
from .excerpt import Timeline
from .gap_context import Side

#: The audio on each side in which notes are found.
CONTEXT_SECONDS = 1.0
#: The fewest frames of sound that count as a side.
LEAST_FRAMES = 5
_SIDE_FRAMES = 64  # that are analysed for their timbre
_TOUCHING_SECONDS = 0.07  # the tracker loses a note this near to a cut
_SAME_PITCH_SEMITONES = 0.7
_RINGING_SAMPLES = 24  # at each end of a side, in which the resampler rings
_UNPITCHED = 60  # any pitch will do to lay out the rows of a sound that is all noise


@dataclass(frozen=True)
class Gap:
    """An excerpt around a gap, whose first sample lies on a frame."""

    timeline: Timeline
    frames: int
    hole: range  # its first and last frames are the sides' own
    samples: np.ndarray  # [channel, sample] at the model's rate, silent within the gap
    spans: tuple[range | None, range | None]  # the frames of each side that were analysed
    left: Side | None
    right: Side | None
    melodies: tuple[Melody | None, Melody | None]  # their seconds count from the start of the audio that was given
    pitched: bool
    changes_note: bool  # the sides are of different notes, and each was analysed at its own pitch
    nonharmonic_hz: np.ndarray
    image: StereoImage
    ultrasonic: UltrasonicNoise | None

    @property
    def geometry(self) -> Geometry:
        return self.timeline.geometry

    @property
    def sides(self) -> list[Side]:
        return [side for side in (self.left, self.right) if side]

    @property
    def nearest_spans(self) -> list[range]:
        return _nearest_spans(self.geometry, self.spans)


def _nearest_spans(geometry: Geometry, spans: Sequence[range | None]) -> list[range]:
    """The frames of each side in which non-harmonic sinusoids are measured."""
    count, (left, right) = round(nonharmonic.CONTEXT_SECONDS / geometry.frame_seconds), spans
    return [span for span in (left and left[-count:], right and right[:count]) if span]


def _melody_beside(mono: np.ndarray, rate: int, first_seconds: float) -> Melody | None:
    """The melody of one side's audio, which starts at `first_seconds`."""
    if len(mono) < 0.03 * rate:
        return None
    first, padded = round(first_seconds * rate), np.pad(mono, rate)

    def read(start: int, stop: int) -> np.ndarray:
        return padded[start - first + rate : stop - first + rate]

    return find_melody(estimate_f0(mono, rate), first_seconds, read, rate, exact=(-np.inf, np.inf))


def _touching(melody: Melody | None, seconds: float) -> Note | None:
    """The note that sounds at a gap's edge, if it is a single one."""
    notes = melody.between(seconds - _TOUCHING_SECONDS, seconds + _TOUCHING_SECONDS) if melody else []
    nearest = min(notes, key=lambda note: min(abs(note.start - seconds), abs(note.stop - seconds)), default=None)
    return nearest if nearest and not nearest.chord else None


def _side_pitches(curves: Sequence[np.ndarray | None], frames: int, frame_seconds: float) -> tuple[int, int, bool]:
    """The pitch at which each side is analysed, and whether they are different notes. `curves` are in MIDI."""
    left, right = curves
    if left is None or right is None:
        known = [curve for curve in curves if curve is not None]
        pitch = round(float(np.median(known[0]))) if known else _UNPITCHED
        return pitch, pitch, False
    before, after = float(np.median(left[-24:])), float(np.median(right[:24]))
    if abs(before - after) < _SAME_PITCH_SEMITONES or is_slide(
        100 * left[:-2], 100 * right[2:], frames + 4, frame_seconds
    ):
        return round(min(before, after)), round(min(before, after)), False
    return round(before), round(after), True


def _find_nonharmonic(pieces: Sequence[np.ndarray], analyses: Sequence[Analysis], rate: int) -> np.ndarray:
    if not analyses[0].pitched:
        return nonharmonic.find_sinusoids(pieces, rate, np.zeros(0), 0)
    powers = [float(analysis.long.power.sum(axis=1).mean()) for analysis in analyses]
    audible = [analysis for analysis, power in zip(analyses, powers, strict=True) if power >= 0.01 * max(powers)]
    partials_hz = [to_hertz(own.pitch + (own.cents.min() + own.cents.max()) / 200) * own.ratios for own in audible]
    widest_cents = max(np.ptp(analysis.cents) for analysis in audible) + 16
    return nonharmonic.find_sinusoids(pieces, rate, np.concatenate(partials_hz), 2 ** (widest_cents / 1200) - 1)


def analyse_gap(geometry: Geometry, audio: np.ndarray, rate: int, start: int, stop: int, pan: np.ndarray) -> Gap:
    """`audio` is [sample, channel] with no DC, and all of it outside the samples from `start` to `stop` is intact."""
    geometry = geometry.suited_to(rate)
    timeline = Timeline.placing(geometry, rate, start, _SIDE_FRAMES)
    hole = range(_SIDE_FRAMES, math.ceil(timeline.frame(stop) + 0.15) + 1)  # with a guard on its right
    frames = hole.stop + _SIDE_FRAMES
    silenced = audio.copy()
    silenced[start:stop] = 0
    samples = timeline.to_model(
        Timeline(geometry, rate, 0).crop(silenced, timeline.origin, timeline.sample(frames)), frames
    )

    mono = silenced @ pan.astype(np.float32)
    mono *= np.float32(TRACKED_RMS / 2 / (np.sqrt(np.square(mono).sum() / max(1, len(mono) - stop + start)) + 1e-9))
    before, after = threads.parallel_map(
        lambda side: _melody_beside(*side), [(mono[:start], rate, 0.0), (mono[stop:], rate, stop / rate)]
    )
    notes = _touching(before, start / rate), _touching(after, stop / rate)

    # Each side is analysed back to the start of its note, or on to its end.
    earliest = max(0, math.ceil(timeline.frame(0)))
    latest = min(math.floor(timeline.frame(len(audio))), frames - 1)
    if notes[0] and before and len(before.notes) > 1:
        earliest = max(
            earliest, min(math.ceil(timeline.frame(round(notes[0].start * rate))), hole.start - LEAST_FRAMES)
        )
    if notes[1] and after and len(after.notes) > 1:
        latest = min(latest, max(math.floor(timeline.frame(round(notes[1].stop * rate))), hole.stop + LEAST_FRAMES))
    left_span, right_span = (
        span if len(span) >= LEAST_FRAMES else None
        for span in (range(earliest, hole.start + 1), range(hole.stop - 1, latest + 1))
    )
    spans = left_span, right_span
    curves = [
        melody.note_curve(note, timeline.seconds(span)) if melody and note and span else None
        for melody, note, span in zip((before, after), notes, spans, strict=True)
    ]
    *pitches, changes_note = _side_pitches(curves, len(hole), geometry.frame_seconds)
    pitched = any(curve is not None for curve in curves)

    def piece(span: range) -> np.ndarray:
        return samples[:, span[0] * geometry.hop : span[-1] * geometry.hop]

    def analyse_side(side: tuple[range | None, int, np.ndarray | None]) -> Analysis | None:
        span, pitch, curve = side
        if not span:
            return None
        is_guided = curve is not None and np.abs(curve - pitch).max() > GUIDED_BEYOND_SEMITONES
        cents = 100 * (curve - pitch) if curve is not None and is_guided else None
        inner = piece(span)[:, _RINGING_SAMPLES:-_RINGING_SAMPLES]
        return analyse_spectra(geometry, inner, pitch, len(span), pitched=pitched, cut=BOTH_ENDS_CUT, cents=cents)

    analyses = threads.parallel_map(analyse_side, zip(spans, pitches, curves, strict=True))
    pieces = [piece(span) for span in _nearest_spans(geometry, spans)]
    nonharmonic_hz = (
        _find_nonharmonic(pieces, [own for own in analyses if own], geometry.rate) if pieces else np.zeros(0)
    )
    left, right = (
        Side.of(geometry, own.tone(nonharmonic_hz), reverse=is_right) if own else None
        for own, is_right in zip(analyses, (False, True), strict=True)
    )
    image = StereoImage.of(pieces, pan, geometry.rate)
    ultrasonic = UltrasonicNoise.of(
        geometry.axis, [audio[max(0, start - rate // 2) : start], audio[stop:][: rate // 2]], rate
    )
    return Gap(
        timeline,
        frames,
        hole,
        samples,
        spans,
        left,
        right,
        (before, after),
        pitched,
        changes_note,
        nonharmonic_hz,
        image,
        ultrasonic,
    )
