"""The command through a real server."""

import os
import signal
from pathlib import Path

import pytest

import tonebrush

from .. import midi_files
from .conftest import note, still_open, write
from .test_long_recordings import damaged

pytestmark = pytest.mark.slow


def test_a_long_recording_is_cleaned_as_it_is_in_process(run, stack, remote, sessions, short_pieces):
    write("side.wav", damaged())
    assert "repaired 4 clicks, 1 dropout" in run(f"clean side.wav -o there.wav --server {stack.address}").out
    assert len(sessions) == 3 and not still_open(remote, sessions)
    run("clean side.wav -o here.wav")
    assert Path("there.wav").read_bytes() == Path("here.wav").read_bytes()


def test_a_server_is_asked_for_studio_when_its_default_refuses(run, stack, remote, sessions):
    write("take.wav", note())
    assert "so studio was used" in run(f"inpaint take.wav --transpose 1 -o out.wav --server {stack.address}").err
    assert [sound.model for sound in sessions] == ["classic", "studio"] and not still_open(remote, sessions)


def test_midi_is_played_and_written_as_it_is_in_process(run, stack):
    Path("tune.mid").write_bytes(midi_files.midi_file(midi_files.note(0, 0.4, 60) + midi_files.note(5, 5.4, 64)))
    for place, server in (("here", ""), ("there", f"--server {stack.address}")):
        run(f"render-midi tune.mid --seed 1 -o {place}.wav {server}")
        run(f"save tune.mid --bends -o {place}.mid {server}")
    assert Path("there.wav").read_bytes() == Path("here.wav").read_bytes()
    assert Path("there.mid").read_bytes() == Path("here.mid").read_bytes()


def test_an_interruption_while_the_server_makes_a_session_still_deletes_it(run, stack, remote, sessions, monkeypatch):
    write("take.wav", note())
    open_sound = tonebrush.Client.open

    def interrupted_before_the_answer(*arguments, **keywords):
        sound = open_sound(*arguments, **keywords)
        signal.raise_signal(signal.SIGINT)
        return sound

    monkeypatch.setattr(tonebrush.Client, "open", interrupted_before_the_answer)
    run(f"clean take.wav -o out.wav --server {stack.address}", status=130)
    assert len(sessions) == 1 and not still_open(remote, sessions) and os.listdir() == ["take.wav"]
