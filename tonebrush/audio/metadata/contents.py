"""Taking a file's metadata out of its container. No fault in the metadata stops the audio opening."""

import struct
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field

from ..channels import ChannelLayout
from ..file_bytes import Bytes, Range, joined
from . import aiff, flac, layout, wav
from .chunks import CHUNK_LIMIT, COVER_IDS, COVER_LIMIT, DERIVED, TOTAL_LIMIT, Broken, Chunk, Order, walk

_UNKNOWN_SIZES = (0, 0x7FFFFFFF, 0xFFFFFFFF)  # as a program that streams leaves them
_MOST_CHUNKS = 1000
_NAMES = {b"PICT": "a cover", b"ilst": "the tags and covers", b"id3 ": "the ID3 tag"}  # for notices


@dataclass(frozen=True)
class Container:
    order: Order
    layout: tuple[bytes, ...]  # the chunks that say how to read the samples
    format_id: bytes  # the one of those that every file must have
    samples: bytes
    check: Callable[[Chunk], None]


WAV = Container("<", (b"fmt ", b"fact"), b"fmt ", b"data", wav.check)
AIFF = Container(">", (b"FVER", b"COMM", b"CHAN"), b"COMM", b"SSND", aiff.check)
AUDIO_IDS = {id for container in (WAV, AIFF) for id in (*container.layout, container.samples)}
_LAYOUT_READERS = {b"fmt ": layout.from_wav_format, b"CHAN": layout.from_aiff_chunk}


@dataclass
class Contents:
    chunks: list[Chunk] = field(default_factory=list)
    dropped: list[str] = field(default_factory=list)
    cut_short: bool = False
    layout: ChannelLayout | None = None

    def _has_room(self, id: bytes, size: int) -> bool:
        is_cover = id in COVER_IDS
        kept_bytes = sum(len(chunk.data) for chunk in self.chunks if (chunk.id in COVER_IDS) == is_cover)
        if len(self.chunks) >= _MOST_CHUNKS:
            return False
        return size + kept_bytes <= COVER_LIMIT if is_cover else size <= min(CHUNK_LIMIT, TOTAL_LIMIT - kept_bytes)

    def offer_chunk(self, chunk: Chunk) -> None:
        """Keep a chunk that is known to be sound, or record that it is too large."""
        if self._has_room(chunk.id, len(chunk.data)):
            self.chunks.append(chunk)
        else:
            self.dropped.append(f"{_NAMES.get(chunk.id, chunk.name)} (too large)")

    def offer(
        self, id: bytes, data: Bytes, start: int, size: int, check: Callable[[Chunk], None], home: str = "WAV"
    ) -> None:
        """Keep the chunk of `size` bytes at `start` in `data`, or record why it is dropped."""
        name = _NAMES.get(id, id.decode("latin-1").strip())
        is_complete = start + size <= len(data)
        if not self._has_room(id, size):
            self.dropped.append(f"{name} ({'too large' if is_complete else 'broken'})")
            return
        try:
            if not is_complete:
                raise Broken
            chunk = Chunk(id, data[start : start + size], home)
            check(chunk)
            self.chunks.append(chunk)
        except Broken:
            self.dropped.append(f"{name} (broken)")


def _all_chunks(data: Bytes, container: Container) -> Iterator[tuple[bytes, int, int]]:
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


def _file_of(data: Bytes, kept: list[tuple[bytes, int, int]], order: Order) -> Bytes:
    """A file of only these chunks, each given by its id, start and size. One past 4 GiB is left as it is."""
    if len(data) >= 2**32:
        return data
    ranges: list[Range] = []
    for id, start, size in kept:
        size = min(size, len(data) - start)
        ranges += [(id + struct.pack(f"{order}I", size), 0, 8), (data, start, start + size), (b"\0", 0, size % 2)]
    form_bytes = 4 + sum(stop - start for _, start, stop in ranges)
    header = data[:4].replace(b"RF64", b"RIFF") + struct.pack(f"{order}I", form_bytes) + data[8:12]
    return joined((header, 0, len(header)), *ranges)


def take_apart(data: Bytes, container: Container) -> tuple[Contents, Bytes]:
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
        elif id not in DERIVED | AUDIO_IDS:
            contents.offer(id, data, start, size, container.check)
    if not contents.dropped:
        return contents, data
    return contents, _file_of(data, audio, container.order)


def take_flac_apart(data: Bytes) -> tuple[Contents, Bytes]:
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
    return contents, joined((header, 0, len(header)), (data, last_start + last_size, len(data)))
