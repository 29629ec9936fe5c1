"""Working on a recording of any length: in one session if it fits, and otherwise in overlapping pieces."""

import contextlib
import math
import re
from collections import defaultdict
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Protocol

from ..audio.clip import SAMPLE_BYTES, Clip
from ..audio.metadata.reading import AudioStream, open_stream
from ..audio.midi_files import is_midi_file
from ..client import Flaw, Sound
from ..errors import Error, InvalidArgument
from ..process.progress import Listener
from ..v1 import tonebrush_pb2 as pb
from .outputs import Output
from .pieces import FlawJoiner, Piece, excerpts, joined_audio, overlapping_pieces
from .sounds import Workspace, is_project

LONGEST_SECONDS = 3 * 3600
PIECE_SECONDS = 120  # at most, with its context
CONTEXT_SECONDS = 4  # on each side of a join, or a quarter of a shorter piece
_LEAST_CONTEXT_SECONDS = 1  # which holds the longest dropout that is filled, and the sound beside it
_MOST_PIECE_SAMPLES = 2**24  # over all channels, which bounds the memory at high rates
_EXCERPT_SECONDS = 4  # of which an overview is made
_WAV_HEADER_BYTES = 1024  # at most

Span = tuple[float, float]
#: Does something to a sound within these seconds, and returns the flaws that it found or repaired.
Treatment = Callable[[Sound, Span | None, Listener], Sequence[Flaw]]
#: Is given each flaw once, in the recording's seconds. A long recording's flaws come a few at a time.
FlawListener = Callable[[Sequence[Flaw]], object]


class Recording(Protocol):
    def open_overview(self, workspace: Workspace) -> Sound | None:
        """Excerpts from all over a recording that is treated in pieces, as one sound. A whole one needs none."""

    def examine(self, treatments: Sequence[Treatment], on_flaws: FlawListener) -> None:
        """Treat the recording, and write nothing."""

    def rewrite(
        self, treatments: Sequence[Treatment], on_flaws: FlawListener, output: Output, *, only_if_changed: bool
    ) -> bool:
        """Treat the recording and write the result. Return whether it was written."""


@contextlib.contextmanager
def open_recording(workspace: Workspace, source: str, time: Span | None) -> Iterator[Recording]:
    """Open a sound of which these seconds are to be treated. Its notices go to the workspace."""
    path = workspace.path_of(source)
    if path.is_file() and not is_project(source, path) and not is_midi_file(path):
        with open_stream(path, LONGEST_SECONDS) as stream:
            if not _fits_one_session(path, stream, workspace.client.info().limits):
                yield _LongRecording(workspace, stream, time)
                return
    yield _WholeRecording(workspace, workspace.open(source), time)


def _fits_one_session(path: Path, stream: AudioStream, limits: pb.Limits) -> bool:
    return (
        stream.seconds <= limits.sound_seconds
        and stream.frames * stream.channels <= limits.sound_samples
        and path.stat().st_size <= limits.upload_bytes
    )


def _apply(
    treatments: Sequence[Treatment], sound: Sound, time: Span | None, progress: Listener
) -> tuple[list[Flaw], list[str]]:
    """Treat the sound in this order. Return the flaws, and each different notice."""
    flaws: list[Flaw] = []
    notices = []
    for treat in treatments:
        flaws += treat(sound, time, progress)
        notices.append(sound.notice)
    return flaws, list(filter(None, dict.fromkeys(notices)))


@dataclass
class _WholeRecording:
    workspace: Workspace
    sound: Sound
    time: Span | None

    def open_overview(self, workspace: Workspace) -> None:
        return None

    def examine(self, treatments: Sequence[Treatment], on_flaws: FlawListener) -> None:
        flaws, notices = _apply(treatments, self.sound, self.time, self.workspace.progress)
        on_flaws(flaws)
        for notice in notices:
            self.workspace.note(notice)

    def rewrite(
        self, treatments: Sequence[Treatment], on_flaws: FlawListener, output: Output, *, only_if_changed: bool
    ) -> bool:
        opened_revision = self.sound.revision
        self.examine(treatments, on_flaws)
        if only_if_changed and self.sound.revision == opened_revision:
            return False
        self.workspace.note(output.save(self.sound, self.workspace.progress))
        return True


class _NothingChanged(Exception):
    """Ends the writing of a long recording before it is encoded."""


