"""Rendering a General MIDI SoundFont as NSynth-style notes."""

import re
from pathlib import Path

import numpy as np
from tqdm import tqdm

from ..audio.clip import Clip, resample
from ..errors import FailedPrecondition, InvalidArgument
from ..process.escaping import escaped

_PROGRAMS = {
    "keyboard": range(8),
    "mallet": [*range(8, 14), 108, 114],
    "organ": range(16, 21),
    "guitar": [*range(24, 31), 104, 105],
    "bass": range(32, 40),
    "string": [*range(40, 44), 45, 46, 48, 110],
    "vocal": [52, 53, 54, 85],
    "brass": range(56, 64),
    "reed": [21, 22, *range(64, 72), 111],
    "flute": range(72, 80),
    "synth_lead": [80, 81, 82, 83, 84, 87],
}
_RATE = 48_000  # the synthesiser interpolates linearly, so it would alias at the model's rate
_HELD, _LENGTH = 3 * _RATE, 4 * _RATE


def render(font: Path, folder: Path, rate: int = 16_000, pitches: range = range(24, 85, 2)) -> int:
    """Write the notes of each pitched program into `folder`; return how many there are."""
    try:
        import tinysoundfont
    except ImportError:
        raise FailedPrecondition("rendering a SoundFont needs: pip install --no-deps tinysoundfont") from None
    synth = tinysoundfont.Synth(samplerate=_RATE)
    try:
        loaded = synth.sfload(str(font))
    except RuntimeError:
        raise InvalidArgument(f"{font} is not a readable SoundFont (.sf2 or .sf3)") from None
    folder.mkdir(parents=True, exist_ok=True)
    maker = re.sub("[^a-z0-9]", "", font.stem.lower()) or "font"
    programs = [(family, n) for family, numbers in _PROGRAMS.items() for n in numbers]
    written = 0
    for family, program in tqdm(programs, desc=escaped(f"render {font.name}"), unit="program"):
        if not synth.sfpreset_name(loaded, 0, program):
            continue
        synth.program_select(0, loaded, 0, program)
        for pitch in pitches:
            pitch = min(pitch + program % pitches.step, pitches.stop - 1)  # programs share out the pitches
            velocity = (50, 75, 100, 127)[(pitch // pitches.step + program) % 4]
            synth.noteon(0, pitch, velocity)
            held = np.frombuffer(synth.generate_simple(_HELD), np.float32)
            synth.noteoff(0, pitch)
            released = np.frombuffer(synth.generate_simple(_LENGTH - _HELD), np.float32)
            synth.sounds_off(0)
            synth.generate_simple(_RATE // 4)  # stopped voices fade for a moment
            stereo = np.concatenate([held, released])
            note = resample(stereo[::2] + stereo[1::2], _RATE, rate)
            if (peak := np.abs(note).max()) > 1e-4:
                name = f"{family}_{maker}_{program:03d}-{pitch:03d}-{velocity:03d}.flac"
                (folder / name).write_bytes(Clip(0.9 / peak * note[:, None], rate).encode("FLAC"))
                written += 1
    if not written:
        raise InvalidArgument(f"{font} has no sounding General MIDI program in bank 0")
    return written
