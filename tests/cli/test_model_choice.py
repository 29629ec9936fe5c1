"""Which model a command gets when it names none."""

from pathlib import Path

import pytest
from tonebrush.services.api import Api
from tonebrush.services.sessions.store import MemoryStore

import tonebrush
from tonebrush.cli import edits, options
from tonebrush.cli.edit_command import EditCommand
from tonebrush.cli.options import TIME, Option
from tonebrush.cli.sounds import SoundName
from tonebrush.client.transport import LocalTransport
from tonebrush.engine.local import LocalModels
from tonebrush.limits import Limits

from .conftest import note, still_open, write

SWITCHED = "so studio was used"


@pytest.fixture(autouse=True)
def take(run):
    write("take.wav", note())


def serve(monkeypatch, *models):
    """Let --server reach an API that has these models, of which the first is its default."""
    transport = LocalTransport(Api(LocalModels(*models), MemoryStore(), Limits()))
    monkeypatch.setattr(options, "connect", lambda address, model, **_: tonebrush.Client(transport, model))


@pytest.mark.parametrize(
    "command",
    [
        "inpaint take.wav --tune --seed 1",
        "inpaint take.wav --time 0:0.3 --instrument violin --seed 1",
        "erase take.wav --time 0:0.3 --channels 0",
        "generate --seconds 0.2 --seed 1",
        "trim clarinet-melody --time 0:1",
        "morph take.wav take.wav",
    ],
)
def test_what_classic_refuses_is_done_by_studio(run, client, sessions, command):
    assert SWITCHED in run(f"{command} -o chosen.wav").err
    assert SWITCHED not in run(f"{command} -o named.wav --model studio").err
    assert Path("chosen.wav").read_bytes() == Path("named.wav").read_bytes()
    assert sessions and not still_open(client, sessions)


def test_what_classic_can_do_stays_with_classic_and_gets_a_warning(run):
    command = "inpaint take.wav --time 0.5:0.55 --seed 1"
    warning = run(f"{command} -o chosen.wav").err
    assert "--model studio" in warning and "here changed 0.00–1.00 s" in warning
    assert not run(f"{command} -o named.wav --model classic").err
    assert Path("chosen.wav").read_bytes() == Path("named.wav").read_bytes()


def test_a_model_that_is_named_is_never_replaced(run):
    assert "use the studio model" in run("inpaint take.wav --tune --model classic -o out.wav", status=2).err


def test_a_project_keeps_its_model_until_it_needs_studio(run):
    run("trim take.wav --time 0:0.9 -o song.tonebrush")
    run("set song.tonebrush --name song -o song.tonebrush")
    assert run("info song.tonebrush --json").json["model"] == "classic"
    assert SWITCHED in run("inpaint song.tonebrush --transpose 1 -o song.tonebrush").err
    assert run("info song.tonebrush --json").json["model"] == "studio"


def test_when_both_models_refuse_the_error_is_the_one_that_helps(run):
    (line,) = run("inpaint take.wav --transpose 99 -o out.wav", status=2).err.splitlines()
    assert "from -24 to 24" in line and "classic" not in line
    (line,) = run("generate --instrument kazoo -o out.wav", status=2).err.splitlines()
    assert "choose from bass" in line and "With studio" in line and "violin" in line


def test_a_servers_own_default_is_kept_and_studio_is_used_only_if_it_is_served(run, monkeypatch, other_model):
    command = "inpaint take.wav --server here -o out.tonebrush"
    serve(monkeypatch, "studio", "classic")
    assert not run(f"{command} --time 0.5:0.52").err

    serve(monkeypatch, other_model, "studio")
    assert SWITCHED not in run(f"{command} --instrument kazoo").err
    assert SWITCHED in run(f"{command} --transpose 1").err

    serve(monkeypatch, "classic")
    assert "classic model cannot honour" in run(f"{command} --tune", status=2).err


def test_a_new_edit_is_one_entry_and_gets_studio(run, monkeypatch):
    calls = []

    def mute(sound, progress, like, time=None, how_much=1.0):
        calls.append((sound.model, like.name, time, how_much))
        return sound.erase(time, strength=how_much, progress=progress)

    entry = EditCommand(
        "mute", "Mute.", mute, [TIME, Option("--how-much", type=float), Option("--like", type=SoundName)]
    )
    monkeypatch.setattr(edits, "EDITS", [entry])
    assert run("mute take.wav --time 0:0.5 --like take.wav -o out.flac --rate 8000").out == "wrote out.flac\n"
    assert calls == [("studio", "take", (0, 0.5), 1.0)]
