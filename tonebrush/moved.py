"""Released import paths of modules that have since moved. Importing the old name gives the module itself."""

import sys
from collections.abc import Callable, Sequence
from importlib import import_module
from importlib.abc import Loader, MetaPathFinder
from importlib.machinery import ModuleSpec
from importlib.util import find_spec
from types import ModuleType
from typing import Any

_STUDIO = "tonebrush.editing.studio"
#: The package that modules were in, the package that they are in now, and their names.
_MOVES = (
    ("tonebrush", "tonebrush.process", "atomic logs memory progress stages"),
    ("tonebrush.dsp", "tonebrush.transcription", "chords f0 harmonicity melody note_refinement notes onsets"),
    ("tonebrush.dsp", "tonebrush.transcription", "pitch_segments reverberation yin"),
    (_STUDIO, f"{_STUDIO}.notes", "note_plan notices transpose"),
    (_STUDIO, f"{_STUDIO}.repaint", "continuation ducking held note_synthesis performance struck"),
    (_STUDIO, f"{_STUDIO}.repaint", "timbre_sources timbre_transfer"),
    (_STUDIO, f"{_STUDIO}.repair", "cleaning gap_analysis gap_context gap_filling gap_networks gap_synthesis"),
)
MOVED = {f"{old}.{name}": f"{new}.{name}" for old, new, names in _MOVES for name in names.split()}
MOVED[f"{_STUDIO}.inpainting"] = f"{_STUDIO}.edits"


class _MovedModules(MetaPathFinder, Loader):
    def find_spec(self, name: str, path: Sequence[str] | None, target: ModuleType | None = None) -> ModuleSpec | None:
        return ModuleSpec(name, self) if name in MOVED else None

    def exec_module(self, module: ModuleType) -> None:
        """An import returns whatever `sys.modules` holds under its name once this has run."""
        sys.modules[module.__name__] = import_module(MOVED[module.__name__])


def install() -> None:
    sys.meta_path.append(_MovedModules())


def forward_to(module_name: str) -> Callable[[str], Any]:
    """Make the `__getattr__` of a package that was released as one module, which is now `module_name` within it."""
    package, _, _ = module_name.rpartition(".")

    def attribute(name: str) -> Any:
        # `from package import submodule` asks here first, and imports the submodule only if this fails.
        if name.startswith("_") or find_spec(f"{package}.{name}"):
            raise AttributeError(f"module {package!r} has no attribute {name!r}")
        return getattr(import_module(module_name), name)

    return attribute
