"""What can be known of a model folder without torch: its config and fingerprint."""

import hashlib
import json
from pathlib import Path

from ..config import MODEL_FORMAT, PARTS, ModelConfig, Part
from ..errors import InvalidArgument, first_problem


def weights_path(folder: Path, part: Part) -> Path:
    return folder / f"{part}.safetensors"


def read_config(folder: Path) -> ModelConfig:
    path = folder / "config.json"
    try:
        fields = json.loads(path.read_bytes())
        if (version := fields["format_version"]) == MODEL_FORMAT:
            return ModelConfig.model_validate(fields)
    except OSError as error:
        raise InvalidArgument(f"{folder} is not a model folder: cannot read config.json ({error.strerror})") from None
    except (KeyError, TypeError):
        raise InvalidArgument(f"{path} has no format_version") from None
    except ValueError as error:
        raise InvalidArgument(f"{path} is not a valid model config: {first_problem(error)}") from None
    raise InvalidArgument(f"{path} has format {version}, and this release reads {MODEL_FORMAT}; upgrade tonebrush")


def write_config(folder: Path, config: ModelConfig) -> None:
    folder.mkdir(parents=True, exist_ok=True)
    (folder / "config.json").write_text(config.model_dump_json(indent=2) + "\n")


def fingerprint(folder: Path, parts: tuple[Part, ...] = PARTS) -> str:
    """A short digest of the weights."""
    digest = hashlib.sha256()
    for part in parts:
        try:
            digest.update(weights_path(folder, part).read_bytes())
        except OSError as error:
            raise InvalidArgument(f"cannot read {weights_path(folder, part)}: {error.strerror}") from None
    return digest.hexdigest()[:16]
