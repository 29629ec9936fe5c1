import io
import json
import shlex
import sys
from dataclasses import dataclass

import numpy as np
import pytest
import soundfile

import tonebrush
from tonebrush.cli import main, options, recordings

from ..sounds import played

RATE = 16_000


def note(seconds=1.0, clicks=(), rate=RATE):
    """A held A3 that fades at both ends, with a click at each of these seconds."""
    samples = played(57, seconds, rate)
    samples *= np.minimum(1, np.arange(len(samples))[::-1] / (0.05 * rate))
    for click in clicks:
        samples[round(click * rate)] += 0.45
    return samples


def write(name, samples, rate=RATE, subtype=None):
    soundfile.write(name, samples, rate, subtype)


def read(name):
    return soundfile.read(name)[0]


@dataclass
class Ran:
    status: int
    data: bytes  # standard output
    err: str

    @property
    def out(self):
        return self.data.decode()

    @property
    def json(self):
        return json.loads(self.data)


@pytest.fixture
def sessions(monkeypatch):
    """Every sound that a client opens or makes during the test."""
    made = []
    initialise = tonebrush.Sound.__init__

    def recording(sound, *arguments, **keywords):
        initialise(sound, *arguments, **keywords)
        made.append(sound)

    monkeypatch.setattr(tonebrush.Sound, "__init__", recording)
    return made


@pytest.fixture
def short_pieces(monkeypatch):
    """Send what lasts more than two seconds in pieces of four, which meet at 3 s, 5 s and so on."""
    monkeypatch.setattr(recordings, "PIECE_SECONDS", 4)
    monkeypatch.setattr(recordings, "_fits_one_session", lambda path, stream, limits: stream.seconds <= 2)


def still_open(client, sounds):
    def exists(sound):
        try:
            return client.session(sound.id)
        except tonebrush.NotFound:
            return None

    return list(filter(exists, list(sounds)))


@pytest.fixture
def run(client, tmp_path, monkeypatch, capsysbinary):
    """Run a command line in an empty folder, with the models that the tests have loaded already."""
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(options, "local", lambda model: tonebrush.Client(client._transport, model))

    def run_command(command, stdin=b"", status=0):
        monkeypatch.setattr(sys, "stdin", io.TextIOWrapper(io.BytesIO(stdin)))
        try:
            returned = main(shlex.split(command))
        except SystemExit as exit:
            returned = exit.code
        printed = capsysbinary.readouterr()
        ran = Ran(returned, printed.out, printed.err.decode())
        assert ran.status == status, ran.err
        return ran

    return run_command
