"""The oscillator bank and the analysis beside their floors, and the vectors that their loops were compiled to."""

import re
from collections.abc import Callable
from functools import partial
from typing import Any

import numba
import numpy as np
import scipy.fft

import tonebrush
from tonebrush.audio.files import decode
from tonebrush.config import PRESETS
from tonebrush.dsp import kernels
from tonebrush.sinusoidal.analysis.harmonics import analyse
from tonebrush.sinusoidal.synthesis import additive, oscillators

from .recording import PITCH, recording
from .timing import interleaved, median, row

_FRAMES = 126  # one second


@numba.njit(fastmath=True)
def _multiply_add(out: np.ndarray, wave: np.ndarray, levels: np.ndarray) -> None:
    """One for each sample of each level, into a block that stays in the cache."""
    for level in levels:
        for j in range(len(out)):
            out[j] += level * wave[j]


def vector_bits(kernel: Any) -> int:
    """The widest registers that its packed multiplications use; 0 if it has none. A cached kernel keeps no listing."""
    fresh = numba.jit(**kernel.targetoptions)(kernel.py_func)
    fresh.compile(signature := kernel.signatures[0])
    listing = fresh.inspect_asm(signature)
    x86 = re.findall(r"v?(?:mul|add|fn?m(?:add|sub)\d+)p[sd]\s.*%([xyz])mm", listing)
    return max(
        [128 << "xyz".index(width) for width in x86]
        + [128] * bool(re.search(r"fm(la|ul)\s+v\d+\.(4s|2d)", listing))
        + [0]
    )


def only_transforms(work: Callable[[], object]) -> Callable[[], object]:
    """What does only the Fourier transforms that `work` does."""
    calls: list[Callable[[], object]] = []
    originals = {name: getattr(scipy.fft, name) for name in ("rfft", "irfft", "ifft")}

    def noted(function: Callable[..., np.ndarray], values: np.ndarray, *rest: Any, **options: Any) -> np.ndarray:
        calls.append(partial(function, values.copy(), *rest))
        return function(values, *rest, **options)

    vars(scipy.fft).update({name: partial(noted, function) for name, function in originals.items()})
    try:
        work()
    finally:
        vars(scipy.fft).update(originals)
    return lambda: [call() for call in calls]


def run() -> None:
    geometry, clip = PRESETS["studio"].geometry, decode(recording(4))
    second = clip.mono(geometry.rate)[None, geometry.rate : 2 * geometry.rate]
    analysis = partial(analyse, geometry, second, PITCH, _FRAMES)
    tone, transforms = analysis(), only_transforms(analysis)
    levels, cycles = additive.amplitudes(geometry, tone), additive.turns(geometry, PITCH, tone.cents)
    audible, block = levels[levels > 0].astype(np.float32), np.zeros((2, geometry.hop), np.float32)
    work: dict[str, Callable[[int], object]] = {
        "bank": lambda _: additive.oscillate(geometry, cycles, tone.ratios, levels, np.zeros((len(levels), 1))),
        "multiply": lambda _: _multiply_add(block[0], block[1], audible),
        "analysis": lambda _: analysis(),
        "transforms": lambda _: transforms(),
    }
    times = {name: median(values) for name, values in interleaved(work, 40).items()}
    row(
        f"The oscillator bank, one second of {len(audible) / _FRAMES:.0f} partials",
        f"{times['bank']:.2f} ms; one multiply-add for each partial and sample takes {times['multiply']:.2f} ms",
    )
    row("Analysing one second", f"{times['analysis']:.1f} ms; its transforms alone take {times['transforms']:.1f} ms")

    client = tonebrush.local("studio")
    client.open(recording(4)).inpaint(time=(1, 1.2), seed=0)
    loops = (
        oscillators.add_oscillators,
        oscillators.demodulate,
        kernels._interpolate,
        kernels.summed_squares,
    )
    widths = (f"{loop.__name__} {vector_bits(loop)}" for loop in (*loops, kernels.range_sums))
    row("Bits in their loops' vectors", ", ".join(widths))
