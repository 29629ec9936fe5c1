"""The edit chain on codes: encode, inpaint the top, inpaint the bottom, decode."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import islice, pairwise, zip_longest
from typing import NamedTuple, TypeVar

import numpy as np

from ..config import Layer, Part
from ..geometry import LAYERS, SPLIT
from ..jobs import PICTURE_KEY, Decode, Encode, Identify, Inpaint, Job, Models, Result, named, note_number
from ..process.stages import stage
from .codemaps import Codemaps
from .region import Selection
from .track import Track

Item = TypeVar("Item")
_CODEC_CONTEXT = 3  # top columns on each side that can affect a column's sound
_HALVED_FROM = 16  # bottom columns, from which a picture is decoded as two jobs side by side
# Requests are kept small, so that other users' edits get in between.
_MOST_DECODED = 96  # bottom columns in one request
_MOST_SAMPLED = 24  # top columns of several notes in one request
_KEYED_CONTEXT = {"top": 2, "bottom": 1}  # kept top columns that a keyed network sees on each side


@dataclass(frozen=True)
class Example:
    """Another sound, whose timbre is wanted."""

    track: Track
    pitch: int  # its label
    name: str = ""


@dataclass(frozen=True)
class Brush:
    """The labels and settings with which the networks sample."""

    instrument: int
    pitch: int
    temperature: float
    top_p: float
    strength: float  # how hard the instrument label pulls
    velocity: int | None = None  # None leaves it to the instrument's player


@dataclass(frozen=True)
class Conditioning:
    """What a keyed network is told besides the cells' labels."""

    keys: np.ndarray | None = None  # [top column] states; see `keys`
    velocity: int | None = None
    player: int | None = None
    anonymous: bool = False  # the cells' instruments are withheld, so only the kept cells decide


