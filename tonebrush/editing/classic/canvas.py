"""Between audio and Mel-IF for `classic`: analysing an upload, and rendering new codes into it."""

import math
from concurrent.futures import ThreadPoolExecutor

import numpy as np

from ...audio.clip import Clip, fade_ends, fit
from ...config import ModelConfig
from ...dsp.melif import transform
from ...dsp.phase import rephase
from ...geometry import SPLIT, Geometry
from ...process.stages import stage
from ..chain import Chain, SampledTakes
from ..codemaps import Codemaps, natural_seconds
from ..region import Selection
from ..spectrogram import melif_of, read_frames
from ..track import LOUDER, Levels, Mix, Patch, Track, at_level
from .blend import REACH_SECONDS, Blender

_POWER_IN_SILENCE = 10.0  # the frame power, on the model's scale, allowed in a wholly silent sound
_ENCODER_CONTEXT_COLUMNS = 2  # top columns on each side, so that the encoder sees no false edge
_excerpt_pool = ThreadPoolExecutor(4, "excerpt")
_take_pool = ThreadPoolExecutor(2, "take")


def analyse(config: ModelConfig, clip: Clip) -> tuple[np.ndarray, Levels]:
    """Analyse a clip into a Mel-IF of whole top columns, and the levels that edits must respect."""
    spec = config.spectrogram
    melif = transform(spec)
    frames = config.geometry.columns(clip.seconds) * config.geometry.cell_frames("top")
    mono = clip.mono(spec.rate)
    analysed, gain = melif.analyse(mono, frames, with_frequency=config.vqvae.frequency_channel)
    frame_power = np.square(melif.magnitude(analysed[0])).sum(axis=1)
    second_starts = np.arange(0, frames - 1, spec.rate / spec.hop).astype(int)
    peak_power = np.maximum.reduceat(frame_power, second_starts)
    mix = Mix(clip.pan(), clip.samples.mean(axis=0, dtype=np.float64), gain)
    return analysed, Levels(mix, peak_power.tolist())


