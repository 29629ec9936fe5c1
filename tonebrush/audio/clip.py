"""Audio in memory, with the rate and depth that it came in."""

import io
import struct
from dataclasses import dataclass
from typing import Literal

import numpy as np
import soundfile
import soxr

from .channels import ChannelLayout, downmix

Depth = Literal["PCM_U8", "PCM_16", "PCM_24", "PCM_32", "FLOAT", "DOUBLE"]
SAMPLE_BYTES: dict[Depth, int] = {"PCM_U8": 1, "PCM_16": 2, "PCM_24": 3, "PCM_32": 4, "FLOAT": 4, "DOUBLE": 8}
#: WAVE_FORMAT_EXTENSIBLE names its subformat by a GUID that starts with the plain format tag and ends in one of these.
EXTENSIBLE_FORMAT = 0xFFFE
AMBISONIC_GUID_TAIL = bytes.fromhex("2107d3118644c8c1ca000000")
_SPEAKERS_GUID_TAIL = bytes.fromhex("00001000800000aa00389b71")


def exact_dtype(depth: Depth) -> Literal["float32", "float64"]:
    """The smallest float type that holds every sample of this depth exactly."""
    return "float64" if depth in ("PCM_32", "DOUBLE") else "float32"


def quantisation_step(depth: Depth) -> float:
    """The difference between neighbouring values of this depth; 0 for floats."""
    return 2.0 ** (1 - 8 * SAMPLE_BYTES[depth]) if depth.startswith("PCM") else 0.0


def resample(samples: np.ndarray, rate: float, new_rate: float) -> np.ndarray:
    return samples if rate == new_rate else np.asarray(soxr.resample(samples, rate, new_rate))


def fit(samples: np.ndarray, length: int) -> np.ndarray:
    """Cut, or padded with silence, to `length` frames."""
    fitted, kept = np.empty_like(samples, shape=(length, *samples.shape[1:])), min(length, len(samples))
    fitted[:kept], fitted[kept:] = samples[:kept], 0
    return fitted


def fade_ends(samples: np.ndarray, first: int, last: int) -> None:
    """Fade one channel in and out, in place, over this many samples at each end."""
    for end, length in ((samples, first), (samples[::-1], last)):
        end[:length] *= np.linspace(0, 1, length, dtype=np.float32)[: len(samples)]


def wav_header(
    rate: int, channels: int, depth: Depth, frames: int, trailer: int = 0, layout: ChannelLayout | None = None
) -> bytes:
    """What goes before raw samples to make them a WAV file, so that one can be streamed.

    An odd number of sample bytes must be followed by a zero byte, and then by `trailer` bytes of chunks. With a
    `layout`, the file is WAVE_FORMAT_EXTENSIBLE.
    """
    bits, frame_bytes = 8 * SAMPLE_BYTES[depth], channels * SAMPLE_BYTES[depth]
    data_bytes, format_tag = frames * frame_bytes, 1 if depth.startswith("PCM") else 3
    fmt = struct.pack(
        "<HHIIHH", EXTENSIBLE_FORMAT if layout else format_tag, channels, rate, rate * frame_bytes, frame_bytes, bits
    )
    if layout:
        guid_tail = AMBISONIC_GUID_TAIL if layout.ambisonic else _SPEAKERS_GUID_TAIL
        extension = struct.pack("<HII", bits, layout.mask, format_tag) + guid_tail
        fmt += struct.pack("<H", len(extension)) + extension
    header = b"WAVEfmt " + struct.pack("<I", len(fmt)) + fmt + b"data" + struct.pack("<I", data_bytes)
    return b"RIFF" + struct.pack("<I", len(header) + data_bytes + data_bytes % 2 + trailer) + header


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

    def downmixed(self) -> "Clip":
        """With at most two channels. More are taken to be the usual surround layout for their number."""
        return Clip(downmix(self.samples), self.rate, self.depth)

    def _integers(self) -> np.ndarray:
        """Interleaved int32. They are rounded here, and not dithered: libsndfile would scale by 2^n − 1."""
        scale, integers = 2 ** (8 * SAMPLE_BYTES[self.depth] - 1), np.empty(self.samples.shape, "<i4")
        scaled = self.samples * float(scale)
        np.clip(np.rint(scaled, out=scaled), -scale, scale - 1, out=scaled)
        for channel, target in zip(np.atleast_2d(scaled.T), np.atleast_2d(integers.T), strict=True):
            target[:] = channel  # all at once, NumPy might loop over pairs
        return integers

    def encode(self, container: str = "WAV") -> bytes:
        """The bytes of a file."""
        subtype = "PCM_S8" if self.depth == "PCM_U8" and container in ("FLAC", "AIFF") else self.depth
        file = io.BytesIO()
        is_whole, unused_bits = subtype.startswith("PCM"), 32 - 8 * SAMPLE_BYTES[self.depth]
        samples = self._integers() << unused_bits if is_whole else self.samples
        soundfile.write(file, samples, self.rate, subtype, format=container)
        return file.getvalue()

    def raw(self) -> bytes:
        """The samples as a WAV file holds them."""
        size = SAMPLE_BYTES[self.depth]
        if not self.depth.startswith("PCM"):
            return self.samples.astype(f"<f{size}").tobytes()
        integers = self._integers().ravel()
        if size == 3:
            packed = np.empty(len(integers), "<i2,i1")
            packed["f0"], packed["f1"] = integers, integers >> 16
            return packed.tobytes()
        return (integers + 128 * (self.depth == "PCM_U8")).astype(f"<u{size}").tobytes()

    @classmethod
    def from_streamed(cls, wav: bytes) -> "Clip":
        """Of a `wav_header` with no layout, and its samples. It takes a third of the time that `files.decode` does."""
        kind, channels, rate, _, _, bits, _, length = struct.unpack_from("<HHIIHH4sI", wav, 20)
        depth = next(d for d, size in SAMPLE_BYTES.items() if 8 * size == bits and d.startswith("PCM") == (kind == 1))
        return cls.from_raw(bytearray(memoryview(wav)[44 : 44 + length]), rate, channels, depth)

    @classmethod
    def from_raw(cls, data: bytes | bytearray, rate: int, channels: int, depth: Depth) -> "Clip":
        size = SAMPLE_BYTES[depth]
        if not depth.startswith("PCM"):
            return cls(np.frombuffer(data, f"<f{size}").reshape(-1, channels), rate, depth)
        # Each sample is read as the high bytes of an int32 that starts within the sample before it.
        words = np.ndarray(len(data) // size, "<i4", bytes(4 - size) + data, strides=size) & -(1 << (32 - 8 * size))
        samples = (words ^ -(2**31) if depth == "PCM_U8" else words).astype(exact_dtype(depth)) / 2**31
        return cls(samples.reshape(-1, channels), rate, depth)
