"""One of a model's three networks, loaded and ready to run batches of jobs."""

from collections.abc import Sequence
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np
import torch

from ..config import Part
from ..jobs import PICTURE_KEY, PITCHES, Decode, Encode, Identify, Inpaint, Job, Result
from ..models import folder as model_folder
from ..models.devices import best_device
from ..models.guesser import Guesser
from ..models.manifest import config_text, read_config, stored_weights
from ..models.transformer import Transformer
from ..models.vqvae import VQVAE
from ..sampling.identify import instrument_scores
from . import payload
from .answering import answer
from .checks import check_job

_SEARCHED_COLUMNS = 8  # searching a longer sound would hold up other users' edits


class Worker:
    def __init__(
        self,
        folder: Path,
        part: Part,
        fingerprint: str,
        device: torch.device | None = None,
        threads: int = 2,
        name: str = "classic",
    ) -> None:
        """A batch is shared out among `threads`; each job keeps to one, so its result is its own."""
        self.config, self.part, self.fingerprint = read_config(folder), part, fingerprint
        self.described = payload.Described(name=name, fingerprint=fingerprint, config=config_text(folder).decode())
        self.device = device or best_device()
        self._threads = threads if self.device.type == "cpu" or part != "vqvae" else 1
        self._pool = ThreadPoolExecutor(self._threads, initializer=torch.set_num_threads, initargs=(1,))
        if part == "vqvae":
            self.vqvae = model_folder.load(VQVAE(self.config), folder, part).to(self.device).requires_grad_(False)
        else:
            from ..sampling.best import best_sampler  # it imports numba, 100 MB that the VQ-VAE can do without

            network = model_folder.load(Transformer(self.config, part), folder, part).to(self.device)
            self.sampler = best_sampler(network)
        self._guesser = None
        if part == "top" and "guesser" in stored_weights(folder):
            self._guesser = model_folder.load(Guesser(self.config), folder, "guesser")

    def run(self, jobs: Sequence[Job]) -> list[Result]:
        for job in jobs:
            check_job(self.config, self.part, job)
        return self.run_checked(jobs)

    def run_checked(self, jobs: Sequence[Job]) -> list[Result]:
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
            if self._guesser and job.features is not None:
                views = (torch.tensor(view)[None] for view in (job.features, job.outline))
                return {"scores": self._guesser(*views).mean(0)[0].numpy()}
            return {"scores": instrument_scores(self.sampler.network, job)}
        if isinstance(job, Decode):
            top, bottom, *notes = map(self._codes, (job.top, job.bottom, job.top_notes, job.bottom_notes))
            picture = self.vqvae.decode(
                top, bottom, slice(job.start, job.stop), (notes[0], notes[1]), notes[1] % PITCHES
            )
            return {PICTURE_KEY: picture[0].cpu().numpy()}
        fixed, pitch = (None if values is None else self._codes(values) for values in (job.fixed_top, job.pitch))
        picture = torch.tensor(job.picture[None], device=self.device)
        top, bottom = self.vqvae.encode(picture, fixed, pitch)
        if self.config.vqvae.search_steps and fixed is None and top.shape[2] <= _SEARCHED_COLUMNS:
            from ..models.search import refine  # it imports SciPy's transforms, which the other workers do without

            bottom = refine(self.config, self.vqvae, picture, top, bottom)
        return {"top": top[0].short().cpu().numpy(), "bottom": bottom[0].short().cpu().numpy()}

    def _codes(self, codes: np.ndarray) -> torch.Tensor:
        return torch.from_numpy(codes.astype(np.int64))[None].to(self.device)

    def warm_up(self) -> None:
        """Run each kind of job on every thread, so that no user waits for a compiler or an allocator."""
        top, bottom = (np.zeros(self.config.grid(layer), np.int16) for layer in ("top", "bottom"))
        if self.part == "vqvae":
            (decoded,) = self.run([Decode(top, bottom, 0, bottom.shape[1], top, bottom)])
            self.run([Encode(decoded[PICTURE_KEY], pitch=bottom)])
            changing = [codes + np.arange(codes.shape[1]) for codes in (top, bottom)]
            self.run([Decode(top, bottom, 0, 2, *changing)] * self._threads)
            return
        codes = top if self.part == "top" else bottom
        self.run([Inpaint(codes, codes == 0, codes, codes, 0, 1.0, 1.0, 1.0, 2, top)] * self._threads)

    def answer(self, requests: Sequence[bytes]) -> list[bytes]:
        """Serve packed requests as one batch, with this model alone."""
        return answer([self], requests)
