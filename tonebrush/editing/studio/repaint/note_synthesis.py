"""Steps that held and struck notes share, from a sampled picture to audio."""

from concurrent.futures import Future
from dataclasses import dataclass, replace

import numpy as np

from ....config import ExpressionProfile, ModelConfig
from ....sinusoidal.picture import to_tone
from ....sinusoidal.synthesis.expression import add_shimmer, typical_inharmonicity
from ....sinusoidal.synthesis.phase_locked import PhaseLock, synthesise_partials
from ....sinusoidal.tone import Tone
from ....transcription.reverberation import Reverberation
from ... import threads
from ..excerpt import Timeline
from .performance import Performance

# Times the instrument's shimmer. A held note's sustain is slowed and smoothed, and with the usual
# depth its partials would waver little more than half as much as those of the training notes.
_STEADY_SHIMMER = 1.7
_NEAR_RATIO = 0.015  # a partial this near to the recording's is tuned to it, or the two would beat
_WIDEST_PARTIAL = 8  # above it that distance stops growing, so that a neighbour is never taken
_FOLLOWED_SECONDS = 0.05  # over which phases are averaged, where they are followed throughout


@dataclass(frozen=True)
class Voice:
    """How an area's new notes are played."""

    config: ModelConfig
    expression: ExpressionProfile
    struck: bool = False  # or else they follow the recording's level
    mixed: bool = False  # the caller has asked for some of the old sound to stay
    damped: bool = True  # a struck note stops with the recorded one
    steady: bool = False  # the pictures are smoothed sustains, which are given movement again
    keeps_consonants: bool = True  # and breaths
    reverberates: bool = True  # as the recorded notes did
    own_expression: float = 0.0  # the share of the instrument's own vibrato and scoops in the f0 curve
    room_estimate: Future[Reverberation | None] | None = None  # it is made while the networks run

    @property
    def room(self) -> Reverberation | None:
        return self.room_estimate.result() if self.room_estimate else None


def picture_to_tone(
    voice: Voice,
    timeline: Timeline,
    picture: np.ndarray,
    pitch: int,
    midi: np.ndarray,
    rng: np.random.Generator,
) -> Tone:
    """A picture that was sampled at `pitch`, played with shimmer along the [frame] f0 `midi`."""
    inharmonicity = typical_inharmonicity(voice.expression, pitch)
    cents = 100 * (midi - pitch)
    tone = to_tone(voice.config.spectrogram, picture, 1.0, pitch, cents, inharmonicity)
    depth_db = voice.expression.shimmer * (_STEADY_SHIMMER if voice.steady else 1)
    tone = add_shimmer(timeline.geometry, tone, voice.expression, depth_db, rng)
    return tone.below(timeline.geometry, timeline.rate / 2)


def lock_to_recording(tone: Tone, performance: Performance, wanted: np.ndarray) -> tuple[Tone, PhaseLock | None]:
    """Tune the partials that nearly match the recording's to them, and say how to keep them in phase.

    `wanted` flags the frames in which the two are to be in phase.
    """
    indices = np.array([index for index in performance.lockable if index < len(tone.offsets)], int)
    apart = np.array([performance.lockable[index] for index in indices]) - tone.ratios[indices]
    is_near = np.abs(apart) < _NEAR_RATIO * np.minimum(indices + 1, _WIDEST_PARTIAL)
    if not is_near.any() or not wanted.any():
        return tone, None
    offsets = tone.offsets.copy()
    offsets[indices[is_near]] += apart[is_near]
    frames, timeline = np.arange(performance.frames), performance.timeline
    readable = (frames >= timeline.frame(0)) & (frames <= timeline.frame(performance.area.length))
    seconds = _FOLLOWED_SECONDS if wanted[performance.inside].mean() > 0.5 else 0.0
    lock = PhaseLock(performance.samples, readable, wanted, indices[is_near], seconds)
    return replace(tone, offsets=offsets), lock


def synthesise(
    tone: Tone,
    timeline: Timeline,
    performance: Performance,
    reach: tuple[int, int],
    lock: PhaseLock | None,
    rng: np.random.Generator,
) -> tuple[np.ndarray, np.ndarray]:
    """A tone's [sample, channel] partials and noise, for the track's samples within `reach`."""
    image, ultrasonic = performance.image, performance.ultrasonic
    noise = threads.run_in_background(timeline.noise, tone, image, ultrasonic, reach, *rng.spawn(1))
    partials = synthesise_partials(timeline.geometry, tone, image, lock, rng)
    return timeline.to_native(partials, *reach), noise.result()
