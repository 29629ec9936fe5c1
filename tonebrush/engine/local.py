"""The three networks of each served model, in this process."""

import threading
from collections.abc import Sequence
from pathlib import Path

from ..config import Part
from ..jobs import Identity, Job, Result
from ..models.manifest import by_name, fingerprint, read_config
from .worker import Worker


class LocalModels:
    def __init__(self, folder: str | Path, *others: str | Path) -> None:
        """Each is a model folder or a shipped model's name. A network is loaded when it is first needed."""
        folders = by_name([folder, *others])
        self._identities = [Identity(read_config(path), fingerprint(path), name) for name, path in folders.items()]
        self._folders = {identity.fingerprint: folders[identity.name] for identity in self._identities}
        self._workers: dict[tuple[str, Part], Worker] = {}
        self._loading = threading.Lock()

    def identity(self) -> Identity:
        return self._identities[0]

    def identities(self) -> Sequence[Identity]:
        return self._identities

    def worker(self, part: Part, fingerprint: str = "") -> Worker:
        """Of the model with this fingerprint, or else of the first."""
        fingerprint = fingerprint if fingerprint in self._folders else self.identity().fingerprint
        with self._loading:
            if (fingerprint, part) not in self._workers:
                self._workers[fingerprint, part] = Worker(self._folders[fingerprint], part, fingerprint)
            return self._workers[fingerprint, part]

    def run(self, part: Part, jobs: Sequence[Job], fingerprint: str) -> list[Result]:
        return self.worker(part, fingerprint).run(jobs)
