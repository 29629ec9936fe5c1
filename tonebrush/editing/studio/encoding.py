"""From a track's audio to codes, with each cell's pitch label and the contour."""

import math
from collections.abc import Sequence
from itertools import pairwise
from typing import NamedTuple

import numpy as np
from scipy.ndimage import binary_dilation

from ...dsp.runs import runs
from ...geometry import LAYERS, SPLIT, Geometry
from ...jobs import Encode
from ...process.progress import reporting
from ...process.stages import stage
from ...sinusoidal.analysis.f0_refinement import GUIDED_BEYOND_SEMITONES, refined_curve
from ...sinusoidal.analysis.harmonics import analyse, analyse_spectra
from ...sinusoidal.picture import CHANNELS, to_picture
from ...sinusoidal.tone import Tone
from ...transcription.melody import Melody
from ...transcription.notes import is_harmonic_interval
from .. import threads
from ..chain import Chain
from ..codemaps import PENDING, UNLABELLED, WIDEST_CENTS, Codemaps, Contour, commonest_by_column
from ..pitch_analysis import melody_of
from ..track import Track, read_padded
from .excerpt import Timeline
from .notes.note_plan import in_labelled_octaves

_MARGIN_FRAMES = 8  # that are analysed to either side, so that the windows see real sound
_LONGEST_ANALYSIS = 64  # bottom columns that are analysed at once, which bounds the memory
_PART_COLUMNS = 48  # top columns in one job, which keeps messages small
_PARTS_AT_ONCE = 2  # jobs in one request, so that other users' edits get in between
_CONTEXT_COLUMNS = 6  # top columns to either side that affect a column's codes
_MISLABELLED_SEMITONES = 0.9  # a played pitch this far from a cell's label gives the cell a new one
_SLIDE_SEMITONES = GUIDED_BEYOND_SEMITONES + 1  # a column further from its note is part of a slide
#: A note this near to the pitch of a sound bears its label.
OWN_LABEL_SEMITONES = 0.6
_WRONG_OCTAVE_SEMITONES = 6  # a lone note's f0 that is further from its label is in another octave
_MAX_GUIDE_SEMITONES = 24  # from the label, which keeps the curve within the contour's range


class _ColumnPitches(NamedTuple):
    labels: np.ndarray  # [column] whole MIDI pitches
    pitched: np.ndarray  # [column]: false for a chord, or where there is no note
    midi: np.ndarray  # [column, frame of it] f0 curve


class _AnalysisSpan(NamedTuple):
    """Bottom columns that are analysed together, as one note."""

    start: int
    stop: int
    pitch: int
    pitched: bool


def _melody_under(chain: Chain, track: Track, maps: Codemaps, first: int, stop: int) -> Melody:
    column_seconds = chain.geometry.column_seconds("top")
    melody = melody_of(track, first * column_seconds, stop * column_seconds)
    return in_labelled_octaves(melody, maps, column_seconds / SPLIT)


def _round_to_labels(chain: Chain, midi: np.ndarray) -> np.ndarray:
    """Round fractional MIDI pitches to whole ones within the model's range."""
    return np.asarray(np.rint(midi).clip(chain.config.lowest_pitch, chain.config.highest_pitch))


def _find_column_pitches(chain: Chain, melody: Melody, columns: range, default_pitch: int) -> _ColumnPitches:
    """Find the pitch of the note that sounds in the middle of each of these bottom columns."""
    frames = chain.geometry.frames_under(columns.start, columns.stop)
    seconds = np.arange(frames.start, frames.stop) * chain.geometry.frame_seconds
    count = len(columns)
    if not melody.notes:
        midi = np.full(len(seconds), default_pitch).reshape(count, -1)
        return _ColumnPitches(np.full(count, default_pitch), np.zeros(count), midi)

    middle_seconds = seconds.reshape(count, -1).mean(axis=1)
    onset_seconds = [note.start for note in melody.notes[1:]]
    sounding = np.searchsorted(onset_seconds, middle_seconds, "right")
    note_midi = np.array([note.midi for note in melody.notes])[sounding]
    midi = melody.curve(seconds).reshape(count, -1)
    median_midi = np.median(midi, axis=1)
    is_slide = np.abs(median_midi - note_midi) > _SLIDE_SEMITONES
    note_midi = np.where(is_slide, median_midi, note_midi)
    if not melody.is_phrase:  # the sound's label decides a lone note's octave
        intervals = note_midi - default_pitch
        is_harmonic = np.array([is_harmonic_interval(interval) for interval in intervals])
        is_same = np.abs(intervals) < OWN_LABEL_SEMITONES
        note_midi = np.where(is_same | is_harmonic, default_pitch, note_midi)
        is_wrong_octave = np.abs(midi - note_midi[:, None]) > _WRONG_OCTAVE_SEMITONES
        midi = np.where(is_wrong_octave, default_pitch, midi)
    pitched = np.array([not note.chord for note in melody.notes])[sounding]
    return _ColumnPitches(_round_to_labels(chain, note_midi).astype(int), pitched, midi)


