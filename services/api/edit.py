"""The RPCs that edit a region of a sound, and those that move through its history."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from tonebrush.audio.files import MAX_SECONDS
from tonebrush.audio.metadata.chunks import to_bytes
from tonebrush.audio.metadata.tuning import with_root
from tonebrush.dsp.runs import merged
from tonebrush.editing.chain import Brush, Chain, Example
from tonebrush.editing.codemaps import Codemaps
from tonebrush.editing.factory import representation
from tonebrush.editing.region import Selection, Span
from tonebrush.errors import InvalidArgument
from tonebrush.geometry import LAYERS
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


def _prefetch_around(chain: Chain, state: State, selection: Selection) -> None:
    first, stop = selection.top_columns()
    if not representation(chain).labels_each_note or stop - first > _MOST_PREFETCHED_COLUMNS:
        return
    column_frames = chain.geometry.column_seconds("top") * state.rate
    start_frame = round((first - _PREFETCH_MARGIN_COLUMNS) * column_frames)
    stop_frame = round((stop + _PREFETCH_MARGIN_COLUMNS) * column_frames)
    state.prefetch(start_frame, stop_frame)


def _check_room_for_takes(chain: Chain, state: State, selection: Selection, takes: int) -> None:
    """The takes of a long recording may fill half of a session."""
    seconds = selection.bottom.any(axis=0).sum() * chain.geometry.column_seconds("bottom")
    take_bytes = min(seconds, state.seconds) * state.rate * state.frame_bytes
    most = max(1, int(SESSION_BYTES / 2 / take_bytes))
    if takes > most and state.seconds > MAX_SECONDS + 1:
        raise InvalidArgument(
            f"{takes} takes of {seconds:.0f} s do not fit in a session; ask for {most}, or select less"
        )


def _describe_times(spans: Sequence[Span], *, exact: bool) -> str:
    """The spans are in seconds, in order and apart. A few exact ones are listed; others are given by their extent."""
    extent = (spans[0][0], spans[-1][1])
    if not exact:
        return f"{extent[0]:.1f}–{extent[1]:.1f} s"
    prefix = ""
    if len(spans) > _MOST_LISTED_SPANS:
        prefix = "within "
        spans = [extent]
    shortest = min(stop - start for start, stop in spans)
    digits = 2 if shortest >= 0.02 else 3
    listed = ", ".join(f"{start:.{digits}f}–{stop:.{digits}f}" for start, stop in spans)
    return f"{prefix}{listed} s"


def _describe_selection(chain: Chain, selection: Selection, seconds: float) -> str:
    """Where an edit was made, for the history: for example "0.50–1.00 s, 200–800 Hz, channel 1"."""
    exact = representation(chain).exact_selections
    edited = selection if exact else Selection(selection.layer, selection.mask)
    boxes = edited.boxes(chain.geometry, seconds)
    spans = merged([(box.start, box.stop) for box in boxes])
    parts = [_describe_times(spans, exact=exact)]

    low_hz = min(box.low for box in boxes)
    high_hz = max(box.high for box in boxes)
    touches_every_band = selection.mask.any(axis=1).all()
    if low_hz > 0 or high_hz < np.inf or not touches_every_band:
        parts.append(f"{low_hz:.0f}–{min(high_hz, chain.geometry.axis.highest_hz):.0f} Hz")
    if selection.channels:
        noun = "channels" if len(selection.channels) > 1 else "channel"
        numbers = ", ".join(map(str, selection.channels))
        parts.append(f"{noun} {numbers}")
    if selection.layer == "bottom":
        parts.append("bottom")
    return ", ".join(parts)


def _relabelled(chain: Chain, before: Codemaps, old: tuple[int, int], new: tuple[int, int]) -> Codemaps:
    """The maps with the `new` instrument and pitch in the cells that had the `old` ones.

    If the model labels each note, the old instrument is also replaced at every other pitch.
    """
    old_instrument, old_pitch = old
    new_instrument, new_pitch = new
    has_instrument = {layer: before[layer].instrument == old_instrument for layer in LAYERS}
    has_both = {layer: has_instrument[layer] & (before[layer].pitch == old_pitch) for layer in LAYERS}
    after = before.relabelled(has_both, new_instrument, new_pitch)
    if representation(chain).labels_each_note:
        for layer in LAYERS:
            after[layer].instrument[has_instrument[layer]] = new_instrument
    return after


class EditRpcs(Committing):
    def _with_example(self, chain: Chain, brush: Brush, request: pb.InpaintRequest) -> Brush:
        """The brush, set to paint like the other sound that the request names."""
        if request.labels.instrument:
            raise InvalidArgument("give either an instrument or a sound to be like, not both")
        other = self._state(request.like)
        brush = replace(brush, like=Example(other, other.step.pitch, other.session.record.name[:80]))
        representation(chain).check(brush)
        return brush

    def Inpaint(self, request: pb.InpaintRequest) -> pb.InpaintResponse:
        if not 0 <= request.takes <= MOST_TAKES:
            raise InvalidArgument(f"takes is {request.takes}; it must be from 0 to {MOST_TAKES}")
        first = messages.seed(request.sampling)
        seeds = [(first + take) % 2**32 for take in range(request.takes or 1)]

        def apply(chain: Chain, session: Session) -> None:
            state = session.current()
            selection = messages.selection_in(chain.config, request.region, state)
            brush = messages.brush_for(chain, request, state.labels(chain))
            draft = state.draft(chain, chain.geometry.columns_over(selection.bottom))
            _check_room_for_takes(chain, state, selection, request.takes)
            if not brush.names_nothing:
                _prefetch_around(chain, state, selection)
            if request.HasField("like"):
                brush = self._with_example(chain, brush, request)
            label = chain.config.label(brush.instrument, brush.pitch)
            where = _describe_selection(chain, selection, state.seconds)
            outcomes = representation(chain).inpaint(state, draft, selection, brush, seeds)
            steps = []
            for outcome, seed in zip(outcomes, seeds, strict=True):
                description = f"{outcome.description or label}, {where}"
                steps.append(step_of(chain, state, draft, description, outcome, seed))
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
            brush = messages.brush_for(chain, pb.InpaintRequest(), state.labels(chain))
            draft = state.draft(chain, chain.geometry.columns_over(selection.bottom))
            outcome = representation(chain).randomize(state, draft, selection, brush, seed)
            where = _describe_selection(chain, selection, state.seconds)
            session.push(step_of(chain, state, draft, f"randomize {where}", outcome, seed))

        return self._change(pb.RandomizeResponse, request.change, apply, seed=seed)

    def Erase(self, request: pb.EraseRequest) -> pb.EraseResponse:
        strength = request.strength if request.HasField("strength") else 1.0
        if not 0 < strength <= 1:
            raise InvalidArgument(f"strength {strength:g} must be above 0 and at most 1")

        def apply(chain: Chain, session: Session) -> None:
            state = session.current()
            selection = messages.selection_in(chain.config, request.region, state)
            draft = state.draft(chain, chain.geometry.columns_over(selection.bottom))
            where = _describe_selection(chain, selection, state.seconds)
            outcome = representation(chain).erase(state, draft, selection, strength)
            session.push(step_of(chain, state, draft, f"erase {strength:.0%}, {where}", outcome))

        return self._change(pb.EraseResponse, request.change, apply)

    def SetLabels(self, request: pb.SetLabelsRequest) -> pb.SetLabelsResponse:
        def apply(chain: Chain, session: Session) -> None:
            state = session.current()
            old = state.labels(chain)
            new = messages.labels(chain.config, request.labels, old)
            before = state.draft(chain)
            after = _relabelled(chain, before, old, new)
            maps = representation(chain).relabelled(state, before, after)
            step = session.new_step(chain, f"label as {chain.config.label(*new)}", new, maps, audio={}, draft=before)
            if request.labels.HasField("pitch") and (chunks := state.metadata()):
                root = sounding_pitch(state, expected=step.pitch)
                step.metadata = session.add(to_bytes(with_root(chunks, root)))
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
