"""The commands that run servers."""

import argparse
import os
import re
import shutil
import tempfile
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, cast

from tonebrush.services import network

from ..client import connect
from ..config import PARTS, SHIPPED, Part
from ..errors import InvalidArgument
from ..limits import Limits
from ..models.manifest import locate
from .options import Commands, add_client_settings, add_command, add_device, add_setting, connect_as_set, whole

if TYPE_CHECKING:
    import uvicorn

    from tonebrush.services.launcher.plan import Plan
    from tonebrush.services.orchestrator import Settings

_PORT = whole(0, 65535)
# Of `up`'s settings, those that it hands on to the services as they are.
_HANDED_ON = (
    "allow_insecure", "tls_cert", "tls_key", "tls_ca", "tls_name", "api_keys", "login", "threads", "max_upload_mib",
    "max_sessions", "session_idle_seconds", "max_calls_per_second", "max_calls_at_once", "max_call_seconds",
    "allowed_hosts", "root_path", "device", "max_session_mib",
)  # fmt: skip


def register(commands: Commands) -> None:
    parser = add_command(commands, up)
    for add in (_add_listening, _add_orchestrator_settings, _add_page_settings, _add_model_settings):
        add(parser)
    add_setting(parser, "--in-process", "run in one process, with no Java and no Redis server", False)
    add_setting(parser, "--no-ui", "leave the page out", False)
    add_setting(parser, "--data-dir", "for sessions and logs; by default under ~/.local/share/tonebrush", type=Path)
    add_setting(parser, "--redis-mib", "memory that the embedded Redis may use", 4096, type=whole(1))
    add_setting(parser, "--tls-ca", "whom the page trusts, if not --tls-cert itself", type=Path)
    add_setting(parser, "--tls-name", "a name in --tls-cert, by which the page knows the orchestrator", "localhost")

    parser = add_command(commands, orchestrator)
    _add_listening(parser)
    _add_orchestrator_settings(parser)
    for part in PARTS:
        add_setting(parser, f"--{part}-address", f"HOST:PORT of the TorchServe with the {part} model")
    add_setting(parser, "--torchserve-key-file", "TorchServe's key_file.json, if it asks for tokens", type=Path)

    parser = add_command(commands, models)
    _add_listening(parser)
    _add_model_settings(parser)
    _add_torchserve_settings(parser)
    add_setting(parser, "--work-dir", "for TorchServe's files; by default a new temporary folder", type=Path)
    add_setting(parser, "--tokens", "ask callers for the token in the work folder's key_file.json", False)

    parser = add_command(commands, probe)
    _add_torchserve_settings(parser)
    add_setting(parser, "--host", "the address that TorchServe listens on", "127.0.0.1")

    parser = add_command(commands, page)
    _add_listening(parser)
    _add_page_settings(parser)
    add_client_settings(parser, "127.0.0.1:50051")

    parser = add_command(commands, pack)
    _add_served_models(parser)
    parser.add_argument("-o", "--output", type=Path, default=Path("model-store"), metavar="DIR")


def _add_listening(parser: argparse.ArgumentParser) -> None:
    add_setting(parser, "--host", "the address to listen on", "127.0.0.1")
    add_setting(parser, "--allow-insecure", "listen beyond loopback without TLS, keys or a login", False)


def _add_orchestrator_settings(parser: argparse.ArgumentParser) -> None:
    add_setting(parser, "--port", "for gRPC", 50051, type=_PORT)
    add_setting(parser, "--metrics-port", "for /metrics, /readyz and /livez; by default any free one", 0, type=_PORT)
    add_setting(parser, "--redis-url", "such as redis://:password@host:6379/0")
    add_setting(parser, "--tls-cert", "the server's certificate chain, as PEM", type=Path)
    add_setting(parser, "--tls-key", "its private key, as PEM", type=Path)
    add_setting(parser, "--api-keys", "keys that callers may use, with commas between", "")
    add_setting(
        parser,
        "--max-session-mib",
        "the most audio that a session holds; the largest project follows from it",
        Limits.session_bytes >> 20,
        type=whole(1),
    )
    add_setting(
        parser,
        "--max-upload-mib",
        "the largest audio file",
        Limits.upload_bytes >> 20,
        type=whole(1, Limits.upload_bytes >> 20),
    )
    add_setting(parser, "--max-sessions", "live sessions for each key", Limits.sessions, type=whole(1))
    add_setting(
        parser, "--session-idle-seconds", "a session expires after this long unused", Limits.idle_seconds, type=whole(1)
    )
    add_setting(parser, "--max-calls-per-second", "for each key", Limits.calls_per_second, type=whole(1))
    add_setting(parser, "--max-calls-at-once", "further calls are refused", Limits.calls_at_once, type=whole(1, 1024))
    add_setting(parser, "--max-call-seconds", "the longest that a call may take", Limits.call_seconds, type=whole(1))


