"""Decoding Ogg files, which may chain several streams, and whose pages say where their audio ends.

FFmpeg's own demuxer times a page by the one before it, so it notices a lost page one page late. Here the packets of
each page are placed to end at its granule position.
"""

import struct
from collections.abc import Iterator
from dataclasses import dataclass, field

from ..clip import Clip
from ..file_bytes import Bytes, joined
from ..metadata import ogg
from . import ffmpeg, libsndfile
from .bounds import Bounds, check_part_count
from .decoder import LATEST_START_SECONDS, ROUNDING_SECONDS, Findings, Gap, Part, Unreliable, trimmed
from .packets import PacketDecoder

_CODECS = {b"OpusHead": "opus", b"\x01vorbis": "vorbis", b"\x7fFLAC": "flac"}
_OPUS_HEADER = struct.Struct("<10xHI")  # the samples to skip at the start, and the rate of the encoder's input
_VORBIS_NOMINAL_BIT_RATE = struct.Struct("<20xi")
_FLAC_STREAM_INFO = slice(17, 51)
_VORBIS_RATE, _FLAC_RATE = slice(12, 16), slice(27, 30)  # in the first packet; FLAC's is the high 20 bits


@dataclass
class _Link:
    """One of a file's chained streams, with those that are interleaved with it."""

    start: int
    stop: int = 0
    audio_streams: list[ogg.Page] = field(default_factory=list)  # the first page of each; the first one is opened
    last_page: ogg.Page | None = None  # of the opened stream
    first_granule: int = 0  # at the end of the first page of audio
    coded_bytes: int = 0
    has_lost_pages: bool = False

    def add(self, page: ogg.Page) -> None:
        self.stop = page.stop
        if page.flags & ogg.FIRST and page.body.startswith(tuple(_CODECS)):
            self.audio_streams.append(page)
        if not self.audio_streams or page.stream != self.audio_streams[0].stream:
            return
        if self.last_page and page.number != self.last_page.number + 1:
            self.has_lost_pages = True
        is_header = page.granule == 0
        self.coded_bytes = 0 if is_header else self.coded_bytes + len(page.body)
        self.first_granule = self.first_granule or max(0, page.granule)
        self.last_page = page


def _links(data: Bytes) -> list[_Link]:
    links: list[_Link] = []
    was_first = False
    for page in ogg.pages(data):
        is_first = bool(page.flags & ogg.FIRST)
        if not links or (is_first and not was_first):
            links.append(_Link(page.start))
            check_part_count(len(links))
        links[-1].add(page)
        was_first = is_first
    return links


def nominal_bit_rate(vorbis_header: bytes) -> int:
    """The bits per second that a Vorbis stream's quality usually takes, or 0 if its first packet does not say."""
    (bit_rate,) = _VORBIS_NOMINAL_BIT_RATE.unpack_from(vorbis_header.ljust(_VORBIS_NOMINAL_BIT_RATE.size, b"\0"))
    return int(max(0, bit_rate))


def _granule_rate(codec: str, first_packet: bytes) -> int:
    if codec == "vorbis":
        return int.from_bytes(first_packet[_VORBIS_RATE], "little")
    return ogg.OPUS_RATE if codec == "opus" else int.from_bytes(first_packet[_FLAC_RATE]) >> 4


def _packets_by_page(data: Bytes, stream: int) -> Iterator[tuple[ogg.Page, list[bytes], int]]:
    """Yield each page on which packets end, with those that are whole, and the pages lost since the last one."""
    number, lost_pages = -1, 0
    begun: bytearray | None = None
    for page in ogg.pages(data):
        if page.stream != stream:
            continue
        skipped = abs(page.number - number - 1)
        number, lost_pages = page.number, lost_pages + skipped
        if not page.flags & ogg.CONTINUED:
            begun = bytearray()
        elif skipped:
            begun = None
        packets = []
        for part, is_end in page.packet_parts():
            if begun is not None:
                begun += part
            if is_end:
                packets += [] if begun is None else [bytes(begun)]
                begun = bytearray()
        if packets:
            yield page, packets, lost_pages
            lost_pages = 0


def _is_header(codec: str, packet: bytes) -> bool:
    if codec == "flac":
        return not packet.startswith(b"\xff")
    return packet.startswith((b"OpusHead", b"OpusTags", b"\x01vorbis", b"\x03vorbis", b"\x05vorbis"))


def _decoder(codec: str, headers: list[bytes], findings: Findings) -> PacketDecoder:
    """The comments are left out, and so is Opus's count of samples to skip, which the caller applies."""
    if codec == "opus":
        setup = headers[0][:10] + bytes(2) + headers[0][12:]
    elif codec == "flac":
        setup = headers[0][_FLAC_STREAM_INFO]
    else:
        no_comments = b"\x03vorbis" + bytes(8) + b"\x01"
        identification = headers[0][:30]
        setup = bytes([2, len(identification), len(no_comments)]) + identification + no_comments + headers[-1]
    return PacketDecoder.of(codec, findings, setup)


