"""Audio in memory, with the rate and depth that it came in."""

import io
import struct
from dataclasses import dataclass
from typing import Literal

import numpy as np
import soundfile
import soxr

Depth = Literal["PCM_U8", "PCM_16", "PCM_24", "PCM_32", "FLOAT", "DOUBLE"]
SAMPLE_BYTES: dict[Depth, int] = {"PCM_U8": 1, "PCM_16": 2, "PCM_24": 3, "PCM_32": 4, "FLOAT": 4, "DOUBLE": 8}


def exact_dtype(depth: Depth) -> Literal["float32", "float64"]:
    """The smallest float type that holds every sample of this depth exactly."""
    return "float64" if depth in ("PCM_32", "DOUBLE") else "float32"


def resample(samples: np.ndarray, rate: float, new_rate: float) -> np.ndarray:
    return samples if rate == new_rate else np.asarray(soxr.resample(samples, rate, new_rate))


def fit(samples: np.ndarray, length: int) -> np.ndarray:
    """Cut, or padded with silence, to `length` frames."""
    return np.pad(samples[:length], [(0, max(0, length - len(samples)))] + [(0, 0)] * (samples.ndim - 1))


def wav_header(rate: int, channels: int, depth: Depth, frames: int) -> bytes:
    """What goes before raw samples to make them a WAV file, so that one can be streamed.

    An odd number of sample bytes must be followed by a zero byte.
    """
    size = SAMPLE_BYTES[depth]
    data, kind = frames * channels * size, 1 if depth.startswith("PCM") else 3
    layout = struct.pack("<IHHIIHH", 16, kind, channels, rate, rate * channels * size, channels * size, 8 * size)
    return b"RIFF" + struct.pack("<I", 36 + data + data % 2) + b"WAVEfmt " + layout + b"data" + struct.pack("<I", data)


@dataclass(frozen=True)
class Clip:
    samples: np.ndarray  # [frames, channels], full scale is 1
    rate: int
    depth: Depth = "PCM_16"

    @property
    def seconds(self) -> float:
        return len(self.samples) / self.rate

    def pan(self) -> np.ndarray:
        """Each channel's signed share of the sound, as a unit vector.

        `samples @ pan` is a mono mix in which out-of-phase channels add up and do not cancel.
        """
        some = self.samples[:: max(1, len(self.samples) // 200_000) | 1].astype(np.float64)
        some -= some.mean(axis=0)
        covariance = some.T @ some
        levels = np.sqrt(np.diag(covariance))
        if not levels.any():
            levels = np.ones_like(levels)
        signs = np.where(covariance[levels.argmax()] < 0, -1.0, 1.0)
        return np.asarray(signs * levels / np.linalg.norm(levels))

    def mono(self, rate: int) -> np.ndarray:
        """The mix that the model hears: one channel, no DC offset."""
        mix = self.samples @ self.pan().astype(self.samples.dtype)
        return resample((mix - mix.mean()).astype(np.float32), self.rate, rate)

    def encode(self, container: str = "WAV") -> bytes:
        """The bytes of a file, or with "RAW" bare little-endian samples. Nothing is dithered."""
        samples = self.samples
        if self.depth.startswith("PCM"):
            # Rounded here, since libsndfile scales floats by 2^n − 1 on writing but by 2^n on reading.
            bits = 8 * SAMPLE_BYTES[self.depth]
            scale = 2 ** (bits - 1)
            samples = np.clip(np.rint(samples * scale), -scale, scale - 1).astype(np.int32) << (32 - bits)
        subtype = "PCM_S8" if self.depth == "PCM_U8" and container in ("FLAC", "AIFF") else self.depth
        file = io.BytesIO()
        endian = "LITTLE" if container == "RAW" else "FILE"
        soundfile.write(file, samples, self.rate, subtype, endian, container)
        return file.getvalue()

    @classmethod
    def from_raw(cls, data: bytes, rate: int, channels: int, depth: Depth) -> "Clip":
        samples, _ = soundfile.read(
            io.BytesIO(data), dtype=exact_dtype(depth), always_2d=True,
            format="RAW", subtype=depth, endian="LITTLE", samplerate=rate, channels=channels,
        )  # fmt: skip
        return cls(samples, rate, depth)
