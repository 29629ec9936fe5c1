"""What a repaint follows in the recording: its f0, its level, its voicing and its stereo image."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.ndimage import uniform_filter1d

from ....dsp.curves import interpolate_rows
from ....dsp.filters import low_pass
from ....dsp.framing import BOTH_ENDS_CUT
from ....dsp.stereo import StereoImage
from ....geometry import Geometry
from ....pitches import midi_to_hertz, to_hertz
from ....sinusoidal.analysis.f0_refinement import refined_curve
from ....sinusoidal.analysis.harmonics import analyse_spectra
from ....sinusoidal.synthesis.phase_locked import phase_window_frames
from ....sinusoidal.synthesis.ultrasonic import UltrasonicNoise
from ....transcription.melody import Melody
from ...pitch_analysis import found_melody
from ...track import Track, local_offsets, read_padded
from ..excerpt import Timeline
from ..notes.note_plan import PlannedNote
from ..splice import Area
from .background import MOST_RUMBLE_SHARE, is_clean, measure_background
from .unvoiced import split_ringing

_MARGIN_SECONDS = 0.08  # that are read to either side of the area
_UNPITCHED_SECONDS = 0.024  # over which noise and chords are measured, so that beats are not followed
_BELOW_NOTE = (0.6, 0.85)  # shares of the lowest f0, between which rumble gives way to the note
_EDGE_SECONDS = 0.28  # at each end of the area, in which the recording's partials are located
_SURVEY_FRAMES = 8  # from one reading of those to the next
_SHORT_SECONDS = 2.0  # a shorter repaint does not keep a very faint background
_DYNAMICS_SECONDS = 2.0  # over which the level is taken that a moment is loud or soft against


@dataclass(frozen=True)
class Performance:
    """An excerpt around an area, without its steady background, which a repaint leaves alone.

    Curves are [frame], on `timeline`.
    """

    area: Area
    timeline: Timeline
    inside: range  # the frames under the area
    old: np.ndarray  # [sample, channel] over the area's reach, at the track's rate
    rumble: np.ndarray  # the same, of what lies below every note and is to stay
    unvoiced: np.ndarray  # the same, of the breaths, consonants and rests that are to stay
    samples: np.ndarray  # [channel, sample] at the model's rate, from frame 0
    midi: np.ndarray  # the f0
    power: np.ndarray  # above the rumble
    band_power: np.ndarray  # within the area's bands
    voiced: np.ndarray  # the share of that power which new notes take, from 0 to 1
    image: StereoImage
    ultrasonic: UltrasonicNoise | None
    #: The partials that stand clear of the noise at the area's ends: each one's ratio to the f0,
    #: by its index.
    lockable: dict[int, float]

    @property
    def geometry(self) -> Geometry:
        return self.timeline.geometry

    @property
    def frames(self) -> int:
        return len(self.midi)

    @cached_property
    def dynamics_db(self) -> np.ndarray:
        """[frame] level against that of the playing around it, in which rests do not count."""
        power = self.power / (self.power.max() + 1e-30) + 1e-6
        span = round(_DYNAMICS_SECONDS / self.geometry.frame_seconds)
        usual = uniform_filter1d(power**2, span) / uniform_filter1d(power, span)
        return np.asarray(10 * np.log10(power / usual))


def usual_power(track: Track, start: float, stop: float) -> float:
    """The most power that the sound had around these seconds when it was opened."""
    levels = track.levels
    return levels.mix.gain**2 * (levels.loudest(start, stop) or 1.0)


def _power_curve(native: np.ndarray, timeline: Timeline, span_seconds: np.ndarray) -> np.ndarray:
    """[frame] power of [sample, channel], over each frame's own span."""
    energy = np.cumulative_sum(np.square(native).sum(axis=1), dtype=float, include_initial=True)
    centres = np.arange(len(span_seconds)) * timeline.geometry.frame_seconds * timeline.rate
    half = span_seconds * timeline.rate / 2
    (before,) = interpolate_rows(energy[None], centres - half + 0.5)
    (after,) = interpolate_rows(energy[None], centres + half + 0.5)
    return np.asarray(np.maximum(after - before, 0) / (2 * half))


