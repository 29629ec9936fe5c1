"""Between FLAC's blocks and WAV's chunks.

Tags and a loop go into the Vorbis comment. WAV's chunks also go whole into application blocks, as
`flac --keep-foreign-metadata` stores them and as samplers read them.
"""

import struct
from collections.abc import Iterator, Sequence

from . import wav
from .chunks import Broken, Chunk, packed, unpack, within

_STREAM_INFO, _APPLICATION, _COMMENT, _CUE_SHEET, _PICTURE = 0, 2, 4, 5, 6
#: The blocks that are kept, with the ids that they have as chunks.
IDS = {_APPLICATION: b"APPL", _COMMENT: b"TAGS", _CUE_SHEET: b"CUES", _PICTURE: b"PICT"}
_LOOP_KEYS = ("loopstart", "looplength", "loopend")
_MIDDLE_C = 60


def blocks(data: bytes) -> Iterator[tuple[int, int, int]]:
    """Each block's type, where its data starts, and its size."""
    at, last = 4, False
    while not last and at + 4 <= len(data):
        last, kind, size = data[at] >= 128, data[at] & 127, int.from_bytes(data[at + 1 : at + 4])
        yield kind, at + 4, size
        at += 4 + size


def _comments(data: bytes) -> list[tuple[str, str]]:
    at = 4 + unpack("<I", data)[0]  # past the encoder's name
    (count,), at, pairs = unpack("<I", data, at), at + 4, []
    for _ in range(count):
        (size,) = unpack("<I", data, at)
        key, _, value = unpack(f"{size}s", data, at + 4)[0].decode(errors="replace").partition("=")
        pairs.append((key, value))
        at += 4 + size
    return pairs


def _comment_block(pairs: Sequence[tuple[str, str]]) -> bytes:
    texts = [b"tonebrush", *(f"{key}={value}".encode() for key, value in pairs)]
    first, *rest = (struct.pack("<I", len(text)) + text for text in texts)
    return first + struct.pack("<I", len(rest)) + b"".join(rest)


def _track_starts(data: bytes) -> list[wav.Cue]:
    """The last track only marks the end."""
    at, starts = 396, []
    for _ in range(unpack("B", data, at - 1)[0]):
        starts.append(unpack(">Q", data, at)[0])
        at += 36 + 12 * unpack("B", data, at + 35)[0]
    return [wav.Cue(start) for start in starts[:-1] if start < 2**32]


def _carried(chunk: Chunk) -> list[Chunk]:
    """The WAV chunk in an application block, if it holds one that is metadata."""
    is_chunk = chunk.id == b"APPL" and chunk.data.startswith(b"riff")
    return (
        within(chunk.data, 4)
        if is_chunk
        and chunk.data[4:8] not in (b"RIFF", b"RF64", b"ds64", b"fmt ", b"fact", b"data", b"FVER", b"COMM", b"SSND")
        else []
    )


def check(chunk: Chunk) -> None:
    if chunk.id == b"TAGS":
        _comments(chunk.data)
    elif chunk.id == b"CUES":
        _track_starts(chunk.data)
    elif len(chunk.data) < 4:
        raise Broken
    for carried in _carried(chunk):
        wav.check(carried)


def _loop(comments: dict[str, str]) -> wav.Loop | None:
    start, length, end = (
        int(text) if (text := comments.get(key, "")).isdecimal() and len(text) < 10 else None for key in _LOOP_KEYS
    )
    stop = start + length if start is not None and length else end
    return wav.Loop(start, stop) if start is not None and stop and start < stop else None


def to_wav(chunks: Sequence[Chunk], rate: int) -> list[Chunk]:
    result = [carried for chunk in chunks for carried in _carried(chunk)]
    pairs = [pair for chunk in chunks if chunk.id == b"TAGS" for pair in _comments(chunk.data)]
    comments = {key.lower(): value for key, value in reversed(pairs)}
    if (listed := wav.find(result, b"LIST", b"INFO")) and not (comments.items() & wav.tags(result).items()) >= wav.tags(
        result
    ).items():
        result.remove(listed)  # a tag editor has changed the comment since
    if not wav.find(result, b"LIST", b"INFO"):
        result += wav.tag_chunks(comments)
    if not wav.find(result, b"smpl") and (loop := _loop(comments)):
        result.append(wav.sampler_chunk(wav.Sampler(_MIDDLE_C, loops=[loop]), rate))
    if not wav.find(result, b"cue "):
        result += wav.cue_chunks([cue for chunk in chunks if chunk.id == b"CUES" for cue in _track_starts(chunk.data)])
    if others := [pair for pair in pairs if pair[0].lower() not in _LOOP_KEYS]:
        result.append(Chunk(b"TAGS", _comment_block(others), "FLAC"))
    return result + [Chunk(c.id, c.data, "FLAC") for c in chunks if c.id != b"TAGS" and not c.data.startswith(b"riff")]


def with_chunks(file: bytes, chunks: Sequence[Chunk], wav_header: bytes) -> bytes:
    """A FLAC file, with what it has a place for. `wav_header` is what the same audio would start with as a WAV."""
    own = [chunk for chunk in chunks if chunk.home == "FLAC"]
    pairs = [pair for chunk in own if chunk.id == b"TAGS" for pair in _comments(chunk.data)]
    present = {key.lower() for key, _ in pairs}
    pairs += [(name.upper(), text) for name, text in wav.tags(chunks).items() if name not in present]
    if (sampler := wav.sampler(chunks)) and sampler.loops:
        start, stop, _ = sampler.loops[0]
        pairs += [("LOOPSTART", str(start)), ("LOOPLENGTH", str(stop - start))]
    new = [(_COMMENT, _comment_block(pairs))]
    new += [(kind, chunk.data) for chunk in own for kind, id in IDS.items() if id == chunk.id and kind != _COMMENT]
    if carried := [packed([chunk]) for chunk in chunks if chunk.home == "WAV"]:
        size = struct.pack("<I", unpack("<I", wav_header, 4)[0] + sum(map(len, carried)))
        parts = [b"RIFF" + size + b"WAVE", wav_header[12:-8], wav_header[-8:], *carried]
        new += [(_APPLICATION, b"riff" + part) for part in parts]

    old = list(blocks(file))
    kept = [(kind, file[start : start + size]) for kind, start, size in old if kind == _STREAM_INFO]
    heads = [
        bytes([kind + 128 * (n == len(kept + new))]) + len(data).to_bytes(3) + data
        for n, (kind, data) in enumerate(kept + new, 1)
    ]
    return b"fLaC" + b"".join(heads) + file[old[-1][1] + old[-1][2] :]
