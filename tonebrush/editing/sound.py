"""The edit chain on audio: analysing an upload, and rendering new codes into it."""

import math
from collections.abc import Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from typing import Protocol

import numpy as np

from ..audio.blend import REACH_SECONDS, Blender, Mix
from ..audio.clip import Clip, fit, resample
from ..audio.files import MAX_SECONDS
from ..audio.melif import transform
from ..audio.phase import rephase
from ..config import ModelConfig
from ..stages import stage
from .chain import Chain, Sketches
from .codemaps import Codemaps, under
from .region import Selection, column_count

_LOUDER = 2.0  # an edit's power may exceed the loudest moment near it by this factor
_NEAR_SECONDS = 4
_QUIETEST = 1e-3  # in a long silence, an edit still gets this share of the sound's highest power
_NOTE_PEAK = 0.7
_preparing, _takes = ThreadPoolExecutor(4, "excerpt"), ThreadPoolExecutor(2, "take")


@dataclass(frozen=True)
class Levels:
    """Measured once, when a sound is opened, so that repeated edits cannot drift."""

    mix: Mix
    loudness: Sequence[float]  # the highest frame power in each second, on the model's scale


class Track(Protocol):
    """A sound that is read a piece at a time."""

    @property
    def rate(self) -> int: ...
    @property
    def frames(self) -> int: ...
    @property
    def levels(self) -> Levels: ...
    def read(self, start: int, stop: int) -> Clip: ...


@dataclass(frozen=True)
class Patch:
    start: int
    clip: Clip
    held_back: bool


def analyse(config: ModelConfig, clip: Clip) -> tuple[np.ndarray, Levels]:
    spec, melif = config.spectrogram, transform(config.spectrogram)
    frames = column_count(config, clip.seconds) * config.cell_size("top")
    analysed, gain = melif.analyse(clip.mono(spec.rate), frames, config.vqvae.frequency_channel)
    power = np.square(melif.magnitude(analysed[0])).sum(axis=1)
    loudness = np.maximum.reduceat(power, np.arange(0, frames - 1, spec.rate / spec.hop).astype(int))
    mix = Mix(clip.pan(), clip.samples.mean(axis=0, dtype=np.float64), gain)
    return analysed, Levels(mix, loudness.tolist())


