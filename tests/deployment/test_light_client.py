"""clients/python, installed outside the checkout. These tests need a package index."""

import os
import subprocess
import sys
import tomllib
import zipfile

import pytest

from ..sounds import ROOT, file_of, tone
from .manifests import BIN

OUTSIDE = {name: value for name, value in os.environ.items() if name != "PYTHONPATH"}
USE = """
import importlib, importlib.util, pkgutil, sys
import tonebrush

assert tonebrush.__file__.startswith(sys.prefix)
for module in pkgutil.walk_packages(tonebrush.__path__, "tonebrush."):
    if module.name != "tonebrush.__main__":
        importlib.import_module(module.name)
for name in ("torch", "gradio", "scipy", "tonebrush.services", "tonebrush.models", "tonebrush.editing"):
    assert importlib.util.find_spec(name) is None, name

client = tonebrush.connect(sys.argv[1])
sound = client.open("note.flac")
before = sound.audio().samples
edit = sound.inpaint(time=(0.2, 0.4), seed=1, with_audio=True)
assert sound.pitch == 57 and edit.audio.rate == 48_000 and (sound.audio().samples != before).any()
assert sound.spectrogram().levels.any() and sound.top.any()
for suffix in ("wav", "flac", "aiff", "mp3", "ogg", "opus", "m4a"):
    sound.save(f"out.{suffix}")
    assert client.open(f"out.{suffix}").seconds == sound.seconds
sound.save("quiet.mp3", rate=44_100, bit_rate=96, loudness=-30)
assert abs(client.open("quiet.mp3").loudness().lufs + 30) < 0.2 and tonebrush.__version__
sound.save_project("out.tonebrush")
assert client.open_project("out.tonebrush").history == sound.history
try:
    tonebrush.local()
except tonebrush.FailedPrecondition as error:
    print(error)
"""


def uv(*words):
    subprocess.run([BIN / "uv", "-q", "--system-certs", *words], check=True, env=OUTSIDE)


@pytest.fixture(scope="module")
def wheel(repository, tmp_path_factory):
    """It is built from the source archive, which must therefore be whole too."""
    folder = tmp_path_factory.mktemp("light")
    uv("build", "--python", sys.executable, "--out-dir", folder, repository / "clients/python")
    return next(folder.glob("*.whl"))


@pytest.fixture(scope="module")
def environment(tmp_path_factory):
    folder = tmp_path_factory.mktemp("environment")
    uv("venv", "--python", sys.executable, folder)
    return folder


@pytest.mark.parametrize("source", ["wheel", "git"])
def test_it_is_small_and_works_through_a_server(source, wheel, repository, environment, stack, tmp_path):
    python = environment / "bin/python"
    wanted = wheel if source == "wheel" else f"git+{repository.as_uri()}#subdirectory=clients/python"
    afresh = ["--reinstall-package", "tonebrush-client", "--compile-bytecode"]
    uv("pip", "install", "--python", python, *afresh, "-c", ROOT / "constraints.txt", wanted)
    sizes = {path: path.stat().st_size for path in (environment / "lib").rglob("*") if path.is_file()}
    pyav_bytes = sum(size for path, size in sizes.items() if {"av", "av.libs"} & set(path.parts))
    assert sum(sizes.values()) - pyav_bytes < 150e6 and pyav_bytes < 150e6

    (tmp_path / "note.flac").write_bytes(file_of(tone(57, 0.6, 48_000), 48_000, container="FLAC"))
    options = {"cwd": tmp_path, "env": OUTSIDE, "capture_output": True, "encoding": "utf-8"}
    used = subprocess.run([python, "-c", USE, stack.address], **options)
    assert used.returncode == 0 and "needs the full tonebrush package" in used.stdout, used.stderr
    command = subprocess.run([python, "-m", "tonebrush", "up"], **options)
    assert command.returncode == 1 and "needs the full tonebrush package" in command.stderr


def test_each_file_is_the_full_packages_own_so_that_both_can_be_installed(wheel):
    with zipfile.ZipFile(wheel) as archive:
        names = {name for name in archive.namelist() if ".dist-info/" not in name}
        assert all(archive.read(name) == (ROOT / name).read_bytes() for name in names)
    assert names >= {path.relative_to(ROOT).as_posix() for path in (ROOT / "tonebrush/client").glob("*.py")}
    assert [path.name for path in (ROOT / "clients").rglob("*.py")] == ["hatch_build.py"]


def test_its_version_and_requirements_are_the_full_packages():
    full, light = (
        tomllib.loads((folder / "pyproject.toml").read_text("utf-8"))["project"]
        for folder in (ROOT, ROOT / "clients/python")
    )
    assert all(light[key] == full[key] for key in ("version", "requires-python", "license"))
    assert set(light["dependencies"]) <= set(full["dependencies"])
