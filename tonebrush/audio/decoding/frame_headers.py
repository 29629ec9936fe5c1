"""Finding the frames of MP3 and raw AAC (ADTS) files, which have no container and no timestamps."""

import re
from collections.abc import Iterator
from functools import lru_cache
from typing import NamedTuple

from ..file_bytes import Bytes
from ..metadata import id3

#: Bit rates in kbit/s: MPEG-1's for layers III and II, and those of MPEG-2 and 2.5 for both.
MPEG_1_KILOBITS = (32, 40, 48, 56, 64, 80, 96, 112, 128, 160, 192, 224, 256, 320)
_LAYER_II_KILOBITS = (32, 48, 56, 64, 80, 96, 112, 128, 160, 192, 224, 256, 320, 384)
MPEG_2_KILOBITS = (8, 16, 24, 32, 40, 48, 56, 64, 80, 96, 112, 128, 144, 160)
_MPEG_1 = 3
#: Sample rates, by the header's version bits.
_MPEG_RATES = {_MPEG_1: (44_100, 48_000, 32_000), 2: (22_050, 24_000, 16_000), 0: (11_025, 12_000, 8000)}
_CODECS = {0: "aac", 1: "mp3", 2: "mp2"}  # by the header's layer bits
_MONO = 3  # a channel mode
_AAC_RATES = (96_000, 88_200, 64_000, 48_000, 44_100, 32_000, 24_000, 22_050, 16_000, 12_000, 11_025, 8000, 7350)
_HEADER_BYTES = 7  # of ADTS, which is the longer
_ID3V1_BYTES = 128
_POSSIBLE_START = re.compile(rb"\xff[\xe2-\xfd][^\xff]|ID3[\2-\4]")
_SEARCH_BYTES = 2**14
_CONFIRMING_FRAMES = 2  # that must follow a header which was found by searching
_MOST_FALSE_STARTS = 2**17  # it bounds the work on a file that is full of them


class Format(NamedTuple):
    codec: str
    rate: int
    channels: int  # AAC's channel configuration, in which 7 means eight
    samples: int  # in each frame


class Frame(NamedTuple):
    start: int
    stop: int  # it lies past the end of a file that is cut short
    format: Format
    lost_bytes: int  # between it and the frame before, unless tags lie there
    follows_tag: bool


@lru_cache(1024)
def _mpeg_header(header: bytes) -> tuple[Format, int] | None:
    version, layer = header[1] >> 3 & 3, header[1] >> 1 & 3
    bit_rate_index, rate_index, padding = header[2] >> 4, header[2] >> 2 & 3, header[2] >> 1 & 1
    if version not in _MPEG_RATES or layer not in _CODECS or not 0 < bit_rate_index < 15 or rate_index == 3:
        return None
    codec = _CODECS[layer]
    table = MPEG_2_KILOBITS if version != _MPEG_1 else MPEG_1_KILOBITS if codec == "mp3" else _LAYER_II_KILOBITS
    rate = _MPEG_RATES[version][rate_index]
    samples = 576 if codec == "mp3" and version != _MPEG_1 else 1152
    channels = 1 if header[3] >> 6 == _MONO else 2
    size = samples * table[bit_rate_index - 1] * 1000 // 8 // rate + padding
    return Format(codec, rate, channels, samples), size


def _adts_header(header: bytes) -> tuple[Format, int] | None:
    rate_index = header[2] >> 2 & 15
    channels = int.from_bytes(header[2:4]) >> 6 & 7
    size = int.from_bytes(header[3:6]) >> 5 & 0x1FFF
    if header[1] < 0xF0 or rate_index >= len(_AAC_RATES) or size <= _HEADER_BYTES:
        return None
    return Format("aac", _AAC_RATES[rate_index], channels, 1024), size


def _header_at(data: Bytes, at: int) -> tuple[Format, int] | None:
    """The format and the size in bytes of the frame that starts here, if one may."""
    header = data[at : at + _HEADER_BYTES]
    if len(header) < _HEADER_BYTES or header[0] != 0xFF or header[1] < 0xE0:
        return None
    return _mpeg_header(header[:4]) if header[1] & 6 else _adts_header(header)


def is_confirmed_frame(data: Bytes, at: int) -> bool:
    """Whether a frame starts here, and more of its format follow it, or else a tag or the file's end."""
    if not (first := _header_at(data, at)):
        return False
    wanted, size = first
    for _ in range(_CONFIRMING_FRAMES):
        at += size
        if at == len(data) or data[at : at + 3] in (b"TAG", b"ID3", b"APE"):
            return True
        following = _header_at(data, at)
        if not following or following[0] != wanted:
            return False
        _, size = following
    return True


def after_tags(data: Bytes, at: int = 0) -> int:
    while size := id3.tag_size(data, at):
        at += size
    return at


def _next_possible_start(data: Bytes, at: int) -> int:
    while at < len(data):
        if found := _POSSIBLE_START.search(data[at : at + _SEARCH_BYTES + 3]):
            return at + found.start()
        at += _SEARCH_BYTES
    return len(data)


def frames(data: Bytes, at: int = 0) -> Iterator[Frame]:
    """Yield the frames from `at` on, and pass over tags and damage."""
    last: Frame | None = None
    follows_tag = False
    false_starts = 0
    while at < len(data) and false_starts < _MOST_FALSE_STARTS:
        header = _header_at(data, at)
        is_expected = header and last and at == last.stop and header[0] == last.format
        if header and (is_expected or is_confirmed_frame(data, at)):
            lost_bytes = at - last.stop if last and not follows_tag else 0
            last = Frame(at, at + header[1], header[0], lost_bytes, follows_tag)
            yield last
            at, follows_tag = last.stop, False
            continue
        false_starts += 1
        tag_bytes = id3.tag_size(data, at)
        if last and at == last.stop and data[at : at + 3] in (b"TAG", b"APE"):
            tag_bytes = _ID3V1_BYTES if data[at : at + 3] == b"TAG" else 1  # an APE tag is searched through
        follows_tag |= bool(tag_bytes)
        at = _next_possible_start(data, at + (tag_bytes or 1))
