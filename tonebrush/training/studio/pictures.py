"""The memory-mapped table of analysed notes."""

from collections.abc import Sequence
from pathlib import Path

import numpy as np

from ...config import ModelConfig
from ...geometry import MelAxis
from ...sinusoidal.analysis.harmonics import analyse
from ...sinusoidal.picture import CHANNELS, LEVELS, OFFSET, OFFSET_SCALE, PARTIAL, slots, to_picture
from ..corpus import Note
from ..tables import create_table, open_table, shared_rows

#: Levels are stored as bytes, and this one is level 1.
FULL_LEVEL = 255
_LENGTH_IN_NOTES = 1.25  # more than the model's note is kept, so that a variant can be sped up
_MARGIN_FRAMES = 32  # of audio after the last kept frame, for the analysis windows there
_ONSET_SHARE = 0.02  # of the peak amplitude (-34 dB); less would take hiss for the onset
_PRE_ONSET_SECONDS = 0.003  # kept, so that the attack is not cut into
_FADE_SECONDS = 0.09  # at the end, left out because sample libraries fade a note where they cut it
_ROLLOFF_PER_OCTAVE = 0.15  # of the level range, above a recording's bandwidth
_EDGE_BINS = 3  # whose mean level that roll-off starts from


def _row_type(config: ModelConfig) -> np.dtype:
    bins = config.spectrogram.bins
    frames = round(_LENGTH_IN_NOTES * config.spectrogram.frames)
    return np.dtype(
        [
            ("levels", "u1", (2, bins, frames)),  # the picture's partial and noise channels
            ("offsets", "<f4", bins),  # its offset channel, which is constant in time
            ("cents", "<f4", frames),
            ("decibels", "<f4", frames),  # each frame's level, from the loudest
            ("stretch", "<f4"),  # the inharmonicity coefficient
            ("frames", "<i4"),  # that hold the recording; 0 until the row is filled
            ("pitch", "<i2"),
            ("bandwidth", "<f4"),  # in hertz
        ]
    )


def _extend_bandwidth(axis: MelAxis, picture: np.ndarray, bandwidth_hz: float) -> None:
    """Fill the bins above a recording's bandwidth with a roll-off, in place.

    They are never a training target, but the networks see them as context.
    """
    known = max(_EDGE_BINS, int((axis.edges[1:] <= bandwidth_hz + 1).sum()))
    edge_level = picture[LEVELS, known - _EDGE_BINS : known].mean(axis=1, keepdims=True)
    octaves_above = np.log2(axis.centres[known:] / bandwidth_hz)[:, None]
    picture[LEVELS, known:] = edge_level - _ROLLOFF_PER_OCTAVE * octaves_above


def _fill_row(config: ModelConfig, note: Note, row: np.void) -> None:
    geometry = config.geometry
    capacity = len(row["cents"])
    samples = note.read(geometry.rate)
    onset = int(np.argmax(np.abs(samples) > _ONSET_SHARE * np.abs(samples).max()))
    start = max(0, onset - round(_PRE_ONSET_SECONDS * geometry.rate))
    samples = samples[start : start + (capacity + _MARGIN_FRAMES) * geometry.hop]
    recorded_frames = len(samples) // geometry.hop
    frames = min(recorded_frames + 1, capacity)

    pitch = config.nearest_octave(note.pitch)
    tone = analyse(geometry, samples[None], pitch, frames)
    power = tone.power(geometry) + 1e-30
    level_db = 10 * np.log10(power / power.max() + 1e-10)
    picture = to_picture(config.spectrogram, tone, gain=float(np.sqrt(power.max())))
    bandwidth_hz = min(note.bandwidth, geometry.axis.highest_hz)
    _extend_bandwidth(geometry.axis, picture, bandwidth_hz)

    row["levels"][..., :frames] = np.rint(FULL_LEVEL * picture[LEVELS].clip(0, 1))
    row["offsets"] = OFFSET_SCALE * (slots(geometry.axis, pitch).to_bins @ tone.offsets)
    row["cents"][:frames] = tone.cents
    row["decibels"] = np.pad(level_db, (0, capacity - frames), constant_values=-100)
    row["stretch"] = tone.inharmonicity
    row["pitch"] = pitch
    row["bandwidth"] = bandwidth_hz
    before_fade = recorded_frames - round(_FADE_SECONDS / geometry.frame_seconds)
    row["frames"] = max(2, min(frames, before_fade))  # last, since it marks the row as filled


def analyse_notes(config: ModelConfig, notes: Sequence[Note], path: Path) -> np.ndarray:
    """Analyse each note into a row of the table at `path`, resuming where an earlier run stopped."""
    create_table(path, _row_type(config), lambda: {"frames": np.zeros(len(notes))})
    table = open_table(path, "r+")
    for index in shared_rows(len(table), 1, "pictures"):
        if not table["frames"][index]:
            _fill_row(config, notes[index], table[index])
    return open_table(path)


def read_picture(row: np.void, frames: np.ndarray) -> np.ndarray:
    """Read a row's [channel, bin, frame] picture at these frame numbers, clipped to the row."""
    frames = frames.clip(0, len(row["cents"]) - 1)
    picture = np.empty((CHANNELS, len(row["offsets"]), len(frames)), np.float32)
    picture[LEVELS] = row["levels"][..., frames] * np.float32(1 / FULL_LEVEL)
    picture[OFFSET] = row["offsets"][:, None] * (picture[PARTIAL] > 0)
    return picture
