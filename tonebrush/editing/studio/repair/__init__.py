"""Repairs: filling gaps and bands from the sound around them, and cleaning a recording of its flaws."""

from ....moved import forward_to

__getattr__ = forward_to(f"{__name__}.gap_repair")
