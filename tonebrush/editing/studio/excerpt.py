"""A stretch of a track at the model's rate, on a grid of frames that starts wherever an edit needs it to."""

from dataclasses import dataclass

import numpy as np

from ...audio.clip import fit, resample
from ...geometry import Geometry
from ..track import Track


def read_padded(track: Track, start: int, stop: int, offsets: np.ndarray) -> np.ndarray:
    """[sample, channel] less the channels' DC `offsets`, with silence beyond the track's ends."""
    samples, (first, last) = np.zeros((stop - start, len(offsets)), np.float32), np.clip((start, stop), 0, track.frames)
    if first < last:
        samples[first - start : last - start] = track.read(int(first), int(last)).samples - offsets
    return samples


@dataclass(frozen=True)
class Timeline:
    """Converts between a track's samples and the frames of an excerpt."""

    geometry: Geometry
    rate: int  # the track's
    origin: int  # the track's sample on which frame 0 is centred; it may be negative

    @classmethod
    def placing(cls, geometry: Geometry, rate: int, sample: int, frame: int) -> "Timeline":
        """The one in which this frame is centred on this sample."""
        return cls(geometry, rate, sample - geometry.sample_of(frame, rate))

    def sample(self, frame: int) -> int:
        return self.origin + self.geometry.sample_of(frame, self.rate)

    def frame(self, sample: int) -> float:
        return (sample - self.origin) / self.rate / self.geometry.frame_seconds

    def shifted(self, frames: int) -> "Timeline":
        return Timeline(self.geometry, self.rate, self.sample(frames))

    def to_model(self, native: np.ndarray, frames: int) -> np.ndarray:
        """[sample, channel] from frame 0 on, to [channel, sample] at the model's rate, up to the last frame."""
        samples = fit(resample(native, self.rate, self.geometry.rate), (frames - 1) * self.geometry.hop)
        return np.ascontiguousarray(samples.T)

    def to_native(self, samples: np.ndarray, start: int, stop: int) -> np.ndarray:
        """The inverse, for the track's samples from `start` to `stop`. What the excerpt does not reach is silent."""
        native = resample(np.ascontiguousarray(samples.T), self.geometry.rate, self.rate)
        early = max(0, self.origin - start)
        return fit(np.pad(native[max(0, start - self.origin) :], ((early, 0), (0, 0))), stop - start)
