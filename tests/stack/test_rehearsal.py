"""No user's edit waits for the compiler once the orchestrator says that it is ready."""

import gc
import multiprocessing
from concurrent.futures import ProcessPoolExecutor

from numba.core.registry import CPUDispatcher
from tonebrush.services.orchestrator import rehearse

import tonebrush
from benchmarks.recording import recording

from ..sounds import file_of, played


def compiled_during_and_after_the_rehearsal():
    def compiled():
        loops = [found for found in gc.get_objects() if type(found) is CPUDispatcher]
        return {f"{loop.__name__}{types}" for loop in loops for types in loop.signatures}

    rehearse(client := tonebrush.local("studio"))
    rehearsed = compiled()
    edits = {}, {"instrument": "marimba"}, {"instrument": "trumpet", "takes": 2}, {"freq": (500, 2000)}
    for sound in (client.open(recording(3)), client.generate("flute", 70, 1)):
        for edit in (*edits, {"layer": "bottom"}, {"transpose": -2}):
            sound.inpaint(time=(1.1, 1.5), seed=1, **edit)
        sound.inpaint(boxes=[((1, 1.002), None), ((1.01, 1.012), None)], channels=[0])
    client.open(file_of(3 * played(57, 0.5), 48_000)).repair_flaws()  # it is clipped
    return rehearsed, compiled() - rehearsed


def test_edits_compile_nothing_after_the_rehearsal():
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as fresh:  # this one has run other tests
        during, after = fresh.submit(compiled_during_and_after_the_rehearsal).result()
    assert during and not after
