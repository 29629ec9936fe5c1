"""Who may call, and how much."""

import hashlib
import time
from collections.abc import Iterator, Sequence
from contextlib import contextmanager

from tonebrush.errors import InvalidArgument, ResourceExhausted, Unauthenticated
from tonebrush.limits import Limits

_SHORTEST_KEY = 16


def _owner(key: str) -> str:
    return hashlib.sha256(key.encode()).hexdigest()[:32]


class Guard:
    """Used from the event loop alone, so it needs no locks."""

    def __init__(self, api_keys: Sequence[str], limits: Limits) -> None:
        if any(len(key) < _SHORTEST_KEY or not (key.isascii() and key.isprintable()) for key in api_keys):
            raise InvalidArgument(f"each API key needs at least {_SHORTEST_KEY} printable ASCII characters")
        self._owners, self._limits = {_owner(key) for key in api_keys}, limits
        self._allowances: dict[str, tuple[float, float]] = {}
        self.active = 0
        self._buffered = 0

    def identify(self, authorization: str) -> str:
        if not self._owners:
            return ""
        scheme, _, key = authorization.partition(" ")
        if scheme.lower() != "bearer" or (owner := _owner(key.strip())) not in self._owners:
            raise Unauthenticated("the API key is missing or wrong; send it as 'authorization: Bearer KEY'")
        return owner

    @contextmanager
    def admit(self, owner: str) -> Iterator[None]:
        rate, now = self._limits.calls_per_second, time.monotonic()
        allowance, then = self._allowances.get(owner, (rate, now))
        allowance = min(rate, allowance + rate * (now - then))
        if allowance < 1:
            raise ResourceExhausted(f"the limit of {rate} calls a second is reached; slow down")
        if self.active >= self._limits.calls_at_once:
            raise ResourceExhausted(f"the server is busy with {self.active} calls; try again shortly")
        self._allowances[owner] = (allowance - 1, now)
        self.active += 1
        try:
            yield
        finally:
            self.active -= 1

    def buffer(self, size: int) -> None:
        """Count upload bytes in, or with a negative size out again."""
        self._buffered += size
        if size > 0 and self._buffered > self._limits.project_bytes + self._limits.upload_bytes:
            raise ResourceExhausted("the server is busy with other large uploads; try again shortly")
