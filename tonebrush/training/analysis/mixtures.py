"""The one generator of training mixtures. A seed and the sources decide a mixture entirely."""

import io
from dataclasses import dataclass
from enum import Enum, auto

import numpy as np
import scipy.fft
import soundfile
from numpy.random import Generator

from ...audio.clip import fit
from ...dsp.windows import raised_cosine
from . import impulses, noises
from .music import PlayedNote, make_music
from .signals import add_at, faded, log_uniform, pick, pick_weighted, random_gain, white_noise
from .sources import RATE, Sources

_MOST_LOST_SAMPLES = 2048
_FILTER_MARGIN = 512  # samples, over which the ends are mirrored and faded for a low-pass filter


class Damage(Enum):
    """The kind of clicks in a mixture."""

    NONE = auto()
    ISOLATED_CLICKS = auto()
    RECORD_CRACKLE = auto()
    RECORDED_CRACKLE = auto()
    LOST_SAMPLES = auto()


@dataclass(frozen=True)
class Chances:
    """How often a mixture has each part. Each network asks for what it must learn."""

    damage: dict[Damage, float]  # relative weights
    steady_noise: float
    event: float
    low_pass: float  # of the whole mixture, so that bandwidth tells no part from another
    lossy_codec: float


@dataclass(frozen=True)
class Mixture:
    """Parts that add up to what is heard. Each is float32 [sample] audio at `RATE`."""

    music: np.ndarray  # all that is wanted, including speech; its RMS is about 1
    notes: list[PlayedNote] | None  # of the music, where they are known
    noise: np.ndarray  # steady noise, and the error of a codec
    events: np.ndarray  # intrusions, and the thumps that follow clicks
    clicks: np.ndarray

    @property
    def samples(self) -> np.ndarray:
        return np.asarray(self.music + self.noise + self.events + self.clicks)


def _noise_floor(rng: Generator, sources: Sources, length: int) -> np.ndarray:
    """A converter's white noise or any steady noise, from the level of dither to that of a worn record."""
    noise = white_noise(rng, length) if rng.random() < 0.45 else noises.steady_noise(rng, sources, length)
    return random_gain(rng, -75, -14) * noise


def _event(rng: Generator, sources: Sources, length: int) -> np.ndarray:
    total = np.zeros(length, np.float32)
    add_at(total, noises.intrusion(rng, sources, length), int(rng.integers(-length // 4, 3 * length // 4)))
    return random_gain(rng, -26, 6) * total


def _low_passed(rng: Generator, parts: np.ndarray) -> np.ndarray:
    """Filter [part, sample] audio steeply, as a converter or a lower sample rate does."""
    cutoff_hz = pick(rng, (4000, 4000, 8000, 11_025, 16_000, 22_050, 22_050, log_uniform(rng, 4000, 22_000)))
    padded = np.pad(parts, ((0, 0), (_FILTER_MARGIN, _FILTER_MARGIN)), "reflect", reflect_type="odd")
    padded *= faded(np.ones(padded.shape[1], np.float32), *[_FILTER_MARGIN / RATE / 2] * 2)
    size = scipy.fft.next_fast_len(padded.shape[1], real=True)
    passed = (1 - scipy.fft.rfftfreq(size, 1 / RATE) / cutoff_hz) / log_uniform(rng, 0.05, 0.25)
    gains = raised_cosine(passed, np.float32)
    filtered = scipy.fft.irfft(scipy.fft.rfft(padded, size) * gains, size)
    return np.asarray(filtered[:, _FILTER_MARGIN : _FILTER_MARGIN + parts.shape[1]])


def _codec_error(rng: Generator, samples: np.ndarray) -> np.ndarray:
    """What encoding as MP3, Opus or Vorbis at a random bit rate adds."""
    container, codec = pick(rng, (("MP3", "MPEG_LAYER_III"), ("OGG", "OPUS"), ("OGG", "VORBIS"), ("OGG", "VORBIS")))
    scale = 2 * np.abs(samples).max() + 1e-9
    file = io.BytesIO()
    soundfile.write(file, samples / scale, RATE, codec, format=container, compression_level=rng.uniform(0.2, 0.85))
    file.seek(0)
    decoded, _ = soundfile.read(file, dtype="float32")
    return np.asarray(scale * fit(decoded, len(samples)) - samples)


def make_mixture(rng: Generator, sources: Sources, length: int, chances: Chances) -> Mixture:
    """Draw a mixture of `length` samples."""
    parts = np.zeros((4, length), np.float32)
    music, noise, events, clicks = parts
    damage = pick_weighted(rng, chances.damage)
    if damage is Damage.LOST_SAMPLES:
        lost = round(log_uniform(rng, 8, _MOST_LOST_SAMPLES))
        whole = make_music(rng, sources, length + lost)
        music[:], clicks[:] = impulses.lose_samples(rng, whole.samples, length)
        notes = None
    else:
        whole = make_music(rng, sources, length)
        music[:] = whole.samples
        notes = whole.notes

    if damage is Damage.ISOLATED_CLICKS:
        clicks[:], events[:] = impulses.isolated_clicks(rng, length)
    elif damage is Damage.RECORD_CRACKLE:
        clicks[:] = impulses.record_crackle(rng, length)
    elif damage is Damage.RECORDED_CRACKLE:
        clicks[:] = impulses.recorded_crackle(rng, sources, length)
    if rng.random() < chances.steady_noise:
        noise += _noise_floor(rng, sources, length)
    if rng.random() < chances.event:
        events += _event(rng, sources, length)
    if rng.random() < 0.05:  # a rest, in which only the other parts are heard
        music[:] = 0
        clicks *= damage is not Damage.LOST_SAMPLES
        notes = []

    if rng.random() < chances.low_pass:
        sounds = parts.any(axis=1)
        parts[sounds] = _low_passed(rng, parts[sounds])
    if rng.random() < chances.lossy_codec:
        noise += _codec_error(rng, parts.sum(axis=0))
    return Mixture(music, notes, noise, events, clicks)
