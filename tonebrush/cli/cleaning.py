"""The commands that find and repair clicks, dropouts and clipping."""

import argparse
import contextlib
import sys
import warnings
from collections import Counter
from collections.abc import Sequence
from pathlib import Path

from ..audio.files import read_bytes
from ..audio.metadata.writing import FORMATS
from ..client import Client, Flaw
from ..client.arguments import flaw_search
from ..client.output import write_file
from ..errors import Error, FailedPrecondition, InvalidArgument, Unauthenticated, Unavailable
from ..flaw_counts import count_in_words
from .audio_files import audio_files
from .options import Commands, add_command, add_options, client_as_set, span
from .progress_bar import ProgressBar
from .sounds import INPUT, STUDIO, add_model_settings, result_of


def register(commands: Commands) -> None:
    listing = add_command(commands, flaws)
    add_options(listing, [INPUT])
    _add_search_options(listing)

    cleaning = add_command(commands, clean)
    cleaning.add_argument(
        "inputs",
        nargs="+",
        type=Path,
        metavar="input",
        help="audio files, or folders of them",
    )
    cleaning.add_argument(
        "-o",
        "--output",
        type=Path,
        required=True,
        help="a folder, or for one file an audio file",
    )
    _add_search_options(cleaning)


def _add_search_options(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--time", type=span, metavar="FROM:TO", help="seconds (default: all)")
    parser.add_argument(
        "--kinds",
        type=lambda text: text.split(","),
        help="of click,dropout,clipping (default: all)",
    )
    parser.add_argument(
        "--sensitivity",
        type=float,
        help="from 0, only the plainest flaws, to 1 (default 0.5)",
    )
    add_model_settings(parser, STUDIO)
    parser.set_defaults(model=STUDIO)


def flaws(arguments: argparse.Namespace) -> None:
    """List a sound's clicks, dropouts and clipping."""
    search = arguments.time, arguments.kinds, arguments.sensitivity
    with result_of(lambda work: work.open_input(arguments).flaws(*search, progress=work.progress), arguments) as found:
        for flaw in found:
            channels = ",".join(map(str, flaw.channels))
            print(f"{flaw.start:9.4f} {flaw.stop:9.4f}  {flaw.kind:8}  channels {channels}")
    print(f"found {count_in_words(flaw.kind for flaw in found)}", file=sys.stderr)


def _identify_file(path: Path) -> object:
    """Return a value that is the same for all names of one file, links included."""
    return (path.stat().st_dev, path.stat().st_ino) if path.exists() else path.resolve()


def _pair_with_targets(inputs: Sequence[Path], output: Path) -> list[tuple[Path, Path]]:
    """List each file to clean, with the path to which it is to be written."""
    found = list(audio_files(inputs, skipped=output))
    is_one_file = output.suffix and output.suffix.lower() in FORMATS and not output.is_dir()
    if is_one_file:
        if len(found) > 1:
            raise InvalidArgument(f"{len(found)} files cannot be written to {output}; name a folder")
        source, _ = found[0]
        return [(source, output)]
    jobs = []
    for source, name in found:
        is_writable = name.suffix.lower() in FORMATS
        jobs.append((source, output / (name if is_writable else name.with_suffix(".wav"))))
    return jobs


def _refuse_overwriting(jobs: Sequence[tuple[Path, Path]]) -> None:
    """Raise an error if a target is one of the sources, or is the target of several."""
    sources = {_identify_file(source) for source, _ in jobs}
    targets = Counter(target for _, target in jobs)
    for target in targets:
        if _identify_file(target) in sources:
            problem = f"{target} is an input, and inputs are never overwritten"
            raise InvalidArgument(f"{problem}; choose another output")
    for target, count in targets.items():
        if count > 1:
            problem = f"several inputs would be written to {target}"
            raise InvalidArgument(f"{problem}; give their common folder instead")


def _clean_file(
    client: Client,
    source: Path,
    target: Path,
    arguments: argparse.Namespace,
) -> tuple[Sequence[Flaw], str]:
    """Repair one file and write it. Return the flaws that were repaired, and any notices."""
    search = arguments.time, arguments.kinds, arguments.sensitivity
    with ProgressBar() as progress, warnings.catch_warnings(action="ignore"):
        sound = client.open(source, progress=progress)
        try:
            repaired = sound.repair_flaws(*search, progress=progress).repaired
            target.parent.mkdir(parents=True, exist_ok=True)
            if not repaired and source.suffix.lower() == target.suffix.lower():
                write_file(target, [read_bytes(source)])  # so a lossy file is not encoded again
                return repaired, ""
            repair_notice = sound.notice if repaired else ""
            save_notice = sound.save(target)
            return repaired, f"{repair_notice} {save_notice}".strip()
        finally:
            with contextlib.suppress(Error):  # it expires anyway
                sound.delete()


def clean(arguments: argparse.Namespace) -> None:
    """Repair the clicks, dropouts and clipping of files or folders. Inputs are never overwritten."""
    from tqdm import tqdm

    # The options are checked here, so that a wrong one fails once and not for each file.
    flaw_search(arguments.time, arguments.kinds, arguments.sensitivity)
    jobs = _pair_with_targets(arguments.inputs, arguments.output)
    _refuse_overwriting(jobs)

    all_kinds: list[str] = []
    failures = 0
    with client_as_set(arguments) as client:
        for source, target in tqdm(jobs, "cleaning", unit="file"):
            try:
                repaired, notice = _clean_file(client, source, target, arguments)
            except (Unauthenticated, Unavailable):
                raise
            except (Error, OSError) as error:
                failures += 1
                tqdm.write(f"{source}: failed: {error}", sys.stderr)
            else:
                kinds = [flaw.kind for flaw in repaired]
                all_kinds += kinds
                report = f"{source}: repaired {count_in_words(kinds)}; wrote {target}. {notice}"
                tqdm.write(report.strip())
    cleaned = len(jobs) - failures
    print(f"cleaned {cleaned} of {len(jobs)} files, and repaired {count_in_words(all_kinds)}")
    if failures:
        raise FailedPrecondition(f"{failures} of {len(jobs)} files could not be cleaned")
