"""The commands that make and edit sounds. An input or output named *.tonebrush is a project file."""

import argparse
import contextlib
import sys
import warnings
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from ..client import Client, Sound, Version
from ..errors import Error, InvalidArgument
from ..pitches import note_name
from .audio_files import audio_files, joined
from .options import Commands, add_client_settings, add_command, channel_list, client_as_set, span
from .progress_bar import progress_bar

_PROJECT = ".tonebrush"


def register(commands: Commands) -> None:
    parsers = {
        run.__name__: add_command(commands, run)
        for run in (generate, inpaint, randomize, erase, trim, resize, morph, reconstruct, export, notes, info)
    }

    def add(names: str, *flags: str, **options: Any) -> None:
        for name in names.split():
            parsers[name].add_argument(*flags, **options)

    edits = "inpaint randomize erase"
    add(
        f"{edits} trim resize morph reconstruct export notes",
        "input",
        help="an audio file, a project file or an example's name",
    )
    add("info", "input", nargs="?", help="a sound to describe; without it, the model")
    add(
        f"generate {edits} trim resize morph reconstruct",
        "-o",
        "--output",
        type=Path,
        required=True,
        help=f".wav, .flac, .aiff, .mp3, .ogg, .opus or {_PROJECT}",
    )
    add(edits, "--time", type=span, metavar="FROM:TO", help="seconds (default: all)")
    add(edits, "--freq", type=span, metavar="LOW:HIGH", help="hertz (default: all)")
    add(edits, "--layer", default="top", help="top (default) or bottom")
    add("generate inpaint", "--instrument", help="what to paint with")
    add("generate inpaint", "--pitch", help="a MIDI number or a name such as C3")
    add("generate inpaint randomize resize", "--seed", type=int, help="default: drawn, and printed")
    add("generate inpaint", "--temperature", type=float)
    add("generate inpaint", "--top-p", type=float)
    add("generate inpaint", "--strength", type=float, help="how hard the instrument label pulls")
    add("inpaint", "--takes", type=int, default=0, metavar="N", help="write N alternatives, as OUTPUT-1 and so on")
    add("inpaint", "--mix", type=float, help="studio: the new sound's share, from 0 to 1")
    add("inpaint", "--fade", type=float, metavar="SECONDS", help="studio: the length of each edge (default 0.02)")
    add("inpaint", "--transpose", type=float, metavar="SEMITONES", help="studio: move every note, from -24 to 24")
    add("inpaint", "--tune", action="store_true", help="studio: move each note to the nearest semitone")
    add("inpaint erase", "--channels", type=channel_list, metavar="0,1", help="studio: change only these channels")
    add("notes", "--time", type=span, metavar="FROM:TO", help="seconds (default: all)")
    add("export", "others", nargs="*", type=Path, metavar="input", help="with --split: more files, or folders of them")
    add("export", "--split", action="store_true", help="make each key from the nearest recorded note, with studio")
    add("generate", "--seconds", type=float, help="studio: when the note is released (default about 3)")
    add("generate", "--velocity", type=int, help="studio: from 1 to 127 (default 90)")
    add("generate", "--vibrato", type=float, metavar="CENTS", help="studio: its depth (default: the instrument's)")
    add("inpaint", "--like", metavar="SOUND", help="studio: take the timbre of this sound, in place of --instrument")
    add("trim", "--time", type=span, metavar="FROM:TO", help="the seconds to keep (default: all but the silence)")
    add("resize", "--seconds", type=float, required=True, help="the new length, from 0.05 to 60")
    add("morph", "other", help="the second sound")
    add("morph", "--amount", type=float, default=0.5, help="from 0, the first sound, to 1 (default 0.5)")
    add("export", "--loop", action="store_true", help="give a held sound a sustain loop")
    add("export", "--velocities", type=int, default=1, metavar="N", help="layers from soft to loud, up to 8")
    add("erase", "--strength", type=float, default=1.0, help="the share of the amplitude to remove (default 1)")
    add(f"{edits} export", "--input-pitch", help="the input's own pitch (default: detected)")
    add(f"{edits} export", "--input-instrument", help="the input's own instrument (default: suggested)")
    add("export", "-o", "--output", type=Path, required=True, help="the .zip to write")
    add("export", "--lowest", help="default: an octave below the sound")
    add("export", "--highest", help="default: an octave above it")
    add("export", "--step", type=int, default=1, help="semitones between samples (default 1)")
    for parser in parsers.values():
        parser.add_argument(
            "--model",
            metavar="NAME_OR_DIR",
            help="studio, classic (default), another that --server has, or without --server a folder",
        )
        add_client_settings(parser)
    parsers["notes"].set_defaults(model="studio")


