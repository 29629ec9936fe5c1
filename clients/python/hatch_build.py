"""Puts the client's part of the repository's own sources into the wheel or the source archive."""

from collections.abc import Iterator
from pathlib import Path
from typing import Any

from hatchling.builders.hooks.plugin.interface import BuildHookInterface

_FOLDERS = ("audio", "client", "v1")
_FILES = (
    "__init__.py",
    "__main__.py",
    "cli/__init__.py",  # it only says that the command needs the full package
    "config.py",
    "errors.py",
    "geometry.py",
    "limits.py",
    "moved.py",
    "pitches.py",
    "process/__init__.py",
    "process/atomic.py",
    "process/progress.py",
    "py.typed",
)


def _sources(package: Path) -> Iterator[Path]:
    yield from (package / name for name in _FILES)
    for folder in _FOLDERS:
        yield from (path for path in sorted((package / folder).rglob("*")) if path.suffix in (".py", ".pyi"))


class SharedSources(BuildHookInterface):
    def initialize(self, version: str, build_data: dict[str, Any]) -> None:
        if version == "editable":
            raise RuntimeError("tonebrush-client cannot be editable; install the repository itself with -e")
        here = Path(self.root).resolve()
        is_source_archive = (here / "PKG-INFO").exists()
        root = here if is_source_archive else here.parents[1]
        included = {str(path): path.relative_to(root).as_posix() for path in _sources(root / "tonebrush")}
        build_data["force_include"].update(included)
        if self.target_name == "wheel":
            build_data["extra_metadata"][str(root / "LICENSE")] = "LICENSE"
        else:
            build_data["force_include"][str(root / "LICENSE")] = "LICENSE"
