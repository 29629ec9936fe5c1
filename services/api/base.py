"""What the RPCs share."""

from tonebrush.audio.files import MAX_SECONDS
from tonebrush.editing.chain import Chain
from tonebrush.editing.edits import is_studio
from tonebrush.errors import InvalidArgument, ResourceExhausted
from tonebrush.jobs import Models, served
from tonebrush.limits import Limits
from tonebrush.v1 import tonebrush_pb2 as pb

from .. import messages
from ..call import current
from ..sessions.encoding import complete_codemaps
from ..sessions.record import Record
from ..sessions.session import Session
from ..sessions.state import State
from ..sessions.store import Store


class Base:
    def __init__(self, models: Models, store: Store, limits: Limits) -> None:
        self.models, self.store, self.limits = models, store, limits

    def _load(self, session_id: str) -> Session:
        return Session.load(self.store, session_id, current().owner)

    def _state(self, version: pb.Version) -> State:
        return state_at(self._load(version.session_id), version)

    def _check_size(self, record: Record) -> None:
        """No session grows past the limit, so that each can be saved as a project and opened again."""
        size, limit = record.size(), self.limits.session_bytes
        if size > limit:
            raise ResourceExhausted(
                f"the session would hold {size / 2**20:.0f} MiB, and the limit is {limit / 2**20:.0f} MiB; "
                "use a shorter sound or selection, or fewer takes"
            )

    def _chain_for(self, record: Record) -> Chain:
        """A session's own model. If that is not served: the same weights by another name, or a model like it."""
        weights = {step.model for step in record.steps}
        best = max(
            served(self.models),
            key=lambda model: (
                model.name == record.model,
                model.fingerprint in weights,
                model.config.spectrogram.kind == record.picture,
            ),
        )
        return Chain(self.models, best.name)


def state_at(session: Session, version: pb.Version) -> State:
    if version.HasField("take_id"):
        return session.at_take(version.take_id)
    return session.at_step(version.step_id) if version.HasField("step_id") else session.current()


def describe(chain: Chain, session: Session, detail: int, changed: tuple[int, int] | None = None) -> pb.Session:
    """Complete as much of the current codemaps as `detail` asks for, and return the session's message.

    The codes of a long recording take long to work out and to send, so they never come unasked.
    """
    state = session.current()
    defers = is_studio(chain)
    if state.seconds > MAX_SECONDS + 1 or (defers and detail == pb.DETAIL_NONE):
        codemaps = pb.Codemaps(model_fingerprint=chain.fingerprint)
    else:
        with_codes = not defers or detail != pb.DETAIL_LABELS
        maps = complete_codemaps(chain, state, codes=with_codes)
        codemaps = messages.write_codemaps(chain, maps, with_codes=with_codes)
    return messages.write_session(chain, session, codemaps, changed)


def checked_request_id(request_id: str) -> str:
    if len(request_id) > 128:
        raise InvalidArgument("request_id is longer than 128 characters; use a UUID")
    return request_id
