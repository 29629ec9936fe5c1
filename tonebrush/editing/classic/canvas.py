"""Mel-IF and audio: analysing an upload, and rendering new codes into it."""

import math
from concurrent.futures import ThreadPoolExecutor

import numpy as np

from ...audio.clip import Clip, fade_ends, fit
from ...config import ModelConfig
from ...dsp.melif import transform
from ...dsp.phase import rephase
from ...geometry import SPLIT, Geometry
from ...stages import stage
from ..chain import Chain, SampledTakes
from ..codemaps import Codemaps, natural_seconds
from ..region import Selection
from ..spectrogram import melif_of, read_frames
from ..track import LOUDER, Levels, Mix, Patch, Track, at_level
from .blend import REACH_SECONDS, Blender

_IN_SILENCE = 10.0  # the power that an edit may have in a sound that is all silence
_ENCODER_CONTEXT = 2  # top columns
_preparing, _takes = ThreadPoolExecutor(4, "excerpt"), ThreadPoolExecutor(2, "take")


def analyse(config: ModelConfig, clip: Clip) -> tuple[np.ndarray, Levels]:
    spec, melif = config.spectrogram, transform(config.spectrogram)
    frames = config.geometry.columns(clip.seconds) * config.geometry.cell_frames("top")
    analysed, gain = melif.analyse(clip.mono(spec.rate), frames, config.vqvae.frequency_channel)
    power = np.square(melif.magnitude(analysed[0])).sum(axis=1)
    loudness = np.maximum.reduceat(power, np.arange(0, frames - 1, spec.rate / spec.hop).astype(int))
    mix = Mix(clip.pan(), clip.samples.mean(axis=0, dtype=np.float64), gain)
    return analysed, Levels(mix, loudness.tolist())


def synthesise(
    chain: Chain, maps: Codemaps, seconds: float | None = None, gain: float | None = None
) -> tuple[Clip, float]:
    """The codemaps alone as audio, and the gain used: see `at_level`."""
    config = chain.config
    seconds = natural_seconds(config, maps) if seconds is None else seconds
    (decoded,) = chain.decode([maps], 0, SPLIT * maps.columns)
    melif, rate = transform(config.spectrogram), config.spectrogram.rate
    with stage("phase"):
        spectrum = rephase(melif.stft, melif.magnitude(decoded[0]), melif.advance(decoded))
    samples = fit(melif.stft.inverse(spectrum), max(1, round(seconds * rate)))
    fade_ends(samples, rate // 2000, rate // 200)
    samples, gain = at_level(samples, gain)
    return Clip(samples, rate), gain


def spectrogram(config: ModelConfig, track: Track, start: int, stop: int, detail: int = 1) -> np.ndarray:
    """The Mel-IF, on the model's scale, under these bottom columns, with `detail` frames to each hop."""
    frames = config.geometry.frames_under(start, stop)
    return melif_of(config.spectrogram, config.geometry, track, frames, detail, config.vqvae.frequency_channel)


class Canvas:
    """The part of a track that a selection touches. The work done here follows the selection's length."""

    def __init__(self, chain: Chain, track: Track, selection: Selection) -> None:
        self.chain, self.track, self.selection = chain, track, selection
        columns = np.flatnonzero(selection.bottom.any(axis=0))
        self.start, self.stop = int(columns[0]), int(columns[-1]) + 1
        self._frames = chain.geometry.frames_under(self.start, self.stop)
        margin = math.ceil(REACH_SECONDS / chain.geometry.frame_seconds) + 1
        self._padding = (min(margin, self._frames.start), margin)  # frames of the excerpt before and after those
        self._prepared = _preparing.submit(self._prepare)  # while the models work

    def _in_excerpt(self, cells: np.ndarray) -> np.ndarray:
        """A bottom map as the excerpt's [bin, frame]. It is false past the map's end.

        With 16 frames to a column, columns 2 to 4 and a padding of 5 give frames 27 to 69. Those lie under columns
        1 to 5, whose frames start at 16.
        """
        geometry, (before, after) = self.chain.geometry, self._padding
        first, stop, width = self._frames.start - before, self._frames.stop + after, geometry.cell_frames("bottom")
        spread = geometry.to_bins(cells[:, first // width : -(-stop // width)])[:, first % width :]
        return fit(spread.T, stop - first).T

    def _prepare(self) -> tuple[int, Blender]:
        config, geometry, (before, after) = self.chain.config, self.chain.geometry, self._padding
        at, excerpt = read_frames(geometry, self.track, self._frames.start - before, self._frames.stop + after)
        with stage("excerpt"):
            mask, top_band = self._in_excerpt(self.selection.bottom), geometry.cell_bins(self.selection.layer)
            return at, Blender(transform(config.spectrogram), excerpt, self.track.levels.mix, mask, top_band)

    def _loudest(self) -> float:
        seconds = self.chain.geometry.column_seconds("bottom")
        return LOUDER * (self.track.levels.loudest(self.start * seconds, self.stop * seconds) or _IN_SILENCE)

    def _continuing(self, maps: Codemaps) -> np.ndarray:
        """The excerpt's bins and frames under kept cells that adjoin a selected cell with the same top labels."""
        selected = self.selection.bottom  # [band, column]
        same_note = np.diff(Geometry.to_bottom(maps.top.notes), axis=1) == 0  # [band, border between columns]
        seams = same_note & np.diff(selected, axis=1)
        beside_seam = np.pad(seams, ((0, 0), (1, 0))) | np.pad(seams, ((0, 0), (0, 1)))
        return self._in_excerpt(beside_seam & ~selected)

    def paint(self, sampled: SampledTakes) -> list[Patch]:
        """The audio of each take."""
        skipped = SPLIT * sampled.origin
        decoded = self.chain.decode(sampled.to_decode, self.start - skipped, self.stop - skipped)
        (at, blender), continuing = self._prepared.result(), self._continuing(sampled.stored[0])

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
    first, stop = selection.top_columns(_ENCODER_CONTEXT)
    melif = spectrogram(chain.config, track, SPLIT * first, SPLIT * stop)
    return maps.recoded(selection.masks(), first, *chain.encode(melif, selection.kept_top(maps.top.codes, first, stop)))
