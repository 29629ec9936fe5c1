"""A channel layout, as it is stored with a sound's other metadata and as WAV and AIFF state it."""

import struct
from collections.abc import Sequence

from ..channels import SPEAKERS, ChannelLayout
from ..clip import AMBISONIC_GUID_TAIL, EXTENSIBLE_FORMAT
from .chunks import Chunk, unpack

#: The stored chunk belongs to no one format. Each writer states the layout in its own way.
HOME = "ANY"
_ID, _STORED = b"chnl", "<I?"
_KNOWN_BITS = 2 ** len(SPEAKERS) - 1
_EXTENSIBLE = "<H18xI4x12s"  # of a fmt chunk: the format tag, the channel mask, and the end of the subformat's GUID
# Core Audio's layout tags, which have the number of channels in their low half.
_USE_BITMAP, _B_FORMAT, _DISCRETE = 1 << 16, 107 << 16 | 4, 147 << 16


def check(chunk: Chunk) -> None:
    unpack(_STORED, chunk.data)


def layout_chunks(layout: ChannelLayout | None, channels: int) -> list[Chunk]:
    """The chunk to store. Plain mono and stereo need none."""
    if layout is None or (channels <= 2 and layout in (ChannelLayout(), ChannelLayout.usual(channels))):
        return []
    return [Chunk(_ID, struct.pack(_STORED, layout.mask, layout.ambisonic), HOME)]


def stored_layout(chunks: Sequence[Chunk]) -> ChannelLayout | None:
    return next((ChannelLayout(*unpack(_STORED, chunk.data)) for chunk in chunks if chunk.home == HOME), None)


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
    tag, bitmap = int.from_bytes(data[:4]), int.from_bytes(data[4:8])
    if tag == _USE_BITMAP:
        return from_mask(bitmap)
    if tag == _B_FORMAT:
        return ChannelLayout(ambisonic=True)
    return ChannelLayout() if tag >> 16 == _DISCRETE >> 16 else None


def aiff_chunk(layout: ChannelLayout, channels: int) -> Chunk:
    """A CHAN chunk. It can state B-format only for four channels, so any other number become separate tracks."""
    speakers = layout.speakers(channels)
    if all(speakers):
        tag, bitmap = _USE_BITMAP, ChannelLayout.of(speakers).mask
    else:
        tag, bitmap = _B_FORMAT if layout.ambisonic and channels == 4 else _DISCRETE | channels, 0
    return Chunk(b"CHAN", struct.pack(">3I", tag, bitmap, 0), "AIFF")
