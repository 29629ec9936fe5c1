"""The command in scripts: pipes, JSON, exit statuses and what reaches a terminal."""

import io
import os
import re
import shlex
import subprocess
import sys
import zipfile
from pathlib import Path

import numpy as np
import pytest
import soundfile
from hypothesis import given
from hypothesis import strategies as st

import tonebrush
from tonebrush.cli import build_parser, progress_bar
from tonebrush.process.escaping import escaped

from ..servers import TONEBRUSH
from ..sounds import ROOT, file_of
from .conftest import RATE, note, read, write

MANUAL = (ROOT / "docs/cli.md").read_text("utf-8")


def test_the_version(run):
    assert run("--version").out == f"tonebrush {tonebrush.__version__}\n"


def test_standard_output_holds_the_file_and_nothing_else(run):
    write("take.flac", note())
    command = "erase - --time 0:0.5 --model studio"
    piped = run(f"{command} -o - --format flac", stdin=Path("take.flac").read_bytes())
    run(f"{command} -o out.flac", stdin=Path("take.flac").read_bytes())
    assert piped.data == Path("out.flac").read_bytes() and piped.err == "wrote standard output\n"
    assert soundfile.info(io.BytesIO(run("save take.flac -o -").data)).format == "WAV"
    assert sorted(os.listdir()) == ["out.flac", "take.flac"]


def test_a_project_passes_through_pipes_and_a_piped_sound_can_be_tried_with_both_models(run):
    project = run("inpaint - --transpose 1 -o - --format tonebrush", stdin=file_of(note())).data
    described = run("info - --json", stdin=project).json
    assert (described["model"], described["name"], len(described["history"])) == ("studio", "stdin", 2)
    kit = run("export - --lowest 58 --highest 58 -o -", stdin=project).data
    assert sum(name.endswith(".wav") for name in zipfile.ZipFile(io.BytesIO(kit)).namelist()) == 1


@pytest.mark.parametrize(
    ("command", "cause"),
    [
        ("info -", "empty"),
        ("inpaint take.wav --takes 2 -o -", "numbered files"),
        ("erase take.wav --time 5:6 -o -", "5:6"),
        ("save take.wav -o - --format xyz", "xyz"),
        ("save take.wav -o out.mp3 --bits 16", "lossy"),
        ("save take.wav -o out.wav --loudness 3", "LUFS"),
        ("save take.wav -o out.tonebrush --rate 8000", "--rate is for audio files"),
        ("clean take.wav -o - --json", "both"),
        ("clean - -o folder", "no name"),
        ("clean take.wav", "--dry-run"),
        ("clean take.wav -o folder --bit-rate 128", "lossless"),
        ("set take.wav -o out.tonebrush", "nothing to set"),
        ("set take.wav --name x -o out.wav", "project"),
    ],
)
def test_a_bad_request_is_one_line_and_writes_nothing(run, command, cause):
    write("take.wav", note(0.3))
    ran = run(command, status=2)
    (line,) = ran.err.splitlines()
    assert cause in line and not ran.data and os.listdir() == ["take.wav"]


def test_a_file_is_not_written_to_a_terminal(run, monkeypatch):
    monkeypatch.setattr(sys.stdout, "isatty", lambda: True)
    assert "redirect it" in run("generate -o -", status=2).err


def test_a_closed_pipe_ends_the_process_quietly():
    """This needs a process of its own, since Python would complain of its buffer as it exits."""
    reading, writing = os.pipe()
    os.close(reading)
    buffered = os.environ | {"PYTHONUNBUFFERED": ""}
    ended = subprocess.run([*TONEBRUSH, "--help"], stdout=writing, stderr=subprocess.PIPE, env=buffered)
    os.close(writing)
    assert (ended.returncode, ended.stderr) == (141, b"")


@pytest.mark.parametrize("command", ["info", "flaws take.wav take.wav", "save take.wav -o -", "clean take.wav -o -"])
def test_a_closed_pipe_is_no_failure_of_a_command(run, monkeypatch, command):
    write("take.wav", note(clicks=[0.5]))
    reading, writing = os.pipe()
    os.close(reading)
    with open(writing, "w", encoding="utf-8") as pipe, monkeypatch.context() as patch:
        patch.setattr(sys, "stdout", pipe)
        assert not run(command, status=141).err


def test_notes_and_models_as_json(run):
    write("take.wav", note())
    (found,) = run("notes take.wav --json").json
    assert (found["name"], found["pitch"]) == ("A3", 57) and found["stop"] - found["start"] > 0.8
    model = run("info --model studio --json").json
    assert model["model"] == "studio" and "violin" in model["instruments"]


