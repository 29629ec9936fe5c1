"""Decoding MP3 and raw AAC files. Their frames are counted first, because their headers may be absent or wrong."""

import itertools
import statistics
import struct
from collections import deque
from collections.abc import Iterator
from dataclasses import dataclass, field

from ..clip import Clip
from ..file_bytes import Bytes, joined
from ..metadata import id3
from . import frame_headers, libsndfile
from .bounds import Bounds, check_part_count
from .decoder import Findings, Gap, Part, trimmed
from .ffmpeg import gapless_counts
from .frame_headers import Format, Frame
from .packets import PacketDecoder

_DECODERS = {"mp3": "mp3float", "mp2": "mp2float", "aac": "aac"}
_DECODER_DELAY = 529  # samples, which an MP3 decoder adds to the encoder's own delay
#: The delays of iTunes' encoder and of LAME. Some programs add the decoder's to these in an iTunSMPB tag.
_USUAL_ENCODER_DELAYS = (528, 576)
_HAS_FRAME_COUNT = 1  # a flag of the Xing header
_XING_FIELD_BYTES = (4, 4, 100, 4)  # of the optional fields, in the order of their flags
_LAME_DELAY_AT = 21
_RECENT_FRAMES = 16  # whose sizes stand for those of lost ones
_MOST_TAG_BYTES = 2**25


@dataclass(frozen=True)
class _XingHeader:
    """What a frame that holds no audio says of those after it."""

    frames: int | None
    delay: int = 0  # samples
    padding: int = 0


def _xing_header(data: Bytes, frame: Frame) -> _XingHeader | None:
    if frame.format.codec != "mp3":
        return None
    is_mpeg_1, is_mono = frame.format.samples == 1152, frame.format.channels == 1
    side_information_bytes = (17 if is_mono else 32) if is_mpeg_1 else (9 if is_mono else 17)
    at = frame.start + 4 + side_information_bytes
    if data[at : at + 4] not in (b"Xing", b"Info") or len(header := data[at : frame.stop]) < 12:
        return None
    flags, frames = struct.unpack_from(">II", header, 4)
    lame = header[8 + sum(size for bit, size in enumerate(_XING_FIELD_BYTES) if flags >> bit & 1) :]
    delays = int.from_bytes(lame[_LAME_DELAY_AT : _LAME_DELAY_AT + 3]) if lame[:1].isalpha() else 0
    return _XingHeader(frames if flags & _HAS_FRAME_COUNT and frames else None, *divmod(delays, 2**12))


@dataclass
class _Run:
    """Frames of one format that were encoded together."""

    format: Format
    tag_start: int  # where the run before it stops
    start: int  # of its first frame, which may be the Xing header
    xing: _XingHeader | None
    stop: int = 0
    frames: int = 0  # of audio
    coded_bytes: int = 0
    recent_sizes: deque[int] = field(default_factory=lambda: deque(maxlen=_RECENT_FRAMES))  # bytes
    #: For each damaged stretch, the frames that its bytes would make, by the start of the frame that follows it.
    lost: dict[int, float] = field(default_factory=dict)

    def add(self, frame: Frame) -> None:
        size = frame.stop - frame.start
        self.recent_sizes.append(size)
        if frame.lost_bytes and frame.start != self.start:
            self.lost[frame.start] = frame.lost_bytes / statistics.mean(self.recent_sizes)
        self.frames += 1
        self.coded_bytes += size

    @property
    def stated_frames(self) -> int | None:
        return self.xing.frames if self.xing else None

    @property
    def seconds(self) -> float:
        return self.frames * self.format.samples / self.format.rate

    def lost_frames(self, is_cut_short: bool) -> dict[int, int]:
        """Estimate the frames that each damaged stretch held. A stated count makes up the longest one's."""
        lost = {at: round(frames) for at, frames in self.lost.items()}
        if lost and self.stated_frames and self.stated_frames >= self.frames and not is_cut_short:
            longest = max(lost, key=self.lost.__getitem__)
            lost[longest] = max(0, lost[longest] + self.stated_frames - self.frames - sum(lost.values()))
        return lost


