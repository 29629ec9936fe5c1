"""A whole recording of one note as a `Tone`, with its course in time."""

from dataclasses import dataclass, replace

import numpy as np

from ...audio.clip import Clip, resample
from ...dsp.curves import interpolate_rows
from ...dsp.envelope import measure_envelope
from ...dsp.segmentation import single_pitch
from ...dsp.stereo import StereoImage
from ...geometry import Geometry
from ..tone import Tone
from .harmonics import analyse

_LOWEST, _HIGHEST = 12, 120


@dataclass(frozen=True)
class RecordedNote:
    tone: Tone
    image: StereoImage
    pitched: bool
    struck: bool
    marks: np.ndarray  # the frames of its start, its onset, the end of its attack, its release and its end

    @classmethod
    def of(cls, geometry: Geometry, clip: Clip, label: int) -> "RecordedNote":
        """`label` stands in if the sound has no single pitch."""
        samples = (clip.samples - clip.samples.mean(axis=0)).astype(np.float32)
        channels = np.ascontiguousarray(resample(samples, clip.rate, geometry.rate).T)
        channels = np.pad(channels, ((0, 0), (0, max(0, geometry.hop - channels.shape[1]))))
        heard, frames = single_pitch(clip.mono(clip.rate), clip.rate), channels.shape[1] // geometry.hop + 2
        pitch = label if heard is None else int(np.clip(round(heard), _LOWEST, _HIGHEST))
        tone = analyse(geometry, channels, pitch, frames, pitched=heard is not None, cut=(False, True))
        envelope = measure_envelope(samples, clip.rate)
        marks = (
            np.array([0, envelope.onset, envelope.settled, envelope.release, len(samples)])
            / clip.rate
            / geometry.frame_seconds
        )
        image = StereoImage.of([channels], clip.pan(), geometry.rate)
        return cls(tone, image, heard is not None, envelope.struck, marks)

    def in_tune(self) -> Tone:
        """The tone with the middle of its pitch curve exactly on its pitch."""
        tone, power = self.tone, self.tone.partials.sum(axis=0)
        loud = power >= power.max() / 100
        centre = np.average(tone.cents[loud], weights=np.sqrt(power[loud]) + 1e-20)
        return replace(tone, cents=tone.cents - centre, offsets=np.r_[0, tone.offsets[1:]].astype(np.float32))


def at_frames(tone: Tone, places: np.ndarray) -> Tone:
    """The tone read at fractional frames."""
    cents, partials, noise = (
        interpolate_rows(values, places) for values in (tone.cents[None], tone.partials, tone.noise)
    )
    return replace(tone, cents=cents[0], partials=partials, noise=noise)