def _given(arguments: argparse.Namespace, names: str) -> dict[str, Any]:
    return {name: getattr(arguments, name) for name in names.split()}


def _open(client: Client, source: str, model: str | None, **labels: Any) -> Sound:
    if source.lower().endswith(_PROJECT):
        sound = client.open_project(source, model=model and client.info().model)
    elif not Path(source).exists() and source in client.info().examples:
        sound = client.example(source)
    else:
        with progress_bar() as progress:
            return client.open(source, progress=progress, **labels)
    if any(labels.values()):
        sound.set_labels(**labels)
    return sound


@contextlib.contextmanager
def _deleted_after(sound: Sound) -> Iterator[Sound]:
    try:
        opening = sound.notice
        yield sound
        for notice in filter(None, dict.fromkeys((opening, sound.notice))):
            print(notice, file=sys.stderr)
    finally:
        with contextlib.suppress(Error):  # it expires anyway
            sound.delete()


@contextlib.contextmanager
def _sounds(arguments: argparse.Namespace, other: str | None = None) -> Iterator[tuple[Client, Sound, Sound | None]]:
    """The input, or a new note, and the `other` sound if there is one, in sessions that are deleted afterwards."""
    with client_as_set(arguments) as client, contextlib.ExitStack() as sessions:
        if getattr(arguments, "others", None) or (
            getattr(arguments, "split", False) and Path(arguments.input).is_dir()
        ):
            paths = [path for path, _ in audio_files([Path(arguments.input), *arguments.others])]
            sound = client.open(joined(paths).encode(), name=arguments.output.stem)
        elif "input" in arguments:
            labels = {name: getattr(arguments, f"input_{name}", None) for name in ("instrument", "pitch")}
            sound = _open(client, arguments.input, arguments.model, **labels)
        else:
            sound = client.generate(
                **_given(arguments, "instrument pitch seed temperature top_p strength seconds velocity vibrato")
            )
        sessions.enter_context(_deleted_after(sound))
        yield client, sound, sessions.enter_context(_deleted_after(_open(client, other, None))) if other else None


@contextlib.contextmanager
def input_sound(arguments: argparse.Namespace) -> Iterator[Sound]:
    with _sounds(arguments) as (_, sound, _):
        yield sound


def _save(version: Version, path: Path, seed: int | None, decoded: bool = False) -> None:
    with warnings.catch_warnings(action="ignore"):
        notice = version.save(path, decoded)
    if notice:
        print(notice, file=sys.stderr)
    _say_written(path, seed)


def _say_written(path: Path, seed: int | None) -> None:
    print(f"wrote {path}" + ("" if seed is None else f" (seed {seed})"))


def _write(sound: Sound, path: Path, decoded: bool = False) -> None:
    if path.suffix.lower() == _PROJECT and not decoded:
        sound.save_project(path)
        _say_written(path, sound.seed)
    else:
        _save(sound, path, sound.seed, decoded)


def generate(arguments: argparse.Namespace) -> None:
    """Generate a note."""
    with input_sound(arguments) as sound:
        _write(sound, arguments.output)


def inpaint(arguments: argparse.Namespace) -> None:
    """Regenerate a region of a sound. With studio, naming no instrument, pitch or --like repairs it."""
    with _sounds(arguments, arguments.like) as (_, sound, like):
        settings = _given(arguments, "time freq layer instrument pitch seed temperature top_p strength takes mix fade")
        with progress_bar() as progress:
            sound.inpaint(like=like, progress=progress, **settings, **_given(arguments, "transpose tune channels"))
        if not sound.takes or arguments.output.suffix.lower() == _PROJECT:
            _write(sound, arguments.output)
            return
        for number, take in enumerate(sound.takes, 1):
            _save(take, arguments.output.with_stem(f"{arguments.output.stem}-{number}"), take.seed)


