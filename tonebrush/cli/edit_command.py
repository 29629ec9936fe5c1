"""What every command that edits a sound does: open the input, make one call, and write the result."""

import argparse
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from ..client import Clip, Edit, Sound
from ..errors import InvalidArgument
from .note_choice import NoteChoice
from .options import Commands, Option, add_options, given
from .outputs import OUTPUT_OPTIONS, Output
from .progress_bar import ProgressBar
from .sounds import INPUT, INPUT_LABELS, PROJECT_SUFFIX, STUDIO, SoundName, Workspace, add_model_settings, result_of
from .terminal import notify

_REMOVED = Option("--removed", metavar="FILE", help="also write the audio that was taken out")


@dataclass(frozen=True)
class EditCommand:
    name: str
    help: str
    #: Is given the sound, then `progress` and each option that has a value as keywords. An option whose value is a
    #: `SoundName` arrives as an open sound, and a `NoteChoice` as the sound's notes.
    call: Callable[..., Edit]
    options: Sequence[Option] = ()
    #: None means the server's first model, which is usually classic.
    default_model: str | None = STUDIO
    can_write_removed: bool = False
    #: It changes only the note list, which an audio file does not hold.
    keeps_audio: bool = False

    def register(self, commands: Commands) -> None:
        parser = commands.add_parser(self.name, help=self.help, description=self.help)
        parser.set_defaults(run=self.run)
        add_options(parser, [INPUT, *self.options, *INPUT_LABELS, *OUTPUT_OPTIONS])
        if self.can_write_removed:
            add_options(parser, [_REMOVED])
        add_model_settings(parser, self.default_model)

    def run(self, arguments: argparse.Namespace) -> None:
        output = Output.from_arguments(arguments)
        has_takes = bool(getattr(arguments, "takes", 0))
        if has_takes and output.is_standard_output and not output.is_project:
            raise InvalidArgument("--takes writes numbered files, so it needs a file's name in place of -o -")
        if self.keeps_audio and not (output.is_project or output.is_midi):
            raise InvalidArgument(f"an audio file holds no notes; write a {PROJECT_SUFFIX} project, or a MIDI file")
        removed_output = _removed_output(arguments)
        with result_of(lambda workspace: self._edit(workspace, arguments), arguments) as (sound, edit):
            output.write_edited(sound, has_takes=has_takes)
            if removed_output:
                _write_removed(removed_output, sound, edit)

    def _edit(self, workspace: Workspace, arguments: argparse.Namespace) -> tuple[Sound, Edit]:
        sound = workspace.open_input(arguments)
        keywords = given(arguments, self.options)
        for name, value in keywords.items():
            if isinstance(value, SoundName):
                keywords[name] = workspace.open(value)
            elif isinstance(value, NoteChoice):
                keywords[name] = value.notes_of(sound, workspace.progress)
        edit = self.call(sound, progress=workspace.progress, **keywords)

        edits_cells = "layer" in arguments and not workspace.client.info(sound.model).exact
        if edits_cells and not arguments.model:
            workspace.note(_whole_cells_warning(sound, edit))
        return sound, edit


def _removed_output(arguments: argparse.Namespace) -> Output | None:
    """It takes none of the main output's settings, so that it stays at its true level."""
    name = getattr(arguments, "removed", None)
    if name is None:
        return None
    no_settings = dict.fromkeys(option.name for option in OUTPUT_OPTIONS)
    output = Output.from_arguments(argparse.Namespace(**no_settings | {"output": name}))
    if output.is_project or output.is_midi or output.is_standard_output:
        raise InvalidArgument("--removed needs the name of an audio file")
    if Path(name).resolve() in (Path(arguments.input).resolve(), Path(arguments.output).resolve()):
        raise InvalidArgument(f"--removed would overwrite {name}; give it a name of its own")
    return output


def _write_removed(output: Output, sound: Sound, edit: Edit) -> None:
    """If the edit changed nothing, the sound's last step is an earlier one, and silence is written."""
    if edit.unchanged:
        clip = Clip(np.zeros((sound.received.frames, sound.channels), np.float32), sound.rate, "FLOAT")
    else:
        clip = sound.removed()
    with ProgressBar() as progress:
        notice = output.save_stream([clip], [], progress)
    notify(notice)
    output.report_written()


def _whole_cells_warning(sound: Sound, edit: Edit) -> str:
    changed = edit.changed or next((take.changed for take in sound.takes), None)
    extent = f", and here changed {changed[0]:.2f}–{changed[1]:.2f} s" if changed else ""
    return (
        f"No --model was named, so {sound.model} was used. It rewrites whole cells of its coarse grid{extent}. "
        "Add --model studio to change only the selection, or to repair it from the sound around it."
    )
