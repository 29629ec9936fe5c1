"""What the RPCs share."""

from tonebrush.editing.chain import Chain
from tonebrush.errors import InvalidArgument
from tonebrush.jobs import Models, served
from tonebrush.limits import Limits

from ..call import current
from ..sessions.record import Record
from ..sessions.session import Session
from ..sessions.store import Store


class Base:
    def __init__(self, models: Models, store: Store, limits: Limits) -> None:
        self.models, self.store, self.limits = models, store, limits

    def _load(self, session_id: str) -> Session:
        return Session.load(self.store, session_id, current().owner)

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
