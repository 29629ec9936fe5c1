"""The commands that change no audio: storing the user's decisions in a project, and saving a sound afresh."""

import argparse
from collections.abc import Sequence
from dataclasses import asdict

from ..client import Flaw, Sound, Version
from ..errors import FailedPrecondition, InvalidArgument
from ..flaw_counts import count_in_words
from .exporting import SAMPLER_OPTIONS
from .options import Commands, Option, add_command, given, span
from .outputs import MIDI_OPTIONS, OUTPUT_OPTIONS, Output
from .sounds import INPUT, INPUT_NOTES, PROJECT_SUFFIX, STUDIO, Workspace, add_model_settings, result_of

_SPANS = {"type": span, "action": "append", "metavar": "FROM:TO"}
#: An audio file has a place for a loop, but for none of the other decisions.
_LOOP_OPTIONS = (
    Option("--loop-points", type=span, metavar="FROM:TO", help="the seconds of the sustain loop"),
    Option("--reset-loop", action="store_const", const=True, help="go back to the file's own loop, or a found one"),
)
_PROJECT_OPTIONS = (
    Option("--name", help="the sound's name, which an exported instrument bears"),
    Option("--dismiss", help="leave the flaws in these seconds alone from now on; may be repeated", **_SPANS),
    Option("--restore", help="take back the dismissal of the flaws in these seconds; may be repeated", **_SPANS),
    *SAMPLER_OPTIONS,
    Option("--reset-sampler", action="store_const", const=True, help="forget the earlier settings for export"),
)


def register(commands: Commands) -> None:
    original = Option("--original", action="store_true", help="write a project's audio as it was first opened")
    parser = add_command(commands, save, [INPUT, original, INPUT_NOTES, *OUTPUT_OPTIONS, *MIDI_OPTIONS])
    add_model_settings(parser, STUDIO)

    parser = add_command(commands, set_, [INPUT, *_LOOP_OPTIONS, *_PROJECT_OPTIONS, *OUTPUT_OPTIONS])
    add_model_settings(parser, STUDIO)


def save(arguments: argparse.Namespace) -> None:
    """Write a sound with no edit: in another format, at another rate or loudness, as a project, or as MIDI."""
    output = Output.from_arguments(arguments).with_midi_options(arguments)
    if arguments.original and output.is_project:
        raise InvalidArgument("--original writes an audio file; a project holds its original anyway")
    with result_of(lambda workspace: workspace.open_input(arguments), arguments) as sound:
        output.write(_original_of(sound) if arguments.original else sound)


def _original_of(sound: Sound) -> Version:
    if not sound.original:
        raise FailedPrecondition("the project has lost its original, which an earlier release dropped from its history")
    return sound.original


def set_(arguments: argparse.Namespace) -> None:
    """Store decisions in a project: its name, the flaws to leave alone, its loop, and the settings for export."""
    output = Output.from_arguments(arguments)
    for_project = given(arguments, _PROJECT_OPTIONS)
    if not for_project and not given(arguments, _LOOP_OPTIONS):
        raise InvalidArgument("there is nothing to set; `tonebrush set --help` lists what can be")
    if for_project and not output.is_project:
        raise InvalidArgument(f"an audio file holds only --loop-points; write a {PROJECT_SUFFIX} project for the rest")
    with result_of(lambda workspace: _decide(workspace, arguments), arguments) as sound:
        output.write(sound)


def _decide(workspace: Workspace, arguments: argparse.Namespace) -> Sound:
    sound = workspace.open_input(arguments)
    if arguments.name is not None:
        sound.rename(arguments.name)
    if arguments.loop_points or arguments.reset_loop:
        sound.set_loop(arguments.loop_points)

    settings = given(arguments, SAMPLER_OPTIONS)
    if settings or arguments.reset_sampler:
        earlier_settings = {} if arguments.reset_sampler else asdict(sound.sampler)
        sound.set_sampler(**earlier_settings | settings)

    for start, stop in arguments.restore or ():
        flaws = [flaw for flaw in sound.dismissed_flaws if flaw.start < stop and flaw.stop > start]
        workspace.note(_report("Restored", flaws, start, stop))
        if flaws:
            sound.restore_flaws(flaws)
    for start, stop in arguments.dismiss or ():
        flaws = sound.flaws((start, stop), progress=workspace.progress)
        workspace.note(_report("Dismissed", flaws, start, stop))
        if flaws:
            sound.dismiss_flaws(flaws)
    return sound


def _report(verb: str, flaws: Sequence[Flaw], start: float, stop: float) -> str:
    return f"{verb} {count_in_words(flaw.kind for flaw in flaws)} in {start:g}:{stop:g} s."
