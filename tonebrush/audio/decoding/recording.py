"""A file's audio as one recording: all its parts in order, at one rate, with notices of whatever was odd."""

import itertools
import math
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field

import numpy as np

from ...errors import InvalidArgument
from ..blocks import BLOCK_FRAMES, regrouped, resampled
from ..channels import ChannelLayout
from ..clip import Clip, Shape, exact_dtype, widest
from ..file_bytes import Bytes
from ..metadata.codec import Codec
from .bounds import PADDING_SECONDS, Bounds
from .decoder import Decoder, Findings, Gap, Part, Silence, Unreliable, trimmed
from .parts import parts_of

_LOUDEST = 1e6
_NAMED_GAPS = 3


@dataclass
class _Survey:
    """What one pass through a part has shown. Times are in seconds from the start of the recording."""

    decoder: Decoder
    start: float
    findings: Findings = field(default_factory=Findings)
    runs: list[Shape] = field(default_factory=list)  # stretches of one rate and one number of channels
    gaps: list[tuple[float, float]] = field(default_factory=list)
    clips: list[Clip] = field(default_factory=list)  # if the recording is held whole

    @property
    def seconds(self) -> float:
        return sum(run.seconds for run in self.runs)

    def add(self, clip: Clip) -> None:
        frames, channels = clip.samples.shape
        if self.runs and (self.runs[-1].rate, self.runs[-1].channels) == (clip.rate, channels):
            run = self.runs.pop()
            self.runs.append(Shape(run.rate, channels, widest(run.depth, clip.depth), run.frames + frames))
        else:
            self.runs.append(Shape(clip.rate, channels, clip.depth, frames))

    def drop_padding(self) -> None:
        unpadded = self.findings.unpadded_frames
        if len(self.runs) == 1 and 0 < unpadded < self.runs[0].frames < unpadded + PADDING_SECONDS * self.runs[0].rate:
            self.runs[0] = self.runs[0]._replace(frames=unpadded)

    def codec(self) -> Codec:
        if self.findings.codec in ("", "alac"):
            return Codec(self.findings.codec)
        coded_seconds = self.seconds - sum(stop - start for start, stop in self.gaps)
        mean_bit_rate = round(8 * self.findings.coded_bytes / coded_seconds) if coded_seconds > 0 else 0
        return Codec(self.findings.codec, self.findings.bit_rate or mean_bit_rate)


def _timed(decoder: Decoder, findings: Findings, start: float, bounds: Bounds) -> Iterator[tuple[float, Clip]]:
    """Yield a part's clips with their times. Silence that would pass the limit on length is left out."""
    has_said_so = False
    for clip in decoder(findings):
        if isinstance(clip, Silence) and not bounds.allows(start + clip.seconds):
            if not has_said_so:
                findings.notices.append(
                    f"The file's timestamps jump by {clip.seconds:.0f} s at {start:.2f} s, which would pass the "
                    f"limit of {bounds.longest} s, so no silence was put there."
                )
            has_said_so = True
        elif len(clip.samples):
            yield start, clip
            start += clip.seconds


def _survey_with(decoder: Decoder, start: float, bounds: Bounds) -> _Survey:
    survey = _Survey(decoder, start)
    for seconds, clip in _timed(decoder, survey.findings, start, bounds):
        bounds.check(clip.rate, clip.samples.shape[1], round((seconds + clip.seconds) * clip.rate))
        if isinstance(clip, Gap):
            survey.gaps.append((seconds, seconds + clip.seconds))
        elif isinstance(clip, Silence):
            survey.findings.notices.append(f"The audio starts {clip.seconds:.2f} s late, so silence comes before it.")
        elif not -_LOUDEST < clip.samples.min() <= clip.samples.max() < _LOUDEST:
            raise InvalidArgument("the file holds samples that are NaN, infinite or far beyond full scale")
        survey.add(clip)
        if bounds.is_held_whole:
            survey.clips.append(clip)
    survey.drop_padding()
    return survey


def _survey(part: Part, start: float, bounds: Bounds) -> _Survey:
    *quick_decoders, last_resort = part
    for decoder in quick_decoders:
        try:
            return _survey_with(decoder, start, bounds)
        except Unreliable:
            continue
    return _survey_with(last_resort, start, bounds)


def _with_channels(samples: np.ndarray, channels: int) -> np.ndarray:
    """Mono goes to the left and the right, and any other added channel is silent."""
    if samples.shape[1] == 1 and channels > 1:
        samples = samples.repeat(2, axis=1)
    return samples if samples.shape[1] == channels else np.pad(samples, ((0, 0), (0, channels - samples.shape[1])))


def _exactly(blocks: Iterable[np.ndarray], frames: int, channels: int) -> Iterator[np.ndarray]:
    """Cut or pad a resampled stream, whose length was rounded, to this many frames."""
    for block in blocks:
        yield block[:frames]
        frames -= len(block[:frames])
    if frames:
        yield np.zeros((frames, channels), np.float32)


