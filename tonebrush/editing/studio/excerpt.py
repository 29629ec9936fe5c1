"""A stretch of a track at the model's rate, on a grid of frames that starts wherever an edit needs it to."""

import math
from dataclasses import dataclass

import numpy as np

from ...audio.clip import fit, resample
from ...dsp.framing import Cut
from ...dsp.stereo import StereoImage
from ...geometry import Geometry
from ...sinusoidal.synthesis.filtered_noise import multichannel_noise
from ...sinusoidal.synthesis.ultrasonic import UltrasonicNoise
from ...sinusoidal.tone import Tone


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

    def seconds(self, frames: range) -> np.ndarray:
        """The track's seconds at these frames."""
        return self.origin / self.rate + np.arange(frames.start, frames.stop) * self.geometry.frame_seconds

    def frames_over(self, start: int, stop: int, most: int) -> range:
        """The frames, of the first `most`, that these samples lie between."""
        return range(max(0, math.floor(self.frame(start))), min(most, math.ceil(self.frame(stop)) + 1))

    def cut_ends(self, frames: int, track_length: int) -> Cut:
        """Which ends of an excerpt of this many frames lie within the track."""
        return Cut(start=self.origin > 0, stop=self.sample(frames) < track_length)

    def shifted(self, frames: int) -> "Timeline":
        return Timeline(self.geometry, self.rate, self.sample(frames))

    def noise(
        self,
        tone: Tone,
        image: StereoImage,
        ultrasonic: UltrasonicNoise | None,
        reach: tuple[int, int],
        rng: np.random.Generator,
    ) -> np.ndarray:
        """[sample, channel] of the noise of a tone that starts on frame 0, for the track's samples within `reach`."""
        frames = self.frames_over(*reach, tone.frames)
        samples = multichannel_noise(self.geometry, tone.part(frames), image, self.rate, rng, ultrasonic)
        return self.shifted(frames.start).crop(samples, *reach)

    def to_model(self, native: np.ndarray, frames: int) -> np.ndarray:
        """[sample, channel] from frame 0 on, to [channel, sample] at the model's rate, up to the last frame."""
        samples = fit(resample(native, self.rate, self.geometry.rate), (frames - 1) * self.geometry.hop)
        return np.ascontiguousarray(samples.T)

    def to_native(self, samples: np.ndarray, start: int, stop: int) -> np.ndarray:
        """The inverse, for the track's samples from `start` to `stop`. What the excerpt does not reach is silent."""
        return self.crop(resample(samples.T, self.geometry.rate, self.rate), start, stop)

    def crop(self, native: np.ndarray, start: int, stop: int) -> np.ndarray:
        """Those samples of [sample, channel] that starts on frame 0 and is at the track's rate already."""
        samples = np.zeros((stop - start, native.shape[1]), np.float32, "F")
        early = max(0, self.origin - start)
        own = native[max(0, start - self.origin) :][: max(0, stop - start - early)]
        samples[early : early + len(own)] = own
        return samples

    def per_sample(self, values: np.ndarray, start: int, stop: int) -> np.ndarray:
        """[sample, 1] from `start` to `stop`, interpolated from [frame] values."""
        frame_samples = self.seconds(range(len(values))) * self.rate
        return np.interp(np.arange(start, stop), frame_samples, values).astype(np.float32)[:, None]
