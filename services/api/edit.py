"""The RPCs that change a session."""

import random
import time
from collections.abc import Callable
from dataclasses import replace
from typing import cast

import numpy as np

from tonebrush.editing.chain import Chain, Example
from tonebrush.editing.factory import representation
from tonebrush.editing.region import Selection
from tonebrush.editing.representation import Outcome
from tonebrush.errors import Aborted, InvalidArgument
from tonebrush.geometry import LAYERS
from tonebrush.jobs import note_number
from tonebrush.limits import MOST_TAKES
from tonebrush.v1 import tonebrush_pb2 as pb

from .. import messages
from ..call import current
from ..messages import Response
from ..sessions.record import Step, digest
from ..sessions.session import Session
from ..sessions.store import Conflict
from .base import Base, checked_request_id

_ATTEMPTS = 20
_HELD_BACK = (
    "The sound is so near full scale here that most of this edit was left out, to avoid clipping. "
    "Turn the sound down with a partial erase of all bands, and try again."
)


def _where(chain: Chain, selection: Selection, seconds: float) -> str:
    geometry, layer, exact = chain.geometry, selection.layer, representation(chain).exact_selections
    boxes = (selection if exact else Selection(layer, selection.mask)).boxes(geometry, seconds)
    (start, _, low, _), (_, stop, _, high) = np.min(boxes, axis=0), np.max(boxes, axis=0)
    words = f"{start:.{1 + exact}f}–{stop:.{1 + exact}f} s"
    if low > 0 or high < np.inf or not selection.mask.any(axis=1).all():
        words += f", {low:.0f}–{min(high, geometry.axis.highest_hz):.0f} Hz"
    return words + (", bottom" if layer == "bottom" else "")


def _step(chain: Chain, session: Session, words: str, outcome: Outcome, seed: int | None = None) -> Step:
    state, notice = session.current(), _HELD_BACK if outcome.patch.held_back else ""
    return session.new_step(chain, words, state.labels(chain), outcome.maps, state.patched(outcome.patch), seed, notice)


class EditRpcs(Base):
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
                chain, before = self._chain_for(session.record), session.current()
                apply(chain, session)
                changed = session.current().changed_from(before)
                response = messages.with_session(kind, chain, session, changed, change.codemap_detail, **fields)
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
            state, editor = session.current(), representation(chain)
            selection = messages.selection(chain.config, request.region, state.seconds)
            brush, maps = messages.brush_for(chain, request, state.labels(chain)), state.draft(chain)
            what = chain.config.label(brush.instrument, brush.pitch)
            if request.HasField("like"):
                if request.labels.instrument:
                    raise InvalidArgument("give either an instrument or a sound to be like, not both")
                other = self._state(request.like)
                editor.check(brush := replace(brush, like=Example(other, other.step.pitch)))
                what = f"like {other.session.record.name[:80]}"
            elif editor.repairs and brush.names_nothing and selection.layer == "top":
                what = "repair"
            outcomes = editor.inpaint(state, maps, selection, brush, seeds)
            words = f"{what}, {_where(chain, selection, state.seconds)}"
            steps = [_step(chain, session, words, outcome, seed) for outcome, seed in zip(outcomes, seeds, strict=True)]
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
            selection, maps = messages.selection(chain.config, request.region, state.seconds), state.codemaps(chain)
            brush = messages.brush_for(chain, pb.InpaintRequest(), state.labels(chain))
            outcome = representation(chain).randomize(state, maps, selection, brush, seed)
            session.push(_step(chain, session, f"randomize {_where(chain, selection, state.seconds)}", outcome, seed))

        return self._change(pb.RandomizeResponse, request.change, apply, seed=seed)

    def Erase(self, request: pb.EraseRequest) -> pb.EraseResponse:
        strength = request.strength if request.HasField("strength") else 1.0
        if not 0 < strength <= 1:
            raise InvalidArgument(f"strength {strength:g} must be above 0 and at most 1")

        def apply(chain: Chain, session: Session) -> None:
            state = session.current()
            selection = messages.selection(chain.config, request.region, state.seconds)
            outcome = representation(chain).erase(state, state.draft(chain), selection, strength)
            session.push(
                _step(chain, session, f"erase {strength:.0%}, {_where(chain, selection, state.seconds)}", outcome)
            )

        return self._change(pb.EraseResponse, request.change, apply)

    def SetLabels(self, request: pb.SetLabelsRequest) -> pb.SetLabelsResponse:
        def apply(chain: Chain, session: Session) -> None:
            state = session.current()
            old = state.labels(chain)
            new, before = messages.labels(chain.config, request.labels, old), state.codemaps(chain)
            own = {layer: before[layer].notes == note_number(*old) for layer in LAYERS}
            after = before.relabelled(own, *new)
            for layer in LAYERS if representation(chain).labels_each_note else ():
                after[layer].instrument[before[layer].instrument == old[0]] = new[0]
            maps = representation(chain).relabelled(state, before, after)
            session.push(session.new_step(chain, f"label as {chain.config.label(*new)}", new, maps, {}))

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
