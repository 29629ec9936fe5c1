"""A sound as a playable instrument: a ZIP of WAVs with root notes, and presets that map them.

Notes are made from the audio. Regenerating them from codes would lose whatever of an upload the codes do not hold.
"""

import zipfile
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from typing import IO, NamedTuple, cast

import numpy as np
import scipy.fft

from ..audio import silence
from ..audio.clip import Clip, fade_ends, fit, resample
from ..audio.metadata import wav
from ..audio.metadata.writing import wav_with_chunks
from ..dsp.phase_vocoder import shift_pitch
from ..dsp.yin import detect_pitch
from ..errors import InvalidArgument
from ..limits import EXPORT_BYTES, MOST_VELOCITIES
from ..pitches import note_name, to_hertz
from . import presets

LONGEST_SECONDS = 10
PIANO = range(21, 109)
_HIGHEST_RATE = 48_000
# How the softest layer differs from the sound: in dB, and in dB for each octave above the fundamental.
_SOFTEST_DB, _SOFTEST_TILT = -12.0, -4.5

#: Given a sound and its pitch label, it returns what gives [sample, channel] of that sound at each MIDI pitch.
Keyboard = Callable[[Clip, int], Callable[[int], np.ndarray]]


class _Note(NamedTuple):
    files: list[bytes]  # a WAV for each velocity
    loop: tuple[int, int] | None  # its first and last sample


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


def shifted(clip: Clip, label: int) -> Callable[[int], np.ndarray]:
    """A `Keyboard` that moves the whole spectrum, formants and noise too."""
    root = true_root(clip, label)
    return lambda pitch: shift_pitch(clip, pitch - root, to_hertz(root)).samples.copy()


def _layers(note: np.ndarray, rate: int, pitch: int, count: int) -> Iterator[np.ndarray]:
    """From the softest and dullest up to the note as it is."""
    if count > 1:
        size = scipy.fft.next_fast_len(len(note) + rate // 10, real=True)
        spectrum, hertz = scipy.fft.rfft(note, size, axis=0), scipy.fft.rfftfreq(size, 1 / rate)
        octaves = np.minimum(0.5 * np.log2(0.5 + 0.5 * (hertz / to_hertz(pitch)) ** 2), 5).astype(np.float32)[:, None]
    for softness in np.linspace(1, 0, count)[:-1]:
        soft = scipy.fft.irfft(spectrum * 10 ** (np.float32(softness * _SOFTEST_TILT / 20) * octaves), size, axis=0)[
            : len(note)
        ]
        yield soft * np.float32(10 ** (softness * _SOFTEST_DB / 20) * note.std() / (soft.std() + 1e-20))
    yield note


def _one_ahead(make: Callable[[int], _Note], pitches: range) -> Iterator[_Note]:
    """Each note is made while the one before it is compressed."""
    with ThreadPoolExecutor(1, "export") as pool:
        coming = pool.submit(make, pitches[0])
        for pitch in pitches[1:]:
            note, coming = coming.result(), pool.submit(make, pitch)
            yield note
        yield coming.result()


def prepared(clip: Clip) -> Clip:
    samples = clip.samples if clip.samples.shape[1] <= 2 else clip.mono(clip.rate)[:, None]
    rate = min(clip.rate, _HIGHEST_RATE)
    samples = resample((samples - samples.mean(axis=0)).astype(np.float32), clip.rate, rate)
    return Clip(fit(samples, max(1, len(samples))), rate, "PCM_24")


def without_lead(clip: Clip) -> Clip:
    """The clip from just before its sound starts, so that a key responds at once."""
    start = silence.lead_frames(clip.samples, clip.rate) - round(silence.MARGIN_SECONDS * clip.rate)
    if start <= 0:
        return clip
    samples = clip.samples[start:].copy()
    for channel in samples.T:
        fade_ends(channel, round(silence.FADE_SECONDS * clip.rate), 0)
    return Clip(samples, clip.rate, clip.depth)


def _check_size(clip: Clip, pitches: range, velocities: int) -> None:
    if not 1 <= velocities <= MOST_VELOCITIES:
        raise InvalidArgument(f"velocities {velocities} must be from 1 to {MOST_VELOCITIES}")
    if (size := 3 * clip.samples.size * len(pitches) * velocities) > EXPORT_BYTES:
        raise InvalidArgument(
            f"the export would hold {size / 2**20:.0f} MiB of samples, and the limit is {EXPORT_BYTES >> 20} MiB; "
            "ask for fewer notes, a larger step or fewer velocities, or trim the sound"
        )


def export_instrument(
    clip: Clip,
    label: int,
    name: str,
    pitches: range,
    loop: bool = False,
    velocities: int = 1,
    keyboard: Keyboard = shifted,
) -> Iterator[bytes]:
    """The ZIP in pieces: one after each note, and one to close it."""
    clip, stem, outbox, zones, place = without_lead(prepared(clip)), presets.file_name(name), Outbox(), [], None
    _check_size(clip, pitches, velocities)
    if loop:
        from ..timing import looping  # it needs numba, which an export without loops can do without

        place = looping.find_loop(clip)
    play, rate = keyboard(clip, label), clip.rate
    fade = np.linspace(1, 0, min(rate // 100, len(clip.samples)))[:, None]
    bounds = np.linspace(0, 127, velocities + 1).astype(int)

    def make(pitch: int) -> _Note:
        note, loops = play(pitch), []
        if place:
            note, start, stop = looping.make_loopable(note, rate, place, pitch)
            loops = [wav.Loop(start, stop)]
        note[len(note) - len(fade) :] *= fade
        note /= max(1.0, np.abs(note).max() / 0.999)
        chunks = [wav.sampler_chunk(wav.Sampler(pitch, loops=loops), rate)]
        layers = (Clip(layer, rate, "PCM_24") for layer in _layers(note, rate, pitch, velocities))
        return _Note(
            [wav_with_chunks(layer.encode(), chunks) for layer in layers], (start, stop - 1) if place else None
        )

    with outbox.archive() as archive:
        for pitch, note in zip(pitches, _one_ahead(make, pitches), strict=True):
            low = pitch if pitch == pitches[0] else pitch - (pitches.step - 1) // 2
            high = pitches.stop - 1 if pitch == pitches[-1] else pitch + pitches.step // 2
            for index, file in enumerate(note.files):
                suffix = f"_v{index + 1}" * (velocities > 1)
                path = f"samples/{stem}_{pitch:03d}_{note_name(pitch).replace('#', 's')}{suffix}.wav"
                archive.writestr(path, file)
                touch = (int(bounds[index]) + 1, int(bounds[index + 1]))
                zones.append(presets.Zone(path, pitch, (low, high), touch, note.loop))
            yield outbox.take()
        archive.writestr(f"{stem}.dspreset", presets.decent_sampler(name, zones))
        archive.writestr(f"{stem}.sfz", presets.sfz(zones))
    yield outbox.take()
