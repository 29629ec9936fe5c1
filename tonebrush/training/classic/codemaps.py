"""Encoding notes, at many pitches, into the memory-mapped table that the Transformers train on."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from functools import partial
from pathlib import Path

import numpy as np
import torch
from tqdm import tqdm

from ...config import ModelConfig
from ...dsp.melif import transform
from ...dsp.phase import rephase
from ...errors import InvalidArgument
from ...models.devices import best_device
from ...models.vqvae import VQVAE
from ...pitches import to_hertz
from ...transcription.yin import detect_pitch
from ..corpus import Note
from ..tables import create_table, shared_rows
from ..tables import open_table as open_table
from .features import Features, Variant

_BATCH = 8
_MAX_TRANSPOSITION_SEMITONES = 40  # further than this, a note no longer resembles its instrument
# A random handicap on each note's distance, so that the nearest is not the only one transposed.
_DISTANCE_DITHER_SEMITONES = 16
_IN_TUNE_SEMITONES = 0.35  # well short of halfway to the next pitch


def _row_type(config: ModelConfig) -> np.dtype:
    return np.dtype(
        [
            ("top", "<i2", config.grid("top")),
            ("bottom", "<i2", config.grid("bottom")),
            ("note", "<i4"),
            ("source", "<i4"),
            ("instrument", "<i2"),
            ("pitch", "<i2"),
            ("background", "?"),
            ("encoded", "?"),
            ("off_pitch", "?"),  # the codes do not decode to the labelled pitch
        ]
    )


def _is_in_tune(samples: np.ndarray, rate: int, pitch: int) -> bool:
    detected = detect_pitch(samples, rate)
    return detected is not None and abs(detected - pitch) < _IN_TUNE_SEMITONES


def _find_off_pitch(
    config: ModelConfig,
    vqvae: VQVAE,
    top: torch.Tensor,
    bottom: torch.Tensor,
    pitches: np.ndarray,
) -> list[bool]:
    """Decode each codemap's first top column, and report whether it misses its pitch.

    Transposing can bring out a sub-octave or a thump.
    """
    melif = transform(config.spectrogram)
    decoded = vqvae.decode(top, bottom, slice(0, 2)).cpu().numpy()
    off_pitch = []
    for picture, pitch in zip(decoded, pitches, strict=True):
        samples = melif.stft.inverse(rephase(melif.stft, melif.magnitude(picture[0])))
        off_pitch.append(not _is_in_tune(samples, config.spectrogram.rate, pitch))
    return off_pitch


def _choose_pitches(
    config: ModelConfig,
    notes: Sequence[Note],
    usable: list[int],
    fill: int,
) -> Iterator[tuple[int, int]]:
    """Yield (note index, pitch): each note once, then transpositions up to `fill` per instrument."""
    rng = np.random.default_rng(0)
    by_instrument: dict[str, dict[str, list[int]]] = defaultdict(lambda: defaultdict(list))
    for index in usable:
        note = notes[index]
        yield index, config.nearest_octave(note.pitch)
        if not note.background:
            by_instrument[note.instrument][note.source].append(index)
    for by_source in by_instrument.values():
        sources = list(by_source.values())
        for _ in range(fill - sum(map(len, sources))):
            candidates = sources[rng.integers(len(sources))]
            pitch = int(rng.integers(config.lowest_pitch, config.highest_pitch + 1))
            distances = np.abs([notes[index].pitch - pitch for index in candidates])
            dither = rng.uniform(0, _DISTANCE_DITHER_SEMITONES, len(candidates))
            nearest = np.argmin(distances + dither)
            if distances[nearest] <= _MAX_TRANSPOSITION_SEMITONES:
                yield candidates[nearest], pitch


def _plan_rows(config: ModelConfig, notes: Sequence[Note], fill: int, *, in_tune_only: bool) -> dict[str, list]:
    """Choose each row's note, pitch and labels."""
    usable = list(range(len(notes)))
    if in_tune_only:
        rate = config.spectrogram.rate
        progress = tqdm(usable, desc="check tuning")
        usable = [i for i in progress if _is_in_tune(notes[i].read(rate), rate, notes[i].pitch)]
    if not usable:
        raise InvalidArgument("no note sounds at the pitch of its label")
    indices, pitches = zip(*_choose_pitches(config, notes, usable, fill), strict=True)
    chosen = [notes[index] for index in indices]
    sources = sorted({note.source for note in notes})
    source_numbers = {source: number for number, source in enumerate(sources)}
    return {
        "note": list(indices),
        "pitch": list(pitches),
        "source": [source_numbers[note.source] for note in chosen],
        "instrument": [config.instruments.index(note.instrument) for note in chosen],
        "background": [note.background for note in chosen],
    }


def _make_variant(config: ModelConfig, note: Note, pitch: int, rng: np.random.Generator) -> Variant:
    """The note at `pitch`, varied only slightly, since new notes will sound like these."""
    max_attenuation_db = 8 if note.background else 1
    return Variant(
        note.read(config.spectrogram.rate),
        semitones=pitch - note.pitch + rng.normal(0, 0.03),
        tilt_db=rng.normal(0, 0.8),
        gain_db=-rng.uniform(0, max_attenuation_db),
        f0_hz=to_hertz(note.pitch),
        body=rng.uniform(0.1, 0.5),
    )


@torch.no_grad()
def extract(
    config: ModelConfig,
    vqvae: VQVAE,
    notes: Sequence[Note],
    path: Path,
    fill: int,
    in_tune_only: bool = False,
) -> None:
    """Fill the table at `path`, resuming where an earlier run stopped. Processes share the rows."""
    plan = partial(_plan_rows, config, notes, fill, in_tune_only=in_tune_only)
    create_table(path, _row_type(config), plan)
    table = open_table(path, "r+")
    device = best_device()
    features = Features(config, device)
    vqvae.to(device).eval()
    for start in shared_rows(len(table), _BATCH, "codemaps"):
        rows = table[start : start + _BATCH]
        if rows["encoded"].all():
            continue
        rng = np.random.default_rng(start)
        batch = [_make_variant(config, notes[row["note"]], int(row["pitch"]), rng) for row in rows]
        top, bottom = vqvae.encode(features(batch))
        if in_tune_only:
            rows["off_pitch"] = _find_off_pitch(config, vqvae, top, bottom, rows["pitch"])
        rows["top"] = top.cpu().numpy()
        rows["bottom"] = bottom.cpu().numpy()
        rows["encoded"] = True
