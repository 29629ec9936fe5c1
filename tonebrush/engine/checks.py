"""Checking a job before it joins a batch. The compiled sampler trusts every index that it is given."""

import numpy as np

from .. import keys
from ..config import Layer, ModelConfig, Part
from ..errors import InvalidArgument
from ..jobs import FEATURES, OUTLINE_SHAPE, PITCHES, Decode, Encode, Identify, Inpaint, Job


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


def _check_encode(config: ModelConfig, job: Encode) -> None:
    geometry, shape, size = config.geometry, job.picture.shape, config.geometry.cell_frames("top")
    expected = (config.channels, config.spectrogram.bins)
    if len(shape) != 3 or shape[:2] != expected or not shape[2] or shape[2] % size:
        raise InvalidArgument(f"the picture must be {expected[0]} × {expected[1]} × a multiple of {size}")
    if job.picture.dtype != np.float32 or not np.isfinite(job.picture).all():
        raise InvalidArgument("the picture must be finite float32")
    if job.fixed_top is not None:
        check_map("fixed_top", job.fixed_top, geometry.shape("top", shape[2] // size), config.vqvae.codes, -1)
    if config.vqvae.harmonic_hint:
        check_map("pitch", job.pitch, geometry.shape("bottom", shape[2] // size), PITCHES)


def _check_decode(config: ModelConfig, job: Decode) -> None:
    columns = job.top.size // config.grid("top")[0]
    check_map("top", job.top, config.geometry.shape("top", columns), config.vqvae.codes)
    check_map("bottom", job.bottom, config.geometry.shape("bottom", columns), config.vqvae.codes)
    check_map("top_notes", job.top_notes, job.top.shape, 2**15)
    check_map("bottom_notes", job.bottom_notes, job.bottom.shape, 2**15)
    if not 0 <= job.start < job.stop <= job.bottom.shape[1]:
        raise InvalidArgument(f"columns must lie within 0 to {job.bottom.shape[1]}")


def _window_columns(config: ModelConfig, layer: Layer, codes: np.ndarray) -> int:
    """The top columns that a job's maps must have: a note's, or for a keyed network as many as its codes have."""
    most, given = config.grid("top")[1], codes.shape[-1] // config.geometry.scale(layer) if codes.ndim else 0
    return given if getattr(config, layer).keyed and 0 < given < most else most


def _check_identify(config: ModelConfig, job: Identify) -> None:
    shape = config.geometry.shape("top", _window_columns(config, "top", job.codes))
    check_map("codes", job.codes, shape, config.vqvae.codes)
    config.check_pitch(job.pitch)
    if job.features is None and job.outline is None:
        return
    for name, values, size in (("features", job.features, (FEATURES,)), ("outline", job.outline, OUTLINE_SHAPE)):
        if values is None or values.shape != size or values.dtype != np.float32 or not np.isfinite(values).all():
            raise InvalidArgument(f"{name} must be {' × '.join(map(str, size))} finite float32")


def _check_inpaint(config: ModelConfig, layer: Layer, job: Inpaint) -> None:
    columns, codes = _window_columns(config, layer, job.codes), config.vqvae.codes
    shape = config.geometry.shape(layer, columns)
    stops = {"codes": codes, "hidden": 2, "instrument": len(config.instruments) + 1, "pitch": PITCHES + 1}
    for name, stop in (stops | ({} if job.key is None else {"key": keys.STATES})).items():
        check_map(name, getattr(job, name), shape, stop)
    if layer == "bottom":
        check_map("parents", job.parents, config.geometry.shape("top", columns), codes)
    check_sampling(job.temperature, job.top_p, job.strength)
    if job.seed < 0 or not 0 < job.stop <= shape[1] or job.stop % config.geometry.scale(layer):
        raise InvalidArgument("seed or stop is out of range")
    if not (0 <= (job.player or 0) <= config.players and 0 <= (job.velocity or 0) <= 127):
        raise InvalidArgument("player or velocity is out of range")


def check_job(config: ModelConfig, part: Part, job: Job) -> None:
    if isinstance(job, Encode) and part == "vqvae":
        _check_encode(config, job)
    elif isinstance(job, Decode) and part == "vqvae":
        _check_decode(config, job)
    elif isinstance(job, Identify) and part == "top":
        _check_identify(config, job)
    elif isinstance(job, Inpaint) and part != "vqvae":
        _check_inpaint(config, part, job)
    else:
        raise InvalidArgument(f"the {part} model cannot run a job of kind {type(job).__name__}")
