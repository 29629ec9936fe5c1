"""The `tonebrush` command. Each subcommand imports what it needs only when it runs."""

import argparse
import importlib.util
import io
import sys
from collections.abc import Sequence

from ..errors import Error, InvalidArgument


def build_parser() -> argparse.ArgumentParser:
    from . import cleaning, serving, sounds, training

    parser = argparse.ArgumentParser(
        prog="tonebrush", description="Select part of a recording's spectrogram and hear it regenerated."
    )
    commands = parser.add_subparsers(required=True, metavar="COMMAND")
    for group in (serving, sounds, cleaning, training):
        group.register(commands)
    return parser


def main(argv: Sequence[str] | None = None) -> int:
    if not importlib.util.find_spec("tonebrush.cli.serving"):
        print("tonebrush: the command needs the full tonebrush package, not only tonebrush-client", file=sys.stderr)
        return 1
    if isinstance(sys.stdout, io.TextIOWrapper) and sys.stdout.errors == "strict":
        sys.stdout.reconfigure(errors="backslashreplace")  # a pipe on Windows has no letters beyond its code page
    arguments = build_parser().parse_args(argv)
    try:
        arguments.run(arguments)
    except Error as error:
        print(f"tonebrush: {error}", file=sys.stderr)
        return 2 if isinstance(error, InvalidArgument) else 1
    except KeyboardInterrupt:
        return 130
    return 0
