"""Sampling hidden cells: a PyTorch reference that also serves CUDA, and a compiled path for CPUs."""

from ..models.transformer import Transformer
from .fast import FastSampler
from .reference import ReferenceSampler


def best_sampler(network: Transformer) -> FastSampler | ReferenceSampler:
    if network.head.weight.is_cuda:
        return ReferenceSampler(network.half())
    return FastSampler(network) if FastSampler.fits(network) else ReferenceSampler(network)
