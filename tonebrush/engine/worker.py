"""One of the three models, loaded and ready to run batches of jobs."""

import logging
from collections.abc import Sequence
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np
import torch

from ..config import Part
from ..errors import Error, Unavailable
from ..models import folder as model_folder
from ..models.manifest import read_config
from ..models.search import refine
from ..models.transformer import Transformer
from ..models.vqvae import VQVAE
from ..sampling.identify import instrument_scores
from . import payload
from .checks import check_job
from .jobs import Decode, Encode, Identify, Inpaint, Job, Result

log = logging.getLogger(__name__)
_SEARCHED_COLUMNS = 8  # searching a longer sound would hold up other users' edits


class Worker:
    def __init__(
        self, folder: Path, part: Part, fingerprint: str, device: torch.device | None = None, threads: int = 2
    ) -> None:
        """On a CPU, a batch is shared out among `threads`; each job keeps to one, so its result is its own."""
        self.config, self.part, self.fingerprint = read_config(folder), part, fingerprint
        self.device = device or model_folder.best_device()
        self._threads = threads if self.device.type == "cpu" else 1
        self._pool = ThreadPoolExecutor(self._threads, initializer=torch.set_num_threads, initargs=(1,))
        if part == "vqvae":
            self.vqvae = model_folder.load(VQVAE(self.config), folder, part).to(self.device).requires_grad_(False)
        else:
            from ..sampling.best import best_sampler  # it imports numba, 100 MB that the VQ-VAE can do without

            network = model_folder.load(Transformer(self.config, part), folder, part).to(self.device)
            self.sampler = best_sampler(network)

    def run(self, jobs: Sequence[Job]) -> list[Result]:
        for job in jobs:
            check_job(self.config, self.part, job)
        return self._run_checked(jobs)

    def _run_checked(self, jobs: Sequence[Job]) -> list[Result]:
        size = max(1, -(-len(jobs) // self._threads))
        shares = [jobs[start : start + size] for start in range(0, len(jobs), size)]
        return [result for results in self._pool.map(self._run_share, shares) for result in results]

    @torch.no_grad()
    def _run_share(self, jobs: Sequence[Job]) -> list[Result]:
        to_sample = [job for job in jobs if isinstance(job, Inpaint)]
        sampled = iter(self.sampler.sample(to_sample) if to_sample else ())
        return [{"codes": next(sampled)} if isinstance(job, Inpaint) else self._run_one(job) for job in jobs]

    def _run_one(self, job: Encode | Decode | Identify) -> Result:
        if isinstance(job, Identify):
            return {"scores": instrument_scores(self.sampler.network, job)}
        if isinstance(job, Decode):
            notes = self._codes(job.top_notes), self._codes(job.bottom_notes)
            melif = self.vqvae.decode(self._codes(job.top), self._codes(job.bottom), slice(job.start, job.stop), notes)
            return {"melif": melif[0].cpu().numpy()}
        fixed = None if job.fixed_top is None else self._codes(job.fixed_top)
        melif = torch.tensor(job.melif[None], device=self.device)
        top, bottom = self.vqvae.encode(melif, fixed)
        if self.config.vqvae.search_steps and fixed is None and top.shape[2] <= _SEARCHED_COLUMNS:
            bottom = refine(self.config, self.vqvae, melif, top, bottom)
        return {"top": top[0].short().cpu().numpy(), "bottom": bottom[0].short().cpu().numpy()}

    def _codes(self, codes: np.ndarray) -> torch.Tensor:
        return torch.from_numpy(codes.astype(np.int64))[None].to(self.device)

    def warm_up(self) -> None:
        """Run each kind of job on every thread, so that no user waits for a compiler or an allocator."""
        top, bottom = (np.zeros(self.config.grid(layer), np.int16) for layer in ("top", "bottom"))
        if self.part == "vqvae":
            (decoded,) = self.run([Decode(top, bottom, 0, bottom.shape[1], top, bottom)])
            self.run([Encode(decoded["melif"])])
            self.run(
                [Decode(top, bottom, 2, 4, top + np.arange(top.shape[1]), bottom + np.arange(bottom.shape[1]))]
                * self._threads
            )
            return
        codes = top if self.part == "top" else bottom
        self.run([Inpaint(codes, codes == 0, codes, codes, 0, 1.0, 1.0, 1.0, 2, top)] * self._threads)

    def answer(self, requests: Sequence[bytes]) -> list[bytes]:
        """Serve packed requests as one batch. A bad one gets its own error and spares the others."""
        answers: dict[int, bytes] = {}
        accepted: dict[int, list[Job]] = {}
        for index, data in enumerate(requests):
            try:
                header, jobs = payload.unpack_request(data)
                if not jobs:
                    answers[index] = payload.pack_response([], self.fingerprint, self.config.model_dump_json())
                    continue
                if header.fingerprint != self.fingerprint:
                    raise Unavailable(
                        f"mixed model versions: {self.part} serves {self.fingerprint}, not {header.fingerprint}"
                    )
                for job in jobs:
                    check_job(self.config, self.part, job)
                accepted[index] = jobs
                log.info("jobs", extra={"request_id": header.trace, "jobs": len(jobs), "batch": len(requests)})
            except Error as error:
                answers[index] = payload.pack_error(error)
        results = iter(self._run_checked([job for jobs in accepted.values() for job in jobs]))
        for index, jobs in accepted.items():
            answers[index] = payload.pack_response([next(results) for _ in jobs], self.fingerprint)
        return [answers[index] for index in range(len(requests))]
