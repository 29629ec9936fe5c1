"""What every command that edits a sound does: open the input, make one call, and write the result."""

import argparse
from collections.abc import Callable, Sequence
from dataclasses import dataclass

from ..client import Edit, Sound
from ..errors import InvalidArgument
from .options import Commands, Option, add_options, given
from .outputs import OUTPUT_OPTIONS, Output
from .sounds import INPUT, INPUT_LABELS, STUDIO, SoundName, Workspace, add_model_settings, result_of


@dataclass(frozen=True)
class EditCommand:
    name: str
    help: str
    #: Is given the sound, then `progress` and each option that has a value as keywords. An option whose value is a
    #: `SoundName` arrives as an open sound.
    call: Callable[..., Edit]
    options: Sequence[Option] = ()
    #: None means the server's first model, which is usually classic.
    default_model: str | None = STUDIO

    def register(self, commands: Commands) -> None:
        parser = commands.add_parser(self.name, help=self.help, description=self.help)
        parser.set_defaults(run=self.run)
        add_options(parser, [INPUT, *self.options, *INPUT_LABELS, *OUTPUT_OPTIONS])
        add_model_settings(parser, self.default_model)

    def run(self, arguments: argparse.Namespace) -> None:
        output = Output.from_arguments(arguments)
        has_takes = bool(getattr(arguments, "takes", 0))
        if has_takes and output.is_standard_output and not output.is_project:
            raise InvalidArgument("--takes writes numbered files, so it needs a file's name in place of -o -")
        with result_of(lambda workspace: self._edit(workspace, arguments), arguments) as sound:
            output.write_edited(sound, has_takes=has_takes)

    def _edit(self, workspace: Workspace, arguments: argparse.Namespace) -> Sound:
        sound = workspace.open_input(arguments)
        keywords = given(arguments, self.options)
        for name, value in keywords.items():
            if isinstance(value, SoundName):
                keywords[name] = workspace.open(value)
        edit = self.call(sound, progress=workspace.progress, **keywords)

        edits_cells = "layer" in arguments and not workspace.client.info(sound.model).exact
        if edits_cells and not arguments.model:
            workspace.note(_whole_cells_warning(sound, edit))
        return sound


def _whole_cells_warning(sound: Sound, edit: Edit) -> str:
    changed = edit.changed or next((take.changed for take in sound.takes), None)
    extent = f", and here changed {changed[0]:.2f}–{changed[1]:.2f} s" if changed else ""
    return (
        f"No --model was named, so {sound.model} was used. It rewrites whole cells of its coarse grid{extent}. "
        "Add --model studio to change only the selection, or to repair it from the sound around it."
    )
