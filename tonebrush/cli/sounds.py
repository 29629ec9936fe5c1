"""Opening a command's sounds with the right model, and deleting their sessions afterwards."""

import argparse
import contextlib
import zipfile
from collections.abc import Callable, Iterator, Mapping
from pathlib import Path
from typing import Any, TypeVar

from ..client import Client, Sound
from ..errors import Error, InvalidArgument
from ..process.progress import Listener
from .exits import deferring_interruption, unwinding_on_termination
from .note_files import read_note_list
from .options import Option, add_client_settings, client_as_set
from .progress_bar import ProgressBar
from .standard_streams import rereadable
from .terminal import notify

Result = TypeVar("Result")
PROJECT_SUFFIX = ".tonebrush"
STUDIO = "studio"
_STUDIO_ADVICE = "use the studio model"  # as the server's refusals word it


class SoundName(str):
    """The type of an argument that names a sound: an audio file, a project file, an example, or standard input."""


INPUT = Option("input", type=SoundName, help="an audio, MIDI or project file, an example's name, or - to read a pipe")
INPUT_NOTES = Option("--input-notes", type=Path, metavar="FILE", help="the input's true notes, as CSV or MIDI")
INPUT_LABELS = (
    Option("--input-pitch", help="the input's own pitch (default: detected)"),
    Option("--input-instrument", help="the input's own instrument (default: suggested)"),
    INPUT_NOTES,
)


def add_model_settings(parser: argparse.ArgumentParser, default_model: str | None) -> None:
    """Add --model and --server. A `default_model` of None means the server's first, which is usually classic."""
    default = default_model or "classic, or studio for what classic cannot do"
    choices = "studio, classic, another that --server has, or without --server a folder"
    parser.add_argument("--model", metavar="NAME_OR_DIR", help=f"{choices} (default: {default})")
    parser.set_defaults(default_model=default_model)
    add_client_settings(parser)


class Workspace(contextlib.ExitStack):
    """The sounds of one piece of work, and its notices. Leaving it deletes their sessions."""

    def __init__(
        self,
        client: Client,
        arguments: argparse.Namespace,
        progress: Listener,
        paths: Mapping[str, Path] | None = None,
    ) -> None:
        """`paths` says where to read each input that came through a pipe."""
        super().__init__()
        self.client = client
        self.progress = progress
        #: Every sound gets this model. Without one, a project keeps its own, and other sounds get the client's.
        self.model = client.info().model if arguments.model else None
        self.sounds: list[Sound] = []
        self._arguments = arguments
        self._paths = paths or {}
        self._notices: list[str] = []
        # A server may finish a call that is cancelled, and would then keep a session whose id nobody knows.
        self._uninterrupted = deferring_interruption if arguments.server else contextlib.nullcontext

    def create(self, call: Callable[..., Sound], *arguments: Any, **options: Any) -> Sound:
        """Start a session with one of the client's calls."""
        with self._uninterrupted():
            sound = call(*arguments, model=self.model, **options)
            self.callback(self._delete, sound)
        self.sounds.append(sound)
        self.note(sound.notice)
        return sound

    def _delete(self, sound: Sound) -> None:
        with self._uninterrupted(), contextlib.suppress(Error):  # it expires anyway
            sound.delete()

    def another(self) -> "Workspace":
        """A workspace for sounds that are to be deleted sooner, and whose notices are kept apart."""
        return Workspace(self.client, self._arguments, self.progress)

    def path_of(self, source: str) -> Path:
        return self._paths.get(source, Path(source))

    def open(self, source: str, pitch: str | None = None, instrument: str | None = None) -> Sound:
        path = self.path_of(source)
        if is_project(source, path):
            sound = self.create(self.client.open_project, path)
        elif not path.exists() and source in self.client.info(self.model).examples:
            sound = self.create(self.client.example, source)
        else:
            return self.create(self.client.open, path, pitch, instrument, progress=self.progress)
        if pitch or instrument:
            sound.set_labels(instrument, pitch)
        return sound

    def open_input(self, arguments: argparse.Namespace) -> Sound:
        pitch = getattr(arguments, "input_pitch", None)
        instrument = getattr(arguments, "input_instrument", None)
        notes_path = getattr(arguments, "input_notes", None)
        notes = read_note_list(notes_path) if notes_path else None
        sound = self.open(arguments.input, pitch, instrument)
        if notes is not None:
            sound.set_notes(notes, progress=self.progress)
            self.note(sound.notice)
        return sound

    def start_again(self, model: str) -> None:
        """Delete the sounds, forget their notices, and give later ones this model."""
        self.close()
        self.sounds.clear()
        self._notices.clear()
        self.model = model

    def note(self, notice: str) -> None:
        self._notices.append(notice)

    @property
    def notices(self) -> list[str]:
        """Those of opening the sounds, those that were noted, and those of each sound's last call; each once."""
        latest = [sound.notice for sound in self.sounds]
        return list(filter(None, dict.fromkeys(self._notices + latest)))