def _add_page_settings(parser: argparse.ArgumentParser) -> None:
    add_setting(parser, "--ui-port", "for the page", 7860, type=_PORT)
    add_setting(parser, "--login", "NAME:PASSWORD that the page asks for", "")
    add_setting(
        parser, "--allowed-hosts", "names that the page answers to besides loopback ones, with commas between", ""
    )
    add_setting(
        parser, "--root-path", "the sub-path at which a proxy shows the page, such as /tonebrush", "", type=_sub_path
    )


def _add_served_models(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--model",
        action="append",
        metavar="NAME_OR_DIR",
        help=f"a model to serve; may be repeated, and the first is for calls that name none "
        f"(default {' and '.join(SHIPPED)}; $TONEBRUSH_MODEL, with {os.pathsep!r} between)",
    )


def _served_models(arguments: argparse.Namespace) -> list[Path]:
    names = arguments.model or os.environ.get("TONEBRUSH_MODEL", "").split(os.pathsep)
    return [locate(name)[1] for name in names if name] or list(SHIPPED.values())


def _add_model_settings(parser: argparse.ArgumentParser) -> None:
    _add_served_models(parser)
    add_setting(parser, "--threads", "CPU threads for each model", 2, type=whole(1, 256))
    add_device(parser)


def _add_torchserve_settings(parser: argparse.ArgumentParser) -> None:
    add_setting(parser, "--parts", "which models", ",".join(PARTS), type=_parts)
    add_setting(parser, "--port", "for TorchServe's gRPC inference API", 7070, type=whole(1, 65535))


def _sub_path(text: str) -> str:
    if not re.fullmatch(r"(/[\w~-][\w.~-]*)*/?", text):
        raise argparse.ArgumentTypeError(f"{text!r} must be a path such as /tonebrush")
    return text


def _parts(text: str) -> list[Part]:
    if not set(names := text.split(",")) <= set(PARTS):
        raise argparse.ArgumentTypeError(f"{text!r} must be among {','.join(PARTS)}")
    return cast(list[Part], names)


def _orchestrator_settings(arguments: argparse.Namespace) -> "Settings":
    from tonebrush.services.orchestrator import Settings

    return Settings(
        host=arguments.host,
        port=arguments.port,
        metrics_port=arguments.metrics_port,
        redis_url=arguments.redis_url,
        models={part: getattr(arguments, f"{part}_address", "") for part in PARTS},
        torchserve_key_file=getattr(arguments, "torchserve_key_file", None),
        tls_cert=arguments.tls_cert,
        tls_key=arguments.tls_key,
        api_keys=[key.strip() for key in arguments.api_keys.split(",")] if arguments.api_keys else [],
        limits=Limits(
            upload_bytes=arguments.max_upload_mib << 20,
            session_bytes=arguments.max_session_mib << 20,
            sessions=arguments.max_sessions,
            idle_seconds=arguments.session_idle_seconds,
            calls_per_second=arguments.max_calls_per_second,
            calls_at_once=arguments.max_calls_at_once,
            call_seconds=arguments.max_call_seconds,
        ),
    )


def _check_grpc_exposure(arguments: argparse.Namespace) -> None:
    if bool(arguments.tls_cert) != bool(arguments.tls_key):
        raise InvalidArgument("--tls-cert and --tls-key go together")
    protected = bool(arguments.tls_cert and arguments.api_keys)
    network.check_exposure(
        arguments.host, protected, arguments.allow_insecure, "set --tls-cert, --tls-key and --api-keys"
    )


def _page_login(arguments: argparse.Namespace) -> tuple[str, str] | None:
    network.check_exposure(arguments.host, bool(arguments.login), arguments.allow_insecure, "set --login")
    name, _, password = arguments.login.partition(":")
    if arguments.login and not (name and password):
        raise InvalidArgument("--login must be NAME:PASSWORD")
    return (name, password) if name else None


