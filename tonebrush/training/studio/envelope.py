"""The envelopes of the training notes, in frames, and variants that are held for other lengths."""

from collections import defaultdict
from collections.abc import Sequence

import numpy as np

from ...config import ModelConfig
from ...dsp.curves import ping_pong
from ...dsp.envelope import Envelope, find_damper, find_end_above, is_decaying
from ...keys import key_states
from ...sinusoidal.picture import LEVELS
from ...sinusoidal.transforms.postprocessing import smooth_sustain
from ..corpus import Note
from .augmentation import clip_levels, remove_noise_floor
from .pictures import read_picture

_ATTACK_COLUMNS = 2  # top columns, unless the note is shorter
# A damper or a library's fade, in the terms of `find_damper`, over one top column.
_DAMPER_RATE_FACTOR = 2
_DAMPER_MARGIN_DB = 9
_SILENT_DB = -55  # a struck note that gets this far below its peak has died away
# A held note's sustain level is this quantile of its levels within this range of the peak.
_SUSTAIN_QUANTILE = 0.6
_SUSTAIN_RANGE_DB = 25
_ENDED_DROP_DB = 18  # a recording that ends this far below the sustain includes the release
_RELEASE_DROP_DB = 4  # less would take tremolo for the release

# The sustain loop keeps clear of the attack and the release, by these shares of the held time.
_LOOP_START_SHARE = 0.4
_LOOP_END_MARGIN_SHARE = 0.06
_MIN_SUSTAIN_COLUMNS = 1.3  # a shorter note is staccato, and would flutter if it were looped
# The shares of variants that are released. The others teach how a long note goes on.
_STRUCK_RELEASED_SHARE = 0.35
_HELD_RELEASED_SHARE = 0.6
_RELEASE_BLEND_FRAMES = 6  # the time constant with which a recorded release takes over
_DECAY_DB_PER_SECOND = (110, 260)  # the range for a synthetic release
_DECAY_RISE_PER_OCTAVE = 0.25  # above 1 kHz, since high partials are damped faster


def _measure_envelope(config: ModelConfig, row: np.void, *, struck: bool) -> Envelope:
    """Segment one note. Its row starts at the onset, and may be cut off before any release."""
    level_db = row["decibels"][: row["frames"]]
    column_frames = config.geometry.cell_frames("top")
    if struck:
        release = find_damper(
            level_db,
            span=column_frames,
            rate_factor=_DAMPER_RATE_FACTOR,
            margin_db=_DAMPER_MARGIN_DB,
        )
        complete = bool(level_db[release - 1] < _SILENT_DB)
    else:
        loud_db = level_db[level_db > level_db.max() - _SUSTAIN_RANGE_DB]
        sustain_db = np.quantile(loud_db, _SUSTAIN_QUANTILE)
        complete = bool(level_db[-1] < sustain_db - _ENDED_DROP_DB)
        release = len(level_db)
        if complete:
            release = find_end_above(level_db, sustain_db - _RELEASE_DROP_DB)
    settled = min(release, _ATTACK_COLUMNS * column_frames)
    return Envelope(onset=0, settled=settled, release=release, struck=struck, complete=complete)


def measure_envelopes(config: ModelConfig, notes: Sequence[Note], pictures: np.ndarray) -> list[Envelope]:
    """Segment each note. All the notes of a source count as struck if most of them decay."""
    votes: dict[tuple[str, str], list[bool]] = defaultdict(list)
    for note, row in zip(notes, pictures, strict=True):
        level_db = row["decibels"][: row["frames"]]
        decays = is_decaying(level_db - level_db.max(), config.geometry.frame_seconds)
        votes[note.instrument, note.source].append(decays)
    is_struck = {source: bool(np.mean(decays) > 0.5) for source, decays in votes.items()}
    return [
        _measure_envelope(config, row, struck=is_struck[note.instrument, note.source])
        for note, row in zip(notes, pictures, strict=True)
    ]


def _make_release(
    config: ModelConfig,
    row: np.void,
    envelope: Envelope,
    unreleased: np.ndarray,
    rng: np.random.Generator,
) -> np.ndarray:
    """A release to replace the picture `unreleased`: the recorded one, or else an exponential decay."""
    frames = np.arange(unreleased.shape[2])
    if envelope.complete and not envelope.struck:
        release = read_picture(row, envelope.release - 1 + frames)
        level_step = unreleased[LEVELS, :, :1] - release[LEVELS, :, :1]
        release[LEVELS] += level_step * np.exp(-frames / _RELEASE_BLEND_FRAMES, dtype=np.float32)
    else:
        octaves = np.log2(1 + config.spectrogram.axis.centres / 1000)[:, None]
        db_per_second = rng.uniform(*_DECAY_DB_PER_SECOND) * (1 + _DECAY_RISE_PER_OCTAVE * octaves)
        fall_db = db_per_second * frames * config.geometry.frame_seconds
        release = unreleased.copy()
        release[LEVELS] += (fall_db / config.spectrogram.floor_db).astype(np.float32)
    clip_levels(release)
    return release


def vary_duration(
    config: ModelConfig,
    row: np.void,
    envelope: Envelope,
    rng: np.random.Generator,
    *,
    clean: bool,
) -> tuple[np.ndarray, np.ndarray, int]:
    """Play a note at a random speed, and release it on a random top column's edge or not at all.

    Returns its picture, its [column] key states, and the number of columns that are known. A
    `clean` picture lacks what a new note would not keep, so that the networks spend nothing on it.
    """
    column_frames = config.geometry.cell_frames("top")
    columns = config.grid("top")[1]
    speed = 2 ** rng.normal(0, 0.1)
    positions = speed * np.arange(columns * column_frames)
    known_columns = columns
    if not envelope.struck:
        loop_start = min(_LOOP_START_SHARE * envelope.release, envelope.settled)
        loop_end = envelope.release - 1 - _LOOP_END_MARGIN_SHARE * envelope.release
        positions = ping_pong(positions, loop_start, loop_end)
    elif not envelope.complete:
        known_columns = int(np.clip(envelope.release / speed // column_frames, 1, columns))
    picture = read_picture(row, np.rint(positions).astype(int))
    if clean and envelope.struck:
        picture = remove_noise_floor(config, picture)
    elif clean:
        picture = smooth_sustain(config, picture, from_onset=True)

    held_columns = columns
    if not envelope.struck and envelope.release < _MIN_SUSTAIN_COLUMNS * column_frames:
        held_columns = 1
    elif rng.random() < (_STRUCK_RELEASED_SHARE if envelope.struck else _HELD_RELEASED_SHARE):
        held_columns = int(rng.integers(1, max(2, min(known_columns, columns - 1))))
    if held_columns < columns:
        after_release = picture[..., held_columns * column_frames :]
        after_release[:] = _make_release(config, row, envelope, after_release, rng)
        known_columns = columns
    return picture, key_states(np.arange(columns), held_columns), known_columns