def label_columns(chain: Chain, maps: Codemaps, melody: Melody, columns: range, default_pitch: int) -> None:
    """Give the unlabelled cells of these bottom columns the pitch of their note, in place.

    A rest bears the pitch of the note before it. With no notes, the cells bear `default_pitch`.
    """
    assert maps.contour
    own = slice(columns.start, columns.stop)
    bottom_labels = maps.bottom.pitch[:, own]
    is_unlabelled = bottom_labels == UNLABELLED
    if not is_unlabelled.any():
        return
    labels, pitched, midi = _find_column_pitches(chain, melody, columns, default_pitch)
    np.copyto(bottom_labels, labels.astype(np.int16), where=is_unlabelled)
    top_labels = maps.top.pitch[:, columns.start // SPLIT : columns.stop // SPLIT]
    np.copyto(top_labels, bottom_labels[::SPLIT, ::SPLIT], where=top_labels == UNLABELLED)

    is_whole = is_unlabelled.all(axis=0)
    cents = 100 * (midi - labels[:, None]) * pitched[:, None]
    maps.contour.pitched[own][is_whole] = pitched[is_whole]
    maps.contour.cents[own][is_whole] = cents.clip(-WIDEST_CENTS, WIDEST_CENTS)[is_whole]


def label_pending(chain: Chain, track: Track, maps: Codemaps, default_pitch: int) -> Codemaps:
    """A copy in which every cell has a pitch label."""
    labelled = maps.copy()
    for first, stop in runs(Geometry.columns_over(maps.bottom.pitch == UNLABELLED)):
        melody = _melody_under(chain, track, maps, first, stop)
        label_columns(chain, labelled, melody, range(SPLIT * first, SPLIT * stop), default_pitch)
    return labelled


def _read_frames(geometry: Geometry, track: Track, start: int, count: int) -> tuple[Timeline, np.ndarray, int]:
    """Read `count` frames of the mono mix from sample `start`, with a margin to either side.

    Returns their timeline, the [1, sample] audio at the model's rate, and the frames before `start`.
    """
    frames_before = int(start / track.rate / geometry.frame_seconds + 1e-3)
    lead = min(_MARGIN_FRAMES, frames_before)
    total = lead + count + _MARGIN_FRAMES
    timeline = Timeline.placing(geometry, track.rate, start, lead)
    mix = track.levels.mix
    pan = mix.pan.astype(np.float32)
    mono = read_padded(track, timeline.origin, timeline.sample(total), mix.offsets) @ pan
    return timeline, timeline.to_model(mono[:, None], total), lead


def analyse_sustain(geometry: Geometry, track: Track, start: int, count: int, pitch: int, step: int) -> Tone:
    """Do as `analyse_frames` does for a steady note, but read only one frame in every `step`."""
    timeline, samples, lead = _read_frames(geometry, track, start, count)
    total = lead + count + _MARGIN_FRAMES
    cut = timeline.cut_ends(total, track.frames)
    tone = analyse_spectra(geometry, samples, pitch, total, cut=cut, every=step).tone(sharpen=False)
    return tone.part(range(lead // step, (lead + count) // step + 1))


def analyse_frames(
    geometry: Geometry,
    track: Track,
    melody: Melody | None,
    start: int,
    count: int,
    pitch: int,
    *,
    pitched: bool = True,
) -> Tone:
    """Analyse `count` frames of the mono mix from sample `start`, as a note of this MIDI pitch.

    `melody` guides the f0 through a slide.
    """
    timeline, samples, lead = _read_frames(geometry, track, start, count)
    total = lead + count + _MARGIN_FRAMES
    cut = timeline.cut_ends(total, track.frames)

    cents = None
    if melody and melody.notes:
        seconds = timeline.seconds(range(total))
        distance_semitones = np.abs(melody.curve(seconds) - pitch)[lead : lead + count]
        # A label that the user has set far from all of the melody is trusted over the melody.
        if distance_semitones.min() < GUIDED_BEYOND_SEMITONES < distance_semitones.max():
            semitones = refined_curve(geometry, samples, melody, seconds, cut) - pitch
            cents = 100 * semitones.clip(-_MAX_GUIDE_SEMITONES, _MAX_GUIDE_SEMITONES)
    tone = analyse(geometry, samples, pitch, total, pitched=pitched, cut=cut, cents=cents)
    return tone.part(range(lead, lead + count))


def _plan_analysis(labels: np.ndarray, pitched_columns: np.ndarray) -> list[_AnalysisSpan]:
    """Split bottom [band, column] pitch labels into runs of one pitch, of a bounded length."""
    kinds = {
        (int(pitch), bool(pitched))
        for column, pitched in zip(labels.T, pitched_columns, strict=True)
        for pitch in set(column)
    }
    spans = []
    for pitch, pitched in kinds:
        is_of_kind = (labels == pitch).any(axis=0) & (pitched_columns == pitched)
        for start, stop in runs(is_of_kind):
            count = math.ceil((stop - start) / _LONGEST_ANALYSIS)
            edges = np.linspace(start, stop, count + 1).astype(int).tolist()
            spans += [_AnalysisSpan(first, last, pitch, pitched) for first, last in pairwise(edges)]
    return spans


def _analyse_columns(
    chain: Chain,
    track: Track,
    melody: Melody,
    maps: Codemaps,
    first: int,
    stop: int,
) -> tuple[np.ndarray, Contour]:
    """Analyse these top columns into a picture and a contour, each cell at its own pitch.

    Where a column's cells differ in pitch, its contour is that of the commonest.
    """
    geometry = chain.geometry
    part = maps.select(np.arange(first, stop))
    labels = part.bottom.pitch
    commonest = commonest_by_column(labels)
    contour = part.contour or Contour.level(geometry, SPLIT * part.columns)
    part_frames = geometry.frames_under(first, stop, "top")
    picture = np.zeros((CHANNELS, geometry.axis.bins, len(part_frames)), np.float32)

    def fill(span: _AnalysisSpan) -> None:
        columns = slice(span.start, span.stop)
        frames = geometry.frames_under(span.start, span.stop)
        start = geometry.sample_of(part_frames.start + frames.start, track.rate)
        guide = melody if span.pitched else None
        tone = analyse_frames(geometry, track, guide, start, len(frames), span.pitch, pitched=span.pitched)
        span_picture = to_picture(chain.config.spectrogram, tone, track.levels.mix.gain)
        is_own_cell = labels[:, columns] == span.pitch
        is_own_bin = is_own_cell.all() or geometry.to_bins(is_own_cell)
        np.copyto(picture[..., frames.start : frames.stop], span_picture, where=is_own_bin)
        is_commonest = commonest[columns] == span.pitch
        cents = tone.cents.reshape(span.stop - span.start, -1)
        contour.cents[columns][is_commonest] = cents[is_commonest]
        contour.stretch[columns][is_commonest] = tone.inharmonicity

    spans = _plan_analysis(labels, contour.pitched)
    with stage("analysis"):
        threads.parallel_map(fill, spans)
    return picture, contour


def _add_context(columns: range, within: range) -> range:
    """Widen top columns by those that affect their codes, as far as they lie `within`."""
    start = max(within.start, columns.start - _CONTEXT_COLUMNS)
    stop = min(within.stop, columns.stop + _CONTEXT_COLUMNS)
    return range(start, stop)


def _split_into_parts(start: int, stop: int) -> list[range]:
    """Split top columns into those of each encoding job."""
    firsts = range(start, stop, _PART_COLUMNS)
    return [range(first, min(first + _PART_COLUMNS, stop)) for first in firsts]


def _slice_under(columns: range, scale: int, origin: int = 0) -> slice:
    """Index these top columns in an array with `scale` values to each, from column `origin` on."""
    return slice(scale * (columns.start - origin), scale * (columns.stop - origin))


def encode_picture(chain: Chain, picture: np.ndarray, labelled: Codemaps) -> Codemaps:
    """Encode a [channel, bin, frame] picture into a copy of the maps that hold its labels.

    A long picture goes to the VQ-VAE in parts. With 48 columns to a part and 6 of context, columns
    48 to 96 are the middle of what 42 to 102 give.
    """
    column_frames = chain.geometry.cell_frames("top")
    coded = labelled.copy()
    parts = _split_into_parts(0, labelled.columns)
    for first in range(0, len(parts), _PARTS_AT_ONCE):
        batch = parts[first : first + _PARTS_AT_ONCE]
        contexts = [_add_context(own, within=range(labelled.columns)) for own in batch]
        jobs = []
        for shown in contexts:
            labels = labelled.bottom.pitch[:, _slice_under(shown, SPLIT)]
            jobs.append(Encode(picture[..., _slice_under(shown, column_frames)], pitch=labels))
        for own, shown, result in zip(batch, contexts, chain.encode_all(jobs), strict=True):
            for layer, codes in zip(LAYERS, result, strict=True):
                scale = Geometry.scale(layer)
                own_codes = codes[:, _slice_under(own, scale, origin=shown.start)]
                coded[layer].codes[:, _slice_under(own, scale)] = own_codes
    return coded


def _encode_part(chain: Chain, track: Track, maps: Codemaps, own: range, shown: range, pitch: int) -> None:
    """Encode the pending cells of the `own` top columns, in place. The VQ-VAE is given `shown`."""
    assert maps.contour
    melody = _melody_under(chain, track, maps, shown.start, shown.stop)
    label_columns(chain, maps, melody, range(SPLIT * shown.start, SPLIT * shown.stop), pitch)
    picture, contour = _analyse_columns(chain, track, melody, maps, shown.start, shown.stop)

    in_maps = _slice_under(own, SPLIT)
    in_shown = _slice_under(own, SPLIT, origin=shown.start)
    is_mostly_pending = (maps.bottom.codes[:, in_maps] == PENDING).mean(axis=0) > 0.5
    for kept, new in zip(maps.contour, contour, strict=True):
        kept[in_maps][is_mostly_pending] = new[in_shown][is_mostly_pending]

    top_codes = maps.top.codes[:, shown.start : shown.stop]
    fixed_top = top_codes if top_codes.max() > PENDING else None
    labels = maps.bottom.pitch[:, _slice_under(shown, SPLIT)]
    (result,) = chain.encode_all([Encode(picture, fixed_top, labels)])
    for layer, codes in zip(LAYERS, result, strict=True):
        scale = Geometry.scale(layer)
        target = maps[layer].codes[:, _slice_under(own, scale)]
        own_codes = codes[:, _slice_under(own, scale, origin=shown.start)]
        np.copyto(target, own_codes, where=target == PENDING)


def encode_pending(
    chain: Chain,
    track: Track,
    maps: Codemaps,
    columns: np.ndarray | slice = slice(None),
    default_pitch: int = 60,
) -> Codemaps:
    """Encode the pending cells of these top `columns` from the track, in a copy of the maps."""
    is_wanted = np.zeros(maps.columns, bool)
    is_wanted[columns] = True
    is_pending = is_wanted & Geometry.columns_over(maps.bottom.codes == PENDING)
    if not is_pending.any():
        return maps
    parts = []
    for start, stop in runs(binary_dilation(is_pending)):  # with a column of context on each side
        pending = np.flatnonzero(is_pending[start:stop]) + start
        for own in _split_into_parts(int(pending[0]), int(pending[-1]) + 1):
            parts.append((own, _add_context(own, within=range(start, stop))))
    maps = maps.copy()
    for own, shown in reporting("encoding", parts):
        _encode_part(chain, track, maps, own, shown, default_pitch)
    return maps


def _relabel_to_played(chain: Chain, maps: Codemaps, may_change: np.ndarray, columns: slice, midi: np.ndarray) -> None:
    """Relabel, in place, the cells whose pitch a [column, frame of it] f0 curve has left."""
    labels = maps.bottom.pitch[:, columns]
    median_midi = np.median(midi, axis=1)
    has_left = may_change[:, columns] & (np.abs(labels - median_midi) > _MISLABELLED_SEMITONES)
    np.copyto(labels, _round_to_labels(chain, median_midi).astype(np.int16), where=has_left)
    top = np.s_[:, slice(*Geometry.parents(columns.start, columns.stop))]
    top_labels = maps.bottom.pitch[::SPLIT, ::SPLIT][top]
    np.copyto(maps.top.pitch[top], top_labels, where=may_change[::SPLIT, ::SPLIT][top])


def write_played_pitch(
    chain: Chain,
    maps: Codemaps,
    relabelled: np.ndarray | None,
    curves: Sequence[tuple[np.ndarray, np.ndarray]],
) -> None:
    """Write the f0 curves that an edit has played into the contour, in place.

    Each curve is a pair of seconds and fractional MIDI pitches. The bottom cells that are flagged
    in `relabelled` also get a new pitch label, where the curve has left their own.
    """
    assert maps.contour
    frame_seconds = chain.geometry.frame_seconds
    width = chain.geometry.cell_frames("bottom")
    for seconds, midi in curves:
        first = int(seconds[0] / frame_seconds + width / 2) // width
        stop = int(seconds[-1] / frame_seconds + width / 2) // width
        stop = min(stop, len(maps.contour.cents))
        if first >= stop:
            continue
        columns = slice(first, stop)
        times = np.arange(first * width, stop * width) * frame_seconds
        played_midi = np.interp(times, seconds, midi).reshape(stop - first, width)
        if relabelled is not None:
            _relabel_to_played(chain, maps, relabelled, columns, played_midi)
        column_pitch = np.median(maps.bottom.pitch[:, columns], axis=0)
        cents = 100 * (played_midi - column_pitch[:, None])
        is_near_label = np.abs(cents).min(axis=1) < 100 * GUIDED_BEYOND_SEMITONES
        cents = cents.clip(-WIDEST_CENTS, WIDEST_CENTS)
        maps.contour.cents[columns][is_near_label] = cents[is_near_label]
