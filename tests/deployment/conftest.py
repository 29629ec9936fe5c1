import shutil
import subprocess

import pytest

from ..sounds import ROOT


@pytest.fixture(scope="session")
def repository(tmp_path_factory):
    """A git repository of the working tree's files."""
    folder = tmp_path_factory.mktemp("repository")
    listing = ["git", "ls-files", "-z", "--cached", "--others", "--exclude-standard"]
    names = subprocess.run(listing, cwd=ROOT, check=True, capture_output=True, encoding="utf-8").stdout.split("\0")
    for name in filter(lambda name: (ROOT / name).is_file(), names):
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        shutil.copy(ROOT / name, folder / name)
    commit = "-c user.name=test -c user.email=test@example.com commit -qm Copy"
    for command in ("init -q", "-c core.compression=0 add .", commit):
        subprocess.run(["git", *command.split()], cwd=folder, check=True)
    return folder
