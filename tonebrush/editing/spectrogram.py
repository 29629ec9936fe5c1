"""The mel spectrogram of part of a track."""

import numpy as np

from ..audio.clip import Clip, resample
from ..config import SpectrogramConfig
from ..dsp.melif import transform
from ..geometry import Geometry
from .track import Track


def read_frames(geometry: Geometry, track: Track, first: int, last: int) -> tuple[int, Clip]:
    """The audio under these frames, and the sample at which it starts."""
    start = min(geometry.sample_of(first, track.rate), track.frames)
    stop = min(geometry.sample_of(last, track.rate), track.frames)
    return start, track.read(start, stop)


def melif_of(
    spec: SpectrogramConfig,
    geometry: Geometry,
    track: Track,
    frames: range,
    detail: int,
    with_frequency: bool,
) -> np.ndarray:
    """Take the [channel, bin, frame] Mel-IF of these frames of the mono mix, at the track's gain.

    It has `detail` frames to each of the model's. Instantaneous frequency is measured only
    `with_frequency`.
    """
    margin = spec.window // spec.hop
    first = max(0, frames.start - margin)
    _, excerpt = read_frames(geometry, track, first, frames.stop + margin)
    mix = track.levels.mix
    channel_gains = (mix.pan / mix.gain).astype(np.float32)
    mono = resample(mix.centred(excerpt.samples) @ channel_gains, track.rate, spec.rate)
    start = (frames.start - first) * spec.hop
    stop = (frames.stop - first) * spec.hop
    centres = np.arange(start, stop, spec.hop // detail)
    melif = transform(spec)
    before = melif.stft.at(mono, centres - spec.hop) if with_frequency else None
    return melif.from_spectrum(melif.stft.at(mono, centres), before)
