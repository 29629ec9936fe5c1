"""Repairs and repaints of any folder of recordings, beside plain autoregression. Prints Markdown tables."""

import argparse
from collections.abc import Sequence
from pathlib import Path

import numpy as np

import tonebrush
from tonebrush.cli.audio_files import audio_files

from .baseline import fill_by_extrapolation
from .measures import RATE, mel_distance_db, opened, pitch_accuracy, read_mono, samples_of, sdr_db

_SECONDS = 12  # of each recording
_GAP_MS = (2, 20, 80, 300)
_RANDOM_GAP_MS = ((2, 8), (8, 40), (40, 120), (120, 500))
_MARGIN_SECONDS = 0.5  # that a gap keeps from the recording's ends
_LEAST_MELODY_SHARE = 0.5  # of a recording, which notes must fill for it to be repainted


def _gap_starts(mono: np.ndarray, length: int, count: int, rng: np.random.Generator) -> list[int]:
    """Places at which the recording is not near silence."""
    margin = round(_MARGIN_SECONDS * RATE)
    if len(mono) <= 2 * margin + length:
        return []
    starts = rng.integers(margin, len(mono) - margin - length, 20 * count).tolist()
    return [start for start in starts if mono[start : start + length].std() > 0.2 * mono.std()][:count]


def gap_scores(
    client: tonebrush.Client, recordings: Sequence[np.ndarray], ms: int, count: int, seed: int, most_ms: int = 0
) -> np.ndarray:
    """The means over all gaps, as [tonebrush or baseline, SDR or mel distance].

    With `most_ms`, the lengths are random between `ms` and that, evenly on a logarithmic scale.
    """
    rng, scores = np.random.default_rng([seed, ms]), []
    shortest = ms * RATE // 1000
    longest = max(ms, most_ms) * RATE // 1000
    for mono in recordings:
        for start in _gap_starts(mono, longest, count, rng):
            length = round(shortest * (longest / shortest) ** rng.random()) if most_ms else shortest
            # Only the audio within 1.5 s is opened, which is more than a repair reads.
            first = max(0, start - 3 * RATE // 2)
            truth, gap = mono[first : start + length + 3 * RATE // 2], slice(start - first, start - first + length)
            damaged = truth.copy()
            damaged[gap] = 0
            sound = opened(client, damaged)
            sound.inpaint(time=(gap.start / RATE, gap.stop / RATE), seed=seed)
            repairs = samples_of(sound), fill_by_extrapolation(damaged, gap.start, gap.stop, RATE)
            scores.append(
                [(sdr_db(truth[gap], x[gap]), mel_distance_db(truth, x, gap.start, gap.stop)) for x in repairs]
            )
            sound.delete()
    return np.asarray(np.mean(scores, axis=0))


def _nearest_instrument(client: tonebrush.Client, pitch: float, rng: np.random.Generator) -> str:
    """A held instrument whose range is centred near the pitch."""
    info = client.info()
    held = [index for index, struck in enumerate(info.struck) if not struck]
    held.sort(key=lambda index: abs((info.ranges[index].lowest + info.ranges[index].highest) / 2 - pitch))
    return info.instruments[rng.choice(held[:6])]


def melody_scores(client: tonebrush.Client, recordings: Sequence[np.ndarray], seed: int) -> np.ndarray:
    """Pitch accuracy as [melody, repainted or transposed]. Recordings with no melody, or with chords, are left out."""
    rng, scores = np.random.default_rng(seed), []
    for mono in recordings:
        sound = opened(client, mono)
        notes = sound.notes
        if sum(note.stop - note.start for note in notes) < _LEAST_MELODY_SHARE * sound.seconds:
            continue
        middle = float(np.median([note.pitch for note in notes]))
        sound.inpaint(instrument=_nearest_instrument(client, middle, rng), seed=seed)
        if "chords" in sound.notice:
            continue
        repainted = pitch_accuracy(mono, samples_of(sound))
        sound.undo()
        sound.inpaint(transpose=3)
        scores.append((repainted, pitch_accuracy(mono, samples_of(sound), 3)))
    return np.array(scores)


def main(argv: Sequence[str] | None = None) -> None:
    parser = argparse.ArgumentParser(prog="python -m benchmarks.quality", description=__doc__)
    parser.add_argument("inputs", nargs="+", type=Path, help="folders of recordings of over 1.3 s, or such files")
    parser.add_argument("--gaps", type=int, default=4, help="of each length, in each recording (default 4)")
    parser.add_argument("--random-lengths", action="store_true", help="from 2 to 500 ms, in four ranges")
    parser.add_argument("--seed", type=int, default=0)
    arguments = parser.parse_args(argv)
    recordings = [read_mono(path, _SECONDS) for path, _ in audio_files(arguments.inputs)]
    client = tonebrush.local("studio")

    print("| Gap | SDR | The baseline's | Mel distance | The baseline's |\n|---|---|---|---|---|")
    for ms, most_ms in _RANDOM_GAP_MS if arguments.random_lengths else [(ms, 0) for ms in _GAP_MS]:
        figures = gap_scores(client, recordings, ms, arguments.gaps, arguments.seed, most_ms).T.ravel()
        name = f"{ms} to {most_ms}" if most_ms else f"{ms}"
        print(f"| {name} ms | {' | '.join(f'{figure:.1f} dB' for figure in figures)} |", flush=True)
    if len(scores := melody_scores(client, recordings, arguments.seed)):
        print(f"\n| Pitch accuracy, on {len(scores)} melodies | Mean | Worst |\n|---|---|---|")
        for name, own in zip(
            ("Repainted as a held instrument", "Transposed by three semitones"), scores.T, strict=True
        ):
            print(f"| {name} | {own.mean():.3f} | {own.min():.3f} |")


if __name__ == "__main__":
    main()
