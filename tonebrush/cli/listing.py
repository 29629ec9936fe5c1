"""The commands that describe a model or a sound, as text or as JSON."""

import argparse
import json
from collections import Counter
from collections.abc import Iterator
from dataclasses import asdict
from typing import Any

from ..client import Client, Note
from ..errors import InvalidArgument
from ..flaw_counts import count_in_words
from ..pitches import note_name
from .note_files import csv_lines
from .options import JSON, TIME, Commands, Option, add_command
from .sounds import INPUT, STUDIO, SoundName, Workspace, add_model_settings, connected, result_of
from .terminal import say, say_json

Description = dict[str, Any]


def register(commands: Commands) -> None:
    polyphonic = Option("--polyphonic", action="store_true", help="list all notes, with those of chords")
    as_csv = Option("--csv", action="store_true", help="print them as CSV, to correct and give to set-notes")
    parser = add_command(commands, notes, [INPUT, TIME, polyphonic, as_csv, JSON])
    add_model_settings(parser, STUDIO)
    parser.set_defaults(model=STUDIO)  # for a project of classic too

    sound = Option("input", type=SoundName, nargs="?", help="a sound to describe; without it, the model")
    parser = add_command(commands, info, [sound, JSON])
    add_model_settings(parser, default_model=None)


def notes(arguments: argparse.Namespace) -> None:
    """List the notes of a melody, or all notes: start and end in seconds, name, MIDI pitch and cents."""
    if arguments.csv and arguments.json:
        raise InvalidArgument("give either --csv or --json, not both")

    def find_notes(workspace: Workspace) -> list[Note]:
        sound = workspace.open_input(arguments)
        found = sound.transcribe(arguments.time, polyphonic=arguments.polyphonic, progress=workspace.progress)
        if not found.notes:
            workspace.note("No notes were found." if arguments.polyphonic else "The sound has no single melodic line.")
        if found.polyphonic and not arguments.polyphonic:
            workspace.note("Several notes sound at once in it; --polyphonic lists them all.")
        return found.notes

    with result_of(find_notes, arguments) as found:
        if arguments.json:
            say_json([asdict(note) | {"name": note_name(note.pitch)} for note in found])
            return
        for line in csv_lines(found) if arguments.csv else map(_line_on_note, found):
            say(line)


def _line_on_note(note: Note) -> str:
    return f"{note.start:8.3f} {note.stop:8.3f}  {note_name(note.pitch):4} {note.pitch:3} {note.cents:+4.0f}"


def info(arguments: argparse.Namespace) -> None:
    """Describe the model, or a sound with its levels, flaws, noise, key, detected labels and history."""
    if arguments.input:
        with result_of(lambda workspace: _describe_input(workspace, arguments), arguments) as description:
            lines = _lines_on_sound(description)
    else:
        with connected(arguments) as client:
            description = _describe_model(client)
        lines = _lines_on_model(description)
    if arguments.json:
        say_json(description)
        return
    for line in lines:
        say(line)


def _describe_model(client: Client) -> Description:
    model = client.info()
    return {
        "model": model.model,
        "preset": model.name,
        "fingerprint": model.fingerprint,
        "rate": model.sample_rate_hertz,
        "models": list(model.models),
        "lowest_pitch": model.lowest_pitch,
        "highest_pitch": model.highest_pitch,
        "instruments": list(model.instruments),
        "examples": list(model.examples),
    }


def _lines_on_model(model: Description) -> Iterator[str]:
    yield f"model {model['preset']} {model['fingerprint']}, {model['rate']} Hz"
    yield f"served as {model['model']}; all served: {', '.join(model['models'])}"
    yield f"pitches: {note_name(model['lowest_pitch'])} to {note_name(model['highest_pitch'])}"
    yield f"instruments: {', '.join(model['instruments'])}"
    yield f"examples: {', '.join(model['examples'])}"


def _describe_input(workspace: Workspace, arguments: argparse.Namespace) -> Description:
    sound = workspace.open_input(arguments)
    loudness = sound.loudness(progress=workspace.progress)
    flaws = sound.flaws(progress=workspace.progress)
    noise = sound.noise(progress=workspace.progress)
    tuning = sound.tuning(progress=workspace.progress)
    return {
        "name": sound.name,
        "seconds": sound.seconds,
        "rate": sound.rate,
        "channels": sound.channels,
        "depth": sound.depth,
        "loudness": loudness.lufs,
        "true_peak": loudness.true_peak,
        "flaws": Counter(flaw.kind for flaw in flaws),
        "noise_floor": noise.floor,
        "hum_frequency": noise.hum_frequency,
        "hum_level": noise.hum_level,
        "key": tuning.key,
        "reference": tuning.reference,
        "model": sound.model,
        "instrument": sound.instrument,
        "pitch": sound.pitch,
        "guesses": [{"instrument": name, "probability": chance} for name, chance in sound.guesses],
        "unsure": sound.unsure,
        "loop": sound.loop,
        "sampler": {name: value for name, value in asdict(sound.sampler).items() if value is not None},
        "dismissed_flaws": [asdict(flaw) for flaw in sound.dismissed_flaws],
        "history": [{"id": step.id, "description": step.description} for step in sound.history],
        "position": sound.position,
        "notices": workspace.notices,
    }


def _level(decibels: float | None, unit: str) -> str:
    """Silence has no level, and a very short sound has no loudness."""
    return "not measurable" if decibels is None else f"{decibels:.1f} {unit}"


def _lines_on_faults(sound: Description) -> Iterator[str]:
    """What the recording has, each with the command that removes it."""
    flaws = count_in_words(sound["flaws"].elements())
    yield f"{flaws}: use tonebrush clean" if sound["flaws"] else flaws
    if sound["hum_frequency"] is None:
        yield "no hum"
    else:
        yield f"hum at {sound['hum_frequency']:.1f} Hz, {sound['hum_level']:.0f} dBFS: use tonebrush remove-hum"
    if sound["noise_floor"] is None:
        yield "no steady noise"
    else:
        yield f"noise floor {sound['noise_floor']:.0f} dBFS: use tonebrush denoise"


def _lines_on_sound(sound: Description) -> Iterator[str]:
    yield f"{sound['name']}: {sound['seconds']:.2f} s, {sound['rate']} Hz, {sound['channels']} channel(s)"
    yield f"loudness {_level(sound['loudness'], 'LUFS')}, true peak {_level(sound['true_peak'], 'dBTP')}"
    yield from _lines_on_faults(sound)
    if sound["reference"]:
        yield f"key {sound['key'] or 'unclear'}, A4 = {sound['reference']:.1f} Hz"
    yield f"model {sound['model']}"
    yield f"instrument {sound['instrument']}, pitch {sound['pitch']} ({note_name(sound['pitch'])})"
    if guesses := ", ".join(f"{guess['instrument']} {guess['probability']:.0%}" for guess in sound["guesses"]):
        yield f"guesses{' (unsure)' if sound['unsure'] else ''}: {guesses}"
    if sound["loop"]:
        start, stop = sound["loop"]
        yield f"loop {start:.3f}–{stop:.3f} s"
    if sound["sampler"]:
        yield "for export: " + ", ".join(f"{name} {json.dumps(value)}" for name, value in sound["sampler"].items())
    for flaw in sound["dismissed_flaws"]:
        yield f"dismissed: {flaw['kind']} at {flaw['start']:.4f}–{flaw['stop']:.4f} s"
    for position, step in enumerate(sound["history"]):
        yield f"{'*' if position == sound['position'] else ' '} {step['id']:3} {step['description']}"
