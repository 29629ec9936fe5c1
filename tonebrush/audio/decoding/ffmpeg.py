"""Decoding with FFmpeg's demuxers: MP4, Matroska, and any other file that libsndfile cannot read."""

import itertools
import re
from collections.abc import Iterator, Mapping
from typing import TYPE_CHECKING

from ...errors import InvalidArgument
from ..clip import Clip
from ..file_bytes import Bytes, as_file
from ..metadata import mp4
from .bounds import PADDING_SECONDS, RATES, Bounds
from .decoder import LATEST_START_SECONDS, ROUNDING_SECONDS, Findings, Gap, Silence
from .packets import PacketDecoder, speakers_of
from .timestamps import with_gaps
from .truncation import is_cut_short

if TYPE_CHECKING:
    import av
    from av.container import InputContainer

_FORMATS = "WAV, AIFF, FLAC, Ogg, Opus, MP3, M4A, CAF or WebM"
# Only these demuxers may run: a playlist or a concat script would make FFmpeg open paths or URLs.
_CONTAINERS = "wav,w64,aiff,flac,ogg,mp3,aac,mov,mp4,m4a,caf,matroska,webm"
_OPTIONS = {"format_whitelist": _CONTAINERS, "protocol_whitelist": "none"}
_SIGNATURES = {b"RIFF": "RIFF", b"FORM": "AIFF", b"fLaC": "FLAC", b"OggS": "Ogg", b"caff": "CAF"}
_LOSSY_CODECS = ("aac", "mp3", "mp2", "vorbis", "opus", "ac3", "eac3")
_MOST_DEMUXING_ERRORS = 64


def open_container(data: Bytes, metadata_errors: str = "ignore") -> "InputContainer":
    import av  # slow to import, and most files never need it

    try:
        return av.open(as_file(data), "r", options=_OPTIONS, metadata_errors=metadata_errors)
    except (av.FFmpegError, OSError, ValueError):
        if is_cut_short(data):
            raise InvalidArgument("the file is cut short, and lacks the index that says how to decode it") from None
        if kind := _SIGNATURES.get(data[:4]):
            cause = f"the {kind} file's header is damaged, or its codec is proprietary or unknown"
        else:
            cause = "the file is not audio, or its header is damaged"
        raise InvalidArgument(f"{cause}; use {_FORMATS}") from None


def stated_speakers(data: Bytes) -> list[str]:
    """Name each channel's speaker by way of FFmpeg, which knows Core Audio's many layouts."""
    try:
        with open_container(data) as container:
            return speakers_of(default_track(container).layout)
    except InvalidArgument:
        return []


def default_track(container: "InputContainer") -> "av.AudioStream":
    """The audio track that the file marks as its default, or else the first that can be decoded."""
    from av.stream import Disposition

    if not container.streams.audio:
        raise InvalidArgument(f"the file has no audio track; use {_FORMATS}")
    tracks = [track for track in container.streams.audio if track.codec_context is not None]
    if not tracks:
        raise InvalidArgument(f"the file's audio codec is proprietary or unknown; export it as {_FORMATS}")
    return next((track for track in tracks if track.disposition & Disposition.default), tracks[0])


def track_notice(number: int, count: int, is_default: bool) -> str:
    which = f"Track {number}, its default," if is_default else f"Track {number}"
    return f"The file has {count} audio tracks. {which} was opened, and saving writes only that one."


def _track_notices(container: "InputContainer", stream: "av.AudioStream") -> list[str]:
    from av.stream import Disposition

    indices = [track.index for track in container.streams.audio]
    is_default = bool(stream.disposition & Disposition.default)
    return [track_notice(indices.index(stream.index) + 1, len(indices), is_default)] if len(indices) > 1 else []


def _stated_frames(stream: "av.AudioStream") -> int:
    if not stream.duration or not stream.time_base:
        return 0
    return round(stream.duration * stream.time_base * (stream.rate or 0))


def gapless_counts(text: str) -> tuple[int, int] | None:
    """Read the encoder's delay and the sound's length, in samples, from the text of an iTunSMPB tag."""
    found = re.match(r"\s*[0-9a-f]{8}\s+([0-9a-f]{8})\s+[0-9a-f]{8}\s+([0-9a-f]{16})\b", text, re.IGNORECASE)
    return (int(found[1], 16), int(found[2], 16)) if found else None


def _unpadded_frames(data: Bytes, tags: Mapping[str, str], stream: "av.AudioStream") -> int:
    """An MP4's length without padding: by Apple's tag, or else by its edit list."""
    if gapless := gapless_counts(tags.get("iTunSMPB", "")):
        _, length = gapless
        return length
    listed = _stated_frames(stream)
    # The edit list's length may be rounded to a millisecond. The track's own header counts
    # samples, including the delay that the list skips.
    movie = data[slice(*mp4.find(data, b"moov") or (0, 0))]
    track_length = re.search(rb"mdhd\0.{15}(.{4})", movie, re.DOTALL)
    delay = re.search(rb"elst\0{7}\x01.{4}(.{4})", movie, re.DOTALL)
    exact = 0
    if track_length and delay:
        exact = int.from_bytes(track_length[1]) - int.from_bytes(delay[1])
    return exact if abs(exact - listed) <= stream.rate / 1000 else listed