def _gap_notice(gaps: list[tuple[float, float]]) -> str:
    spans = ", ".join(f"from {start:.2f} to {stop:.2f} s" for start, stop in gaps[:_NAMED_GAPS])
    more = f" and in {len(gaps) - _NAMED_GAPS} more places" if len(gaps) > _NAMED_GAPS else ""
    return f"Audio is damaged or missing {spans}{more}. Silence stands in for it, so that the rest keeps its time."


def cut_short_notice(seconds: float) -> str:
    return f"The file is cut short: its audio ends at {seconds:.2f} s."


class Recording:
    """Making one decodes the whole file, which tells its true length and finds any damage.

    Unless the bounds say that it is held whole, that audio is not kept, and `blocks` decodes it again.
    """

    def __init__(self, data: Bytes, bounds: Bounds) -> None:
        self._bounds = bounds
        self._surveys: list[_Survey] = []
        seconds = 0.0
        for part in parts_of(data, bounds):
            survey = _survey(part, seconds, bounds)
            seconds += survey.seconds
            self._surveys += [survey] if survey.runs else []
        self._runs = [run for survey in self._surveys for run in survey.runs]
        if not self._runs:
            raise InvalidArgument("the file holds no audio samples")
        # Parts that differ are brought up to the best of them, so that nothing is lost.
        rate = max(run.rate for run in self._runs)
        channels = max(run.channels for run in self._runs)
        frames = sum(round(run.seconds * rate) for run in self._runs)
        bounds.check(rate, channels, frames)
        self.shape = Shape(rate, channels, widest(*(run.depth for run in self._runs)), frames)

    @property
    def layout(self) -> ChannelLayout | None:
        """The layout of more than two channels. That of a WAV or FLAC file is left to `metadata.reading`."""
        widest_part = max(self._surveys, key=lambda survey: max(run.channels for run in survey.runs))
        return widest_part.findings.layout

    @property
    def codec(self) -> Codec | None:
        """The codec of the part with the highest bit rate, if saving should keep it."""
        best = max((survey.codec() for survey in self._surveys), key=lambda codec: codec.bit_rate)
        return best if best.name else None

    @property
    def notices(self) -> list[str]:
        notices = [notice for survey in self._surveys for notice in survey.findings.notices]
        if len(self._surveys) > 1:
            notices.append(f"The file is joined from {len(self._surveys)} parts, which open one after another.")
        if len({(run.rate, run.channels) for run in self._runs}) > 1:
            channels = {1: "mono", 2: "stereo"}.get(self.shape.channels, f"{self.shape.channels} channels")
            notices.append(f"Its format changes midway, so all of it opens as {channels} at {self.shape.rate} Hz.")
        if gaps := [gap for survey in self._surveys for gap in survey.gaps]:
            notices.append(_gap_notice(gaps))
        if cut := [survey for survey in self._surveys if survey.findings.is_cut_short]:
            is_last = cut[-1] is self._surveys[-1]
            stop = cut[-1].start + cut[-1].seconds
            notices.append(cut_short_notice(stop) if is_last else f"The part that ends at {stop:.2f} s is cut short.")
        return list(dict.fromkeys(notices))

    def _clips(self, survey: _Survey) -> Iterator[Clip]:
        clips = survey.clips or (clip for _, clip in _timed(survey.decoder, Findings(), survey.start, self._bounds))
        return trimmed(clips, 0, sum(run.frames for run in survey.runs))

    def _samples(self) -> Iterator[np.ndarray]:
        rate, channels, depth, _ = self.shape
        for survey in self._surveys:
            groups = itertools.groupby(self._clips(survey), lambda clip: (clip.rate, clip.samples.shape[1]))
            for run, (_, clips) in zip(survey.runs, groups, strict=False):
                blocks = (block for clip in clips for block in _in_blocks(clip.samples))
                for block in _exactly(resampled(blocks, run.rate, rate), round(run.seconds * rate), run.channels):
                    yield _with_channels(block, channels).astype(exact_dtype(depth), copy=False)

    def blocks(self, frames: int = BLOCK_FRAMES) -> Iterator[Clip]:
        """The audio in clips of `frames`. The last may be shorter."""
        return (Clip(block, self.shape.rate, self.shape.depth) for block in regrouped(self._samples(), frames))

    def whole(self) -> Clip:
        first = next(self._clips(self._surveys[0]))
        is_all = len(self._runs) == 1 and len(first.samples) == self.shape.frames
        return first if is_all else next(self.blocks(self.shape.frames))


def _in_blocks(samples: np.ndarray) -> Iterator[np.ndarray]:
    return (samples[start : start + BLOCK_FRAMES] for start in range(0, len(samples), BLOCK_FRAMES))


def decoded_once(data: Bytes) -> Iterator[Clip]:
    """Decode a newly encoded file in one pass, with none of a recording's checks."""
    for *_, last_resort in parts_of(data, Bounds(math.inf, is_held_whole=False)):
        yield from last_resort(Findings())
