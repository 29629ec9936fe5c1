"""A track's audio to codes."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from ...geometry import SPLIT
from ...jobs import Encode
from ...partials.analysis import analyse
from ...partials.picture import CHANNELS, to_picture
from ...stages import stage
from ..chain import Chain
from ..codemaps import Codemaps, Contour
from ..region import Selection, runs
from ..track import Track
from .excerpt import Timeline, read_padded

_MARGIN = 8  # frames analysed to either side
_LONGEST = 64  # bottom columns analysed at once


def _analysed(
    chain: Chain, track: Track, start: int, stop: int, pitch: int, pitched: bool
) -> tuple[np.ndarray, np.ndarray, float]:
    """The picture under these bottom columns, its [column, frame] cents, and its stretch."""
    geometry, mix = chain.geometry, track.levels.mix
    frames = geometry.frames_under(start, stop)
    before, count = min(_MARGIN, frames.start), len(frames)
    total = before + count + _MARGIN
    timeline = Timeline(geometry, track.rate, geometry.sample_of(frames.start - before, track.rate))
    mono = read_padded(track, timeline.origin, timeline.sample(total), mix.offsets) @ mix.pan.astype(np.float32)
    cut = (timeline.origin > 0, timeline.sample(total) < track.frames)
    tone = analyse(geometry, timeline.to_model(mono[:, None], total), pitch, total, pitched=pitched, cut=cut)
    own = slice(before, before + count)
    picture = to_picture(chain.config.spectrogram, tone, mix.gain)[..., own]
    return picture, tone.cents[own].reshape(stop - start, -1), tone.stretch


def picture_of(chain: Chain, track: Track, maps: Codemaps, first: int, stop: int) -> tuple[np.ndarray, Contour]:
    """The picture under these top columns, each cell at its own pitch, and the contour that goes with it.

    Where a column's cells differ in pitch, its contour is that of the commonest.
    """
    geometry, part = chain.geometry, maps.select(np.arange(first, stop))
    pitches, contour = part.bottom.pitch, part.contour or Contour.level(geometry, SPLIT * (stop - first))
    picture = np.zeros((CHANNELS, geometry.axis.bins, (stop - first) * geometry.cell_frames("top")), np.float32)
    commonest = np.array([np.bincount(column).argmax() for column in pitches.T])
    with stage("analysis"):
        for pitch, pitched in {
            (int(p), bool(flag)) for own, flag in zip(pitches.T, contour.pitched, strict=True) for p in set(own)
        }:
            for start, end in _pieces((pitches == pitch).any(axis=0) & (contour.pitched == pitched)):
                shown, cents, stretch = _analysed(
                    chain, track, SPLIT * first + start, SPLIT * first + end, pitch, pitched
                )
                frames = geometry.frames_under(start, end)
                np.copyto(
                    picture[..., frames.start : frames.stop],
                    shown,
                    where=geometry.to_bins(pitches[:, start:end] == pitch),
                )
                leads = commonest[start:end] == pitch
                contour.cents[start:end][leads], contour.stretch[start:end][leads] = cents[leads], stretch
    return picture, contour


def _pieces(columns: np.ndarray) -> list[tuple[int, int]]:
    """The runs of true columns, cut so that none is longer than `_LONGEST`."""
    cuts = [np.linspace(start, stop, -(-(stop - start) // _LONGEST) + 1).astype(int) for start, stop in runs(columns)]
    return [(int(start), int(stop)) for edges in cuts for start, stop in zip(edges, edges[1:], strict=False)]


def encoded(chain: Chain, track: Track, labelled: Codemaps) -> tuple[Codemaps, np.ndarray]:
    """All of a track under these labels, and its picture."""
    picture, contour = picture_of(chain, track, labelled, 0, labelled.columns)
    (codes,) = chain.encode_all([Encode(picture, pitch=labelled.bottom.pitch)])
    return replace(labelled.with_codes(*codes), contour=contour), picture


def reencoded(chain: Chain, tracks: Sequence[Track], maps: Codemaps, selection: Selection) -> list[Codemaps]:
    """For each track, the maps with the selected cells, and no others, encoded afresh from it."""
    first, stop = selection.top_columns(1)
    below, fixed = slice(SPLIT * first, SPLIT * stop), selection.kept_top(maps.top.codes, first, stop)
    analysed = [picture_of(chain, track, maps, first, stop) for track in tracks]
    codes = chain.encode_all([Encode(picture, fixed, maps.bottom.pitch[:, below]) for picture, _ in analysed])
    results = [maps.recoded(selection.masks(), first, *own) for own in codes]
    mostly = selection.bottom[:, below].mean(axis=0) > 0.5  # the columns that take the new contour
    for result, (_, contour) in zip(results, analysed, strict=True):
        for kept, new in zip(result.contour or (), contour, strict=False):
            kept[below][mostly] = new[mostly]
    return results