def _origin_seconds(container: "InputContainer", stream: "av.AudioStream") -> float:
    """The timestamp at which the file starts to play. A piece of a live stream starts with its earliest track."""
    is_whole_movie = "mp4" in container.format.name and stream.frames
    earliest = max(0.0, (container.start_time or 0) / 1e6)
    # A muxer may shift all tracks by a little, to keep an encoder's delay from having negative timestamps.
    has_lost_its_start = PADDING_SECONDS < earliest <= LATEST_START_SECONDS
    return 0.0 if is_whole_movie or has_lost_its_start else earliest


def _stated_end_seconds(container: "InputContainer", stream: "av.AudioStream") -> float:
    """The timestamp at which a Matroska track ends, or 0. After damage, its demuxer skips to the next cluster."""
    if "matroska" not in container.format.name:
        return 0.0
    if tagged := re.fullmatch(r"(\d{2}):(\d{2}):(\d{2}\.\d+)", stream.metadata.get("DURATION", "")):
        tagged_seconds = 3600 * int(tagged[1]) + 60 * int(tagged[2]) + float(tagged[3])
        return min(tagged_seconds, (container.duration or 0) / 1e6)
    return (container.duration or 0) / 1e6 if len(container.streams) == 1 else 0.0


def packets_of(container: "InputContainer", stream: "av.AudioStream", findings: Findings) -> Iterator["av.Packet"]:
    """Yield the track's packets, and go on after the demuxer has met damage."""
    import av

    for _ in range(_MOST_DEMUXING_ERRORS):
        try:
            yield from container.demux(stream)
            return
        except (av.FFmpegError, OSError, ValueError, IndexError):
            continue
    findings.is_cut_short = True


class _Track:
    """Decodes a track's packets, and notes where it failed to."""

    def __init__(self, container: "InputContainer", stream: "av.AudioStream", findings: Findings) -> None:
        self._container, self._stream, self._findings = container, stream, findings
        self.tick_seconds = float(stream.time_base or 0)
        self.has_failed = False
        self.end_seconds = 0.0  # the timestamp at which the decoded audio ends
        self.failed_seconds = 0.0  # since the last packet that was decoded

    def timed_clips(self) -> Iterator[tuple[float | None, Clip]]:
        decoder = PacketDecoder(self._stream.codec_context, self._findings)
        for packet in packets_of(self._container, self._stream, self._findings):
            timed = decoder.timed_clips(packet)
            if timed is None:
                self.has_failed = True
                self.failed_seconds += (packet.duration or 0) * self.tick_seconds
                continue
            self._findings.coded_bytes += packet.size
            for timestamp, clip in timed:
                self.failed_seconds = 0.0
                seconds = None if timestamp is None else timestamp * self.tick_seconds
                self.end_seconds = (self.end_seconds if seconds is None else seconds) + clip.seconds
                yield seconds, clip


def _placed_clips(container: "InputContainer", stream: "av.AudioStream", findings: Findings) -> Iterator[Clip]:
    """Yield a track's audio, with silence before a late start and in place of what is lost."""
    track = _Track(container, stream, findings)
    timed = track.timed_clips()
    if (first := next(timed, None)) is None:
        if track.has_failed:
            raise InvalidArgument("the file's audio is damaged or cut short, and none of it can be decoded")
        return
    start_seconds, clip = first
    lead_seconds = (start_seconds or 0) - _origin_seconds(container, stream)
    if lead_seconds > max(clip.seconds / 2, ROUNDING_SECONDS) + track.tick_seconds:
        lead = (Gap if track.has_failed else Silence).like(clip, round(lead_seconds * clip.rate))
        if findings.unpadded_frames and not track.has_failed:
            findings.unpadded_frames += len(lead.samples)
        yield lead
    for clip in with_gaps(itertools.chain([first], timed), track.tick_seconds):
        yield clip
    unread_seconds = _stated_end_seconds(container, stream) - track.end_seconds
    lost_seconds = unread_seconds if unread_seconds > PADDING_SECONDS else track.failed_seconds
    if lost_seconds > 0 and not findings.is_cut_short:
        yield Gap.like(clip, round(lost_seconds * clip.rate))


def decode(data: Bytes, bounds: Bounds, findings: Findings) -> Iterator[Clip]:
    with open_container(data) as container:
        stream = default_track(container)
        stated_frames = _stated_frames(stream)
        findings.is_cut_short |= is_cut_short(data)
        # The stated length may be an estimate, so only half of it is taken to refuse a long file early.
        bounds.check(stream.rate or RATES[0], stream.channels or 1, 0 if findings.is_cut_short else stated_frames / 2)
        findings.notices += _track_notices(container, stream)
        codec = stream.codec_context.codec.canonical_name
        if codec in _LOSSY_CODECS:
            findings.codec, findings.bit_rate = codec, stream.bit_rate or 0
        elif codec == "alac":
            findings.codec = codec
        # FFmpeg drops an encoder's delay, but may leave the padding that fills an MP4's last block.
        if "mp4" in container.format.name:
            findings.unpadded_frames = _unpadded_frames(data, container.metadata, stream)
        yield from _placed_clips(container, stream, findings)
