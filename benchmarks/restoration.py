"""The autoregressive fit and solve and the declipper, each beside the time of its multiply-adds alone."""

import numba
import numpy as np

from tonebrush.audio.files import decode
from tonebrush.dsp import autoregression
from tonebrush.restoration.declipping import declip

from .partials import only_transforms, vector_bits
from .recording import recording
from .timing import Work, interleaved, median, row

_ORDER, _GAP, _CONTEXT = 2048, 960, 8192  # samples, as in a 20 ms repair


@numba.njit(fastmath=True)
def _multiply_add(out: np.ndarray, values: np.ndarray, count: int) -> None:
    """`count` of them in double precision, on arrays that stay in the cache."""
    for repeat in range(count // len(out)):
        for j in range(len(out)):
            out[j] += repeat * values[j]


def run() -> None:
    second = decode(recording(4)).mono(48_000)[48_000:96_000].astype(float)
    piece, missing = second[: 2 * _CONTEXT + _GAP], np.arange(_CONTEXT, _CONTEXT + _GAP)
    model, block = autoregression.fit_burg(piece, _ORDER), np.zeros((2, 1024))
    ceiling = np.quantile(np.abs(second), 0.97)
    clipped, flags = second.clip(-ceiling, ceiling), np.abs(second) >= ceiling
    transforms = only_transforms(lambda: declip(clipped, flags, 48_000))
    work: dict[str, Work] = {
        "fit": lambda _: autoregression.fit_burg(piece, _ORDER),
        "fit floor": lambda _: _multiply_add(block[0], block[1], 5 * _ORDER**2),
        "solve": lambda _: autoregression.fill_missing(model, piece, missing),
        "solve floor": lambda _: _multiply_add(block[0], block[1], 5 * _GAP**2 // 2),
        "declip": lambda _: declip(clipped, flags, 48_000),
        "declip floor": lambda _: transforms(),
    }
    ms = {name: median(values) for name, values in interleaved(work, 20).items()}
    row(f"Burg's fit of order {_ORDER}", f"{ms['fit']:.2f} ms; its multiply-adds take {ms['fit floor']:.2f} ms")
    row(f"Solving for {_GAP} samples", f"{ms['solve']:.2f} ms; its multiply-adds take {ms['solve floor']:.2f} ms")
    row("Declipping one second, 3% clipped", f"{ms['declip']:.0f} ms; its transforms take {ms['declip floor']:.0f} ms")
    loops = (autoregression._burg_recursion, autoregression._solve_toeplitz)
    row("Bits in their loops' vectors", ", ".join(f"{loop.__name__} {vector_bits(loop)}" for loop in loops))
