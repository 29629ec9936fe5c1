"""The WAV chunks that must be understood, to move their positions or to translate them."""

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
_RARE_TAGS = {
    b"IENG": "engineer", b"IKEY": "keywords", b"ISBJ": "subject", b"ISRC": "source", b"ITCH": "encodedby",
    b"ILNG": "language", b"IMED": "media", b"IPRT": "tracknumber",
}  # fmt: skip
_SMPL, _LOOP, _CUE = "<9I", "<6I", "<II4sIII"
_TIME_REFERENCE = 338  # where bext holds the number of its first sample
_LOUDNESS, _NOT_MEASURED = slice(412, 422), 0x7FFF  # bext's five loudness figures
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
    """Find the first WAV chunk with this id. For a LIST, `kind` is its type, such as INFO."""
    for chunk in chunks:
        if chunk.home == "WAV" and chunk.id == name and chunk.data.startswith(kind):
            return chunk
    return None


def _table(layout: str, data: bytes, at: int, count: int) -> list[tuple]:
    size = struct.calcsize(layout)
    if at + count * size > len(data):
        raise Broken
    return list(struct.iter_unpack(layout, data[at : at + count * size]))


def _loop_rows(data: bytes) -> list[tuple]:
    """Read smpl's loops, each as an id, a kind, first and last samples, a fraction and a count."""
    loop_count = unpack(_SMPL, data)[7]
    return _table(_LOOP, data, struct.calcsize(_SMPL), loop_count)


def _cue_rows(data: bytes) -> list[tuple]:
    """Read cues, each as an id, a position, three fields that name a chunk, and a sample offset."""
    (cue_count,) = unpack("<I", data)
    return _table(_CUE, data, 4, cue_count)


def check(chunk: Chunk) -> None:
    """Raise `Broken` for a malformed chunk, so that whatever reads it later cannot fail."""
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
    found = sampler(chunks)
    inst = find(chunks, b"inst")
    acid = find(chunks, b"acid")
    inst_root, detune_cents = unpack("<Bb", inst.data) if inst else (NO_ROOT, 0)
    # Some programs put the fine tuning in inst alone.
    if found and found.root != NO_ROOT and (found.cents or found.root != inst_root):
        pitch = found.root + found.cents / 100
    elif inst_root != NO_ROOT:
        pitch = inst_root - max(-50, min(detune_cents, 50)) / 100
    elif acid and acid.data[0] & ACID_HAS_ROOT:
        pitch = acid.data[4]
    else:
        return None
    return float(pitch) if NO_ROOT < round(pitch) < 128 else None


def root_note(chunks: Sequence[Chunk]) -> int | None:
    """The note that is nearest to `root_pitch`."""
    return None if (pitch := root_pitch(chunks)) is None else round(pitch)


def note_and_fraction(pitch: float) -> tuple[int, int]:
    """Split a MIDI pitch for smpl: the note below, and the rest in 2^32 parts of a semitone."""
    return divmod(max(0, round(pitch * 2**32)), 2**32)


def note_and_detune(pitch: float) -> tuple[int, int]:
    """Split a MIDI pitch for inst: the nearest note, and the cents to add to reach that note."""
    note = round(pitch)
    return note, round(100 * (note - pitch))


def sampler_chunk(found: Sampler, rate: int) -> Chunk:
    root, fraction = note_and_fraction(found.root + found.cents / 100)
    period_ns = 10**9 // rate
    head = struct.pack(_SMPL, 0, 0, period_ns, root, fraction, 0, 0, len(found.loops), 0)
    rows = []
    for id, loop in enumerate(found.loops):
        rows.append(struct.pack(_LOOP, id, loop.kind, loop.start, loop.stop - 1, 0, 0))
    return Chunk(b"smpl", head + b"".join(rows))


def with_loops(chunks: Sequence[Chunk], new: Sequence[Loop]) -> list[Chunk]:
    """Replace each of the chunks' loops with one of `new`. Ids and play counts are kept."""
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


