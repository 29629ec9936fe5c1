"""The formats that can be written, and what may be asked of each."""

import numbers
from dataclasses import dataclass

from ...errors import InvalidArgument
from ..clip import Depth
from ..decoding.bounds import RATES
from ..loudness import ABSOLUTE_GATE_LUFS

#: The name of the format that each file suffix stands for.
FORMATS = {
    "": "WAV", ".wav": "WAV", ".wave": "WAV", ".flac": "FLAC", ".aif": "AIFF", ".aiff": "AIFF",
    ".mp3": "MP3", ".ogg": "Ogg", ".oga": "Ogg", ".opus": "Opus", ".m4a": "M4A", ".m4b": "M4A",
}  # fmt: skip
#: For each lossy format, the least and the most kbit/s that can be asked for.
BIT_RATES = {"MP3": (8, 320), "Ogg": (8, 2000), "Opus": (6, 2000), "M4A": (8, 2000)}
_MP3_RATES = (8000, 11_025, 12_000, 16_000, 22_050, 24_000, 32_000, 44_100, 48_000)
#: The sample rates of the codecs that do not take all.
CODEC_RATES = {
    "MP3": _MP3_RATES,
    "Opus": (8000, 12_000, 16_000, 24_000, 48_000),
    "M4A": (*_MP3_RATES, 64_000, 88_200, 96_000),
}
DEPTHS: dict[int, Depth] = {8: "PCM_U8", 16: "PCM_16", 24: "PCM_24", 32: "FLOAT"}
#: No codec goes lower, and none goes as high in kbit/s, so the two units cannot be confused.
_LEAST_BITS_PER_SECOND = 6000


def _is_number(value: object) -> bool:
    return isinstance(value, numbers.Real) and not isinstance(value, bool)


@dataclass(frozen=True)
class Delivery:
    """What is asked of a saved file. Whatever is None stays as the sound has it."""

    rate: int | None = None  # hertz
    bits: int | None = None  # of each sample of a lossless format; 32 means floats
    bit_rate: float | None = None  # of a lossy format, in kbit/s or in bit/s
    loudness: float | None = None  # integrated, in LUFS

    @property
    def kilobits(self) -> float | None:
        """The bit rate in kbit/s."""
        if self.bit_rate is None or self.bit_rate < _LEAST_BITS_PER_SECOND:
            return self.bit_rate
        return self.bit_rate / 1000

    def check(self, name: str) -> None:
        """Raise an error unless the format `name` can be written so."""
        for setting, value in vars(self).items():
            if value is not None and not _is_number(value):
                raise InvalidArgument(f"{setting} {value!r} must be a number")
        self._check_rate(name)
        self._check_bits(name)
        self._check_bit_rate(name)
        if self.loudness is not None and not ABSOLUTE_GATE_LUFS < self.loudness <= 0:
            raise InvalidArgument(
                f"loudness {self.loudness} must be above {ABSOLUTE_GATE_LUFS} and at most 0 LUFS, such as -16"
            )

    def _check_rate(self, name: str) -> None:
        if self.rate is None:
            return
        if not RATES[0] <= self.rate <= RATES[1] or self.rate % 1:
            raise InvalidArgument(f"rate {self.rate} must be a whole number from {RATES[0]} to {RATES[1]} Hz")
        if name in CODEC_RATES and self.rate not in CODEC_RATES[name]:
            rates = ", ".join(map(str, CODEC_RATES[name]))
            raise InvalidArgument(f"{name} has no rate of {self.rate} Hz; choose from {rates}")

    def _check_bits(self, name: str) -> None:
        if self.bits is None:
            return
        if name in BIT_RATES:
            raise InvalidArgument(f"bits is for WAV, AIFF and FLAC; {name} is lossy, and takes bit_rate")
        choices = [bits for bits in DEPTHS if name != "FLAC" or bits < 32]
        if self.bits not in choices:
            raise InvalidArgument(f"bits {self.bits} must be one of {', '.join(map(str, choices))} for {name}")

    def _check_bit_rate(self, name: str) -> None:
        if self.kilobits is None:
            return
        if name not in BIT_RATES:
            raise InvalidArgument(f"bit_rate is for MP3, M4A, Ogg and Opus; {name} is lossless, and takes bits")
        least, most = BIT_RATES[name]
        if not least <= self.kilobits <= most:
            raise InvalidArgument(f"bit_rate {self.bit_rate} must be from {least} to {most} kbit/s for {name}")
