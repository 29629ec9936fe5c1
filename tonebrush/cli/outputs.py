"""Writing what a command made, to a file or to standard output."""

import argparse
import contextlib
import warnings
from collections.abc import Iterator
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any, Self

from ..client import Sound, Version
from ..client.output import format_of
from ..errors import InvalidArgument
from .options import Option, given
from .sounds import PROJECT_SUFFIX
from .standard_streams import STANDARD_STREAM, check_standard_output, to_standard_output
from .terminal import notify, say


def _suffix(text: str) -> str:
    return "." + text.lower().removeprefix(".")


FORMAT = Option("--format", type=_suffix, help="the format of standard output, named like its suffix (default wav)")
#: These are keywords of `save`.
DELIVERY: tuple[Option, ...] = ()
OUTPUT_OPTIONS = (
    Option("-o", "--output", required=True, help=f"an audio file, a {PROJECT_SUFFIX} project, or - to write a pipe"),
    FORMAT,
    *DELIVERY,
)


@dataclass(frozen=True)
class Output:
    """Where a command writes, and how. Making one checks it, so that a mistake is found before the work is done."""

    name: str  # a path, or STANDARD_STREAM
    suffix: str  # in lower case; it stands for the format
    delivery: dict[str, Any]

    @classmethod
    def from_arguments(cls, arguments: argparse.Namespace) -> Self:
        name = arguments.output
        if name == STANDARD_STREAM:
            check_standard_output()
            suffix = arguments.format or ".wav"
        else:
            suffix = Path(name).suffix.lower()
            if arguments.format not in (None, suffix):
                raise InvalidArgument(f"--format is for -o -; the format of {name} follows its suffix")
            if not Path(name).parent.is_dir():
                raise InvalidArgument(f"cannot write {name}: there is no folder {Path(name).parent}")
        output = cls(name, suffix, given(arguments, DELIVERY))
        output.check()
        return output

    def check(self) -> None:
        if not self.is_project:
            format_of(f"output{self.suffix}")
        elif self.delivery:
            flag = "--" + next(iter(self.delivery)).replace("_", "-")
            raise InvalidArgument(f"{flag} is for audio files; a project keeps its sound as it is")

    @property
    def is_project(self) -> bool:
        return self.suffix == PROJECT_SUFFIX

    @property
    def is_standard_output(self) -> bool:
        return self.name == STANDARD_STREAM

    def numbered(self, number: int) -> Self:
        path = Path(self.name)
        return replace(self, name=str(path.with_stem(f"{path.stem}-{number}")))

    @contextlib.contextmanager
    def path(self) -> Iterator[Path]:
        """The path to write within the block."""
        if self.is_standard_output:
            with to_standard_output(self.suffix) as path:
                yield path
        else:
            yield Path(self.name)

    def report(self, line: str) -> None:
        """Print a line of the result, but never among the bytes of a file."""
        (notify if self.is_standard_output else say)(line)

    def report_written(self, seed: int | None = None) -> None:
        where = "standard output" if self.is_standard_output else Path(self.name)
        self.report(f"wrote {where}" + ("" if seed is None else f" (seed {seed})"))

    def save(self, version: Version, decoded: bool = False) -> str:
        """Write an audio file, and return the notice of saving it."""
        with self.path() as path, warnings.catch_warnings(action="ignore"):  # the warning repeats the notice
            return version.save(path, decoded, **self.delivery)

    def write(self, sound: Sound, *, decoded: bool = False) -> None:
        """Write a project or an audio file, and say so."""
        if self.is_project:
            with self.path() as path:
                sound.save_project(path)
        else:
            notify(self.save(sound, decoded))
        self.report_written(sound.seed)

    def write_takes(self, sound: Sound) -> None:
        """Write each take to a numbered file. A project holds them all."""
        if self.is_project:
            self.write(sound)
            return
        for number, take in enumerate(sound.takes, 1):
            output = self.numbered(number)
            notify(output.save(take))
            output.report_written(take.seed)
