"""Encoding variants of the notes into the memory-mapped table that the Transformers train on."""

from collections.abc import Sequence
from pathlib import Path

import numpy as np
import torch

from ...config import ModelConfig
from ...errors import InvalidArgument
from ...keys import UNKNOWN
from ...models.devices import best_device
from ...models.vqvae import VQVAE
from ...sinusoidal.picture import NOISE, PARTIAL, slots
from ...sinusoidal.synthesis.expression import USUAL_VELOCITY
from ...sinusoidal.transforms.postprocessing import remove_rumble
from ..corpus import Note, balanced_shares, instruments_of
from ..tables import create_table, open_table, shared_rows
from .augmentation import add_room, filtered, moved, ripple, tilt
from .envelope import NoteEnvelope, played
from .expression import note_envelopes, player_numbers

_BATCH = 4
_BACKGROUND_SHARE = 0.06
_UPLOAD_SHARE = 0.07  # of other rows: they stand for recordings, and go without labels as the background does
_CLEAN_SHARE = 0.85  # of labelled rows. The rest teach how to go on from a recording
_FAR_SHARE = 0.08  # at any pitch of the model's range
_BRIGHTNESS = 0.025  # dB in each octave for each step of velocity


def _row_type(config: ModelConfig) -> np.dtype:
    return np.dtype(
        [
            ("top", "<i2", config.grid("top")),
            ("bottom", "<i2", config.grid("bottom")),
            ("key", "<i2", config.grid("top")[1]),
            ("note", "<i4"),
            *((name, "<i2") for name in ("instrument", "player", "velocity")),  # each 0 if it is not known
            ("pitch", "<i2"),
            ("known_bins", "<i2"),
            ("known_columns", "<i2"),
            ("encoded", "?"),
        ]
    )


def _in_tune(config: ModelConfig, row: np.void) -> bool:
    """Its pitch curve stays near its label, and its partials stand out of its noise."""
    loud = row["decibels"] > -15
    home = slots(config.spectrogram.axis, int(row["pitch"])).home
    partials, noise = (row["levels"][channel][:, loud].astype(int) for channel in (PARTIAL, NOISE))
    return bool(abs(np.median(row["cents"][loud])) < 50 and partials[home].max() > noise.max())


def _plan(config: ModelConfig, notes: Sequence[Note], pictures: np.ndarray, fill: int, in_tune_only: bool) -> dict:
    usable = [index for index in range(len(notes)) if not in_tune_only or _in_tune(config, pictures[index])]
    taught = instruments_of(kept := [notes[index] for index in usable])
    if not taught:
        raise InvalidArgument("no note sounds at the pitch of its label")
    rng, count = np.random.default_rng(0), max(len(usable), fill * len(taught))
    shares = balanced_shares(kept, _BACKGROUND_SHARE)
    chosen = np.array(usable)[np.searchsorted(shares, rng.permutation(count) / count + 0.5 / count)]
    near = pictures["pitch"][chosen] + np.rint(rng.normal(0, 2.5, count))
    far = rng.integers(config.lowest_pitch, config.highest_pitch + 1, count)
    labelled = ~np.array([note.background for note in notes])[chosen] & (rng.random(count) > _UPLOAD_SHARE)
    instruments = [0 if note.background else config.instruments.index(note.instrument) + 1 for note in notes]
    return {
        "note": chosen,
        "pitch": np.where(rng.random(count) < _FAR_SHARE, far, near).clip(config.lowest_pitch, config.highest_pitch),
        "instrument": np.array(instruments)[chosen] * labelled,
        "player": np.array(player_numbers(config, notes))[chosen] * labelled,
    }


def _variant(
    config: ModelConfig, note: Note, analysed: np.void, course: NoteEnvelope, row: np.void, rng: np.random.Generator
) -> np.ndarray:
    """The row's picture. It fills in the row's key, velocity and known parts."""
    pitch, own_velocity = int(row["pitch"]), note.velocity or USUAL_VELOCITY
    clean = bool(row["instrument"]) and rng.random() < _CLEAN_SHARE
    picture, row["key"], row["known_columns"] = played(config, analysed, course, clean, rng)
    picture, known = moved(config, analysed, picture, pitch, rng.uniform(0.3, 0.8))
    row["known_bins"] = known.sum()
    # Many sources have one velocity, so brightness is varied with it, and every instrument learns to follow.
    velocity = int(np.clip(own_velocity + rng.normal(0, 18), 1, 127))
    decibels = tilt(config, pitch, _BRIGHTNESS * (velocity - own_velocity)) + ripple(config, rng, 0.8, 24)
    if row["instrument"]:
        row["velocity"] = velocity
        picture = remove_rumble(config, filtered(config, picture, pitch, decibels, 0), pitch)
        return filtered(config, picture, pitch, np.full_like(decibels, _headroom_db(config, picture, pitch)), 0)
    picture = filtered(config, picture, pitch, decibels + ripple(config, rng, 3, 24) - rng.uniform(0, 12), 0)
    if rng.random() < 0.3:
        late = int(rng.integers(2 * config.geometry.cell_frames("top")))
        picture = np.pad(picture, ((0, 0), (0, 0), (late, 0)))[..., : picture.shape[2]]
        row["key"] = UNKNOWN
    return add_room(config, picture, pitch, rng) if rng.random() < 0.6 else picture


def _headroom_db(config: ModelConfig, picture: np.ndarray, pitch: int) -> float:
    """The gain that brings the loudest frame's partials to full level."""
    span, shares = -config.spectrogram.floor_db, slots(config.spectrogram.axis, pitch).shares
    power = shares @ 10 ** ((picture[PARTIAL, :, ::4] - 1) * np.float32(span / 10))
    return float(np.clip(-10 * np.log10(power.max()) - 0.5, -20, 20))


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
    """Fill the table at `path`, going on where an earlier run stopped. Processes share the rows out."""
    create_table(path, _row_type(config), lambda: _plan(config, notes, pictures, fill, in_tune_only))
    table, device = open_table(path, "r+"), best_device()
    if table["encoded"].all() and not torch.distributed.is_initialized():
        return
    vqvae.to(device).eval()
    envelopes = note_envelopes(config, notes, pictures)
    for start in shared_rows(len(table), _BATCH, "codemaps"):
        rows, rng = table[start : start + _BATCH], np.random.default_rng(start)
        if rows["encoded"].all():
            continue
        batch = [
            _variant(config, notes[index], pictures[index], envelopes[index], row, rng)
            for index, row in zip(rows["note"], rows, strict=True)
        ]
        pitch = torch.tensor(rows["pitch"].tolist(), device=device)[:, None, None]
        top, bottom = vqvae.encode(torch.from_numpy(np.stack(batch).astype(np.float32)).to(device), pitch=pitch)
        rows["top"], rows["bottom"], rows["encoded"] = top.cpu().numpy(), bottom.cpu().numpy(), True
