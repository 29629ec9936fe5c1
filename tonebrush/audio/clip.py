"""Audio in memory, with the rate and depth that it came in."""

import io
import struct
from dataclasses import dataclass
from typing import Literal, NamedTuple

import numpy as np
import soundfile
import soxr

from .channels import ChannelLayout, downmix

Depth = Literal["PCM_U8", "PCM_16", "PCM_24", "PCM_32", "FLOAT", "DOUBLE"]
SAMPLE_BYTES: dict[Depth, int] = {
    "PCM_U8": 1, "PCM_16": 2, "PCM_24": 3, "PCM_32": 4, "FLOAT": 4, "DOUBLE": 8,
}  # fmt: skip
#: The peak, just under full scale, to which audio is turned down where it would clip.
PEAK_CEILING = 0.999
_PCM_FORMAT, _FLOAT_FORMAT = 1, 3  # WAV's format tags
EXTENSIBLE_FORMAT = 0xFFFE
#: WAVE_FORMAT_EXTENSIBLE names its subformat by a GUID: the plain format tag, then one of these.
AMBISONIC_GUID_TAIL = bytes.fromhex("2107d3118644c8c1ca000000")
_SPEAKERS_GUID_TAIL = bytes.fromhex("00001000800000aa00389b71")
_PAN_FRAMES = 200_000  # about this many frames of a long clip are used to measure its pan


class Shape(NamedTuple):
    """What a file's header says of its audio."""

    rate: int
    channels: int
    depth: Depth
    frames: int

    @property
    def seconds(self) -> float:
        return self.frames / self.rate


def widest(*depths: Depth) -> Depth:
    return max(depths, key=list(SAMPLE_BYTES).index)


def exact_dtype(depth: Depth) -> Literal["float32", "float64"]:
    """The smallest float type that holds every sample of this depth exactly."""
    return "float64" if depth in ("PCM_32", "DOUBLE") else "float32"


def subtype_of(depth: Depth, container: str) -> str:
    """libsndfile's name for a depth. Only WAV's 8-bit samples are unsigned."""
    return "PCM_S8" if depth == "PCM_U8" and container in ("FLAC", "AIFF") else depth


def quantisation_step(depth: Depth) -> float:
    """The difference between neighbouring values of this depth; 0 for floats."""
    return 2.0 ** (1 - 8 * SAMPLE_BYTES[depth]) if depth.startswith("PCM") else 0.0


def resample(samples: np.ndarray, rate: float, new_rate: float) -> np.ndarray:
    """Resample [frame, ...] audio between rates in hertz. At equal rates it is not copied."""
    return samples if rate == new_rate else np.asarray(soxr.resample(samples, rate, new_rate))


def fit(samples: np.ndarray, length: int) -> np.ndarray:
    """Copy [frame, ...] audio, cut or padded with silence to `length` frames."""
    fitted = np.empty_like(samples, shape=(length, *samples.shape[1:]))
    kept = min(length, len(samples))
    fitted[:kept] = samples[:kept]
    fitted[kept:] = 0
    return fitted


def fade_ends(samples: np.ndarray, first: int, last: int) -> None:
    """Fade one channel in and out, in place, over this many samples at each end."""
    for end, length in ((samples, first), (samples[::-1], last)):
        end[:length] *= np.linspace(0, 1, length, dtype=np.float32)[: len(samples)]


