"""Inputs that are several files, or folders of them."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import NamedTuple

import numpy as np

from ..audio import files
from ..audio.clip import Clip, resample
from ..audio.metadata.reading import read_file
from ..client.output import FORMATS
from ..errors import InvalidArgument

#: Of the containers that open. Video files are among them, for their sound.
AUDIO_SUFFIXES = {
    *filter(None, FORMATS),
    *(".aifc", ".au", ".bwf", ".caf", ".rf64", ".snd", ".sph", ".voc", ".w64"),
    *(".aac", ".adts", ".mp2", ".mpga", ".m4a", ".m4b", ".m4r", ".mka", ".weba"),
    *(".3g2", ".3gp", ".m4v", ".mkv", ".mov", ".mp4", ".ogv", ".webm"),
}
_REST_SECONDS = 0.25  # of silence between joined files, so that each starts a note


class FoundFile(NamedTuple):
    path: Path
    name: Path  # within the folder that was given


@dataclass
class Found:
    files: list[FoundFile] = field(default_factory=list)
    skipped: dict[Path, str] = field(default_factory=dict)  # the other files of the folders, each with the reason

    @property
    def notices(self) -> list[str]:
        return [f"{path}: skipped: {reason}" for path, reason in self.skipped.items()]


def _files_within(folder: Path, excluded: Path | None) -> list[Path]:
    paths = [path for path in sorted(folder.rglob("*")) if path.is_file()]
    if excluded and folder.resolve() in excluded.resolve().parents:
        return [path for path in paths if excluded.resolve() not in path.resolve().parents]
    return paths


def find_audio_files(inputs: Sequence[Path], excluded: Path | None = None) -> Found:
    """Take each file as it is given, and search each folder to any depth, but for the `excluded` subfolder."""
    found = Found()
    for given in inputs:
        if not given.is_dir():
            found.files.append(FoundFile(given, Path(given.name)))
            continue
        count_before = len(found.files)
        for path in _files_within(given, excluded):
            if path.name.startswith("."):
                found.skipped[path] = "it is hidden"
            elif path.suffix.lower() not in AUDIO_SUFFIXES:
                found.skipped[path] = "its suffix is not that of a format that opens"
            else:
                found.files.append(FoundFile(path, path.relative_to(given)))
        if len(found.files) == count_before:
            raise InvalidArgument(f"{given} holds no audio files")
    return found


def audio_files(inputs: Sequence[Path], skipped: Path | None = None) -> Iterator[FoundFile]:
    """The files alone that `find_audio_files` finds."""
    return iter(find_audio_files(inputs, skipped).files)


def joined(paths: Sequence[Path]) -> tuple[Clip, list[str]]:
    """The files one after another, at the highest of their rates and with the most of their channels; and notices."""
    clips, notices, seconds = [], [], 0.0
    for path in paths:
        try:
            file = read_file(files.read_bytes(path), files.MAX_RECORDING_SECONDS)
        except InvalidArgument as error:
            raise InvalidArgument(f"{path}: {error}") from None
        clips.append(file.clip)
        notices += [f"{path}: {notice}" for notice in file.notices]
        seconds += file.clip.seconds + _REST_SECONDS
        if seconds > files.MAX_RECORDING_SECONDS:
            raise InvalidArgument(f"together the files last more than {files.MAX_RECORDING_SECONDS} s; give fewer")
    rate, channels = max(clip.rate for clip in clips), max(clip.samples.shape[1] for clip in clips)
    parts = []
    for clip in clips:
        samples = resample(clip.samples, clip.rate, rate)
        parts.append(samples[:, np.arange(channels) % samples.shape[1]])
        parts.append(np.zeros((round(_REST_SECONDS * rate), channels), samples.dtype))
    depths = {clip.depth for clip in clips}
    return Clip(np.concatenate(parts), rate, depths.pop() if len(depths) == 1 else "PCM_24"), notices
