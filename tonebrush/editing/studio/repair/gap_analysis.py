"""Analysing the notes on both sides of a long gap. Nothing within the gap is read."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ....dsp.framing import BOTH_ENDS_CUT
from ....dsp.stereo import StereoImage
from ....geometry import Geometry
from ....pitches import to_hertz
from ....sinusoidal import nonharmonic
from ....sinusoidal.analysis.f0_refinement import GUIDED_BEYOND_SEMITONES
from ....sinusoidal.analysis.harmonics import Analysis, analyse_spectra
from ....sinusoidal.synthesis.ultrasonic import UltrasonicNoise
from ....sinusoidal.transforms.f0_interpolation import is_slide
from ....transcription.f0 import TRACKED_RMS
from ....transcription.melody import Melody, melody_in
from ....transcription.notes import Note
from ... import threads
from ..excerpt import Timeline
from .gap_context import Side

#: The audio on each side in which notes are found.
CONTEXT_SECONDS = 1.0
#: The fewest frames of sound that count as a side.
LEAST_FRAMES = 5
_SIDE_FRAMES = 64  # that are analysed for their timbre
_GUARD_FRAMES = 0.15  # at least, between the gap's end and the right side's first frame
_SHORTEST_TRACKED_SECONDS = 0.03  # a side with less audio is not searched for notes
_TOUCHING_SECONDS = 0.07  # the pitch tracker loses a note this near to a cut
_EDGE_PITCH_FRAMES = 24  # beside the gap, whose median is a side's pitch
_UNRELIABLE_FRAMES = 2  # beside the gap, where the cut bends the pitch curve
_ONE_NOTE_SEMITONES = 0.7  # sides that are closer are one note; vibrato sways so brief a reading
_RINGING_SAMPLES = 24  # at each end of a side, in which the resampler rings
_UNPITCHED_MIDI = 60  # any pitch will do to lay out the rows of a sound that is all noise
_AUDIBLE_POWER_SHARE = 0.01  # of the louder side; a fainter side's partials are ignored
_PITCH_MARGIN_CENTS = 16  # added to the vibrato's range, so that a steady partial has some width

#: The frames of the left side and of the right side. One that has too few is None.
_Spans = tuple[range | None, range | None]


@dataclass(frozen=True)
class GapAnalysis:
    """An excerpt around a gap, whose first sample lies on a frame."""

    timeline: Timeline
    frames: int
    hole: range  # the gap's frames; the first and the last belong to the sides too
    samples: np.ndarray  # [channel, sample] at the model's rate, silent within the gap
    spans: _Spans  # the frames of each side that were analysed
    left: Side | None
    right: Side | None
    melodies: tuple[Melody | None, Melody | None]  # timed from the start of the given audio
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
        return _find_nearest_spans(self.geometry, self.spans)


def _find_nearest_spans(geometry: Geometry, spans: _Spans) -> list[range]:
    """Find the frames of each side in which non-harmonic sinusoids are measured."""
    count = round(nonharmonic.CONTEXT_SECONDS / geometry.frame_seconds)
    left, right = spans
    nearest = (left and left[-count:], right and right[:count])
    return [span for span in nearest if span]


def _track_side(mono: np.ndarray, rate: int, first_seconds: float) -> Melody | None:
    """Find the melody in one side's [sample] audio, which starts at `first_seconds`."""
    if len(mono) < _SHORTEST_TRACKED_SECONDS * rate:
        return None
    return melody_in(mono, rate, first_seconds)


def _track_sides(mono: np.ndarray, rate: int, start: int, stop: int) -> list[Melody | None]:
    """Find the melody before and after a silent gap. The [sample] audio is normalised in place."""
    intact_samples = max(1, len(mono) - stop + start)
    rms = np.sqrt(np.square(mono).sum() / intact_samples)
    mono *= np.float32(TRACKED_RMS / 2 / (rms + 1e-9))
    sides = [(mono[:start], rate, 0.0), (mono[stop:], rate, stop / rate)]
    return threads.parallel_map(lambda side: _track_side(*side), sides)


