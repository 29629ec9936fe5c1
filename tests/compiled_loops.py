"""Compiling numba's loops once for all the tests and their servers. `make test` runs this module first."""

import filecmp
import shutil

from .sounds import ROOT


def share_compiled_loops(package):
    """Give a copy of the package the compiled loops of each source file that is the same here."""
    for cached in (ROOT / "tonebrush").rglob("__pycache__/*.nb[ic]"):
        source = cached.parent.with_name(cached.name.split(".")[0] + ".py")
        copy = package / source.relative_to(ROOT / "tonebrush")
        if source.exists() and copy.exists() and filecmp.cmp(source, copy, shallow=False):
            shutil.copystat(source, copy)  # numba checks the source's time of modification
            (copy.parent / "__pycache__").mkdir(exist_ok=True)
            shutil.copy(cached, copy.parent / "__pycache__")


if __name__ == "__main__":
    from tonebrush.services.orchestrator import rehearse

    import tonebrush

    for model in ("classic", "studio"):
        rehearse(tonebrush.local(model))
