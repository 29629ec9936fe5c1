"""A sound as a playable instrument: a ZIP of WAVs with root notes, and an SFZ file that maps them.

Notes are pitch-shifted copies of the audio. Regenerating them from codes would lose whatever of
an upload the codes do not hold.
"""

import re
import struct
import zipfile
from collections.abc import Iterator
from typing import IO, cast

import numpy as np

from ..audio.clip import Clip, fit, resample
from ..audio.pitch import detect_pitch
from ..audio.shift import shift_pitch
from ..errors import InvalidArgument
from ..pitches import note_name, to_hertz

LONGEST_SECONDS = 10
PIANO = range(21, 109)
_HIGHEST_RATE = 48_000


class Outbox:
    """A file that cannot seek, so that a ZIP can be sent while it is written."""

    def __init__(self) -> None:
        self._pieces: list[bytes] = []

    def write(self, data: bytes) -> int:
        self._pieces.append(bytes(data))
        return len(data)

    def flush(self) -> None:
        """Everything written is already waiting for `take`."""

    def take(self) -> bytes:
        pieces, self._pieces = self._pieces, []
        return b"".join(pieces)

    def archive(self) -> zipfile.ZipFile:
        return zipfile.ZipFile(cast(IO[bytes], self), "w", zipfile.ZIP_DEFLATED, compresslevel=1)


def true_root(clip: Clip, label: int) -> float:
    """The pitch at which the clip sounds, with its fraction; its label if it has no clear pitch."""
    heard = detect_pitch(clip.mono(clip.rate), clip.rate)
    return float(label) if heard is None else heard


def pitch_range(lowest: int, highest: int, step: int) -> range:
    if not PIANO[0] <= lowest <= highest <= PIANO[-1]:
        raise InvalidArgument(f"the range {lowest} to {highest} must rise, within {PIANO[0]} (A0) to {PIANO[-1]} (C8)")
    if not 1 <= step <= 12:
        raise InvalidArgument(f"step {step} must be from 1 to 12 semitones")
    return range(lowest, highest + 1, step)


def _with_root(wav: bytes, rate: int, pitch: int) -> bytes:
    """Append a `smpl` chunk, where samplers look for the root note."""
    body = wav[8:] + b"\0" * (len(wav) % 2) + b"smpl" + struct.pack("<10I", 36, 0, 0, 10**9 // rate, pitch, *[0] * 5)
    return b"RIFF" + struct.pack("<I", len(body)) + body


def export_instrument(clip: Clip, label: int, name: str, pitches: range) -> Iterator[bytes]:
    """The ZIP in pieces: one after each note, and one to close it."""
    name = re.sub(r"[^A-Za-z0-9]+", "_", name).strip("_")[:40] or "tonebrush"
    samples = clip.samples if clip.samples.shape[1] <= 2 else clip.mono(clip.rate)[:, None]
    rate = min(clip.rate, _HIGHEST_RATE)
    samples = resample((samples - samples.mean(axis=0)).astype(np.float32), clip.rate, rate)
    clip = Clip(fit(samples, max(1, len(samples))), rate, "PCM_24")
    root, outbox = true_root(clip, label), Outbox()
    fade = np.linspace(1, 0, min(rate // 100, len(clip.samples)))[:, None]
    lines = ["// Made with tonebrush", "<global> ampeg_release=0.25"]
    with outbox.archive() as archive:
        for pitch in pitches:
            note = shift_pitch(clip, pitch - root, to_hertz(root)).samples.copy()
            note[len(note) - len(fade) :] *= fade
            note /= max(1.0, np.abs(note).max() / 0.999)
            path = f"samples/{name}_{pitch:03d}_{note_name(pitch).replace('#', 's')}.wav"
            archive.writestr(path, _with_root(Clip(note, rate, "PCM_24").encode(), rate, pitch))
            low = pitch if pitch == pitches[0] else pitch - (pitches.step - 1) // 2
            high = pitches.stop - 1 if pitch == pitches[-1] else pitch + pitches.step // 2
            lines.append(f"<region> sample={path} lokey={low} hikey={high} pitch_keycenter={pitch}")
            yield outbox.take()
        archive.writestr(f"{name}.sfz", "\n".join(lines) + "\n")
    yield outbox.take()
