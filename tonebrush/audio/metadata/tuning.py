"""Keeping the root note true when a sound's pitch changes."""

import struct
from collections.abc import Sequence
from dataclasses import replace

from ...pitches import note_name
from . import comments, flac, wav
from .chunks import Chunk

#: These comments fine-tune the root. Programs disagree on their sign, so they are dropped.
_FINE_TUNING_KEYS = ("finetune", "detune", "pitchfraction", "midipitchfraction")


def _retuned_sampler(data: bytes, pitch: float) -> bytes:
    if int.from_bytes(data[12:16], "little") == wav.NO_ROOT:
        return data
    return data[:12] + struct.pack("<II", *wav.note_and_fraction(pitch)) + data[20:]


def _retuned_instrument(data: bytes, pitch: float) -> bytes:
    """If the new root lies outside the range of keys, the range moves with it."""
    old_root, _, gain, lowest, highest = struct.unpack_from("<BbbBB", data)
    if old_root == wav.NO_ROOT:
        return data
    root, detune_cents = wav.note_and_detune(pitch)
    if lowest <= old_root <= highest and not lowest <= root <= highest:
        semitones = root - old_root
        lowest, highest = (min(max(key + semitones, 0), 127) for key in (lowest, highest))
    return struct.pack("<BbbBB", root, detune_cents, gain, lowest, highest) + data[5:]


def _retuned_comments(data: bytes, root: int) -> bytes:
    """A root that was a number stays a number, and one that was a note's name stays a name."""
    old = comments.parse(data)
    if not any(comments.is_root(name) for name, _ in old):
        return data
    kept = []
    for name, text in old:
        if comments.is_root(name):
            kept.append((name, note_name(root) if text[:1].isalpha() else str(root)))
        elif comments.key_of(name) not in _FINE_TUNING_KEYS:
            kept.append((name, text))
    return comments.serialise(kept)


def with_root(chunks: Sequence[Chunk], pitch: float) -> list[Chunk]:
    """Put `pitch` in every place that states a root note. No root is added where there was none.

    `pitch` is a MIDI number with its fraction, and is clipped to 1 to 127. smpl keeps the fraction
    and inst keeps whole cents. acid, an Apple Loop and a comment hold only the nearest note.
    """
    pitch = min(max(pitch, 1.0), 127.0)
    root = round(pitch)

    def new_data(chunk: Chunk) -> bytes:
        data = chunk.data
        match chunk.home, chunk.id:
            case "WAV", b"smpl":
                return _retuned_sampler(data, pitch)
            case "WAV", b"inst":
                return _retuned_instrument(data, pitch)
            case "WAV", b"acid" if data[0] & wav.ACID_HAS_ROOT:
                return data[:4] + root.to_bytes(2, "little") + data[6:]
            case "AIFF", b"basc" if any(data[8:10]):
                return data[:8] + root.to_bytes(2, "big") + data[10:]
            case "FLAC", b"TAGS":
                return _retuned_comments(data, root)
        return data

    return [replace(chunk, data=new_data(chunk)) for chunk in flac.with_aiff_blocks_translated(chunks)]
