"""From codemaps alone to audio, and new notes."""

import math
from dataclasses import replace
from zlib import crc32

import numpy as np

from ...audio.clip import fade_ends, fit
from ...dsp.runs import runs
from ...geometry import SPLIT
from ...jobs import PITCHES
from ...progress import reporting
from ...sinusoidal.picture import noise_of, slots, to_tone
from ...sinusoidal.synthesis import additive
from ...sinusoidal.synthesis.expression import add_shimmer, generate_f0_cents, typical_inharmonicity
from ...sinusoidal.synthesis.filtered_noise import mono_noise
from ...sinusoidal.tone import partial_count
from ...sinusoidal.transforms.postprocessing import apply_release
from ...stages import stage
from ..chain import Brush, Chain
from ..codemaps import Codemaps, Contour
from . import sampling
from .splice import fade_in

#: Seconds that a new note goes on after its release.
TAIL_SECONDS = 1.0
_SAMPLED_TAIL_SECONDS = 0.5  # by then a released note has fallen by 75 dB, and its last frame will do for the rest
_SPLICE_FRAMES = 4  # over which a release that was moved takes up its own level
_PART_COLUMNS = 256  # top columns that are rendered at once, which is more than a minute


def level_contour(chain: Chain, maps: Codemaps) -> Contour:
    """For codemaps that came with none: a steady pitch, and each column's usual inharmonicity."""
    contour = Contour.level(chain.geometry, SPLIT * maps.columns)
    notes = [divmod(int(np.bincount(column).argmax()), PITCHES) for column in maps.bottom.notes.T]
    contour.stretch[:] = [
        typical_inharmonicity(chain.config.expression(instrument), pitch) for instrument, pitch in notes
    ]
    return contour


