"""What both ways of running `tonebrush up` share: its settings, ports, data folder and stop signals."""

import itertools
import os
import signal
import sys
from collections.abc import Mapping, Sequence
from contextlib import ExitStack
from dataclasses import dataclass, replace
from pathlib import Path

import filelock

from tonebrush.errors import FailedPrecondition, InvalidArgument
from tonebrush.models.manifest import by_name, fingerprint

from .. import network


@dataclass(frozen=True)
class Plan:
    host: str
    port: int
    ui_port: int | None
    metrics_port: int
    data_dir: Path | None
    redis_url: str | None
    redis_mebibytes: int
    model: Path
    settings: Mapping[str, str]  # further TONEBRUSH_ variables for the services
    other_models: Sequence[Path] = ()  # served beside `model`, which is the default

    @property
    def models(self) -> list[Path]:
        return [self.model, *self.other_models]

    def settled(self) -> "Plan":
        """With its models checked, and every port known and free."""
        for folder in by_name(self.models).values():
            fingerprint(folder)
        if self.port and self.port == self.ui_port:
            raise InvalidArgument("--port and --ui-port must differ")
        return replace(
            self,
            port=network.claim(self.host, self.port, "--port"),
            ui_port=None if self.ui_port is None else network.claim(self.host, self.ui_port, "--ui-port"),
            metrics_port=network.claim(self.host, self.metrics_port, "--metrics-port"),
        )

    def reached_at(self, port: int) -> str:
        return network.address(network.reachable(self.host), port)

    def announce(self) -> None:
        page = f"editor http://{self.reached_at(self.ui_port)}  " if self.ui_port else ""
        metrics = f"http://{self.reached_at(self.metrics_port)}/metrics"
        print(f"tonebrush ready  {page}gRPC {self.reached_at(self.port)}  metrics {metrics}", flush=True)


def _default_data_dir() -> Path:
    variable = "LOCALAPPDATA" if sys.platform == "win32" else "XDG_DATA_HOME"
    return Path(os.environ.get(variable) or Path.home() / ".local" / "share") / "tonebrush"


def lock_data_dir(given: Path | None, cleanup: ExitStack) -> Path:
    """The given folder, or else the first default one that no other instance is using."""
    for folder in [given] if given else (_default_data_dir() / f"stack-{n}" for n in itertools.count(1)):
        try:
            for private in (folder / "sessions", folder / "logs"):
                private.mkdir(mode=0o700, parents=True, exist_ok=True)
            cleanup.enter_context(filelock.FileLock(folder / "lock", blocking=False))
        except filelock.Timeout:
            continue
        except OSError as error:
            raise InvalidArgument(f"cannot use {folder} for data: {error.strerror}") from None
        print(f"starting tonebrush; sessions and logs are in {folder.resolve()}", flush=True)
        return folder.resolve()
    raise FailedPrecondition(f"another tonebrush is using {given}; choose another --data-dir")


def stop_signals() -> list[signal.Signals]:
    """Those of this system that ask a server to stop. Under nohup, a hang-up does not."""
    known = [getattr(signal, name) for name in ("SIGHUP", "SIGBREAK") if hasattr(signal, name)]
    return [signal.SIGINT, signal.SIGTERM, *(one for one in known if signal.getsignal(one) != signal.SIG_IGN)]
