"""Choosing the bit rate of a lossy file: the one that is asked for, or else that of the file that was opened."""

import io

import numpy as np

from ..clip import Shape
from ..decoding.frame_headers import MPEG_1_KILOBITS, MPEG_2_KILOBITS
from ..decoding.ogg import nominal_bit_rate
from ..metadata import ogg
from ..metadata.codec import Codec
from .encoders import write_at_quality

#: FFmpeg's name for the codec of each lossy format.
CODECS = {"MP3": "mp3", "Ogg": "vorbis", "Opus": "opus", "M4A": "aac"}
_MPEG_2_5_KILOBITS = MPEG_2_KILOBITS[:8]  # all that LAME takes below 16 kHz
_BISECTIONS = 10
_AAC_KILOBITS_PER_CHANNEL = 128  # where nothing says otherwise
_AAC_MOST_BITS_PER_SAMPLE = 6
_OPUS_MOST_KILOBITS_PER_CHANNEL = 256
#: A bit rate that suffices for one codec may be poor for another, so a change of codec gets at least this.
_LEAST_TRANSCODED_KILOBITS_PER_CHANNEL = 64
_MEAN_TOLERANCE = 0.02  # a file's mean bit rate may lie this share above the one that it was encoded at


def _vorbis_kilobits(compression: float, shape: Shape) -> float:
    file = io.BytesIO()
    write_at_quality(file, [np.zeros((1, shape.channels))], shape, "Ogg", compression)
    return nominal_bit_rate(next(ogg.pages(file.getvalue())).body) / 1000


def vorbis_compression(kilobits: float, shape: Shape) -> float:
    """Find libsndfile's compression, from 0 to 1, at which Vorbis has this nominal bit rate or the next above it.

    libsndfile takes no bit rate for Vorbis, and the FFmpeg in PyAV's wheels has no libvorbis.
    """
    least, most = 0.0, 1.0
    for _ in range(_BISECTIONS):
        middle = (least + most) / 2
        if _vorbis_kilobits(middle, shape) >= kilobits:
            least = middle
        else:
            most = middle
    return least


def _wanted(name: str, source: Codec | None, channels: int) -> float | None:
    if source is None or not source.bit_rate:
        return _AAC_KILOBITS_PER_CHANNEL * channels if name == "M4A" else None
    kilobits = source.bit_rate / 1000
    if source.name == CODECS[name]:
        return kilobits
    return max(kilobits, _LEAST_TRANSCODED_KILOBITS_PER_CHANNEL * channels)


def _possible(name: str, kilobits: float, shape: Shape) -> float:
    rate, channels = shape.rate, shape.channels
    if name == "MP3":
        choices = MPEG_1_KILOBITS if rate >= 32_000 else MPEG_2_KILOBITS if rate >= 16_000 else _MPEG_2_5_KILOBITS
        return min((each for each in choices if each * (1 + _MEAN_TOLERANCE) >= kilobits), default=choices[-1])
    if name == "M4A":
        return min(kilobits, _AAC_MOST_BITS_PER_SAMPLE * rate * channels / 1000)
    if name == "Opus":
        return min(kilobits, _OPUS_MOST_KILOBITS_PER_CHANNEL * channels)
    # Above 50 kHz Vorbis states no nominal bit rate, and has only qualities.
    most, least = _vorbis_kilobits(0, shape), _vorbis_kilobits(1, shape)
    return min(max(kilobits, least), most)


def choose(name: str, asked: float | None, source: Codec | None, shape: Shape) -> tuple[float | None, list[str]]:
    """The kbit/s to encode at, with a notice if that is not what was wanted. None leaves it to a high quality."""
    wanted = asked or _wanted(name, source, shape.channels)
    if wanted is None:
        return None, []
    kilobits = _possible(name, wanted, shape)
    if not kilobits:
        return None, [f"{name} has no bit rates at {shape.rate} Hz, so the file has a high quality instead."]
    is_below_source = source is not None and 1000 * kilobits * (1 + _MEAN_TOLERANCE) < source.bit_rate
    if kilobits != asked if asked else is_below_source:
        return kilobits, [f"{name} has no bit rate of {wanted:.0f} kbit/s for this sound, so it has {kilobits:.0f}."]
    return kilobits, []