def test_delivery_options_reach_the_file_and_info_measures_it(run):
    write("take.wav", note(2))
    run("erase take.wav --freq 3000: --model studio -o out.flac --rate 22050 --bits 24 --loudness -23")
    described = run("info out.flac --json").json
    assert (described["rate"], described["depth"]) == (22_050, "PCM_24")
    assert described["loudness"] == pytest.approx(-23, abs=0.1)
    assert described["true_peak"] == pytest.approx(20 * np.log10(np.abs(read("out.flac")).max()), abs=0.5)
    assert "loudness -23.0 LUFS, true peak -" in run("info out.flac").out
    run("save take.wav -o out.mp3 --bit-rate 64k")
    assert 8 * Path("out.mp3").stat().st_size / 2 == pytest.approx(64_000, rel=0.15)
    assert "dBTP" in run("save take.wav -o loud.wav --loudness -1").err


def test_silence_has_no_loudness(run):
    write("silence.wav", np.zeros(RATE))
    described = run("info silence.wav --model studio --json").json
    assert described["loudness"] is described["true_peak"] is None
    assert "loudness not measurable" in run("info silence.wav --model studio").out


@pytest.mark.parametrize(
    "command",
    [
        "info cut.wav",
        "notes cut.wav",
        "flaws cut.wav",
        "trim cut.wav -o out.wav",
        "save cut.wav -o out.tonebrush",
        "morph whole.wav cut.wav -o out.wav",
        "export cut.wav whole.wav --split -o kit.zip",
        "clean cut.wav -o - --format flac",
    ],
)
def test_every_command_passes_on_the_notice_of_opening(run, command):
    write("whole.wav", note())
    Path("cut.wav").write_bytes(Path("whole.wav").read_bytes()[:-8000])
    assert run(command).err.count("cut short") == 1


def test_that_notice_also_explains_a_refusal(run):
    Path("cut.wav").write_bytes(file_of(note())[:-16_000])
    assert "cut short" in run("erase cut.wav --time 0.8:0.9 -o out.wav", status=2).err


def test_control_characters_in_names_are_escaped(run):
    name = "a\x1b[2J\nb\x9b\u202e"
    Path("takes").mkdir()
    write(f"takes/{name}.wav", note(clicks=[0.5]))
    Path(f"takes/{name}.txt").touch()
    Path(f"takes/{name}.flac").write_text("no audio")
    runs = [
        run("flaws takes", status=1),
        run("clean takes -o cleaned", status=1),
        run(f"save 'takes/{name}.wav' -o '{name}.wav'"),
        run(f"info '{name}.mp3'", status=2),
        run(f"info a.wav '{name}'", status=2),
    ]
    for ran in runs:
        printed = ran.out + ran.err
        assert r"a\x1b[2J\nb\x9b\u202e" in printed and not re.search("[\x1b\x9b\u202e]|2J\n", printed)
    listed = run("flaws takes --json", status=1)
    assert listed.data.isascii() and f"takes/{name}.wav" in [report["file"] for report in listed.json]


@given(st.text(st.characters(exclude_categories=[])))
def test_escaped_text_is_one_line_that_any_utf8_stream_takes(text):
    line = escaped(text)
    assert len(f"{line}.".splitlines()) == 1 and b"\x1b" not in line.encode()
    assert line == text or not text.isprintable()


@pytest.mark.parametrize("is_terminal", [False, True])
def test_only_a_terminal_gets_a_progress_bar(run, monkeypatch, is_terminal):
    write("take.wav", note(clicks=[0.5]))
    monkeypatch.setattr(progress_bar, "_QUIET_SECONDS", 0)
    monkeypatch.setattr(sys.stderr, "isatty", lambda: is_terminal)
    assert ("\r" in run("clean take.wav -o out.wav").err) == is_terminal
    assert ("\r" in run("export take.wav --lowest 57 --highest 57 -o kit.zip").err) == is_terminal


def test_the_manual_lists_every_command():
    commands = re.findall(r"^    ([a-z-]+)", build_parser().format_help(), re.MULTILINE)
    assert "erase" in commands and not [name for name in commands if f"`{name}`" not in MANUAL]


def test_the_manuals_examples_run(run):
    Path("takes").mkdir()
    for name in ("take.wav", "flute.wav", "takes/one.flac", "side-a.flac"):
        write(name, note(1.2, clicks=[0.5]))
    lines = "".join(re.findall(r"```sh\n(.*?)```", MANUAL, re.DOTALL)).splitlines()
    assert len(lines) > 15
    for line in filter(None, lines):
        piped = b""
        for command in line.partition(" # ")[0].split(" | "):
            command, _, redirected = command.partition(" > ")
            program, *arguments = shlex.split(command)
            if program == "cat":
                piped = Path(*arguments).read_bytes()
            elif program == "tonebrush":
                piped = run(shlex.join(arguments), piped, status=3 if "--check" in arguments else 0).data
            if redirected:
                Path(redirected).write_bytes(piped)
