"""Splitting a note's pitch curve into its drift and its vibrato, so that each can be scaled.

The drift is a smoothing spline through the curve, and the vibrato is the quicker movement around
it. A scoop, a fall or a slur that goes further than the vibrato is neither, and stays as played.
"""

from dataclasses import dataclass

import numpy as np
from scipy.interpolate import make_smoothing_spline

from ....dsp.framing import BOTH_ENDS_CUT
from ....dsp.windows import raised_cosine
from ....geometry import Geometry
from ....sinusoidal.analysis.f0_refinement import refine_f0, refined_curve
from ....transcription.melody import Melody
from ....transcription.notes import Note
from ...track import Track, local_offsets, read_padded
from ..excerpt import Timeline

_DIVIDING_HZ = 2.3  # at which a movement is half drift; 4 % of one at 1 Hz is vibrato, and 4 % at 5 Hz is drift
_UNSETTLED_SECONDS = 0.1  # at each end, over which the curve counts less and less for the drift
_DEPTH_QUANTILE = 0.9  # of the distance from the drift, which stands for the vibrato's depth
_WIDEST_SWING = 1.5  # depths; what goes further is an ornament
_FADE_SECONDS = 0.03  # of the vibrato at each end
_LEAST_FRAMES = 8  # of a note that has a curve to speak of


@dataclass(frozen=True)
class PitchMovement:
    """Each is [frame]. The movements are in semitones."""

    seconds: np.ndarray
    drift: np.ndarray  # from the note's centre
    vibrato: np.ndarray  # from the drift

    def shift(self, vibrato_scale: float, drift_scale: float) -> np.ndarray:
        """The [frame] semitones by which the note must move for these scales."""
        return np.asarray((vibrato_scale - 1) * self.vibrato + (drift_scale - 1) * self.drift)


def split_pitch_curve(seconds: np.ndarray, midi: np.ndarray) -> PitchMovement:
    """Split a note's evenly spaced [frame] curve."""
    if len(seconds) < _LEAST_FRAMES:
        return PitchMovement(seconds, np.zeros(len(seconds)), np.zeros(len(seconds)))
    step = seconds[1] - seconds[0]
    from_edge = np.minimum(seconds - seconds[0], seconds[-1] - seconds) + step / 2
    settled = raised_cosine(from_edge / _UNSETTLED_SECONDS)
    stiffness = 1 / (step * (2 * np.pi * _DIVIDING_HZ) ** 4)

    weights = settled
    for _ in range(3):  # each fit gives less weight to what the last one found to be an ornament
        drift = make_smoothing_spline(seconds, midi, weights + 1e-6, stiffness)(seconds)
        swing = midi - drift
        depth = np.quantile(np.abs(swing), _DEPTH_QUANTILE, weights=settled**2, method="inverted_cdf")
        widest = _WIDEST_SWING * depth + 1e-9
        weights = settled / (1 + (swing / widest) ** 8)
    centre = np.quantile(drift, 0.5, weights=weights, method="inverted_cdf")
    vibrato = swing.clip(-widest, widest) * raised_cosine(from_edge / _FADE_SECONDS)
    return PitchMovement(seconds, drift - centre, vibrato)


def measure_movement(geometry: Geometry, track: Track, note: Note, melody: Melody | None) -> PitchMovement:
    """Measure a note's f0, and split it. With no `melody` to follow, it is sought near the note's pitch."""
    start, stop = round(note.start * track.rate), round(note.stop * track.rate)
    timeline = Timeline(geometry, track.rate, start)
    frames = max(2, int(timeline.frame(stop)) + 1)
    seconds = timeline.seconds(range(frames))
    if frames < _LEAST_FRAMES:
        return split_pitch_curve(seconds, np.full(frames, note.midi))
    samples = timeline.to_model(read_padded(track, start, stop, local_offsets(track, start, stop)), frames)
    if melody is None:
        pitch = round(note.midi)
        return split_pitch_curve(seconds, pitch + refine_f0(geometry, samples, pitch, frames, BOTH_ENDS_CUT) / 100)
    own = Melody(melody.frames, melody.first_seconds, [note])
    return split_pitch_curve(seconds, refined_curve(geometry, samples, own, seconds, BOTH_ENDS_CUT))
