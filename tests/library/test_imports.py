"""The layering rules."""

import ast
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


def imports(folder):
    for path in (ROOT / folder).rglob("*.py"):
        for node in ast.walk(ast.parse(path.read_text("utf-8"))):
            if isinstance(node, ast.Import):
                yield from ((path, alias.name) for alias in node.names)
            elif isinstance(node, ast.ImportFrom) and not node.level:
                yield from ((path, f"{node.module}.{alias.name}") for alias in node.names)


@pytest.mark.parametrize("folder", ["tonebrush", *FOLDERS])
def test_folders_keep_apart(folder):
    starters = (ROOT / "tonebrush/cli/serving.py", ROOT / "tonebrush/client/__init__.py")
    others = tuple(f"tonebrush.{name}" for name in FOLDERS if name != folder)
    assert not [(path, name) for path, name in imports(folder) if name.startswith(others) and path not in starters]


def test_the_page_uses_only_the_client():
    used = {name.split(".")[1] for _, name in imports("gradio_app") if name.startswith("tonebrush.")}
    assert used <= {"Client", "Sound", "Edit", "Error", "InvalidArgument", "client", "limits", "logs"}
