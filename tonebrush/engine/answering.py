"""Answering a batch of packed requests with one part of every served model."""

import logging
from collections import defaultdict
from collections.abc import Sequence
from typing import Protocol

from ..config import ModelConfig, Part
from ..errors import Error, Unavailable
from ..jobs import Job, Result
from . import payload
from .checks import check_job

log = logging.getLogger(__name__)


class Runner(Protocol):
    config: ModelConfig
    part: Part
    fingerprint: str
    described: payload.Described

    def run_checked(self, jobs: Sequence[Job]) -> list[Result]: ...


def answer(workers: Sequence[Runner], requests: Sequence[bytes]) -> list[bytes]:
    """A bad request gets its own error and spares the others. The first worker's model is the default."""
    by_fingerprint = {worker.fingerprint: worker for worker in workers}
    answers: dict[int, bytes] = {}
    accepted: dict[str, dict[int, list[Job]]] = defaultdict(dict)
    for index, data in enumerate(requests):
        try:
            header, jobs = payload.unpack_request(data)
            if not jobs:
                answers[index] = payload.pack_description([worker.described for worker in workers])
                continue
            if not (worker := by_fingerprint.get(header.fingerprint)):
                served = ", ".join(by_fingerprint)
                raise Unavailable(f"mixed model versions: {workers[0].part} serves {served}, not {header.fingerprint}")
            for job in jobs:
                check_job(worker.config, worker.part, job)
            accepted[header.fingerprint][index] = jobs
            log.info("jobs", extra={"request_id": header.trace, "jobs": len(jobs), "batch": len(requests)})
        except Error as error:
            answers[index] = payload.pack_error(error)
    for fingerprint, batch in accepted.items():
        results = iter(by_fingerprint[fingerprint].run_checked([job for jobs in batch.values() for job in jobs]))
        for index, jobs in batch.items():
            answers[index] = payload.pack_response([next(results) for _ in jobs], fingerprint)
    return [answers[index] for index in range(len(requests))]
