"""The `tonebrush` command. Each subcommand imports what it needs only when it runs.

The light client ships this file alone, so it imports the rest of the folder only within its functions.
"""

import argparse
import importlib.util
import sys
from collections.abc import Sequence


def build_parser() -> argparse.ArgumentParser:
    from .. import __version__
    from . import cleaning, creating, edits, exporting, finding, listing, projects, serving, training
    from .options import Parser

    parser = Parser(prog="tonebrush", description="Select part of a recording's spectrogram and hear it regenerated.")
    parser.add_argument("--version", action="version", version=f"tonebrush {__version__}")
    commands = parser.add_subparsers(required=True, metavar="COMMAND")
    for group in (serving, creating, edits, projects, exporting, listing, finding, cleaning, training):
        group.register(commands)
    return parser


def main(argv: Sequence[str] | None = None) -> int:
    """Run a command, and return its exit status."""
    if not importlib.util.find_spec("tonebrush.cli.serving"):
        print("tonebrush: the command needs the full tonebrush package, not only tonebrush-client", file=sys.stderr)
        return 1
    from .exits import exit_status_of
    from .terminal import escape_what_cannot_be_encoded

    def run() -> int | None:
        arguments = build_parser().parse_args(argv)
        return arguments.run(arguments)

    escape_what_cannot_be_encoded()
    return exit_status_of(run)
