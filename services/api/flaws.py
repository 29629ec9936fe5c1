"""The RPCs that find and repair clicks, dropouts and clipping."""

from collections.abc import Sequence
from typing import TYPE_CHECKING, cast

from tonebrush.editing.chain import Chain
from tonebrush.editing.edits import require_studio
from tonebrush.errors import InvalidArgument
from tonebrush.v1 import tonebrush_pb2 as pb

from .. import messages
from ..sessions.session import Session
from ..sessions.state import State
from .commit import Committing, step_of
from .painting import read_brush

if TYPE_CHECKING:  # the detectors need numba, so they are imported when first used
    from tonebrush.restoration.detection import Flaw, Kind

_KINDS = {pb.FLAW_KIND_CLICK: "click", pb.FLAW_KIND_DROPOUT: "dropout", pb.FLAW_KIND_CLIPPING: "clipping"}
_MOST_FLAWS = 50_000  # which fit in one message


def _kind(number: int) -> "Kind":
    if number not in _KINDS:
        raise InvalidArgument(f"flaw kind {number} is unknown; choose from {', '.join(_KINDS.values())}")
    return cast("Kind", _KINDS[cast(pb.FlawKind.ValueType, number)])


def _frames_within(message: pb.FlawSearch | pb.Flaw, state: State) -> tuple[int, int]:
    start, stop = messages.seconds_within(message, state.seconds)
    return round(start * state.rate), round(stop * state.rate)


def _search(state: State, search: pb.FlawSearch) -> list["Flaw"]:
    from tonebrush.editing.flaws import find_flaws
    from tonebrush.restoration.detection import USUAL_SENSITIVITY

    sensitivity = search.sensitivity if search.HasField("sensitivity") else USUAL_SENSITIVITY
    if not 0 <= sensitivity <= 1:
        raise InvalidArgument(f"sensitivity {sensitivity:g} must be from 0 to 1")
    start, stop = _frames_within(search, state)
    kinds = [_kind(number) for number in search.kinds or _KINDS]
    flaws = find_flaws(state, start, stop, kinds, sensitivity)
    if len(flaws) > _MOST_FLAWS:
        raise InvalidArgument(f"there are more than {_MOST_FLAWS} flaws; give a shorter time or a lower sensitivity")
    return flaws


def _read_flaw(state: State, message: pb.Flaw) -> "Flaw":
    from tonebrush.restoration.detection import Flaw

    if not message.HasField("time"):
        raise InvalidArgument("a flaw needs a time")
    start, stop = _frames_within(message, state)
    start = min(start, state.frames - 1)
    stop = max(stop, start + 1)
    kind = _kind(message.kind)
    channel_count = state.session.record.channels
    channels = messages.channels(message.channels or range(channel_count), channel_count)
    return Flaw(start, stop, kind, channels)


def _write_flaws(flaws: Sequence["Flaw"], rate: int) -> list[pb.Flaw]:
    numbers = {name: number for number, name in _KINDS.items()}
    return [
        pb.Flaw(kind=numbers[flaw.kind], time=messages.time_range(flaw.start, flaw.stop, rate), channels=flaw.channels)
        for flaw in flaws
    ]


class FlawRpcs(Committing):
    def FindFlaws(self, request: pb.FindFlawsRequest) -> pb.FindFlawsResponse:
        state = self._state(request.version)
        flaws = _search(state, request.search)
        state.session.save_if_free()
        return pb.FindFlawsResponse(flaws=_write_flaws(flaws, state.rate))

    def RepairFlaws(self, request: pb.RepairFlawsRequest) -> pb.RepairFlawsResponse:
        from tonebrush.editing import threads
        from tonebrush.editing.studio.repair.cleaning import repair_flaws

        def apply(chain: Chain, session: Session) -> dict[str, object]:
            require_studio(chain, "repair_flaws")
            state = session.current()
            if request.HasField("given"):
                flaws = sorted(_read_flaw(state, flaw) for flaw in request.given.flaws)
            else:
                flaws = _search(state, request.search)
            if not flaws:
                return {}
            spans = [(flaw.start, flaw.stop) for flaw in flaws]
            columns = chain.geometry.columns(state.seconds)
            draft = state.draft(chain, chain.geometry.columns_touched(spans, state.rate, columns))
            with threads.editing():
                outcome = repair_flaws(chain, state, draft, flaws, read_brush(chain, state.labels(chain)))
            session.push(step_of(chain, state, draft, outcome.description, outcome))
            return {"repaired": _write_flaws(flaws, state.rate)}

        return self._change(pb.RepairFlawsResponse, request.change, apply)
