"""Finding and replacing the comment header of an Ogg stream, whose pages follow RFC 3533."""

import struct
import zlib
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import islice

#: Opus counts samples at this rate, whatever the rate of the audio that was encoded.
OPUS_RATE = 48_000
# A page header holds the signature, flags, granule position, stream, page number, checksum and
# number of segments.
_PAGE = struct.Struct("<5sBqIIIB")
_SIGNATURE = b"OggS\0"
_CHECKSUM_AT = 22
_CONTINUED = 1  # the flag of a page that starts within a packet
_FULL = 255  # the most bytes in a segment, and the most segments in a page
_VORBIS_COMMENT, _OPUS_COMMENT = b"\x03vorbis", b"OpusTags"
_REVERSED_BITS = bytes(int(f"{byte:08b}"[::-1], 2) for byte in range(256))


@dataclass(frozen=True)
class _Page:
    flags: int
    granule: int
    stream: int
    segment_sizes: bytes
    body: bytes

    def serialise(self, number: int) -> bytes:
        segments = len(self.segment_sizes)
        header = _PAGE.pack(_SIGNATURE, self.flags, self.granule, self.stream, number, 0, segments)
        page = header + self.segment_sizes + self.body
        return page[:_CHECKSUM_AT] + _checksum(page) + page[_CHECKSUM_AT + 4 :]


def _checksum(page: bytes) -> bytes:
    """Ogg's CRC has zlib's polynomial, but takes the bits in reverse order and inverts nothing."""
    mirrored = zlib.crc32(page.translate(_REVERSED_BITS), 0xFFFFFFFF) ^ 0xFFFFFFFF
    return mirrored.to_bytes(4, "big").translate(_REVERSED_BITS)


def _pages(data: bytes) -> Iterator[_Page]:
    at = 0
    while data.startswith(_SIGNATURE, at) and at + _PAGE.size <= len(data):
        _, flags, granule, stream, _, _, segments = _PAGE.unpack_from(data, at)
        body_at = at + _PAGE.size + segments
        segment_sizes = data[at + _PAGE.size : body_at]
        at = body_at + sum(segment_sizes)
        yield _Page(flags, granule, stream, segment_sizes, data[body_at:at])


def _packets(pages: Iterator[_Page]) -> Iterator[bytes]:
    """Yield the packets of the first stream. A page is taken only when a packet needs it."""
    packet = bytearray()
    stream = None
    for page in pages:
        if stream is None:
            stream = page.stream
        if page.stream != stream:
            continue
        at = 0
        for size in page.segment_sizes:
            packet += page.body[at : at + size]
            at += size
            if size < _FULL:
                yield bytes(packet)
                packet.clear()


def _header_pages(packet: bytes, stream: int) -> Iterator[_Page]:
    sizes = bytes([_FULL] * (len(packet) // _FULL) + [len(packet) % _FULL])
    for first in range(0, len(sizes), _FULL):
        ends_packet = first + _FULL >= len(sizes)
        body = packet[first * _FULL : (first + _FULL) * _FULL]
        flags = _CONTINUED if first else 0
        granule = 0 if ends_packet else -1
        yield _Page(flags, granule, stream, sizes[first : first + _FULL], body)


def is_opus(data: bytes) -> bool:
    return next(_packets(_pages(data)), b"").startswith(b"OpusHead")


def comment_header(data: bytes) -> bytes | None:
    """The Vorbis comments of a Vorbis or Opus file, still packed. Any other file has None."""
    packet = next(islice(_packets(_pages(data)), 1, None), b"")
    for prefix in (_VORBIS_COMMENT, _OPUS_COMMENT):
        if packet.startswith(prefix):
            return packet.removeprefix(prefix)
    return None


def with_comment_header(file: bytes, comments: bytes) -> bytes:
    """Put these packed comments in place of those of a newly encoded Vorbis or Opus file."""
    pages = _pages(file)
    identification = next(pages)
    if is_opus(file):
        next(_packets(pages))
        headers = [_OPUS_COMMENT + comments]
    else:
        _, codebooks = islice(_packets(pages), 2)
        framing_bit = b"\x01"
        headers = [_VORBIS_COMMENT + comments + framing_bit, codebooks]
    new_pages = [identification]
    for packet in headers:
        new_pages += _header_pages(packet, identification.stream)
    # In both formats the audio starts on a page of its own, so the remaining pages are all audio.
    new_pages += pages
    return b"".join(page.serialise(number) for number, page in enumerate(new_pages))
