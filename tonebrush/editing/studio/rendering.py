"""From codemaps alone to audio, and new notes."""

import math
from collections.abc import Iterator
from dataclasses import replace
from typing import NamedTuple
from zlib import crc32

import numpy as np

from ...audio.clip import fade_ends, fit
from ...dsp.runs import runs
from ...dsp.windows import fade_in
from ...geometry import SPLIT
from ...jobs import PITCHES
from ...process.progress import reporting
from ...process.stages import stage
from ...sinusoidal.picture import LEVELS, noise_of, slots, to_tone
from ...sinusoidal.synthesis import additive
from ...sinusoidal.synthesis.expression import add_shimmer, generate_f0_cents, typical_inharmonicity
from ...sinusoidal.synthesis.filtered_noise import mono_noise
from ...sinusoidal.tone import partial_count
from ...sinusoidal.transforms.postprocessing import apply_release
from ..chain import Chain
from ..codemaps import Codemaps, Contour, commonest_by_column
from ..requests import TAIL_SECONDS, NewNote
from . import sampling

_SAMPLED_TAIL_SECONDS = 0.5  # by then a released note has fallen by 75 dB; its last frame is held
_SPLICE_FRAMES = 4  # over which a release that was moved takes up its own level
_PART_COLUMNS = 256  # top columns that are rendered at once, which is more than a minute
_CROSSFADES_PER_COLUMN = 8  # parts are crossfaded over an eighth of the column that they share
_FADE_IN_MS = 1  # avoids a click, and keeps the attack
_FADE_OUT_MS = 5  # avoids a click where a note is still sounding


def level_contour(chain: Chain, maps: Codemaps) -> Contour:
    """Make a contour for maps with none: a steady pitch, and each column's usual inharmonicity."""
    contour = Contour.level(chain.geometry, SPLIT * maps.columns)
    for column, note in enumerate(commonest_by_column(maps.bottom.notes).tolist()):
        instrument, pitch = divmod(note, PITCHES)
        contour.stretch[column] = typical_inharmonicity(chain.config.expression(instrument), pitch)
    return contour


class _Run(NamedTuple):
    """Neighbouring bottom columns that hold cells of one note, and have one commonest pitch."""

    instrument: int
    pitch: int
    main_pitch: int
    cells: np.ndarray  # bool [band, column], over the whole map
    start: int
    stop: int


def _find_runs(notes: np.ndarray, main_pitches: np.ndarray, is_played: np.ndarray) -> Iterator[_Run]:
    """Split [band, column] note numbers into runs, within the columns that are played."""
    pairs = np.stack(np.broadcast_arrays(notes, main_pitches)).reshape(2, -1)
    for note, main_pitch in np.unique(pairs, axis=1).T.tolist():
        instrument, pitch = divmod(note, PITCHES)
        cells = (notes == note) & (main_pitches == main_pitch)
        for start, stop in runs(cells.any(axis=0) & is_played):
            yield _Run(instrument, pitch, main_pitch, cells, start, stop)


