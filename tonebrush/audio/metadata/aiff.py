"""Between AIFF's chunks and WAV's."""

import struct
from collections.abc import Sequence

from . import wav
from .chunks import Chunk, packed, text_of, unpack

_TEXTS = {b"NAME": "title", b"AUTH": "artist", b"(c) ": "copyright", b"ANNO": "comment"}
_INST = ">6bh6h"  # root, detune, key range, velocity range, gain; then each loop's mode and two markers
_LOOP_MARKERS = ("beg loop", "end loop")
_MOST_MARKERS = 2**15 - 5


def _markers(data: bytes) -> dict[int, wav.Cue]:
    markers, at = {}, 2
    for _ in range(unpack(">H", data)[0]):
        id, position, length = unpack(">hIB", data, at)
        markers[id] = wav.Cue(position, text_of(unpack(f"{length}s", data, at + 7)[0]))
        at += 7 + length + (length + 1) % 2
    return markers


def check(chunk: Chunk) -> None:
    if chunk.id == b"MARK":
        _markers(chunk.data)
    elif chunk.id == b"INST":
        unpack(_INST, chunk.data)


def to_wav(chunks: Sequence[Chunk], rate: int) -> list[Chunk]:
    by_id = {chunk.id: chunk.data for chunk in chunks}
    markers = _markers(by_id[b"MARK"]) if b"MARK" in by_id else {}
    result = wav.cue_chunks([cue for cue in markers.values() if cue.label not in _LOOP_MARKERS])
    if b"INST" in by_id:
        root, detune, *ranges, gain = (fields := unpack(_INST, by_id[b"INST"]))[:7]
        spans = [(mode, markers.get(first), markers.get(last)) for mode, first, last in (fields[7:10], fields[10:])]
        loops = [
            wav.Loop(a.position, b.position, mode - 1)
            for mode, a, b in spans
            if mode > 0 and a and b and a.position < b.position
        ]
        result.append(wav.sampler_chunk(wav.Sampler(root, 0.0, loops), rate))
        result.append(Chunk(b"inst", struct.pack("7b", root, detune, max(-64, min(gain, 64)), *ranges)))
    texts = {name: "\n".join(text_of(c.data) for c in chunks if c.id == id) for id, name in _TEXTS.items()}
    result += wav.tag_chunks(texts) + [Chunk(b"id3 ", c.data) for c in chunks if c.id.lower() == b"id3 "]
    translated = {b"MARK", b"INST", b"ID3 ", b"id3 ", *_TEXTS}
    return result + [Chunk(chunk.id, chunk.data, "AIFF") for chunk in chunks if chunk.id not in translated]


def _sampling(chunks: Sequence[Chunk]) -> list[Chunk]:
    markers, sampler, inst = wav.cues(chunks)[:_MOST_MARKERS], wav.sampler(chunks), wav.find(chunks, b"inst")
    result = []

    def marker(position: int, name: str) -> int:
        if position not in (positions := [cue.position for cue in markers]):
            markers.append(wav.Cue(position, name))
            return len(markers)
        return positions.index(position) + 1

    if root := wav.root_note(chunks):
        usual = (root, round(100 * (root - sampler.root) - sampler.cents) if sampler else 0, 0, 0, 127, 1, 127)
        _, detune, gain, *ranges = struct.unpack_from("7b", inst.data) if inst else usual
        loops = [0] * 6
        for index, loop in enumerate([loop for loop in (sampler.loops if sampler else ()) if loop.stop < 2**32][:2]):
            ends = (marker(position, name) for position, name in zip(loop[:2], _LOOP_MARKERS, strict=True))
            loops[3 * index : 3 * index + 3] = (2 if loop.kind == 1 else 1, *ends)
        result.append(Chunk(b"INST", struct.pack(_INST, root, max(-50, min(detune, 50)), *ranges, gain, *loops)))
    names = [cue.label.encode()[:255].decode(errors="ignore").encode() for cue in markers]
    rows = (
        struct.pack(">hIB", id, cue.position, len(name)) + name + bytes((len(name) + 1) % 2)
        for id, (cue, name) in enumerate(zip(markers, names, strict=True), 1)
    )
    return [Chunk(b"MARK", struct.pack(">H", len(markers)) + b"".join(rows))] * bool(markers) + result


def with_chunks(file: bytes, chunks: Sequence[Chunk]) -> bytes:
    """An AIFF file, with what it has a place for."""
    tags = wav.tags(chunks)
    own = _sampling(chunks) + [Chunk(id, tags[name].encode()) for id, name in _TEXTS.items() if tags.get(name)]
    own += [Chunk(b"ID3 ", chunk.data) for chunk in chunks if (chunk.home, chunk.id.lower()) == ("WAV", b"id3 ")]
    body = file[8:] + bytes(len(file) % 2) + packed([*own, *(chunk for chunk in chunks if chunk.home == "AIFF")], ">")
    return b"FORM" + struct.pack(">I", len(body)) + body
