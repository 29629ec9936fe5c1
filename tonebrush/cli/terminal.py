"""Printing. Results go to standard output; notices and errors go to standard error."""

import io
import json
import sys

from ..process.escaping import escaped


def escape_what_cannot_be_encoded() -> None:
    if isinstance(sys.stdout, io.TextIOWrapper) and sys.stdout.errors == "strict":
        sys.stdout.reconfigure(errors="backslashreplace")  # a pipe on Windows has no letters beyond its code page


def say(line: str) -> None:
    """Print one line of a result. It is flushed, so that a log has it in order with the notices."""
    print(escaped(line), flush=True)


def say_json(result: object) -> None:
    print(json.dumps(result, indent=2, allow_nan=False), flush=True)


def notify(line: str) -> None:
    """Print a notice or an error, unless it is empty."""
    if line:
        print(escaped(line), file=sys.stderr, flush=True)
