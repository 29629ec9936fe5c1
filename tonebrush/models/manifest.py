"""What can be known of a model folder without torch: its config and fingerprint."""

import hashlib
import json
from collections.abc import Sequence
from pathlib import Path

from .. import migrations
from ..config import PARTS, SHIPPED, ModelConfig, Part, Weights
from ..errors import InvalidArgument, first_problem


def weights_path(folder: Path, part: Weights) -> Path:
    return folder / f"{part}.safetensors"


def stored_weights(folder: Path) -> tuple[Weights, ...]:
    return (*PARTS, "guesser") if weights_path(folder, "guesser").exists() else PARTS


def config_text(folder: Path) -> bytes:
    try:
        return (folder / "config.json").read_bytes()
    except OSError as error:
        raise InvalidArgument(
            f"{folder} is not a model folder: cannot read config.json ({error.strerror}); "
            f"give a folder, or one of {', '.join(SHIPPED)}"
        ) from None


def parse_config(text: str | bytes, where: object) -> ModelConfig:
    """The text of a config.json of any released format. `where` names it in errors."""
    try:
        return ModelConfig.model_validate(migrations.model_config(json.loads(text)))
    except migrations.UnknownFormat as error:
        raise InvalidArgument(f"{where} {error}") from None
    except (KeyError, TypeError):
        raise InvalidArgument(f"{where} has no format_version") from None
    except ValueError as error:
        raise InvalidArgument(f"{where} is not a valid model config: {first_problem(error)}") from None


def read_config(folder: Path) -> ModelConfig:
    return parse_config(config_text(folder), folder / "config.json")


def write_config(folder: Path, config: ModelConfig) -> None:
    folder.mkdir(parents=True, exist_ok=True)
    (folder / "config.json").write_text(config.model_dump_json(indent=2) + "\n", "utf-8")


def fingerprint(folder: Path, parts: tuple[Part, ...] = PARTS) -> str:
    """A short digest of the model: its weights and config. For fewer than all parts, of their weights alone."""
    digest, whole = hashlib.sha256(), parts == PARTS
    if whole:
        read_config(folder)  # its faults are the ones to report first
    for part in stored_weights(folder) if whole else parts:
        try:
            digest.update(weights_path(folder, part).read_bytes())
        except OSError as error:
            raise InvalidArgument(f"cannot read {weights_path(folder, part)}: {error.strerror}") from None
    if whole and migrations.fingerprints_config(fields := json.loads(config_text(folder))):
        # Of the values, not the bytes: a checkout may change line endings.
        digest.update(json.dumps(fields, sort_keys=True).encode())
    return digest.hexdigest()[:16]


def locate(model: str | Path) -> tuple[str, Path]:
    """The name that a model is served under, and its folder.

    Text that is a shipped model's name means that model, unless a model folder of that name lies here.
    """
    if isinstance(model, str) and model in SHIPPED and not (Path(model) / "config.json").exists():
        return model, SHIPPED[model]
    folder = Path(model).resolve()
    return next((pair for pair in SHIPPED.items() if pair[1].resolve() == folder), (folder.name, Path(model)))


def by_name(models: Sequence[str | Path]) -> dict[str, Path]:
    folders: dict[str, Path] = {}
    for name, folder in map(locate, models):
        if folders.setdefault(name, folder).resolve() != folder.resolve():
            raise InvalidArgument(f"{folders[name]} and {folder} would both be served as {name}; rename one")
    return folders