def synthesise(
    chain: Chain,
    maps: Codemaps,
    seconds: float | None = None,
    gain: float | None = None,
) -> tuple[Clip, float]:
    """Decode the codemaps alone to audio. Also returns the gain that was used: see `at_level`."""
    config = chain.config
    rate = config.spectrogram.rate
    melif = transform(config.spectrogram)
    seconds = natural_seconds(config, maps) if seconds is None else seconds
    (decoded,) = chain.decode([maps], 0, SPLIT * maps.columns)
    with stage("phase"):
        spectrum = rephase(melif.stft, melif.magnitude(decoded[0]), melif.advance(decoded))
    samples = fit(melif.stft.inverse(spectrum), max(1, round(seconds * rate)))
    fade_ends(samples, rate // 2000, rate // 200)  # 0.5 ms in, 5 ms out
    samples, gain = at_level(samples, gain)
    return Clip(samples, rate), gain


def spectrogram(config: ModelConfig, track: Track, start: int, stop: int, detail: int = 1) -> np.ndarray:
    """The Mel-IF under these bottom columns, on the model's scale, with `detail` frames per hop."""
    frames = config.geometry.frames_under(start, stop)
    with_frequency = config.vqvae.frequency_channel
    return melif_of(config.spectrogram, config.geometry, track, frames, detail, with_frequency)


class Canvas:
    """The part of a track that a selection touches. The cost follows the selection's length."""

    def __init__(self, chain: Chain, track: Track, selection: Selection) -> None:
        self.chain = chain
        self.track = track
        self.selection = selection
        columns = np.flatnonzero(selection.bottom.any(axis=0))
        self.start = int(columns[0])  # in bottom columns
        self.stop = int(columns[-1]) + 1
        frames = chain.geometry.frames_under(self.start, self.stop)
        margin = math.ceil(REACH_SECONDS / chain.geometry.frame_seconds) + 1
        self._padding = (min(margin, frames.start), margin)  # frames before and after the columns
        self._excerpt_frames = range(frames.start - self._padding[0], frames.stop + margin)
        self._prepared = _excerpt_pool.submit(self._prepare)  # while the models work

    def _to_excerpt_mask(self, cells: np.ndarray) -> np.ndarray:
        """Expand a mask of bottom cells to the excerpt's [bin, frame]. It is false past the map's end.

        With 16 frames to a column, columns 2 to 4 and a padding of 5 give frames 27 to 69. Those
        lie under columns 1 to 5, whose frames start at 16.
        """
        geometry = self.chain.geometry
        frames = self._excerpt_frames
        column_frames = geometry.cell_frames("bottom")
        first_column, skipped_frames = divmod(frames.start, column_frames)
        stop_column = math.ceil(frames.stop / column_frames)
        mask = geometry.to_bins(cells[:, first_column:stop_column])[:, skipped_frames:]
        return fit(mask.T, len(frames)).T

    def _prepare(self) -> tuple[int, Blender]:
        """Read and analyse the excerpt. Returns its first sample in the track, and its blender."""
        geometry = self.chain.geometry
        frames = self._excerpt_frames
        first_sample, excerpt = read_frames(geometry, self.track, frames.start, frames.stop)
        with stage("excerpt"):
            melif = transform(self.chain.config.spectrogram)
            mask = self._to_excerpt_mask(self.selection.bottom)
            top_band = geometry.cell_bins(self.selection.layer)
            return first_sample, Blender(melif, excerpt, self.track.levels.mix, mask, top_band)

    def _find_power_limit(self) -> float:
        """The highest frame power that new sound may have, judged by the sound near it."""
        seconds = self.chain.geometry.column_seconds("bottom")
        nearby_power = self.track.levels.loudest(self.start * seconds, self.stop * seconds)
        return LOUDER * (nearby_power or _POWER_IN_SILENCE)

    def _find_continuing(self, maps: Codemaps) -> np.ndarray:
        """Mask the excerpt's kept cells that adjoin a selected cell with the same top labels."""
        selected = self.selection.bottom  # [band, column]
        same_note = np.diff(Geometry.to_bottom(maps.top.notes), axis=1) == 0
        seams = same_note & np.diff(selected, axis=1)  # [band, border between columns]
        beside_seam = np.pad(seams, ((0, 0), (1, 0))) | np.pad(seams, ((0, 0), (0, 1)))
        return self._to_excerpt_mask(beside_seam & ~selected)

    def paint(self, sampled: SampledTakes) -> list[Patch]:
        """Decode each take and blend it into the excerpt."""
        origin = SPLIT * sampled.origin
        decoded = self.chain.decode(sampled.to_decode, self.start - origin, self.stop - origin)
        first_sample, blender = self._prepared.result()
        continuing = self._find_continuing(sampled.stored[0])
        power_limit = self._find_power_limit()

        def render(melif: np.ndarray) -> Patch:
            target = np.pad(melif, ((0, 0), (0, 0), self._padding))
            return Patch(first_sample, *blender.replace(target, power_limit, continuing))

        with stage("blend"):
            map_takes = _take_pool.map if len(decoded) > 1 else map
            return list(map_takes(render, decoded))

    def erase(self, strength: float) -> Patch:
        """Scale the selection's amplitude by 1 − strength."""
        first_sample, blender = self._prepared.result()
        with stage("blend"):
            return Patch(first_sample, *blender.erase(strength))


def reencode(chain: Chain, track: Track, maps: Codemaps, selection: Selection) -> Codemaps:
    """Encode the selected cells, and no others, afresh from the track."""
    first, stop = selection.top_columns(_ENCODER_CONTEXT_COLUMNS)
    melif = spectrogram(chain.config, track, SPLIT * first, SPLIT * stop)
    top, bottom = chain.encode(melif, selection.kept_top(maps.top.codes, first, stop))
    return maps.recoded(selection.masks(), first, top, bottom)
