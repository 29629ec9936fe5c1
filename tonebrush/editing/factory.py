"""Choosing the representation that suits a model."""

from .chain import Chain
from .representation import Representation


def representation(chain: Chain) -> Representation:
    # Both need numba, so they are imported when first used and the orchestrator starts without it.
    if chain.config.spectrogram.kind == "melif":
        from .classic.representation import MelIFRepresentation

        return MelIFRepresentation(chain)
    from .studio.representation import SinusoidalRepresentation

    return SinusoidalRepresentation(chain)
