"""Building vqvae.mar, top.mar and bottom.mar from model folders."""

import hashlib
import json
import shutil
import tempfile
from collections.abc import Sequence
from pathlib import Path

from model_archiver import ModelArchiver, ModelArchiverConfig

from tonebrush.config import PARTS, Part
from tonebrush.errors import InvalidArgument
from tonebrush.models.manifest import by_name, fingerprint, stored_weights, weights_path

# A lone request waits the whole batch delay, so it is short: batches form while the worker is busy.
_SETTINGS = {
    "minWorkers": 1,
    "maxWorkers": 1,
    "batchSize": 8,
    "maxBatchDelay": 1,
    "responseTimeout": 60,
    "startupTimeout": 300,
}


def pack(model: str | Path | Sequence[str | Path], store: Path, parts: Sequence[Part] = PARTS) -> list[Path]:
    """Each archive holds one part of every model, with its config and fingerprint. The first is the default."""
    folders = by_name([model] if isinstance(model, str | Path) else model)
    listing = [
        (name, fingerprint(folder), f"model-{index}" if index else ".")
        for index, (name, folder) in enumerate(folders.items())
    ]
    version = listing[0][1] if len(listing) == 1 else hashlib.sha256(json.dumps(listing).encode()).hexdigest()[:16]
    try:
        store.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise InvalidArgument(f"cannot make {store}: {error.strerror}") from None
    for part in parts:
        with tempfile.TemporaryDirectory() as scratch:
            settings, contents = Path(scratch) / "torchserve.yaml", Path(scratch) / "contents"
            settings.write_text(json.dumps(_SETTINGS), "utf-8")
            for name, _, within in listing:
                _copy_part(folders[name], part, contents / within)
            (contents / "models.json").write_text(json.dumps(listing), "utf-8")
            config = ModelArchiverConfig(
                model_name=part,
                version=version,
                handler=str(Path(__file__).with_name(f"{part}_handler.py")),
                extra_files=str(contents),
                config_file=str(settings),
                export_path=str(store),
                force=True,
            )
            ModelArchiver.generate_model_archive(config)
    return [store / f"{part}.mar" for part in parts]


def _copy_part(folder: Path, part: Part, target: Path) -> None:
    target.mkdir(parents=True, exist_ok=True)
    own = [name for name in stored_weights(folder) if name == part or (name, part) == ("guesser", "top")]
    for path in (folder / "config.json", *(weights_path(folder, name) for name in own)):
        shutil.copyfile(path, target / path.name)
