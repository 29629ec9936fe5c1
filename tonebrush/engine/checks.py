"""Checking a job before it joins a batch. The compiled sampler trusts every index that it is given."""

import numpy as np

from ..config import ModelConfig, Part
from ..errors import InvalidArgument
from .jobs import Decode, Encode, Identify, Inpaint, Job


def check_map(name: str, values: np.ndarray | None, shape: tuple[int, ...], stop: int, start: int = 0) -> None:
    if values is None or values.shape != shape or values.dtype.kind not in "iub":
        raise InvalidArgument(f"{name} must be {shape[0]} bands × {shape[1]} columns of integers")
    if not values.size or values.min() < start or values.max() >= stop:
        raise InvalidArgument(f"{name} must hold values from {start} to {stop - 1}")


def check_sampling(temperature: float, top_p: float, strength: float) -> None:
    if not 0 <= temperature <= 10:
        raise InvalidArgument(f"temperature {temperature:g} must be from 0 to 10")
    if not 0 < top_p <= 1:
        raise InvalidArgument(f"top_p {top_p:g} must be above 0 and at most 1")
    if not 0 <= strength <= 10:
        raise InvalidArgument(f"strength {strength:g} must be from 0 to 10")


def check_job(config: ModelConfig, part: Part, job: Job) -> None:
    codes, bands = config.vqvae.codes, config.grid("top")[0]
    if isinstance(job, Encode) and part == "vqvae":
        shape, size = job.melif.shape, config.cell_size("top")
        expected = (1 + config.vqvae.frequency_channel, config.spectrogram.bins)
        if len(shape) != 3 or shape[:2] != expected or not shape[2] or shape[2] % size:
            raise InvalidArgument(f"melif must be {expected[0]} × {expected[1]} × a multiple of {size}")
        if job.melif.dtype != np.float32 or not np.isfinite(job.melif).all():
            raise InvalidArgument("melif must be finite float32")
        if job.fixed_top is not None:
            check_map("fixed_top", job.fixed_top, (bands, shape[2] // size), codes, -1)
    elif isinstance(job, Decode) and part == "vqvae":
        columns = job.top.size // bands
        check_map("top", job.top, (bands, columns), codes)
        check_map("bottom", job.bottom, (2 * bands, 2 * columns), codes)
        check_map("top_notes", job.top_notes, job.top.shape, 2**15)
        check_map("bottom_notes", job.bottom_notes, job.bottom.shape, 2**15)
        if not 0 <= job.start < job.stop <= 2 * columns:
            raise InvalidArgument(f"columns must lie within 0 to {2 * columns}")
    elif isinstance(job, Identify) and part == "top":
        check_map("codes", job.codes, config.grid("top"), codes)
        config.check_pitch(job.pitch)
    elif isinstance(job, Inpaint) and part != "vqvae":
        for name, stop in (
            ("codes", codes),
            ("hidden", 2),
            ("instrument", len(config.instruments) + 1),
            ("pitch", 129),
        ):
            check_map(name, getattr(job, name), config.grid(part), stop)
        if part == "bottom":
            check_map("parents", job.parents, config.grid("top"), codes)
        check_sampling(job.temperature, job.top_p, job.strength)
        if job.seed < 0 or not 0 < job.stop <= config.grid(part)[1] or (part == "bottom" and job.stop % 2):
            raise InvalidArgument("seed or stop is out of range")
    else:
        raise InvalidArgument(f"the {part} model cannot run a job of kind {type(job).__name__}")
