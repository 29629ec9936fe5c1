"""The released import path of `tonebrush.jobs`."""

from ..jobs import Decode, Encode, Identify, Identity, Inpaint, Job, Models, Result

__all__ = ["Decode", "Encode", "Identify", "Identity", "Inpaint", "Job", "Models", "Result"]
