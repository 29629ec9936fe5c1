"""The mel spectrogram of part of a track."""

import numpy as np

from ..audio.clip import Clip, resample
from ..config import SpectrogramConfig
from ..dsp.melif import transform
from ..geometry import Geometry
from .track import Track


def read_frames(geometry: Geometry, track: Track, first: int, last: int) -> tuple[int, Clip]:
    """The audio under these frames, and the sample at which it starts."""
    start, stop = (min(geometry.sample_of(frame, track.rate), track.frames) for frame in (first, last))
    return start, track.read(start, stop)


def melif_of(
    spec: SpectrogramConfig, geometry: Geometry, track: Track, frames: range, detail: int, with_frequency: bool
) -> np.ndarray:
    """The Mel-IF of these frames at the track's gain, with `detail` of its own to each."""
    melif, mix, margin = transform(spec), track.levels.mix, spec.window // spec.hop
    first = max(0, frames.start - margin)
    _, excerpt = read_frames(geometry, track, first, frames.stop + margin)
    mono = resample(mix.centred(excerpt.samples) @ (mix.pan / mix.gain).astype(np.float32), track.rate, spec.rate)
    centres = np.arange((frames.start - first) * spec.hop, (frames.stop - first) * spec.hop, spec.hop // detail)
    before = melif.stft.at(np.pad(mono, (spec.hop, 0)), centres) if with_frequency else None
    return melif.from_spectrum(melif.stft.at(mono, centres), before)