def _runs(data: Bytes, bounds: Bounds) -> list[_Run]:
    runs: list[_Run] = []
    earlier_seconds = 0.0
    for frame in frame_headers.frames(data):
        run = runs[-1] if runs else None
        xing = _xing_header(data, frame)
        follows_whole_run = run and frame.follows_tag and run.frames == run.stated_frames
        if run is None or xing or frame.format != run.format or follows_whole_run:
            earlier_seconds += run.seconds if run else 0
            run = _Run(frame.format, run.stop if run else 0, frame.start, xing)
            runs.append(run)
            check_part_count(len(runs))
        run.stop = frame.stop
        if not xing:
            run.add(frame)
        bounds.check_length((earlier_seconds + run.seconds) / 2)  # the exact length is checked as it is decoded
    return [run for run in runs if run.frames]


def _itunes_span(data: Bytes, run: _Run, samples: int) -> tuple[int, int] | None:
    """The samples to keep of an MP3 that decodes to `samples`, if an iTunSMPB tag says and no LAME header does."""
    if run.format.codec != "mp3" or (run.xing and run.xing.delay):
        return None
    before = data[run.tag_start : min(run.start, run.tag_start + _MOST_TAG_BYTES)]
    counts = gapless_counts(id3.gapless_text(before[max(0, before.find(b"ID3")) :]))
    if not counts or not counts[1] or counts[0] >= samples:
        return None
    delay, length = counts
    start = delay if delay - _DECODER_DELAY in _USUAL_ENCODER_DELAYS else delay + _DECODER_DELAY
    # A tag that was copied from a shorter file must not cut this one off.
    is_own_length = samples - start - length <= 4 * run.format.samples
    return start, start + length if is_own_length else samples


def _decode_frames(data: Bytes, run: _Run, lost: dict[int, int], findings: Findings) -> Iterator[Clip]:
    decoder = PacketDecoder.of(_DECODERS[run.format.codec], findings)
    frames = itertools.takewhile(lambda frame: frame.start < run.stop, frame_headers.frames(data, run.start))
    missing_frames = 0
    clip = None
    for frame in frames:
        if (run.xing and frame.start == run.start) or frame.stop > len(data):
            continue
        missing_frames += lost.get(frame.start, 0)
        clips = decoder.clips(data[frame.start : frame.stop])
        missing_frames += not clips
        for clip in clips or []:
            if missing_frames:
                yield Gap.like(clip, missing_frames * len(clip.samples))
                missing_frames = 0
            yield clip
    if clip and missing_frames:
        yield Gap.like(clip, missing_frames * len(clip.samples))


def _part(data: Bytes, run: _Run, is_only_run: bool, bounds: Bounds) -> Part:
    ends_within_frame = run.stop > len(data)
    lost = run.lost_frames(ends_within_frame)
    frames = run.frames - ends_within_frame + sum(lost.values())
    samples = frames * run.format.samples
    # Some encoders count the frame of the Xing header too.
    missing_at_end = (run.stated_frames or frames) - frames
    start, stop = 0, None
    if itunes_span := _itunes_span(data, run, samples):
        start, stop = itunes_span
    elif run.xing:
        start = run.xing.delay + _DECODER_DELAY
        if run.stated_frames and missing_at_end >= 0:
            stop = run.stated_frames * run.format.samples - run.xing.padding + _DECODER_DELAY

    def report(findings: Findings) -> None:
        findings.codec = run.format.codec
        findings.bit_rate = round(8 * run.coded_bytes / run.seconds)
        findings.is_cut_short = ends_within_frame or missing_at_end > 1

    def with_libsndfile(findings: Findings) -> Iterator[Clip]:
        report(findings)
        own_data = data if is_only_run else joined((data, run.start, run.stop))
        least = min(stop or samples, samples) - start
        return libsndfile.decode(own_data, bounds, findings, range(least, samples + run.format.samples + 1))

    def with_ffmpeg(findings: Findings) -> Iterator[Clip]:
        report(findings)
        return trimmed(_decode_frames(data, run, lost, findings), start, stop)

    needs_ffmpeg = run.format.codec == "aac" or any(lost.values()) or itunes_span
    return [with_ffmpeg] if needs_ffmpeg else [with_libsndfile, with_ffmpeg]


def starts_with_frames(data: Bytes) -> bool:
    return frame_headers.is_confirmed_frame(data, frame_headers.after_tags(data))


def parts(data: Bytes, bounds: Bounds) -> list[Part]:
    runs = _runs(data, bounds)
    return [_part(data, run, len(runs) == 1, bounds) for run in runs]
