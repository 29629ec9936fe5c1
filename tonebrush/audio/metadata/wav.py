"""The WAV chunks whose meaning is needed: to move their positions, and to translate them for other formats."""

import struct
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

from .chunks import Broken, Chunk, packed, text_of, unpack, within

#: INFO's ids, with the names that libsndfile and Vorbis comments have for them.
TAGS = {
    b"INAM": "title", b"IART": "artist", b"ICOP": "copyright", b"ICMT": "comment", b"ICRD": "date",
    b"IPRD": "album", b"IGNR": "genre", b"ISFT": "software", b"ITRK": "tracknumber",
}  # fmt: skip
_SMPL, _LOOP, _CUE = "<9I", "<6I", "<II4sIII"
_TIME_REFERENCE = 338  # where bext holds the number of its first sample
_LEAST_SIZES = {b"bext": _TIME_REFERENCE + 8, b"acid": 24, b"inst": 7}
FORWARD, ALTERNATING, BACKWARD = 0, 1, 2  # the kinds of loop
#: smpl, inst and AIFF's INST cannot leave the root out. This note, at 8 Hz, stands for none.
NO_ROOT = 0
ACID_HAS_ROOT = 2  # a flag


class Loop(NamedTuple):
    start: int
    stop: int  # one past its last sample
    kind: int = FORWARD


class Cue(NamedTuple):
    position: int
    label: str = ""


@dataclass(frozen=True)
class Sampler:
    root: int  # MIDI
    cents: float = 0.0  # by which the sound lies above it
    loops: Sequence[Loop] = ()


def find(chunks: Sequence[Chunk], name: bytes, kind: bytes = b"") -> Chunk | None:
    """`kind` is a LIST's."""
    return next((c for c in chunks if (c.home, c.id) == ("WAV", name) and c.data.startswith(kind)), None)


def _table(layout: str, data: bytes, at: int, count: int) -> list[tuple]:
    size = struct.calcsize(layout)
    if at + count * size > len(data):
        raise Broken
    return list(struct.iter_unpack(layout, data[at : at + count * size]))


def _loop_rows(data: bytes) -> list[tuple]:
    """Each is an id, a kind, the first sample, the last, a fraction and a count."""
    return _table(_LOOP, data, struct.calcsize(_SMPL), unpack(_SMPL, data)[7])


def _cue_rows(data: bytes) -> list[tuple]:
    """Each is an id, a position, three fields that say "in the data chunk", and the position again."""
    return _table(_CUE, data, 4, unpack("<I", data)[0])


def check(chunk: Chunk) -> None:
    """Raises `Broken`, so that nothing which reads the chunk later can."""
    if chunk.id == b"smpl":
        _loop_rows(chunk.data)
    elif chunk.id == b"cue ":
        _cue_rows(chunk.data)
    elif chunk.id == b"LIST":
        unpack("4s", chunk.data)
        within(chunk.data, 4)
    elif len(chunk.data) < _LEAST_SIZES.get(chunk.id, 0):
        raise Broken


def sampler(chunks: Sequence[Chunk]) -> Sampler | None:
    if not (chunk := find(chunks, b"smpl")):
        return None
    root, fraction = unpack(_SMPL, chunk.data)[3:5]
    loops = [Loop(first, last + 1, kind) for _, kind, first, last, _, _ in _loop_rows(chunk.data)]
    return Sampler(min(root, 127), 100 * fraction / 2**32, loops)


def loops(chunks: Sequence[Chunk]) -> Sequence[Loop]:
    return found.loops if (found := sampler(chunks)) else []


def root_pitch(chunks: Sequence[Chunk]) -> float | None:
    """The MIDI pitch, with its fraction, at which smpl, inst or acid says that the sound lies."""
    found, inst, acid = sampler(chunks), find(chunks, b"inst"), find(chunks, b"acid")
    inst_root, detune_cents = unpack("<Bb", inst.data) if inst else (NO_ROOT, 0)
    # Some programs put the fine tuning in inst alone.
    if found and found.root != NO_ROOT and (found.cents or found.root != inst_root):
        pitch = found.root + found.cents / 100
    elif inst_root != NO_ROOT:
        pitch = inst_root - max(-50, min(detune_cents, 50)) / 100
    else:
        pitch = acid.data[4] if acid and acid.data[0] & ACID_HAS_ROOT else NO_ROOT
    return float(pitch) if NO_ROOT < round(pitch) < 128 else None


def root_note(chunks: Sequence[Chunk]) -> int | None:
    """The note that is nearest to `root_pitch`."""
    return None if (pitch := root_pitch(chunks)) is None else round(pitch)


def note_and_fraction(pitch: float) -> tuple[int, int]:
    """A MIDI pitch as smpl has it: the note below, and the way up from that in 2^32 parts of a semitone."""
    return divmod(max(0, round(pitch * 2**32)), 2**32)


def note_and_detune(pitch: float) -> tuple[int, int]:
    """A MIDI pitch as inst has it: the nearest note, and the cents that a player must add to the sound to reach it."""
    return round(pitch), round(100 * (round(pitch) - pitch))


