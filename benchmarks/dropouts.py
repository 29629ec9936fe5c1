"""How many dropouts are found, when they are cut into any folder of recordings. Prints a Markdown table.

Each lasts from 5 to 500 ms, evenly on a logarithmic scale, and starts within 20 dB of the loudest
moment. In stereo, half are in one channel. The lossy rows need FFmpeg.
"""

import argparse
import shutil
import subprocess
import tempfile
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from scipy.ndimage import uniform_filter1d

import tonebrush
from tonebrush.audio import files
from tonebrush.audio.clip import Clip
from tonebrush.cli.audio_files import audio_files

_SECONDS = 12  # of each recording
_SHORTEST_SECONDS, _LONGEST_SECONDS = 0.005, 0.5
_APART_SECONDS = 0.2  # at least, between dropouts and from the recording's ends
_TOLERANCE_SECONDS = 0.004  # within which both ends must be found
#: Each codec's file suffix, encoder, and bit rates in mono and stereo.
_CODECS = {
    "AAC": ("m4a", "aac", ("96k", "128k")),
    "MP3": ("mp3", "libmp3lame", ("96k", "128k")),
    "Opus": ("opus", "libopus", ("64k", "96k")),
}


@dataclass(frozen=True)
class _Dropout:
    start: float  # seconds
    stop: float
    channels: list[int]

    def is_reported_by(self, flaw: tonebrush.Flaw) -> bool:
        error = max(abs(flaw.start - self.start), abs(flaw.stop - self.stop))
        return error <= _TOLERANCE_SECONDS and list(flaw.channels) == self.channels


def _loud_places(samples: np.ndarray, rate: int) -> np.ndarray:
    """The indices at which [sample, channel] audio is within 20 dB of its loudest 10 ms."""
    power = uniform_filter1d(np.square(samples, dtype=float).mean(axis=1), rate // 100)
    return np.flatnonzero(power > power.max() / 100)


def _cut_dropouts(clip: Clip, rng: np.random.Generator) -> tuple[Clip, list[_Dropout]]:
    samples = clip.samples.copy()
    channel_count = samples.shape[1]
    places = _loud_places(samples, clip.rate)
    apart = round(_APART_SECONDS * clip.rate)
    dropouts = []
    stop = 0
    while len(later := places[places > stop + apart]):
        start = int(rng.choice(later[:apart]))
        seconds = np.exp(rng.uniform(np.log(_SHORTEST_SECONDS), np.log(_LONGEST_SECONDS)))
        stop = start + round(seconds * clip.rate)
        if stop > len(samples) - apart:
            break
        channels = [int(rng.integers(channel_count))] if rng.random() < 0.5 else list(range(channel_count))
        samples[start:stop, channels] = 0
        dropouts.append(_Dropout(start / clip.rate, stop / clip.rate, channels))
    return Clip(samples, clip.rate, clip.depth), dropouts


def _encode(clip: Clip, codec: str) -> bytes:
    if codec not in _CODECS:
        return clip.encode()
    suffix, encoder, bit_rates = _CODECS[codec]
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, f"damaged.{suffix}")
        options = ["-c:a", encoder, "-b:a", bit_rates[clip.samples.shape[1] - 1]]
        subprocess.run(["ffmpeg", "-v", "error", "-i", "-", *options, str(path)], input=clip.encode(), check=True)
        return path.read_bytes()


def _list_dropouts(client: tonebrush.Client, file: bytes) -> list[tonebrush.Flaw]:
    sound = client.open(file)
    flaws = sound.flaws(kinds=["dropout"])
    sound.delete()
    return list(flaws)


def _read(path: Path) -> Clip:
    """The first seconds of the first two channels, at 16 bits and with room for a codec's overshoot."""
    clip = files.decode(files.read_bytes(path), files.MAX_RECORDING_SECONDS)
    samples = clip.samples[: _SECONDS * clip.rate, :2]
    return Clip(samples * (0.6 / (np.abs(samples).max() + 1e-12)), clip.rate, "PCM_16")


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m benchmarks.dropouts", description=__doc__)
    parser.add_argument("inputs", nargs="+", type=Path, help="folders of recordings with no dropouts, or such files")
    parser.add_argument("--seed", type=int, default=0)
    arguments = parser.parse_args()
    clips = [_read(path) for path, _ in audio_files(arguments.inputs)]
    client = tonebrush.local("studio")
    rng = np.random.default_rng(arguments.seed)
    damaged = [_cut_dropouts(clip, rng) for clip in clips]

    print("| Saved as | Dropouts | Found |\n|---|---|---|")
    for codec in ["16-bit PCM", *(_CODECS if shutil.which("ffmpeg") else [])]:
        is_found = []
        for clip, dropouts in damaged:
            flaws = _list_dropouts(client, _encode(clip, codec))
            is_found += [any(map(dropout.is_reported_by, flaws)) for dropout in dropouts]
        print(f"| {codec} | {len(is_found)} | {np.mean(is_found):.3f} |", flush=True)
    alarms = sum(len(_list_dropouts(client, clip.encode())) for clip in clips)
    seconds = sum(len(clip.samples) / clip.rate for clip in clips)
    print(f"\nIn the {seconds:.0f} s as they were, {alarms} dropouts are reported.")


if __name__ == "__main__":
    main()
