"""Helpers for declaring commands."""

import argparse
import math
import os
from collections.abc import Callable, Iterable
from pathlib import Path
from typing import Any, NoReturn, TypeAlias

from ..client import Client, connect, local
from ..process.escaping import escaped

Commands: TypeAlias = "argparse._SubParsersAction[argparse.ArgumentParser]"
#: These came after a release in which another flag of the same command had their first letters to itself.
_LATER_FLAGS = {"--format", "--loudness", "--max-session-mib"}


class Parser(argparse.ArgumentParser):
    def error(self, message: str) -> NoReturn:
        """The message may quote a file's name."""
        super().error(escaped(message))

    def _get_option_tuples(self, option_string: str) -> list[Any]:
        """The flags that an abbreviation may stand for. A released abbreviation keeps its meaning."""
        matches = super()._get_option_tuples(option_string)
        earlier = [match for match in matches if match[1] not in _LATER_FLAGS]
        return earlier if len(earlier) == 1 else matches


class Option:
    """The arguments of one `add_argument` call, kept so that commands can share them."""

    def __init__(self, *flags: str, **settings: Any) -> None:
        self.flags = flags
        self.settings = settings

    @property
    def name(self) -> str:
        """Its attribute among the parsed arguments: --top-p is top_p."""
        return str(self.settings.get("dest", self.flags[-1].lstrip("-").replace("-", "_")))


def flag_of(name: str) -> str:
    return "--" + name.replace("_", "-")


def add_options(parser: argparse.ArgumentParser, options: Iterable[Option]) -> None:
    for option in options:
        parser.add_argument(*option.flags, **option.settings)


def given(arguments: argparse.Namespace, options: Iterable[Option]) -> dict[str, Any]:
    """The options' values as keywords for a call. Those with no value are left to the call's own defaults."""
    values = {option.name: getattr(arguments, option.name) for option in options}
    return {name: value for name, value in values.items() if value is not None}


def add_command(
    commands: Commands, run: Callable[[argparse.Namespace], int | None], options: Iterable[Option] = ()
) -> argparse.ArgumentParser:
    """A command named and described by its function, which may return an exit status."""
    name = run.__name__.strip("_").replace("_", "-")
    parser = commands.add_parser(name, help=run.__doc__, description=run.__doc__)
    parser.set_defaults(run=run)
    add_options(parser, options)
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


def client_as_set(arguments: argparse.Namespace, default_model: str | None = None) -> Client:
    model = arguments.model or default_model
    return connect_as_set(arguments, model) if arguments.server else local(model)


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


def number_list(text: str) -> list[float]:
    try:
        return [float(part) for part in text.split(",")]
    except ValueError:
        raise argparse.ArgumentTypeError(f"{text!r} must be numbers with commas between, such as 1,-0.5") from None


def channel_list(text: str) -> list[int]:
    return [whole(0)(part) for part in text.split(",")]


# The options that commands of several files share.
TIME = Option("--time", type=span, metavar="FROM:TO", help="seconds (default: all)")
SEED = Option("--seed", type=int, help="default: drawn, and printed")
REDUCTION = Option("--reduction", type=float, metavar="DB", help="the most noise to take off, up to 60 (default 18)")
HUM_FREQUENCY = Option("--frequency", type=float, metavar="HZ", help="where to look for the hum (default: 45 to 130)")
JSON = Option("--json", action="store_true", help="print the result as JSON")
SAMPLING = (
    SEED,
    Option("--temperature", type=float),
    Option("--top-p", type=float),
    Option("--strength", type=float, help="how hard the instrument label pulls"),
)
PAINTING = (
    Option("--instrument", help="what to paint with"),
    Option("--pitch", help="a MIDI number or a name such as C3"),
    *SAMPLING,
)
