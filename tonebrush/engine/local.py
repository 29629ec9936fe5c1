"""The three networks of each served model, in this process."""

import threading
from collections.abc import Sequence
from pathlib import Path

import torch

from ..config import PARTS, Part
from ..jobs import Identity, Job, Result
from ..models.manifest import by_name, fingerprint, read_config
from .worker import Worker


class LocalModels:
    def __init__(
        self, folder: str | Path, *others: str | Path, device: torch.device | None = None, threads: int = 2
    ) -> None:
        """Each is a model folder or a shipped model's name. A network is loaded when it is first needed."""
        folders = by_name([folder, *others])
        self._identities = [Identity(read_config(path), fingerprint(path), name) for name, path in folders.items()]
        self._folders = {identity.fingerprint: folders[identity.name] for identity in self._identities}
        self._workers: dict[tuple[str, Part], Worker] = {}
        self._loading, self._device, self._threads = threading.Lock(), device, threads
        #: the models that `check` has loaded
        self.agreed: Sequence[Identity] = ()

    def identity(self) -> Identity:
        return self._identities[0]

    def identities(self) -> Sequence[Identity]:
        return self._identities

    def check(self) -> Identity:
        """Load every network now, and compile what it needs."""
        for identity in self._identities[len(self.agreed) :]:
            for part in PARTS:
                self.worker(part, identity.fingerprint).warm_up()
        self.agreed = self._identities
        return self.identity()

    def worker(self, part: Part, fingerprint: str = "") -> Worker:
        """Of the model with this fingerprint, or else of the first."""
        fingerprint = fingerprint if fingerprint in self._folders else self.identity().fingerprint
        with self._loading:
            if (fingerprint, part) not in self._workers:
                self._workers[fingerprint, part] = Worker(
                    self._folders[fingerprint], part, fingerprint, self._device, self._threads
                )
            return self._workers[fingerprint, part]

    def run(self, part: Part, jobs: Sequence[Job], fingerprint: str) -> list[Result]:
        return self.worker(part, fingerprint).run(jobs)
