"""The RPCs that find and repair clicks, dropouts and clipping."""

from typing import TYPE_CHECKING

from tonebrush.editing.chain import Chain
from tonebrush.editing.edits import require_studio
from tonebrush.errors import InvalidArgument
from tonebrush.v1 import tonebrush_pb2 as pb

from .. import messages
from ..sessions.decisions import without_matches
from ..sessions.encoding import prepare_codemaps
from ..sessions.session import Session
from ..sessions.state import State
from .commit import Committing, step_of
from .painting import read_brush

if TYPE_CHECKING:  # the detectors need numba, so they are imported when first used
    from tonebrush.restoration.detection import Flaw

_MOST_FLAWS = 115_000  # at up to 34 bytes each, they fit in a message of 4 MiB beside the session


def _search(state: State, search: pb.FlawSearch) -> list["Flaw"]:
    from tonebrush.editing.flaws import find_flaws
    from tonebrush.restoration.detection import USUAL_SENSITIVITY

    sensitivity = search.sensitivity if search.HasField("sensitivity") else USUAL_SENSITIVITY
    if not 0 <= sensitivity <= 1:
        raise InvalidArgument(f"sensitivity {sensitivity:g} must be from 0 to 1")
    start, stop = (round(seconds * state.rate) for seconds in messages.seconds_within(search, state.seconds))
    flaws = find_flaws(state, start, stop, messages.flaw_kinds(search.kinds), sensitivity)
    if len(flaws) > _MOST_FLAWS:
        raise InvalidArgument(f"there are more than {_MOST_FLAWS} flaws; give a shorter time or a lower sensitivity")
    return without_matches(flaws, state.markers.dismissed)


class FlawRpcs(Committing):
    def FindFlaws(self, request: pb.FindFlawsRequest) -> pb.FindFlawsResponse:
        state = self._state(request.version)
        flaws = _search(state, request.search)
        state.blobs.save_cache()
        return pb.FindFlawsResponse(flaws=messages.write_flaws(flaws, state.rate))

    def RepairFlaws(self, request: pb.RepairFlawsRequest) -> pb.RepairFlawsResponse:
        from tonebrush.editing import threads
        from tonebrush.editing.studio.repair.cleaning import repair_flaws
        from tonebrush.restoration.detection import Flaw

        def apply(chain: Chain, session: Session) -> dict[str, object]:
            require_studio(chain, "repair_flaws")
            state = session.current()
            if request.HasField("given"):
                flaws = sorted(Flaw(*messages.read_flaw(flaw, state)) for flaw in request.given.flaws)
            else:
                flaws = _search(state, request.search)
            if not flaws:
                return {}
            spans = [(flaw.start, flaw.stop) for flaw in flaws]
            columns = chain.geometry.columns(state.seconds)
            draft = prepare_codemaps(chain, state, chain.geometry.columns_touched(spans, state.rate, columns))
            with threads.editing():
                outcome = repair_flaws(chain, state, draft, flaws, read_brush(chain, state.labels(chain)))
            session.push(step_of(chain, state, draft, outcome.description, outcome))
            return {"repaired": messages.write_flaws(flaws, state.rate)}

        return self._change(pb.RepairFlawsResponse, request.change, apply)
