"""A track's audio to codes."""

from dataclasses import replace

import numpy as np
from scipy.ndimage import binary_dilation

from ...geometry import LAYERS, SPLIT, Geometry
from ...jobs import Encode
from ...sinusoidal.analysis.f0_refinement import WIDEST_CENTS
from ...sinusoidal.analysis.harmonics import analyse
from ...sinusoidal.picture import CHANNELS, to_picture
from ...stages import stage
from ..chain import Chain
from ..codemaps import PENDING, Codemaps, Contour
from ..region import runs
from ..track import Track
from . import threads
from .excerpt import Timeline, read_padded

_MARGIN = 8  # frames analysed to either side
_LONGEST = 64  # bottom columns analysed at once
_PART, _PARTS_AT_ONCE = 48, 2  # top columns in one job, and jobs in one request
_REACH = 6  # top columns to either side that affect a column's codes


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
    return picture, tone.cents[own].reshape(stop - start, -1), tone.inharmonicity


def picture_of(chain: Chain, track: Track, maps: Codemaps, first: int, stop: int) -> tuple[np.ndarray, Contour]:
    """The picture under these top columns, each cell at its own pitch, and the contour that goes with it.

    Where a column's cells differ in pitch, its contour is that of the commonest.
    """
    geometry, part = chain.geometry, maps.select(np.arange(first, stop))
    pitches, contour = part.bottom.pitch, part.contour or Contour.level(geometry, SPLIT * (stop - first))
    picture = np.zeros((CHANNELS, geometry.axis.bins, (stop - first) * geometry.cell_frames("top")), np.float32)
    commonest = np.array([np.bincount(column).argmax() for column in pitches.T])
    present = {
        (int(pitch), bool(flag)) for own, flag in zip(pitches.T, contour.pitched, strict=True) for pitch in set(own)
    }
    pieces = [
        (start, end, pitch, pitched)
        for pitch, pitched in present
        for start, end in _pieces((pitches == pitch).any(axis=0) & (contour.pitched == pitched))
    ]

    def fill(piece: tuple[int, int, int, bool]) -> None:
        start, end, pitch, pitched = piece
        shown, cents, stretch = _analysed(chain, track, SPLIT * first + start, SPLIT * first + end, pitch, pitched)
        frames, own = geometry.frames_under(start, end), pitches[:, start:end] == pitch
        np.copyto(picture[..., frames.start : frames.stop], shown, where=own.all() or geometry.to_bins(own))
        leads = commonest[start:end] == pitch
        contour.cents[start:end][leads], contour.stretch[start:end][leads] = cents[leads], stretch

    with stage("analysis"):
        threads.parallel_map(fill, pieces)
    return picture, contour


def _pieces(columns: np.ndarray) -> list[tuple[int, int]]:
    """The runs of true columns, cut so that none is longer than `_LONGEST`."""
    cuts = [np.linspace(start, stop, -(-(stop - start) // _LONGEST) + 1).astype(int) for start, stop in runs(columns)]
    return [(int(start), int(stop)) for edges in cuts for start, stop in zip(edges, edges[1:], strict=False)]


def encode_picture(chain: Chain, picture: np.ndarray, labelled: Codemaps) -> Codemaps:
    """A long picture goes to the VQ-VAE in parts, which keeps messages small and lets other users' edits in between.

    With 48 columns to a part and 6 of context, columns 48 to 96 are the middle of what 42 to 102 give.
    """
    width, coded = chain.geometry.cell_frames("top"), labelled.copy()
    starts = range(0, labelled.columns, _PART)
    for group in (starts[at : at + _PARTS_AT_ONCE] for at in range(0, len(starts), _PARTS_AT_ONCE)):
        spans = [(max(0, start - _REACH), start + _PART + _REACH) for start in group]
        jobs = [
            Encode(picture[..., a * width : b * width], pitch=labelled.bottom.pitch[:, SPLIT * a : SPLIT * b])
            for a, b in spans
        ]
        for start, (first, _), codes in zip(group, spans, chain.encode_all(jobs), strict=True):
            for layer, own in zip(LAYERS, codes, strict=True):
                scale = Geometry.scale(layer)
                kept = own[:, scale * (start - first) :][:, : scale * _PART]
                coded[layer].codes[:, scale * start :][:, : kept.shape[1]] = kept
    return coded


def encode_track(chain: Chain, track: Track, labelled: Codemaps) -> tuple[Codemaps, np.ndarray]:
    """All of a track under these labels, and its picture."""
    picture, contour = picture_of(chain, track, labelled, 0, labelled.columns)
    return replace(encode_picture(chain, picture, labelled), contour=contour), picture


def encode_pending(chain: Chain, track: Track, maps: Codemaps, columns: np.ndarray | slice = slice(None)) -> Codemaps:
    """The maps with their pending cells encoded from the track, as far as they lie in these top `columns`."""
    wanted = np.zeros(maps.columns, bool)
    wanted[columns] = True
    masks = {layer: (maps[layer].codes == PENDING) & wanted.repeat(Geometry.scale(layer)) for layer in LAYERS}
    if not masks["bottom"].any():
        return maps
    touched = masks["bottom"].reshape(-1, maps.columns, SPLIT).any(axis=(0, 2))  # [top column]
    spans = runs(binary_dilation(touched))  # with a column of context to either side
    analysed = [picture_of(chain, track, maps, first, stop) for first, stop in spans]
    jobs = [
        Encode(picture, maps.top.codes[:, first:stop], maps.bottom.pitch[:, SPLIT * first : SPLIT * stop])
        for (first, stop), (picture, _) in zip(spans, analysed, strict=True)
    ]
    for (first, stop), (_, contour), codes in zip(spans, analysed, chain.encode_all(jobs), strict=True):
        maps, below = maps.recoded(masks, first, *codes), slice(SPLIT * first, SPLIT * stop)
        mostly = masks["bottom"][:, below].mean(axis=0) > 0.5  # the columns that take the new contour
        for kept, new in zip(maps.contour or (), contour, strict=False):
            kept[below][mostly] = new[mostly]
    return maps


def note_pitch_curve(geometry: Geometry, maps: Codemaps, seconds: np.ndarray, pitches: np.ndarray) -> None:
    """Write into the contour the fractional MIDI `pitches` that an edit played at these seconds."""
    assert maps.contour
    cents, (first, last) = maps.contour.cents.reshape(-1), seconds[[0, -1]] / geometry.frame_seconds
    frames = np.arange(max(0, int(np.ceil(first))), min(len(cents), int(last) + 1))
    labels = np.median(maps.bottom.pitch[:, frames // geometry.cell_frames("bottom")], axis=0)
    played = 100 * (np.interp(frames * geometry.frame_seconds, seconds, pitches) - labels)
    cents[frames] = np.where(np.abs(played) <= WIDEST_CENTS, played, cents[frames])
