"""Faults that only another machine would show, made to show on this one."""

import ast
import io
import os
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
import torch

from tonebrush import FailedPrecondition
from tonebrush.cli import main
from tonebrush.config import Recipe
from tonebrush.models import devices
from tonebrush.training import loop, tables

from ..sounds import ROOT, file_of, tone

SOURCE_FOLDERS = ("tonebrush", "services", "handlers", "gradio_app", "clients", "benchmarks", "docs")


@pytest.fixture
def gpu(monkeypatch):
    """CUDA says that it is available. An operation on it fails with the errors that are put in the list."""
    errors, ones = [], torch.ones

    def ones_on_gpu(*shape, device):
        for error in errors:
            raise error
        return ones(*shape)

    monkeypatch.delenv("TONEBRUSH_DEVICE", raising=False)
    monkeypatch.setattr(torch.cuda, "is_available", lambda: True)
    monkeypatch.setattr(torch, "ones", ones_on_gpu)
    devices._automatic_device.cache_clear()
    yield errors
    devices._automatic_device.cache_clear()


def test_auto_takes_a_gpu_that_works(gpu):
    assert devices.best_device().type == "cuda"


def test_auto_passes_over_a_card_that_pytorch_has_no_kernels_for(gpu, caplog):
    gpu.append(RuntimeError("CUDA error: no kernel image is available for execution on the device"))
    assert [devices.best_device(name).type for name in (None, "auto")] == ["cpu", "cpu"]
    assert caplog.text.count("no kernel image") == 1
    with pytest.raises(FailedPrecondition, match="no kernel image"):
        devices.best_device("cuda")


@pytest.fixture
def windows_renaming(monkeypatch):
    """As on Windows, a file that this process has mapped can be neither renamed nor replaced."""
    if not (maps := Path("/proc/self/maps")).exists():
        pytest.skip("needs Linux's list of mapped files")
    replace = Path.replace

    def refusing(source, target):
        if any(os.fsencode(path) in maps.read_bytes() for path in (source, target)):
            raise PermissionError(f"{source} or {target} is mapped")
        return replace(source, target)

    monkeypatch.setattr(Path, "replace", refusing)


def test_a_table_is_unmapped_before_it_is_renamed(windows_renaming, tmp_path):
    tables.create_table(tmp_path / "table.npy", np.dtype([("pitch", int), ("done", bool)]), lambda: {"pitch": [60, 62]})
    assert tables.open_table(tmp_path / "table.npy").tolist() == [(60, False), (62, False)]


def test_a_resumed_run_replaces_its_checkpoint(windows_renaming, tmp_path):
    def objective(model, _):
        return {"loss": model(torch.ones(4)).square().sum()}

    recipe, checkpoint = Recipe(optimizer="adam", learning_rate=1e-3, batch=1), tmp_path / "run.safetensors"
    runs = [loop.fit(torch.nn.Linear(4, 4), objective, recipe, loop.Budget(60, steps), checkpoint) for steps in (2, 5)]
    assert list(map(len, runs)) == [2, 3]


def test_a_config_is_utf_8_in_any_locale(tmp_path):
    code = r"""
import pathlib
from tonebrush.config import PRESETS
from tonebrush.models.manifest import read_config, write_config
config = PRESETS["paper"].model_copy(update={"instruments": ("fl\u00fbte", "\u5c3a\u516b")})
write_config(pathlib.Path(), config)
assert read_config(pathlib.Path()).instruments == config.instruments
"""
    ascii_locale = {"LC_ALL": "C", "PYTHONCOERCECLOCALE": "0", "PYTHONUTF8": "0"}
    subprocess.run([sys.executable, "-c", code], cwd=tmp_path, env=os.environ | ascii_locale, check=True)


def test_a_name_that_the_outputs_encoding_lacks_is_printed_with_escapes(tmp_path, monkeypatch):
    (tmp_path / "尺八.wav").write_bytes(file_of(tone(57, 0.3)))
    monkeypatch.setattr(sys, "stdout", pipe := io.TextIOWrapper(io.BytesIO(), "cp1252", write_through=True))
    assert main(["info", str(tmp_path / "尺八.wav")]) == 0 and rb"\u5c3a\u516b" in pipe.buffer.getvalue()


def uses_the_locales_encoding(call):
    name = getattr(call.func, "attr", getattr(call.func, "id", ""))
    keywords = {keyword.arg: keyword.value for keyword in call.keywords}
    if "encoding" in keywords:
        return False
    if name in ("run", "Popen", "check_output"):
        return bool(keywords.keys() & {"text", "universal_newlines"})
    if name in ("open", "fdopen", "TemporaryFile", "NamedTemporaryFile"):
        arguments = [*call.args[:2], keywords.get("mode")]
        texts = [node.value for node in arguments if isinstance(node, ast.Constant) and isinstance(node.value, str)]
        modes = [text for text in texts if text and set(text) <= set("rwxabt+")]
        if ast.unparse(call.func) == "av.open":
            return False
        is_text_by_default = isinstance(call.func, ast.Name) or (name == "open" and not call.args)
        return "b" not in modes[0] if modes else is_text_by_default
    place_of_encoding = {
        "read_text": 0,
        "write_text": 1,
        "TextIOWrapper": 1,
        "FileHandler": 2,
        "RotatingFileHandler": 4,
    }
    return name in place_of_encoding and len(call.args) <= place_of_encoding[name]


def lines_in_the_locales_encoding(source):
    calls = (node for node in ast.walk(ast.parse(source)) if isinstance(node, ast.Call))
    return [call.lineno for call in calls if uses_the_locales_encoding(call)]


def test_the_check_tells_the_two_kinds_of_call_apart():
    faulty = [
        "p.read_text(errors='replace')",
        "p.write_text(t)",
        "open(p)",
        "p.open()",
        "p.open('w')",
        "run(c, text=1)",
    ]
    sound = ["p.read_text('utf-8')", "open(p, 'rb')", "p.open('w', encoding='utf-8')", "client.open(p)"]
    assert lines_in_the_locales_encoding("\n".join(faulty + sound)) == [1, 2, 3, 4, 5, 6]


def test_no_text_is_read_or_written_in_the_locales_encoding():
    paths = [path for folder in SOURCE_FOLDERS for path in (ROOT / folder).rglob("*.py")]
    lines = {path.relative_to(ROOT).as_posix(): lines_in_the_locales_encoding(path.read_bytes()) for path in paths}
    assert {name: found for name, found in lines.items() if found} == {}