def trim(arguments: argparse.Namespace) -> None:
    """Cut a sound to a span, or cut the silence at its ends."""
    with input_sound(arguments) as sound:
        sound.trim(arguments.time)
        _write(sound, arguments.output)


def resize(arguments: argparse.Namespace) -> None:
    """Make a note longer or shorter, and keep its attack and release."""
    with input_sound(arguments) as sound:
        sound.resize(arguments.seconds, arguments.seed)
        _write(sound, arguments.output)


def morph(arguments: argparse.Namespace) -> None:
    """Make one note between two sounds. It needs --model studio."""
    with _sounds(arguments, arguments.other) as (client, first, second):
        assert second
        with _deleted_after(client.morph(first, second, arguments.amount)) as sound:
            _write(sound, arguments.output)


def randomize(arguments: argparse.Namespace) -> None:
    """Fill a region of a sound with random codes."""
    with input_sound(arguments) as sound:
        sound.randomize(**_given(arguments, "time freq layer seed"))
        _write(sound, arguments.output)


def erase(arguments: argparse.Namespace) -> None:
    """Turn a region of a sound down, or silence it."""
    with input_sound(arguments) as sound:
        with progress_bar() as progress:
            sound.erase(progress=progress, **_given(arguments, "time freq layer strength channels"))
        _write(sound, arguments.output)


def reconstruct(arguments: argparse.Namespace) -> None:
    """Pass a sound through the codes alone."""
    with input_sound(arguments) as sound:
        _write(sound, arguments.output, decoded=True)


def export(arguments: argparse.Namespace) -> None:
    """Make a playable instrument, for SFZ players and Decent Sampler, from a sound."""

    if arguments.others and not arguments.split:
        raise InvalidArgument("several inputs need --split, which makes each key from the nearest of their notes")
    if arguments.split:
        arguments.model = arguments.model or "studio"

    def show(done: int, total: int) -> None:
        print(f"\rnote {done} of {total}", end="", file=sys.stderr, flush=True)

    with input_sound(arguments) as sound:
        sound.export_instrument(
            arguments.output,
            arguments.lowest,
            arguments.highest,
            arguments.step,
            show,
            **_given(arguments, "loop velocities split"),
        )
        print(file=sys.stderr)
        print(f"wrote {arguments.output}")


def notes(arguments: argparse.Namespace) -> None:
    """List the notes of a melody: start and end in seconds, name, MIDI pitch and cents."""
    with input_sound(arguments) as sound:
        with progress_bar() as progress:
            found = sound.find_notes(arguments.time, progress=progress)
        for note in found:
            print(f"{note.start:8.3f} {note.stop:8.3f}  {note_name(note.pitch):4} {note.pitch:3} {note.cents:+4.0f}")
        if not found:
            print("The sound has no single melodic line.", file=sys.stderr)


def info(arguments: argparse.Namespace) -> None:
    """Describe the model, or a sound with its detected labels and history."""
    if arguments.input:
        with input_sound(arguments) as sound:
            print(f"{sound.name}: {sound.seconds:.2f} s, {sound.rate} Hz, {sound.channels} channel(s)")
            print(f"model {sound.model}")
            print(f"instrument {sound.instrument}, pitch {sound.pitch} ({note_name(sound.pitch)})")
            if guesses := ", ".join(f"{name} {chance:.0%}" for name, chance in sound.guesses):
                print(f"guesses{' (unsure)' if sound.unsure else ''}: {guesses}")
            for position, step in enumerate(sound.history):
                print(f"{'*' if position == sound.position else ' '} {step.id:3} {step.description}")
        return
    with client_as_set(arguments) as client:
        model = client.info()
    print(f"model {model.name} {model.fingerprint}, {model.sample_rate_hertz} Hz")
    print(f"served as {model.model}; all served: {', '.join(model.models)}")
    print(f"pitches: {note_name(model.lowest_pitch)} to {note_name(model.highest_pitch)}")
    print(f"instruments: {', '.join(model.instruments)}\nexamples: {', '.join(model.examples)}")
