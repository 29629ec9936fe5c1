"""What every RPC that edits a region does: reading the region, and describing and storing the edit's outcome."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import Protocol

import numpy as np

from tonebrush.dsp.runs import merged
from tonebrush.editing.chain import Chain
from tonebrush.editing.edits import Outcome, Target, is_studio, require_studio
from tonebrush.editing.region import Selection, Span, times
from tonebrush.editing.stored_notes import spans_of
from tonebrush.errors import InvalidArgument
from tonebrush.v1 import tonebrush_pb2 as pb

from .. import messages
from ..messages import Response
from ..sessions.encoding import prepare_codemaps
from ..sessions.record import Step
from ..sessions.session import Session
from ..sessions.state import State
from .commit import Committing, step_of
from .note_messages import matched_notes

_MOST_LISTED_SPANS = 4  # in a step's description
_STEREO_NAMES = {(0,): "left channel", (1,): "right channel", (0, 1): "both channels"}


class RegionRequest(Protocol):
    @property
    def change(self) -> pb.Change: ...
    @property
    def region(self) -> pb.Region: ...


def describe_times(spans: Sequence[Span], *, exact: bool) -> str:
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


def _describe_channels(channels: tuple[int, ...], count: int) -> str:
    if count == 2:
        return _STEREO_NAMES[channels]
    noun = "channels" if len(channels) > 1 else "channel"
    return f"{noun} {', '.join(map(str, channels))}"


def _describe_selection(target: Target) -> str:
    """Where an edit was made, for the history: for example "0.50–1.00 s, 200–800 Hz, right channel"."""
    geometry, selection = target.chain.geometry, target.selection
    exact = is_studio(target.chain)
    edited = selection if exact else Selection(selection.layer, selection.mask)
    boxes = edited.boxes(geometry, target.seconds)
    spans = merged([(box.start, box.stop) for box in boxes])
    parts = [describe_times(spans, exact=exact)]

    low_hz = min(box.low for box in boxes)
    high_hz = max(box.high for box in boxes)
    touches_every_band = selection.mask.any(axis=1).all()
    if low_hz > 0 or high_hz < np.inf or not touches_every_band:
        parts.append(f"{low_hz:.0f}–{min(high_hz, geometry.axis.highest_hz):.0f} Hz")
    if selection.channels:
        parts.append(_describe_channels(selection.channels, len(target.track.levels.mix.pan)))
    if selection.layer == "bottom":
        parts.append("bottom")
    return ", ".join(parts)


def _check_region_for_notes(chain: Chain, region: pb.Region) -> None:
    require_studio(chain, "notes")
    if region.boxes or region.HasField("time") or region.HasField("frequency") or region.HasField("mask"):
        raise InvalidArgument("give either notes, or a region of time, frequency, boxes or a mask; not both")
    if region.layer == pb.LAYER_BOTTOM:
        raise InvalidArgument("notes are edited in the top layer; leave the layer out")


def read_target(chain: Chain, state: State, region: pb.Region, named: Sequence[pb.Note] = ()) -> Target:
    """The region of the sound, or else the notes that are `named`, in the region's channels."""
    selection = messages.selection_in(chain.config, region, state)
    if selection.channels:
        require_studio(chain, "channels")
    notes = []
    if named:
        _check_region_for_notes(chain, region)
        notes = matched_notes(named, state)
        selection = replace(times(chain.config, state.seconds, spans_of(notes)), channels=selection.channels)
    maps = prepare_codemaps(chain, state, chain.geometry.columns_over(selection.bottom))
    return Target(chain, state, maps, selection, state.labels(chain), notes)


def step_in_region(state: State, target: Target, outcome: Outcome, seed: int | None) -> Step:
    description = f"{outcome.description}, {_describe_selection(target)}"
    return step_of(target.chain, state, target.maps, description, outcome, seed)


class RegionEditing(Committing):
    def _edit_region(
        self,
        kind: type[Response],
        request: RegionRequest,
        edit: Callable[[Target], Outcome],
        seed: int | None = None,
        notes: Sequence[pb.Note] = (),
    ) -> Response:
        """Add an edit of the request's region, or of `notes`, to the history.

        A `seed` goes into the step and the response.
        """

        def apply(chain: Chain, session: Session) -> None:
            state = session.current()
            target = read_target(chain, state, request.region, notes)
            session.push(step_in_region(state, target, edit(target), seed))

        fields = {} if seed is None else {"seed": seed}
        return self._change(kind, request.change, apply, **fields)
