"""The RPC that stores what the user decides about a sound: its name, loop, dismissed flaws and settings."""

from pydantic import ValidationError

from tonebrush.errors import InvalidArgument, ResourceExhausted, first_problem
from tonebrush.limits import MOST_DISMISSED_FLAWS
from tonebrush.v1 import tonebrush_pb2 as pb

from .. import messages
from ..sessions.decisions import (
    LONGEST_TOOL_NAME,
    DismissedFlaw,
    Markers,
    Preferences,
    SamplerSettings,
    without_matches,
)
from ..sessions.record import printable_name
from ..sessions.session import Session
from ..sessions.state import State
from .base import Base, describe
from .commit import retrying

_SHORTEST_LOOP_SECONDS = 0.05


def _read_name(given: str) -> str:
    name = printable_name(given).strip()
    if not name:
        raise InvalidArgument("the name is empty")
    return name


def _read_sampler(message: pb.SamplerSettings) -> SamplerSettings:
    try:
        settings = SamplerSettings(**{field.name: value for field, value in message.ListFields()})
    except ValidationError as error:
        raise InvalidArgument(f"the sampler's settings are not valid: {first_problem(error)}") from None
    lowest, highest = settings.lowest_pitch, settings.highest_pitch
    if lowest and highest and lowest > highest:
        raise InvalidArgument(f"the sampler's range {lowest} to {highest} must rise")
    return settings


def _read_loop(message: pb.TimeRange, state: State) -> tuple[int, int]:
    """The loop in frames of the untrimmed sound."""
    start, stop = message.start_seconds, message.end_seconds
    half_frame = 0.5 / state.rate
    is_within = start >= 0 and stop < state.seconds + half_frame
    if not (is_within and stop - start > _SHORTEST_LOOP_SECONDS - half_frame):
        raise InvalidArgument(
            f"the loop {start:g}:{stop:g} must last {_SHORTEST_LOOP_SECONDS} s or more, within 0:{state.seconds:g} s"
        )
    return round(start * state.rate) + state.step.offset, round(stop * state.rate) + state.step.offset


def _read_flaw(message: pb.Flaw, state: State) -> DismissedFlaw:
    """The flaw in frames of the untrimmed sound."""
    start, stop, kind, channels = messages.read_flaw(message, state)
    return DismissedFlaw(start + state.step.offset, stop + state.step.offset, kind, channels)


def _check_flaw_count(count: int) -> None:
    if count > MOST_DISMISSED_FLAWS:
        raise ResourceExhausted(f"at most {MOST_DISMISSED_FLAWS} flaws can be dismissed; lower the sensitivity instead")


def _update_markers(markers: Markers, request: pb.UpdateSessionRequest, state: State) -> None:
    if request.HasField("loop"):
        markers.loop = _read_loop(request.loop, state)
    elif request.clear_loop:
        markers.loop = None
    _check_flaw_count(max(len(request.restore), len(request.dismiss)))
    restored = [_read_flaw(flaw, state) for flaw in request.restore]
    dismissed = [_read_flaw(flaw, state) for flaw in request.dismiss]
    markers.dismissed = sorted({*without_matches(markers.dismissed, restored), *dismissed})
    _check_flaw_count(len(markers.dismissed))


def _update_preferences(preferences: Preferences, request: pb.UpdateSessionRequest, session: Session) -> None:
    if request.HasField("sampler"):
        preferences.sampler = _read_sampler(request.sampler)
    if request.HasField("tool"):
        if len(request.tool) > LONGEST_TOOL_NAME:
            raise InvalidArgument(f"the tool's name is longer than {LONGEST_TOOL_NAME} characters")
        preferences.tool = request.tool
    if request.HasField("heard_take_id"):
        preferences.heard_take = session.at_take(request.heard_take_id).step.id if request.heard_take_id else None


class DecisionRpcs(Base):
    def UpdateSession(self, request: pb.UpdateSessionRequest) -> pb.UpdateSessionResponse:
        def attempt() -> pb.UpdateSessionResponse:
            session = self._load(request.session_id)
            record = session.record
            state = session.at_step(request.step_id) if request.HasField("step_id") else session.current()
            if request.HasField("name"):
                record.name = _read_name(request.name)
            if request.WhichOneof("loop_choice") or request.dismiss or request.restore:
                _update_markers(record.markers.setdefault(state.step.last_resize, Markers()), request, state)
            _update_preferences(record.preferences, request, session)
            if request.close_takes:
                record.takes = []
            message = describe(self._chain_for(record), session, pb.DETAIL_NONE)
            session.save()
            return pb.UpdateSessionResponse(session=message)

        return retrying(attempt)