def _find_edge_note(melody: Melody | None, seconds: float) -> Note | None:
    """Find the note that sounds at a gap's edge. A chord does not count."""
    if not melody:
        return None

    def distance_seconds(note: Note) -> float:
        return min(abs(note.start - seconds), abs(note.stop - seconds))

    notes = melody.between(seconds - _TOUCHING_SECONDS, seconds + _TOUCHING_SECONDS)
    nearest = min(notes, key=distance_seconds, default=None)
    return nearest if nearest and not nearest.chord else None


def _choose_spans(
    timeline: Timeline,
    hole: range,
    length: int,
    melodies: Sequence[Melody | None],
    notes: Sequence[Note | None],
) -> _Spans:
    """Choose the frames to analyse on each side of a gap, in audio of `length` samples.

    Where a side has several notes, only the one at the gap's edge is analysed.
    """
    before, after = melodies
    left_note, right_note = notes
    first = max(0, math.ceil(timeline.frame(0)))
    last = min(math.floor(timeline.frame(length)), hole.stop + _SIDE_FRAMES - 1)
    if left_note and before and len(before.notes) > 1:
        note_start = math.ceil(timeline.frame(round(left_note.start * timeline.rate)))
        first = max(first, min(note_start, hole.start - LEAST_FRAMES))
    if right_note and after and len(after.notes) > 1:
        note_stop = math.floor(timeline.frame(round(right_note.stop * timeline.rate)))
        last = min(last, max(note_stop, hole.stop + LEAST_FRAMES))
    left = range(first, hole.start + 1)
    right = range(hole.stop - 1, last + 1)
    return (
        left if len(left) >= LEAST_FRAMES else None,
        right if len(right) >= LEAST_FRAMES else None,
    )


def _choose_pitches(
    midi_curves: Sequence[np.ndarray | None],
    gap_frames: int,
    frame_seconds: float,
) -> tuple[tuple[int, int], bool]:
    """Choose the MIDI pitch at which each side is analysed, and say if they are different notes."""
    left, right = midi_curves
    if left is None or right is None:
        known = right if left is None else left
        pitch = _UNPITCHED_MIDI if known is None else round(float(np.median(known)))
        return (pitch, pitch), False

    left_midi = float(np.median(left[-_EDGE_PITCH_FRAMES:]))
    right_midi = float(np.median(right[:_EDGE_PITCH_FRAMES]))
    left_cents = 100 * left[:-_UNRELIABLE_FRAMES]
    right_cents = 100 * right[_UNRELIABLE_FRAMES:]
    frames_between = gap_frames + 2 * _UNRELIABLE_FRAMES
    is_same_pitch = abs(left_midi - right_midi) < _ONE_NOTE_SEMITONES
    if is_same_pitch or is_slide(left_cents, right_cents, frames_between, frame_seconds):
        pitch = round(min(left_midi, right_midi))
        return (pitch, pitch), False
    return (round(left_midi), round(right_midi)), True


def _cut_frames(geometry: Geometry, samples: np.ndarray, span: range) -> np.ndarray:
    """Take [channel, sample] audio from the centre of a span's first frame to that of its last."""
    return samples[:, span[0] * geometry.hop : span[-1] * geometry.hop]


def _analyse_side(
    geometry: Geometry,
    samples: np.ndarray,
    span: range | None,
    pitch: int,
    midi_curve: np.ndarray | None,
    *,
    pitched: bool,
) -> Analysis | None:
    """Analyse one side. Its pitch curve guides the analysis if it strays far from `pitch`."""
    if not span:
        return None
    guide_cents = None
    if midi_curve is not None and np.abs(midi_curve - pitch).max() > GUIDED_BEYOND_SEMITONES:
        guide_cents = 100 * (midi_curve - pitch)
    excerpt = _cut_frames(geometry, samples, span)[:, _RINGING_SAMPLES:-_RINGING_SAMPLES]
    return analyse_spectra(
        geometry,
        excerpt,
        pitch,
        len(span),
        pitched=pitched,
        cut=BOTH_ENDS_CUT,
        cents=guide_cents,
    )


