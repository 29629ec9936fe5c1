"""The edit chain on codes: encode, inpaint the top, inpaint the bottom, decode."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from ..config import Layer, Part
from ..geometry import SPLIT
from ..jobs import PICTURE_KEY, Decode, Encode, Identify, Inpaint, Job, Models, Result, named, note_number
from ..stages import stage
from .codemaps import Codemaps
from .region import Selection
from .track import Track

_CODEC_CONTEXT = 3  # top columns on each side that can affect a column's sound
_HALVED_FROM, _MOST_DECODED = 16, 96  # bottom columns: of a picture, and in one request
_KEYED_CONTEXT = {"top": 2, "bottom": 1}  # kept top columns that a keyed network is shown on each side


@dataclass(frozen=True)
class Example:
    """Another sound, whose timbre is wanted."""

    track: Track
    pitch: int  # its label


@dataclass(frozen=True)
class Brush:
    """What to paint with. Settings that are None were not given."""

    instrument: int
    pitch: int
    temperature: float
    top_p: float
    strength: float  # how hard the instrument label pulls
    own_instrument: bool = False  # none was named, so `instrument` is the sound's own
    own_pitch: bool = False
    mix: float | None = None  # the new sound's share
    fade: float | None = None  # seconds
    seconds: float | None = None  # until a new note's release
    velocity: int | None = None
    vibrato: float | None = None  # cents
    like: Example | None = None

    @property
    def names_nothing(self) -> bool:
        return self.own_instrument and self.own_pitch and self.like is None


@dataclass(frozen=True)
class Conditioning:
    """What a keyed network is told besides the cells' labels."""

    keys: np.ndarray | None = None  # [top column] states; see `keys`
    velocities: Sequence[int] = ()  # for each take
    players: Sequence[int] = ()  # likewise
    anonymous: bool = False  # the cells' instruments are withheld, so that the kept cells alone decide


class SampledTakes(NamedTuple):
    stored: list[Codemaps]  # each take's codemaps, in which only the selected cells have changed
    to_decode: list[Codemaps]  # the same takes as the models saw them
    origin: int  # the top column at which those start


class Window(NamedTuple):
    """Top columns that a network is shown at once. It samples the hidden cells before `done`."""

    first: int
    stop: int
    done: int


