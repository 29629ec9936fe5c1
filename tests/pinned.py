"""Seeded calls with known results.

`fixtures/classic-1.npz` holds what `classic` gave at commit 68c51d0, and `fixtures/studio-2.npz` what `studio` gave at
commit 4a7e93f.
"""

import numpy as np

from .sounds import file_of, mono, opened, played, tone, wide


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


def studio_calls(client):
    """Each call's name, and the sound after it."""
    yield "held note", (violin := client.generate("violin", 69, 1, seconds=1))
    yield "struck note", client.generate("marimba", 60, 2, seconds=0.5, velocity=110)
    yield "long note", client.generate("clarinet", 55, 3, seconds=5)
    upload = opened(client, wide(played(57, 1.5, 44_100, vibrato=20, start=0.1), 44_100), 44_100)
    upload.resize(2.2, seed=5)
    yield "resize", upload
    yield "morph", client.morph(violin, upload, 0.4)


def studio_results(client):
    """Every 23rd sample as a 16-bit number."""
    return {name: np.rint(mono(sound)[::23] * 32768).astype(np.int16) for name, sound in studio_calls(client)}
