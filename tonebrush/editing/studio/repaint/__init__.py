"""Repaints: where a new timbre comes from, and how held and struck instruments play the recorded notes."""

from ....moved import forward_to

__getattr__ = forward_to(f"{__name__}.playing")