def is_project(source: str, path: Path) -> bool:
    """A project is known by its suffix. What came through a pipe has none, but only a project is a ZIP."""
    was_piped = path != Path(source)
    return source.lower().endswith(PROJECT_SUFFIX) or (was_piped and zipfile.is_zipfile(path))


@contextlib.contextmanager
def connected(arguments: argparse.Namespace) -> Iterator[Client]:
    with unwinding_on_termination(), client_as_set(arguments, arguments.default_model) as client:
        yield client


@contextlib.contextmanager
def _piped_inputs(client: Client, arguments: argparse.Namespace) -> Iterator[dict[str, Path]]:
    names = {value for value in vars(arguments).values() if isinstance(value, SoundName)}
    limits = client.info().limits
    most_bytes = max(limits.upload_bytes, limits.project_bytes)
    with contextlib.ExitStack() as copies:
        yield {name: copies.enter_context(rereadable(name, most_bytes)) for name in names}


def _may_need_studio(failed: Workspace) -> bool:
    """Whether the user left the model open, studio is served, and some other model had a part in the failure."""
    served = failed.client.info()
    tried = {served.model, *(sound.model for sound in failed.sounds)}
    return failed.model is None and STUDIO in served.models and tried != {STUDIO}


def _again_with_studio(work: Callable[[Workspace], Result], workspace: Workspace, refusal: InvalidArgument) -> Result:
    workspace.start_again(STUDIO)
    try:
        result = work(workspace)
    except InvalidArgument as studio_refusal:
        if _STUDIO_ADVICE in str(refusal) or str(refusal) == str(studio_refusal):
            raise studio_refusal from None
        raise InvalidArgument(f"{refusal}. With studio: {studio_refusal}") from None
    workspace.note("No --model was named, and this needs studio, so studio was used.")
    return result


def _with_a_model_that_can(work: Callable[[Workspace], Result], workspace: Workspace) -> Result:
    """If no model is named and the work is refused, it is done once more with studio.

    Only the server knows what its default model, or a project's own, can do. Trying that model first is therefore the
    one way to leave every command that it can serve as it is.
    """
    try:
        return work(workspace)
    except InvalidArgument as refusal:
        if not _may_need_studio(workspace):
            raise
        return _again_with_studio(work, workspace, refusal)


@contextlib.contextmanager
def result_of(work: Callable[[Workspace], Result], arguments: argparse.Namespace) -> Iterator[Result]:
    """Do a command's work and print its notices. Its sounds stay open within the block."""
    with connected(arguments) as client, _piped_inputs(client, arguments) as paths:
        bar = ProgressBar()
        with Workspace(client, arguments, bar, paths) as workspace:
            try:
                with bar:
                    result = _with_a_model_that_can(work, workspace)
            finally:  # that a file was cut short may explain a failure too
                for notice in workspace.notices:
                    notify(notice)
            yield result
