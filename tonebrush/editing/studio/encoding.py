"""From a track's audio to codes, with each cell's pitch label and the contour."""

from collections.abc import Sequence
from itertools import pairwise

import numpy as np
from scipy.ndimage import binary_dilation

from ...dsp.melody import Melody
from ...dsp.notes import is_harmonic_interval
from ...dsp.runs import runs
from ...geometry import LAYERS, SPLIT, Geometry
from ...jobs import Encode
from ...progress import reporting
from ...sinusoidal.analysis.f0_refinement import GUIDED_BEYOND_SEMITONES, refined_curve
from ...sinusoidal.analysis.harmonics import analyse
from ...sinusoidal.picture import CHANNELS, to_picture
from ...sinusoidal.tone import Tone
from ...stages import stage
from .. import threads
from ..chain import Chain
from ..codemaps import PENDING, UNLABELLED, WIDEST_CENTS, Codemaps, Contour
from ..pitch_analysis import melody_of
from ..track import Track, read_padded
from .excerpt import Timeline
from .note_plan import in_labelled_octaves

_MARGIN_FRAMES = 8  # that are analysed to either side
_LONGEST_ANALYSIS = 64  # bottom columns that are analysed at once
_PART_COLUMNS, _PARTS_AT_ONCE = 48, 2  # top columns in one job, and jobs in one request
_CONTEXT_COLUMNS = 6  # top columns to either side that affect a column's codes
_MISLABELLED_SEMITONES = 0.9  # a played pitch this far from a cell's label gives the cell a new one


def _melody_under(chain: Chain, track: Track, maps: Codemaps, first: int, stop: int) -> Melody:
    seconds = chain.geometry.column_seconds("top")
    return in_labelled_octaves(melody_of(track, first * seconds, stop * seconds), maps, seconds / SPLIT)


