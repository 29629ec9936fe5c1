"""Keeping a sound's metadata true through a trim, a resize or a change of rate."""

import struct
from collections.abc import Callable, Sequence
from dataclasses import replace

from . import comments, flac, id3, ixml, wav
from .chunks import Chunk
from .translation import is_id3

#: These hold slice markers in unpublished layouts: ACID's, and Apple Loops' transients.
_SLICES = {("WAV", b"strc"), ("AIFF", b"trns")}
# acid holds flags, the root note with unused fields, the beats, the metre and the beats per minute.
_ACID = struct.Struct("<I8sI4sf")
_ONE_SHOT, _STRETCH = 1, 4  # acid's flags
_BEATS_AT = slice(4, 8)  # of an Apple Loop's basc chunk
_WHOLE_WITHIN = 0.01  # of a beat
_MOST_BEATS = 2**31


def _is_whole(beats: float) -> bool:
    return round(beats) >= 1 and abs(beats - round(beats)) <= _WHOLE_WITHIN


def _retimed_acid(data: bytes, seconds: float, length_ratio: float) -> bytes:
    """Recount the beats of an acid chunk at its own tempo.

    A host stretches a loop to its beats, so one that no longer fills them becomes a one-shot.
    """
    flags, root, old_beats, metre, tempo = _ACID.unpack_from(data)
    if not old_beats:
        return data
    has_tempo = 0 < tempo < 1000
    beats = seconds * tempo / 60 if has_tempo else old_beats * length_ratio
    beats = min(beats, _MOST_BEATS)
    if not _is_whole(beats):
        flags = flags & ~_STRETCH | _ONE_SHOT
    return _ACID.pack(flags, root, max(1, round(beats)), metre, tempo) + data[_ACID.size :]


def _retimed_apple_loop(data: bytes, length_ratio: float) -> bytes | None:
    """Recount the beats of a basc chunk, or return None if the sound does not fill whole beats.

    An Apple Loop's tempo is its beats over its length, so a part of a beat would change it.
    """
    old_beats = int.from_bytes(data[_BEATS_AT])
    beats = min(old_beats * length_ratio, _MOST_BEATS)
    if not beats:
        return data
    if not _is_whole(beats):
        return None
    return data[: _BEATS_AT.start] + round(beats).to_bytes(4) + data[_BEATS_AT.stop :]


def _with_time_reference(found: Sequence[comments.Comment], change: Callable[[int], int]) -> list[comments.Comment]:
    """Change the time reference that FFmpeg copies from bext."""
    kept = []
    for name, text in found:
        key = comments.key_of(name)
        number = comments.whole_number(text, most_digits=20)
        if key == "timereference" and number is not None:
            kept.append((name, str(max(0, change(number)))))
        else:
            kept.append((name, text))
    return kept


def retimed(
    chunks: Sequence[Chunk],
    move: wav.Move,
    *,
    old_frames: int,
    frames: int,
    rate: int,
    fitted: Callable[[wav.Loop], wav.Loop],
) -> list[Chunk]:
    """The chunks of a sound at `rate` hertz that had `old_frames` samples, and now has `frames`.

    `move` says where an old sample now lies, and `fitted` mends a loop whose length has changed.
    """
    if frames == old_frames and move(0) == 0:
        return list(chunks)
    length_ratio = frames / old_frames
    length_ms = round(1000 * frames / rate)

    def move_ms(time_ms: int) -> int:
        return round(1000 * move(round(time_ms * rate / 1000)) / rate)

    def retimed_comments(data: bytes) -> bytes:
        """The text of a cue sheet would be stale, so it is dropped."""
        found = [(name, text) for name, text in comments.parse(data) if comments.key_of(name) != "cuesheet"]
        found = _with_time_reference(found, lambda first_sample: first_sample - move(0))
        return comments.serialise(comments.with_moved_chapters(found, move_ms, length_ms))

    def new_data(chunk: Chunk) -> bytes | None:
        if is_id3(chunk):
            return id3.with_moved_chapters(chunk.data, move_ms, length_ms) or None
        match chunk.home, chunk.id:
            case "WAV", b"acid":
                return _retimed_acid(chunk.data, frames / rate, length_ratio)
            case "WAV", b"iXML":
                return ixml.moved(chunk.data, move, frames, rate)
            case "AIFF", b"basc":
                return _retimed_apple_loop(chunk.data, length_ratio)
            case "FLAC", b"TAGS":
                return retimed_comments(chunk.data)
            case "FLAC", b"APPL" if chunk.data.startswith(b"w64 "):
                return None  # the header of a Wave64 file of the old length
        return None if (chunk.home, chunk.id) in _SLICES else chunk.data

    moved = wav.moved(flac.with_aiff_blocks_translated(chunks), move, frames, fitted)
    return [replace(chunk, data=data) for chunk in moved if (data := new_data(chunk)) is not None]


def at_new_rate(chunks: Sequence[Chunk], rate: int, new_rate: int, frames: int) -> list[Chunk]:
    """The chunks of a sound that was resampled to `new_rate` hertz, at which it has `frames` samples."""
    if new_rate == rate:
        return list(chunks)

    def new_data(chunk: Chunk) -> bytes:
        if (chunk.home, chunk.id) == ("WAV", b"iXML"):
            return ixml.at_new_rate(chunk.data, rate, new_rate, frames)
        if comments.is_comment_chunk(chunk):
            found = comments.parse(chunk.data)
            return comments.serialise(_with_time_reference(found, lambda first: round(first * new_rate / rate)))
        return chunk.data

    kept = [chunk for chunk in wav.at_new_rate(chunks, rate, new_rate, frames) if (chunk.home, chunk.id) not in _SLICES]
    return [replace(chunk, data=new_data(chunk)) for chunk in kept]
