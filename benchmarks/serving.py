"""classic's edits from the client to audio in hand, through gRPC, TorchServe and Redis."""

import time
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor

import numpy as np

import tonebrush
from tests.servers import Stack
from tests.sounds import file_of, tone

from .recording import recording
from .timing import interleaved, median, row, spread

_ROUNDS = 60


def edit(sound: tonebrush.Sound, start: float, instrument: str = "mallet") -> Callable[[int], object]:
    return lambda seed: sound.inpaint(time=(start, start + 1), instrument=instrument, seed=seed, with_audio=True).audio


def new_note(client: tonebrush.Client) -> Callable[[int], object]:
    return lambda seed: client.generate("string", 60, seed).audio()


def opening(client: tonebrush.Client, file: bytes) -> Callable[[int], object]:
    return lambda _: client.open(file).delete()


def _takes(sound: tonebrush.Sound, count: int) -> Callable[[int], object]:
    def work(seed: int) -> None:
        sound.inpaint(time=(1, 2), instrument="mallet", seed=seed, takes=count, with_audio=True)
        for take in sound.takes:
            take.changed_audio()

    return work


def throughput(
    address: str, clients: int, model: str = "classic", instrument: str = "mallet", seconds: float = 4
) -> float:
    """Edits a second, each client on a recording of its own."""
    sounds = [tonebrush.connect(address).open(recording(4), model=model) for _ in range(clients)]

    def work(sound: tonebrush.Sound) -> int:
        done = 0
        while time.perf_counter() - started < seconds:
            edit(sound, done % 3, instrument)(done)
            done += 1
        return done

    started = time.perf_counter()
    with ThreadPoolExecutor(clients) as pool:
        rate = sum(pool.map(work, sounds)) / (time.perf_counter() - started)
    for sound in sounds:
        sound.delete()
    return rate


def breakdown(stack: Stack, title: str, work: Callable[[int], object], stages: Sequence[str], rounds: int = 20) -> None:
    """A model's stage includes its TorchServe call."""

    def totals() -> np.ndarray:
        return np.array([stack.metric(f'tonebrush_stage_seconds_sum{{stage="{name}"}}') for name in stages])

    before = totals()
    whole = np.mean(interleaved({"edit": work}, rounds)["edit"])
    spent = dict(zip(stages, 1000 * (totals() - before) / (rounds + 1), strict=True))
    spent["transport and the rest"] = whole - sum(spent.values())
    parts = ", ".join(f"{name} {ms:.1f}" for name, ms in spent.items())
    row(f"{title} by stage, mean ms", f"{whole:.1f} in all: {parts}")


def run(stack: Stack) -> None:
    client = tonebrush.connect(stack.address)
    sound = client.generate("organ", 60, 1)
    started = time.perf_counter()
    edit(sound, 1)(0)
    row("The first edit", f"{1000 * (time.perf_counter() - started):.0f} ms")

    in_process = tonebrush.local().generate("organ", 60, 1)
    short, long = (
        client.open(file_of(np.stack([tone(50, seconds, 44_100)] * 2, axis=1), 44_100, "PCM_24")) for seconds in (4, 40)
    )
    times = interleaved(
        {
            "One-second edit, first column": edit(sound, 0),
            "One-second edit, second column": edit(sound, 1),
            "One-second edit, last column": edit(sound, 3),
            "The last column, continuing the sound's own note": edit(client.generate("organ", 60, 2), 3, "organ"),
            "The second column in-process": edit(in_process, 1),
            "In a 4 s upload (44.1 kHz stereo)": edit(short, 1),
            "In a 40 s upload": edit(long, 20.5),
            "One take": _takes(sound, 1),
            "Four takes": _takes(sound, 4),
            "A whole new note": lambda seed: client.generate("organ", 60, seed).audio(),
        },
        _ROUNDS,
    )
    for name, values in times.items():
        row(name, spread(values))
    _, served, _, _, local, four_seconds, forty_seconds, one, four, _ = map(median, times.values())
    row("The stack's overhead", f"{served - local:.1f} ms")
    row("40 s upload against 4 s", f"{forty_seconds / four_seconds:.2f}×")
    row("Four takes against one", f"{four / one:.2f}×")
    alone, together = np.mean([[throughput(stack.address, clients) for clients in (1, 8)] for _ in range(2)], axis=0)
    row("Eight clients against one", f"{together:.1f} against {alone:.1f} edits a second: {together / alone:.2f}×")
    breakdown(stack, "A one-second `classic` edit", edit(sound, 1), ("top", "bottom", "decode", "blend", "redis"))