def render_picture(chain: Chain, maps: Codemaps, picture: np.ndarray, seconds: float) -> np.ndarray:
    """[sample] at a gain of 1.

    The commonest pitch of each column and the contour give one f0 curve, so the phase runs on from note to note. Cells
    of another pitch keep their interval to it.
    """
    geometry, spec, contour = chain.geometry, chain.config.spectrogram, maps.contour or level_contour(chain, maps)
    width, length = geometry.cell_frames("bottom"), max(1, round(seconds * geometry.rate))
    count = min(length // geometry.hop + 2, picture.shape[2] + 1)
    frames = np.minimum(np.arange(count), picture.shape[2] - 1)
    picture, cents, notes = picture[..., frames], contour.cents.ravel()[frames], maps.bottom.notes
    main_pitches = np.array([np.bincount(column).argmax() for column in maps.bottom.pitch.T])
    first_pitch, frame_pitches = int(main_pitches[0]), main_pitches[frames // width]
    cycles = additive.turns(geometry, first_pitch, cents + 100 * (frame_pitches - first_pitch))

    seed = crc32(contour.cents[0].tobytes() + notes[:, 0].tobytes())  # not the codes, which may be yet to come
    rng, noise = np.random.default_rng(seed), noise_of(spec, picture, 1.0)
    phases = additive.starting_phases(
        partial_count(geometry, int(maps.bottom.pitch.min())), np.random.default_rng([seed, first_pitch])
    )
    samples = np.zeros((count - 1) * geometry.hop, np.float32)
    with stage("synthesis"):
        for note, main_pitch in np.unique(
            np.stack(np.broadcast_arrays(notes, main_pitches)).reshape(2, -1), axis=1
        ).T.tolist():
            instrument, pitch = divmod(note, PITCHES)
            is_own = (notes == note) & (main_pitches == main_pitch)  # [band, column]
            partial_bands = slots(spec.axis, pitch).partial_bins // geometry.cell_bins("bottom")
            for start, stop in runs(is_own.any(axis=0) & (np.arange(notes.shape[1]) * width < count)):
                first, last = max(0, start * width - 1), min(count, stop * width + 1)
                columns = frames[first:last] // width
                own_cents = cents[first:last] + 100 * (frame_pitches[first:last] - main_pitch)
                tone = to_tone(
                    spec, picture[..., first:last], 1.0, pitch, own_cents, float(np.median(contour.stretch[start:stop]))
                )
                tone = add_shimmer(geometry, tone, chain.config.expression(instrument), contour.shimmer[columns], rng)
                np.copyto(
                    noise[:, first:last],
                    tone.noise,
                    where=is_own[:, columns].repeat(geometry.cell_bins("bottom"), axis=0),
                )
                levels = additive.amplitudes(geometry, tone) * is_own[partial_bands][:, columns]
                ratios, under = (
                    tone.ratios * 2 ** ((pitch - main_pitch) / 12),
                    slice(first * geometry.hop, (last - 1) * geometry.hop),
                )
                samples[under] += additive.oscillate(geometry, cycles[under], ratios, levels, phases[: len(ratios)])
        samples += mono_noise(geometry, noise, rng)
    samples = fit(samples, length)
    fade_ends(samples, geometry.rate // 1000, geometry.rate // 200)
    return samples


def render(chain: Chain, maps: Codemaps, seconds: float) -> np.ndarray:
    """The codemaps as [sample] at a gain of 1. Long ones are rendered in parts that overlap by a column."""
    geometry = chain.geometry
    column_samples = geometry.cell_frames("top") * geometry.hop
    samples = np.zeros(max(1, round(seconds * geometry.rate)), np.float32)
    for first in reporting("decoding", range(0, -(-len(samples) // column_samples), _PART_COLUMNS)):
        part = maps.select(np.arange(first, min(first + _PART_COLUMNS + 1, maps.columns)))
        target = samples[first * column_samples :][: part.columns * column_samples]
        rendered = render_picture(
            chain, part, chain.decode([part], 0, SPLIT * part.columns)[0], len(target) / geometry.rate
        )
        if first:
            share = fade_in(column_samples // 8)[: len(target)]
            rendered[: len(share)] = np.sqrt(share) * rendered[: len(share)] + np.sqrt(1 - share) * target[: len(share)]
        target[:] = rendered
    return samples


def _move_release(picture: np.ndarray, sampled: int, wanted: int, frames: int) -> np.ndarray:
    """The picture with its release brought forward from frame `sampled` to frame `wanted`, in `frames` frames.

    With 32 and 12, frames 0 to 12 are followed by 32 onwards, which start at the level of frame 12.
    """
    places = np.arange(frames)
    places[wanted:] += sampled - wanted
    moved = picture.take(places, axis=2, mode="clip")
    step = picture[..., wanted : wanted + 1] - picture[..., sampled : sampled + 1]
    moved[..., wanted:] += step * np.exp(-np.arange(frames - wanted) / _SPLICE_FRAMES, dtype=np.float32)
    moved[:-1] = moved[:-1].clip(min=0)
    return moved


def new_note(chain: Chain, brush: Brush, seed: int) -> tuple[Codemaps, np.ndarray, float]:
    """The labels and contour, the picture and the seconds of a new note."""
    config, geometry, expression = chain.config, chain.geometry, chain.config.expression(brush.instrument)
    column_seconds, width = geometry.column_seconds("top"), geometry.cell_frames("top")
    seconds = config.spectrogram.note_seconds if brush.seconds is None else brush.seconds + TAIL_SECONDS
    held = math.ceil((seconds - TAIL_SECONDS) / column_seconds - 1e-9)
    columns, tail = geometry.columns(seconds), math.ceil(_SAMPLED_TAIL_SECONDS / column_seconds)
    player = sampling.player_for(chain, brush, brush.pitch, seed)
    (picture,) = sampling.sample_notes(
        chain, brush, [sampling.NoteRequest(brush.pitch, held + tail, seed, player, held_columns=held)]
    )

    # The networks release a note on a column's edge.
    release = held * width if brush.seconds is None else round(brush.seconds / geometry.frame_seconds)
    picture = _move_release(picture, held * width, release, columns * width)
    picture[..., math.ceil(seconds / geometry.frame_seconds) + 1 :] = 0
    picture = apply_release(config, picture, release)

    contour = Contour.level(
        geometry, SPLIT * columns, typical_inharmonicity(expression, brush.pitch), expression.shimmer
    )
    rng = np.random.default_rng([seed, 2])
    contour.cents.reshape(-1)[:] = generate_f0_cents(
        expression, contour.cents.size, geometry.frame_seconds, brush.vibrato, rng
    )
    return replace(chain.blank(columns, brush.instrument, brush.pitch), contour=contour), picture, seconds
