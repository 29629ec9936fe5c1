"""Paint over an instrument note's spectrogram and hear that part regenerated.

client = tonebrush.connect("127.0.0.1:50051")  # or tonebrush.local()
sound = client.generate(instrument="organ", pitch=60, seed=1)
sound.inpaint(time=(0, 1), instrument="mallet")
sound.save("edited.wav")
"""

from .client import Client, Edit, Sound, Take, connect, local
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
    "InvalidArgument",
    "NotFound",
    "ResourceExhausted",
    "Sound",
    "Take",
    "Unauthenticated",
    "Unavailable",
    "connect",
    "local",
]
