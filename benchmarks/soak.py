"""Sixteen clients, half with each model, for ten minutes, with the stack's memory sampled as they go."""

import time
from collections import Counter
from concurrent.futures import ThreadPoolExecutor

import numpy as np

import tonebrush
from tests.servers import Stack
from tests.sounds import file_of, tone

from .timing import row

_CLIENTS, _MINUTES, _SAMPLES = 16, 10, 5


def report_memory(title: str, stack: Stack) -> None:
    named = {name: [stack.process(name)] for name in ("torchserve", "orchestrator", "page", "redis")}
    named |= {"three workers": stack.workers(), "launcher": [stack.process("redis").parent()]}
    sizes = {name: round(sum(p.memory_info().rss for p in processes) / 1e6) for name, processes in named.items()}
    row(title, f"{sum(sizes.values())} MB: " + ", ".join(f"{name} {size}" for name, size in sizes.items()))


def _play(address: str, seed: int, stop: float) -> Counter[str]:
    client = tonebrush.connect(address, model=("studio", "classic")[seed % 2])
    rng, counts = np.random.default_rng(seed), Counter[str]()
    upload = file_of(tone(40 + seed, 5, 44_100), 44_100)
    while time.monotonic() < stop:
        try:
            sound = client.open(upload) if rng.random() < 0.3 else client.generate(pitch=int(rng.integers(24, 85)))
            for _ in range(rng.integers(5, 15)):
                start, tool = (
                    rng.uniform(0, 3),
                    [sound.inpaint, sound.inpaint, sound.randomize, sound.erase][rng.integers(4)],
                )
                sound.audio(tool(time=(start, start + 1)).changed)  # type: ignore[operator]
                counts["edits"] += 1
            sound.undo()
            sound.inpaint(time=(0, 1), takes=2)
            sound.takes[1].accept()
            sound.spectrogram()
            sound.delete()
            counts["sessions"] += 1
        except tonebrush.Error as error:
            counts["errors"] += 1
            print(error)
    return counts


def run(stack: Stack) -> None:
    started = time.monotonic()
    with ThreadPoolExecutor(_CLIENTS) as pool:
        players = [pool.submit(_play, stack.address, seed, started + 60 * _MINUTES) for seed in range(_CLIENTS)]
        for minute in np.linspace(0, _MINUTES, _SAMPLES + 1)[1:]:
            time.sleep(max(0, started + 60 * minute - time.monotonic()))
            report_memory(f"Minute {minute:g}", stack)
        counts = sum((player.result() for player in players), Counter[str]())
    row("Soak", f"{counts['edits']} edits in {counts['sessions']} sessions, {counts['errors']} errors")
