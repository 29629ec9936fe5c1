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
from .audio_files import audio_files
from .options import Commands, add_client_settings, add_command, client_as_set, span
from .progress_bar import progress_bar
from .sounds import input_sound

_NOUNS = {"click": "click", "dropout": "dropout", "clipping": "clipped passage"}


def register(commands: Commands) -> None:
    listing, cleaning = add_command(commands, flaws), add_command(commands, clean)
    listing.add_argument("input", help="an audio file, a project file or an example's name")
    cleaning.add_argument("inputs", nargs="+", type=Path, metavar="input", help="audio files, or folders of them")
    cleaning.add_argument("-o", "--output", type=Path, required=True, help="a folder, or for one file an audio file")
    for parser in (listing, cleaning):
        parser.add_argument("--time", type=span, metavar="FROM:TO", help="seconds (default: all)")
        parser.add_argument(
            "--kinds", type=lambda text: text.split(","), help="of click,dropout,clipping (default: all)"
        )
        parser.add_argument("--sensitivity", type=float, help="from 0, only the plainest flaws, to 1 (default 0.5)")
        parser.add_argument("--model", default="studio", metavar="NAME_OR_DIR", help="default: studio")
        add_client_settings(parser)


def _counted(found: Sequence[Flaw]) -> str:
    counts = Counter(flaw.kind for flaw in found)
    parts = [f"{counts[kind]} {noun}{'s' * (counts[kind] > 1)}" for kind, noun in _NOUNS.items() if counts[kind]]
    return ", ".join(parts) or "no flaws"


def flaws(arguments: argparse.Namespace) -> None:
    """List a sound's clicks, dropouts and clipping."""
    with input_sound(arguments) as sound, progress_bar() as progress:
        found = sound.flaws(arguments.time, arguments.kinds, arguments.sensitivity, progress=progress)
    for flaw in found:
        print(f"{flaw.start:9.4f} {flaw.stop:9.4f}  {flaw.kind:8}  channels {','.join(map(str, flaw.channels))}")
    print(f"found {_counted(found)}", file=sys.stderr)


def _identity(path: Path) -> object:
    """It is the same for all names of one file, links included."""
    return (path.stat().st_dev, path.stat().st_ino) if path.exists() else path.resolve()


def _targets(inputs: Sequence[Path], output: Path) -> list[tuple[Path, Path]]:
    """Each file to clean, and where it is to be written."""
    found = list(audio_files(inputs, skipped=output))
    if output.suffix and output.suffix.lower() in FORMATS and not output.is_dir():
        if len(found) > 1:
            raise InvalidArgument(f"{len(found)} files cannot be written to {output}; name a folder")
        targets = [(found[0][0], output)]
    else:
        # A file of a format that is only read is written as WAV.
        names = [name if name.suffix.lower() in FORMATS else name.with_suffix(".wav") for _, name in found]
        targets = [(source, output / name) for (source, _), name in zip(found, names, strict=True)]
    sources = {_identity(source) for source, _ in targets}
    if clash := next((target for _, target in targets if _identity(target) in sources), None):
        raise InvalidArgument(f"{clash} is an input, and inputs are never overwritten; choose another output")
    if repeated := [target for target, count in Counter(target for _, target in targets).items() if count > 1]:
        raise InvalidArgument(f"several inputs would be written to {repeated[0]}; give their common folder instead")
    return targets


def _clean_file(
    client: Client, source: Path, target: Path, arguments: argparse.Namespace
) -> tuple[Sequence[Flaw], str]:
    """The flaws that were repaired, and any notices."""
    with progress_bar() as progress, warnings.catch_warnings(action="ignore"):
        sound = client.open(source, progress=progress)
        try:
            repaired = sound.repair_flaws(
                arguments.time, arguments.kinds, arguments.sensitivity, progress=progress
            ).repaired
            target.parent.mkdir(parents=True, exist_ok=True)
            if not repaired and source.suffix.lower() == target.suffix.lower():
                write_file(target, [read_bytes(source)])  # so that a lossy file is not encoded again
                return repaired, ""
            return repaired, f"{sound.notice if repaired else ''} {sound.save(target)}".strip()
        finally:
            with contextlib.suppress(Error):  # it expires anyway
                sound.delete()


def clean(arguments: argparse.Namespace) -> None:
    """Repair the clicks, dropouts and clipping of files or folders. Inputs are never overwritten."""
    from tqdm import tqdm

    flaw_search(arguments.time, arguments.kinds, arguments.sensitivity)  # a wrong option fails once, not for each file
    targets, repaired, failures = _targets(arguments.inputs, arguments.output), list[Flaw](), 0
    with client_as_set(arguments) as client:
        for source, target in tqdm(targets, "cleaning", unit="file"):
            try:
                own, notice = _clean_file(client, source, target, arguments)
            except (Unauthenticated, Unavailable):
                raise
            except (Error, OSError) as error:
                failures += 1
                tqdm.write(f"{source}: failed: {error}", sys.stderr)
            else:
                repaired += own
                tqdm.write(f"{source}: repaired {_counted(own)}; wrote {target}. {notice}".strip())
    print(f"cleaned {len(targets) - failures} of {len(targets)} files, and repaired {_counted(repaired)}")
    if failures:
        raise FailedPrecondition(f"{failures} of {len(targets)} files could not be cleaned")
