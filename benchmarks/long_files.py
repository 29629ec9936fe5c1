"""Ten minutes beside a few seconds, and cleaning and transposing beside FFmpeg, through the whole stack."""

import itertools
import shutil
import subprocess
import threading
import time
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor

import redis

import tonebrush
from tests.servers import Stack

from .recording import phrase
from .studio import timed_edit
from .timing import Work, compare, interleaved, median, row

_ROUNDS = 24
_DECODED_BYTES = 600 * 44_100 * 2 * 4  # of ten minutes in stereo, as 32-bit floats


def _peak_extra_bytes(stack: Stack, work: Callable[[], object]) -> int:
    """The most that the orchestrator's resident memory grows by, sampled every few milliseconds."""
    process = stack.process("orchestrator")
    before = peak = process.memory_info().rss
    with ThreadPoolExecutor(1) as pool:
        running = pool.submit(work)
        while not running.done():
            peak = max(peak, process.memory_info().rss)
            time.sleep(0.004)
        running.result()
    return int(peak - before)


def _stored_bytes(stack: Stack, edit: Work) -> float:
    """The mean that an edit sends to Redis."""
    with redis.Redis.from_url(stack.process("orchestrator").environ()["TONEBRUSH_REDIS_URL"]) as database:
        before = database.info("stats")["total_net_input_bytes"]
        for seed in range(8):
            edit(100 + seed)
        return float(database.info("stats")["total_net_input_bytes"] - before) / 8


def _beside_a_long_repaint(sound: tonebrush.Sound, edit: Work) -> None:
    idle, begun, busy = median(interleaved({"": edit}, _ROUNDS)[""]), threading.Event(), []
    with ThreadPoolExecutor(1) as pool:
        started = time.perf_counter()
        repaint = pool.submit(sound.inpaint, instrument="clarinet", seed=0, progress=lambda *_: begun.set())
        repaint.add_done_callback(lambda _: begun.set())
        begun.wait()
        for seed in itertools.takewhile(lambda _: not repaint.done(), itertools.count()):
            time.sleep(0.25)
            before = time.perf_counter()
            edit(seed)
            busy.append(1000 * (time.perf_counter() - before))
        repaint.result()
    row("Repainting ten minutes meanwhile", f"{time.perf_counter() - started:.0f} s")
    figure = f"{median(busy) / idle:.2f}×: {median(busy):.0f} ms against {idle:.0f}"
    row("A one-second repaint while another client repaints ten minutes, over idle", figure)


def _ffmpeg(file: bytes, audio_filter: str) -> Work:
    command = ["ffmpeg", "-v", "error", "-i", "-", "-af", audio_filter, "-c:a", "pcm_s24le", "-f", "wav", "-"]
    return lambda _: subprocess.run(command, input=file, capture_output=True, check=True)


def _beside_ffmpeg(client: tonebrush.Client) -> None:
    """Both sides go from a file to a file, so ours includes opening and reading back."""
    clicked, clean = phrase(30, clicks_a_second=1), phrase(9)
    crackling = phrase(30, clicks_a_second=100)

    def through(file: bytes, change: Callable[[tonebrush.Sound], object]) -> Work:
        def work(_: int) -> None:
            change(sound := client.open(file))
            b"".join(sound.wav())
            sound.delete()

        return work

    work = {
        "clean": through(clicked, lambda sound: sound.repair_flaws()),
        "adeclick": _ffmpeg(clicked, "adeclick"),
        "clean crackle": through(crackling, lambda sound: sound.repair_flaws()),
        "adeclick crackle": _ffmpeg(crackling, "adeclick"),
        "transpose": through(clean, lambda sound: sound.inpaint(transpose=3)),
        "rubberband": _ffmpeg(clean, f"rubberband=pitch={2 ** (3 / 12)}:formant=preserved"),
    }
    ratios = {
        "Finding and repairing 30 clicks in 30 s, over FFmpeg's `adeclick`": ("clean", "adeclick"),
        "The same with 3,000 clicks": ("clean crackle", "adeclick crackle"),
        "Transposing a 9 s phrase, over FFmpeg's `rubberband`": ("transpose", "rubberband"),
    }
    compare(work, 5, ratios)


def run(stack: Stack) -> None:
    client = tonebrush.connect(stack.address, model="studio")
    files = {seconds: phrase(seconds) for seconds in (6, 60, 600)}
    extra = _peak_extra_bytes(stack, lambda: client.open(files[600]).delete())
    figure = f"{extra / _DECODED_BYTES:.2f}×: {extra / 1e6:.0f} MB against {_DECODED_BYTES / 1e6:.0f}"
    row("The orchestrator's extra memory while opening ten minutes, over their decoded size", figure)
    opening: dict[str, Work] = {
        "60": lambda _: client.open(files[60]).delete(),
        "600": lambda _: client.open(files[600]).delete(),
    }
    compare(opening, 3, {"Opening ten minutes, over 60 s": ("600", "60")})

    short, long = client.open(files[6]), client.open(files[600])
    edits = {"short": timed_edit(short, (2.03, 3.03), "brass"), "long": timed_edit(long, (290.03, 291.03), "brass")}
    compare(edits, _ROUNDS, {"A one-second repaint in ten minutes, over one in 6 s": ("long", "short")})
    few, many = (_stored_bytes(stack, edit) for edit in edits.values())
    row("The bytes that it sends to Redis, likewise", f"{many / few:.2f}×: {many / 1e3:.0f} kB against {few / 1e3:.0f}")
    _beside_a_long_repaint(long, edits["short"])
    long.delete()
    if shutil.which("ffmpeg"):
        _beside_ffmpeg(client)
