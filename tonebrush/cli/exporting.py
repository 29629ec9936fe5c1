"""The command that makes a playable instrument."""

import argparse
from dataclasses import asdict
from functools import partial
from pathlib import Path
from typing import Any

from ..client import Sound
from ..errors import InvalidArgument
from .audio_files import find_audio_files, joined
from .options import Commands, Option, add_command, given
from .outputs import Output
from .sounds import INPUT, INPUT_LABELS, STUDIO, Workspace, add_model_settings, result_of
from .standard_streams import STANDARD_STREAM, check_standard_output

_SWITCH = argparse.BooleanOptionalAction
#: Named as in `Sound.sampler`, where a project remembers them.
SAMPLER_OPTIONS = (
    Option("--split", action=_SWITCH, help="make each key from the nearest recorded note, with studio"),
    Option("--loop", dest="looped", action=_SWITCH, help="give a held sound a sustain loop"),
    Option("--velocities", type=int, metavar="N", help="layers from soft to loud, up to 8"),
    Option("--lowest", help="default: an octave below the sound"),
    Option("--highest", help="default: an octave above it"),
    Option("--step", type=int, help="semitones between samples (default 1)"),
)


def register(commands: Commands) -> None:
    others = Option(
        "others", nargs="*", type=Path, metavar="input", help="with --split: more files, or folders of them"
    )
    output = Option("-o", "--output", required=True, help="the .zip to write, or - to write a pipe")
    parser = add_command(commands, export, [INPUT, others, output, *SAMPLER_OPTIONS, *INPUT_LABELS])
    add_model_settings(parser, default_model=None)


def _open_recordings(workspace: Workspace, arguments: argparse.Namespace) -> Sound:
    """Open the input. Several files, or folders of them, are joined into one sound."""
    is_several = arguments.others or (arguments.split and Path(arguments.input).is_dir())
    if not is_several:
        return workspace.open_input(arguments)
    found = find_audio_files([Path(arguments.input), *arguments.others])
    clip, notices = joined([file.path for file in found.files])
    for notice in found.notices + notices:
        workspace.note(notice)
    name = "instrument" if arguments.output == STANDARD_STREAM else Path(arguments.output).stem
    return workspace.create(workspace.client.open, clip.encode(), name=name)


def _settings(sound: Sound, arguments: argparse.Namespace) -> dict[str, Any]:
    """The keywords of `export_instrument`: the options that are given, and for the others what a project remembers."""
    remembered = {name: value for name, value in asdict(sound.sampler).items() if value is not None}
    settings = remembered | given(arguments, SAMPLER_OPTIONS)
    settings["loop"] = settings.pop("looped", sound.loop is not None)
    return settings


def export(arguments: argparse.Namespace) -> None:
    """Make a playable instrument, for SFZ players and Decent Sampler, from a sound."""
    if arguments.others and not arguments.split:
        raise InvalidArgument("several inputs need --split, which makes each key from the nearest of their notes")
    if arguments.split:
        arguments.model = arguments.model or STUDIO
    output = Output(arguments.output, ".zip", delivery={})
    if output.is_standard_output:
        check_standard_output()

    def write_instrument(workspace: Workspace) -> None:
        sound = _open_recordings(workspace, arguments)
        progress = partial(workspace.progress, "making notes")
        with output.path() as path:
            sound.export_instrument(path, progress=progress, **_settings(sound, arguments))

    with result_of(write_instrument, arguments):
        output.report_written()
