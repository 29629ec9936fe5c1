"""What the networks add to each kind of repair, on any folder of single notes. Prints a Markdown table."""

import argparse
from pathlib import Path
from unittest.mock import patch

import numpy as np

import tonebrush
from tonebrush.cli.audio_files import audio_files
from tonebrush.editing.studio.repair import gap_networks

from .measures import RATE, mel_distance_db, opened, read_mono, samples_of

_LEAD_SECONDS, _SECONDS = 0.3, 2.5
#: Each gap's start after the note's onset, and its length, in seconds.
_GAPS = {"A missing attack of 120 ms": (0, 0.12), "300 ms within a note": (0.7, 0.3), "1 s within a note": (0.7, 1.0)}


def _from_onset(path: Path) -> np.ndarray:
    mono = read_mono(path, 2 * _SECONDS)
    onset = int(np.argmax(np.abs(mono) > 0.01 * np.abs(mono).max()))
    return np.pad(mono[onset:][: round(_SECONDS * RATE)], (round(_LEAD_SECONDS * RATE), 0))


def _distances(client: tonebrush.Client, note: np.ndarray, start: int, stop: int) -> list[float]:
    """With the networks, and with the interpolated levels alone."""
    damaged = note.copy()
    damaged[start:stop] = 0
    sound = opened(client, damaged)

    def distance() -> float:
        sound.inpaint(time=(start / RATE, stop / RATE), seed=0, takes=1)
        return mel_distance_db(note, samples_of(sound.takes[0]), start, stop)

    with_networks = distance()
    with (
        patch.object(gap_networks, "add_variation", lambda levels_db, *_: levels_db),
        patch.object(gap_networks, "add_attack", lambda geometry, levels_db, *_: levels_db),
    ):
        return [with_networks, distance()]


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m benchmarks.repair_networks", description=__doc__)
    parser.add_argument("inputs", nargs="+", type=Path, help="folders of notes of at least 2.5 s, or such files")
    notes = [_from_onset(path) for path, _ in audio_files(parser.parse_args().inputs)]
    notes, client = (
        [note for note in notes if len(note) >= (_LEAD_SECONDS + _SECONDS) * RATE],
        tonebrush.local("studio"),
    )
    print(
        f"| Mel distance, on {len(notes)} notes | With the networks | Without | Better with them |\n|---|---|---|---|"
    )
    for name, (after, length) in _GAPS.items():
        start, stop = (round((_LEAD_SECONDS + seconds) * RATE) for seconds in (after, after + length))
        with_them, without = np.array([_distances(client, note, start, stop) for note in notes]).T
        print(f"| {name} | {with_them.mean():.2f} dB | {without.mean():.2f} dB | {np.mean(with_them < without):.0%} |")


if __name__ == "__main__":
    main()
