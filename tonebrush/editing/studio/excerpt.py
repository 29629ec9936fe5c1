"""A stretch of a track at the model's rate, on a grid of frames that starts wherever an edit needs it to."""

import math
from dataclasses import dataclass

import numpy as np

from ...audio.clip import fit, resample
from ...dsp.stereo import StereoImage
from ...geometry import Geometry
from ...sinusoidal.synthesis.filtered_noise import multichannel_noise
from ...sinusoidal.synthesis.ultrasonic import UltrasonicNoise
from ...sinusoidal.tone import Tone
from ..track import Track


def read_padded(track: Track, start: int, stop: int, offsets: np.ndarray) -> np.ndarray:
    """[sample, channel] less the channels' DC `offsets`, with silence beyond the track's ends.

    Like all such arrays here, it holds each channel in one piece. Interleaved, NumPy would loop over pairs.
    """
    samples, (first, last) = (
        np.zeros((len(offsets), stop - start), np.float32).T,
        np.clip((start, stop), 0, track.frames),
    )
    if first < last:
        own = track.read(int(first), int(last)).samples
        for channel, offset in enumerate(offsets.astype(own.dtype)):
            np.subtract(own[:, channel], offset, out=samples[first - start : last - start, channel])
    return samples


class Nearby:
    """`read_padded` for an edit that looks at one place several times. What lies in `span` is decoded once."""

    def __init__(self, track: Track, span: tuple[int, int], offsets: np.ndarray) -> None:
        self._track, self._start, self._offsets = track, span[0], offsets
        self._samples = read_padded(track, *span, offsets)

    def read(self, start: int, stop: int) -> np.ndarray:
        """Not to be changed."""
        if self._start <= start and stop <= self._start + len(self._samples):
            return self._samples[start - self._start : stop - self._start]
        return read_padded(self._track, start, stop, self._offsets)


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

    def frames_over(self, start: int, stop: int, most: int) -> range:
        """The frames, of the first `most`, that these samples lie between."""
        return range(max(0, math.floor(self.frame(start))), min(most, math.ceil(self.frame(stop)) + 1))

    def curve(self, tone: Tone, frames: range) -> tuple[np.ndarray, np.ndarray]:
        """The track's seconds at these frames of a tone that starts on frame 0, and its fractional MIDI pitch."""
        seconds = self.origin / self.rate + np.array(frames) * self.geometry.frame_seconds
        return seconds, tone.pitch + tone.cents[frames] / 100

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
        return self.shifted(frames.start).cut(samples, *reach)

    def to_model(self, native: np.ndarray, frames: int) -> np.ndarray:
        """[sample, channel] from frame 0 on, to [channel, sample] at the model's rate, up to the last frame."""
        samples = fit(resample(native, self.rate, self.geometry.rate), (frames - 1) * self.geometry.hop)
        return np.ascontiguousarray(samples.T)

    def to_native(self, samples: np.ndarray, start: int, stop: int) -> np.ndarray:
        """The inverse, for the track's samples from `start` to `stop`. What the excerpt does not reach is silent."""
        return self.cut(resample(samples.T, self.geometry.rate, self.rate), start, stop)

    def cut(self, native: np.ndarray, start: int, stop: int) -> np.ndarray:
        """Those samples of [sample, channel] that starts on frame 0 and is at the track's rate already."""
        early, samples = max(0, self.origin - start), np.zeros((native.shape[1], stop - start), np.float32).T
        own = native[max(0, start - self.origin) :][: max(0, stop - start - early)]
        samples[early : early + len(own)] = own
        return samples
