"""The pages of an Ogg file, which follow RFC 3533, and the comment header within them."""

import struct
import zlib
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import chain, islice

from ..file_bytes import Bytes

#: Opus counts samples at this rate, whatever the rate of the audio that was encoded.
OPUS_RATE = 48_000
# A page header holds the signature, flags, granule position, stream, page number, checksum and
# number of segments.
_PAGE = struct.Struct("<5sBqIIIB")
_SIGNATURE = b"OggS\0"
_CHECKSUM_AT = 22
#: The flags of a page that starts within a packet, and of a stream's first and last pages.
CONTINUED, FIRST, LAST = 1, 2, 4
_FULL = 255  # the most bytes in a segment, and the most segments in a page
_MOST_FAILURES = 2**14  # it bounds the work on a file that is full of false pages
_VORBIS_COMMENT, _OPUS_COMMENT = b"\x03vorbis", b"OpusTags"
_REVERSED_BITS = bytes(int(f"{byte:08b}"[::-1], 2) for byte in range(256))


@dataclass(frozen=True)
class Page:
    flags: int
    granule: int
    stream: int
    segment_sizes: bytes
    body: bytes
    number: int = 0
    start: int = 0  # in the file that it was read from

    @property
    def stop(self) -> int:
        return self.start + _PAGE.size + len(self.segment_sizes) + len(self.body)

    def packet_parts(self) -> Iterator[tuple[bytes, bool]]:
        """Yield the page's part of each packet, and whether the packet ends there."""
        start = stop = 0
        for size in self.segment_sizes:
            stop += size
            if size < _FULL:
                yield self.body[start:stop], True
                start = stop
        if start < stop:
            yield self.body[start:stop], False

    def serialise(self, number: int) -> bytes:
        segments = len(self.segment_sizes)
        header = _PAGE.pack(_SIGNATURE, self.flags, self.granule, self.stream, number, 0, segments)
        page = header + self.segment_sizes + self.body
        return page[:_CHECKSUM_AT] + _checksum(page) + page[_CHECKSUM_AT + 4 :]


def _checksum(page: bytes) -> bytes:
    """Ogg's CRC has zlib's polynomial, but takes the bits in reverse order and inverts nothing."""
    mirrored = zlib.crc32(page.translate(_REVERSED_BITS), 0xFFFFFFFF) ^ 0xFFFFFFFF
    return mirrored.to_bytes(4, "big").translate(_REVERSED_BITS)


def pages(data: Bytes) -> Iterator[Page]:
    """Yield the pages whose checksums are right, and pass over whatever lies between them."""
    at = data.find(_SIGNATURE)
    failures = 0
    while 0 <= at <= len(data) - _PAGE.size and failures < _MOST_FAILURES:
        header = data[at : at + _PAGE.size]
        _, flags, granule, stream, number, _, segments = _PAGE.unpack(header)
        body_at = at + _PAGE.size + segments
        segment_sizes = data[at + _PAGE.size : body_at]
        page = Page(flags, granule, stream, segment_sizes, data[body_at : body_at + sum(segment_sizes)], number, at)
        is_whole = len(segment_sizes) == segments and page.serialise(number).startswith(header)
        if is_whole:
            yield page
        failures += not is_whole
        at = data.find(_SIGNATURE, page.stop if is_whole else at + 1)


def _packets(found: Iterator[Page]) -> Iterator[bytes]:
    """Yield the packets of the first stream. A page is taken only when a packet needs it."""
    packet = bytearray()
    stream = None
    for page in found:
        if stream is None:
            stream = page.stream
        if page.stream != stream:
            continue
        for part, is_end in page.packet_parts():
            packet += part
            if is_end:
                yield bytes(packet)
                packet.clear()


def _header_pages(packet: bytes, stream: int) -> Iterator[Page]:
    sizes = bytes([_FULL] * (len(packet) // _FULL) + [len(packet) % _FULL])
    for first in range(0, len(sizes), _FULL):
        ends_packet = first + _FULL >= len(sizes)
        body = packet[first * _FULL : (first + _FULL) * _FULL]
        flags = CONTINUED if first else 0
        granule = 0 if ends_packet else -1
        yield Page(flags, granule, stream, sizes[first : first + _FULL], body)


def is_opus(data: Bytes) -> bool:
    return next(_packets(pages(data)), b"").startswith(b"OpusHead")


def comment_header(data: Bytes) -> bytes | None:
    """The Vorbis comments of a Vorbis or Opus file, still packed. Any other file has None."""
    packet = next(islice(_packets(pages(data)), 1, None), b"")
    for prefix in (_VORBIS_COMMENT, _OPUS_COMMENT):
        if packet.startswith(prefix):
            return packet.removeprefix(prefix)
    return None


def with_comment_header(file: Bytes, comments: bytes) -> Iterator[bytes]:
    """Put these packed comments in place of those of a newly encoded Vorbis or Opus file."""
    old_pages = pages(file)
    identification = next(old_pages)
    if is_opus(file):
        next(_packets(old_pages))
        headers = [_OPUS_COMMENT + comments]
    else:
        _, codebooks = islice(_packets(old_pages), 2)
        framing_bit = b"\x01"
        headers = [_VORBIS_COMMENT + comments + framing_bit, codebooks]
    new_pages = [identification]
    for packet in headers:
        new_pages += _header_pages(packet, identification.stream)
    # In both formats the audio starts on a page of its own, so the remaining pages are all audio.
    return (page.serialise(number) for number, page in enumerate(chain(new_pages, old_pages)))