def render_picture(chain: Chain, maps: Codemaps, picture: np.ndarray, seconds: float) -> np.ndarray:
    """Synthesise a [channel, bin, frame] picture as [sample] audio, at a gain of 1.

    The commonest pitch of each column and the contour give one f0 curve, so the phase runs on from
    note to note. Cells of another pitch keep their interval to it.
    """
    geometry = chain.geometry
    spec = chain.config.spectrogram
    contour = maps.contour or level_contour(chain, maps)
    column_frames = geometry.cell_frames("bottom")
    band_bins = geometry.cell_bins("bottom")
    length = max(1, round(seconds * geometry.rate))
    count = min(length // geometry.hop + 2, picture.shape[2] + 1)
    frames = np.minimum(np.arange(count), picture.shape[2] - 1)
    picture = picture[..., frames]

    cents = contour.cents.ravel()[frames]
    main_pitches = commonest_by_column(maps.bottom.pitch)
    frame_pitches = main_pitches[frames // column_frames]
    first_pitch = int(main_pitches[0])
    cycles = additive.turns(geometry, first_pitch, cents + 100 * (frame_pitches - first_pitch))

    # The seed does not depend on the codes, which may still be pending.
    notes = maps.bottom.notes
    seed = crc32(contour.cents[0].tobytes() + notes[:, 0].tobytes())
    rng = np.random.default_rng(seed)
    most_partials = partial_count(geometry, int(maps.bottom.pitch.min()))
    phases = additive.starting_phases(most_partials, np.random.default_rng([seed, first_pitch]))

    noise = noise_of(spec, picture, 1.0)
    samples = np.zeros((count - 1) * geometry.hop, np.float32)
    is_played = np.arange(notes.shape[1]) * column_frames < count
    with stage("synthesis"):
        for run in _find_runs(notes, main_pitches, is_played):
            first = max(0, run.start * column_frames - 1)
            stop = min(count, run.stop * column_frames + 1)
            columns = frames[first:stop] // column_frames
            run_cents = cents[first:stop] + 100 * (frame_pitches[first:stop] - run.main_pitch)
            inharmonicity = float(np.median(contour.stretch[run.start : run.stop]))
            tone = to_tone(spec, picture[..., first:stop], 1.0, run.pitch, run_cents, inharmonicity)
            expression = chain.config.expression(run.instrument)
            tone = add_shimmer(geometry, tone, expression, contour.shimmer[columns], rng)

            is_own = run.cells[:, columns]  # [band, frame]
            np.copyto(noise[:, first:stop], tone.noise, where=is_own.repeat(band_bins, axis=0))
            partial_bands = slots(spec.axis, run.pitch).partial_bins // band_bins
            amplitudes = additive.amplitudes(geometry, tone) * is_own[partial_bands]
            ratios = tone.ratios * 2 ** ((run.pitch - run.main_pitch) / 12)
            span = slice(first * geometry.hop, (stop - 1) * geometry.hop)
            run_phases = phases[: len(ratios)]
            samples[span] += additive.oscillate(geometry, cycles[span], ratios, amplitudes, run_phases)
        samples += mono_noise(geometry, noise, rng)
    samples = fit(samples, length)
    fade_ends(samples, geometry.rate * _FADE_IN_MS // 1000, geometry.rate * _FADE_OUT_MS // 1000)
    return samples


def render(chain: Chain, maps: Codemaps, seconds: float) -> np.ndarray:
    """Decode maps to [sample] audio at a gain of 1, in parts that overlap by a column."""
    geometry = chain.geometry
    column_samples = geometry.cell_frames("top") * geometry.hop
    samples = np.zeros(max(1, round(seconds * geometry.rate)), np.float32)
    columns = math.ceil(len(samples) / column_samples)
    for first in reporting("decoding", range(0, columns, _PART_COLUMNS)):
        part = maps.select(np.arange(first, min(first + _PART_COLUMNS + 1, maps.columns)))
        target = samples[first * column_samples :][: part.columns * column_samples]
        part_seconds = len(target) / geometry.rate
        stop = SPLIT * part.columns
        rendered = render_picture(chain, part, chain.decode([part], 0, stop)[0], part_seconds)
        if first:
            share = fade_in(column_samples // _CROSSFADES_PER_COLUMN)[: len(target)]
            overlap = slice(len(share))
            fading_in = np.sqrt(share) * rendered[overlap]
            fading_out = np.sqrt(1 - share) * target[overlap]
            rendered[overlap] = fading_in + fading_out
        target[:] = rendered
    return samples


def _move_release(picture: np.ndarray, sampled: int, wanted: int, frames: int) -> np.ndarray:
    """Bring a picture's release forward from frame `sampled` to `wanted`, in `frames` frames.

    With 32 and 12, frames 0 to 12 are followed by 32 onwards, which start at frame 12's level.
    """
    places = np.arange(frames)
    places[wanted:] += sampled - wanted
    moved = picture.take(places, axis=2, mode="clip")
    step = picture[..., wanted : wanted + 1] - picture[..., sampled : sampled + 1]
    decay = np.exp(-np.arange(frames - wanted) / _SPLICE_FRAMES, dtype=np.float32)
    moved[..., wanted:] += step * decay
    moved[LEVELS] = moved[LEVELS].clip(min=0)
    return moved


def _generate_contour(chain: Chain, note: NewNote, columns: int, seed: int) -> Contour:
    """Generate a new note's f0 curve, inharmonicity and shimmer, for this many top columns."""
    geometry = chain.geometry
    expression = chain.config.expression(note.brush.instrument)
    inharmonicity = typical_inharmonicity(expression, note.brush.pitch)
    contour = Contour.level(geometry, SPLIT * columns, inharmonicity, expression.shimmer)
    rng = np.random.default_rng([seed, 2])
    cents = contour.cents.reshape(-1)
    cents[:] = generate_f0_cents(expression, len(cents), geometry.frame_seconds, note.vibrato, rng)
    return contour


def new_note(chain: Chain, note: NewNote, seed: int) -> tuple[Codemaps, np.ndarray, float]:
    """Sample a new note. Returns maps with its labels and contour, its picture and its seconds."""
    geometry, brush = chain.geometry, note.brush
    column_seconds = geometry.column_seconds("top")
    column_frames = geometry.cell_frames("top")
    usual_seconds = chain.config.spectrogram.note_seconds
    seconds = usual_seconds if note.seconds is None else note.seconds + TAIL_SECONDS
    held_columns = math.ceil((seconds - TAIL_SECONDS) / column_seconds - 1e-9)
    sampled_columns = held_columns + math.ceil(_SAMPLED_TAIL_SECONDS / column_seconds)
    player = sampling.player_for(chain, brush, brush.pitch, seed)
    request = sampling.NoteRequest(brush.pitch, sampled_columns, seed, player, held_columns=held_columns)
    picture = sampling.sample_notes(chain, brush, [request])[0].picture

    # The networks release a note on a column's edge.
    column_edge = held_columns * column_frames
    release = column_edge if note.seconds is None else round(note.seconds / geometry.frame_seconds)
    columns = geometry.columns(seconds)
    picture = _move_release(picture, column_edge, release, columns * column_frames)
    picture[..., math.ceil(seconds / geometry.frame_seconds) + 1 :] = 0
    picture = apply_release(chain.config, picture, release)

    blank = chain.blank(columns, brush.instrument, brush.pitch)
    contour = _generate_contour(chain, note, columns, seed)
    return replace(blank, contour=contour), picture, seconds
