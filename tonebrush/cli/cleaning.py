"""The command that cleans files and folders of clicks, dropouts and clipping, and of hum and noise."""

import argparse
from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field
from functools import partial
from pathlib import Path

from ..client import Edit, Flaw, Sound
from ..client.output import write_file
from ..errors import InvalidArgument
from ..flaw_counts import count_in_words
from ..limits import CHUNK_BYTES
from ..process.progress import Listener
from .audio_files import FoundFile, find_audio_files
from .batches import INPUTS, Batch, FileReport, raise_if_any_failed
from .finding import SEARCH_OPTIONS, check_search, search
from .options import HUM_FREQUENCY, JSON, REDUCTION, Commands, Option, add_command
from .outputs import DELIVERY, FORMAT, Output
from .recordings import Recording, Span, Treatment, open_recording
from .sounds import STUDIO, Workspace, add_model_settings, connected
from .standard_streams import STANDARD_STREAM
from .targets import names_one_file, refuse_overwriting, targets_in
from .terminal import notify, say, say_json

_OPTIONS = (
    INPUTS,
    Option("-o", "--output", help="a folder; or for one input, an audio file or - to write a pipe"),
    *SEARCH_OPTIONS,
    Option("--dehum", action="store_true", help="also remove hum"),
    HUM_FREQUENCY,
    Option("--denoise", action="store_true", help="also turn steady noise down"),
    Option("--noise", metavar="SOUND", help="a recording of the noise alone (default: it is estimated in each file)"),
    REDUCTION,
    Option("--dry-run", action="store_true", help="say what would be repaired, and write nothing"),
    Option("--skip-existing", action="store_true", help="skip each input whose output is there already"),
    FORMAT,
    *DELIVERY,
    JSON,
)


@dataclass
class _Cleaning(FileReport):
    output: str | None = None
    counts: Counter[str] = field(default_factory=Counter)  # of each kind of flaw
    removed: list[str] = field(default_factory=list)  # "hum" and "noise", where there was any

    def count(self, flaws: Sequence[Flaw]) -> None:
        self.counts.update(flaw.kind for flaw in flaws)


def register(commands: Commands) -> None:
    parser = add_command(commands, clean, _OPTIONS)
    add_model_settings(parser, STUDIO)


def _repair(arguments: argparse.Namespace, sound: Sound, time: Span | None, progress: Listener) -> Sequence[Flaw]:
    return sound.repair_flaws(time, arguments.kinds, arguments.sensitivity, progress=progress).repaired


def _removal(report: _Cleaning, name: str, edit: Callable[..., Edit], **settings: object) -> Treatment:
    def treat(sound: Sound, time: Span | None, progress: Listener) -> Sequence[Flaw]:
        if not edit(sound, time, progress=progress, **settings).unchanged and name not in report.removed:
            report.removed.append(name)
        return []

    return treat


def _noise_source(arguments: argparse.Namespace, recording: Recording, workspace: Workspace) -> dict[str, Sound | None]:
    """How `denoise` is to know the noise. All pieces share one estimate, or the floor would step where they meet."""
    if arguments.noise:
        return {"noise": workspace.open(arguments.noise)}
    overview = recording.open_overview(workspace)
    if overview and arguments.dehum:
        overview.remove_hum(frequency=arguments.frequency, progress=workspace.progress)
    return {"estimate_from": overview}


def _noise_removals(
    arguments: argparse.Namespace, report: _Cleaning, recording: Recording, workspace: Workspace
) -> Iterator[Treatment]:
    """These come after the repairs, since they would smear a click. Hum is first: it can be subtracted exactly."""
    if arguments.dehum:
        yield _removal(report, "hum", Sound.remove_hum, frequency=arguments.frequency)
    if arguments.denoise:
        source = _noise_source(arguments, recording, workspace.enter_context(workspace.another()))
        yield _removal(report, "noise", Sound.denoise, reduction=arguments.reduction, **source)


def _check_noise_options(arguments: argparse.Namespace) -> None:
    for setting, switch in (("frequency", "dehum"), ("noise", "denoise"), ("reduction", "denoise")):
        if getattr(arguments, setting) is not None and not getattr(arguments, switch):
            raise InvalidArgument(f"--{setting} is a setting of --{switch}; add that")


