"""The three models in this process."""

import threading
from collections.abc import Sequence
from pathlib import Path

from ..config import Part
from ..models.manifest import fingerprint, read_config
from .jobs import Identity, Job, Result
from .worker import Worker


class LocalModels:
    def __init__(self, folder: Path) -> None:
        self._folder = folder
        self._identity = Identity(read_config(folder), fingerprint(folder))
        self._workers: dict[Part, Worker] = {}
        self._loading = threading.Lock()

    def identity(self) -> Identity:
        return self._identity

    def worker(self, part: Part) -> Worker:
        with self._loading:
            if part not in self._workers:
                self._workers[part] = Worker(self._folder, part, self._identity.fingerprint)
            return self._workers[part]

    def run(self, part: Part, jobs: Sequence[Job], fingerprint: str) -> list[Result]:
        return self.worker(part).run(jobs)
