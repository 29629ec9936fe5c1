"""The memory-mapped table of analysed notes."""

from collections.abc import Sequence
from pathlib import Path

import numpy as np

from ...config import ModelConfig
from ...sinusoidal.analysis.harmonics import analyse
from ...sinusoidal.picture import NOISE, OFFSET, OFFSET_SCALE, PARTIAL, slots, to_picture
from ..corpus import Note
from ..tables import create_table, open_table, shared_rows

_KEPT = 1.25  # notes' worth of frames
_ONSET_SHARE = 0.02  # of the peak
_LEAD_SECONDS = 0.003
_FADE_SECONDS = 0.09  # sample libraries fade a note out where they cut it
_FALL = 0.15  # of the level range for each octave above a recording's bandwidth


def _row_type(config: ModelConfig) -> np.dtype:
    bins, frames = config.spectrogram.bins, round(_KEPT * config.spectrogram.frames)
    return np.dtype(
        [
            ("levels", "u1", (2, bins, frames)),
            ("offsets", "<f4", bins),
            ("cents", "<f4", frames),
            ("decibels", "<f4", frames),  # of each frame, from the loudest
            ("stretch", "<f4"),
            ("frames", "<i4"),  # that hold the recording; 0 until the row is made
            ("pitch", "<i2"),
            ("bandwidth", "<f4"),
        ]
    )


def _fill_row(config: ModelConfig, note: Note, row: np.void) -> None:
    geometry, most = config.geometry, len(row["cents"])
    samples = note.read(geometry.rate)
    onset = int(np.argmax(np.abs(samples) > _ONSET_SHARE * np.abs(samples).max()))
    samples = samples[max(0, onset - round(_LEAD_SECONDS * geometry.rate)) :][: (most + 32) * geometry.hop]
    length = min(len(samples) // geometry.hop + 1, most)
    pitch = config.nearest_octave(note.pitch)
    tone = analyse(geometry, samples[None], pitch, length)
    power = tone.power(geometry) + 1e-30
    picture = to_picture(config.spectrogram, tone, float(np.sqrt(power.max())))

    # What a narrow recording lacks is never learnt, but it is seen as context, so it is made plausible.
    bandwidth = min(note.bandwidth, geometry.axis.highest_hz)
    known = max(3, int((geometry.axis.edges[1:] <= bandwidth + 1).sum()))
    octaves = np.log2(geometry.axis.centres[known:] / bandwidth)[:, None]
    picture[:OFFSET, known:] = picture[:OFFSET, known - 3 : known].mean(axis=1, keepdims=True) - _FALL * octaves

    row["levels"][..., :length] = np.rint(255 * picture[:OFFSET].clip(0, 1))
    row["offsets"] = OFFSET_SCALE * (slots(geometry.axis, pitch).to_bins @ tone.offsets)
    row["cents"][:length], row["stretch"] = tone.cents, tone.inharmonicity
    row["decibels"] = np.pad(10 * np.log10(power / power.max() + 1e-10), (0, most - length), constant_values=-100)
    row["pitch"], row["bandwidth"] = pitch, bandwidth
    row["frames"] = max(2, min(length, len(samples) // geometry.hop - round(_FADE_SECONDS / geometry.frame_seconds)))


def analysed(config: ModelConfig, notes: Sequence[Note], path: Path) -> np.ndarray:
    """A row for each note, going on where an earlier run stopped."""
    create_table(path, _row_type(config), lambda: {"frames": np.zeros(len(notes))})
    table = open_table(path, "r+")
    for index in shared_rows(len(table), 1, "pictures"):
        if not table["frames"][index]:
            _fill_row(config, notes[index], table[index])
    return open_table(path)


def picture_of(row: np.void, frames: np.ndarray) -> np.ndarray:
    """[channel, bin, frame] at these frames of a row."""
    picture = np.empty((3, len(row["offsets"]), len(frames)), np.float32)
    picture[PARTIAL], picture[NOISE] = row["levels"][..., frames] * np.float32(1 / 255)
    picture[OFFSET] = row["offsets"][:, None] * (picture[PARTIAL] > 0)
    return picture
