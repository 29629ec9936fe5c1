"""Splitting a file into audio and metadata. No fault in the metadata stops the audio opening."""

import struct
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field

from .. import files
from ..channels import ChannelLayout
from ..clip import Clip
from . import aiff, comments, flac, layout, ogg, wav
from .chunks import CHUNK_LIMIT, DERIVED, TOTAL_LIMIT, Broken, Chunk, Order, from_bytes, is_id, packed, walk

_UNKNOWN_SIZES = (0, 0x7FFFFFFF, 0xFFFFFFFF)  # as a program that streams leaves them
_NAMED = 3  # dropped chunks that a notice lists
_LONGEST_TAG = 10_000  # characters


@dataclass(frozen=True)
class _Container:
    order: Order
    layout: tuple[bytes, ...]  # the chunks that say how to read the samples
    format_id: bytes  # the one of those that every file must have
    samples: bytes
    check: Callable[[Chunk], None]


_WAV = _Container("<", (b"fmt ", b"fact"), b"fmt ", b"data", wav.check)
_AIFF = _Container(">", (b"FVER", b"COMM", b"CHAN"), b"COMM", b"SSND", aiff.check)
_AUDIO = {id for container in (_WAV, _AIFF) for id in (*container.layout, container.samples)}
_LAYOUT_READERS = {b"fmt ": layout.from_wav_format, b"CHAN": layout.from_aiff_chunk}


@dataclass
class Contents:
    chunks: list[Chunk] = field(default_factory=list)
    dropped: list[str] = field(default_factory=list)
    cut_short: bool = False
    layout: ChannelLayout | None = None

    def offer(self, id: bytes, data: bytes, start: int, size: int, check: Callable[[Chunk], None]) -> None:
        """Keep the chunk of `size` bytes at `start` in `data`, or record why it is dropped."""
        name = id.decode("latin-1").strip()
        is_complete = start + size <= len(data)
        kept_bytes = sum(len(chunk.data) for chunk in self.chunks)
        if size > CHUNK_LIMIT or size + kept_bytes > TOTAL_LIMIT:
            self.dropped.append(f"{name} ({'too large' if is_complete else 'broken'})")
            return
        try:
            if not is_complete:
                raise Broken
            chunk = Chunk(id, data[start : start + size])
            check(chunk)
            self.chunks.append(chunk)
        except Broken:
            self.dropped.append(f"{name} (broken)")


@dataclass(frozen=True)
class AudioFile:
    clip: Clip
    chunks: list[Chunk]
    notices: list[str]


def _all_chunks(data: bytes, container: _Container) -> Iterator[tuple[bytes, int, int]]:
    """Like `walk`, but a wrong size before the samples does not hide them."""
    at = 12
    wanted = [container.format_id, container.samples]
    for _ in range(3):
        for id, start, size in walk(data, at, container.order):
            if id == b"data" and size == _UNKNOWN_SIZES[-1] and data[12:16] == b"ds64":
                size = int.from_bytes(data[28:36], "little")  # RF64 has the true size in ds64
            if id == b"data" and not size:  # a stream's samples follow, and may look like chunks
                yield id, start, len(data) - start
                return
            wanted = [name for name in wanted if name != id]
            at = start
            yield id, start, size
        if not wanted:
            return
        at = data.find(wanted[0], at)
        if at < 0:
            return


def _take_apart(data: bytes, container: _Container) -> tuple[Contents, bytes]:
    """The metadata, and a file of the audio alone if anything had to be dropped."""
    contents = Contents()
    audio = []
    for id, start, size in _all_chunks(data, container):
        if id in (*container.layout, container.samples):
            audio.append((id, start, size))
            if read_layout := _LAYOUT_READERS.get(id):
                contents.layout = read_layout(data[start : start + min(size, 64)])
            runs_past_end = start + size > len(data) + 1
            if id == container.samples and runs_past_end and size not in _UNKNOWN_SIZES:
                contents.cut_short = True
        elif id not in DERIVED | _AUDIO:
            contents.offer(id, data, start, size, container.check)
    if not contents.dropped:
        return contents, data
    audio_chunks = (Chunk(id, data[start : start + size]) for id, start, size in audio)
    body = data[8:12] + packed(audio_chunks, container.order)
    signature = data[:4].replace(b"RF64", b"RIFF")
    return contents, signature + struct.pack(f"{container.order}I", len(body)) + body


