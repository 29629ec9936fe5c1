"""studio beside classic, through gRPC, TorchServe and Redis."""

import time
from collections.abc import Callable

import numpy as np

import tonebrush
from tests.servers import Stack

from .recording import recording
from .serving import breakdown, throughput
from .timing import interleaved, median, row

_MODELS = ("studio", "classic")
Work = Callable[[int], object]


def _edit(sound: tonebrush.Sound, span: tuple[float, float], instrument: str | None, takes: int = 0) -> Work:
    def work(seed: int) -> None:
        sound.inpaint(time=span, instrument=instrument, seed=seed, takes=takes, with_audio=True)
        for take in sound.takes:
            take.changed_audio()

    return work


def _compare(work: dict[str, Work], rounds: int, ratios: dict[str, tuple[str, str]]) -> None:
    times = {name: median(values) for name, values in interleaved(work, rounds).items()}
    for title, (ours, theirs) in ratios.items():
        row(title, f"{times[ours] / times[theirs]:.2f}×: {times[ours]:.0f} ms against {times[theirs]:.0f}")


def run(stack: Stack) -> None:
    studio, classic = (tonebrush.connect(stack.address, model=model) for model in _MODELS)
    files = {seconds: recording(seconds) for seconds in (4, 6, 60)}
    first, started = studio.open(files[4]), time.perf_counter()
    _edit(first, (1.1, 2.1), "brass")(0)
    row("The first `studio` repaint", f"{1000 * (time.perf_counter() - started):.0f} ms")
    edits = {
        "classic": _edit(classic.open(files[4]), (1.03, 2.03), "brass"),  # within one of its columns
        "second": _edit(first, (1.03, 2.03), "brass"),
        "strike": _edit(studio.open(files[4]), (1.1, 1.25), "mallet"),
        "repair": _edit(studio.open(files[4]), (1.1, 1.25), None),
        "one": _edit(studio.open(files[4]), (1.03, 2.03), "brass", 1),
        "four": _edit(studio.open(files[4]), (1.03, 2.03), "brass", 4),
        "short": _edit(studio.open(files[6]), (1.03, 2.03), "brass"),
        "long": _edit(studio.open(files[60]), (29.03, 30.03), "brass"),
        "new": lambda seed: studio.generate("string", 60, seed).audio(),
        "classic new": lambda seed: classic.generate("string", 60, seed).audio(),
    }
    ratios = {
        "A one-second repaint, over `classic`'s": ("second", "classic"),
        "A 150 ms repaint, over `classic`'s one second": ("strike", "classic"),
        "A 150 ms repair, over `classic`'s one second": ("repair", "classic"),
        "Four takes, over one": ("four", "one"),
        "The repaint in a 60 s file, over a 6 s one": ("long", "short"),
        "A new note, over `classic`'s": ("new", "classic new"),
    }
    _compare(edits, 24, ratios)

    ours, theirs = (client.open(files[4]) for client in (studio, classic))
    slower: dict[str, Work] = {
        **{str(seconds): _opening(studio, data) for seconds, data in files.items()},
        "classic 4": _opening(classic, files[4]),
        "export": lambda _: list(ours.instrument_zip(36, 84)),
        "classic export": lambda _: list(theirs.instrument_zip(36, 84)),
    }
    ratios = {
        "Opening a 4 s file, over `classic`": ("4", "classic 4"),
        "Opening a 60 s file, over a 6 s one": ("60", "6"),
        "Exporting 49 notes, over `classic`": ("export", "classic export"),
    }
    _compare(slower, 3, ratios)
    with_studio, with_classic = np.mean([[throughput(stack.address, 8, m) for m in _MODELS] for _ in range(2)], axis=0)
    row(
        "Edits a second for eight clients, over `classic`",
        f"{with_studio / with_classic:.2f}×: {with_studio:.1f} against {with_classic:.1f}",
    )
    stages = ("analysis", "top", "bottom", "decode", "synthesis", "encode", "redis")
    breakdown(stack, "A one-second repaint", edits["second"], stages)


def _opening(client: tonebrush.Client, data: bytes) -> Work:
    return lambda _: client.open(data).delete()
