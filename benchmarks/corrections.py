"""What each correction of the networks' output is worth: it is switched off, on the notes that it acts on."""

import sys
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from types import ModuleType
from typing import Any
from unittest.mock import patch

import numpy as np
from scipy.ndimage import uniform_filter1d

import tonebrush
from tests.sounds import band_db, brightness, decibels, levels_db, played
from tonebrush.editing.studio import rendering, sampling
from tonebrush.editing.studio.repaint import held, struck
from tonebrush.pitches import to_hertz
from tonebrush.sinusoidal.tone import Tone
from tonebrush.sinusoidal.transforms import postprocessing

from .measures import RATE, opened, samples_of, share_at_pitch

_RELEASE = 200  # in the 10 ms steps of `levels_db`
_MOST_COMPARED = 30  # notes for each correction
_ACTS_DB = 1.0  # the least change to a picture that counts
_PICTURE_RANGE_DB = 100


@dataclass(frozen=True)
class Note:
    instrument: str
    pitch: int
    seed: int
    struck: bool


def _generate(client: tonebrush.Client, note: Note, **settings: Any) -> np.ndarray:
    settings = {"seconds": _RELEASE / 100} | settings
    return samples_of(client.generate(note.instrument, note.pitch, note.seed, **settings))


def _repaint(client: tonebrush.Client, note: Note) -> np.ndarray:
    """A made-up note with a quick attack at 0.1 s, repainted as this one."""
    sound = opened(client, played(note.pitch, 0.8, start=0.1))
    sound.inpaint(instrument=note.instrument, seed=note.seed)
    return samples_of(sound)


