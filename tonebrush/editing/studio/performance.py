"""What a repaint follows in the recording: its f0 curve, its level, where it is voiced, and its stereo image."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ...dsp.curves import interpolate_rows
from ...dsp.filters import Band, band_pass
from ...dsp.framing import BOTH_ENDS_CUT
from ...dsp.melody import Melody
from ...dsp.stereo import StereoImage
from ...geometry import Geometry
from ...pitches import midi_to_hertz, to_hertz
from ...sinusoidal.analysis.f0_refinement import refined_curve
from ...sinusoidal.analysis.harmonics import analyse_spectra
from ...sinusoidal.synthesis.phase_locked import phase_window_frames
from ...sinusoidal.synthesis.ultrasonic import UltrasonicNoise
from ...sinusoidal.tone import clear_partials
from ..track import Track, local_offsets, read_padded
from .excerpt import Timeline
from .note_plan import PlannedNote
from .splice import Area

_MARGIN_SECONDS = 0.08  # that are read to either side of the area
_UNPITCHED_SECONDS = 0.024  # over which the level of noise and chords is taken, so that their beats are not followed
_BELOW_NOTE = (0.6, 0.85)  # shares of the lowest f0, between which the room's rumble gives way to the note
_EDGE_SECONDS = 0.28  # at each end of the area, in which the recording's partials are located
_SURVEY_FRAMES = 8  # from one reading of those to the next


@dataclass(frozen=True)
class Performance:
    """An excerpt around an area. Curves are [frame], on `timeline`."""

    area: Area
    timeline: Timeline
    inside: range  # the frames under the area
    old: np.ndarray  # [sample, channel] over the area's reach, at the track's rate
    rumble: np.ndarray  # the same, of what lies below every note
    samples: np.ndarray  # [channel, sample] at the model's rate, from frame 0
    midi: np.ndarray  # the f0
    power: np.ndarray  # above the rumble
    band_power: np.ndarray  # within the area's bands
    voiced: np.ndarray  # from 0 to 1
    image: StereoImage
    ultrasonic: UltrasonicNoise | None
    lockable: np.ndarray  # the indices of the partials that stand clear of the noise at the area's ends
    ratios: np.ndarray  # and their frequencies over the f0

    @property
    def geometry(self) -> Geometry:
        return self.timeline.geometry

    @property
    def frames(self) -> int:
        return len(self.midi)


def _power_curve(native: np.ndarray, timeline: Timeline, span_seconds: np.ndarray) -> np.ndarray:
    """[frame] power of [sample, channel], over each frame's own span."""
    energy = np.cumulative_sum(np.square(native).sum(axis=1), dtype=float, include_initial=True)
    centres = np.arange(len(span_seconds)) * timeline.geometry.frame_seconds * timeline.rate
    half = span_seconds * timeline.rate / 2
    before, after = (interpolate_rows(energy[None], centres + side * half + 0.5)[0] for side in (-1, 1))
    return np.asarray(np.maximum(after - before, 0) / (2 * half))


def _locate_partials(geometry: Geometry, samples: np.ndarray, midi: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The indices and the ratios to the f0 of the partials that are clear at either end of an excerpt."""
    count, ratios = round(_EDGE_SECONDS / geometry.frame_seconds), dict[int, float]()
    ends = [range(len(midi))] if len(midi) < 2 * count else [range(count), range(len(midi) - count, len(midi))]
    for frames in ends:
        curve, piece = midi[frames], samples[:, frames.start * geometry.hop : frames.stop * geometry.hop]
        pitch = round(float(np.median(curve)))
        cents = 100 * (curve - pitch)
        analysis = analyse_spectra(
            geometry, piece, pitch, len(frames), cut=BOTH_ENDS_CUT, cents=cents, every=_SURVEY_FRAMES
        )
        for index in clear_partials(geometry, analysis.tone(sharpen=False)).tolist():
            ratios[index] = analysis.partials_hz[index] / to_hertz(pitch)
    indices = sorted(ratios)
    return np.array(indices, int), np.array([ratios[index] for index in indices])


def analyse_performance(
    geometry: Geometry, track: Track, area: Area, melody: Melody, plan: Sequence[PlannedNote], *, locks: bool
) -> Performance:
    """With `locks`, the partials that new sound can be kept in phase with are located too."""
    geometry, (start, stop), rate = geometry.suited_to(track.rate), area.reach, track.rate
    lowest_pitch = min(min(planned.pitch, planned.pitch - round(planned.shift)) for planned in plan)
    margin = max(round(_MARGIN_SECONDS / geometry.frame_seconds), 2 * phase_window_frames(geometry, lowest_pitch) + 4)
    first = margin + math.ceil((area.start - start) / rate / geometry.frame_seconds)
    timeline = Timeline.placing(geometry, rate, area.start, first)
    inside, frames = range(first, math.ceil(timeline.frame(area.stop)) + 1), math.ceil(timeline.frame(stop)) + margin
    native = read_padded(track, timeline.origin, timeline.sample(frames), local_offsets(track, area.start, area.stop))
    samples, seconds = timeline.to_model(native, frames), timeline.seconds(range(frames))

    if pitched := any(planned.is_melodic for planned in plan):
        midi = refined_curve(geometry, samples, melody, seconds, timeline.cut_ends(frames, track.frames))
        period = 1 / midi_to_hertz(midi)
        span_seconds = period * np.ceil(geometry.frame_seconds / period)  # whole periods show no ripple
        lowest_hz = to_hertz(min(lowest_pitch, float(midi[inside].min())))
        edge = Band(0, sum(_BELOW_NOTE) / 2 * lowest_hz, np.ptp(_BELOW_NOTE) * lowest_hz)
        rumble, voiced = band_pass(native, rate, edge), melody.voiced(seconds)
    else:
        midi, span_seconds = np.full(frames, plan[0].pitch - plan[0].shift), np.full(frames, _UNPITCHED_SECONDS)
        if plan[0].note:
            midi = melody.curve(seconds)
        rumble, voiced = np.zeros_like(native), np.ones(frames)
    power = _power_curve(native - rumble, timeline, span_seconds)
    band_power = power if area.full_band else _power_curve(area.within_bands(native - rumble), timeline, span_seconds)

    old = timeline.crop(native, start, stop)
    image = StereoImage.of([samples[:, first * geometry.hop :]], track.levels.mix.pan, geometry.rate)
    ultrasonic = UltrasonicNoise.of(geometry.axis, [old], rate)
    partials = _locate_partials(geometry, samples, midi) if locks and pitched else (np.zeros(0, int), np.zeros(0))
    rumble = timeline.crop(rumble, start, stop)
    return Performance(
        area, timeline, inside, old, rumble, samples, midi, power, band_power, voiced, image, ultrasonic, *partials
    )
