"""Working through several files, of which one may fail without stopping the others."""

import argparse
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Self

from ..client import Client
from ..errors import Error, FailedPrecondition, Unauthenticated, Unavailable
from .options import Option
from .progress_bar import ProgressBar
from .sounds import Workspace
from .standard_streams import STANDARD_STREAM, rereadable
from .terminal import notify

_NO_AUDIO_TRACK = "no audio track"  # as the refusal of a silent video words it


def _input_path(text: str) -> Path:
    """Path would shorten ./- to -, which means standard input."""
    path = Path(text)
    return path.absolute() if str(path) == STANDARD_STREAM != text else path


INPUTS = Option("inputs", nargs="+", type=_input_path, metavar="input", help="sounds, folders of them, or - for a pipe")


@dataclass
class FileReport:
    """What became of one file. Its fields are those of --json."""

    file: str
    notices: list[str] = field(default_factory=list)
    skipped: str | None = None  # the reason
    error: str | None = None

    @property
    def is_done(self) -> bool:
        return not self.skipped and not self.error

    def skip(self, reason: str) -> Self:
        self.skipped = reason
        notify(f"{self.file}: skipped: {reason}")
        return self


@dataclass(frozen=True)
class Batch:
    client: Client
    arguments: argparse.Namespace
    count: int

    def run(self, number: int, report: FileReport, work: Callable[[Workspace], object]) -> None:
        """Do the work on the report's file, which is counted from 1, and put the notices in the report."""
        subject = report.file if self.count == 1 else f"{number}/{self.count} {Path(report.file).name}"
        with (
            rereadable(report.file) as path,
            ProgressBar(subject) as progress,
            Workspace(self.client, self.arguments, progress, {report.file: path}) as workspace,
        ):
            try:
                work(workspace)
            finally:
                report.notices = workspace.notices

    def attempt(self, number: int, report: FileReport, work: Callable[[Workspace], object]) -> None:
        """As `run`, but a failure is reported and is no error, unless the next file would fail in the same way."""
        try:
            self.run(number, report, work)
        except (Unauthenticated, Unavailable, BrokenPipeError):
            raise
        except (Error, OSError) as error:
            was_named = Path(report.file) in self.arguments.inputs
            if _NO_AUDIO_TRACK in str(error) and not was_named:
                report.skip(f"it has {_NO_AUDIO_TRACK}")
            else:
                report.error = str(error)
                notify(" ".join([f"{report.file}: failed: {error}.", *report.notices]))


def raise_if_any_failed(reports: Sequence[FileReport], verb: str) -> None:
    if failures := sum(bool(report.error) for report in reports):
        tried = sum(not report.skipped for report in reports)
        raise FailedPrecondition(f"{failures} of {tried} files could not be {verb}")
