"""The Python client. It is the same over gRPC and in-process."""

import importlib.util
from pathlib import Path

from ..audio.clip import Clip
from ..audio.loudness import Loudness
from ..errors import FailedPrecondition
from ..limits import Limits
from .client import Client
from .results import Edit, Flaw, Noise, Note, NoteAudio, PitchCurve, Transcription, Tuning
from .sound import Sound, Take
from .transport import GrpcTransport, LocalTransport
from .version import Version

__all__ = [
    "Client",
    "Clip",
    "Edit",
    "Flaw",
    "Loudness",
    "Noise",
    "Note",
    "NoteAudio",
    "PitchCurve",
    "Sound",
    "Take",
    "Transcription",
    "Tuning",
    "Version",
    "connect",
    "local",
]


def connect(
    address: str = "127.0.0.1:50051",
    *,
    api_key: str | None = None,
    tls: bool = False,
    ca_file: str | Path | None = None,
    tls_name: str | None = None,
    timeout: float = 120.0,
    model: str | None = None,
) -> Client:
    """A client of the orchestrator at `address`.

    `ca_file` turns TLS on and says whom to trust. `tls_name` is the name in the server's
    certificate, where that is not the one in `address`. `model` is the served model that
    new sounds get; without it they get the server's first, which is usually classic.

    `timeout` is the seconds that a call may take. An upload gets more, by its size, and a download
    gets them afresh whenever a chunk arrives, as long work does whenever it reports progress.
    """
    return Client(GrpcTransport(address, api_key, tls, ca_file, tls_name, timeout), model)


def local(model: str | Path | None = None) -> Client:
    """A client that runs the models in this process and keeps its sessions in memory.

    `model` is a shipped model's name, or a model folder, which is then served alone.
    """
    if not importlib.util.find_spec("tonebrush.engine"):
        raise FailedPrecondition(
            "tonebrush.local() needs the full tonebrush package, and only tonebrush-client is installed; "
            "install tonebrush, or use tonebrush.connect() with a server"
        )
    from tonebrush.services.api import Api
    from tonebrush.services.sessions.store import MemoryStore

    from ..config import SHIPPED
    from ..engine.local import LocalModels
    from ..models.manifest import locate

    name, folder = locate(model or next(iter(SHIPPED)))
    folders = SHIPPED.values() if SHIPPED.get(name) is folder else [folder]
    return Client(LocalTransport(Api(LocalModels(*folders), MemoryStore(), Limits())), name)
