"""Translating between FLAC's blocks and WAV's chunks.

Tags and a loop go into the Vorbis comment. WAV's chunks also go whole into application blocks, as
`flac --keep-foreign-metadata` stores them and as samplers read them. A file that came with AIFF's
chunks in such blocks gets AIFF's again.
"""

import contextlib
import re
import struct
from collections.abc import Iterator, Sequence

from ..channels import ChannelLayout
from ..clip import SAMPLE_BYTES, Shape, wav_header
from ..file_bytes import Bytes, pieces
from . import aiff, comments, layout, wav
from .chunks import DERIVED, Broken, Chunk, packed, unpack, walk, within
from .tags import Tags

_STREAM_INFO, _APPLICATION, _COMMENT, _CUE_SHEET, _PICTURE = 0, 2, 4, 5, 6
_LAST_BLOCK = 0x80  # a flag in the byte that holds a block's type
#: The blocks that are kept, with the ids that they have as chunks.
IDS = {_APPLICATION: b"APPL", _COMMENT: b"TAGS", _CUE_SHEET: b"CUES", _PICTURE: b"PICT"}
#: Chunks that hold the audio, say how to read it, or are derived from it.
_NOT_METADATA = DERIVED | {
    b"RIFF", b"RF64", b"FORM", b"fmt ", b"fact", b"data", b"FVER", b"COMM", b"SSND", b"CHAN",
}  # fmt: skip
#: Stored in place of a file's aiff blocks once they have been translated.
HAD_AIFF_BLOCKS = Chunk(b"APPL", b"aiff", "FLAC")
#: The masks of a file with no comment that names one, where they are not `ChannelLayout.usual`.
_DEFAULT_MASKS = {5: 0x607, 6: 0x60F}
_FALLBACK_RATE = 44_100  # for smpl's sample period, if aiff blocks lack their COMM


def blocks(data: Bytes) -> Iterator[tuple[int, int, int]]:
    """Each block's type, where its data starts, and its size."""
    at = 4
    is_last = False
    while not is_last and at + 4 <= len(data):
        header = data[at : at + 4]
        is_last = bool(header[0] & _LAST_BLOCK)
        kind = header[0] & ~_LAST_BLOCK
        size = int.from_bytes(header[1:])
        yield kind, at + 4, size
        at += 4 + size


def _track_starts(data: bytes) -> list[wav.Cue]:
    """Read a cue sheet's tracks as cues, apart from the last, which only marks the end."""
    at = 396  # where the first track lies, just after the number of tracks
    (tracks,) = unpack("B", data, at - 1)
    starts = []
    for _ in range(tracks):
        start, index_points = unpack(">Q27xB", data, at)
        starts.append(start)
        at += 36 + 12 * index_points
    return [wav.Cue(start) for start in starts[:-1] if start < 2**32]


def _is_block_of(chunk: Chunk, application: bytes) -> bool:
    return chunk.id == b"APPL" and chunk.data.startswith(application)


def _carried(chunk: Chunk) -> list[Chunk]:
    """The WAV chunk in an application block, if it holds one that is metadata."""
    is_metadata = _is_block_of(chunk, b"riff") and chunk.data[4:8] not in _NOT_METADATA
    return within(chunk.data, 4) if is_metadata else []


def check(chunk: Chunk) -> None:
    if chunk.id == b"TAGS":
        comments.parse(chunk.data)
    elif chunk.id == b"CUES":
        _track_starts(chunk.data)
    elif len(chunk.data) < 4:
        raise Broken
    for carried in _carried(chunk):
        wav.check(carried)


def _is_untranslated_aiff_block(chunk: Chunk) -> bool:
    return chunk.home == "FLAC" and _is_block_of(chunk, b"aiff") and chunk != HAD_AIFF_BLOCKS


def _aiff_blocks_to_wav(aiff_blocks: Sequence[Chunk]) -> list[Chunk]:
    """Translate the AIFF chunks within application blocks. One that is broken is left out."""
    carried = []
    rate = _FALLBACK_RATE
    for block in aiff_blocks:
        for id, start, size in walk(block.data, 4, ">"):
            with contextlib.suppress(Broken):
                chunk = Chunk(id, unpack(f"{size}s", block.data, start)[0])
                if id == b"COMM":
                    rate = aiff.sample_rate(chunk.data)
                elif id not in _NOT_METADATA:
                    aiff.check(chunk)
                    carried.append(chunk)
    return aiff.to_wav(carried, rate)


def with_aiff_blocks_translated(chunks: Sequence[Chunk]) -> list[Chunk]:
    """Replace any aiff application blocks with the chunks that an AIFF file would have given.

    A stored session may hold such blocks whole, so editors and writers call this too.
    """
    aiff_blocks = list(filter(_is_untranslated_aiff_block, chunks))
    if not aiff_blocks:
        return list(chunks)
    translated = _aiff_blocks_to_wav(aiff_blocks)
    kept = [chunk for chunk in chunks if chunk not in aiff_blocks]
    # The blocks say more about the root and the loops than comments can, so their smpl is used.
    # For everything else the comments come first, because a tag editor changes only those.
    if wav.find(translated, b"smpl"):
        kept = [chunk for chunk in kept if chunk.id != b"smpl"]
    added = []
    for chunk in translated:
        list_kind = chunk.data[:4] if chunk.id == b"LIST" else b""
        if not wav.find(kept, chunk.id, list_kind):
            added.append(chunk)
    return [*kept, *added, HAD_AIFF_BLOCKS]


def _default_layout(channels: int) -> ChannelLayout:
    return ChannelLayout(_DEFAULT_MASKS.get(channels, ChannelLayout.usual(channels).mask))


