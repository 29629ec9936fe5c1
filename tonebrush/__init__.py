"""Select part of a recording's spectrogram and hear that part regenerated.

client = tonebrush.connect("127.0.0.1:50051", model="studio")  # or tonebrush.local("studio")
sound = client.generate(instrument="cello", pitch=48, seed=1)
sound.inpaint(time=(0, 0.15), instrument="marimba")
sound.save("edited.wav")
"""

from . import moved
from .client import Client, Edit, Flaw, Note, Sound, Take, connect, local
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

__all__ = [
    "Aborted",
    "Cancelled",
    "Client",
    "DeadlineExceeded",
    "Edit",
    "Error",
    "FailedPrecondition",
    "Flaw",
    "InvalidArgument",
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
