"""The RPCs that change a sound's length. Their tools need numba, so those are imported when first used."""

import math
from collections.abc import Callable, Iterable

import numpy as np

from tonebrush.audio.clip import Clip
from tonebrush.audio.files import MAX_SECONDS
from tonebrush.audio.metadata import wav
from tonebrush.audio.metadata.chunks import to_bytes
from tonebrush.audio.metadata.retiming import retimed as retimed_metadata
from tonebrush.editing.chain import Chain
from tonebrush.editing.factory import representation
from tonebrush.editing.note_changes import retimed as retimed_notes
from tonebrush.editing.track import Patch
from tonebrush.errors import InvalidArgument
from tonebrush.process.progress import report
from tonebrush.transcription.yin import detect_pitch
from tonebrush.v1 import tonebrush_pb2 as pb

from .. import messages
from ..sessions.encoding import prepare_codemaps
from ..sessions.record import Step
from ..sessions.session import Session
from ..sessions.state import State
from ..sessions.steps import add_audio, new_step
from .commit import Committing, Unchanged
from .phrases import RESIZE_NOTICE, is_phrase
from .sampler_metadata import with_chosen_loop

_ALL_KEPT = "Nothing was trimmed: that time is the whole sound."
_NO_SILENT_ENDS = "Nothing was trimmed: there is no silence at either end."
_SAME_LENGTH = "Nothing was resized: the sound has that length already."
_LOOP_DROPPED = "The file's loop did not lie within what is left, so it was dropped."
_CHOSEN_LOOP_CUT = "The loop that you chose does not lie within what is left. Undo brings it back."
_PARTS = 2  # that progress is reported in: the audio, and then the codes and metadata
_SEARCHED_SECONDS = 30  # before a long recording's first sound and after its last, for where its silence ends
_MARGIN_SECONDS = 10  # of sound that is read next to each of those stretches
_TIME_DIGITS = 9  # of a note's seconds, so that 0.7 less 0.2 is 0.5
_SOUND_SHARE = 1e-4  # of the loudest second's power
_PEAK_TO_PEAK = 2 * np.sqrt(2)  # of a sine, over its root mean square


def _first_with_sound(state: State, seconds: Iterable[int]) -> int | None:
    """The first of these seconds that is not silent. The levels from opening will not do, since edits change them."""
    levels = state.levels
    least_rms = levels.mix.gain * np.sqrt(_SOUND_SHARE * max(levels.loudness))
    for second in seconds:
        stop = min((second + 1) * state.rate, state.frames)
        samples = state.read(second * state.rate, stop, keep=False).samples
        if np.ptp(samples, axis=0).max() > _PEAK_TO_PEAK * least_rms:
            return second
    return None


def _seconds_to_search(state: State) -> list[tuple[int, int]]:
    """The spans to read in search of silent ends. Of a long recording, they are the ends and the loudest second."""
    from tonebrush.timing.trimming import ALL_SILENCE

    seconds = range(math.ceil(state.seconds))
    if len(seconds) <= MAX_SECONDS + 1:
        return [(0, len(seconds))]
    first, last = _first_with_sound(state, seconds), _first_with_sound(state, reversed(seconds))
    if first is None or last is None:
        raise InvalidArgument(ALL_SILENCE)
    if last - first < MAX_SECONDS:
        return [(first - _SEARCHED_SECONDS, last + _SEARCHED_SECONDS)]
    loudest = int(np.clip(np.argmax(state.levels.loudness), first, last))
    return [
        (first - _SEARCHED_SECONDS, first + _MARGIN_SECONDS),
        (loudest - 1, loudest + 2),
        (last - _MARGIN_SECONDS, last + _SEARCHED_SECONDS),
    ]


def _sounding_frames(state: State) -> tuple[int, int]:
    """The frames that are left without the silence at each end."""
    from tonebrush.timing.trimming import sounding

    spans = np.clip(np.array(_seconds_to_search(state)) * state.rate, 0, state.frames).tolist()
    samples = np.concatenate([state.read(start, stop).samples for start, stop in spans])
    start, stop = sounding(Clip(samples, state.rate, state.depth))
    trailing_silence = len(samples) - stop
    return spans[0][0] + start, spans[-1][1] - trailing_silence


def _retimed_notes(state: State, move: Callable[[int], int], seconds: float) -> dict[int, str]:
    """The note blocks of the sound at a length of these `seconds`. `move` maps old frames to new."""

    def move_seconds(old: float) -> float:
        frame = round(old * state.rate)
        return round(old + (move(frame) - frame) / state.rate, _TIME_DIGITS)

    before = state.stored_notes(0, math.inf)
    return state.changed_notes(before, retimed_notes(before, move_seconds, seconds))


