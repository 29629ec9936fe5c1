"""Bringing stored data up to today's format. All that knows an older format is here.

Each step takes the JSON fields of one version and returns those of the next. A project file holds a session's
record, so the two share their steps. What is on disk stays as it is until it is next written.
"""

from collections.abc import Callable, Mapping
from typing import Any

from .config import MODEL_FORMAT

SESSION_FORMAT = 4

Fields = dict[str, Any]


class UnknownFormat(Exception):
    def __init__(self, version: object, newest: int) -> None:
        super().__init__(f"has format {version}, and this release reads up to {newest}; upgrade tonebrush")


def _model_from_1(fields: Fields) -> Fields:
    """Format 1 knew only Mel-IF, in square cells."""
    return {**fields, "spectrogram": {**fields.get("spectrogram", {}), "kind": "melif"}}


def _session_from_1(fields: Fields) -> Fields:
    """Format 1 knew only Mel-IF, on one grid. It did not name its model, and kept one notice for all its steps."""
    steps, position = [dict(step) for step in fields["steps"]], fields.get("position", 0)
    if 0 <= position < len(steps):
        steps[position]["notice"] = fields.get("notice", "")
    grid = {"column_seconds": 1.024, "highest_hz": 8000, "break_hz": 240}
    grids = dict.fromkeys(fields["instruments"], grid)
    return {**fields, "model": "", "picture": "melif", "steps": steps, "grids": grids}


def _session_from_2(fields: Fields) -> Fields:
    """Format 2 stored whole codemaps in every step, and all the audio again after a trim, as a resize still does."""
    marked = {
        name: [{**step, "resized": bool(step.get("frames"))} for step in fields.get(name, ())]
        for name in ("steps", "takes")
    }
    return {**fields, **marked}


def _session_from_3(fields: Fields) -> Fields:
    """Format 3 said only whether a step came after a resize, and not after which. It held no decisions.

    A resize is the step that stores all its audio again at a new length. A take never changes the length.
    """
    steps = []
    last_resize, frames_before = 0, None
    for step in fields["steps"]:
        frames = step.get("frames")
        if step.get("resized"):
            is_stored_anew = not step.get("offset") and len(step["audio"]) * fields["block_frames"] >= (frames or 0)
            if not last_resize or (is_stored_anew and frames != frames_before):
                last_resize = step["id"]
        steps.append({**step, "last_resize": last_resize})
        frames_before = frames
    current = steps[fields.get("position", 0)]
    takes = [{**take, "last_resize": current["last_resize"]} for take in fields.get("takes", ())]
    return {**fields, "steps": steps, "takes": takes}


def _check_format(version: object, newest: int) -> None:
    if not isinstance(version, int) or not 1 <= version <= newest:
        raise UnknownFormat(version, newest)


def _migrated(fields: Fields, steps: Mapping[int, Callable[[Fields], Fields]], newest: int) -> Fields:
    version = fields["format_version"]
    _check_format(version, newest)
    for older in range(version, newest):
        fields = {**steps[older](fields), "format_version": older + 1}
    return fields


def model_config(fields: Fields) -> Fields:
    return _migrated(fields, {1: _model_from_1}, MODEL_FORMAT)


def check_session_format(fields: Fields) -> None:
    """Raise `UnknownFormat` for a record that `session_record` could not bring up to date."""
    _check_format(fields["format_version"], SESSION_FORMAT)


def session_record(fields: Fields) -> Fields:
    return _migrated(fields, {1: _session_from_1, 2: _session_from_2, 3: _session_from_3}, SESSION_FORMAT)


def fingerprints_config(fields: Fields) -> bool:
    """Format 1's fingerprint is of the weights alone. It stays so, since sessions and codemaps hold it."""
    return bool(fields["format_version"] != 1)
