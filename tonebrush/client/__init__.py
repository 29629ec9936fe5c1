"""The Python client. It is the same over gRPC and in-process."""

from pathlib import Path

from ..audio.clip import Clip
from ..config import SHIPPED_MODEL
from ..limits import Limits
from .client import Client
from .sound import Edit, Sound, Take, Version
from .transport import GrpcTransport, LocalTransport

__all__ = ["Client", "Clip", "Edit", "Sound", "Take", "Version", "connect", "local"]


def connect(
    address: str = "127.0.0.1:50051",
    *,
    api_key: str | None = None,
    tls: bool = False,
    ca_file: str | Path | None = None,
    tls_name: str | None = None,
    timeout: float = 120.0,
) -> Client:
    """A client of the orchestrator at `address`.

    `ca_file` turns TLS on and says whom to trust. `tls_name` is the name in the server's
    certificate, where that is not the one in `address`.
    """
    return Client(GrpcTransport(address, api_key, tls, ca_file, tls_name, timeout))


def local(model: str | Path | None = None) -> Client:
    """A client that runs the models in this process and keeps its sessions in memory."""
    from tonebrush.services.api import Api
    from tonebrush.services.sessions.store import MemoryStore

    from ..engine.local import LocalModels

    return Client(LocalTransport(Api(LocalModels(Path(model or SHIPPED_MODEL)), MemoryStore(), Limits())))
