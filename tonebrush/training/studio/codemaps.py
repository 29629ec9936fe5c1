"""Encoding variants of the notes into the memory-mapped table that the Transformers train on."""

from collections.abc import Sequence
from functools import partial
from pathlib import Path

import numpy as np
import torch

from ...config import ModelConfig
from ...dsp.envelope import Envelope
from ...errors import InvalidArgument
from ...keys import UNKNOWN
from ...models.devices import best_device
from ...models.vqvae import VQVAE
from ...sinusoidal.picture import NOISE, PARTIAL, slots
from ...sinusoidal.synthesis.expression import USUAL_VELOCITY
from ...sinusoidal.transforms.postprocessing import limit_thump
from ..corpus import Note, balanced_shares, instruments_of
from ..tables import create_table, open_table, shared_rows
from .augmentation import add_room, equalise, make_ripple_db, make_tilt_db, transpose
from .envelope import measure_envelopes, vary_duration
from .players import find_player_numbers

_BATCH = 4
# Labelled rows teach new notes and repaints. Unlabelled ones teach how to continue a recording.
_BACKGROUND_SHARE = 0.06  # of all rows: background notes, which are never labelled
_UPLOAD_SHARE = 0.07  # of the other rows: they stand for uploads, and are not labelled either
_CLEAN_SHARE = 0.85  # of labelled rows; the others keep the recording's noise and unsteadiness
_LATE_SHARE = 0.3  # of unlabelled rows: the note starts up to two columns late
_ROOM_SHARE = 0.6  # of unlabelled rows
# Small transpositions sound real. A few large ones give each instrument the model's whole range.
_PITCH_SPREAD_SEMITONES = 2.5
_ANY_PITCH_SHARE = 0.08
# Many sources have one velocity, so it is varied along with brightness for every instrument.
_VELOCITY_SPREAD = 18
_TILT_PER_VELOCITY_DB = 0.025  # per octave

_LOUD_DB = -15  # from the peak: the frames in which tuning is judged
_IN_TUNE_CENTS = 50  # any further, and another semitone is nearer
_HEADROOM_DB = 0.5  # below full scale, after normalising
_MAX_NORMALISING_DB = 20


def _row_type(config: ModelConfig) -> np.dtype:
    return np.dtype(
        [
            ("top", "<i2", config.grid("top")),
            ("bottom", "<i2", config.grid("bottom")),
            ("key", "<i2", config.grid("top")[1]),  # see `keys`
            ("note", "<i4"),
            ("instrument", "<i2"),  # this and the next two are 0 if they are not known
            ("player", "<i2"),
            ("velocity", "<i2"),
            ("pitch", "<i2"),
            ("known_bins", "<i2"),  # that the recording covers
            ("known_columns", "<i2"),
            ("encoded", "?"),
        ]
    )


def _is_in_tune(config: ModelConfig, row: np.void) -> bool:
    """Whether a note's pitch stays near its label, and its partials stand above its noise."""
    is_loud = row["decibels"] > _LOUD_DB
    partial_bins = slots(config.spectrogram.axis, int(row["pitch"])).partial_bins
    partial_peak = row["levels"][PARTIAL][partial_bins][:, is_loud].max()
    noise_peak = row["levels"][NOISE][:, is_loud].max()
    return bool(abs(np.median(row["cents"][is_loud])) < _IN_TUNE_CENTS and partial_peak > noise_peak)


def _plan_rows(
    config: ModelConfig,
    notes: Sequence[Note],
    pictures: np.ndarray,
    fill: int,
    *,
    in_tune_only: bool,
) -> dict[str, np.ndarray]:
    """Choose each row's note, pitch and labels, with `fill` rows per instrument on average."""
    usable = [i for i in range(len(notes)) if not in_tune_only or _is_in_tune(config, pictures[i])]
    usable_notes = [notes[index] for index in usable]
    instruments = instruments_of(usable_notes)
    if not instruments:
        raise InvalidArgument("no note sounds at the pitch of its label")
    count = max(len(usable), fill * len(instruments))
    rng = np.random.default_rng(0)
    # Evenly spaced quantiles give each note its share of the rows more exactly than chance would.
    quantiles = rng.permutation(count) / count + 0.5 / count
    cumulative_shares = balanced_shares(usable_notes, _BACKGROUND_SHARE)
    chosen = np.array(usable)[np.searchsorted(cumulative_shares, quantiles)]

    near_pitch = pictures["pitch"][chosen] + np.rint(rng.normal(0, _PITCH_SPREAD_SEMITONES, count))
    any_pitch = rng.integers(config.lowest_pitch, config.highest_pitch + 1, count)
    is_background = np.array([note.background for note in notes])[chosen]
    is_labelled = ~is_background & (rng.random(count) > _UPLOAD_SHARE)
    pitch = np.where(rng.random(count) < _ANY_PITCH_SHARE, any_pitch, near_pitch)
    labels = [0 if n.background else config.instruments.index(n.instrument) + 1 for n in notes]
    return {
        "note": chosen,
        "pitch": pitch.clip(config.lowest_pitch, config.highest_pitch),
        "instrument": np.array(labels)[chosen] * is_labelled,
        "player": np.array(find_player_numbers(config, notes))[chosen] * is_labelled,
    }


