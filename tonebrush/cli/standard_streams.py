"""Standard input and output as files. Both pass through a temporary file, because audio formats need to seek."""

import contextlib
import shutil
import sys
import tempfile
from collections.abc import Iterator
from pathlib import Path

from ..audio.files import check_size
from ..errors import InvalidArgument
from ..limits import CHUNK_BYTES

#: As a file's name, it means standard input or standard output.
STANDARD_STREAM = "-"


@contextlib.contextmanager
def _temporary_path(name: str) -> Iterator[Path]:
    with tempfile.TemporaryDirectory(prefix="tonebrush-") as folder:
        yield Path(folder) / name


@contextlib.contextmanager
def rereadable(source: str, most_bytes: int | None = None) -> Iterator[Path]:
    """The path of an input that can be read more than once. Standard input or a named pipe is copied for that."""
    is_standard_input = source == STANDARD_STREAM
    if not is_standard_input and not Path(source).is_fifo():
        yield Path(source)
        return
    if is_standard_input and (not sys.stdin or sys.stdin.isatty()):
        raise InvalidArgument("- means standard input, but nothing is piped to it")
    with _temporary_path("stdin" if is_standard_input else Path(source).name) as path:
        with contextlib.ExitStack() as files:
            pipe = sys.stdin.buffer if is_standard_input else files.enter_context(open(source, "rb"))
            copy = files.enter_context(path.open("wb"))
            while chunk := pipe.read(CHUNK_BYTES):
                if most_bytes:
                    check_size(copy.tell() + len(chunk), most_bytes)
                copy.write(chunk)
        yield path


def check_standard_output() -> None:
    if not sys.stdout or sys.stdout.isatty():
        raise InvalidArgument("-o - writes a file to standard output; redirect it, or pipe it to a program")


@contextlib.contextmanager
def to_standard_output(suffix: str) -> Iterator[Path]:
    """A path whose file is sent to standard output if the block succeeds, so that a failure sends nothing."""
    with _temporary_path(f"stdout{suffix}") as path:
        yield path
        with path.open("rb") as file:
            shutil.copyfileobj(file, sys.stdout.buffer)
        sys.stdout.buffer.flush()
