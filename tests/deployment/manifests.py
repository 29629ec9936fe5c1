import functools
import os
import subprocess
import sys
from pathlib import Path

import yaml

from ..sounds import ROOT

BIN = Path(sys.executable).parent
PATH = f"{BIN}{os.pathsep}{os.environ['PATH']}"


@functools.cache
def rendered(overlay):
    command = [BIN / "kubectl", "kustomize", ROOT / "k8s/overlays" / overlay]
    return subprocess.run(command, check=True, capture_output=True, text=True).stdout


@functools.cache
def resources(overlay, *kinds):
    return {item["metadata"]["name"]: item for item in yaml.safe_load_all(rendered(overlay)) if item["kind"] in kinds}


def pods(overlay):
    return {name: item["spec"]["template"] for name, item in resources(overlay, "Deployment", "StatefulSet").items()}