def _find_nonharmonic(
    excerpts: Sequence[np.ndarray],
    analyses: Sequence[Analysis],
    rate: int,
) -> np.ndarray:
    """Find the hertz of the sinusoids beside the gap that are not partials of either side's note."""
    if not excerpts:
        return np.zeros(0)
    if not analyses[0].pitched:
        return nonharmonic.find_sinusoids(excerpts, rate, np.zeros(0), 0)
    powers = [float(analysis.long.power.sum(axis=1).mean()) for analysis in analyses]
    partials_hz = []
    ranges_cents = []
    for analysis, power in zip(analyses, powers, strict=True):
        if power >= _AUDIBLE_POWER_SHARE * max(powers):
            middle_cents = (analysis.cents.min() + analysis.cents.max()) / 2
            partials_hz.append(to_hertz(analysis.pitch + middle_cents / 100) * analysis.ratios)
            ranges_cents.append(np.ptp(analysis.cents))
    vibrato_share = 2 ** ((max(ranges_cents) + _PITCH_MARGIN_CENTS) / 1200) - 1
    return nonharmonic.find_sinusoids(excerpts, rate, np.concatenate(partials_hz), vibrato_share)


def _resample_excerpt(timeline: Timeline, audio: np.ndarray, frames: int) -> np.ndarray:
    """Convert [sample, channel] audio to the timeline's [channel, sample] at the model's rate."""
    whole = Timeline(timeline.geometry, timeline.rate, origin=0)
    return timeline.to_model(whole.crop(audio, timeline.origin, timeline.sample(frames)), frames)


def analyse_gap(
    geometry: Geometry,
    audio: np.ndarray,
    rate: int,
    start: int,
    stop: int,
    pan: np.ndarray,
) -> GapAnalysis:
    """Analyse the sound around the gap from sample `start` to `stop`.

    `audio` is [sample, channel] with no DC, and is intact outside the gap. `pan` is the [channel]
    gains by which it is mixed to mono.
    """
    geometry = geometry.suited_to(rate)
    timeline = Timeline.placing(geometry, rate, start, _SIDE_FRAMES)
    hole = range(_SIDE_FRAMES, math.ceil(timeline.frame(stop) + _GUARD_FRAMES) + 1)
    frames = hole.stop + _SIDE_FRAMES
    silenced = audio.copy()
    silenced[start:stop] = 0
    samples = _resample_excerpt(timeline, silenced, frames)

    before, after = melodies = _track_sides(silenced @ pan.astype(np.float32), rate, start, stop)
    notes = _find_edge_note(before, start / rate), _find_edge_note(after, stop / rate)
    spans = _choose_spans(timeline, hole, len(audio), melodies, notes)
    midi_curves = [
        melody.note_curve(note, timeline.seconds(span)) if melody and note and span else None
        for melody, note, span in zip(melodies, notes, spans, strict=True)
    ]
    pitches, changes_note = _choose_pitches(midi_curves, len(hole), geometry.frame_seconds)
    pitched = any(curve is not None for curve in midi_curves)

    def analyse(side: tuple[range | None, int, np.ndarray | None]) -> Analysis | None:
        return _analyse_side(geometry, samples, *side, pitched=pitched)

    left, right = threads.parallel_map(analyse, zip(spans, pitches, midi_curves, strict=True))
    analyses = [analysis for analysis in (left, right) if analysis]
    nearest_spans = _find_nearest_spans(geometry, spans)
    excerpts = [_cut_frames(geometry, samples, span) for span in nearest_spans]
    nonharmonic_hz = _find_nonharmonic(excerpts, analyses, geometry.rate)

    half_second = rate // 2
    native_excerpts = [audio[max(0, start - half_second) : start], audio[stop : stop + half_second]]
    return GapAnalysis(
        timeline=timeline,
        frames=frames,
        hole=hole,
        samples=samples,
        spans=spans,
        left=Side.of(geometry, left.tone(nonharmonic_hz), reverse=False) if left else None,
        right=Side.of(geometry, right.tone(nonharmonic_hz), reverse=True) if right else None,
        melodies=(before, after),
        pitched=pitched,
        changes_note=changes_note,
        nonharmonic_hz=nonharmonic_hz,
        image=StereoImage.of(excerpts, pan, geometry.rate),
        ultrasonic=UltrasonicNoise.of(geometry.axis, native_excerpts, rate),
    )
