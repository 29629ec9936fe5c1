"""Makes the README's sounds and the page's examples with the shipped studio model. Run it when the weights change.

Every call has seed 1, so nothing is picked from several tries.
"""

import io
from collections.abc import Callable
from pathlib import Path

import numpy as np
import soundfile

import tonebrush

HERE = Path(__file__).parent
EXAMPLES = Path(tonebrush.__file__).parent / "examples" / "studio"
NOTES = "cello-C3 violin-A4 flute-A4 trumpet-F4 saxophone-D4 female_voice-D4 piano-C3 acoustic_guitar-E3 marimba-C4"
SEED, RATE = 1, 48_000
FLAW = (0.8, 1.1)
_PAUSE_SECONDS = 0.4

client = tonebrush.local(model="studio")


def note(instrument: str, pitch: str, vibrato: float | None = None) -> tonebrush.Sound:
    return client.generate(instrument, pitch, SEED, seconds=1.8, vibrato=vibrato)


def flawed(sound: tonebrush.Sound, noise: float, kept: float) -> tonebrush.Sound:
    """Opened afresh as a file, so that the repair knows nothing of the clean note."""
    samples, span = sound.audio().samples[:, 0].copy(), slice(*(round(RATE * seconds) for seconds in FLAW))
    hiss = np.random.default_rng(SEED).normal(0, noise * samples[span].std(), span.stop - span.start)
    samples[span] = kept * samples[span] + hiss
    soundfile.write(file := io.BytesIO(), samples.clip(-1, 1), RATE, format="WAV")
    return client.open(file.getvalue())


def write(name: str, sound: tonebrush.Sound, edit: Callable[[tonebrush.Sound], object]) -> None:
    """One file: the sound before, a pause, and the sound after."""
    before = sound.audio().samples
    edit(sound)
    both = np.concatenate([before, np.zeros((round(_PAUSE_SECONDS * RATE), 1)), sound.audio().samples])
    soundfile.write(HERE / f"{name}.mp3", both, RATE, compression_level=0.3, bitrate_mode="VARIABLE")


def paint(instrument: str | None = None, **region: tuple[float, float]) -> Callable[[tonebrush.Sound], object]:
    return lambda sound: sound.inpaint(region.get("time"), region.get("freq"), instrument=instrument, seed=SEED)


def main() -> None:
    for name in NOTES.split():
        instrument, pitch = name.split("-")
        samples = client.generate(instrument, pitch, SEED).audio().samples
        soundfile.write(EXAMPLES / f"{name}.flac", samples, RATE, "PCM_16")

    write("noise-repaired", flawed(note("flute", "A4"), noise=1, kept=1), paint(time=FLAW))
    write("dropout-repaired", flawed(note("piano", "C3"), noise=0, kept=0), paint(time=FLAW))
    write("cello-with-marimba", note("cello", "C3"), paint("marimba", time=(0, 0.15)))
    write("flute-with-guitar", note("flute", "E4"), paint("acoustic_guitar", time=(0, 0.25)))
    write("violin-as-trumpet", note("violin", "A4", vibrato=25), paint("trumpet"))
    write("voice-as-clarinet", note("female_voice", "D4", vibrato=40), paint("clarinet"))
    write("oboe-turns-to-voice", note("oboe", "C4"), paint("female_voice", time=(0.9, 60)))
    write("organ-with-violin-highs", note("pipe_organ", "G3"), paint("violin", freq=(1500, 20_000)))
    write("horn-longer", note("horn", "F3"), lambda sound: sound.resize(4.5, SEED))
    write("sax-like-a-cello", note("saxophone", "D3"), lambda sound: sound.inpaint(like=note("cello", "D3"), seed=SEED))


if __name__ == "__main__":
    main()
