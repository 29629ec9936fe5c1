"""The layering rules."""

import ast
import importlib
import subprocess
import sys

import pytest

from ..sounds import ROOT

FOLDERS = ("services", "handlers", "gradio_app")


@pytest.mark.parametrize(
    "module", ["", ".cli", ".services.orchestrator", ".services.launcher.stack", ".gradio_app.app"]
)
def test_torch_is_not_imported(module):
    code = f"import sys, tonebrush{module}; assert not {{'torch', 'numba'}} & set(sys.modules)"
    subprocess.run([sys.executable, "-c", code], check=True)


def test_the_vqvaes_worker_does_without_numba():
    code = "import sys, tonebrush.handlers.vqvae_handler; assert 'numba' not in sys.modules"
    subprocess.run([sys.executable, "-c", code], check=True)


def test_only_training_uses_torchaudio():
    users = {path for folder in ("tonebrush", *FOLDERS) for path, name in imports(folder) if "torchaudio" in name}
    assert users == {ROOT / "tonebrush/training/classic/features.py"}


def imports(folder):
    """Each file, with the full name of everything that it imports."""
    for path in (ROOT / folder).rglob("*.py"):
        package = ["tonebrush", *path.relative_to(ROOT).parts[path.is_relative_to(ROOT / "tonebrush") : -1]]
        for node in ast.walk(ast.parse(path.read_text("utf-8"))):
            if isinstance(node, ast.Import):
                yield from ((path, alias.name) for alias in node.names)
            elif isinstance(node, ast.ImportFrom):
                above = package[: len(package) + 1 - node.level] if node.level else []
                yield from ((path, ".".join(filter(None, [*above, node.module, alias.name]))) for alias in node.names)


def test_relative_imports_are_seen():
    assert (ROOT / "tonebrush/sampling/fast.py", "tonebrush.jobs.Inpaint") in imports("tonebrush/sampling")
    assert (ROOT / "services/api/base.py", "tonebrush.services.call.current") in imports("services/api")


#: Each may import only those before it.
LAYERS = [
    *("process", "audio", "dsp", "transcription", "sinusoidal", "restoration", "separation", "timing", "export"),
    *("models", "sampling", "engine", "editing", "midi", "training", "evaluation"),
]


@pytest.mark.parametrize("folder", LAYERS)
def test_arrows_point_one_way(folder):
    above = tuple(f"tonebrush.{name}." for name in (*LAYERS[LAYERS.index(folder) + 1 :], "cli"))
    assert not [(path, name) for path, name in imports(f"tonebrush/{folder}") if f"{name}.".startswith(above)]


def test_released_import_paths_still_work():
    from tonebrush import jobs
    from tonebrush.editing import track
    from tonebrush.editing.classic import canvas
    from tonebrush.engine import jobs as released

    assert released.Inpaint is jobs.Inpaint and released.Models is jobs.Models and canvas.Patch is track.Patch


def test_a_moved_module_is_the_same_module_under_its_released_name():
    import tonebrush.dsp.melody

    from tonebrush.editing.studio.repaint import play, playing
    from tonebrush.editing.studio.repair import gap_areas, gap_repair
    from tonebrush.moved import MOVED

    assert tonebrush.dsp.melody.__name__ == "tonebrush.transcription.melody"
    assert play is playing.play and gap_areas is gap_repair.gap_areas
    assert all(importlib.import_module(old) is importlib.import_module(new) for old, new in MOVED.items())


@pytest.mark.parametrize("folder", ["tonebrush", *FOLDERS])
def test_folders_keep_apart(folder):
    starters = (ROOT / "tonebrush/cli/serving.py", ROOT / "tonebrush/client/__init__.py")
    others = tuple(f"tonebrush.{name}" for name in FOLDERS if name != folder)
    assert not [(path, name) for path, name in imports(folder) if name.startswith(others) and path not in starters]


def test_the_page_uses_only_the_client():
    used = {name.split(".")[1] for _, name in imports("gradio_app") if name.startswith("tonebrush.")}
    assert used <= {
        "gradio_app",
        "Client",
        "Sound",
        "Note",
        "Edit",
        "Error",
        "InvalidArgument",
        "client",
        "limits",
        "process",
        "flaw_counts",
    }
