"""Giving a newly encoded file the sound's metadata."""

from collections.abc import Iterator, Sequence
from itertools import chain

from ..clip import Shape
from ..file_bytes import Bytes, pieces
from ..metadata import aiff, codec, comments, flac, id3, mp4, ogg, translation, wav
from ..metadata.chunks import Chunk


def _loop_notices(chunks: Sequence[Chunk], name: str) -> list[str]:
    loops = wav.loops(chunks)
    if loops and loops[0].kind != wav.FORWARD:
        return [f"{name} can state only a forward loop, so the loop was left out. WAV and FLAC keep it."]
    if len(loops) > 1:
        return [f"{name} holds one loop, so only the first of the {len(loops)} was kept."]
    return []


def metadata_notices(chunks: Sequence[Chunk], name: str, shape: Shape) -> list[str]:
    """A sentence for each thing that the format `name` does not keep as it was."""
    notices = []
    if name == "AIFF":
        notices = aiff.notices(chunks, shape.channels)
    elif name in ("Ogg", "Opus"):
        notices = _loop_notices(chunks, name)
    return notices + translation.left_out_notices(chunks, name, shape.rate)


def tagged(file: Bytes, chunks: Sequence[Chunk], name: str, shape: Shape) -> Iterator[bytes]:
    """The bytes of an AIFF, FLAC, MP3, M4A, Ogg or Opus file, with the metadata that it has a place for."""
    length_ms = round(1000 * shape.seconds)
    if name == "AIFF":
        return aiff.with_chunks(file, translation.with_id3_chunk(chunks, length_ms), shape.channels)
    if name == "FLAC":
        if all(chunk.home == codec.HOME for chunk in chunks):
            return pieces(file)
        # FLAC carries INFO whole, so its rare tags need no comments.
        tags = translation.collect(chunks, with_rare_info=False)
        return flac.with_metadata(file, shape, translation.without_large_id3_covers(chunks), tags)
    tags = translation.collect_with_cues(chunks, shape.rate)
    if name == "MP3":
        frames = id3.with_tags(translation.id3_frames_for_mp3(chunks), tags, length_ms)
        return chain([id3.serialise(frames)], pieces(file))
    if name == "M4A":
        return mp4.with_items(file, mp4.with_tags(translation.mp4_items(chunks), tags))
    loop_rate = ogg.OPUS_RATE if name == "Opus" else shape.rate
    written = comments.from_chunks(chunks, tags, loop_rate / shape.rate)
    written += map(comments.picture_comment, tags.pictures)
    return ogg.with_comment_header(file, comments.serialise(written))
