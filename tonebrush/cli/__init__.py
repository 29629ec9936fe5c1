"""The `tonebrush` command. Each subcommand imports what it needs only when it runs."""

import argparse
import sys
from collections.abc import Sequence

from ..errors import Error, InvalidArgument
from . import serving, sounds, training


def build_parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(
        prog="tonebrush", description="Paint over a note's spectrogram and hear it regenerated."
    )
    commands = parser.add_subparsers(required=True, metavar="COMMAND")
    for group in (serving, sounds, training):
        group.register(commands)
    return parser


def main(argv: Sequence[str] | None = None) -> int:
    arguments = build_parser().parse_args(argv)
    try:
        arguments.run(arguments)
    except Error as error:
        print(f"tonebrush: {error}", file=sys.stderr)
        return 2 if isinstance(error, InvalidArgument) else 1
    except KeyboardInterrupt:
        return 130
    return 0