class Chain:
    """Bound to the weights that were served when it was made: one edit never mixes two versions."""

    def __init__(self, models: Models, name: str = "") -> None:
        """`name` is one of the served models; by default the first."""
        identity = named(models, name)
        self._models, self.config, self.fingerprint = models, identity.config, identity.fingerprint
        self.name, self.geometry = identity.name, identity.config.geometry

    def _run(self, name: str, part: Part, jobs: Sequence[Job]) -> list[Result]:
        with stage(name):
            return self._models.run(part, jobs, self.fingerprint)

    def encode(self, picture: np.ndarray, fixed_top: np.ndarray | None = None) -> tuple[np.ndarray, np.ndarray]:
        return self.encode_all([Encode(picture, fixed_top)])[0]

    def encode_all(self, jobs: Sequence[Encode]) -> list[tuple[np.ndarray, np.ndarray]]:
        """The top and bottom codes of each picture."""
        return [(result["top"], result["bottom"]) for result in self._run("encode", "vqvae", jobs)]

    def instrument_scores(self, job: Identify) -> np.ndarray:
        return self._run("identify", "top", [job])[0]["scores"]

    def identify(self, top: np.ndarray, pitch: int) -> int:
        """The index of the instrument that one note's top codes sound most like."""
        return int(self.instrument_scores(Identify(top, pitch)).argmax())

    def decode(self, takes: Sequence[Codemaps], start: int, stop: int) -> list[np.ndarray]:
        """Each take's picture under these bottom columns.

        A long one is made in parts. Two run side by side, messages stay small, and other users' edits get in between.
        """
        count = max(1 + (stop - start >= _HALVED_FROM), -(-2 * (stop - start) // _MOST_DECODED))
        spans = list(pairwise(start + (stop - start) * part // count for part in range(count + 1)))
        jobs = [self._decoding(take, *span) for take in takes for span in spans]
        together = _MOST_DECODED // -(-(stop - start) // count)
        requests = (jobs[at : at + together] for at in range(0, len(jobs), together))
        parts = [result[PICTURE_KEY] for request in requests for result in self._run("decode", "vqvae", request)]
        if count == 1:
            return parts
        return [np.concatenate(parts[at : at + count], axis=2) for at in range(0, len(parts), count)]

    def _decoding(self, take: Codemaps, start: int, stop: int) -> Decode:
        """Bottom columns 9 to 12 lie under top columns 4 to 6. With context the decoder is given top columns 1 to 9,
        whose first bottom column is 2, and so is asked for its columns 7 to 10.
        """
        first, last = self.geometry.parents(start, stop)
        first, last = max(0, first - _CODEC_CONTEXT), min(take.columns, last + _CODEC_CONTEXT)
        maps, skipped = take.select(np.arange(first, last)), SPLIT * first
        return Decode(
            maps.top.codes, maps.bottom.codes, start - skipped, stop - skipped, maps.top.notes, maps.bottom.notes
        )

    def blank(self, columns: int, instrument: int, pitch: int) -> Codemaps:
        top, bottom = (np.zeros(self.geometry.shape(layer, columns), np.int16) for layer in ("top", "bottom"))
        return Codemaps.labelled(top, bottom, instrument, pitch)

    def generate(self, brush: Brush, seed: int) -> Codemaps:
        blank = self.blank(self.geometry.grid("top")[1], brush.instrument, brush.pitch)
        return self.inpaint(blank, Selection("top", blank.top.codes == 0), brush, [seed]).stored[0]

    def inpaint(self, maps: Codemaps, selection: Selection, brush: Brush, seeds: Sequence[int]) -> SampledTakes:
        """One take for each seed. A top edit also remakes the bottom cells under it.

        Another instrument than the one before it starts a new note, so the models are shown the
        sound from there on. The decoder reads how fast an attack fades from the column after it,
        so the new note is also carried on through that column.
        """
        origin = new_note_column(maps, selection, brush)
        # From column 2 of 4, with 4 to a note, the models are shown columns 2, 3, 3, 3.
        columns = np.arange(origin, max(maps.columns, origin + self.geometry.grid("top")[1]))
        shown, mask = maps.select(np.minimum(columns, maps.columns - 1)), selection.mask
        if selection.layer == "top":
            mask = np.pad(mask[:, origin:], ((0, 0), (0, origin + shown.columns - maps.columns)))
            mask[:, 1] |= mask[:, 0] & (shown.top.notes[:, 1] != note_number(brush.instrument, brush.pitch))
        hidden = Selection(selection.layer, mask)
        sampled = self.sample(shown.relabelled(hidden.masks(), brush.instrument, brush.pitch), hidden, brush, seeds)
        aligned = np.maximum(np.arange(maps.columns) - origin, 0)
        return SampledTakes([maps.taking(s.select(aligned), selection.masks()) for s in sampled], sampled, origin)

    def sample(
        self,
        maps: Codemaps,
        hidden: Selection,
        brush: Brush,
        seeds: Sequence[int],
        conditioning: Conditioning | None = None,
    ) -> list[Codemaps]:
        """For each seed, a copy of the maps with new codes in the hidden cells and in those under them."""
        takes = [maps.copy() for _ in seeds]
        for layer, mask in hidden.masks().items():
            guided = layer == hidden.layer and not (conditioning and conditioning.anonymous)
            self._fill(
                takes, layer, mask, brush, seeds, brush.strength if guided else 1.0, conditioning or Conditioning()
            )
        return takes

    def randomize(self, maps: Codemaps, selection: Selection, brush: Brush, seed: int) -> SampledTakes:
        """Codes drawn uniformly. Under new top codes, the bottom is inpainted to suit them."""
        take = maps.relabelled(selection.masks(), brush.instrument, brush.pitch)
        codes = np.random.default_rng(seed).integers(self.config.vqvae.codes, size=selection.mask.sum())
        take[selection.layer].codes[selection.mask] = codes
        if selection.layer == "top":
            self._fill([take], "bottom", selection.bottom, brush, [seed], 1.0, Conditioning())
        return SampledTakes([take], [take], 0)

    def _windows(self, layer: Layer, mask: np.ndarray) -> Iterator[Window]:
        width = self.geometry.grid("top")[1]
        selected = mask.reshape(len(mask), -1, self.geometry.scale(layer)).sum(axis=(0, 2)) > 0  # [top column]
        if getattr(self.config, layer).keyed:
            return keyed_windows(selected, width, _KEYED_CONTEXT[layer])
        return (Window(first, first + width, done) for first, done in windows(selected, width))

    def _fill(
        self,
        takes: list[Codemaps],
        layer: Layer,
        mask: np.ndarray,
        brush: Brush,
        seeds: Sequence[int],
        strength: float,
        conditioning: Conditioning,
    ) -> None:
        scale, pending = self.geometry.scale(layer), mask.copy()
        keys = None if conditioning.keys is None else np.broadcast_to(conditioning.keys.repeat(scale), mask.shape)
        for first, stop, done in self._windows(layer, mask):
            view = np.s_[:, scale * first : scale * stop]
            jobs = [
                Inpaint(
                    codes=take[layer].codes[view],
                    hidden=pending[view],
                    instrument=(take[layer].instrument[view] + 1) * (not conditioning.anonymous),
                    pitch=take[layer].pitch[view] + 1,
                    seed=seed + (first << 32),
                    temperature=brush.temperature,
                    top_p=brush.top_p,
                    strength=strength,
                    stop=scale * (done - first),
                    parents=None if layer == "top" else take.top.codes[:, first:stop],
                    player=conditioning.players[index] if conditioning.players else None,
                    velocity=conditioning.velocities[index] if conditioning.velocities else None,
                    key=None if keys is None else keys[view],
                )
                for index, (take, seed) in enumerate(zip(takes, seeds, strict=True))
            ]
            for take, result in zip(takes, self._run(layer, layer, jobs), strict=True):
                take[layer].codes[view] = result["codes"]
            pending[:, : scale * done] = False


def new_note_column(maps: Codemaps, selection: Selection, brush: Brush) -> int:
    """The top column at which the selection starts a new note; 0 if it carries on the one before."""
    first = int(selection.mask.any(axis=0).argmax())
    if selection.layer != "top" or not first:
        return 0
    return 0 if (maps.top.instrument[selection.mask[:, first], first - 1] == brush.instrument).any() else first


def windows(selected: np.ndarray, width: int) -> Iterator[tuple[int, int]]:
    """(first column, column at which sampling stops) of each note-wide window that a selection needs.

    The model knows a note's first column as its attack and the last as its release, so a column
    in the midst of a long sound takes the second place in a window of its own. With 4 columns
    to a note, column 5 of 12 gives (4, 6).
    """
    last_window, done = len(selected) - width, 0
    for column in np.flatnonzero(selected).tolist():
        if column >= done:
            first = min(max(column - 1, 0), last_window)
            done = first + (width if first == last_window else 2)
            yield first, done


def keyed_windows(selected: np.ndarray, width: int, context: int) -> Iterator[Window]:
    """Windows of at most `width` columns that reach only `context` columns past the selected ones.

    With a context of 2, columns 5 and 6 of 12 give the one window (3, 9, 9). A long selection goes on in further
    windows, each of which starts with the last columns of the one before.
    """
    columns, done, context = np.flatnonzero(selected), 0, min(context, width - 1)
    for column in columns.tolist():
        if column >= done:
            first = max(0, column - context)
            last = int(columns[columns < first + width][-1])
            done = min(last + 1 + context, first + width, len(selected))
            yield Window(first, done, done)
