"""Moving one note of a chord beside a one-second repaint, through the whole stack."""

import numpy as np

import tonebrush
from tests.servers import Stack
from tests.sounds import file_of, played, wide

from .recording import recording
from .studio import timed_edit
from .timing import Work, compare

_RATE = 44_100
_CHORDS = ((48, 64, 67), (53, 60, 69), (55, 62, 71), (45, 64, 72))  # of a second each


def _chords(seconds: int) -> bytes:
    """A stereo progression, repeated. Faint noise makes each repeat differ."""
    bars = [sum(played(pitch, 1, _RATE, decay=2) for pitch in chord) for chord in _CHORDS]
    progression = (0.5 * wide(np.concatenate(bars), _RATE)).astype(np.float32)
    samples = np.resize(progression, (seconds * _RATE, 2))
    return file_of(
        samples + 1e-5 * np.random.default_rng(0).standard_normal(samples.shape, np.float32), _RATE, "PCM_24"
    )


def _moving(sound: tonebrush.Sound) -> Work:
    """Drag the middle note of one chord down and up again, never by quite the same interval."""
    middle = sound.seconds / 2 + 1.5

    def work(number: int) -> None:
        chord = sound.find_notes(time=(middle - 0.1, middle + 0.1), polyphonic=True)
        note = min(chord, key=lambda note: abs(note.pitch - 60))
        semitones = (1 + number / 1000) * (1 if number % 2 else -1)
        assert not sound.inpaint(notes=[note], transpose=semitones, with_audio=True).unchanged

    return work


def run(stack: Stack, rounds: int = 12, long_seconds: int = 600) -> None:
    client = tonebrush.connect(stack.address, model="studio")
    sounds = client.open(recording(4)), client.open(_chords(8)), client.open(_chords(long_seconds))
    work = {
        "repaint": timed_edit(sounds[0], (1.03, 2.03), "brass"),
        "short": _moving(sounds[1]),
        "long": _moving(sounds[2]),
    }
    ratios = {
        "Moving one note of a chord in 8 s, over a one-second repaint": ("short", "repaint"),
        f"The same in {long_seconds} s": ("long", "repaint"),
    }
    compare(work, rounds, ratios)
    for sound in sounds:
        sound.delete()