def up(arguments: argparse.Namespace) -> None:
    """Start the whole stack on this machine: Redis, TorchServe, the orchestrator and the page."""
    from tonebrush.services.launcher import single
    from tonebrush.services.launcher.plan import Plan
    from tonebrush.services.launcher.stack import Stack

    _check_grpc_exposure(arguments)
    if not arguments.no_ui:
        _page_login(arguments)
    values = {name.upper(): value for name in _HANDED_ON if (value := getattr(arguments, name)) is not None}
    default, *others = _served_models(arguments)
    plan = Plan(
        host=arguments.host,
        port=arguments.port,
        ui_port=None if arguments.no_ui else arguments.ui_port,
        metrics_port=arguments.metrics_port,
        data_dir=arguments.data_dir,
        redis_url=arguments.redis_url,
        redis_mebibytes=arguments.redis_mib,
        model=default,
        other_models=others,
        settings={name: str(value.resolve() if isinstance(value, Path) else value) for name, value in values.items()},
    )
    if reason := not arguments.in_process and single.why_not_the_full_stack(needs_redis=not arguments.redis_url):
        print(f"running in one process, because {reason}", flush=True)
    if arguments.in_process or reason:
        single.run(plan, _orchestrator_settings(arguments), partial(_page_beside, arguments))
    else:
        Stack(plan).run()


def _page_beside(arguments: argparse.Namespace, plan: "Plan") -> "uvicorn.Server":
    """The page of `up --in-process`. It calls over gRPC as any page does, so keys and limits hold for it too."""
    from tonebrush.gradio_app.app import server

    key, trusted = arguments.api_keys.split(",")[0].strip(), arguments.tls_ca or arguments.tls_cert
    client = connect(plan.reached_at(plan.port), api_key=key, ca_file=trusted, tls_name=arguments.tls_name)
    return server(client, plan.host, plan.ui_port or 0, _page_login(arguments), _hosts(arguments), arguments.root_path)


def _hosts(arguments: argparse.Namespace) -> list[str]:
    return list(arguments.allowed_hosts.replace(",", " ").split())


def orchestrator(arguments: argparse.Namespace) -> None:
    """Run the gRPC orchestrator alone."""
    from tonebrush.services.orchestrator import run

    for name in ("redis_url", *(f"{part}_address" for part in PARTS)):
        if not getattr(arguments, name):
            raise InvalidArgument(f"set --{name.replace('_', '-')} or TONEBRUSH_{name.upper()}")
    _check_grpc_exposure(arguments)
    run(_orchestrator_settings(arguments))


def models(arguments: argparse.Namespace) -> None:
    """Run TorchServe alone, with one or more of the three networks of each model."""
    from tonebrush.handlers.pack import pack
    from tonebrush.services.torchserve.server import TorchServe

    network.check_exposure(
        arguments.host, False, arguments.allow_insecure, "TorchServe is unmaintained, so keep it on loopback"
    )
    network.claim(arguments.host, arguments.port, "--port")
    if arguments.device not in ("auto", "cpu"):  # TorchServe would restart a failing worker for ever
        from ..models.devices import best_device

        best_device(arguments.device)
    work = (arguments.work_dir or Path(tempfile.mkdtemp(prefix="torchserve-"))).resolve()
    work.mkdir(mode=0o700, parents=True, exist_ok=True)
    shutil.rmtree(work / "models", ignore_errors=True)  # what a killed TorchServe had unpacked
    pack(_served_models(arguments), work / "store", arguments.parts)
    TorchServe(
        arguments.parts,
        work / "store",
        work,
        arguments.host,
        arguments.port,
        arguments.threads,
        arguments.tokens,
        arguments.device,
    ).become()


def probe(arguments: argparse.Namespace) -> None:
    """Succeed only if the workers of the TorchServe on this machine answer a prediction."""
    from tonebrush.services.torchserve.client import TorchServeModels

    address = network.address(network.reachable(arguments.host), arguments.port)
    print(TorchServeModels(dict.fromkeys(arguments.parts, address)).check().fingerprint)


def page(arguments: argparse.Namespace) -> None:
    """Run the editor page alone."""
    login = _page_login(arguments)
    network.claim(arguments.host, arguments.ui_port, "--ui-port")

    from tonebrush.gradio_app.app import serve

    serve(
        connect_as_set(arguments),
        arguments.host,
        arguments.ui_port,
        login,
        _hosts(arguments),
        arguments.root_path,
    )


def pack(arguments: argparse.Namespace) -> None:
    """Build the three TorchServe archives from model folders."""
    from tonebrush.handlers.pack import pack

    print(*pack(_served_models(arguments), arguments.output), sep="\n")
