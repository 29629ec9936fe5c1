"""The edit chain on codes: encode, inpaint the top, inpaint the bottom, decode."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ..config import Layer, Part
from ..engine.jobs import Decode, Encode, Identify, Inpaint, Job, Models, Result
from ..stages import stage
from .codemaps import Codemaps, note_number
from .region import Selection

_CODEC_CONTEXT = 3  # top columns on each side that can affect a column's sound


@dataclass(frozen=True)
class Brush:
    """What to paint with."""

    instrument: int
    pitch: int
    temperature: float
    top_p: float
    strength: float


class Sketches(NamedTuple):
    stored: list[Codemaps]  # each take's codemaps, in which only the selected cells have changed
    to_decode: list[Codemaps]  # the same takes as the models saw them
    origin: int  # the top column at which those start


class Chain:
    """Bound to the weights that were served when it was made: one edit never mixes two versions."""

    def __init__(self, models: Models) -> None:
        identity = models.identity()
        self._models, self.config, self.fingerprint = models, identity.config, identity.fingerprint

    def _run(self, name: str, part: Part, jobs: Sequence[Job]) -> list[Result]:
        with stage(name):
            return self._models.run(part, jobs, self.fingerprint)

    def encode(self, melif: np.ndarray, fixed_top: np.ndarray | None = None) -> tuple[np.ndarray, np.ndarray]:
        (result,) = self._run("encode", "vqvae", [Encode(melif, fixed_top)])
        return result["top"], result["bottom"]

    def identify(self, top: np.ndarray, pitch: int) -> int:
        """The index of the instrument that one note's top codes sound most like."""
        return int(self._run("identify", "top", [Identify(top, pitch)])[0]["scores"].argmax())

    def decode(self, takes: Sequence[Codemaps], start: int, stop: int) -> list[np.ndarray]:
        """Each take's Mel-IF under these bottom columns."""
        first, last = max(0, start // 2 - _CODEC_CONTEXT), -(-stop // 2) + _CODEC_CONTEXT
        jobs = [
            Decode(
                top=t.top.codes[:, first:last],
                bottom=t.bottom.codes[:, 2 * first : 2 * last],
                start=start - 2 * first,
                stop=stop - 2 * first,
                top_notes=t.top.notes[:, first:last],
                bottom_notes=t.bottom.notes[:, 2 * first : 2 * last],
            )
            for t in takes
        ]
        return [result["melif"] for result in self._run("decode", "vqvae", jobs)]

    def generate(self, brush: Brush, seed: int) -> Codemaps:
        top, bottom = (np.zeros(self.config.grid(layer), np.int16) for layer in ("top", "bottom"))
        blank = Codemaps.labelled(top, bottom, brush.instrument, brush.pitch)
        return self.inpaint(blank, Selection("top", top == 0), brush, [seed]).stored[0]

    def inpaint(self, maps: Codemaps, selection: Selection, brush: Brush, seeds: Sequence[int]) -> Sketches:
        """One take for each seed. A top edit also remakes the bottom cells under it.

        Another instrument than the one before it starts a new note, so the models are shown the
        sound from there on. The decoder reads how fast an attack fades from the column after it,
        so the new note is also carried on through that column.
        """
        origin = _onset(maps, selection, brush)
        columns = np.minimum(
            np.arange(origin, max(maps.columns, origin + self.config.grid("top")[1])), maps.columns - 1
        )
        shown, mask = maps.select(columns), selection.mask
        if selection.layer == "top":
            mask = np.pad(mask[:, origin:], ((0, 0), (0, origin + shown.columns - maps.columns)))
            mask[:, 1] |= mask[:, 0] & (shown.top.notes[:, 1] != note_number(brush.instrument, brush.pitch))
        masks = Selection(selection.layer, mask).masks()
        sketches = [_relabelled(shown, masks, brush) for _ in seeds]
        for layer, mask in masks.items():
            self._fill(sketches, layer, mask, brush, seeds, brush.strength if layer == selection.layer else 1.0)
        aligned = np.maximum(np.arange(maps.columns) - origin, 0)
        return Sketches([maps.taking(s.select(aligned), selection.masks()) for s in sketches], sketches, origin)

    def randomize(self, maps: Codemaps, selection: Selection, brush: Brush, seed: int) -> Sketches:
        """Codes drawn uniformly. Under new top codes, the bottom is inpainted to suit them."""
        take = _relabelled(maps, selection.masks(), brush)
        codes = np.random.default_rng(seed).integers(self.config.vqvae.codes, size=selection.mask.sum())
        take[selection.layer].codes[selection.mask] = codes
        if selection.layer == "top":
            self._fill([take], "bottom", selection.bottom, brush, [seed], 1.0)
        return Sketches([take], [take], 0)

    def _fill(
        self, takes: list[Codemaps], layer: Layer, mask: np.ndarray, brush: Brush, seeds: Sequence[int], strength: float
    ) -> None:
        scale, width = (1 if layer == "top" else 2), self.config.grid("top")[1]
        pending = mask.copy()
        selected = mask.reshape(len(mask), -1, scale).sum(axis=(0, 2)) > 0
        for first, stop in windows(selected, width):
            view = np.s_[:, scale * first : scale * (first + width)]
            jobs = [
                Inpaint(
                    codes=take[layer].codes[view],
                    hidden=pending[view],
                    instrument=take[layer].instrument[view] + 1,
                    pitch=take[layer].pitch[view] + 1,
                    seed=seed + (first << 32),
                    temperature=brush.temperature,
                    top_p=brush.top_p,
                    strength=strength,
                    stop=scale * (stop - first),
                    parents=None if layer == "top" else take.top.codes[:, first : first + width],
                )
                for take, seed in zip(takes, seeds, strict=True)
            ]
            for take, result in zip(takes, self._run(layer, layer, jobs), strict=True):
                take[layer].codes[view] = result["codes"]
            pending[:, : scale * stop] = False


def _onset(maps: Codemaps, selection: Selection, brush: Brush) -> int:
    """The top column at which the selection starts a new note; 0 if it carries on the one before."""
    first = int(selection.mask.any(axis=0).argmax())
    if selection.layer != "top" or not first:
        return 0
    return 0 if (maps.top.instrument[selection.mask[:, first], first - 1] == brush.instrument).any() else first


def _relabelled(maps: Codemaps, masks: Mapping[Layer, np.ndarray], brush: Brush) -> Codemaps:
    take = maps.copy()
    for layer, mask in masks.items():
        take[layer].instrument[mask], take[layer].pitch[mask] = brush.instrument, brush.pitch
    return take


def windows(selected: np.ndarray, width: int) -> Iterator[tuple[int, int]]:
    """(first column, column at which sampling stops) of each note-wide window that a selection needs.

    The model knows a note's first column as its attack and the last as its release, so a column
    in the midst of a long sound takes the second place in a window of its own.
    """
    last_window, done = len(selected) - width, 0
    for column in np.flatnonzero(selected).tolist():
        if column >= done:
            first = min(max(column - 1, 0), last_window)
            done = first + (width if first == last_window else 2)
            yield first, done
