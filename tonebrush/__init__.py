"""Select part of a recording's spectrogram and hear that part regenerated.

client = tonebrush.connect("127.0.0.1:50051", model="studio")  # or tonebrush.local("studio")
sound = client.generate(instrument="cello", pitch=48, seed=1)
sound.inpaint(time=(0, 0.15), instrument="marimba")
sound.save("edited.wav")
"""

from importlib import import_module as _import_module
from importlib.util import find_spec as _find_spec
from typing import Any as _Any

from . import moved
from .client import Client, Clip, Edit, Flaw, Loudness, Noise, Note, Sound, Take, connect, local
from .errors import (
    Aborted,
    Cancelled,
    DeadlineExceeded,
    Error,
    FailedPrecondition,
    InvalidArgument,
    NotFound,
    ResourceExhausted,
    Unauthenticated,
    Unavailable,
)

__version__ = "0.1.0"
__all__ = [
    "Aborted",
    "Cancelled",
    "Client",
    "Clip",
    "DeadlineExceeded",
    "Edit",
    "Error",
    "FailedPrecondition",
    "Flaw",
    "InvalidArgument",
    "Loudness",
    "Noise",
    "NotFound",
    "Note",
    "ResourceExhausted",
    "Sound",
    "Take",
    "Unauthenticated",
    "Unavailable",
    "connect",
    "local",
]

moved.install()


def __getattr__(name: str) -> _Any:
    """Import a submodule, such as `tonebrush.config`, when it is first used."""
    if name == "metadata":  # it was once a package of its own
        return _import_module(f"{__name__}.audio.metadata")
    if name.startswith("_") or not name.isidentifier() or not _find_spec(f"{__name__}.{name}"):
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return _import_module(f"{__name__}.{name}")
