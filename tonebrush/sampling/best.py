"""Choosing the sampler for a network and its device."""

import logging

from ..models.transformer import Transformer
from .fast import FastSampler
from .reference import ReferenceSampler
from .tiles import TILE

log = logging.getLogger(__name__)


def best_sampler(network: Transformer) -> FastSampler | ReferenceSampler:
    """On a GPU too, the token loop is the compiled one: there each of a token's many small operations is a launch."""
    on_gpu = network.head.weight.is_cuda
    if FastSampler.fits(network):
        return FastSampler(network, prefills=on_gpu)
    log.warning(
        "the %s Transformer will sample about 20 times more slowly: the compiled sampler needs "
        "width / heads to be a multiple of %d", network.layer, TILE,
    )  # fmt: skip
    return ReferenceSampler(network.half() if on_gpu else network)
