"""A channel layout, as it is stored with a sound's metadata and as WAV and AIFF state it."""

import struct
from collections.abc import Sequence

from ..channels import SPEAKERS, ChannelLayout
from ..clip import AMBISONIC_GUID_TAIL, EXTENSIBLE_FORMAT
from .chunks import Chunk, unpack

#: The stored chunk belongs to no one format. Each writer states the layout in its own way.
HOME = "ANY"
_ID = b"chnl"
_STORED = "<I?"  # the channel mask, and whether the sound is ambisonic
_KNOWN_BITS = 2 ** len(SPEAKERS) - 1
# These fields of a fmt chunk are the format tag, the channel mask and the end of the GUID.
_EXTENSIBLE = "<H18xI4x12s"
# Core Audio's layout tags, which have the number of channels in their low half.
_USE_BITMAP = 1 << 16
_B_FORMAT = 107 << 16 | 4
_DISCRETE = 147 << 16


def check(chunk: Chunk) -> None:
    unpack(_STORED, chunk.data)


def layout_chunks(layout: ChannelLayout | None, channels: int) -> list[Chunk]:
    """The chunk to store. Plain mono and stereo need none."""
    if layout is None:
        return []
    if channels <= 2 and layout in (ChannelLayout(), ChannelLayout.usual(channels)):
        return []
    return [Chunk(_ID, struct.pack(_STORED, layout.mask, layout.ambisonic), HOME)]


def stored_layout(chunks: Sequence[Chunk]) -> ChannelLayout | None:
    stored = next((chunk for chunk in chunks if chunk.home == HOME), None)
    return ChannelLayout(*unpack(_STORED, stored.data)) if stored else None


def from_mask(mask: int) -> ChannelLayout:
    return ChannelLayout(mask & _KNOWN_BITS)


def from_wav_format(fmt: bytes) -> ChannelLayout | None:
    """The layout that the data of a fmt chunk states, if it is WAVE_FORMAT_EXTENSIBLE."""
    if len(fmt) < struct.calcsize(_EXTENSIBLE):
        return None
    format_tag, mask, guid_tail = struct.unpack_from(_EXTENSIBLE, fmt)
    if format_tag != EXTENSIBLE_FORMAT:
        return None
    return ChannelLayout(ambisonic=True) if guid_tail == AMBISONIC_GUID_TAIL else from_mask(mask)


def from_aiff_chunk(data: bytes) -> ChannelLayout | None:
    """The layout in the data of a CHAN chunk, if it is a mask, B-format or separate tracks."""
    tag = int.from_bytes(data[:4])
    bitmap = int.from_bytes(data[4:8])
    if tag == _USE_BITMAP:
        return from_mask(bitmap)
    if tag == _B_FORMAT:
        return ChannelLayout(ambisonic=True)
    return ChannelLayout() if tag >> 16 == _DISCRETE >> 16 else None


def aiff_chunk(layout: ChannelLayout, channels: int) -> Chunk:
    """Build a CHAN chunk. B-format of other than four channels is stated as separate tracks."""
    speakers = layout.speakers(channels)
    bitmap = 0
    if all(speakers):
        tag = _USE_BITMAP
        bitmap = ChannelLayout.of(speakers).mask
    elif layout.ambisonic and channels == 4:
        tag = _B_FORMAT
    else:
        tag = _DISCRETE | channels
    return Chunk(b"CHAN", struct.pack(">3I", tag, bitmap, 0), "AIFF")