@dataclass(frozen=True)
class Draft:
    """Codemaps with cells to be sampled."""

    maps: Codemaps
    hidden: Selection
    seed: int
    conditioning: Conditioning = Conditioning()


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
        self._models = models
        self.name = identity.name
        self.config = identity.config
        self.geometry = identity.config.geometry
        self.fingerprint = identity.fingerprint

    def _run(self, name: str, part: Part, jobs: Sequence[Job]) -> list[Result]:
        with stage(name):
            return self._models.run(part, jobs, self.fingerprint)

    def encode(self, picture: np.ndarray, fixed_top: np.ndarray | None = None) -> tuple[np.ndarray, np.ndarray]:
        return self.encode_all([Encode(picture, fixed_top)])[0]

    def encode_all(self, jobs: Sequence[Encode]) -> list[tuple[np.ndarray, np.ndarray]]:
        """The top and bottom codes of each picture."""
        return [(result["top"], result["bottom"]) for result in self._run("encode", "vqvae", jobs)]

    def instrument_scores(self, jobs: Sequence[Identify]) -> list[np.ndarray]:
        return [result["scores"] for result in self._run("identify", "top", jobs)]

    def identify(self, top: np.ndarray, pitch: int) -> int:
        """The index of the instrument that one note's top codes sound most like."""
        return int(self.instrument_scores([Identify(top, pitch)])[0].argmax())

    def decode(self, takes: Sequence[Codemaps], start: int, stop: int) -> list[np.ndarray]:
        """Each take's picture under these bottom columns."""
        return self.decode_spans([(take, start, stop) for take in takes])

    def decode_spans(self, spans: Sequence[tuple[Codemaps, int, int]]) -> list[np.ndarray]:
        """The picture of each of these codemaps, from one bottom column to another.

        A long one is made in parts. Two run side by side, and messages stay small.
        """
        jobs = []
        part_counts = []
        for maps, start, stop in spans:
            columns = stop - start
            fewest_parts = 2 if columns >= _HALVED_FROM else 1
            count = max(fewest_parts, math.ceil(2 * columns / _MOST_DECODED))
            edges = [start + columns * number // count for number in range(count + 1)]
            jobs += [self._decoding(maps, first, last) for first, last in pairwise(edges)]
            part_counts.append(count)
        pictures = []
        for request in _batches(jobs, [job.stop - job.start for job in jobs], _MOST_DECODED):
            pictures += [result[PICTURE_KEY] for result in self._run("decode", "vqvae", request)]
        parts = iter(pictures)
        return [np.concatenate(list(islice(parts, count)), axis=2) for count in part_counts]

    def _decoding(self, take: Codemaps, start: int, stop: int) -> Decode:
        """Make the job that decodes these bottom columns, with their context.

        Bottom columns 9 to 12 lie under top columns 4 to 6. The decoder is given top columns 1 to
        9, whose first bottom column is 2, and so is asked for its columns 7 to 10.
        """
        first, last = self.geometry.parents(start, stop)
        first = max(0, first - _CODEC_CONTEXT)
        last = min(take.columns, last + _CODEC_CONTEXT)
        maps = take.select(np.arange(first, last))
        skipped = SPLIT * first
        return Decode(
            top=maps.top.codes,
            bottom=maps.bottom.codes,
            start=start - skipped,
            stop=stop - skipped,
            top_notes=maps.top.notes,
            bottom_notes=maps.bottom.notes,
        )

    def blank(self, columns: int, instrument: int, pitch: int) -> Codemaps:
        top, bottom = (np.zeros(self.geometry.shape(layer, columns), np.int16) for layer in LAYERS)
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
        _, note_columns = self.geometry.grid("top")
        columns = np.arange(origin, max(maps.columns, origin + note_columns))
        shown = maps.select(np.minimum(columns, maps.columns - 1))
        mask = selection.mask
        if selection.layer == "top":
            padding = origin + shown.columns - maps.columns
            mask = np.pad(mask[:, origin:], ((0, 0), (0, padding)))
            is_other_note = shown.top.notes[:, 1] != note_number(brush.instrument, brush.pitch)
            mask[:, 1] |= mask[:, 0] & is_other_note
        hidden = Selection(selection.layer, mask)
        labelled = shown.relabelled(hidden.masks(), brush.instrument, brush.pitch)
        sampled = self.sample(labelled, hidden, brush, seeds)
        aligned = np.maximum(np.arange(maps.columns) - origin, 0)
        stored = [maps.taking(take.select(aligned), selection.masks()) for take in sampled]
        return SampledTakes(stored, to_decode=sampled, origin=origin)

    def sample(
        self,
        maps: Codemaps,
        hidden: Selection,
        brush: Brush,
        seeds: Sequence[int],
        told: Conditioning | None = None,
    ) -> list[Codemaps]:
        """Sample the hidden cells and those under them, in a copy of the maps for each seed."""
        drafts = [Draft(maps, hidden, seed, told or Conditioning()) for seed in seeds]
        return self.sample_drafts(drafts, brush)

    def sample_drafts(self, drafts: Sequence[Draft], brush: Brush) -> list[Codemaps]:
        """`sample` for drafts that may all differ. The networks are given them in batches."""
        drafts = [replace(draft, maps=draft.maps.copy()) for draft in drafts]
        for layer in LAYERS:
            self._fill([draft for draft in drafts if layer in draft.hidden.masks()], layer, brush)
        return [draft.maps for draft in drafts]

    def randomize(self, maps: Codemaps, selection: Selection, brush: Brush, seed: int) -> SampledTakes:
        """Codes drawn uniformly. Under new top codes, the bottom is inpainted to suit them."""
        take = maps.relabelled(selection.masks(), brush.instrument, brush.pitch)
        rng = np.random.default_rng(seed)
        codes = rng.integers(self.config.vqvae.codes, size=selection.mask.sum())
        take[selection.layer].codes[selection.mask] = codes
        if selection.layer == "top":
            self._fill([Draft(take, selection, seed)], "bottom", brush)
        return SampledTakes([take], [take], 0)

    def _windows(self, layer: Layer, mask: np.ndarray) -> Iterator[Window]:
        width = self.geometry.grid("top")[1]
        by_top_column = mask.reshape(len(mask), -1, self.geometry.scale(layer))
        selected = np.asarray(by_top_column.any(axis=(0, 2)))
        if getattr(self.config, layer).keyed:
            return keyed_windows(selected, width, _KEYED_CONTEXT[layer])
        return (Window(first, first + width, done) for first, done in windows(selected, width))

    def _inpainting(self, draft: Draft, layer: Layer, brush: Brush) -> Iterator[tuple[Inpaint, np.ndarray]]:
        """Yield each window's job in turn, with the view of the draft's codes for its result."""
        scale = self.geometry.scale(layer)
        cells = draft.maps[layer]
        hidden = draft.hidden.masks()[layer].copy()
        told = draft.conditioning
        guided = layer == draft.hidden.layer and not told.anonymous
        keys = None if told.keys is None else np.broadcast_to(told.keys.repeat(scale), hidden.shape)
        for first, stop, done in list(self._windows(layer, hidden)):
            view = np.s_[:, scale * first : scale * stop]
            job = Inpaint(
                codes=cells.codes[view],
                hidden=hidden[view],
                instrument=(cells.instrument[view] + 1) * (not told.anonymous),
                pitch=cells.pitch[view] + 1,
                seed=draft.seed + (first << 32),
                temperature=brush.temperature,
                top_p=brush.top_p,
                strength=brush.strength if guided else 1.0,
                stop=scale * (done - first),
                parents=None if layer == "top" else draft.maps.top.codes[:, first:stop],
                player=told.player,
                velocity=told.velocity,
                key=None if keys is None else keys[view],
            )
            yield job, cells.codes[view]
            hidden[:, : scale * done] = False

    def _fill(self, drafts: Sequence[Draft], layer: Layer, brush: Brush) -> None:
        """Sample one layer of the drafts, in place.

        Each draft's windows depend on those before them, so the drafts advance side by side.
        """
        for steps in zip_longest(*(self._inpainting(draft, layer, brush) for draft in drafts)):
            active = [step for step in steps if step]
            columns = [codes.shape[1] // self.geometry.scale(layer) for _, codes in active]
            for batch in _batches(active, columns, max(_MOST_SAMPLED, 2 * max(columns))):
                results = self._run(layer, layer, [job for job, _ in batch])
                for (_, codes), result in zip(batch, results, strict=True):
                    codes[:] = result["codes"]


def _batches(items: Sequence[Item], sizes: Sequence[int], most: int) -> list[list[Item]]:
    """The items in order, in batches whose sizes add up to no more than `most`."""
    batches: list[list[Item]] = []
    room = 0
    for item, size in zip(items, sizes, strict=True):
        if size > room:
            batches.append([])
            room = most
        batches[-1].append(item)
        room -= size
    return batches


def new_note_column(maps: Codemaps, selection: Selection, brush: Brush) -> int:
    """The top column at which the selection starts a new note, or 0 if it continues one."""
    first = int(selection.mask.any(axis=0).argmax())
    if selection.layer != "top" or not first:
        return 0
    instruments_before = maps.top.instrument[selection.mask[:, first], first - 1]
    return 0 if (instruments_before == brush.instrument).any() else first


def windows(selected: np.ndarray, width: int) -> Iterator[tuple[int, int]]:
    """Yield the first column of each note-wide window, and the column at which its sampling stops.

    The model knows a note's first column as its attack and the last as its release, so a column
    in the midst of a long sound takes the second place in a window of its own. With 4 columns
    to a note, column 5 of 12 gives (4, 6).
    """
    last_window = len(selected) - width
    done = 0
    for column in np.flatnonzero(selected).tolist():
        if column >= done:
            first = min(max(column - 1, 0), last_window)
            done = first + (width if first == last_window else 2)
            yield first, done


def keyed_windows(selected: np.ndarray, width: int, context: int) -> Iterator[Window]:
    """Windows of at most `width` columns that reach only `context` columns past the selected ones.

    With a context of 2, columns 5 and 6 of 12 give the one window (3, 9, 9). A long selection goes
    on in further windows, each of which starts with the last columns of the one before.
    """
    columns = np.flatnonzero(selected)
    context = min(context, width - 1)
    done = 0
    for column in columns.tolist():
        if column >= done:
            first = max(0, column - context)
            last = int(columns[columns < first + width][-1])
            done = min(last + 1 + context, first + width, len(selected))
            yield Window(first, done, done)
