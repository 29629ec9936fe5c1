"""Vorbis comments, in which FLAC, Ogg Vorbis and Opus keep their tags and a loop."""

import re
import struct
from collections.abc import Sequence

from . import wav
from .chunks import Chunk, unpack

#: A comment's name and its text.
Comment = tuple[str, str]
CHANNEL_MASK = "WAVEFORMATEXTENSIBLE_CHANNEL_MASK"
_LOOP_KEYS = ("loopstart", "looplength", "loopend")
_ROOT_KEY = re.compile(r"(midi)?(root(note|key)|unitynote|basenote)")


def key_of(name: str) -> str:
    """Programs differ in case and in separators, as in LOOPSTART and Loop_Start."""
    return re.sub(r"[-_ ]", "", name.lower())


def is_root(name: str) -> bool:
    return bool(_ROOT_KEY.fullmatch(key_of(name)))


def whole_number(text: str, most_digits: int = 9) -> int | None:
    text = text.strip()
    return int(text) if text.isdecimal() and len(text) <= most_digits else None


def parse(data: bytes) -> list[Comment]:
    """Read a packed comment header, which starts with the encoder's name."""
    (encoder_bytes,) = unpack("<I", data)
    at = 4 + encoder_bytes
    (count,) = unpack("<I", data, at)
    at += 4
    comments = []
    for _ in range(count):
        (size,) = unpack("<I", data, at)
        (entry,) = unpack(f"{size}s", data, at + 4)
        name, _, text = entry.decode(errors="replace").partition("=")
        comments.append((name, text))
        at += 4 + size
    return comments


def serialise(comments: Sequence[Comment]) -> bytes:
    texts = [b"tonebrush", *(f"{name}={text}".encode() for name, text in comments)]
    encoder, *entries = (struct.pack("<I", len(text)) + text for text in texts)
    return encoder + struct.pack("<I", len(entries)) + b"".join(entries)


def comment_chunk(comments: Sequence[Comment]) -> Chunk:
    return Chunk(b"TAGS", serialise(comments), "FLAC")


def is_comment_chunk(chunk: Chunk) -> bool:
    return (chunk.home, chunk.id) == ("FLAC", b"TAGS")


def _loops(comments: Sequence[Comment], scale: float) -> list[wav.Loop]:
    by_key = {key_of(name): text for name, text in reversed(comments)}
    start, length, end = (whole_number(by_key.get(key, "")) for key in _LOOP_KEYS)
    stop = start + length if start is not None and length else end
    if start is None or stop is None:
        return []
    loop = wav.Loop(round(start * scale), round(stop * scale))
    return [loop] if loop.start < loop.stop else []


def _root(comments: Sequence[Comment]) -> int:
    numbers = (whole_number(text) for name, text in comments if is_root(name))
    return next((number for number in numbers if number and number < 128), wav.NO_ROOT)


def to_wav(comments: Sequence[Comment], carried: Sequence[Chunk], rate: int, loop_rate: int) -> list[Chunk]:
    """Add what a file's comments state to the WAV chunks that it `carried` whole.

    The loop's comments count samples at `loop_rate` hertz, and the sound has `rate`.
    """
    result = list(carried)
    tags = {name.lower(): text for name, text in reversed(comments)}
    info = wav.find(result, b"LIST", b"INFO")
    if info and not tags.items() >= wav.tags(result).items():
        result.remove(info)  # a tag editor has changed the comments since INFO was written
    if not wav.find(result, b"LIST", b"INFO"):
        result += wav.tag_chunks(tags)
    sampler = wav.Sampler(_root(comments), loops=_loops(comments, rate / loop_rate))
    if not wav.find(result, b"smpl") and (sampler.root or sampler.loops):
        result.append(wav.sampler_chunk(sampler, rate))
    rewritten = (*_LOOP_KEYS, key_of(CHANNEL_MASK))
    others = [(name, text) for name, text in comments if key_of(name) not in rewritten]
    if others:
        result.append(comment_chunk(others))
    return result


def from_chunks(chunks: Sequence[Chunk], tags: dict[str, str], loop_scale: float = 1.0) -> list[Comment]:
    """List the comments to write: the stored ones, any of `tags` that they lack, and a loop.

    Only the first loop is written, and only if it runs forwards. Its points are multiplied by
    `loop_scale`, for a file whose rate is not the sound's.
    """
    stored = []
    for chunk in filter(is_comment_chunk, chunks):
        stored += parse(chunk.data)
    comments = [(name, text) for name, text in stored if name.upper() != CHANNEL_MASK]
    present = {name.lower() for name, _ in comments}
    comments += [(name.upper(), text) for name, text in tags.items() if name not in present]
    loops = wav.loops(chunks)
    if loops and loops[0].kind == wav.FORWARD:
        start = round(loops[0].start * loop_scale)
        stop = round(loops[0].stop * loop_scale)
        comments += [("LOOPSTART", str(start)), ("LOOPLENGTH", str(stop - start))]
    return comments
