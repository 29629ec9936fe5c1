"""The RPCs that edit a region of a sound, and those that move through its history."""

from dataclasses import replace

import numpy as np

from tonebrush.audio.files import MAX_SECONDS
from tonebrush.audio.metadata.chunks import to_bytes
from tonebrush.audio.metadata.tuning import with_root
from tonebrush.dsp.runs import merged
from tonebrush.editing.chain import Chain, Example
from tonebrush.editing.codemaps import Codemaps
from tonebrush.editing.factory import representation
from tonebrush.editing.region import Selection
from tonebrush.errors import InvalidArgument
from tonebrush.geometry import LAYERS, SPLIT
from tonebrush.limits import MOST_TAKES, SESSION_BYTES
from tonebrush.v1 import tonebrush_pb2 as pb

from .. import messages
from ..call import current
from ..sessions.session import Session
from ..sessions.state import State
from .commit import Committing, step_of
from .sampler_metadata import sounding_pitch

_MOST_PREFETCHED_COLUMNS = 48  # of the top map; a longer selection is read part by part
_PREFETCH_MARGIN_COLUMNS = 2
_MOST_LISTED_SPANS = 4  # in a step's description


def _draft_under(chain: Chain, state: State, selection: Selection) -> Codemaps:
    return state.draft(chain, np.asarray(selection.bottom.any(axis=0).reshape(-1, SPLIT).any(axis=1)))


def _prefetch_around(chain: Chain, state: State, selection: Selection) -> None:
    first, stop = selection.top_columns()
    width = chain.geometry.column_seconds("top") * state.rate
    if representation(chain).labels_each_note and stop - first <= _MOST_PREFETCHED_COLUMNS:
        state.prefetch(
            round((first - _PREFETCH_MARGIN_COLUMNS) * width), round((stop + _PREFETCH_MARGIN_COLUMNS) * width)
        )


def _check_room_for_takes(chain: Chain, state: State, selection: Selection, takes: int) -> None:
    seconds = selection.bottom.any(axis=0).sum() * chain.geometry.column_seconds("bottom")
    most = max(1, int(SESSION_BYTES / 2 / (min(seconds, state.seconds) * state.rate * state.frame_bytes)))
    if takes > most and state.seconds > MAX_SECONDS + 1:
        raise InvalidArgument(
            f"{takes} takes of {seconds:.0f} s do not fit in a session; ask for {most}, or select less"
        )


def _where(chain: Chain, selection: Selection, seconds: float) -> str:
    geometry, layer, exact = chain.geometry, selection.layer, representation(chain).exact_selections
    boxes = (selection if exact else Selection(layer, selection.mask)).boxes(geometry, seconds)
    low, high = min(box.low for box in boxes), max(box.high for box in boxes)
    spans = merged([(box.start, box.stop) for box in boxes])
    is_listed = exact and len(spans) <= _MOST_LISTED_SPANS
    prefix = "within " if exact and not is_listed else ""
    spans = spans if is_listed else [(spans[0][0], spans[-1][1])]
    digits = 1 if not exact else 2 if min(stop - start for start, stop in spans) >= 0.02 else 3
    words = prefix + ", ".join(f"{start:.{digits}f}–{stop:.{digits}f}" for start, stop in spans) + " s"
    if low > 0 or high < np.inf or not selection.mask.any(axis=1).all():
        words += f", {low:.0f}–{min(high, geometry.axis.highest_hz):.0f} Hz"
    if selection.channels:
        words += f", channel{'s' * (len(selection.channels) > 1)} {', '.join(map(str, selection.channels))}"
    return words + (", bottom" if layer == "bottom" else "")


class EditRpcs(Committing):
    def Inpaint(self, request: pb.InpaintRequest) -> pb.InpaintResponse:
        if not 0 <= request.takes <= MOST_TAKES:
            raise InvalidArgument(f"takes is {request.takes}; it must be from 0 to {MOST_TAKES}")
        first = messages.seed(request.sampling)
        seeds = [(first + take) % 2**32 for take in range(request.takes or 1)]

        def apply(chain: Chain, session: Session) -> None:
            state, editor = session.current(), representation(chain)
            selection = messages.selection_in(chain.config, request.region, state)
            brush, draft = (
                messages.brush_for(chain, request, state.labels(chain)),
                _draft_under(chain, state, selection),
            )
            _check_room_for_takes(chain, state, selection, request.takes)
            if not brush.names_nothing:
                _prefetch_around(chain, state, selection)
            if request.HasField("like"):
                if request.labels.instrument:
                    raise InvalidArgument("give either an instrument or a sound to be like, not both")
                other = self._state(request.like)
                brush = replace(brush, like=Example(other, other.step.pitch, other.session.record.name[:80]))
                editor.check(brush)
            label, where = chain.config.label(brush.instrument, brush.pitch), _where(chain, selection, state.seconds)
            steps = [
                step_of(chain, state, draft, f"{outcome.description or label}, {where}", outcome, seed)
                for outcome, seed in zip(editor.inpaint(state, draft, selection, brush, seeds), seeds, strict=True)
            ]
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
            selection = messages.selection_in(chain.config, request.region, state)
            brush, draft = (
                messages.brush_for(chain, pb.InpaintRequest(), state.labels(chain)),
                _draft_under(chain, state, selection),
            )
            outcome = representation(chain).randomize(state, draft, selection, brush, seed)
            session.push(
                step_of(chain, state, draft, f"randomize {_where(chain, selection, state.seconds)}", outcome, seed)
            )

        return self._change(pb.RandomizeResponse, request.change, apply, seed=seed)

    def Erase(self, request: pb.EraseRequest) -> pb.EraseResponse:
        strength = request.strength if request.HasField("strength") else 1.0
        if not 0 < strength <= 1:
            raise InvalidArgument(f"strength {strength:g} must be above 0 and at most 1")

        def apply(chain: Chain, session: Session) -> None:
            state = session.current()
            selection = messages.selection_in(chain.config, request.region, state)
            draft, words = (
                _draft_under(chain, state, selection),
                f"erase {strength:.0%}, {_where(chain, selection, state.seconds)}",
            )
            session.push(
                step_of(chain, state, draft, words, representation(chain).erase(state, draft, selection, strength))
            )

        return self._change(pb.EraseResponse, request.change, apply)

    def SetLabels(self, request: pb.SetLabelsRequest) -> pb.SetLabelsResponse:
        def apply(chain: Chain, session: Session) -> None:
            state = session.current()
            old = state.labels(chain)
            new, before = messages.labels(chain.config, request.labels, old), state.draft(chain)
            own = {layer: (before[layer].instrument == old[0]) & (before[layer].pitch == old[1]) for layer in LAYERS}
            after = before.relabelled(own, *new)
            for layer in LAYERS if representation(chain).labels_each_note else ():
                after[layer].instrument[before[layer].instrument == old[0]] = new[0]
            maps = representation(chain).relabelled(state, before, after)
            step = session.new_step(chain, f"label as {chain.config.label(*new)}", new, maps, {}, draft=before)
            if request.labels.HasField("pitch") and (chunks := state.metadata()):
                step.metadata = session.add(to_bytes(with_root(chunks, sounding_pitch(state, new[1]))))
            session.push(step)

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