def sampler_chunk(found: Sampler, rate: int) -> Chunk:
    root, fraction = note_and_fraction(found.root + found.cents / 100)
    head = struct.pack(_SMPL, 0, 0, 10**9 // rate, root, fraction, 0, 0, len(found.loops), 0)
    rows = (struct.pack(_LOOP, n, loop.kind, loop.start, loop.stop - 1, 0, 0) for n, loop in enumerate(found.loops))
    return Chunk(b"smpl", head + b"".join(rows))


def with_loops(chunks: Sequence[Chunk], new: Sequence[Loop]) -> list[Chunk]:
    """The chunks with each of their `loops` at the place of one of these. Ids and play counts are kept."""
    if not (chunk := find(chunks, b"smpl")):
        return list(chunks)
    rows = b"".join(
        struct.pack(_LOOP, id, loop.kind, loop.start, loop.stop - 1, fraction, count)
        for (id, *_, fraction, count), loop in zip(_loop_rows(chunk.data), new, strict=True)
    )
    at = struct.calcsize(_SMPL)
    data = chunk.data[:at] + rows + chunk.data[at + len(rows) :]
    return [replace(each, data=data) if each is chunk else each for each in chunks]


def _notes(chunks: Sequence[Chunk]) -> list[Chunk]:
    """The labels, notes and lengths of cues. Each starts with its cue's id."""
    listed = find(chunks, b"LIST", b"adtl")
    return within(listed.data, 4) if listed else []


def cues(chunks: Sequence[Chunk]) -> list[Cue]:
    labels = {note.data[:4]: text_of(note.data[4:]) for note in _notes(chunks) if note.id == b"labl"}
    rows = _cue_rows(chunk.data) if (chunk := find(chunks, b"cue ")) else []
    return [Cue(row[5], labels.get(struct.pack("<I", row[0]), "")) for row in rows]


def cue_chunks(found: Sequence[Cue]) -> list[Chunk]:
    numbered = list(enumerate(found, 1))
    rows = b"".join(struct.pack(_CUE, n, cue.position, b"data", 0, 0, cue.position) for n, cue in numbered)
    labels = [Chunk(b"labl", struct.pack("<I", n) + cue.label.encode() + b"\0") for n, cue in numbered if cue.label]
    chunks = [Chunk(b"cue ", struct.pack("<I", len(found)) + rows), Chunk(b"LIST", b"adtl" + packed(labels))]
    return chunks[: bool(found) + bool(labels)]


def tags(chunks: Sequence[Chunk]) -> dict[str, str]:
    listed = find(chunks, b"LIST", b"INFO")
    return {TAGS[tag.id]: text_of(tag.data) for tag in (within(listed.data, 4) if listed else ()) if tag.id in TAGS}


def tag_chunks(found: Mapping[str, str]) -> list[Chunk]:
    listed = [Chunk(id, found[name].encode(errors="replace") + b"\0") for id, name in TAGS.items() if found.get(name)]
    return [Chunk(b"LIST", b"INFO" + packed(listed))] if listed else []


#: Where a sample of the old sound lies in the new one. It may be outside it.
Move = Callable[[int], int]


def _moved_loops(data: bytes, move: Move, frames: int, fitted: Callable[[Loop], Loop]) -> bytes:
    """A loop that is cut into would click, so it goes."""
    rows, kept = _loop_rows(data), []
    for id, kind, first, last, *rest in rows:
        if 0 <= (start := move(first)) < (stop := move(last + 1)) <= frames:
            loop = Loop(start, stop, kind) if stop - start == last + 1 - first else fitted(Loop(start, stop, kind))
            kept.append(struct.pack(_LOOP, id, kind, loop.start, loop.stop - 1, *rest))
    rest_of_chunk = data[struct.calcsize(_SMPL) + len(rows) * struct.calcsize(_LOOP) :]
    return data[:28] + struct.pack("<I", len(kept)) + data[32:36] + b"".join(kept) + rest_of_chunk


def moved(chunks: Sequence[Chunk], move: Move, frames: int, fitted: Callable[[Loop], Loop]) -> list[Chunk]:
    """The loops, cues and bext of a sound that now has `frames` samples. Cues outside it go, with their labels.

    `fitted` mends a loop whose length has changed.
    """
    rows = _cue_rows(cue.data) if (cue := find(chunks, b"cue ")) else []
    old = {struct.pack("<I", row[0]): row[5] for row in rows}
    lengths = {n.data[:4]: unpack("<I", n.data, 4)[0] for n in _notes(chunks) if n.id == b"ltxt" and len(n.data) >= 8}
    spans = {id: (move(position), move(position + lengths.get(id, 0))) for id, position in old.items()}
    # A cue with a length is a region, and stays as long as any of it does.
    spans = {id: (max(a, 0), min(b, frames)) for id, (a, b) in spans.items() if a <= frames and (a >= 0 or b > 0)}

    def note(chunk: Chunk) -> Chunk:
        start, stop = spans[chunk.data[:4]]
        is_length = chunk.id == b"ltxt" and len(chunk.data) >= 8
        return Chunk(b"ltxt", chunk.data[:4] + struct.pack("<I", stop - start) + chunk.data[8:]) if is_length else chunk

    def changed(chunk: Chunk) -> bytes:
        data = chunk.data
        if chunk.id == b"smpl":
            return _moved_loops(data, move, frames, fitted)
        if chunk.id == b"cue ":
            kept = [id + struct.pack("<I4sIII", at, b"data", 0, 0, at) for id, (at, _) in spans.items()]
            return struct.pack("<I", len(kept)) + b"".join(kept)
        if chunk.id == b"LIST" and data.startswith(b"adtl"):
            return b"adtl" + packed(note(each) for each in within(data, 4) if each.data[:4] in spans)
        if chunk.id == b"bext":  # so that a DAW still puts the sound where it was recorded
            first = (unpack("<Q", data, _TIME_REFERENCE)[0] - move(0)) % 2**64
            return data[:_TIME_REFERENCE] + struct.pack("<Q", first) + data[_TIME_REFERENCE + 8 :]
        return data

    return [
        replace(chunk, data=changed(chunk)) if chunk.home == "WAV" else chunk for chunk in chunks if chunk.id != b"CUES"
    ]
