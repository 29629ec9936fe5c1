"""The RPCs that change a sound's length. Their tools need numba, so those are imported when first used."""

from collections.abc import Callable

import numpy as np

from tonebrush.audio.clip import Clip
from tonebrush.audio.files import MAX_SECONDS
from tonebrush.audio.metadata import wav
from tonebrush.audio.metadata.chunks import to_bytes
from tonebrush.audio.metadata.retiming import retimed as retimed_metadata
from tonebrush.dsp.yin import detect_pitch
from tonebrush.editing.chain import Chain
from tonebrush.editing.factory import representation
from tonebrush.editing.track import Patch
from tonebrush.errors import InvalidArgument
from tonebrush.v1 import tonebrush_pb2 as pb

from .. import messages
from ..sessions.record import Step
from ..sessions.session import Session
from ..sessions.state import State
from .commit import Committing
from .phrases import RESIZE_NOTICE, is_phrase

_LOOP_DROPPED = "The file's loop did not lie within what is left, so it was dropped."
_SEARCHED_SECONDS = 30  # before a long recording's first sound and after its last, for where its silence ends
_SOUND_SHARE = 1e-4  # of the loudest second's power


def _sounding_frames(state: State) -> tuple[int, int]:
    """Of a long recording, only the ends and the loudest second are read."""
    from tonebrush.timing.trimming import sounding

    rate, loudness = state.rate, np.array(state.levels.loudness)
    loud = np.flatnonzero(loudness >= _SOUND_SHARE * loudness.max())
    if loud[-1] - loud[0] < MAX_SECONDS:
        spans = (
            [(loud[0] - _SEARCHED_SECONDS, loud[-1] + _SEARCHED_SECONDS)]
            if state.seconds > MAX_SECONDS + 1
            else [(0, MAX_SECONDS + 1)]
        )
    else:
        loudest = int(loudness.argmax())
        spans = [
            (loud[0] - _SEARCHED_SECONDS, loud[0] + 10),
            (loudest - 1, loudest + 2),
            (loud[-1] - 10, loud[-1] + _SEARCHED_SECONDS),
        ]
    frames = [np.clip(np.array(span) * rate, 0, state.frames).tolist() for span in spans]
    samples = np.concatenate([state.read(*span).samples for span in frames])
    start, stop = sounding(Clip(samples, rate, state.depth))
    return frames[0][0] + start, frames[-1][1] - (len(samples) - stop)


def _push(
    chain: Chain,
    state: State,
    shape: Step,
    move: Callable[[int], int],
    origins: Callable[[np.ndarray], np.ndarray],
    seed: int | None = None,
) -> None:
    """`shape` has the new step's words, audio and length. `move` maps old samples to new, and `origins` back."""
    from tonebrush.timing.jumps import align_splice

    session, geometry, rate, chunks = state.session, chain.geometry, state.rate, state.metadata()
    after = session.after(shape)

    def fitted(loop: wav.Loop) -> wav.Loop:
        mono = after.whole().mono(rate)
        return loop._replace(stop=align_splice(mono, rate, loop.start, loop.stop, detect_pitch(mono, rate)))

    labelled = state.draft(chain).at_times(
        geometry, geometry.columns(after.seconds), lambda s: origins(s * rate) / rate
    )
    maps = representation(chain).encode(after, labelled)
    moved = retimed_metadata(chunks, move, old_frames=state.frames, frames=after.frames, rate=rate, fitted=fitted)
    notices = [shape.notice, _LOOP_DROPPED * (len(wav.loops(moved)) < len(wav.loops(chunks)))]
    step = session.new_step(
        chain, shape.description, state.labels(chain), maps, shape.audio, seed, " ".join(filter(None, notices))
    )
    step.frames, step.offset, step.resized = shape.frames, shape.offset, shape.resized
    step.metadata = session.add(to_bytes(moved)) if moved else None
    session.push(step)


class EditLengthRpcs(Committing):
    def Trim(self, request: pb.TrimRequest) -> pb.TrimResponse:
        """The audio blocks stay, but for those in which the new ends are faded."""
        from tonebrush.timing.trimming import end_fades, frames_within

        def apply(chain: Chain, session: Session) -> None:
            state, span = session.current(), messages.time_span(request)
            start, stop = _sounding_frames(state) if span is None else frames_within(span, state.frames, state.rate)
            words = f"trim to {start / state.rate:.2f}–{stop / state.rate:.2f} s"
            changed = {
                "description": words,
                "notice": "",
                "audio": {},
                "frames": stop - start,
                "offset": state.step.offset + start,
            }
            shape = state.step.model_copy(update=changed)
            trimmed = session.after(shape)
            fades = end_fades(
                trimmed.read, trimmed.frames, state.rate, cuts_start=start > 0, cuts_stop=stop < state.frames
            )
            audio = trimmed.patched([Patch(first, clip, held_back=False) for first, clip in fades])
            _push(
                chain,
                state,
                shape.model_copy(update={"audio": audio}),
                lambda sample: sample - start,
                lambda samples: samples + start,
            )

        return self._change(pb.TrimResponse, request.change, apply)

    def Resize(self, request: pb.ResizeRequest) -> pb.ResizeResponse:
        from tonebrush.timing.resizing import resize

        seed = messages.seed(request)

        def apply(chain: Chain, session: Session) -> None:
            state = session.current()
            if state.seconds > MAX_SECONDS + 1:
                raise InvalidArgument(f"only a sound of up to {MAX_SECONDS} s can be resized; trim it first")
            looped_until = max((loop.stop for loop in wav.loops(state.metadata())), default=0)
            retimed = resize(state.whole(), request.seconds, seed, looped_until)
            changed = {
                "description": f"resize from {state.seconds:.2f} to {retimed.clip.seconds:.2f} s",
                "notice": RESIZE_NOTICE * is_phrase(chain, state),
                "audio": session.add_audio(retimed.clip),
                "frames": len(retimed.clip.samples),
            }
            shape = state.step.model_copy(update=changed | {"offset": 0, "resized": True})
            _push(chain, state, shape, retimed.move, retimed.origins, seed)

        return self._change(pb.ResizeResponse, request.change, apply, seed=seed)
