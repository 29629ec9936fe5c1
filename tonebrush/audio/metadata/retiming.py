"""Keeping a sound's metadata true through a trim or a resize."""

import struct
from collections.abc import Callable, Sequence
from dataclasses import replace

from . import comments, flac, ixml, wav
from .chunks import Chunk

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


def _retimed_comments(data: bytes, samples_cut: int) -> bytes:
    """Move the time reference that FFmpeg copies from bext, and drop a cue sheet's stale text."""
    kept = []
    for name, text in comments.parse(data):
        key = comments.key_of(name)
        number = comments.whole_number(text, most_digits=20)
        if key == "timereference" and number is not None:
            kept.append((name, str(max(0, number + samples_cut))))
        elif key != "cuesheet":
            kept.append((name, text))
    return comments.serialise(kept)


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

    def new_data(chunk: Chunk) -> bytes | None:
        match chunk.home, chunk.id:
            case "WAV", b"acid":
                return _retimed_acid(chunk.data, frames / rate, length_ratio)
            case "WAV", b"iXML":
                return ixml.moved(chunk.data, move, frames, rate)
            case "AIFF", b"basc":
                return _retimed_apple_loop(chunk.data, length_ratio)
            case "FLAC", b"TAGS":
                return _retimed_comments(chunk.data, -move(0))
            case "FLAC", b"APPL" if chunk.data.startswith(b"w64 "):
                return None  # the header of a Wave64 file of the old length
        return None if (chunk.home, chunk.id) in _SLICES else chunk.data

    moved = wav.moved(flac.with_aiff_blocks_translated(chunks), move, frames, fitted)
    return [replace(chunk, data=data) for chunk in moved if (data := new_data(chunk)) is not None]
