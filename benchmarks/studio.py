"""studio beside classic, through gRPC, TorchServe and Redis."""

import time

import numpy as np

import tonebrush
from tests.servers import Stack

from .recording import recording
from .serving import breakdown, new_note, opening, throughput
from .timing import Work, compare, row

_MODELS = ("studio", "classic")


def _edit(sound: tonebrush.Sound, span: tuple[float, float], instrument: str | None, takes: int = 0) -> Work:
    def work(seed: int) -> None:
        sound.inpaint(time=span, instrument=instrument, seed=seed, takes=takes, with_audio=True)
        for take in sound.takes:
            take.changed_audio()

    return work


def run(stack: Stack) -> None:
    studio, classic = (tonebrush.connect(stack.address, model=model) for model in _MODELS)
    files = {seconds: recording(seconds) for seconds in (4, 6, 60)}
    first, started = studio.open(files[4]), time.perf_counter()
    _edit(first, (1.1, 2.1), "brass")(0)
    row("The first `studio` repaint", f"{1000 * (time.perf_counter() - started):.0f} ms")
    edits = {
        "classic": _edit(classic.open(files[4]), (1.03, 2.03), "brass"),  # within one of its columns
        "second": _edit(first, (1.03, 2.03), "brass"),
        "struck": _edit(studio.open(files[4]), (1.03, 2.03), "mallet"),
        "strike": _edit(studio.open(files[4]), (1.1, 1.25), "mallet"),
        "repair": _edit(studio.open(files[4]), (1.1, 1.25), None),
        "one": _edit(studio.open(files[4]), (1.03, 2.03), "brass", 1),
        "four": _edit(studio.open(files[4]), (1.03, 2.03), "brass", 4),
        "short": _edit(studio.open(files[6]), (1.03, 2.03), "brass"),
        "long": _edit(studio.open(files[60]), (29.03, 30.03), "brass"),
        "new": new_note(studio),
        "classic new": new_note(classic),
    }
    ratios = {
        "A one-second repaint as a held instrument, over `classic`'s": ("second", "classic"),
        "The same as a struck one": ("struck", "classic"),
        "A 150 ms repaint, over `classic`'s one second": ("strike", "classic"),
        "A 150 ms repair, over `classic`'s one second": ("repair", "classic"),
        "Four takes, over one": ("four", "one"),
        "The repaint in a 60 s file, over a 6 s one": ("long", "short"),
        "A new note, over `classic`'s": ("new", "classic new"),
    }
    compare(edits, 24, ratios)
    stages = ("analysis", "top", "bottom", "decode", "synthesis", "redis")
    breakdown(stack, "A one-second repaint", edits["second"], stages)

    ours, theirs = (client.open(files[4]) for client in (studio, classic))
    slower: dict[str, Work] = {
        **{str(seconds): opening(studio, data) for seconds, data in files.items()},
        "classic 4": opening(classic, files[4]),
        "export": lambda _: list(ours.instrument_zip(36, 84)),
        "classic export": lambda _: list(theirs.instrument_zip(36, 84)),
    }
    ratios = {
        "Opening a 4 s file, over `classic`": ("4", "classic 4"),
        "Opening a 60 s file, over a 6 s one": ("60", "6"),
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