def _decoded_pages(
    data: Bytes, first_page: ogg.Page, codec: str, findings: Findings
) -> Iterator[tuple[ogg.Page, list[list[Clip] | None], int]]:
    """Yield each page that has any audio, with each packet's clips or None, and the pages lost since the last."""
    headers = [first_page.body]
    decoder = None
    lost_pages = 0
    for page, packets, newly_lost in _packets_by_page(data, first_page.stream):
        lost_pages += newly_lost
        if decoder is None:
            headers += [packet for packet in packets if _is_header(codec, packet)]
            packets = [packet for packet in packets if not _is_header(codec, packet)]
            if not packets:
                continue
            decoder = _decoder(codec, headers, findings)
        decoded = [decoder.clips(packet) for packet in packets]
        if any(decoded):
            yield page, decoded, lost_pages
            lost_pages = 0


def _decode_pages(
    data: Bytes, first_page: ogg.Page, codec: str, starts_at_zero: bool, findings: Findings
) -> Iterator[Clip]:
    position = None  # in the units of granule positions, once there is audio
    for page, decoded, lost_pages in _decoded_pages(data, first_page, codec, findings):
        clips = [clip for result in decoded for clip in result or []]
        frames = sum(len(clip.samples) for clip in clips)
        packet_frames = max(len(clip.samples) for clip in clips)
        bad_packets = decoded.count(None)
        is_last = page.flags & ogg.LAST
        least_gap = 0 if bad_packets or lost_pages else packet_frames / 2
        if position is None:
            # A muxer may shift all granule positions by a little, and a broadcast starts anywhere.
            offset = page.granule - frames
            position = 0 if starts_at_zero and (offset > least_gap or is_last) else offset

        missing = page.granule - position - frames
        if is_last:  # its granule position leaves out the padding, and so tells too little of a loss
            missing = max(missing, bad_packets * packet_frames)
        if missing > least_gap:
            before_gap = decoded[: decoded.index(None)] if bad_packets and not lost_pages else []
            clips.insert(sum(len(result or []) for result in before_gap), Gap.like(clips[0], missing))
            frames += missing

        padding = position + frames - page.granule
        yield from trimmed(clips, 0, frames - padding if is_last and padding <= packet_frames else None)
        position += frames


def _part(data: Bytes, link: _Link, bounds: Bounds) -> Part:
    first_page = link.audio_streams[0]
    codec = next(codec for signature, codec in _CODECS.items() if first_page.body.startswith(signature))
    skipped_frames, input_rate = 0, None
    if codec == "opus" and len(first_page.body) >= _OPUS_HEADER.size:
        skipped_frames, input_rate = _OPUS_HEADER.unpack_from(first_page.body)
    rate = _granule_rate(codec, first_page.body)
    starts_at_zero = link.first_granule <= LATEST_START_SECONDS * rate

    def report(findings: Findings) -> None:
        if codec != "flac":
            findings.codec, findings.coded_bytes = codec, link.coded_bytes
            findings.bit_rate = nominal_bit_rate(first_page.body) if codec == "vorbis" else 0
        findings.is_cut_short = not (link.last_page and link.last_page.flags & ogg.LAST)
        if len(link.audio_streams) > 1:
            findings.notices.append(ffmpeg.track_notice(1, len(link.audio_streams), is_default=False))

    def with_libsndfile(findings: Findings) -> Iterator[Clip]:
        report(findings)
        seconds = 0.0
        for clip in libsndfile.decode(data, bounds, findings):
            seconds += clip.seconds
            yield clip
        # libsndfile takes audio that is absent from the first page for a late start.
        stated_frames = link.last_page.granule - skipped_frames if link.last_page and starts_at_zero else 0
        if (seconds + ROUNDING_SECONDS) * rate < stated_frames:
            raise Unreliable

    def with_ffmpeg(findings: Findings) -> Iterator[Clip]:
        report(findings)
        return trimmed(_decode_pages(data, first_page, codec, starts_at_zero, findings), skipped_frames)

    # An input rate of 0 means that it is unspecified (RFC 7845), but libsndfile would decode at 8 kHz.
    return [with_ffmpeg] if link.has_lost_pages or input_rate == 0 else [with_libsndfile, with_ffmpeg]


def parts(data: Bytes, bounds: Bounds) -> list[Part]:
    """The chained streams of Vorbis, Opus or FLAC that have any audio."""
    links = [link for link in _links(data) if link.coded_bytes]
    return [_part(joined((data, link.start, link.stop)), link, bounds) for link in links]
