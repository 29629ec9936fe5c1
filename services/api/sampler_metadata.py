"""Keeping a file's root note and loops true through an edit."""

from collections.abc import Sequence
from dataclasses import dataclass

from tonebrush.audio.clip import Clip
from tonebrush.audio.metadata import wav
from tonebrush.audio.metadata.chunks import Chunk, to_bytes
from tonebrush.audio.metadata.tuning import with_root
from tonebrush.dsp.yin import detect_pitch
from tonebrush.editing.representation import Outcome, Retuning
from tonebrush.editing.track import Patch, Patched, Track

from ..sessions.state import State

_LONGEST_LOOP_SECONDS = 60
_MEASURED_SECONDS = 10
_SAME_PITCH_SEMITONES = 0.7
_UNMENDED = "The edit crosses an end of the file's loop, which may now click. The studio model mends such a seam."


@dataclass(frozen=True)
class FollowUp:
    metadata: str | None  # the name of its blob
    patches: Sequence[Patch]
    notice: str


def sounding_pitch(track: Track, expected: float) -> float:
    """The track's fractional MIDI pitch, if that is near what is `expected`; otherwise that."""
    clip = track.read(0, min(track.frames, _MEASURED_SECONDS * track.rate))
    measured = detect_pitch(clip.mono(clip.rate), clip.rate)
    return measured if measured is not None and abs(measured - expected) < _SAME_PITCH_SEMITONES else expected


def _retuned(chunks: Sequence[Chunk], edited: Track, retuning: Retuning) -> Sequence[Chunk]:
    if (root := wav.root_pitch(chunks)) is None:
        return chunks
    return with_root(
        chunks, sounding_pitch(edited, retuning.midi) if retuning.midi else root + (retuning.semitones or 0)
    )


def _mended_loop(edited: Track, loop: wav.Loop, *, refits: bool) -> tuple[wav.Loop, Patch | None]:
    """The loop, and what makes its seam continuous. If it `refits` a new pitch, its end moves by under a period."""
    from tonebrush.timing.jumps import align_splice  # these need numba
    from tonebrush.timing.loop_seam import REACH_SECONDS, mend_seam

    rate, reach = edited.rate, round(2 * REACH_SECONDS * edited.rate)
    first = max(0, loop.start - reach)
    clip = edited.read(first, min(edited.frames, loop.stop + reach))
    start, stop = loop.start - first, loop.stop - first
    if mend_seam(clip.samples, rate, start, stop) is None:
        return loop, None
    if refits:
        mono = clip.mono(rate)
        stop = min(max(align_splice(mono, rate, start, stop, detect_pitch(mono, rate)), start + 1), len(mono))
    seam = mend_seam(clip.samples, rate, start, stop)
    patch = Patch(first + seam.start, Clip(seam.samples, rate, clip.depth), held_back=False) if seam else None
    return loop._replace(stop=first + stop), patch


def follow_edit(state: State, outcome: Outcome, *, mends: bool) -> FollowUp:
    """The metadata after an edit, and the patches that make seamless again any loop whose start or end it touched.

    Unless it `mends` them, such loops only get a notice.
    """
    chunks = original = state.metadata()
    edited, patches = Patched(state, outcome.patches), list[Patch]()
    unmended: list[wav.Loop] = []
    if outcome.retuning:
        chunks = list(_retuned(chunks, edited, outcome.retuning))

    def mended(loop: wav.Loop) -> wav.Loop:
        is_touched = any(
            patch.start <= end <= patch.stop for patch in outcome.patches for end in (loop.start, loop.stop)
        )
        is_valid = 0 <= loop.start < loop.stop <= min(state.frames, loop.start + _LONGEST_LOOP_SECONDS * state.rate)
        if not (is_touched and is_valid) or loop.kind == wav.ALTERNATING:  # which has no seam
            return loop
        if not mends:
            unmended.append(loop)
            return loop
        loop, patch = _mended_loop(Patched(edited, patches), loop, refits=outcome.retuning is not None)
        patches.extend([patch] if patch else [])
        return loop

    chunks = wav.with_loops(chunks, [mended(loop) for loop in wav.loops(chunks)])
    metadata = state.step.metadata if chunks == original else state.session.add(to_bytes(chunks))
    return FollowUp(metadata, patches, _UNMENDED if unmended else "")
