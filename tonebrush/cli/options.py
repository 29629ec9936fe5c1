"""Helpers for declaring commands."""

import argparse
import math
import os
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeAlias

from ..client import Client, connect, local

Commands: TypeAlias = "argparse._SubParsersAction[argparse.ArgumentParser]"


def add_command(commands: Commands, run: Callable[[argparse.Namespace], None]) -> argparse.ArgumentParser:
    """A command named and described by its function."""
    parser = commands.add_parser(run.__name__.replace("_", "-"), help=run.__doc__, description=run.__doc__)
    parser.set_defaults(run=run)
    return parser


def add_setting(parser: argparse.ArgumentParser, flag: str, help: str, default: Any = None, **options: Any) -> None:
    """A flag that an environment variable can also set: --redis-url is TONEBRUSH_REDIS_URL."""
    variable = "TONEBRUSH_" + flag.removeprefix("--").replace("-", "_").upper()
    shown = "" if default in (None, False, "") else f"default {default}; "
    if default is False:
        options |= {"type": switch, "nargs": "?", "const": True, "metavar": "yes|no"}
    # argparse passes a default that is a string through `type`, so the variable is checked like the flag.
    parser.add_argument(
        flag, default=os.environ.get(variable) or default, help=f"{help} ({shown}${variable})", **options
    )


def add_client_settings(parser: argparse.ArgumentParser, server: str | None = None) -> None:
    add_setting(
        parser, "--server", "HOST:PORT of an orchestrator" + ("" if server else "; without it, run in-process"), server
    )
    add_setting(parser, "--api-key", "the key to call it with")
    add_setting(parser, "--tls", "connect with TLS", False)
    add_setting(parser, "--tls-ca", "connect with TLS, and trust this certificate", type=Path)
    add_setting(parser, "--tls-name", "the name in the server's certificate, if not the one in --server")


def add_device(parser: argparse.ArgumentParser) -> None:
    add_setting(parser, "--device", "auto, cpu, cuda or cuda:N; a GPU that is named must work", "auto")


def connect_as_set(arguments: argparse.Namespace, model: str | None = None) -> Client:
    return connect(
        arguments.server,
        api_key=arguments.api_key,
        tls=arguments.tls,
        ca_file=arguments.tls_ca,
        tls_name=arguments.tls_name,
        model=model,
    )


def client_as_set(arguments: argparse.Namespace) -> Client:
    return connect_as_set(arguments, arguments.model) if arguments.server else local(arguments.model)


def switch(text: str) -> bool:
    if text.lower() not in ("1", "true", "yes", "0", "false", "no"):
        raise argparse.ArgumentTypeError(f"{text!r} must be yes or no")
    return text.lower() in ("1", "true", "yes")


def whole(low: int, high: int = 2**31 - 1) -> Callable[[str], int]:
    def parse(text: str) -> int:
        if not text.strip().isdecimal() or not low <= int(text) <= high:
            raise argparse.ArgumentTypeError(f"{text!r} must be a whole number from {low} to {high}")
        return int(text)

    return parse


def span(text: str) -> tuple[float, float]:
    try:
        start, stop = text.split(":")
        return float(start or 0), float(stop or math.inf)
    except ValueError:
        raise argparse.ArgumentTypeError(f"{text!r} must be two numbers with a colon between, such as 0:1.5") from None


def channel_list(text: str) -> list[int]:
    return [whole(0)(part) for part in text.split(",")]
