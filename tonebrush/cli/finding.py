"""The command that lists clicks, dropouts and clipping."""

import argparse
from collections.abc import Sequence
from dataclasses import asdict, dataclass, field
from functools import partial

from ..client import Flaw, Sound
from ..client.arguments import flaw_search
from ..flaw_counts import count_in_words
from ..process.progress import Listener
from .audio_files import find_audio_files
from .batches import INPUTS, Batch, FileReport, raise_if_any_failed
from .exits import FLAWS_FOUND, SUCCESS
from .options import JSON, TIME, Commands, Option, add_command
from .recordings import Span, open_recording
from .sounds import STUDIO, Workspace, add_model_settings, connected
from .terminal import notify, say, say_json

SEARCH_OPTIONS = (
    TIME,
    Option("--kinds", type=lambda text: text.split(","), help="of click,dropout,clipping (default: all)"),
    Option("--sensitivity", type=float, help="from 0, only the plainest flaws, to 1 (default 0.5)"),
)


@dataclass
class _Findings(FileReport):
    flaws: list[Flaw] = field(default_factory=list)


def register(commands: Commands) -> None:
    check = Option("--check", action="store_true", help=f"exit with status {FLAWS_FOUND} if there are any flaws")
    parser = add_command(commands, flaws, [INPUTS, *SEARCH_OPTIONS, check, JSON])
    add_model_settings(parser, STUDIO)
    parser.set_defaults(model=STUDIO)  # for a project of classic too


def check_search(arguments: argparse.Namespace) -> None:
    """Refuse a wrong option once, and not for each file."""
    flaw_search(arguments.time, arguments.kinds, arguments.sensitivity)


def search(arguments: argparse.Namespace, sound: Sound, time: Span | None, progress: Listener) -> Sequence[Flaw]:
    return sound.flaws(time, arguments.kinds, arguments.sensitivity, progress=progress)


def _find(arguments: argparse.Namespace, findings: _Findings, workspace: Workspace) -> None:
    found: list[Flaw] = []
    with open_recording(workspace, findings.file, arguments.time) as recording:
        recording.examine([partial(search, arguments)], found.extend)
    findings.flaws = sorted(found, key=lambda flaw: flaw.start)


def _print_findings(findings: _Findings, prefix: str, *, with_lines: bool) -> None:
    for notice in findings.notices:
        notify(prefix + notice)
    for flaw in findings.flaws if with_lines else ():
        channels = ",".join(map(str, flaw.channels))
        say(f"{prefix}{flaw.start:9.4f} {flaw.stop:9.4f}  {flaw.kind:8}  channels {channels}")
    notify(f"{prefix}found {count_in_words(flaw.kind for flaw in findings.flaws)}")


def flaws(arguments: argparse.Namespace) -> int:
    """List the clicks, dropouts and clipping of sounds, or of folders of them."""
    check_search(arguments)
    found = find_audio_files(arguments.inputs)
    is_one_file = len(arguments.inputs) == 1 and not arguments.inputs[0].is_dir()
    reports = [_Findings(str(file.path)) for file in found.files]
    passed_over = [_Findings(str(path)).skip(reason) for path, reason in found.skipped.items()]

    with connected(arguments) as client:
        batch = Batch(client, arguments, len(reports))
        run = batch.run if is_one_file else batch.attempt
        for number, report in enumerate(reports, 1):
            run(number, report, partial(_find, arguments, report))
            if report.is_done:
                _print_findings(report, "" if is_one_file else f"{report.file}: ", with_lines=not arguments.json)
    if arguments.json:
        say_json([asdict(report) for report in reports + passed_over])
    raise_if_any_failed(reports, "searched")
    return FLAWS_FOUND if arguments.check and any(report.flaws for report in reports) else SUCCESS
