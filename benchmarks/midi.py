"""Playing MIDI files through the whole stack, beside a repaint and beside FluidSynth."""

import shutil
import subprocess
import tempfile
from pathlib import Path

import numpy as np

import tonebrush
from tests import midi_files
from tests.servers import Stack

from .recording import phrase
from .studio import timed_edit
from .timing import Work, compare, row

#: Each part's General MIDI program, its lowest pitch and the seconds of its notes: violin, flute, piano and cello.
_PARTS = ((41, 67, 0.5), (74, 72, 0.5), (1, 55, 0.25), (43, 43, 1.0))
_SCALE = (0, 2, 4, 5, 7, 9, 10, 12, 14, 16)
_SOUNDFONT = Path("/usr/share/sounds/sf2/TimGM6mb.sf2")


def quartet(seconds: int) -> bytes:
    """Four parts that never rest, each wandering over a tenth."""
    rng = np.random.default_rng(0)
    tracks = []
    for channel, (program, lowest, length) in enumerate(_PARTS):
        events = midi_files.program(program, channel)
        for start in np.arange(0, seconds, length).tolist():
            key, velocity = lowest + int(rng.choice(_SCALE)), int(rng.integers(60, 110))
            events += midi_files.note(start, start + 0.95 * length, key, velocity, channel)
        tracks.append(events)
    return bytes(midi_files.midi_file(*tracks))


def _rendering(client: tonebrush.Client, file: bytes) -> Work:
    return lambda seed: client.render_midi(file, seed=seed).delete()


def _fluidsynth(file: bytes) -> Work:
    def work(_: int) -> None:
        with tempfile.TemporaryDirectory() as folder:
            Path(folder, "in.mid").write_bytes(file)
            command = ["fluidsynth", "-niq", "-r", "48000", "-F", "out.wav", str(_SOUNDFONT), "in.mid"]
            subprocess.run(command, cwd=folder, check=True)

    return work


def run(stack: Stack) -> None:
    client = tonebrush.connect(stack.address, model="studio")
    minute, repainted = quartet(60), client.open(phrase(9))
    work = {
        "repaint": timed_edit(repainted, (0, 9), "clarinet"),
        "minute": _rendering(client, minute),
        "ten minutes": _rendering(client, quartet(600)),
    }
    ratios = {
        "Playing a minute of four MIDI parts, over repainting a 9 s phrase": ("minute", "repaint"),
        "Playing ten minutes of them, over one": ("ten minutes", "minute"),
    }
    title = "Playing that minute, over FluidSynth with TimGM6mb"
    if shutil.which("fluidsynth") and _SOUNDFONT.exists():
        work["fluidsynth"] = _fluidsynth(minute)
        ratios[title] = ("minute", "fluidsynth")
    else:
        row(title, "skipped: FluidSynth or the SoundFont is missing")
    compare(work, 3, ratios)
    repainted.delete()
