"""Keeping a file's root note and loops true through an edit, and stating the user's own loop."""

from collections.abc import Sequence
from dataclasses import dataclass

from tonebrush.audio.clip import Clip
from tonebrush.audio.metadata import wav
from tonebrush.audio.metadata.chunks import Chunk, to_bytes
from tonebrush.audio.metadata.tuning import with_root
from tonebrush.editing.edits import Outcome, Retuning
from tonebrush.editing.track import Patch, Patched, Track
from tonebrush.transcription.yin import detect_pitch, pitch_near

from ..sessions.state import State

_LONGEST_LOOP_SECONDS = 60
_MEASURED_SECONDS = 10
_MOST_DETUNING_SEMITONES = 0.7  # of a root note; a pitch that is measured further away is another note
_UNMENDED = "The edit crosses an end of the file's loop, which may now click. The studio model mends such a seam."


@dataclass(frozen=True)
class FollowUp:
    """What an edit needs besides its own patches, for the file's metadata to stay true."""

    metadata: str | None  # the name of its blob
    patches: Sequence[Patch]
    notice: str


def sounding_pitch(track: Track, expected: float) -> float:
    """The track's fractional MIDI pitch if it is measured near `expected`, and otherwise `expected` itself."""
    clip = track.read(0, min(track.frames, _MEASURED_SECONDS * track.rate))
    return pitch_near(clip, expected, _MOST_DETUNING_SEMITONES)


def metadata_with_root(state: State, pitch: int) -> str | None:
    """The name of the sound's metadata with this root note, tuned as it sounds. It is added to the session."""
    if not (chunks := state.metadata()):
        return state.step.metadata
    return state.blobs.add(to_bytes(with_root(chunks, sounding_pitch(state, expected=pitch))))


def with_chosen_loop(state: State) -> list[Chunk]:
    """The sound's metadata, with the loop that the user chose in place of the file's first."""
    chunks = state.metadata()
    if not state.loop:
        return chunks
    chosen = wav.Loop(*state.loop)
    if loops := wav.loops(chunks):
        return wav.with_loops(chunks, [chosen, *loops[1:]])
    root, fraction = divmod(wav.root_pitch(chunks) or state.step.pitch, 1)
    sampler = wav.sampler_chunk(wav.Sampler(int(root), 100 * fraction, [chosen]), state.rate)
    without_loops = wav.find(chunks, b"smpl")
    return [*(chunk for chunk in chunks if chunk is not without_loops), sampler]


def _retuned(chunks: list[Chunk], edited: Track, retuning: Retuning) -> list[Chunk]:
    root = wav.root_pitch(chunks)
    if root is None:
        return chunks
    if retuning.midi:
        return with_root(chunks, sounding_pitch(edited, expected=retuning.midi))
    return with_root(chunks, root + (retuning.semitones or 0))


def _may_click(loop: wav.Loop, track: Track, patches: Sequence[Patch]) -> bool:
    """Whether the patches touch either side of the loop's seam. Broken and very long loops are left alone."""
    if loop.kind == wav.ALTERNATING:  # it turns round at each end, so it has no seam
        return False
    latest_stop = min(track.frames, loop.start + _LONGEST_LOOP_SECONDS * track.rate)
    if not 0 <= loop.start < loop.stop <= latest_stop:
        return False
    return any(patch.start <= loop.start <= patch.stop or patch.start <= loop.stop <= patch.stop for patch in patches)


def _mended_loop(edited: Track, loop: wav.Loop, *, retuned: bool) -> tuple[wav.Loop, Patch | None]:
    """The loop, and the patch that makes its seam continuous, if it needs one.

    If the sound was `retuned`, the loop's end also moves by less than a period, to fit the new pitch.
    """
    from tonebrush.timing.jumps import align_splice  # these need numba
    from tonebrush.timing.loop_seam import REACH_SECONDS, mend_seam

    rate = edited.rate
    reach = round(2 * REACH_SECONDS * rate)
    first = max(0, loop.start - reach)
    clip = edited.read(first, min(edited.frames, loop.stop + reach))
    start, stop = loop.start - first, loop.stop - first
    seam = mend_seam(clip.samples, rate, start, stop)
    if seam is None:
        return loop, None
    if retuned:
        mono = clip.mono(rate)
        aligned = align_splice(mono, rate, start, stop, detect_pitch(mono, rate))
        stop = min(max(aligned, start + 1), len(mono))
        seam = mend_seam(clip.samples, rate, start, stop)
    patch = Patch(first + seam.start, Clip(seam.samples, rate, clip.depth), held_back=False) if seam else None
    return loop._replace(stop=first + stop), patch


def follow_edit(state: State, outcome: Outcome, *, mends: bool) -> FollowUp:
    """The metadata after an edit, and the patches that make seamless again any loop whose start or end it touched.

    If `mends` is false, such loops only get a notice.
    """
    original = state.metadata()
    edited = Patched(state, outcome.patches)
    chunks = _retuned(original, edited, outcome.retuning) if outcome.retuning else original

    loops = list(wav.loops(chunks))
    patches: list[Patch] = []
    notice = ""
    for index, loop in enumerate(loops):
        if not _may_click(loop, state, outcome.patches):
            continue
        if not mends:
            notice = _UNMENDED
            continue
        loops[index], patch = _mended_loop(Patched(edited, patches), loop, retuned=outcome.retuning is not None)
        if patch:
            patches.append(patch)

    chunks = wav.with_loops(chunks, loops)
    metadata = state.step.metadata if chunks == original else state.blobs.add(to_bytes(chunks))
    return FollowUp(metadata, patches, notice)