def _plan_outputs(files: Sequence[FoundFile], arguments: argparse.Namespace) -> Sequence[Output | None]:
    """Check and list the output of each file. A dry run may have none."""
    if arguments.output is None:
        if arguments.dry_run:
            return [None] * len(files)
        raise InvalidArgument("name a folder or a file to write with -o, or add --dry-run")
    if arguments.output == STANDARD_STREAM and arguments.json:
        raise InvalidArgument("standard output cannot hold both the sound and --json; name a file with -o")
    sources = [file.path for file in files]
    if names_one_file(arguments.output):
        if len(files) > 1:
            raise InvalidArgument(f"{len(files)} files cannot be written to {arguments.output}; name a folder")
        names = [arguments.output]
    elif Path(STANDARD_STREAM) in sources:
        raise InvalidArgument("standard input has no name to be written under; give -o a file's name, or -")
    else:
        names = [str(target) for target in targets_in(Path(arguments.output), files, arguments.format)]
    refuse_overwriting(sources, [Path(name) for name in names if name != STANDARD_STREAM])
    return [Output.named(name, arguments) for name in names]


def _copy(source: Path, output: Output) -> None:
    with source.open("rb") as file, output.path() as path:
        write_file(path, iter(partial(file.read, CHUNK_BYTES), b""))


def _clean_file(arguments: argparse.Namespace, report: _Cleaning, output: Output | None, workspace: Workspace) -> None:
    with open_recording(workspace, report.file, arguments.time) as recording:
        removals = list(_noise_removals(arguments, report, recording, workspace))
        if arguments.dry_run or not output:
            recording.examine([partial(search, arguments), *removals], report.count)
            return
        Path(output.name).parent.mkdir(parents=True, exist_ok=True)
        # A file with no flaws is copied, so that a lossy one is not encoded again.
        may_copy = Path(report.file).suffix.lower() == output.suffix and not output.delivery
        treatments: list[Treatment] = [partial(_repair, arguments), *removals]
        if not recording.rewrite(treatments, report.count, output, only_if_changed=may_copy):
            _copy(workspace.path_of(report.file), output)


def _line_on_file(report: _Cleaning, output: Output | None, *, is_dry_run: bool) -> str:
    flaws = count_in_words(report.counts.elements())
    outcomes = [f"found {flaws}" if is_dry_run else f"repaired {flaws}"]
    if report.removed:
        outcomes.append(f"{'would remove' if is_dry_run else 'removed'} {' and '.join(report.removed)}")
    if output:
        outcomes.append(f"{'would write' if is_dry_run else 'wrote'} {output}")
    return " ".join([f"{report.file}: {'; '.join(outcomes)}.", *report.notices])


def _summary(reports: Sequence[_Cleaning], *, is_dry_run: bool) -> str:
    done = [report for report in reports if report.is_done]
    skipped = sum(bool(report.skipped) for report in reports)
    files = f"{len(done)} of {len(reports) - skipped} files"
    flaws = count_in_words(kind for report in done for kind in report.counts.elements())
    summary = f"searched {files}, and found {flaws}" if is_dry_run else f"cleaned {files}, and repaired {flaws}"
    return f"{summary}; skipped {skipped}" if skipped else summary


def clean(arguments: argparse.Namespace) -> None:
    """Clean files or folders of clicks, dropouts and clipping, and if asked of hum and noise. Inputs are kept."""
    check_search(arguments)
    _check_noise_options(arguments)
    found = find_audio_files(arguments.inputs, excluded=Path(arguments.output) if arguments.output else None)
    outputs = _plan_outputs(found.files, arguments)
    tell = notify if arguments.json or arguments.output == STANDARD_STREAM else say
    passed_over = [_Cleaning(str(path)).skip(reason) for path, reason in found.skipped.items()]

    reports = []
    with connected(arguments) as client:
        batch = Batch(client, arguments, len(found.files))
        for number, (file, output) in enumerate(zip(found.files, outputs, strict=True), 1):
            report = _Cleaning(str(file.path), output=output.name if output else None)
            reports.append(report)
            if arguments.skip_existing and output and output.exists():
                report.skip(f"{output} exists")
                continue
            batch.attempt(number, report, partial(_clean_file, arguments, report, output))
            if report.is_done:
                tell(_line_on_file(report, output, is_dry_run=arguments.dry_run))
    reports += passed_over
    tell(_summary(reports, is_dry_run=arguments.dry_run))
    if arguments.json:
        say_json([vars(report) for report in reports])
    raise_if_any_failed(reports, "cleaned")
