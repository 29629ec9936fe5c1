"""Inputs that are several files, or folders of them."""

from collections.abc import Iterator, Sequence
from pathlib import Path

import numpy as np

from ..audio import files
from ..audio.clip import Clip, resample
from ..audio.metadata.writing import FORMATS
from ..errors import InvalidArgument

AUDIO_SUFFIXES = {*filter(None, FORMATS), ".aifc", ".w64", ".rf64", ".caf", ".m4a", ".aac", ".webm"}
_REST_SECONDS = 0.25  # of silence between joined files, so that each starts a note


def audio_files(inputs: Sequence[Path], skipped: Path | None = None) -> Iterator[tuple[Path, Path]]:
    """Each file, and its path within its folder. Folders are searched to any depth, but for the `skipped` subfolder."""
    for given in inputs:
        if not given.is_dir():
            yield given, Path(given.name)
            continue
        found = [
            path for path in sorted(given.rglob("[!.]*")) if path.suffix.lower() in AUDIO_SUFFIXES and path.is_file()
        ]
        if skipped and given.resolve() in skipped.resolve().parents:
            found = [path for path in found if skipped.resolve() not in path.resolve().parents]
        if not found:
            raise InvalidArgument(f"{given} holds no audio files")
        yield from ((path, path.relative_to(given)) for path in found)


def joined(paths: Sequence[Path]) -> Clip:
    """The files one after another, at the highest of their rates and with the most of their channels."""
    clips, seconds = [], 0.0
    for path in paths:
        try:
            clips.append(files.decode(files.read_bytes(path), files.MAX_RECORDING_SECONDS))
        except InvalidArgument as error:
            raise InvalidArgument(f"{path}: {error}") from None
        seconds += len(clips[-1].samples) / clips[-1].rate + _REST_SECONDS
        if seconds > files.MAX_RECORDING_SECONDS:
            raise InvalidArgument(f"together the files last more than {files.MAX_RECORDING_SECONDS} s; give fewer")
    rate, channels = max(clip.rate for clip in clips), max(clip.samples.shape[1] for clip in clips)
    parts = []
    for clip in clips:
        samples = resample(clip.samples, clip.rate, rate)
        parts.append(samples[:, np.arange(channels) % samples.shape[1]])
        parts.append(np.zeros((round(_REST_SECONDS * rate), channels), samples.dtype))
    depths = {clip.depth for clip in clips}
    return Clip(np.concatenate(parts), rate, depths.pop() if len(depths) == 1 else "PCM_24")
