"""A stretch of a track at the model's rate, on a grid of frames that may start on any sample."""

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
        frame_numbers = np.arange(frames.start, frames.stop)
        return self.origin / self.rate + frame_numbers * self.geometry.frame_seconds

    def frames_over(self, start: int, stop: int, most: int) -> range:
        """The frames, of the first `most`, that these samples lie between."""
        first = math.floor(self.frame(start))
        last = math.ceil(self.frame(stop))
        return range(max(0, first), min(most, last + 1))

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
        """Synthesise a tone's [sample, channel] noise, for the track's samples within `reach`.

        The tone starts on frame 0.
        """
        frames = self.frames_over(*reach, tone.frames)
        part = tone.part(frames)
        samples = multichannel_noise(self.geometry, part, image, self.rate, rng, ultrasonic)
        return self.shifted(frames.start).crop(samples, *reach)

    def to_model(self, native: np.ndarray, frames: int) -> np.ndarray:
        """Resample [sample, channel] audio to [channel, sample] at the model's rate.

        It starts on frame 0, and is cut or padded to end on the last of the `frames`.
        """
        length = (frames - 1) * self.geometry.hop
        samples = fit(resample(native, self.rate, self.geometry.rate), length)
        return np.ascontiguousarray(samples.T)

    def to_native(self, samples: np.ndarray, start: int, stop: int) -> np.ndarray:
        """Undo `to_model`, for the track's samples from `start` to `stop`, padded with silence."""
        return self.crop(resample(samples.T, self.geometry.rate, self.rate), start, stop)

    def crop(self, native: np.ndarray, start: int, stop: int) -> np.ndarray:
        """Cut or pad [sample, channel] audio to the track's samples from `start` to `stop`.

        The audio starts on frame 0, and is at the track's rate.
        """
        samples = np.zeros((stop - start, native.shape[1]), np.float32, "F")
        padding = max(0, self.origin - start)
        skipped = max(0, start - self.origin)
        length = max(0, stop - start - padding)
        kept = native[skipped : skipped + length]
        samples[padding : padding + len(kept)] = kept
        return samples

    def per_sample(self, values: np.ndarray, start: int, stop: int) -> np.ndarray:
        """[sample, 1] from `start` to `stop`, interpolated from [frame] values."""
        frame_samples = self.seconds(range(len(values))) * self.rate
        return np.interp(np.arange(start, stop), frame_samples, values).astype(np.float32)[:, None]