def _normalise(config: ModelConfig, picture: np.ndarray, pitch: int) -> np.ndarray:
    """Bring the partials of the loudest frame to full scale."""
    spec = config.spectrogram
    levels = picture[PARTIAL, :, ::4]  # every fourth frame is enough to find the peak
    bin_power = 10 ** ((levels - 1) * np.float32(-spec.floor_db / 10))
    peak_db = 10 * np.log10((slots(spec.axis, pitch).shares @ bin_power).max())
    gain_db = float(np.clip(-peak_db - _HEADROOM_DB, -_MAX_NORMALISING_DB, _MAX_NORMALISING_DB))
    return equalise(config, picture, pitch, np.full(spec.bins, gain_db))


def _make_variant(
    config: ModelConfig,
    note: Note,
    analysed: np.void,
    envelope: Envelope,
    row: np.void,
    rng: np.random.Generator,
) -> np.ndarray:
    """Make the picture for a codemap row, and fill in the row's key, velocity and known parts."""
    pitch = int(row["pitch"])
    is_labelled = bool(row["instrument"])
    clean = is_labelled and rng.random() < _CLEAN_SHARE
    picture, keys, known_columns = vary_duration(config, analysed, envelope, rng, clean=clean)
    picture, known_bins = transpose(config, analysed, picture, pitch, body=rng.uniform(0.3, 0.8))
    row["key"] = keys
    row["known_columns"] = known_columns
    row["known_bins"] = known_bins.sum()

    recorded_velocity = note.velocity or USUAL_VELOCITY
    velocity = int(np.clip(recorded_velocity + rng.normal(0, _VELOCITY_SPREAD), 1, 127))
    tilt_db = make_tilt_db(config, pitch, _TILT_PER_VELOCITY_DB * (velocity - recorded_velocity))
    curve_db = tilt_db + make_ripple_db(config, rng, depth_db=0.8, segments=24)
    if is_labelled:
        row["velocity"] = velocity
        picture = equalise(config, picture, pitch, curve_db)
        return _normalise(config, limit_thump(config, picture, pitch), pitch)

    microphone_db = make_ripple_db(config, rng, depth_db=3, segments=24)
    attenuation_db = rng.uniform(0, 12)
    picture = equalise(config, picture, pitch, curve_db + microphone_db - attenuation_db)
    if rng.random() < _LATE_SHARE:
        delay_frames = int(rng.integers(2 * config.geometry.cell_frames("top")))
        picture = np.pad(picture, ((0, 0), (0, 0), (delay_frames, 0)))[..., : picture.shape[2]]
        row["key"] = UNKNOWN
    return add_room(config, picture, pitch, rng) if rng.random() < _ROOM_SHARE else picture


@torch.no_grad()
def extract(
    config: ModelConfig,
    vqvae: VQVAE,
    notes: Sequence[Note],
    pictures: np.ndarray,
    path: Path,
    fill: int,
    in_tune_only: bool,
) -> None:
    """Fill the table at `path`, resuming where an earlier run stopped. Processes share the rows."""
    plan = partial(_plan_rows, config, notes, pictures, fill, in_tune_only=in_tune_only)
    create_table(path, _row_type(config), plan)
    table = open_table(path, "r+")
    if table["encoded"].all() and not torch.distributed.is_initialized():
        return
    device = best_device()
    vqvae.to(device).eval()
    envelopes = measure_envelopes(config, notes, pictures)
    for start in shared_rows(len(table), _BATCH, "codemaps"):
        rows = table[start : start + _BATCH]
        if rows["encoded"].all():
            continue
        rng = np.random.default_rng(start)
        variants = [
            _make_variant(config, notes[index], pictures[index], envelopes[index], row, rng)
            for index, row in zip(rows["note"], rows, strict=True)
        ]
        batch = torch.from_numpy(np.stack(variants).astype(np.float32)).to(device)
        pitch = torch.tensor(rows["pitch"].tolist(), device=device)[:, None, None]
        top, bottom = vqvae.encode(batch, pitch=pitch)
        rows["top"] = top.cpu().numpy()
        rows["bottom"] = bottom.cpu().numpy()
        rows["encoded"] = True
