"""The RPCs that change a session."""

import random
import time
from collections.abc import Callable
from dataclasses import replace
from typing import cast

import numpy as np

from tonebrush.config import ModelConfig
from tonebrush.editing.chain import Chain
from tonebrush.editing.codemaps import note_number
from tonebrush.editing.region import Selection, band_edges
from tonebrush.editing.sound import Canvas, Patch, reencode
from tonebrush.errors import Aborted, InvalidArgument
from tonebrush.limits import MOST_TAKES
from tonebrush.v1 import tonebrush_pb2 as pb

from .. import messages
from ..call import current
from ..messages import Response
from ..sessions.record import digest
from ..sessions.session import Session
from ..sessions.store import Conflict
from .base import Base, checked_request_id

_ATTEMPTS = 20
_HELD_BACK = (
    "The sound is so near full scale here that most of this edit was left out, to avoid clipping. "
    "Turn the sound down with a partial erase of all bands, and try again."
)


def _where(config: ModelConfig, selection: Selection, seconds: float) -> str:
    bands, columns = (np.flatnonzero(selection.mask.any(axis=axis)) for axis in (1, 0))
    edges, width = band_edges(config, selection.layer), config.column_seconds(selection.layer)
    words = f"{columns[0] * width:.1f}–{min((columns[-1] + 1) * width, seconds):.1f} s"
    if len(bands) < len(selection.mask):
        words += f", {edges[bands[0]]:.0f}–{edges[bands[-1] + 1]:.0f} Hz"
    return words + (", bottom" if selection.layer == "bottom" else "")


def _advise(session: Session, patches: list[Patch]) -> None:
    session.record.notice = _HELD_BACK if any(patch.held_back for patch in patches) else ""


class Changing(Base):
    def _change(
        self, kind: type[Response], change: pb.Change, apply: Callable[[Chain, Session], None], **fields: int
    ) -> Response:
        """Load, apply and commit. If another call commits first, start again from its result."""
        call = current()
        request = checked_request_id(change.request_id) and digest(f"{kind.__name__}/{change.request_id}".encode())
        for attempt in range(_ATTEMPTS):
            try:
                session = self._load(change.session_id)
                if receipt := session.receipt(request):
                    return kind.FromString(receipt)
                revision = session.record.revision
                if change.HasField("expected_revision") and change.expected_revision != revision:
                    raise Aborted(f"the session is at revision {revision}, not {change.expected_revision}")
                chain, before = Chain(self.models), session.current()
                apply(chain, session)
                changed = session.current().changed_from(before)
                response = messages.with_session(kind, chain, session, changed, **fields)
                if request:
                    session.keep_receipt(request, response.SerializeToString())
                if change.with_audio:
                    messages.add_audio(cast(pb.InpaintResponse, response).session, session)
                call.remaining()
                session.save()
                return response
            except Conflict:
                time.sleep(min(random.uniform(0, 0.05 * attempt), call.remaining()))
        raise Conflict

    def Inpaint(self, request: pb.InpaintRequest) -> pb.InpaintResponse:
        if not 0 <= request.takes <= MOST_TAKES:
            raise InvalidArgument(f"takes is {request.takes}; it must be from 0 to {MOST_TAKES}")
        first = messages.seed(request.sampling)
        seeds = [(first + take) % 2**32 for take in range(request.takes or 1)]

        def apply(chain: Chain, session: Session) -> None:
            config, state = chain.config, session.current()
            own = state.labels(chain)
            selection = messages.selection(config, request.region, state.seconds)
            brush = messages.brush(config, messages.labels(config, request.labels, own), request.sampling)
            canvas = Canvas(chain, state, selection)
            sketches = chain.inpaint(state.codemaps(chain), selection, brush, seeds)
            patches = canvas.paint(sketches)
            words = f"{config.label(brush.instrument, brush.pitch)}, {_where(config, selection, state.seconds)}"
            steps = [
                session.new_step(chain, words, own, maps, state.patched(patch), seed)
                for maps, patch, seed in zip(sketches.stored, patches, seeds, strict=True)
            ]
            _advise(session, patches)
            if request.takes:
                session.record.takes = steps
            else:
                session.push(steps[0])

        return self._change(pb.InpaintResponse, request.change, apply, seed=first)

    def AcceptTake(self, request: pb.AcceptTakeRequest) -> pb.AcceptTakeResponse:
        return self._change(pb.AcceptTakeResponse, request.change, lambda _, s: s.push(s.at_take(request.take_id).step))

    def Randomize(self, request: pb.RandomizeRequest) -> pb.RandomizeResponse:
        seed = messages.seed(request)

        def apply(chain: Chain, session: Session) -> None:
            state = session.current()
            own, selection = state.labels(chain), messages.selection(chain.config, request.region, state.seconds)
            canvas = Canvas(chain, state, selection)
            sketches = chain.randomize(
                state.codemaps(chain), selection, messages.brush(chain.config, own, pb.Sampling()), seed
            )
            (patch,) = canvas.paint(sketches)
            _advise(session, [patch])
            words = f"randomize {_where(chain.config, selection, state.seconds)}"
            session.push(session.new_step(chain, words, own, sketches.stored[0], state.patched(patch), seed))

        return self._change(pb.RandomizeResponse, request.change, apply, seed=seed)

    def Erase(self, request: pb.EraseRequest) -> pb.EraseResponse:
        strength = request.strength if request.HasField("strength") else 1.0
        if not 0 < strength <= 1:
            raise InvalidArgument(f"strength {strength:g} must be above 0 and at most 1")

        def apply(chain: Chain, session: Session) -> None:
            state = session.current()
            selection = messages.selection(chain.config, request.region, state.seconds)
            audio = state.patched(patch := Canvas(chain, state, selection).erase(strength))
            _advise(session, [patch])
            maps = reencode(chain, replace(state, blocks={**state.blocks, **audio}), state.codemaps(chain), selection)
            words = f"erase {strength:.0%}, {_where(chain.config, selection, state.seconds)}"
            session.push(session.new_step(chain, words, state.labels(chain), maps, audio))

        return self._change(pb.EraseResponse, request.change, apply)

    def SetLabels(self, request: pb.SetLabelsRequest) -> pb.SetLabelsResponse:
        def apply(chain: Chain, session: Session) -> None:
            state = session.current()
            old = state.labels(chain)
            new, maps = messages.labels(chain.config, request.labels, old), state.codemaps(chain).copy()
            for layer in (maps.top, maps.bottom):
                own = layer.notes == note_number(*old)
                layer.instrument[own], layer.pitch[own] = new
            words = f"label as {chain.config.label(*new)}"
            session.push(session.new_step(chain, words, new, maps, {}))
            session.record.notice = ""

        return self._change(pb.SetLabelsResponse, request.change, apply)

    def Undo(self, request: pb.UndoRequest) -> pb.UndoResponse:
        return self._change(pb.UndoResponse, request.change, lambda _, s: s.move_to(s.record.position - 1))

    def Redo(self, request: pb.RedoRequest) -> pb.RedoResponse:
        return self._change(pb.RedoResponse, request.change, lambda _, s: s.move_to(s.record.position + 1))

    def Jump(self, request: pb.JumpRequest) -> pb.JumpResponse:
        return self._change(pb.JumpResponse, request.change, lambda _, s: s.move_to(s.position_of(request.step_id)))

    def DeleteSession(self, request: pb.DeleteSessionRequest) -> pb.DeleteSessionResponse:
        self.store.delete(request.session_id, current().owner)
        return pb.DeleteSessionResponse()
