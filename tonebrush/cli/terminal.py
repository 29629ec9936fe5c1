"""Printing. Results go to standard output; notices and errors go to standard error."""

import io
import json
import re
import sys

#: Control characters, line separators, and the marks that reorder text. A name that held them raw could rewrite the
#: screen, or forge a line of a log.
_CONTROLS = re.compile(r"[\x00-\x1f\x7f-\x9f\u2028-\u202e\u2066-\u2069]")
#: A byte of a file name that is not text arrives as a lone surrogate, and would leave as that raw byte.
_RAW_BYTES = re.compile(r"[\ud800-\udfff]")


def escaped(text: str) -> str:
    """The text with each control character written as in a Python string, such as \\n or \\x1b."""
    for unsafe in (_CONTROLS, _RAW_BYTES):
        text = unsafe.sub(lambda match: match[0].encode("unicode_escape").decode(), text)
    return text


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
