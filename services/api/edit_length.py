"""The RPCs that change a sound's length."""

from typing import TYPE_CHECKING

from tonebrush.audio.metadata import wav
from tonebrush.audio.metadata.chunks import to_bytes
from tonebrush.audio.metadata.retiming import retimed as retimed_metadata
from tonebrush.dsp.yin import detect_pitch
from tonebrush.editing.chain import Chain
from tonebrush.editing.factory import representation
from tonebrush.editing.track import Whole
from tonebrush.v1 import tonebrush_pb2 as pb

from .. import messages
from ..sessions.session import Session
from .edit import EditRpcs

if TYPE_CHECKING:  # the tools need numba, so they are imported when first used
    from tonebrush.timing.resizing import Retimed


def _push(chain: Chain, session: Session, retimed: "Retimed", words: str, seed: int | None = None) -> None:
    from tonebrush.timing.jumps import align_splice

    state, clip, geometry = session.current(), retimed.clip, chain.geometry
    frames, rate, chunks = len(clip.samples), clip.rate, state.metadata()

    def fitted(loop: wav.Loop) -> wav.Loop:
        mono = clip.mono(rate)
        return loop._replace(stop=align_splice(mono, rate, loop.start, loop.stop, detect_pitch(mono, rate)))

    labelled = state.draft(chain).at_times(
        geometry, geometry.columns(clip.seconds), lambda s: retimed.origins(s * rate) / rate
    )
    maps = representation(chain).encode(Whole(clip, state.levels), labelled)
    moved = retimed_metadata(chunks, retimed.move, old_frames=state.frames, frames=frames, rate=rate, fitted=fitted)
    before, after = (len(found.loops) if (found := wav.sampler(own)) else 0 for own in (chunks, moved))
    notice = "The file's loop did not lie within what is left, so it was dropped." * (after < before)
    step = session.new_step(chain, words, state.labels(chain), maps, session.add_audio(clip), seed, notice)
    step.frames, step.metadata = frames, session.add(to_bytes(moved)) if moved else None
    session.push(step)


class EditLengthRpcs(EditRpcs):
    def Trim(self, request: pb.TrimRequest) -> pb.TrimResponse:
        from tonebrush.timing.trimming import trim

        def apply(chain: Chain, session: Session) -> None:
            retimed = trim(session.current().whole(), messages.time_span(request))
            start = retimed.old[0] / retimed.clip.rate
            _push(chain, session, retimed, f"trim to {start:.2f}–{start + retimed.clip.seconds:.2f} s")

        return self._change(pb.TrimResponse, request.change, apply)

    def Resize(self, request: pb.ResizeRequest) -> pb.ResizeResponse:
        from tonebrush.timing.resizing import resize

        seed = messages.seed(request)

        def apply(chain: Chain, session: Session) -> None:
            state = session.current()
            sampler = wav.sampler(state.metadata())
            looped_until = max((loop.stop for loop in sampler.loops), default=0) if sampler else 0
            retimed = resize(state.whole(), request.seconds, seed, looped_until)
            _push(chain, session, retimed, f"resize from {state.seconds:.2f} to {retimed.clip.seconds:.2f} s", seed)

        return self._change(pb.ResizeResponse, request.change, apply, seed=seed)
