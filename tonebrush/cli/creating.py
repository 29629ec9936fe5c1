"""The commands that make a new sound: from nothing, from MIDI, between two sounds, or from a sound's codes."""

import argparse

from ..client import Sound
from ..errors import InvalidArgument
from .options import PAINTING, SAMPLING, Commands, Option, add_command, given
from .outputs import OUTPUT_OPTIONS, Output
from .sounds import INPUT, STUDIO, SoundName, Workspace, add_model_settings, result_of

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
_RENDERING_OPTIONS = (Option("--instrument", help="what plays every part (default: each one's program)"), *SAMPLING)


def register(commands: Commands) -> None:
    for run, options in ((generate, _NOTE_OPTIONS), (morph, _MORPH_OPTIONS), (reconstruct, (INPUT,))):
        parser = add_command(commands, run, [*options, *OUTPUT_OPTIONS])
        add_model_settings(parser, default_model=None)
    midi = Option("input", type=SoundName, help="a MIDI file, or - to read a pipe")
    add_model_settings(add_command(commands, render_midi, [midi, *_RENDERING_OPTIONS, *OUTPUT_OPTIONS]), STUDIO)


def generate(arguments: argparse.Namespace) -> None:
    """Generate a note."""

    def new_note(workspace: Workspace) -> Sound:
        return workspace.create(workspace.client.generate, **given(arguments, _NOTE_OPTIONS))

    output = Output.from_arguments(arguments)
    with result_of(new_note, arguments) as sound:
        output.write(sound, sound.seed)


def render_midi(arguments: argparse.Namespace) -> None:
    """Play a MIDI file with the model's instruments."""

    def played(workspace: Workspace) -> Sound:
        settings = given(arguments, _RENDERING_OPTIONS)
        path = workspace.path_of(arguments.input)
        return workspace.create(workspace.client.render_midi, path, progress=workspace.progress, **settings)

    output = Output.from_arguments(arguments)
    with result_of(played, arguments) as sound:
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
    if output.is_project or output.is_midi:
        raise InvalidArgument("reconstruct writes an audio file, and cannot write a project or MIDI")
    with result_of(lambda workspace: workspace.open_input(arguments), arguments) as sound:
        output.write(sound, sound.seed, decoded=True)
