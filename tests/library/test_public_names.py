"""Programs that were written against any release keep working."""

import inspect
import re
import subprocess
import sys
import tomllib
from functools import reduce
from pathlib import Path

import pytest

import tonebrush
import tonebrush.training.corpus

from ..sounds import ROOT

_, *SECTIONS = re.split(r"\n\[(\w+)\]\n", Path(__file__).with_name("released_names.txt").read_text("utf-8"))
RELEASES = {release: text.strip().splitlines() for release, text in zip(SECTIONS[::2], SECTIONS[1::2], strict=True)}


def find(path):
    """The object at this path under `tonebrush`. A field of a dataclass or a model stands for itself."""

    def step(owner, name):
        fields = getattr(owner, "model_fields", None) or getattr(owner, "__dataclass_fields__", {})
        return fields[name] if name in fields else getattr(owner, name)

    return reduce(step, path.split("."), tonebrush)


def fault_of(line):
    """Say why a call that gives every released argument, by position or by name, would now fail."""
    path, has_arguments, listed = line.removesuffix(")").partition("(")
    try:
        found = find(path)
    except AttributeError:
        return "is gone"
    if not has_arguments:
        return None
    positional, _, keyword_only = (re.findall(r"\w+", part) for part in listed.partition("*"))
    signature = inspect.signature(found)
    names = [name for name in signature.parameters if name != "self"]
    if names[: len(positional)] != positional:
        return "has other positional arguments"
    instance = [None] * ("self" in signature.parameters)
    try:
        signature.bind(*instance, *positional, **dict.fromkeys(keyword_only))
    except TypeError as error:
        return str(error)
    return None


@pytest.mark.parametrize("release", RELEASES)
def test_every_public_name_of_a_release_is_there_with_its_arguments(release):
    assert {line: fault for line in RELEASES[release] if (fault := fault_of(line))} == {}


def test_the_check_notices_a_lost_name_or_argument():
    lines = ["Sound.juggle", "nowhere", "connect(host)", "connect(address, *, colour)", "Client.open()"]
    assert all(map(fault_of, lines))


def test_released_submodules_load_on_first_use_and_not_before():
    names = sorted({line for lines in RELEASES.values() for line in lines if re.fullmatch(r"[a-z0-9]+", line)})
    code = (
        "import sys, tonebrush; assert not {'tonebrush.config', 'av'} & set(sys.modules); "
        f"[getattr(tonebrush, name).__file__ for name in {names}]; assert 'torch' not in sys.modules"
    )
    assert "config" in names
    subprocess.run([sys.executable, "-c", code], check=True)


def test_the_version_is_the_packages():
    assert tonebrush.__version__ == tomllib.loads((ROOT / "pyproject.toml").read_text("utf-8"))["project"]["version"]
