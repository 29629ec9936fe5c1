"""Translating between AIFF's chunks and WAV's."""

import struct
from collections.abc import Iterator, Sequence

from ..file_bytes import Bytes, pieces
from . import id3, layout, wav
from .chunks import Broken, Chunk, packed, text_of, unpack

_TEXTS = {b"NAME": "title", b"AUTH": "artist", b"(c) ": "copyright", b"ANNO": "comment"}
# INST holds the root, detune, key and velocity ranges and gain, then each loop's mode and markers.
_INST = ">6bh6h"
# COMM holds the channels, frames and bits, then the exponent and mantissa of the 80-bit float rate.
_COMM = ">hIhHQ"
_EXPONENT_BIAS = 16_383
_NO_LOOPING = 0
_PLAY_MODES = {wav.FORWARD: 1, wav.ALTERNATING: 2}
_LOOP_KINDS = {mode: kind for kind, mode in _PLAY_MODES.items()}
_LOOP_MARKERS = ("beg loop", "end loop")
#: AIFF has no backward play mode. Such a loop is written switched off, between these markers.
_BACKWARD_MARKERS = ("beg backward loop", "end backward loop")
_MOST_LOOPS, _MOST_MARKERS = 2, 2**15 - 5
_WHOLE_RANGES = (0, 127, 1, 127)  # of keys and of velocities


def _markers(data: bytes) -> dict[int, wav.Cue]:
    """Read the data of a MARK chunk as cues, by their marker ids."""
    (count,) = unpack(">H", data)
    markers = {}
    at = 2
    for _ in range(count):
        id, position, length = unpack(">hIB", data, at)
        (name,) = unpack(f"{length}s", data, at + 7)
        markers[id] = wav.Cue(position, text_of(name))
        padding = (length + 1) % 2
        at += 7 + length + padding
    return markers


def check(chunk: Chunk) -> None:
    if chunk.id == b"MARK":
        _markers(chunk.data)
    elif chunk.id == b"INST":
        unpack(_INST, chunk.data)


def common_chunk(channels: int, frames: int, bits: int, rate: int) -> Chunk:
    exponent = rate.bit_length() - 1
    mantissa = rate << (63 - exponent)
    data = struct.pack(_COMM, channels, frames, bits, _EXPONENT_BIAS + exponent, mantissa)
    return Chunk(b"COMM", data)


def sample_rate(common: bytes) -> int:
    """Read the sample rate, in hertz, from the data of a COMM chunk."""
    *_, biased_exponent, mantissa = unpack(_COMM, common)
    exponent = biased_exponent - _EXPONENT_BIAS
    if not 0 <= exponent < 32 or not mantissa >> 63:
        raise Broken
    return int(mantissa >> (63 - exponent))


def _loop(mode: int, first: wav.Cue | None, last: wav.Cue | None) -> wav.Loop | None:
    if not first or not last or first.position >= last.position:
        return None
    if mode != _NO_LOOPING:
        return wav.Loop(first.position, last.position, _LOOP_KINDS.get(mode, wav.FORWARD))
    is_backward = (first.label, last.label) == _BACKWARD_MARKERS
    return wav.Loop(first.position, last.position, wav.BACKWARD) if is_backward else None


def _instrument_to_wav(data: bytes, markers: dict[int, wav.Cue], rate: int) -> list[Chunk]:
    """Translate the data of an INST chunk to smpl and inst chunks."""
    fields = unpack(_INST, data)
    root, detune_cents, *ranges, gain_db = fields[:7]
    root = max(root, wav.NO_ROOT)
    gain_db = max(-64, min(gain_db, 64))
    loops = []
    for mode, first, last in (fields[7:10], fields[10:]):  # the sustain loop and the release loop
        if loop := _loop(mode, markers.get(first), markers.get(last)):
            loops.append(loop)
    # The detune is what a player must add to reach the root, so the sound lies on its other side.
    cents_above_root = -detune_cents if root else 0
    return [
        wav.sampler_chunk(wav.Sampler(root, cents_above_root, loops), rate),
        Chunk(b"inst", struct.pack("7b", root, detune_cents, gain_db, *ranges)),
    ]


def to_wav(chunks: Sequence[Chunk], rate: int) -> list[Chunk]:
    """Translate the chunks of an AIFF file at `rate` hertz. Those that WAV lacks are kept whole."""
    by_id = {chunk.id: chunk.data for chunk in chunks}
    markers = _markers(by_id[b"MARK"]) if b"MARK" in by_id else {}
    cues = [cue for cue in markers.values() if cue.label not in _LOOP_MARKERS + _BACKWARD_MARKERS]
    result = wav.cue_chunks(cues)
    if b"INST" in by_id:
        result += _instrument_to_wav(by_id[b"INST"], markers, rate)
    texts = {}
    for id, name in _TEXTS.items():
        texts[name] = "\n".join(text_of(chunk.data) for chunk in chunks if chunk.id == id)
    result += wav.tag_chunks(texts)
    result += [Chunk(b"id3 ", chunk.data) for chunk in chunks if chunk.id.lower() == b"id3 "]
    translated = {b"MARK", b"INST", b"ID3 ", b"id3 ", *_TEXTS}
    result += [Chunk(chunk.id, chunk.data, "AIFF") for chunk in chunks if chunk.id not in translated]
    return result


