"""A track's melody. Its f0 is estimated in blocks when first needed, which the track keeps."""

from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np

from ..process.progress import reporting
from ..transcription.f0 import CONTEXT_SECONDS, FRAME_SECONDS, TRACKED_RMS, PitchFrames, estimate_f0
from ..transcription.melody import NEIGHBOURHOOD_SECONDS, Melody, find_melody
from ..transcription.note_refinement import Reader
from . import threads
from .activation_blocks import activations_of, carried_activations
from .stored_melody import with_stored_notes
from .track import CachedBlock, Track, read_padded

_KIND = "f0"
_BLOCK_FRAMES = 128
_BLOCK_SECONDS = _BLOCK_FRAMES * FRAME_SECONDS
_BLOCKS_AT_ONCE = 16  # between two reports of progress
# [field, 1] steps in which `PitchFrames` are stored as 16-bit numbers. Pitch's is 0.4 cents.
_STORED_STEPS = np.float32(2.0) ** np.array([[-8], [-14], [-7], [-7], [-14], [-14]], np.float32)
_FLUX_FIELD = 3  # blocks of format 3 have the spectral flux here, which is not read


def _to_bytes(frames: PitchFrames) -> bytes:
    steps = np.rint(frames.stacked() / _STORED_STEPS)
    return steps.clip(-(2**15), 2**15 - 1).astype("<i2").tobytes()


def _from_bytes(data: bytes) -> PitchFrames:
    steps = np.frombuffer(data, "<i2").reshape(-1, _BLOCK_FRAMES)
    if len(steps) > len(_STORED_STEPS):
        steps = np.delete(steps, _FLUX_FIELD, axis=0)
    return PitchFrames(*steps * _STORED_STEPS)


def is_block_of_frames(name: str, data: bytes) -> bool:
    """Whether a stored result from an unknown source is safe to read as one of this module's."""
    fields = len(data) / (2 * _BLOCK_FRAMES)
    return name.startswith(f"{_KIND}/") and fields in (len(_STORED_STEPS), len(_STORED_STEPS) + 1)


def mono_reader(track: Track) -> Reader:
    """Make a function that reads the track's mono mix, at the level that the tracker expects."""
    mix = track.levels.mix
    weights = (mix.pan * (TRACKED_RMS / mix.gain)).astype(np.float32)

    def read(start: int, stop: int) -> np.ndarray:
        mono = read_padded(track, start, stop, mix.offsets) @ weights
        return np.asarray(mono - mono.mean())

    return read


def _block(track: Track, index: int) -> CachedBlock:
    start = round((index * _BLOCK_SECONDS - CONTEXT_SECONDS) * track.rate)
    length = round((_BLOCK_SECONDS + 2 * CONTEXT_SECONDS) * track.rate)
    return CachedBlock(_KIND, index, start, start + length)


def _block_range(track: Track, start: float, stop: float) -> range:
    count = int(track.frames / track.rate / _BLOCK_SECONDS) + 1
    first = int(np.clip(start / _BLOCK_SECONDS, 0, count - 1))
    return range(first, int(np.clip(stop / _BLOCK_SECONDS + 1, first + 1, count)))


def _block_frames(track: Track, indices: range) -> list[PitchFrames]:
    read, skipped = mono_reader(track), round(CONTEXT_SECONDS / FRAME_SECONDS)

    def analyse(mono: np.ndarray) -> bytes:
        return _to_bytes(estimate_f0(mono, track.rate)[skipped : skipped + _BLOCK_FRAMES])

    def analyse_all(blocks: Sequence[CachedBlock]) -> list[bytes]:
        results = []
        for first in reporting("finding notes", range(0, len(blocks), _BLOCKS_AT_ONCE)):
            audio = [read(block.start, block.stop) for block in blocks[first:][:_BLOCKS_AT_ONCE]]
            results += threads.parallel_map(analyse, audio)
        return results

    stored = track.cached([_block(track, index) for index in indices], analyse_all)
    return [_from_bytes(data) for data in stored]


def _frames_around(track: Track, start: float, stop: float) -> Melody:
    """The f0 between these seconds and next to them, as a melody that has no notes yet."""
    indices = _block_range(track, start - NEIGHBOURHOOD_SECONDS, stop + NEIGHBOURHOOD_SECONDS)
    first_seconds = indices.start * _BLOCK_SECONDS
    count = max(2, int((track.frames / track.rate - first_seconds) / FRAME_SECONDS))
    return Melody(PitchFrames.joined(_block_frames(track, indices))[:count], first_seconds, [])


def found_melody(track: Track, start: float = 0.0, stop: float = np.inf) -> Melody:
    """As `melody_of`, but from the audio alone, whatever notes are stored."""
    around = _frames_around(track, start, stop)
    read = mono_reader(track)
    activations = activations_of(track, read, around.first_seconds, around.seconds[-1] + FRAME_SECONDS)
    melody = find_melody(around.frames, activations, read, track.rate, exact=(start, stop))
    notes = [replace(note, stop=min(note.stop, track.frames / track.rate)) for note in melody.notes]
    return replace(melody, notes=notes)


def melody_of(track: Track, start: float = 0.0, stop: float = np.inf) -> Melody:
    """The melody between these seconds, with the notes next to it. It obeys the track's stored notes."""
    if not track.stored_notes(start - NEIGHBOURHOOD_SECONDS, stop + NEIGHBOURHOOD_SECONDS).line.spans:
        return found_melody(track, start, stop)
    return with_stored_notes(_frames_around(track, start, stop), track, lambda: found_melody(track, start, stop))


def edited_analysis(
    track: Track, start: float, stop: float, edit: Callable[[np.ndarray, PitchFrames], PitchFrames]
) -> dict[CachedBlock, bytes]:
    """The f0 analysis after an edit of these seconds. `edit` makes the new frames from their times and the old ones."""
    indices = _block_range(track, start - CONTEXT_SECONDS, stop + CONTEXT_SECONDS)
    frames = PitchFrames.joined(_block_frames(track, indices))
    seconds = indices.start * _BLOCK_SECONDS + FRAME_SECONDS * np.arange(len(frames))
    blocks = np.hsplit(edit(seconds, frames).stacked(), len(indices))
    pairs = zip(indices, blocks, strict=True)
    return {_block(track, index): _to_bytes(PitchFrames(*block)) for index, block in pairs}


def carried_analysis(
    track: Track, start: float, stop: float, shifts: Sequence[tuple[float, float, float]]
) -> dict[CachedBlock, bytes]:
    """The analysis after an edit of these seconds that kept the melody, but for some shifts.

    Each shift is a start and a stop in seconds, and semitones. The notes then stay exactly as they
    were, however the new instrument rings, and the next edit need not wait for the tracker.
    """

    def shifted(seconds: np.ndarray, frames: PitchFrames) -> PitchFrames:
        for first, last, semitones in shifts:
            frames.midi[slice(*np.searchsorted(seconds, (first, last)))] += semitones
        return frames

    f0_blocks = edited_analysis(track, start, stop, shifted)
    return f0_blocks | carried_activations(track, mono_reader(track), start, stop, shifts)
