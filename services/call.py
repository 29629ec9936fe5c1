"""The call that the current thread is serving: who made it, and whether they are still waiting."""

import math
import threading
import time
from collections.abc import Callable
from contextvars import ContextVar
from dataclasses import dataclass, field

from tonebrush.errors import Cancelled, DeadlineExceeded


@dataclass
class Call:
    owner: str = ""  # a digest of the API key
    trace: str = ""  # the request id in logs
    deadline: float = math.inf  # by time.monotonic
    abandoned: threading.Event = field(default_factory=threading.Event)
    on_abandon: Callable[[], object] | None = None

    def abandon(self) -> None:
        self.abandoned.set()
        if callback := self.on_abandon:
            callback()

    def remaining(self) -> float:
        """Seconds left. Raises if there are none, or the caller has gone."""
        if (seconds := self.deadline - time.monotonic()) <= 0:
            raise DeadlineExceeded("the call ran out of time, and changed nothing")
        if self.abandoned.is_set():
            raise Cancelled("the call was cancelled, and changed nothing")
        return seconds


CURRENT: ContextVar[Call] = ContextVar("call")


def current() -> Call:
    return CURRENT.get(None) or Call()