def _marker_chunk(markers: Sequence[wav.Cue]) -> Chunk:
    rows = []
    for id, cue in enumerate(markers, 1):
        # A name holds at most 255 bytes, and must not end within a character.
        name = cue.label.encode()[:255].decode(errors="ignore").encode()
        padding = bytes((len(name) + 1) % 2)
        rows.append(struct.pack(">hIB", id, cue.position, len(name)) + name + padding)
    return Chunk(b"MARK", struct.pack(">H", len(markers)) + b"".join(rows))


def _sampler_chunks(chunks: Sequence[Chunk]) -> list[Chunk]:
    """Build the MARK and INST chunks, each only if it is needed."""
    markers = wav.cues(chunks)[:_MOST_MARKERS]
    pitch = wav.root_pitch(chunks)
    inst = wav.find(chunks, b"inst")
    loops = [loop for loop in wav.loops(chunks) if loop.stop < 2**32][:_MOST_LOOPS]

    def marker_id(position: int, name: str) -> int:
        """Reuse a cue at the same place, unless only the name can give the loop's direction."""
        positions = [cue.position for cue in markers]
        if position in positions and name not in _BACKWARD_MARKERS:
            return positions.index(position) + 1
        markers.append(wav.Cue(position, name))
        return len(markers)

    loop_fields = [0] * 3 * _MOST_LOOPS
    for index, loop in enumerate(loops):
        is_backward = loop.kind == wav.BACKWARD
        play_mode = _PLAY_MODES.get(loop.kind, _PLAY_MODES[wav.FORWARD])
        mode = _NO_LOOPING if is_backward else play_mode
        first_name, last_name = _BACKWARD_MARKERS if is_backward else _LOOP_MARKERS
        ends = (marker_id(loop.start, first_name), marker_id(loop.stop, last_name))
        loop_fields[3 * index : 3 * index + 3] = (mode, *ends)
    result = [_marker_chunk(markers)] if markers else []
    if pitch is not None or loops or inst:
        root, detune_cents = (wav.NO_ROOT, 0) if pitch is None else wav.note_and_detune(pitch)
        gain_db, *ranges = struct.unpack_from("5b", inst.data, 2) if inst else (0, *_WHOLE_RANGES)
        data = struct.pack(_INST, root, detune_cents, *ranges, gain_db, *loop_fields)
        result.append(Chunk(b"INST", data))
    return result


def from_wav(chunks: Sequence[Chunk], channels: int) -> list[Chunk]:
    """The AIFF chunks for all the stored metadata that AIFF has a place for."""
    tags = wav.tags(chunks)
    speakers = layout.stored_layout(chunks)
    result = [layout.aiff_chunk(speakers, channels)] if speakers else []
    result += _sampler_chunks(chunks)
    result += [Chunk(id, tags[name].encode()) for id, name in _TEXTS.items() if tags.get(name)]
    wav_chunks = [chunk for chunk in chunks if chunk.home == "WAV"]
    id3_tags = [chunk.data for chunk in wav_chunks if chunk.id.lower() == b"id3 "]
    if not id3_tags and tags.keys() - _TEXTS.values():  # AIFF has no chunks for the other tags
        id3_tags = [id3.tag(tags)]
    result += [Chunk(b"ID3 ", tag) for tag in id3_tags if tag]
    return result + [chunk for chunk in chunks if chunk.home == "AIFF"]


def notices(chunks: Sequence[Chunk], channels: int) -> list[str]:
    """A sentence for each thing that another program will not find in the AIFF file as it was."""
    loops = wav.loops(chunks)
    speakers = layout.stored_layout(chunks)
    result = []
    if any(loop.kind == wav.BACKWARD for loop in loops[:_MOST_LOOPS]):
        result.append("AIFF has no backward loops, so the loop is marked but switched off. WAV and FLAC keep it.")
    if len(loops) > _MOST_LOOPS:
        result.append(f"AIFF holds two loops, so only the first two of the {len(loops)} were kept.")
    if speakers and speakers.ambisonic and channels != 4:
        result.append("AIFF can mark only four channels as ambisonic, so these are marked as separate tracks.")
    return result


def with_chunks(file: Bytes, chunks: Sequence[Chunk], channels: int) -> Iterator[bytes]:
    """Append to an AIFF file the metadata that it has a place for."""
    trailer = bytes(len(file) % 2) + packed(from_wav(chunks, channels), ">")
    yield b"FORM" + struct.pack(">I", len(file) - 8 + len(trailer))
    yield from pieces(file, 8)
    yield trailer
