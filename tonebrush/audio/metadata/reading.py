"""Opening a file as its audio and its metadata, whole or as a stream."""

import io
import os
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import IO

from ...errors import InvalidArgument
from ..blocks import BLOCK_FRAMES
from ..clip import Clip
from ..decoding.bounds import MAX_SECONDS, Bounds
from ..decoding.recording import Recording, cut_short_notice
from ..file_bytes import Bytes, FileBytes
from . import aiff, codec, comments, flac, id3, layout, mp4, ogg, other_formats, translation, wav
from .chunks import COVER_LIMIT, TOTAL_LIMIT, Broken, Chunk, from_bytes, is_id
from .contents import AIFF, AUDIO_IDS, WAV, Contents, take_apart, take_flac_apart
from .tags import ENCODING_TAGS

_NAMED = 3  # dropped chunks that a notice lists
_LONGEST_TAG = 10_000  # characters


@dataclass(frozen=True)
class AudioFile:
    clip: Clip
    chunks: list[Chunk]
    notices: list[str]


def _accept(chunk: Chunk) -> None:
    """The check of a chunk whose readers pass over whatever they cannot read."""


def _ogg_chunks(data: Bytes, header: bytes, rate: int, contents: Contents) -> list[Chunk]:
    try:
        found = comments.parse(header)
    except Broken:
        contents.dropped.append("TAGS (broken)")
        return []
    for picture in comments.to_tags(found).pictures:
        contents.offer_chunk(picture.chunk())
    texts = [(name, text) for name, text in found if name.upper() != comments.PICTURE]
    loop_rate = ogg.OPUS_RATE if ogg.is_opus(data) else rate
    for chunk in comments.to_wav(texts, [], rate, loop_rate):
        contents.offer_chunk(chunk)
    return contents.chunks


def _own_tag(data: Bytes, contents: Contents) -> list[Chunk]:
    """An MP3's ID3 tag or an MP4's item list, without what it says of the encoding."""
    if size := id3.tag_size(data):
        contents.offer(b"id3 ", data, 0, size, _accept, id3.HOME)
    elif data[4:8] == b"ftyp" and (item_list := mp4.find(data, b"moov", b"udta", b"meta", b"ilst")):
        start, stop = item_list
        contents.offer(b"ilst", data, start, stop - start, _accept, mp4.HOME)
    # Besides tags, ID3 has frames that list where each second lies in the file.
    stale_names = {*ENCODING_TAGS, "software", "mllt", "aspi", "seek"}
    contents.chunks = translation.without_tags(contents.chunks, stale_names.__contains__)
    return contents.chunks


def _tagged_chunks(data: Bytes, rate: int, contents: Contents) -> list[Chunk]:
    """The metadata of a file that has only tags. FFmpeg supplies what the file's own kind of tag does not."""
    if data[:4] == b"OggS" and (header := ogg.comment_header(data)) is not None:
        return _ogg_chunks(data, header, rate, contents)
    own = translation.collect(_own_tag(data, contents))
    has_own_tag = bool(contents.chunks or contents.dropped)
    found = other_formats.read_tags(data)
    texts = [(name, text[:_LONGEST_TAG]) for name, text in found.texts.items() if name not in ENCODING_TAGS]
    chunks = [chunk for chunk in comments.to_wav(texts, [], rate, rate) if not comments.is_comment_chunk(chunk)]
    others = [] if has_own_tag else [(name.upper(), text) for name, text in texts if name not in wav.TAGS.values()]
    others = comments.without_rewritten(others) + ([] if own.chapters else comments.chapter_comments(found.chapters))
    chunks += [comments.comment_chunk(others)] if others else []
    chunks += [] if has_own_tag else [picture.chunk() for picture in found.pictures]
    for chunk in chunks:
        contents.offer_chunk(chunk)
    return contents.chunks


class AudioStream:
    """A file that has been checked from end to end, and whose audio is read in blocks."""

    def __init__(self, data: Bytes, bounds: Bounds) -> None:
        kind = data[:4] + data[8:12]
        if kind in (b"RIFFWAVE", b"RF64WAVE"):
            contents, audio = take_apart(data, WAV)
            recording = Recording(audio, bounds)
            chunks = contents.chunks
            speakers = contents.layout
        elif kind in (b"FORMAIFF", b"FORMAIFC"):
            contents, audio = take_apart(data, AIFF)
            recording = Recording(audio, bounds)
            chunks = aiff.to_wav(contents.chunks, recording.shape.rate)
            speakers = contents.layout or recording.layout
        elif kind.startswith(b"fLaC"):
            contents, audio = take_flac_apart(data)
            recording = Recording(audio, bounds)
            chunks = flac.to_wav(contents.chunks, recording.shape.rate)
            speakers = flac.channel_layout(contents.chunks, recording.shape.channels)
        else:
            contents = Contents()
            recording = Recording(data, bounds)
            chunks = _tagged_chunks(data, recording.shape.rate, contents)
            speakers = recording.layout
        self._recording = recording
        self.rate, self.channels, self.depth, self.frames = recording.shape
        self.seconds = recording.shape.seconds
        self.chunks = chunks + layout.layout_chunks(speakers, self.channels)
        if source_codec := recording.codec:
            self.chunks.append(source_codec.chunk())
        self.notices = recording.notices
        if contents.cut_short:
            self.notices.append(cut_short_notice(self.seconds))
        if contents.dropped:
            names = ", ".join(contents.dropped[:_NAMED])
            more = " and more" if len(contents.dropped) > _NAMED else ""
            self.notices.append(f"Some metadata was dropped: {names}{more}.")

    def blocks(self, frames: int = BLOCK_FRAMES) -> Iterator[Clip]:
        """The audio from its start, in clips of `frames`. The last may be shorter."""
        return self._recording.blocks(frames)

    def whole(self) -> AudioFile:
        return AudioFile(self._recording.whole(), self.chunks, self.notices)


def read_file(data: bytes, longest: int = MAX_SECONDS) -> AudioFile:
    """Read a file's audio and metadata. The sound may last `longest` seconds."""
    return AudioStream(data, Bounds(longest)).whole()


@contextmanager
def open_stream(file: str | Path | IO[bytes], longest: float) -> Iterator[AudioStream]:
    """Open a path or a seekable file of any size, in little memory. The sound may last `longest` seconds."""
    with ExitStack() as stack:
        try:
            opened = stack.enter_context(open(file, "rb")) if isinstance(file, str | os.PathLike) else file
            data = FileBytes(opened)
        except io.UnsupportedOperation:
            raise InvalidArgument("a pipe cannot be read twice; copy it to a file first") from None
        except OSError as error:
            raise InvalidArgument(f"cannot read {file}: {error.strerror}") from None
        yield AudioStream(data, Bounds(longest, is_held_whole=False))


def is_sound(stored: bytes) -> bool:
    """Whether stored metadata from an unknown source is within the limits, and safe to read."""
    checks = {"WAV": wav.check, "AIFF": aiff.check, "FLAC": flac.check, layout.HOME: layout.check}
    checks |= {id3.HOME: _accept, mp4.HOME: _accept, codec.HOME: codec.check}
    try:
        for chunk in from_bytes(stored):
            checks[chunk.home](chunk)
            if not is_id(chunk.id) or (chunk.home != "FLAC" and chunk.id in AUDIO_IDS):
                raise Broken
    except (Broken, KeyError):
        return False
    return len(stored) <= 2 * (TOTAL_LIMIT + COVER_LIMIT)
