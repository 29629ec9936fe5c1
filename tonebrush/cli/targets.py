"""Choosing the file to which `clean` writes each of its inputs."""

from collections import Counter
from collections.abc import Sequence
from pathlib import Path

from ..client.output import FORMATS
from ..errors import InvalidArgument
from .audio_files import FoundFile
from .sounds import PROJECT_SUFFIX
from .standard_streams import STANDARD_STREAM


def names_one_file(output: str) -> bool:
    """Whether an output is a file or standard output, and not a folder."""
    suffix = Path(output).suffix.lower()
    has_file_suffix = suffix == PROJECT_SUFFIX or (bool(suffix) and suffix in FORMATS)
    return output == STANDARD_STREAM or (has_file_suffix and not Path(output).is_dir())


def targets_in(folder: Path, files: Sequence[FoundFile], suffix: str | None) -> list[Path]:
    """Each file keeps its name, and its format unless a `suffix` is given. One that cannot be written becomes WAV."""

    def converted(name: Path) -> Path:
        is_writable = name.suffix.lower() in (*FORMATS, PROJECT_SUFFIX)
        return name if is_writable and not suffix else name.with_suffix(suffix or ".wav")

    names = [file.name for file in files]
    counts = Counter(map(converted, names))
    targets = []
    for name in names:
        target = converted(name)
        if target != name and counts[target] > 1:  # take.mp4 beside take.wav becomes take.mp4.wav
            target = name.with_name(name.name + target.suffix)
        targets.append(folder / target)
    return targets


def _identify_file(path: Path) -> object:
    """Return a value that is the same for all names of one file, links included."""
    return (path.stat().st_dev, path.stat().st_ino) if path.exists() else path.resolve()


def refuse_overwriting(sources: Sequence[Path], targets: Sequence[Path]) -> None:
    """Raise an error if a target is one of the sources, or is the target of several."""
    source_identities = set(map(_identify_file, sources))
    for target in targets:
        if _identify_file(target) in source_identities:
            problem = f"{target} is an input, and inputs are never overwritten"
            raise InvalidArgument(f"{problem}; choose another output")
    for target, count in Counter(targets).items():
        if count > 1:
            problem = f"several inputs would be written to {target}"
            raise InvalidArgument(f"{problem}; give their common folder instead")
