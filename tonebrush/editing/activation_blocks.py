"""The transcriber's activations for a track. They are found in blocks when first needed, which the track keeps."""

import zlib
from collections.abc import Sequence

import numpy as np

from ..process.progress import reporting
from ..transcription import transcriber
from ..transcription.note_refinement import Reader
from ..transcription.polyphonic_notes import decode_notes, overlapping_spans
from ..transcription.transcriber import CONTEXT_FRAMES, HOP_SECONDS, OUTPUTS, PITCHES, Activations
from . import threads
from .track import CachedBlock, Track

_KIND = "activations"
_BLOCK_FRAMES = 256  # several times the context, which is analysed twice
_BLOCK_SECONDS = _BLOCK_FRAMES * HOP_SECONDS
_BLOCKS_AT_ONCE = 4  # between two reports of progress
_COLUMNS = OUTPUTS * PITCHES + 1  # of a stored frame, whose last is its level
_LEVEL_STEP_DB = -0.5


def _to_bytes(activations: Activations) -> bytes:
    """Each value takes a byte. Most are 0, so a block is compressed to a few kilobytes."""
    probabilities = 255 * np.hstack([activations.onset, activations.sounding, activations.share])
    table = np.c_[probabilities, activations.level_db / _LEVEL_STEP_DB]
    padded = np.zeros((_COLUMNS, _BLOCK_FRAMES), np.uint8)
    padded[:, : len(table)] = np.rint(table.T).clip(0, 255)
    return zlib.compress(padded.tobytes(), 1)


def _from_bytes(blocks: Sequence[bytes], first_seconds: float) -> Activations:
    table = np.hstack([np.frombuffer(zlib.decompress(data), np.uint8).reshape(_COLUMNS, -1) for data in blocks]).T
    onset, sounding, share = np.hsplit(table[:, :-1] / np.float32(255), OUTPUTS)
    return Activations(first_seconds, onset, sounding, share, table[:, -1] * np.float32(_LEVEL_STEP_DB))


def is_block_of_activations(name: str, data: bytes) -> bool:
    """Whether a stored result from an unknown source is safe to read as one of this module's."""
    size = _COLUMNS * _BLOCK_FRAMES
    decompressor = zlib.decompressobj()
    try:
        table = decompressor.decompress(data, size + 1)
    except zlib.error:
        return False
    return name.startswith(f"{_KIND}/") and len(table) == size and decompressor.eof


def _block(track: Track, index: int) -> CachedBlock:
    start = round((index * _BLOCK_FRAMES - CONTEXT_FRAMES) * HOP_SECONDS * track.rate)
    length = round((_BLOCK_FRAMES + 2 * CONTEXT_FRAMES) * HOP_SECONDS * track.rate)
    return CachedBlock(_KIND, index, start, start + length, transcriber.NETWORK.digest)


def _block_range(track: Track, start: float, stop: float) -> range:
    count = int(track.frames / track.rate / _BLOCK_SECONDS) + 1
    first = int(np.clip(start / _BLOCK_SECONDS, 0, count - 1))
    return range(first, int(np.clip(stop / _BLOCK_SECONDS + 1, first + 1, count)))


def _read_blocks(track: Track, read: Reader, indices: range) -> Activations:
    def read_block(block: CachedBlock) -> tuple[CachedBlock, np.ndarray]:
        return block, read(max(block.start, 0), min(block.stop, track.frames))

    def analyse(block_and_mono: tuple[CachedBlock, np.ndarray]) -> bytes:
        block, mono = block_and_mono
        skipped = CONTEXT_FRAMES if block.index else 0
        return _to_bytes(transcriber.transcribe(mono, track.rate)[skipped : skipped + _BLOCK_FRAMES])

    def analyse_all(blocks: Sequence[CachedBlock]) -> list[bytes]:
        results = []
        for first in reporting("transcribing", range(0, len(blocks), _BLOCKS_AT_ONCE)):
            results += threads.parallel_map(analyse, map(read_block, blocks[first:][:_BLOCKS_AT_ONCE]))
        return results

    stored = track.cached([_block(track, index) for index in indices], analyse_all)
    return _from_bytes(stored, indices.start * _BLOCK_SECONDS)


def activations_of(track: Track, read: Reader, start: float, stop: float) -> Activations:
    """The activations of the frames between these seconds. `read` gives the track's mono mix."""
    stop = min(stop, track.frames / track.rate)
    activations = _read_blocks(track, read, _block_range(track, start, stop - HOP_SECONDS / 2))
    first = int(np.clip(activations.frame_at(start), 0, len(activations) - 1))
    return activations[first : max(activations.frame_at(stop), first + 1)]


def carried_activations(
    track: Track, read: Reader, start: float, stop: float, shifts: Sequence[tuple[float, float, float]]
) -> dict[CachedBlock, bytes]:
    """The blocks after an edit of these seconds that kept the notes, but for shifts by so many semitones.

    None is known if notes sounded together there, since an edit of a line may not keep its accompaniment.
    """
    context = CONTEXT_FRAMES * HOP_SECONDS
    indices = _block_range(track, start - context, stop + context)
    activations = _read_blocks(track, read, indices)
    if overlapping_spans(decode_notes(activations[activations.frame_at(start) : activations.frame_at(stop) + 1])):
        return {}
    for first, last, semitones in shifts:
        activations = activations.shifted(first, last, round(semitones))
    blocks = (activations[first : first + _BLOCK_FRAMES] for first in range(0, len(activations), _BLOCK_FRAMES))
    return {_block(track, index): _to_bytes(block) for index, block in zip(indices, blocks, strict=True)}
