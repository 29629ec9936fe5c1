"""Encoding notes, at many pitches, into the memory-mapped table that the Transformers train on."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from pathlib import Path

import numpy as np
import torch
from tqdm import tqdm

from ...config import ModelConfig
from ...dsp.melif import transform
from ...dsp.phase import rephase
from ...dsp.yin import detect_pitch
from ...errors import InvalidArgument
from ...models.devices import best_device
from ...models.vqvae import VQVAE
from ...pitches import to_hertz
from ..corpus import Note
from ..tables import create_table, shared_rows
from ..tables import open_table as open_table
from .features import Features, Variant

_BATCH = 8
_FARTHEST_SEMITONES = 40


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
            ("off_pitch", "?"),
        ]
    )


def _in_tune(samples: np.ndarray, rate: int, pitch: int) -> bool:
    heard = detect_pitch(samples, rate)
    return heard is not None and abs(heard - pitch) < 0.35


def _off_pitch(
    config: ModelConfig, vqvae: VQVAE, top: torch.Tensor, bottom: torch.Tensor, pitches: np.ndarray
) -> list[bool]:
    """Judged on each codemap's first top column: transposing can bring out a sub-octave or a thump."""
    melif = transform(config.spectrogram)
    decoded = vqvae.decode(top, bottom, slice(0, 2)).cpu().numpy()
    sounds = (melif.stft.inverse(rephase(melif.stft, melif.magnitude(each[0]))) for each in decoded)
    return [not _in_tune(sound, config.spectrogram.rate, pitch) for sound, pitch in zip(sounds, pitches, strict=True)]


def _plan(config: ModelConfig, notes: Sequence[Note], usable: list[int], fill: int) -> Iterator[tuple[int, int]]:
    """(note, pitch) pairs: each note once, then transpositions that bring each instrument to `fill`."""
    rng = np.random.default_rng(0)
    by_instrument: dict[str, dict[str, list[int]]] = defaultdict(lambda: defaultdict(list))
    for index in usable:
        yield index, config.nearest_octave(notes[index].pitch)
        if not notes[index].background:
            by_instrument[notes[index].instrument][notes[index].source].append(index)
    for sources in by_instrument.values():
        groups = list(sources.values())
        for _ in range(fill - sum(map(len, groups))):
            group = groups[rng.integers(len(groups))]
            pitch = int(rng.integers(config.lowest_pitch, config.highest_pitch + 1))
            distances = np.abs([notes[index].pitch - pitch for index in group])
            index = group[np.argmin(distances + rng.uniform(0, 16, len(group)))]
            if abs(notes[index].pitch - pitch) <= _FARTHEST_SEMITONES:
                yield index, pitch


def _columns(config: ModelConfig, notes: Sequence[Note], fill: int, in_tune_only: bool) -> dict[str, list]:
    usable = list(range(len(notes)))
    if in_tune_only:
        rate = config.spectrogram.rate
        usable = [i for i in tqdm(usable, desc="check tuning") if _in_tune(notes[i].read(rate), rate, notes[i].pitch)]
    if not usable:
        raise InvalidArgument("no note sounds at the pitch of its label")
    plan = list(_plan(config, notes, usable, fill))
    sources = {source: number for number, source in enumerate(sorted({note.source for note in notes}))}
    return {
        "note": [index for index, _ in plan],
        "pitch": [pitch for _, pitch in plan],
        "source": [sources[notes[index].source] for index, _ in plan],
        "instrument": [config.instruments.index(notes[index].instrument) for index, _ in plan],
        "background": [notes[index].background for index, _ in plan],
    }


@torch.no_grad()
def extract(
    config: ModelConfig, vqvae: VQVAE, notes: Sequence[Note], path: Path, fill: int, in_tune_only: bool = False
) -> None:
    """Fill the table at `path`, going on where an earlier run stopped. Processes share the rows out."""
    create_table(path, _row_type(config), lambda: _columns(config, notes, fill, in_tune_only))
    table, device = open_table(path, "r+"), best_device()
    features = Features(config, device)
    vqvae.to(device).eval()
    for start in shared_rows(len(table), _BATCH, "codemaps"):
        rows = table[start : start + _BATCH]
        if rows["encoded"].all():
            continue
        rng = np.random.default_rng(start)
        batch = [_variant(config, notes[row["note"]], int(row["pitch"]), rng) for row in rows]
        top, bottom = vqvae.encode(features(batch))
        if in_tune_only:
            rows["off_pitch"] = _off_pitch(config, vqvae, top, bottom, rows["pitch"])
        rows["top"], rows["bottom"], rows["encoded"] = top.cpu().numpy(), bottom.cpu().numpy(), True


def _variant(config: ModelConfig, note: Note, pitch: int, rng: np.random.Generator) -> Variant:
    return Variant(
        note.read(config.spectrogram.rate),
        semitones=pitch - note.pitch + rng.normal(0, 0.03),
        tilt_db=rng.normal(0, 0.8),
        gain_db=-rng.uniform(0, 8 if note.background else 1),
        fundamental=to_hertz(note.pitch),
        body=rng.uniform(0.1, 0.5),
    )