def _flac_contents(data: bytes) -> tuple[Contents, bytes]:
    """The metadata, and a FLAC file of the audio alone if anything had to be dropped."""
    contents = Contents()
    blocks = list(flac.blocks(data))
    for kind, start, size in blocks:
        if kind in flac.IDS:
            contents.offer(flac.IDS[kind], data, start, size, flac.check)
    if not contents.dropped:
        return contents, data
    _, first_start, first_size = blocks[0]
    _, last_start, last_size = blocks[-1]
    # Only the stream information is kept, and its type byte marks it as the last block.
    header = b"fLaC\x80" + data[5 : first_start + first_size]
    return contents, header + data[last_start + last_size :]


def _tagged_chunks(data: bytes, rate: int, contents: Contents) -> list[Chunk]:
    """The metadata of a file that has only tags."""
    if (header := ogg.comment_header(data)) is not None:
        contents.offer(b"TAGS", header, 0, len(header), flac.check)
    if contents.chunks:
        found = comments.parse(contents.chunks[0].data)
    else:
        found = [(name, text[:_LONGEST_TAG]) for name, text in files.text_tags(data).items()]
    loop_rate = ogg.OPUS_RATE if ogg.is_opus(data) else rate
    chunks = comments.to_wav(found, [], rate, loop_rate)
    if contents.chunks:
        return chunks
    # The other tags of an MP3 or MP4 are mostly about its encoding, and untrue of another file.
    return [chunk for chunk in chunks if not comments.is_comment_chunk(chunk)]


def read_file(data: bytes, longest: int = files.MAX_SECONDS) -> AudioFile:
    """Read a file's audio and metadata. The sound may last `longest` seconds."""
    kind = data[:4] + data[8:12]
    if kind in (b"RIFFWAVE", b"RF64WAVE"):
        contents, audio = _take_apart(data, _WAV)
        clip = files.decode(audio, longest)
        chunks = contents.chunks
        speakers = contents.layout
    elif kind in (b"FORMAIFF", b"FORMAIFC"):
        contents, audio = _take_apart(data, _AIFF)
        clip, speakers = files.decode_with_layout(audio, longest)
        chunks = aiff.to_wav(contents.chunks, clip.rate)
        speakers = contents.layout or speakers
    elif data.startswith(b"fLaC"):
        contents, audio = _flac_contents(data)
        clip = files.decode(audio, longest)
        chunks = flac.to_wav(contents.chunks, clip.rate)
        speakers = flac.channel_layout(contents.chunks, clip.samples.shape[1])
    else:
        contents = Contents()
        clip, speakers = files.decode_with_layout(data, longest)
        chunks = _tagged_chunks(data, clip.rate, contents)
    chunks = chunks + layout.layout_chunks(speakers, clip.samples.shape[1])
    notices = []
    if contents.cut_short:
        notices.append(f"The file is cut short: its audio ends at {clip.seconds:.2f} s.")
    if contents.dropped:
        names = ", ".join(contents.dropped[:_NAMED])
        more = " and more" if len(contents.dropped) > _NAMED else ""
        notices.append(f"Some metadata was dropped: {names}{more}.")
    return AudioFile(clip, chunks, notices)


def is_sound(stored: bytes) -> bool:
    """Whether stored metadata from an unknown source is within the limits, and safe to read."""
    checks = {"WAV": wav.check, "AIFF": aiff.check, "FLAC": flac.check, layout.HOME: layout.check}
    try:
        for chunk in from_bytes(stored):
            checks[chunk.home](chunk)
            if not is_id(chunk.id) or (chunk.home != "FLAC" and chunk.id in _AUDIO):
                raise Broken
    except (Broken, KeyError):
        return False
    return len(stored) <= 2 * TOTAL_LIMIT
