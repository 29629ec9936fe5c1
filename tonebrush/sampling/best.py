"""Choosing the sampler for a network and its device."""

from ..models.transformer import Transformer
from .fast import FastSampler
from .reference import ReferenceSampler


def best_sampler(network: Transformer) -> FastSampler | ReferenceSampler:
    if network.head.weight.is_cuda:
        return ReferenceSampler(network.half())
    return FastSampler(network) if FastSampler.fits(network) else ReferenceSampler(network)
