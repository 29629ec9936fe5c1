"""The course of a recorded note: whether it is struck, where it is released, and how it goes when held otherwise."""

from dataclasses import dataclass

import numpy as np

from ...config import ModelConfig
from ...dsp.curves import ping_pong
from ...keys import key_states
from ...sinusoidal.picture import OFFSET, PARTIAL
from ...sinusoidal.transforms.postprocessing import smooth_sustain
from .augmentation import remove_noise_floor
from .pictures import picture_of

_SILENT_DB = -55
_RELEASED_SHARES = {True: 0.35, False: 0.6}  # of variants, by whether the note is struck
_SHORTEST_SUSTAIN = 1.3  # columns. A shorter note is not stretched into a long one.


@dataclass(frozen=True)
class NoteEnvelope:
    struck: bool
    held: int  # frames that show the key down
    ends: bool  # the recording goes on from there to silence; about half of all samples are cut before that


def measure_note_envelope(config: ModelConfig, row: np.void, struck: bool) -> NoteEnvelope:
    decibels, column = row["decibels"][: row["frames"]], config.geometry.cell_frames("top")
    if struck:
        # A damper, or a library's fade, shows as a fall far faster than the note's own.
        fall = decibels[:-column] - decibels[column:]
        frames = np.arange(len(fall))
        damped = (frames > 2 * column) & (fall > 9 - 2 * column * decibels[:-column] / (frames + 1))
        held = int(np.argmax(damped)) if damped.any() else len(decibels)
        return NoteEnvelope(True, held, bool(decibels[held - 1] < _SILENT_DB))
    body = np.quantile(decibels[decibels > decibels.max() - 25], 0.6)
    ends = bool(decibels[-1] < body - 18)
    return NoteEnvelope(False, int(np.flatnonzero(decibels > body - 4)[-1]) + 1 if ends else len(decibels), ends)


def _tail(
    config: ModelConfig, row: np.void, note: NoteEnvelope, going_on: np.ndarray, rng: np.random.Generator
) -> np.ndarray:
    """What follows a release, in place of the picture `going_on`: the note's own ending, or a plain decay."""
    frames = np.arange(going_on.shape[2])
    if note.ends and not note.struck:
        tail = picture_of(row, np.minimum(note.held - 1 + frames, len(row["cents"]) - 1))
        step = going_on[:OFFSET, :, :1] - tail[:OFFSET, :, :1]
        tail[:OFFSET] += step * np.exp(-frames / 6, dtype=np.float32)
    else:
        octaves = np.log2(1 + config.spectrogram.axis.centres / 1000)[:, None]
        fall_db = rng.uniform(110, 260) * (1 + 0.25 * octaves) * frames * config.geometry.frame_seconds
        tail = going_on.copy()
        tail[:OFFSET] += (fall_db / config.spectrogram.floor_db).astype(np.float32)
    tail[:OFFSET] = tail[:OFFSET].clip(min=0)
    tail[OFFSET] *= tail[PARTIAL] > 0
    return tail


def played(
    config: ModelConfig, row: np.void, note: NoteEnvelope, clean: bool, rng: np.random.Generator
) -> tuple[np.ndarray, np.ndarray, int]:
    """One note's picture, released on a column's edge or not at all; its key states; and its known columns.

    A `clean` one lacks what a new note would not keep, so that the networks spend nothing on it.
    """
    column, columns = config.geometry.cell_frames("top"), config.grid("top")[1]
    speed, held, known = 2 ** rng.normal(0, 0.1), columns, columns
    places = speed * np.arange(columns * column)
    if note.struck and not note.ends:
        known = int(np.clip(note.held / speed // column, 1, columns))
    elif not note.struck:
        places = ping_pong(places, min(0.4 * note.held, 2 * column), note.held - 1 - 0.06 * note.held)
    picture = picture_of(row, np.minimum(np.rint(places).astype(int), len(row["cents"]) - 1))
    if clean:
        picture = (
            remove_noise_floor(config, picture) if note.struck else smooth_sustain(config, picture, from_onset=True)
        )

    if not note.struck and note.held < _SHORTEST_SUSTAIN * column:
        held = 1
    elif rng.random() < _RELEASED_SHARES[note.struck]:
        held = int(rng.integers(1, max(2, min(known, columns - 1))))
    if held < columns:
        picture[..., held * column :], known = _tail(config, row, note, picture[..., held * column :], rng), columns
    return picture, key_states(np.arange(columns), held), known