class _LongRecording:
    """Each piece has a session of its own, which is deleted before the next is made."""

    def __init__(self, workspace: Workspace, stream: AudioStream, time: Span | None) -> None:
        self._workspace = workspace
        self._stream = stream
        self._time = time or (0, math.inf)
        self._is_changed = False
        for notice in stream.notices:
            workspace.note(notice)
        start, stop = self._time
        if not (start < stop and stop > 0 and start < stream.seconds):
            within = f"within 0:{stream.seconds:g} s"
            raise InvalidArgument(f"time {start:g}:{stop:g} must go from a lower to a higher value, {within}")

    def open_overview(self, workspace: Workspace) -> Sound:
        stream = self._stream
        most_frames, _ = _piece_sizes(stream, workspace.client.info().limits)
        start, stop = (round(min(max(seconds, 0), stream.seconds) * stream.rate) for seconds in self._time)

        def blocks() -> Iterator[Clip]:
            for number, block in enumerate(stream.blocks(_EXCERPT_SECONDS * stream.rate)):
                workspace.progress("surveying", number * _EXCERPT_SECONDS * stream.rate, stream.frames)
                yield block

        overview = excerpts(blocks(), start, stop, _EXCERPT_SECONDS * stream.rate, most_frames)
        return workspace.create(workspace.client.open, overview.encode(), progress=workspace.progress)

    def examine(self, treatments: Sequence[Treatment], on_flaws: FlawListener) -> None:
        for _ in self._treated_pieces(treatments, on_flaws):
            pass

    def rewrite(
        self, treatments: Sequence[Treatment], on_flaws: FlawListener, output: Output, *, only_if_changed: bool
    ) -> bool:
        def treated_audio() -> Iterator[Clip]:
            yield from joined_audio(self._treated_pieces(treatments, on_flaws))
            if only_if_changed and not self._is_changed:
                raise _NothingChanged

        if output.is_project:
            raise InvalidArgument("the recording is too long for a project; write an audio file")
        try:
            self._workspace.note(output.save_stream(treated_audio(), self._stream.chunks, self._workspace.progress))
        except _NothingChanged:
            return False
        return True

    def _treated_pieces(self, treatments: Sequence[Treatment], on_flaws: FlawListener) -> Iterator[Piece]:
        stream = self._stream
        most_frames, context = _piece_sizes(stream, self._workspace.client.info().limits)
        joiner = FlawJoiner()
        notices: dict[float, str] = {}
        for piece in overlapping_pieces(stream.blocks(most_frames // 2), most_frames, context):
            try:
                treated, flaws, notices[piece.offset] = self._treat(piece, treatments)
            except Error as error:
                raise type(error)(f"in the piece from {piece.offset:g} s: {error}") from None
            on_flaws(joiner.add(piece, flaws))
            yield treated
        for notice in _summarised(notices):
            self._workspace.note(notice)

    def _treat(self, piece: Piece, treatments: Sequence[Treatment]) -> tuple[Piece, Sequence[Flaw], str]:
        """Return the treated piece, its flaws, and the treatment's notice."""

        def progress(*_: object) -> None:
            self._workspace.progress("working in pieces", piece.own_start, self._stream.frames)

        progress()
        start = max(self._time[0] - piece.offset, 0)
        stop = min(self._time[1] - piece.offset, piece.clip.seconds)
        if start >= stop:
            return piece, [], ""
        with self._workspace.another() as workspace:
            sound = workspace.create(workspace.client.open, piece.clip.encode(), progress=progress)
            opened_revision = sound.revision
            opening_notice = sound.notice  # such as that the piece has no one pitch, which says nothing of the file
            flaws, notices = _apply(treatments, sound, (start, stop), progress)
            notice = " ".join(notice for notice in notices if notice != opening_notice)
            if sound.revision == opened_revision:
                return piece, flaws, notice
            self._is_changed = True
            return replace(piece, clip=sound.audio()), flaws, notice


def _piece_sizes(stream: AudioStream, limits: pb.Limits) -> tuple[int, int]:
    """The most frames of a piece, and the frames of its context on each side, within the server's limits."""
    uploadable_samples = (limits.upload_bytes - _WAV_HEADER_BYTES) // SAMPLE_BYTES[stream.depth]
    most_samples = min(_MOST_PIECE_SAMPLES, uploadable_samples)
    most_frames = min(most_samples // stream.channels, min(PIECE_SECONDS, limits.sound_seconds) * stream.rate)
    context = min(CONTEXT_SECONDS * stream.rate, most_frames // 4)
    if context < _LEAST_CONTEXT_SECONDS * stream.rate:
        limit = f"{limits.upload_bytes / 2**20:g} MiB"
        raise InvalidArgument(f"the server's limit of {limit} on an upload is too low even for pieces of this file")
    return most_frames, context


def _summarised(notices: dict[float, str]) -> Iterator[str]:
    """Word the notices of the pieces that start at these seconds. Those that differ only in numbers are given once."""
    alike = defaultdict(list)
    for offset, notice in notices.items():
        if notice:
            alike[re.sub(r"[\d.]+", "", notice)].append(offset)
    for first, *others in alike.values():
        likewise = f" Likewise in the pieces from {', '.join(f'{offset:g}' for offset in others)} s." if others else ""
        yield f"In the piece from {first:g} s, whose times count from there: {notices[first]}{likewise}"
