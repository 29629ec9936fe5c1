"""Codemaps alone to audio, and new notes."""

import math
from dataclasses import replace
from zlib import crc32

import numpy as np

from ...audio.clip import fade_ends, fit
from ...geometry import SPLIT
from ...jobs import PITCHES
from ...sinusoidal.picture import noise_of, slots, to_tone
from ...sinusoidal.synthesis import additive
from ...sinusoidal.synthesis.expression import add_shimmer, generate_f0_cents, typical_inharmonicity
from ...sinusoidal.synthesis.filtered_noise import mono_noise
from ...sinusoidal.transforms.postprocessing import apply_release
from ...stages import stage
from ..chain import Brush, Chain
from ..codemaps import Codemaps, Contour
from ..region import runs
from . import sampling

#: Seconds that a new note goes on after its release.
TAIL_SECONDS = 1.0
_DRAWN_TAIL_SECONDS = 0.5  # by then a released note has fallen by 75 dB, and its last frame will do for the rest
_SPLICE_FRAMES = 4


def level_contour(chain: Chain, maps: Codemaps) -> Contour:
    """For codemaps that came with none: a steady pitch, and each column's usual stretch."""
    contour = Contour.level(chain.geometry, SPLIT * maps.columns)
    notes = [divmod(int(np.bincount(column).argmax()), PITCHES) for column in maps.bottom.notes.T]
    contour.stretch[:] = [
        typical_inharmonicity(chain.config.expression(instrument), pitch) for instrument, pitch in notes
    ]
    return contour


def render(chain: Chain, maps: Codemaps, picture: np.ndarray, seconds: float) -> np.ndarray:
    """[sample] at a gain of 1. Each note that is present has an oscillator bank of its own."""
    geometry, spec, contour = chain.geometry, chain.config.spectrogram, maps.contour or level_contour(chain, maps)
    width, length = geometry.cell_frames("bottom"), max(1, round(seconds * geometry.rate))
    heard = min(length // geometry.hop + 2, picture.shape[2] + 1)  # frames
    held = np.minimum(np.arange(heard), picture.shape[2] - 1)
    picture, cents, notes = picture[..., held], contour.cents.ravel()[held], maps.bottom.notes
    samples = np.zeros((heard - 1) * geometry.hop, np.float32)
    seed = crc32(contour.cents[0].tobytes() + notes[:, 0].tobytes())  # not the codes, which may be yet to come
    rng, noise = np.random.default_rng(seed), noise_of(spec, picture, 1.0)
    with stage("synthesis"):
        for note in np.unique(notes).tolist():
            instrument, pitch = divmod(note, PITCHES)
            cycles, band = (
                additive.turns(geometry, pitch, cents),
                slots(spec.axis, pitch).partial_bins // geometry.cell_bins("bottom"),
            )
            # Notes of one pitch share their phases, so that one runs into the next.
            phases = additive.starting_phases(len(band), np.random.default_rng([seed, pitch]))
            for start, stop in runs((notes == note).any(axis=0) & (np.arange(notes.shape[1]) * width < heard)):
                first, last = max(0, start * width - 1), min(heard, stop * width + 1)
                columns = held[first:last] // width
                inharmonicity = float(np.median(contour.stretch[start:stop]))
                tone = to_tone(spec, picture[..., first:last], 1.0, pitch, cents[first:last], inharmonicity)
                tone = add_shimmer(geometry, tone, chain.config.expression(instrument), contour.shimmer[columns], rng)
                own_bins = (notes[:, columns] == note).repeat(geometry.cell_bins("bottom"), axis=0)
                np.copyto(noise[:, first:last], tone.noise, where=own_bins)
                levels = additive.amplitudes(geometry, tone) * (notes[band][:, columns] == note)
                under = slice(first * geometry.hop, (last - 1) * geometry.hop)
                samples[under] += additive.oscillate(geometry, cycles[under], tone.ratios, levels, phases)
        samples += mono_noise(geometry, noise, rng)
    samples = fit(samples, length)
    fade_ends(samples, geometry.rate // 1000, geometry.rate // 200)
    return samples


def _released_at(picture: np.ndarray, held: int, release: int, frames: int) -> np.ndarray:
    """The picture with its release brought forward from frame `held` to frame `release`, in `frames` frames.

    With 32 and 12, frames 0 to 12 are followed by 32 onwards, which start at the level of frame 12.
    """
    places = np.arange(frames)
    places[release:] += held - release
    moved = picture.take(places, axis=2, mode="clip")
    step = picture[..., release : release + 1] - picture[..., held : held + 1]
    moved[..., release:] += step * np.exp(-np.arange(frames - release) / _SPLICE_FRAMES, dtype=np.float32)
    moved[:-1] = moved[:-1].clip(min=0)
    return moved


def new_note(chain: Chain, brush: Brush, seed: int) -> tuple[Codemaps, np.ndarray, float]:
    """The labels and contour, the picture and the seconds of a new note."""
    config, geometry, expression = chain.config, chain.geometry, chain.config.expression(brush.instrument)
    column_seconds, width = geometry.column_seconds("top"), geometry.cell_frames("top")
    seconds = config.spectrogram.note_seconds if brush.seconds is None else brush.seconds + TAIL_SECONDS
    held = math.ceil((seconds - TAIL_SECONDS) / column_seconds - 1e-9)
    columns, tail = geometry.columns(seconds), math.ceil(_DRAWN_TAIL_SECONDS / column_seconds)
    drawn = sampling.from_onset(chain, brush, [seed], held + tail, held)
    (picture,) = sampling.postprocess(config, drawn, brush, starts=True, release=held * width)
    release = held * width if brush.seconds is None else round(brush.seconds / geometry.frame_seconds)
    picture = _released_at(picture, held * width, release, columns * width)  # the networks release on a column's edge
    picture[..., math.ceil(seconds / geometry.frame_seconds) + 1 :] = 0
    picture, maps = apply_release(config, picture, release), chain.blank(columns, brush.instrument, brush.pitch)
    contour = Contour.level(
        geometry, SPLIT * columns, typical_inharmonicity(expression, brush.pitch), expression.shimmer
    )
    rng = np.random.default_rng([seed, 2])
    contour.cents.reshape(-1)[:] = generate_f0_cents(
        expression, contour.cents.size, geometry.frame_seconds, brush.vibrato, rng
    )
    return replace(maps, contour=contour), picture, seconds