def wav_header(
    rate: int,
    channels: int,
    depth: Depth,
    frames: int,
    trailer: int = 0,
    layout: ChannelLayout | None = None,
) -> bytes:
    """Build the bytes that go before raw samples in a WAV file, so that one can be streamed.

    An odd number of sample bytes must be followed by a zero byte, and then by `trailer` bytes of
    chunks. With a `layout`, the file is WAVE_FORMAT_EXTENSIBLE. Past 4 GiB, it is RF64.
    """
    bits = 8 * SAMPLE_BYTES[depth]
    frame_bytes = channels * SAMPLE_BYTES[depth]
    data_bytes = frames * frame_bytes
    format_tag = _PCM_FORMAT if depth.startswith("PCM") else _FLOAT_FORMAT
    stated_tag = EXTENSIBLE_FORMAT if layout else format_tag
    fmt = struct.pack("<HHIIHH", stated_tag, channels, rate, rate * frame_bytes, frame_bytes, bits)
    if layout:
        guid_tail = AMBISONIC_GUID_TAIL if layout.ambisonic else _SPEAKERS_GUID_TAIL
        extension = struct.pack("<HII", bits, layout.mask, format_tag) + guid_tail
        fmt += struct.pack("<H", len(extension)) + extension
    format_chunk = b"fmt " + struct.pack("<I", len(fmt)) + fmt
    riff_bytes = len(b"WAVE" + format_chunk) + 8 + data_bytes + data_bytes % 2 + trailer
    if riff_bytes < 2**32 - 1:
        data_header = b"data" + struct.pack("<I", data_bytes)
        return b"RIFF" + struct.pack("<I", riff_bytes) + b"WAVE" + format_chunk + data_header
    sizes = struct.Struct("<4sIQQQI")
    size_chunk = sizes.pack(b"ds64", sizes.size - 8, riff_bytes + sizes.size, data_bytes, frames, 0)
    see_size_chunk = b"\xff" * 4
    return b"RF64" + see_size_chunk + b"WAVE" + size_chunk + format_chunk + b"data" + see_size_chunk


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
        stride = max(1, len(self.samples) // _PAN_FRAMES) | 1  # always odd
        measured = self.samples[::stride].astype(np.float64)
        measured -= measured.mean(axis=0)
        covariance = measured.T @ measured
        levels = np.sqrt(np.diag(covariance))
        if not levels.any():
            levels = np.ones_like(levels)
        signs = np.where(covariance[levels.argmax()] < 0, -1.0, 1.0)
        return np.asarray(signs * levels / np.linalg.norm(levels))

    def mono(self, rate: int) -> np.ndarray:
        """Mix down to [sample] float32 audio at `rate` hertz, with no DC offset."""
        mix = self.samples @ self.pan().astype(self.samples.dtype)
        return resample((mix - mix.mean()).astype(np.float32), self.rate, rate)

    def downmixed(self) -> "Clip":
        """Mix down to at most two channels, taking more to be in their usual surround layout."""
        return Clip(downmix(self.samples), self.rate, self.depth)

    def _integers(self) -> np.ndarray:
        """Quantise to [frame, channel] int32 at the clip's depth, without dither.

        The rounding is done here because libsndfile would scale by 2^n − 1.
        """
        scale = 2 ** (8 * SAMPLE_BYTES[self.depth] - 1)
        integers = np.empty(self.samples.shape, "<i4")
        # float32 would round the largest 32-bit value up, and so wrap it round.
        scaled = self.samples * (np.float64(scale) if self.depth == "PCM_32" else float(scale))
        np.clip(np.rint(scaled, out=scaled), -scale, scale - 1, out=scaled)
        # Channels are copied one by one, because NumPy might otherwise loop over each short frame.
        for channel, target in zip(np.atleast_2d(scaled.T), np.atleast_2d(integers.T), strict=True):
            target[:] = channel
        return integers

    def for_libsndfile(self) -> np.ndarray:
        """The samples in the type that libsndfile writes unchanged: floats, or the high bits of int32."""
        if not self.depth.startswith("PCM"):
            return self.samples
        unused_bits = 32 - 8 * SAMPLE_BYTES[self.depth]
        return self._integers() << unused_bits

    def encode(self, container: str = "WAV") -> bytes:
        """Encode the clip as a file, in a container that libsndfile knows by this name."""
        file = io.BytesIO()
        soundfile.write(file, self.for_libsndfile(), self.rate, subtype_of(self.depth, container), format=container)
        return file.getvalue()

    def raw(self) -> bytes:
        """The samples as a WAV file holds them."""
        size = SAMPLE_BYTES[self.depth]
        if not self.depth.startswith("PCM"):
            return self.samples.astype(f"<f{size}").tobytes()
        integers = self._integers().ravel()
        if size == 3:
            packed = np.empty(len(integers), "<i2,i1")
            packed["f0"] = integers  # the low two bytes
            packed["f1"] = integers >> 16
            return packed.tobytes()
        offset = 128 if self.depth == "PCM_U8" else 0
        return (integers + offset).astype(f"<u{size}").tobytes()

    @classmethod
    def from_streamed(cls, wav: bytes) -> "Clip":
        """Read a `wav_header` with no layout, and its samples, in a third of the usual time.

        Any other file needs `files.decode`.
        """
        format_tag, channels, rate, bits, data_bytes = struct.unpack_from("<HHI6xH4xI", wav, 20)
        is_pcm = format_tag == _PCM_FORMAT
        depths = (depth for depth in SAMPLE_BYTES if depth.startswith("PCM") == is_pcm)
        depth = next(depth for depth in depths if 8 * SAMPLE_BYTES[depth] == bits)
        data = bytearray(memoryview(wav)[44 : 44 + data_bytes])
        return cls.from_raw(data, rate, channels, depth)

    @classmethod
    def from_raw(cls, data: bytes | bytearray, rate: int, channels: int, depth: Depth) -> "Clip":
        """Read interleaved little-endian samples, as a WAV file holds them."""
        size = SAMPLE_BYTES[depth]
        if not depth.startswith("PCM"):
            return cls(np.frombuffer(data, f"<f{size}").reshape(-1, channels), rate, depth)
        # Each sample is read as the high bytes of an int32 that starts in the sample before it.
        words = np.ndarray(len(data) // size, "<i4", bytes(4 - size) + data, strides=size)
        high_bytes = -(1 << (32 - 8 * size))
        words = words & high_bytes
        if depth == "PCM_U8":
            words ^= -(2**31)  # flipping the top bit makes an unsigned sample signed
        samples = words.astype(exact_dtype(depth)) / 2**31
        return cls(samples.reshape(-1, channels), rate, depth)
