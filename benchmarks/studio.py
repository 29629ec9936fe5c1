"""studio beside classic, through gRPC, TorchServe and Redis."""

import time

import numpy as np

import tonebrush
from tests.servers import Stack

from .recording import phrase, recording
from .serving import breakdown, new_note, opening, throughput
from .timing import Work, compare, row

_MODELS = ("studio", "classic")


def timed_edit(sound: tonebrush.Sound, span: tuple[float, float], instrument: str | None, takes: int = 0) -> Work:
    def work(seed: int) -> None:
        sound.inpaint(time=span, instrument=instrument, seed=seed, takes=takes, with_audio=True)
        for take in sound.takes:
            take.changed_audio()

    return work


def run(stack: Stack) -> None:
    studio, classic = (tonebrush.connect(stack.address, model=model) for model in _MODELS)
    file = recording(4)
    first, started = studio.open(file), time.perf_counter()
    timed_edit(first, (1.1, 2.1), "brass")(0)
    row("The first `studio` repaint", f"{1000 * (time.perf_counter() - started):.0f} ms")
    edits = {
        "classic": timed_edit(classic.open(file), (1.03, 2.03), "brass"),  # within one of its columns
        "second": timed_edit(first, (1.03, 2.03), "brass"),
        "struck": timed_edit(studio.open(file), (1.03, 2.03), "mallet"),
        "strike": timed_edit(studio.open(file), (1.1, 1.25), "mallet"),
        "repair": timed_edit(studio.open(file), (1.1, 1.25), None),
        "short repair": timed_edit(studio.open(file), (1.1, 1.12), None),
        "phrase": timed_edit(studio.open(phrase(9)), (0, 9), "clarinet"),
        "one": timed_edit(studio.open(file), (1.03, 2.03), "brass", 1),
        "four": timed_edit(studio.open(file), (1.03, 2.03), "brass", 4),
        "new": new_note(studio),
        "classic new": new_note(classic),
    }
    ratios = {
        "A one-second repaint as a held instrument, over `classic`'s": ("second", "classic"),
        "The same as a struck one": ("struck", "classic"),
        "A 150 ms repaint, over `classic`'s one second": ("strike", "classic"),
        "A 150 ms repair, over `classic`'s one second": ("repair", "classic"),
        "A 20 ms repair, over the same": ("short repair", "classic"),
        "Repainting a whole 9 s phrase, over the same": ("phrase", "classic"),
        "Four takes, over one": ("four", "one"),
        "A new note, over `classic`'s": ("new", "classic new"),
    }
    compare(edits, 24, ratios)
    stages = ("analysis", "top", "bottom", "decode", "synthesis", "redis")
    breakdown(stack, "A one-second repaint", edits["second"], stages)

    ours, theirs = (client.open(file) for client in (studio, classic))
    slower: dict[str, Work] = {
        "4": opening(studio, file),
        "classic 4": opening(classic, file),
        "export": lambda _: list(ours.instrument_zip(36, 84)),
        "classic export": lambda _: list(theirs.instrument_zip(36, 84)),
    }
    ratios = {
        "Opening a 4 s file, over `classic`": ("4", "classic 4"),
        "Exporting 49 notes, over `classic`": ("export", "classic export"),
    }
    compare(slower, 3, ratios)
    for kind, instrument in (("held", "brass"), ("struck", "mallet")):
        rates = [[throughput(stack.address, 8, model, instrument) for model in _MODELS] for _ in range(2)]
        with_studio, with_classic = np.mean(rates, axis=0)
        row(
            f"Edits a second for eight clients painting a {kind} instrument, over `classic`",
            f"{with_studio / with_classic:.2f}×: {with_studio:.1f} against {with_classic:.1f}",
        )