def _choose_ends(geometry: Geometry, power: np.ndarray, *, is_one_note: bool) -> list[range]:
    """The frames at each end of an excerpt. One note has the same partials at both, so its louder will do."""
    count = round(_EDGE_SECONDS / geometry.frame_seconds)
    everything = range(len(power))
    if len(everything) < 2 * count:
        return [everything]
    ends = [everything[:count], everything[-count:]]
    return [max(ends, key=lambda frames: power[frames].min())] if is_one_note else ends


def _locate_partials(geometry: Geometry, samples: np.ndarray, midi: np.ndarray, ends: list[range]) -> dict[int, float]:
    """The ratio to the f0, by index, of each partial that is clear in any of these frames."""
    ratios: dict[int, float] = {}
    for frames in ends:
        pitch = round(float(np.median(midi[frames])))
        analysis = analyse_spectra(
            geometry,
            samples[:, frames.start * geometry.hop : frames.stop * geometry.hop],
            pitch,
            len(frames),
            cut=BOTH_ENDS_CUT,
            cents=100 * (midi[frames] - pitch),
            every=_SURVEY_FRAMES,
        )
        for index in analysis.clear_partials().tolist():
            ratios[index] = analysis.partials_hz[index] / to_hertz(pitch)
    return dict(sorted(ratios.items()))


def _lay_out_frames(geometry: Geometry, area: Area, lowest_pitch: int) -> tuple[Timeline, range, int]:
    """A timeline with a margin around the area's reach, the frames under the area, and their total."""
    start, stop = area.reach
    phase_margin = 2 * phase_window_frames(geometry, lowest_pitch) + 4
    margin = max(round(_MARGIN_SECONDS / geometry.frame_seconds), phase_margin)
    first = margin + math.ceil((area.start - start) / area.rate / geometry.frame_seconds)
    timeline = Timeline.placing(geometry, area.rate, area.start, first)
    inside = range(first, math.ceil(timeline.frame(area.stop)) + 1)
    return timeline, inside, math.ceil(timeline.frame(stop)) + margin


def _rumble_below(native: np.ndarray, rate: int, lowest_midi: float) -> np.ndarray:
    low_hz, high_hz = np.multiply(_BELOW_NOTE, to_hertz(lowest_midi))
    return low_pass(native, rate, (low_hz + high_hz) / 2, edge_hz=high_hz - low_hz)


def _find_rumble(native: np.ndarray, track: Track, area: Area, lowest_midi: float) -> np.ndarray:
    """What lies below every note, both as it is listed and as it sounds."""
    rumble = _rumble_below(native, track.rate, lowest_midi)
    if np.square(rumble).sum() < MOST_RUMBLE_SHARE * np.square(native).sum():
        return rumble
    found = [note.midi for note in found_melody(track, *area.seconds).between(*area.seconds)]
    return _rumble_below(native, track.rate, min(found)) if found and min(found) < lowest_midi else rumble


def _without_background(
    native: np.ndarray, track: Track, area: Area, melody: Melody, *, keeps_consonants: bool
) -> np.ndarray:
    """A short repaint of a clean recording does without this, for speed, unless it is to empty the rests."""
    start, stop = area.seconds
    may_skip = keeps_consonants and stop - start < _SHORT_SECONDS
    if may_skip and is_clean(native, track.rate, usual_power(track, start, stop)):
        return native
    background = measure_background(track, melody, start, stop)
    return native - background.under(native) if background else native


