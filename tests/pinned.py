"""Seeded calls whose results `classic` gave at commit 68c51d0. `fixtures/classic-1.npz` holds those results."""

import numpy as np

from .sounds import file_of, mono, tone


def calls(client):
    """Each call's name, and the sound after it."""
    yield "generate", (note := client.generate("organ", 60, 1))
    note.inpaint(time=(1, 2), instrument="mallet", pitch=48, seed=2)
    yield "repaint", note
    note.inpaint(time=(0.6, 2.4), freq=(300, 3000), layer="bottom", seed=3)
    yield "texture", note
    yield "open", (upload := client.open(file_of(tone(57, 3, 44_100), 44_100)))
    upload.inpaint(time=(0, 1), instrument="brass", seed=4)
    yield "attack", upload
    upload.erase(time=(1, 2), freq=(500, 2000), strength=0.8)
    yield "erase", upload
    upload.randomize(time=(1, 2), seed=5)
    yield "randomize", upload


def results(client):
    """The codes, and every eleventh sample as a 16-bit number."""
    found = {}
    for name, sound in calls(client):
        found[f"{name}/top"], found[f"{name}/bottom"] = sound.top.astype(np.int16), sound.bottom.astype(np.int16)
        found[f"{name}/audio"] = np.rint(mono(sound)[::11] * 32768).astype(np.int16)
    return found
