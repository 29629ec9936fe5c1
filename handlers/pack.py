"""Building vqvae.mar, top.mar and bottom.mar from a model folder."""

import json
import tempfile
from collections.abc import Sequence
from pathlib import Path

from model_archiver import ModelArchiver, ModelArchiverConfig

from tonebrush.config import PARTS, Part
from tonebrush.errors import InvalidArgument
from tonebrush.models.manifest import fingerprint, read_config, weights_path

# A lone request waits the whole batch delay, so it is short: batches form while the worker is busy.
_SETTINGS = {
    "minWorkers": 1,
    "maxWorkers": 1,
    "batchSize": 8,
    "maxBatchDelay": 1,
    "responseTimeout": 60,
    "startupTimeout": 300,
}


def pack(model: Path, store: Path, parts: Sequence[Part] = PARTS) -> list[Path]:
    """Each archive holds one part's weights, with the fingerprint of all three."""
    read_config(model)
    version = fingerprint(model)
    try:
        store.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise InvalidArgument(f"cannot make {store}: {error.strerror}") from None
    with tempfile.TemporaryDirectory() as scratch:
        extras = Path(scratch)
        (extras / "fingerprint.txt").write_text(version)
        (extras / "config.json").write_bytes((model / "config.json").read_bytes())
        (extras / "torchserve.yaml").write_text(json.dumps(_SETTINGS))
        for part in parts:
            config = ModelArchiverConfig(
                model_name=part,
                version=version,
                handler=str(Path(__file__).with_name(f"{part}_handler.py")),
                serialized_file=str(weights_path(model, part)),
                extra_files=f"{extras / 'config.json'},{extras / 'fingerprint.txt'}",
                config_file=str(extras / "torchserve.yaml"),
                export_path=str(store),
                force=True,
            )
            ModelArchiver.generate_model_archive(config)
    return [store / f"{part}.mar" for part in parts]