def _between_notes(
    timeline: Timeline, notes: np.ndarray, voiced: np.ndarray, *, is_moved: bool, keeps_consonants: bool
) -> tuple[np.ndarray, np.ndarray]:
    """The [sample, channel] sound that stays in the rests, and the [frame] share of the power that new notes take.

    A faint tail may stay as it was recorded, but not at an old pitch or if the old player is to go.
    The new note then rings on in its place.
    """
    if voiced.min() == 1:
        return np.zeros_like(notes), voiced
    gains = timeline.per_sample(np.sqrt(1 - voiced), timeline.origin, timeline.origin + len(notes))
    if keeps_consonants and not is_moved:
        return notes * gains, voiced
    noise, ringing = split_ringing(notes, timeline.rate)
    centres = np.linspace(0, len(notes), len(voiced), endpoint=False).astype(int)
    return noise * gains * keeps_consonants, voiced + (1 - voiced) * ringing[centres]


def analyse_performance(
    geometry: Geometry,
    track: Track,
    area: Area,
    melody: Melody,
    plan: Sequence[PlannedNote],
    *,
    locks: bool,
    keeps_consonants: bool = True,
) -> Performance:
    """With `locks`, the partials that new sound can be kept in phase with are located too."""
    geometry = geometry.suited_to(track.rate)
    lowest_pitch = min(planned.pitch - max(0, round(planned.shift)) for planned in plan)
    timeline, inside, frames = _lay_out_frames(geometry, area, lowest_pitch)
    offsets = local_offsets(track, area.start, area.stop)
    native = read_padded(track, timeline.origin, timeline.sample(frames), offsets)
    seconds = timeline.seconds(range(frames))
    pitched = any(planned.is_melodic for planned in plan)
    voiced = melody.voiced(seconds) if pitched else np.ones(frames)
    keeps_consonants = keeps_consonants or bool(voiced.min() == 1)  # there are none to drop
    if any(planned.note for planned in plan):  # a new note in a rest takes the background's place
        native = _without_background(native, track, area, melody, keeps_consonants=keeps_consonants)
    samples = timeline.to_model(native, frames)

    if pitched:
        cut = timeline.cut_ends(frames, track.frames)
        mono = track.levels.mix.pan.astype(np.float32)[None] @ samples
        midi = refined_curve(geometry, mono, melody, seconds, cut)
        period = 1 / midi_to_hertz(midi)
        span_seconds = period * np.ceil(geometry.frame_seconds / period)  # these show no ripple
        rumble = _find_rumble(native, track, area, min(lowest_pitch, float(midi[inside].min())))
    else:
        first = plan[0]
        midi = melody.curve(seconds) if first.note else np.full(frames, first.pitch - first.shift)
        span_seconds = np.full(frames, _UNPITCHED_SECONDS)
        rumble = np.zeros_like(native)
    notes = native - rumble
    band_power = power = _power_curve(notes, timeline, span_seconds)
    if not area.full_band:
        band_power = _power_curve(area.within_bands(notes), timeline, span_seconds)
    is_moved = any(planned.shift for planned in plan)
    unvoiced, voiced = _between_notes(timeline, notes, voiced, is_moved=is_moved, keeps_consonants=keeps_consonants)

    lockable = {}
    if locks and pitched:
        is_one_note = len(melody.between(seconds[0], seconds[-1])) == 1
        ends = _choose_ends(geometry, power, is_one_note=is_one_note)
        lockable = _locate_partials(geometry, samples, midi, ends)

    old = timeline.crop(native, *area.reach)
    from_start = samples[:, inside.start * geometry.hop :]
    return Performance(
        area=area,
        timeline=timeline,
        inside=inside,
        old=old,
        rumble=timeline.crop(rumble, *area.reach) * keeps_consonants,
        unvoiced=timeline.crop(unvoiced, *area.reach),
        samples=samples,
        midi=midi,
        power=power,
        band_power=band_power,
        voiced=voiced,
        image=StereoImage.of([from_start], track.levels.mix.pan, geometry.rate),
        ultrasonic=UltrasonicNoise.of(geometry.axis, [old], track.rate),
        lockable=lockable,
    )
