"""What the RPCs share."""

from tonebrush.engine.jobs import Models
from tonebrush.errors import InvalidArgument
from tonebrush.limits import Limits

from ..call import current
from ..sessions.session import Session
from ..sessions.store import Store


class Base:
    def __init__(self, models: Models, store: Store, limits: Limits) -> None:
        self.models, self.store, self.limits = models, store, limits

    def _load(self, session_id: str) -> Session:
        return Session.load(self.store, session_id, current().owner)


def checked_request_id(request_id: str) -> str:
    if len(request_id) > 128:
        raise InvalidArgument("request_id is longer than 128 characters; use a UUID")
    return request_id
