"""What the RPCs share."""

from tonebrush.editing.chain import Chain
from tonebrush.errors import InvalidArgument
from tonebrush.jobs import Models, served
from tonebrush.limits import Limits
from tonebrush.v1 import tonebrush_pb2 as pb

from ..call import current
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
        session = self._load(version.session_id)
        if version.HasField("take_id"):
            return session.at_take(version.take_id)
        return session.at_step(version.step_id) if version.HasField("step_id") else session.current()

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


def checked_request_id(request_id: str) -> str:
    if len(request_id) > 128:
        raise InvalidArgument("request_id is longer than 128 characters; use a UUID")
    return request_id
