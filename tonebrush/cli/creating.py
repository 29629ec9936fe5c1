"""The commands that make a new sound: from nothing, between two sounds, or from a sound's codes."""

import argparse

from ..client import Sound
from ..errors import InvalidArgument
from .options import PAINTING, Commands, Option, add_command, given
from .outputs import OUTPUT_OPTIONS, Output
from .sounds import INPUT, SoundName, Workspace, add_model_settings, result_of

_NOTE_OPTIONS = (
    *PAINTING,
    Option("--seconds", type=float, help="studio: when the note is released (default about 3)"),
    Option("--velocity", type=int, help="studio: from 1 to 127 (default 90)"),
    Option("--vibrato", type=float, metavar="CENTS", help="studio: its depth (default: the instrument's)"),
)
_MORPH_OPTIONS = (
    INPUT,
    Option("other", type=SoundName, help="the second sound"),
    Option("--amount", type=float, default=0.5, help="from 0, the first sound, to 1 (default 0.5)"),
)


def register(commands: Commands) -> None:
    for run, options in ((generate, _NOTE_OPTIONS), (morph, _MORPH_OPTIONS), (reconstruct, (INPUT,))):
        parser = add_command(commands, run, [*options, *OUTPUT_OPTIONS])
        add_model_settings(parser, default_model=None)


def generate(arguments: argparse.Namespace) -> None:
    """Generate a note."""

    def new_note(workspace: Workspace) -> Sound:
        return workspace.create(workspace.client.generate, **given(arguments, _NOTE_OPTIONS))

    output = Output.from_arguments(arguments)
    with result_of(new_note, arguments) as sound:
        output.write(sound, sound.seed)


def morph(arguments: argparse.Namespace) -> None:
    """Make one note between two sounds, with studio."""

    def note_between(workspace: Workspace) -> Sound:
        first = workspace.open(arguments.input)
        second = workspace.open(arguments.other)
        return workspace.create(workspace.client.morph, first, second, arguments.amount)

    output = Output.from_arguments(arguments)
    with result_of(note_between, arguments) as sound:
        output.write(sound, sound.seed)


def reconstruct(arguments: argparse.Namespace) -> None:
    """Pass a sound through the codes alone."""
    output = Output.from_arguments(arguments)
    if output.is_project:
        raise InvalidArgument("reconstruct writes an audio file, and cannot write a project")
    with result_of(lambda workspace: workspace.open_input(arguments), arguments) as sound:
        output.write(sound, sound.seed, decoded=True)