def _cue_positions(chunks: Sequence[Chunk]) -> list[tuple[bytes, int]]:
    """Each cue's packed id, and its position in samples."""
    chunk = find(chunks, b"cue ")
    rows = _cue_rows(chunk.data) if chunk else []
    return [(struct.pack("<I", id), position) for id, *_, position in rows]


def cues(chunks: Sequence[Chunk]) -> list[Cue]:
    label_notes = [note for note in _notes(chunks) if note.id == b"labl"]
    labels = {note.data[:4]: text_of(note.data[4:]) for note in label_notes}
    return [Cue(position, labels.get(id, "")) for id, position in _cue_positions(chunks)]


def cue_chunks(found: Sequence[Cue]) -> list[Chunk]:
    """Build a cue chunk and a LIST of its labels, each only if it is needed."""
    if not found:
        return []
    rows = []
    labels = []
    for id, cue in enumerate(found, 1):
        rows.append(struct.pack(_CUE, id, cue.position, b"data", 0, 0, cue.position))
        if cue.label:
            labels.append(Chunk(b"labl", struct.pack("<I", id) + cue.label.encode() + b"\0"))
    chunks = [Chunk(b"cue ", struct.pack("<I", len(found)) + b"".join(rows))]
    if labels:
        chunks.append(Chunk(b"LIST", b"adtl" + packed(labels)))
    return chunks


def _info(chunks: Sequence[Chunk]) -> list[Chunk]:
    info = find(chunks, b"LIST", b"INFO")
    return within(info.data, 4) if info else []


def tags(chunks: Sequence[Chunk]) -> dict[str, str]:
    return {TAGS[tag.id]: text_of(tag.data) for tag in _info(chunks) if tag.id in TAGS}


def rare_tags(chunks: Sequence[Chunk]) -> dict[str, str]:
    """The texts of INFO that are not among `TAGS`. One with no usual name has its id for a name."""
    rare = [tag for tag in _info(chunks) if tag.id not in TAGS and tag.id.isalnum()]
    return {_RARE_TAGS.get(tag.id, tag.name.lower()): text_of(tag.data) for tag in rare}


def tag_chunks(found: Mapping[str, str]) -> list[Chunk]:
    listed = []
    for id, name in TAGS.items():
        if text := found.get(name):
            listed.append(Chunk(id, text.encode(errors="replace") + b"\0"))
    return [Chunk(b"LIST", b"INFO" + packed(listed))] if listed else []


#: Where a sample of the old sound lies in the new one. It may be outside it.
Move = Callable[[int], int]


def _moved_loops(data: bytes, move: Move, frames: int, fitted: Callable[[Loop], Loop]) -> bytes:
    """Move the loops in the data of a smpl chunk. One that is cut into would click, so it goes."""
    rows = _loop_rows(data)
    kept = []
    for id, kind, first, last, *rest in rows:
        loop = Loop(move(first), move(last + 1), kind)
        if not 0 <= loop.start < loop.stop <= frames:
            continue
        old_length = last + 1 - first
        if loop.stop - loop.start != old_length:
            loop = fitted(loop)
        kept.append(struct.pack(_LOOP, id, kind, loop.start, loop.stop - 1, *rest))
    rest_of_chunk = data[struct.calcsize(_SMPL) + len(rows) * struct.calcsize(_LOOP) :]
    head = data[:28] + struct.pack("<I", len(kept)) + data[32:36]  # with the new number of loops
    return head + b"".join(kept) + rest_of_chunk


def _states_length(note: Chunk) -> bool:
    return note.id == b"ltxt" and len(note.data) >= 8


