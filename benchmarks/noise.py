"""Denoising beside the noisereduce package, through the whole stack."""

import io

import noisereduce
import soundfile

import tonebrush
from tests.servers import Stack

from .recording import phrase
from .timing import Work, compare

_HISS = 0.003


def _denoising(sound: tonebrush.Sound) -> Work:
    def work(_: int) -> None:
        assert not sound.denoise().unchanged
        sound.undo()

    return work


def run(stack: Stack) -> None:
    client = tonebrush.connect(stack.address, model="studio")
    minute = phrase(60, hiss=_HISS)
    samples, rate = soundfile.read(io.BytesIO(minute), dtype="float32")
    sounds = client.open(minute), client.open(phrase(600, hiss=_HISS))
    work = {
        "minute": _denoising(sounds[0]),
        "ten minutes": _denoising(sounds[1]),
        "noisereduce": lambda _: noisereduce.reduce_noise(samples.T, rate),
    }
    ratios = {
        "Denoising a minute of stereo, over the `noisereduce` package": ("minute", "noisereduce"),
        "Denoising ten minutes, over one": ("ten minutes", "minute"),
    }
    compare(work, 2, ratios)
    for sound in sounds:
        sound.delete()