def synthesise(
    chain: Chain, maps: Codemaps, seconds: float | None = None, gain: float | None = None
) -> tuple[Clip, float]:
    """The codemaps alone as audio, and the gain used: `gain` unless it would clip, else an ordinary level."""
    config = chain.config
    if seconds is None:  # as long as a note, plus any further columns
        extra = maps.columns - config.grid("top")[1]
        seconds = min(config.spectrogram.note_seconds + extra * config.column_seconds("top"), MAX_SECONDS)
    (decoded,) = chain.decode([maps], 0, 2 * maps.columns)
    melif, rate = transform(config.spectrogram), config.spectrogram.rate
    with stage("phase"):
        spectrum = rephase(melif.stft, melif.magnitude(decoded[0]), melif.advance(decoded))
    samples = fit(melif.stft.inverse(spectrum), max(1, round(seconds * rate)))
    for end, length in ((samples, rate // 2000), (samples[::-1], rate // 200)):
        end[:length] *= np.linspace(0, 1, length, dtype=np.float32)[: len(samples)]
    peak = max(float(np.abs(samples).max()), 1e-3)
    gain = _NOTE_PEAK / peak if gain is None else min(gain, 0.999 / peak)
    return Clip(samples[:, None] * np.float32(gain), rate), gain


def _excerpt(config: ModelConfig, track: Track, first: int, last: int) -> tuple[int, Clip]:
    """The audio under these Mel-IF frames, and the sample at which it starts."""
    per_frame = config.spectrogram.hop * track.rate / config.spectrogram.rate
    start, stop = (min(round(frame * per_frame), track.frames) for frame in (first, last))
    return start, track.read(start, stop)


def spectrogram(config: ModelConfig, track: Track, start: int, stop: int, detail: int = 1) -> np.ndarray:
    """The Mel-IF, on the model's scale, under these bottom columns, with `detail` frames to each hop."""
    spec, melif, patch = config.spectrogram, transform(config.spectrogram), config.vqvae.patch
    margin = spec.window // spec.hop
    first = max(0, start * patch - margin)
    _, excerpt = _excerpt(config, track, first, stop * patch + margin)
    mix = track.levels.mix
    mono = resample(mix.centred(excerpt.samples) @ (mix.pan / mix.gain).astype(np.float32), track.rate, spec.rate)
    centres = np.arange((start * patch - first) * spec.hop, (stop * patch - first) * spec.hop, spec.hop // detail)
    before = melif.stft.at(np.pad(mono, (spec.hop, 0)), centres) if config.vqvae.frequency_channel else None
    return melif.from_spectrum(melif.stft.at(mono, centres), before)


class Canvas:
    """The part of a track that a selection touches. The work done here follows the selection's length."""

    def __init__(self, chain: Chain, track: Track, selection: Selection) -> None:
        self.chain, self.track, self.selection = chain, track, selection
        spec, patch = chain.config.spectrogram, chain.config.vqvae.patch
        columns = np.flatnonzero(selection.bottom.any(axis=0))
        self.start, self.stop = int(columns[0]), int(columns[-1]) + 1
        margin = math.ceil(REACH_SECONDS * spec.rate / spec.hop) + 1
        self._padding = (min(margin, self.start * patch), margin)
        self._prepared = _preparing.submit(self._prepare)  # while the models work

    def _prepare(self) -> tuple[int, Blender]:
        config, patch = self.chain.config, self.chain.config.vqvae.patch
        mask = self.selection.bottom[:, self.start : self.stop].repeat(patch, axis=0).repeat(patch, axis=1)
        at, excerpt = _excerpt(
            config, self.track, self.start * patch - self._padding[0], self.stop * patch + self._padding[1]
        )
        with stage("excerpt"):
            mask, top_band = np.pad(mask, ((0, 0), self._padding)), config.cell_size(self.selection.layer)
            return at, Blender(transform(config.spectrogram), excerpt, self.track.levels.mix, mask, top_band)

    def _loudest(self) -> float:
        loudness, seconds = self.track.levels.loudness, self.chain.config.column_seconds("bottom")
        near = loudness[max(0, int(self.start * seconds) - _NEAR_SECONDS) : int(self.stop * seconds) + _NEAR_SECONDS]
        return _LOUDER * (max([*near, _QUIETEST * max(loudness)]) or 10.0)

    def _continuing(self, maps: Codemaps) -> np.ndarray:
        """The excerpt's bins and frames under kept cells that adjoin a selected cell with the same top labels."""
        selected, patch = self.selection.bottom, self.chain.config.vqvae.patch
        joins = (np.diff(under(maps.top.notes), axis=1) == 0) & np.diff(selected, axis=1)
        kept = (np.pad(joins, ((0, 0), (1, 0))) | np.pad(joins, ((0, 0), (0, 1)))) & ~selected
        cells = np.pad(kept, ((0, 0), (1, 1)))[:, self.start : self.stop + 2].repeat(patch, axis=1)
        return cells[:, patch - self._padding[0] : self._padding[1] - patch].repeat(patch, axis=0)

    def paint(self, sketches: Sketches) -> list[Patch]:
        """The audio of each take."""
        decoded = self.chain.decode(
            sketches.to_decode, self.start - 2 * sketches.origin, self.stop - 2 * sketches.origin
        )
        (at, blender), continuing = self._prepared.result(), self._continuing(sketches.stored[0])

        def render(melif: np.ndarray) -> Patch:
            target = np.pad(melif, ((0, 0), (0, 0), self._padding))
            return Patch(at, *blender.replace(target, self._loudest(), continuing))

        with stage("blend"):
            return list(_takes.map(render, decoded) if len(decoded) > 1 else map(render, decoded))

    def erase(self, strength: float) -> Patch:
        at, blender = self._prepared.result()
        with stage("blend"):
            return Patch(at, *blender.erase(strength))


def reencode(chain: Chain, track: Track, maps: Codemaps, selection: Selection) -> Codemaps:
    """The codemaps with the selected cells, and no others, encoded afresh from the track."""
    columns = np.flatnonzero(selection.bottom.any(axis=0)) // 2
    first, stop = max(0, int(columns[0]) - 2), min(maps.columns, int(columns[-1]) + 3)
    free = selection.mask[:, first:stop] if selection.layer == "top" else False
    fixed = np.where(free, -1, maps.top.codes[:, first:stop])
    top, bottom = chain.encode(spectrogram(chain.config, track, 2 * first, 2 * stop), fixed)
    result, below = maps.copy(), np.s_[:, 2 * first : 2 * stop]
    result.top.codes[:, first:stop] = top
    np.copyto(result.bottom.codes[below], bottom, where=selection.bottom[below])
    return result