def _comments(chunks: Sequence[Chunk]) -> list[comments.Comment]:
    headers = [chunk.data for chunk in chunks if chunk.id == b"TAGS"]
    return [comment for header in headers for comment in comments.parse(header)]


def channel_layout(chunks: Sequence[Chunk], channels: int) -> ChannelLayout:
    """The layout that a file's blocks state, or else the one that FLAC gives this many channels."""
    for chunk in chunks:
        if _is_block_of(chunk, b"rifffmt "):
            stated = layout.from_wav_format(chunk.data[12:])
            if stated and stated.ambisonic:
                return stated
    for name, text in _comments(chunks):
        if name.upper() == comments.CHANNEL_MASK and re.fullmatch(r"0[xX][0-9a-fA-F]{1,16}", text):
            return layout.from_mask(int(text, 16))
    return _default_layout(channels)


def to_wav(chunks: Sequence[Chunk], rate: int) -> list[Chunk]:
    """Translate the blocks of a FLAC file at `rate` hertz. Those that WAV lacks are kept whole."""
    carried = [carried for chunk in chunks for carried in _carried(chunk)]
    result = comments.to_wav(_comments(chunks), carried, rate, loop_rate=rate)
    for chunk in chunks:
        if chunk.id != b"TAGS" and not chunk.data.startswith(b"riff"):
            result.append(Chunk(chunk.id, chunk.data, "FLAC"))
    result = with_aiff_blocks_translated(result)
    if not wav.find(result, b"cue "):
        cue_sheets = [chunk.data for chunk in chunks if chunk.id == b"CUES"]
        result += wav.cue_chunks([cue for sheet in cue_sheets for cue in _track_starts(sheet)])
    return result


def _riff_blocks(shape: Shape, chunks: Sequence[Chunk]) -> list[bytes]:
    """Build application blocks of a WAV file's chunks, if they say more than the comments do."""
    speakers = layout.stored_layout(chunks)
    loops = wav.loops(chunks)
    carried = [chunk for chunk in chunks if chunk.home == "WAV"]
    if len(loops) == 1 and loops[0].kind == wav.FORWARD:
        # A sampler would take this chunk's lack of a root for the lowest note.
        loop_alone = wav.sampler_chunk(wav.Sampler(wav.NO_ROOT, loops=loops), shape.rate)
        carried = [chunk for chunk in carried if chunk != loop_alone]
    if not carried and not (speakers and speakers.ambisonic):
        return []
    trailer = [packed([chunk]) for chunk in carried]
    header = wav_header(shape.rate, shape.channels, shape.depth, shape.frames, sum(map(len, trailer)), speakers)
    riff_header, format_chunk, data_header = header[:12], header[12:-8], header[-8:]
    return [b"riff" + part for part in (riff_header, format_chunk, data_header, *trailer)]


def _aiff_blocks(shape: Shape, chunks: Sequence[Chunk]) -> list[bytes]:
    """Build application blocks of the chunks that the same sound would have as an AIFF file."""
    frames, channels = shape.frames, shape.channels
    sample_bytes = SAMPLE_BYTES[shape.depth]
    common = aiff.common_chunk(channels, frames, 8 * sample_bytes, shape.rate)
    carried = [packed([chunk], ">") for chunk in (common, *aiff.from_wav(chunks, channels))]
    audio_bytes = frames * channels * sample_bytes
    sound_header = b"SSND" + struct.pack(">3I", 8 + audio_bytes, 0, 0)
    form_bytes = 4 + sum(map(len, carried)) + len(sound_header) + audio_bytes + audio_bytes % 2
    form_header = b"FORM" + struct.pack(">I", form_bytes) + b"AIFF"
    return [b"aiff" + part for part in (form_header, *carried, sound_header)]


def with_metadata(file: Bytes, shape: Shape, chunks: Sequence[Chunk], tags: Tags) -> Iterator[bytes]:
    """Give a newly encoded FLAC file the metadata that it has a place for."""
    written_comments = comments.from_chunks(chunks, tags)
    speakers = layout.stored_layout(chunks)
    if speakers and speakers != _default_layout(shape.channels):
        written_comments.append((comments.CHANNEL_MASK, f"0x{speakers.mask:04X}"))
    flac_chunks = [chunk for chunk in chunks if chunk.home == "FLAC"]
    own = [chunk for chunk in flac_chunks if chunk.id != b"TAGS" and chunk != HAD_AIFF_BLOCKS]
    held = [chunk.data for chunk in own if chunk.id == b"PICT"]
    own += [picture.chunk() for picture in tags.pictures if not any(picture.data in block for block in held)]
    foreign_blocks = _aiff_blocks if HAD_AIFF_BLOCKS in chunks else _riff_blocks

    old = list(blocks(file))
    new = [(kind, file[start : start + size]) for kind, start, size in old if kind == _STREAM_INFO]
    new.append((_COMMENT, comments.serialise(written_comments)))
    kinds = {id: kind for kind, id in IDS.items()}
    new += [(kinds[chunk.id], chunk.data) for chunk in own if chunk.id in kinds]
    new += [(_APPLICATION, data) for data in foreign_blocks(shape, chunks)]
    packed_blocks = []
    for number, (kind, data) in enumerate(new, 1):
        flag = _LAST_BLOCK if number == len(new) else 0
        packed_blocks.append(bytes([kind | flag]) + len(data).to_bytes(3) + data)
    _, last_start, last_size = old[-1]
    yield b"fLaC" + b"".join(packed_blocks)
    yield from pieces(file, last_start + last_size)