def _moved_cue_spans(chunks: Sequence[Chunk], move: Move, frames: int) -> dict[bytes, tuple[int, int]]:
    """Find the new start and stop, in samples, of each cue that remains, by its packed id."""
    length_notes = filter(_states_length, _notes(chunks))
    lengths = {note.data[:4]: unpack("<I", note.data, 4)[0] for note in length_notes}
    spans = {}
    for id, position in dict(_cue_positions(chunks)).items():
        start = move(position)
        stop = move(position + lengths.get(id, 0))
        # A cue with a length is a region, and stays as long as any of it does.
        if start <= frames and (start >= 0 or stop > 0):
            spans[id] = max(start, 0), min(stop, frames)
    return spans


def at_new_rate(chunks: Sequence[Chunk], rate: int, new_rate: int, frames: int) -> list[Chunk]:
    """Count the loops, cues and time reference at `new_rate` hertz, at which the sound has `frames` samples."""

    def scaled(samples: int) -> int:
        return (samples * new_rate + rate // 2) // rate

    def changed(chunk: Chunk) -> bytes:
        data = chunk.data
        if chunk.id == b"smpl":
            return data[:8] + struct.pack("<I", 10**9 // new_rate) + data[12:]
        if chunk.id == b"bext":
            (first,) = unpack("<Q", data, _TIME_REFERENCE)
            return data[:_TIME_REFERENCE] + struct.pack("<Q", scaled(first) % 2**64) + data[_TIME_REFERENCE + 8 :]
        return data

    result = moved(chunks, scaled, frames, fitted=lambda loop: loop)
    return [replace(chunk, data=changed(chunk)) if chunk.home == "WAV" else chunk for chunk in result]


def without_loudness(chunks: Sequence[Chunk]) -> list[Chunk]:
    """Mark the loudness figures of a bext chunk, which has them from version 2 on, as not measured."""
    bext = find(chunks, b"bext")
    if not bext or len(bext.data) < _LOUDNESS.stop or unpack("<H", bext.data, _TIME_REFERENCE + 8)[0] < 2:
        return list(chunks)
    data = bytearray(bext.data)
    data[_LOUDNESS] = struct.pack("<5H", *[_NOT_MEASURED] * 5)
    return [replace(chunk, data=bytes(data)) if chunk is bext else chunk for chunk in chunks]


def moved(chunks: Sequence[Chunk], move: Move, frames: int, fitted: Callable[[Loop], Loop]) -> list[Chunk]:
    """Move the loops, cues and time reference of a sound that now has `frames` samples.

    Cues outside it are dropped, with their labels. `fitted` mends a loop whose length has changed.
    """
    spans = _moved_cue_spans(chunks, move, frames)

    def resized(note: Chunk) -> Chunk:
        if not _states_length(note):
            return note
        start, stop = spans[note.data[:4]]
        return Chunk(b"ltxt", note.data[:4] + struct.pack("<I", stop - start) + note.data[8:])

    def changed(chunk: Chunk) -> bytes:
        data = chunk.data
        if chunk.id == b"smpl":
            return _moved_loops(data, move, frames, fitted)
        if chunk.id == b"cue ":
            starts = {id: start for id, (start, _) in spans.items()}
            kept = [id + struct.pack("<I4sIII", at, b"data", 0, 0, at) for id, at in starts.items()]
            return struct.pack("<I", len(kept)) + b"".join(kept)
        if chunk.id == b"LIST" and data.startswith(b"adtl"):
            notes = [note for note in within(data, 4) if note.data[:4] in spans]
            return b"adtl" + packed(map(resized, notes))
        if chunk.id == b"bext":  # so that a DAW still puts the sound where it was recorded
            (old_first,) = unpack("<Q", data, _TIME_REFERENCE)
            first = (old_first - move(0)) % 2**64
            return data[:_TIME_REFERENCE] + struct.pack("<Q", first) + data[_TIME_REFERENCE + 8 :]
        return data

    # A FLAC cue sheet would point to the wrong places.
    kept = [chunk for chunk in chunks if chunk.id != b"CUES"]
    return [replace(chunk, data=changed(chunk)) if chunk.home == "WAV" else chunk for chunk in kept]