def label_columns(chain: Chain, maps: Codemaps, melody: Melody, columns: range, default_pitch: int) -> None:
    """In place, the unlabelled cells of these bottom columns get the pitch of the note that fills most of each.

    A rest bears the pitch of the note before it. Where there is no note, the cells bear `default_pitch`.
    """
    assert maps.contour
    geometry, own = chain.geometry, slice(columns.start, columns.stop)
    unlabelled = maps.bottom.pitch[:, own] == UNLABELLED
    if not unlabelled.any():
        return
    frames = geometry.frames_under(columns.start, columns.stop)
    seconds = np.arange(frames.start, frames.stop) * geometry.frame_seconds
    pitches, pitched, midi = (
        np.full(len(columns), default_pitch),
        np.zeros(len(columns)),
        np.full(len(seconds), default_pitch),
    )
    if melody.notes:
        middles = seconds.reshape(len(columns), -1).mean(axis=1)
        sounding = np.searchsorted([note.start for note in melody.notes[1:]], middles, "right")
        centres, midi = np.array([note.midi for note in melody.notes])[sounding], melody.curve(seconds)
        column_midi = np.median(midi.reshape(len(columns), -1), axis=1)
        centres = np.where(np.abs(column_midi - centres) > GUIDED_BEYOND_SEMITONES + 1, column_midi, centres)  # a slide
        if not melody.is_phrase:  # the owner's label decides a lone note's octave
            is_own = np.array([abs(apart) < 0.6 or is_harmonic_interval(apart) for apart in centres - default_pitch])
            centres = np.where(is_own, default_pitch, centres)
            midi = np.where(np.abs(midi - centres.repeat(len(midi) // len(columns))) > 6, default_pitch, midi)
        pitches = np.rint(centres).clip(chain.config.lowest_pitch, chain.config.highest_pitch).astype(int)
        pitched = np.array([not note.chord for note in melody.notes])[sounding]
    np.copyto(maps.bottom.pitch[:, own], pitches.astype(np.int16), where=unlabelled)
    whole = unlabelled.all(axis=0)
    maps.contour.pitched[own][whole] = pitched[whole]
    cents = 100 * (midi.reshape(len(columns), -1) - pitches[:, None]) * pitched[:, None]
    maps.contour.cents[own][whole] = cents.clip(-WIDEST_CENTS, WIDEST_CENTS)[whole]
    top = np.s_[:, columns.start // SPLIT : columns.stop // SPLIT]
    np.copyto(maps.top.pitch[top], maps.bottom.pitch[::SPLIT, own][:, ::SPLIT], where=maps.top.pitch[top] == UNLABELLED)


def label_pending(chain: Chain, track: Track, maps: Codemaps, default_pitch: int) -> Codemaps:
    """A copy in which every cell has a pitch label."""
    labelled = maps.copy()
    unlabelled = (maps.bottom.pitch == UNLABELLED).reshape(-1, maps.columns, SPLIT).any(axis=(0, 2))
    for first, stop in runs(unlabelled):
        melody = _melody_under(chain, track, maps, first, stop)
        label_columns(chain, labelled, melody, range(SPLIT * first, SPLIT * stop), default_pitch)
    return labelled


def analyse_frames(
    geometry: Geometry, track: Track, melody: Melody | None, start: int, count: int, pitch: int, *, pitched: bool = True
) -> Tone:
    """`count` frames of the mono mix from sample `start`, as a note of this pitch. `melody` guides a slide."""
    mix, before = track.levels.mix, min(_MARGIN_FRAMES, int(start / track.rate / geometry.frame_seconds + 1e-3))
    timeline, total = Timeline.placing(geometry, track.rate, start, before), before + count + _MARGIN_FRAMES
    mono = read_padded(track, timeline.origin, timeline.sample(total), mix.offsets) @ mix.pan.astype(np.float32)
    samples, cut = timeline.to_model(mono[:, None], total), timeline.cut_ends(total, track.frames)
    cents, seconds = None, timeline.seconds(range(total))
    if melody and melody.notes:
        away = np.abs(melody.curve(seconds) - pitch)[before : before + count]
        # A label that its owner has set far from the melody is taken at its word.
        if away.min() < GUIDED_BEYOND_SEMITONES < away.max():
            cents = 100 * (refined_curve(geometry, samples, melody, seconds, cut) - pitch).clip(-24, 24)
    tone = analyse(geometry, samples, pitch, total, pitched=pitched, cut=cut, cents=cents)
    return tone.part(range(before, before + count))


def _analysis_spans(columns: np.ndarray) -> list[tuple[int, int]]:
    """The runs of true columns, cut so that none is longer than `_LONGEST_ANALYSIS`."""
    cuts = [
        np.linspace(start, stop, -(-(stop - start) // _LONGEST_ANALYSIS) + 1).astype(int)
        for start, stop in runs(columns)
    ]
    return [span for edges in cuts for span in pairwise(edges.tolist())]


def _picture_under(
    chain: Chain, track: Track, melody: Melody, maps: Codemaps, first: int, stop: int
) -> tuple[np.ndarray, Contour]:
    """The picture under these top columns, each cell at its own pitch, and the contour that goes with it.

    Where a column's cells differ in pitch, its contour is that of the commonest.
    """
    geometry, part = chain.geometry, maps.select(np.arange(first, stop))
    pitches, contour = part.bottom.pitch, part.contour or Contour.level(geometry, SPLIT * (stop - first))
    picture = np.zeros((CHANNELS, geometry.axis.bins, (stop - first) * geometry.cell_frames("top")), np.float32)
    commonest = np.array([np.bincount(column).argmax() for column in pitches.T])
    kinds = {
        (int(pitch), bool(flag)) for own, flag in zip(pitches.T, contour.pitched, strict=True) for pitch in set(own)
    }
    spans = [
        (start, end, pitch, pitched)
        for pitch, pitched in kinds
        for start, end in _analysis_spans((pitches == pitch).any(axis=0) & (contour.pitched == pitched))
    ]

    def fill(span: tuple[int, int, int, bool]) -> None:
        start, end, pitch, pitched = span
        frames, is_own = geometry.frames_under(start, end), pitches[:, start:end] == pitch
        sample = geometry.sample_of(first * geometry.cell_frames("top") + frames.start, track.rate)
        tone = analyse_frames(geometry, track, melody if pitched else None, sample, len(frames), pitch, pitched=pitched)
        shown = to_picture(chain.config.spectrogram, tone, track.levels.mix.gain)
        np.copyto(picture[..., frames.start : frames.stop], shown, where=is_own.all() or geometry.to_bins(is_own))
        leads = commonest[start:end] == pitch
        contour.cents[start:end][leads] = tone.cents.reshape(end - start, -1)[leads]
        contour.stretch[start:end][leads] = tone.inharmonicity

    with stage("analysis"):
        threads.parallel_map(fill, spans)
    return picture, contour


def _with_context(start: int, stop: int, within: tuple[int, int]) -> tuple[int, int]:
    return max(within[0], start - _CONTEXT_COLUMNS), min(within[1], stop + _CONTEXT_COLUMNS)


def encode_picture(chain: Chain, picture: np.ndarray, labelled: Codemaps) -> Codemaps:
    """A long picture goes to the VQ-VAE in parts, which keeps messages small and lets other users' edits in between.

    With 48 columns to a part and 6 of context, columns 48 to 96 are the middle of what 42 to 102 give.
    """
    width, coded = chain.geometry.cell_frames("top"), labelled.copy()
    starts = range(0, labelled.columns, _PART_COLUMNS)
    for group in (starts[at : at + _PARTS_AT_ONCE] for at in range(0, len(starts), _PARTS_AT_ONCE)):
        spans = [_with_context(start, start + _PART_COLUMNS, (0, labelled.columns)) for start in group]
        jobs = [
            Encode(picture[..., a * width : b * width], pitch=labelled.bottom.pitch[:, SPLIT * a : SPLIT * b])
            for a, b in spans
        ]
        for start, (first, _), codes in zip(group, spans, chain.encode_all(jobs), strict=True):
            for layer, own in zip(LAYERS, codes, strict=True):
                scale = Geometry.scale(layer)
                kept = own[:, scale * (start - first) :][:, : scale * _PART_COLUMNS]
                coded[layer].codes[:, scale * start :][:, : kept.shape[1]] = kept
    return coded


def _encode_part(chain: Chain, track: Track, maps: Codemaps, own: range, shown: tuple[int, int], pitch: int) -> None:
    """In place, the pending cells of the `own` top columns. The VQ-VAE is given those in `shown`."""
    assert maps.contour
    first, stop = shown
    melody = _melody_under(chain, track, maps, first, stop)
    label_columns(chain, maps, melody, range(SPLIT * first, SPLIT * stop), pitch)
    picture, contour = _picture_under(chain, track, melody, maps, first, stop)
    known_top = maps.top.codes[:, first:stop]
    job = Encode(
        picture, known_top if known_top.max() > PENDING else None, maps.bottom.pitch[:, SPLIT * first : SPLIT * stop]
    )
    below = slice(SPLIT * own.start, SPLIT * own.stop)
    takes_contour = (maps.bottom.codes[:, below] == PENDING).mean(axis=0) > 0.5
    for kept, new in zip(maps.contour, contour, strict=True):
        kept[below][takes_contour] = new[SPLIT * (own.start - first) :][: SPLIT * len(own)][takes_contour]
    for layer, codes in zip(LAYERS, chain.encode_all([job])[0], strict=True):
        scale = Geometry.scale(layer)
        target = maps[layer].codes[:, scale * own.start : scale * own.stop]
        np.copyto(target, codes[:, scale * (own.start - first) :][:, : target.shape[1]], where=target == PENDING)


def encode_pending(
    chain: Chain, track: Track, maps: Codemaps, columns: np.ndarray | slice = slice(None), default_pitch: int = 60
) -> Codemaps:
    """The maps with their pending cells encoded from the track, as far as they lie in these top `columns`."""
    wanted = np.zeros(maps.columns, bool)
    wanted[columns] = True
    pending = wanted & (maps.bottom.codes == PENDING).reshape(-1, maps.columns, SPLIT).any(axis=(0, 2))
    if not pending.any():
        return maps
    maps, parts = maps.copy(), []
    for span in runs(binary_dilation(pending)):  # with a column of context to either side
        inner = np.flatnonzero(pending[span[0] : span[1]]) + span[0]
        for start in range(int(inner[0]), int(inner[-1]) + 1, _PART_COLUMNS):
            own = range(start, min(start + _PART_COLUMNS, int(inner[-1]) + 1))
            parts.append((own, _with_context(own.start, own.stop, span)))
    for own, shown in reporting("encoding", parts):
        _encode_part(chain, track, maps, own, shown, default_pitch)
    return maps


def write_played_pitch(
    chain: Chain, maps: Codemaps, relabelled: np.ndarray | None, curves: Sequence[tuple[np.ndarray, np.ndarray]]
) -> None:
    """In place, the contour follows curves of seconds and fractional MIDI pitches that an edit has played.

    The bottom cells that are flagged in `relabelled` also get a new pitch label, where the curve has left their own.
    """
    assert maps.contour
    geometry, config, width = chain.geometry, chain.config, chain.geometry.cell_frames("bottom")
    for seconds, midi in curves:
        first = int(seconds[0] / geometry.frame_seconds + width / 2) // width
        stop = min(int(seconds[-1] / geometry.frame_seconds + width / 2) // width, len(maps.contour.cents))
        if first >= stop:
            continue
        times = np.arange(first * width, stop * width) * geometry.frame_seconds
        played = np.interp(times, seconds, midi).reshape(stop - first, width)
        labels = maps.bottom.pitch[:, first:stop]
        if relabelled is not None:
            middle = np.median(played, axis=1)
            has_left = relabelled[:, first:stop] & (np.abs(labels - middle) > _MISLABELLED_SEMITONES)
            np.copyto(
                labels, np.rint(middle).clip(config.lowest_pitch, config.highest_pitch).astype(np.int16), where=has_left
            )
            top = np.s_[:, first // SPLIT : -(-stop // SPLIT)]
            under_top = maps.bottom.pitch[::SPLIT, ::SPLIT][top]
            np.copyto(maps.top.pitch[top], under_top, where=relabelled[::SPLIT, ::SPLIT][top])
        cents = 100 * (played - np.median(labels, axis=0)[:, None])
        is_of_these_cells = np.abs(cents).min(axis=1) < 100 * GUIDED_BEYOND_SEMITONES
        maps.contour.cents[first:stop][is_of_these_cells] = cents[is_of_these_cells].clip(-WIDEST_CENTS, WIDEST_CENTS)