def _retimed_step(
    chain: Chain,
    state: State,
    outline: Step,
    *,
    move: Callable[[int], int],
    origins: Callable[[np.ndarray], np.ndarray],
    seed: int | None = None,
) -> Step:
    """A step of another length, with the labels, the notes and the metadata moved to their new times.

    `outline` has its description, notice, audio and length. `move` maps old frames to new, and `origins` new to old.
    """
    from tonebrush.timing.jumps import align_splice

    rate = state.rate
    chunks = state.metadata()
    after = state.after(outline)

    def fitted(loop: wav.Loop) -> wav.Loop:
        mono = after.whole().mono(rate)
        pitch = detect_pitch(mono, rate)
        return loop._replace(stop=align_splice(mono, rate, loop.start, loop.stop, pitch))

    columns = chain.geometry.columns(after.seconds)
    draft = prepare_codemaps(chain, state)
    labelled = draft.at_times(chain.geometry, columns, lambda seconds: origins(seconds * rate) / rate)
    maps = representation(chain).encode(after, labelled)
    moved = retimed_metadata(chunks, move, old_frames=state.frames, frames=after.frames, rate=rate, fitted=fitted)
    notices = [outline.notice]
    if len(wav.loops(moved)) < len(wav.loops(chunks)):
        notices.append(_LOOP_DROPPED)
    if state.loop and not after.loop:
        notices.append(_CHOSEN_LOOP_CUT)

    labels = state.labels(chain)
    step = new_step(chain, state, outline.description, labels, maps, outline.audio, seed=seed, notices=notices)
    step.frames = outline.frames
    step.offset = outline.offset
    step.last_resize = outline.last_resize
    step.note_blocks = _retimed_notes(state, move, after.seconds)
    step.metadata = state.blobs.add(to_bytes(moved)) if moved else None
    return step


class EditLengthRpcs(Committing):
    def Trim(self, request: pb.TrimRequest) -> pb.TrimResponse:
        """A trim moves the step's offset and length. It stores only the blocks in which the new ends are faded."""
        from tonebrush.timing.trimming import end_fades, frames_within

        def apply(chain: Chain, session: Session) -> None:
            state = session.current()
            span = messages.time_span(request)
            report("trimming", 0, _PARTS)
            start, stop = _sounding_frames(state) if span is None else frames_within(span, state.frames, state.rate)
            if stop - start == state.frames:
                raise Unchanged(_ALL_KEPT if span else _NO_SILENT_ENDS)
            changes = {
                "description": f"trim to {start / state.rate:.2f}–{stop / state.rate:.2f} s",
                "notice": "",
                "audio": {},
                "frames": stop - start,
                "offset": state.step.offset + start,
            }
            outline = state.step.model_copy(update=changes)
            trimmed = state.after(outline)
            fades = end_fades(
                trimmed.read, trimmed.frames, state.rate, cuts_start=start > 0, cuts_stop=stop < state.frames
            )
            outline.audio = trimmed.patched([Patch(first, clip, held_back=False) for first, clip in fades])
            report("trimming", 1, _PARTS)
            step = _retimed_step(chain, state, outline, move=lambda old: old - start, origins=lambda new: new + start)
            report("trimming", 2, _PARTS)
            session.push(step)

        return self._change(pb.TrimResponse, request.change, apply)

    def Resize(self, request: pb.ResizeRequest) -> pb.ResizeResponse:
        from tonebrush.timing.resizing import resize

        seed = messages.seed(request)

        def apply(chain: Chain, session: Session) -> None:
            state = session.current()
            if state.seconds > MAX_SECONDS + 1:
                raise InvalidArgument(f"only a sound of up to {MAX_SECONDS} s can be resized; trim it first")
            report("resizing", 0, _PARTS)
            looped_until = max((loop.stop for loop in wav.loops(with_chosen_loop(state))), default=0)
            retimed = resize(state.whole(), request.seconds, seed, looped_until)
            frames = len(retimed.clip.samples)
            if frames == state.frames:
                raise Unchanged(_SAME_LENGTH)
            step_id = session.record.next_id
            session.record.markers[step_id] = state.markers.moved(retimed.move, frames)
            changes = {
                "description": f"resize from {state.seconds:.2f} to {retimed.clip.seconds:.2f} s",
                "notice": RESIZE_NOTICE if is_phrase(chain, state) else "",
                "audio": add_audio(state.blobs, retimed.clip, state.record.block_frames),
                "frames": frames,
                "offset": 0,
                "last_resize": step_id,
            }
            outline = state.step.model_copy(update=changes)
            report("resizing", 1, _PARTS)
            step = _retimed_step(chain, state, outline, move=retimed.move, origins=retimed.origins, seed=seed)
            report("resizing", 2, _PARTS)
            session.push(step)

        return self._change(pb.ResizeResponse, request.change, apply, seed=seed)