def _repaint_diminuendo(client: tonebrush.Client, note: Note) -> np.ndarray:
    """A made-up note that falls by 15 dB, repainted as this one, without its attack."""
    samples = played(note.pitch, 2)
    sound = opened(client, samples * np.geomspace(1, 10 ** (-15 / 20), len(samples)))
    sound.inpaint(instrument=note.instrument, seed=note.seed)
    return samples_of(sound)[RATE // 2 :]


def _relative_db(samples: np.ndarray) -> np.ndarray:
    levels = levels_db(samples)
    return np.asarray(levels - levels.max())


def _largest_fall_db(samples: np.ndarray) -> float:
    levels = _relative_db(samples)[25:_RELEASE].clip(min=-80)
    return float(((levels[:-25] - levels[25:]) * (levels[:-25] > -25)).max())


def _largest_rise_db(samples: np.ndarray) -> float:
    levels = _relative_db(samples)[25:380].clip(min=-70)
    return float((levels - np.minimum.accumulate(levels)).max())


def _throb_db(samples: np.ndarray) -> float:
    levels = levels_db(samples)[50 : _RELEASE - 20]
    return float((levels - uniform_filter1d(levels, 26)).std())


def _noise_share_db(samples: np.ndarray, pitch: int) -> float:
    """Of the first 80 ms, what does not repeat after one period."""
    places, period = np.arange(round(0.1 * RATE), round(0.18 * RATE)), RATE / to_hertz(pitch)
    return float(
        decibels(samples[places] - np.interp(places + period, np.arange(len(samples)), samples))
        - decibels(samples[places])
    )


def _unchanged(config: object, picture: np.ndarray, *rest: object) -> np.ndarray:
    return picture


@dataclass(frozen=True)
class Correction:
    name: str
    figure: str
    measure: Callable[[np.ndarray, Note], float]
    struck: bool | None  # the kind of note that it is for, or both
    off: Callable[..., object] = _unchanged
    module: ModuleType = postprocessing
    play: Callable[[tonebrush.Client, Note], np.ndarray] = field(default=_generate)


CORRECTIONS = [
    Correction(
        "rings_until_release",
        "Largest fall in 250 ms, dB",
        lambda x, _: _largest_fall_db(x),
        True,
        lambda *_: True,
        sampling,
    ),
    Correction(
        "_looped_columns",
        "Change in dB from 3 s to 8 s, either way",
        lambda x, _: abs(levels_db(x)[700:850].mean() - levels_db(x)[250:350].mean()),
        False,
        lambda *_: 0,
        sampling,
        lambda client, note: _generate(client, note, seconds=9),
    ),
    Correction(
        "enforce_decay",
        "Largest swell, dB",
        lambda x, _: _largest_rise_db(x),
        True,
        play=lambda client, note: _generate(client, note, seconds=3.8),
    ),
    Correction(
        "limit_thump",
        "dB below the fundamental",
        lambda x, note: band_db(x, RATE, 0, 0.6 * to_hertz(note.pitch)) - band_db(x, RATE, 0, RATE),
        True,
    ),
    Correction(
        "remove_rumble",
        "dB below 100 Hz and half the fundamental",
        lambda x, note: band_db(x, RATE, 0, min(100, to_hertz(note.pitch) / 2)),
        None,
    ),
    Correction(
        "sustain_until_release", "dB just before the release", lambda x, _: _relative_db(x)[170:190].mean(), False
    ),
    Correction("smooth_sustain", "Quick changes of level, dB", lambda x, _: _throb_db(x), False),
    Correction(
        "tilt_for_velocity",
        "Share that is brighter at velocity 127 than at 30",
        lambda pair, _: brightness(pair[1]) > brightness(pair[0]),
        None,
        play=lambda client, note: np.stack([_generate(client, note, velocity=v, seconds=0.5) for v in (30, 127)]),
    ),
    Correction("boost_fundamental", "Share of frames in tune", lambda x, note: share_at_pitch(x, note.pitch), None),
    Correction(
        "apply_release",
        "dB 0.5 s after its release",
        lambda x, _: _relative_db(x)[_RELEASE + 50 :].max(),
        None,
        module=rendering,
    ),
    Correction(
        "skipped_attack",
        "Noise in the attack, dB",
        lambda x, note: _noise_share_db(x, note.pitch),
        False,
        lambda *_: 0,
        held,
        _repaint,
    ),
    Correction(
        "limit_attack_noise",
        "Noise in the attack, dB",
        lambda x, note: _noise_share_db(x, note.pitch),
        False,
        lambda geometry, tone, _: tone,
        held,
        _repaint,
    ),
    Correction(
        "tilt_for_dynamics",
        "Octaves by which the loud half is brighter than the soft one",
        lambda x, _: np.log2(brightness(x[: RATE // 2]) / brightness(x[-RATE // 2 :])),
        False,
        lambda tone, _: tone,
        held,
        _repaint_diminuendo,
    ),
    Correction(
        "sharpen_strike",
        "ms from the onset to half the peak",
        lambda x, _: 1000 * (np.argmax(np.abs(x) > np.abs(x).max() / 2) / RATE - 0.1),
        True,
        lambda power, first: np.full(len(power), 1 / power.max()),
        struck,
        _repaint,
    ),
]


def _notes(client: tonebrush.Client) -> list[Note]:
    """Five pitches over each instrument's range, at two seeds, in a fixed random order."""
    info = client.info()
    notes = [
        Note(name, round(span.lowest + share * (span.highest - span.lowest)), seed, is_struck)
        for name, span, is_struck in zip(info.instruments, info.ranges, info.struck, strict=True)
        for share in (0, 0.25, 0.5, 0.75, 1)
        for seed in (11, 12)
    ]
    return [notes[index] for index in np.random.default_rng(0).permutation(len(notes))]


def _as_levels(result: object) -> np.ndarray:
    if isinstance(result, Tone):
        return np.asarray(10 * np.log10(np.vstack([result.partials, result.noise]) + 1e-20) / _PICTURE_RANGE_DB)
    return np.asarray(result, float)


def _play_and_watch(client: tonebrush.Client, note: Note, correction: Correction) -> tuple[np.ndarray, bool]:
    """The note with the correction on, and whether that acted."""
    real, acted = getattr(correction.module, correction.name), []

    def watched(*arguments: object) -> object:
        made = real(*arguments)
        result, plain = _as_levels(made), _as_levels(correction.off(*arguments))
        acted.append(np.abs(result - plain).max() > _ACTS_DB / _PICTURE_RANGE_DB)
        return made

    with patch.object(correction.module, correction.name, watched):
        return correction.play(client, note), any(acted)


def main(names: Sequence[str]) -> None:
    """With no names, every correction is measured."""
    client = tonebrush.local("studio")
    print(
        "| Correction | Acts on | Figure, on those notes | Mean, with and without | The note that changes most |"
        "\n|---|---|---|---|---|"
    )
    for correction in (own for own in CORRECTIONS if own.name in names or not names):
        figures, tried = [], 0
        for note in (note for note in _notes(client) if correction.struck in (None, note.struck)):
            corrected, acted = _play_and_watch(client, note, correction)
            tried += 1
            if acted:
                with patch.object(correction.module, correction.name, correction.off):
                    figures.append([correction.measure(x, note) for x in (corrected, correction.play(client, note))])
            if len(figures) == _MOST_COMPARED:
                break
        pairs = np.array(figures or [[np.nan, np.nan]], float)
        mean, most = (f"{on:.2f}, {off:.2f}" for on, off in (pairs.mean(axis=0), pairs[np.ptp(pairs, axis=1).argmax()]))
        print(
            f"| `{correction.name}` | {len(figures)} of {tried} | {correction.figure} | {mean} | {most} |", flush=True
        )


if __name__ == "__main__":
    main(sys.argv[1:])
