"""Decoding FLAC files that are damaged, cut short or joined. Each frame's header says where its audio lies."""

import itertools
import re
from collections.abc import Iterable, Iterator
from functools import partial

from ...errors import InvalidArgument
from ..clip import Clip
from ..file_bytes import Bytes, joined
from ..metadata import flac
from . import ffmpeg, libsndfile
from .bounds import Bounds, check_part_count
from .decoder import Findings, Gap, Part
from .packets import PacketDecoder

#: A FLAC file's signature, and the header of its stream information as the first of several blocks or the only one.
_STARTS = (b"fLaC\0\0\0\x22", b"fLaC\x80\0\0\x22")
_LONGEST_BLOCK, _TOTAL_FRAMES = slice(10, 12), slice(21, 26)  # in the file; the total is the low 36 bits
_RATE_AND_DEPTH_BITS = 0x0F0F  # of the third and fourth bytes of a frame's header
_MOST_MERGED = 16
_NUMBER_AT = 4  # in a frame's header


def _first_sample(frame: bytes, block_frames: int) -> int:
    """Read a frame's number, which is coded like UTF-8. It counts blocks if all are of one size, and else samples.

    FFmpeg's own timestamp is wrong for a last frame that follows a damaged one.
    """
    leading_ones = 8 - (frame[_NUMBER_AT] ^ 0xFF).bit_length()
    number = frame[_NUMBER_AT] & (0x7F >> leading_ones)
    for byte in frame[_NUMBER_AT + 1 : _NUMBER_AT + leading_ones]:
        number = number << 6 | byte & 0x3F
    has_variable_blocks = frame[1] & 1
    return number if has_variable_blocks else number * block_frames


def _frames_within(packet: bytes) -> list[bytes]:
    """FFmpeg may give a damaged frame and the next as one packet. Find those after the first by their headers."""
    starts = [found.start() for found in re.finditer(re.escape(packet[:2]), packet)]
    # The frames of a stream share their sample rate and their depth.
    shared = int.from_bytes(packet[2:4]) & _RATE_AND_DEPTH_BITS
    starts = [at for at in starts[1:] if int.from_bytes(packet[at + 2 : at + 4]) & _RATE_AND_DEPTH_BITS == shared]
    return [packet[start:stop] for start, stop in itertools.pairwise([*starts[:_MOST_MERGED], len(packet)])]


def _decoded(packets: Iterable[bytes], decoder: PacketDecoder) -> Iterator[tuple[bytes, list[Clip] | None]]:
    for packet in packets:
        yield packet, (clips := decoder.clips(packet))
        if not clips:
            yield from ((frame, decoder.clips(frame)) for frame in _frames_within(packet))


def _decode_frames(data: Bytes, findings: Findings) -> Iterator[Clip]:
    block_frames = int.from_bytes(data[_LONGEST_BLOCK])
    stated_frames = int.from_bytes(data[_TOTAL_FRAMES]) % 2**36
    # A file with no stated length may be a piece of a broadcast, which starts wherever its first frame does.
    position = 0 if stated_frames else None
    clip = None
    has_failed = False
    with ffmpeg.open_container(data) as container:
        stream = ffmpeg.default_track(container)
        decoder = PacketDecoder(stream.codec_context, findings)
        packets = (bytes(packet) for packet in ffmpeg.packets_of(container, stream, findings) if packet.size)
        for frame, clips in _decoded(packets, decoder):
            has_failed = not clips
            if not clips:
                continue
            start = _first_sample(frame, block_frames)
            if position is not None and start > position and (not stated_frames or start < stated_frames):
                yield Gap.like(clips[0], start - position)
            position = start
            for clip in clips:
                yield clip
                position += len(clip.samples)
    if clip is None or position is None:
        raise InvalidArgument("the FLAC file is damaged or cut short, and none of its audio can be decoded")
    missing = stated_frames - position
    if 0 < missing <= block_frames:
        yield Gap.like(clip, missing)
    else:
        findings.is_cut_short |= missing > 0 or (has_failed and not stated_frames)


def parts(data: Bytes, bounds: Bounds) -> list[Part]:
    starts = [0]
    at = max((start + size for _, start, size in flac.blocks(data)), default=len(data))
    while (at := data.find(b"fLaC", at + 1)) >= 0:
        if data[at : at + 8] in _STARTS:
            starts.append(at)
            check_part_count(len(starts))
    files = (joined((data, start, stop)) for start, stop in zip(starts, [*starts[1:], len(data)], strict=True))
    return [[partial(libsndfile.decode, file, bounds), partial(_decode_frames, file)] for file in files]
