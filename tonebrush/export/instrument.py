"""A sound as a playable instrument: a ZIP of WAVs with root notes, and presets that map them.

Notes are made from the audio. Regenerating them from codes would lose whatever of an upload the
codes do not hold.
"""

import zipfile
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from typing import IO, TYPE_CHECKING, NamedTuple, TypeVar, cast

import numpy as np
import scipy.fft

from ..audio import silence
from ..audio.clip import PEAK_CEILING, Clip, fade_ends, fit, resample
from ..audio.metadata import wav
from ..audio.metadata.writing import wav_with_chunks
from ..dsp.phase_vocoder import transpose_clip
from ..errors import InvalidArgument
from ..limits import EXPORT_BYTES, MOST_VELOCITIES
from ..pitches import note_name, to_hertz
from ..transcription.yin import pitch_of
from . import presets
from .excerpt import LONGEST_SECONDS as LONGEST_SECONDS

if TYPE_CHECKING:
    from ..timing.looping import LoopPlace

Made = TypeVar("Made")
PIANO = range(21, 109)
_HIGHEST_RATE = 48_000
_SHORTEST_LOOP_SECONDS = 0.05
_LOOP_MARGIN_SECONDS = 0.02  # of sound on each side of a given loop, for its crossfades
_LONGEST_CROSSFADE_SECONDS = 0.2
# The softest layer differs from the sound by this gain, and by this tilt above the fundamental.
_SOFTEST_DB = -12.0
_SOFTEST_DB_PER_OCTAVE = -4.5
_SILENCE_NOTICE = "The sound is all silence, and so is every key."
_NO_LOOP_NOTICE = "No key has a sustain loop, because the note dies away or is too short."

#: Given a sound and its pitch label, it returns a function from a MIDI pitch to [sample, channel]
#: audio of that sound at that pitch.
Keyboard = Callable[[Clip, int], Callable[[int], np.ndarray]]


class Sample(NamedTuple):
    """The audio of one key at one velocity."""

    samples: np.ndarray  # [sample, channel]
    loop: tuple[int, int] | None  # its first sample, and one past its last


@dataclass(frozen=True)
class Plan:
    """An instrument whose samples are yet to be made."""

    keys: range
    rate: int
    layers: Callable[[int], list[Sample]]  # of a key, from the softest to the loudest
    notice: str = ""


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
    """Detect the clip's fractional MIDI pitch, or return `label` if it has no clear pitch."""
    detected = pitch_of(clip)
    return float(label) if detected is None else detected


def pitch_range(lowest: int, highest: int, step: int) -> range:
    if not PIANO[0] <= lowest <= highest <= PIANO[-1]:
        raise InvalidArgument(f"the range {lowest} to {highest} must rise, within {PIANO[0]} (A0) to {PIANO[-1]} (C8)")
    if not 1 <= step <= 12:
        raise InvalidArgument(f"step {step} must be from 1 to 12 semitones")
    return range(lowest, highest + 1, step)


def shifted(clip: Clip, label: int) -> Callable[[int], np.ndarray]:
    """A `Keyboard` that moves the whole spectrum, formants and noise too."""
    root = true_root(clip, label)
    return lambda pitch: transpose_clip(clip, pitch - root, to_hertz(root)).samples.copy()


def _softer_layers(note: np.ndarray, rate: int, pitch: int, count: int) -> Iterator[np.ndarray]:
    """Yield `count` layers of [sample, channel] audio, from the softest and dullest to the note."""
    if count > 1:
        size = scipy.fft.next_fast_len(len(note) + rate // 10, real=True)
        spectrum = scipy.fft.rfft(note, size, axis=0)
        harmonic_number = scipy.fft.rfftfreq(size, 1 / rate) / to_hertz(pitch)
        # The tilt is 0 at the fundamental, and levels off below it and five octaves further up.
        octaves = 0.5 * np.log2(0.5 + 0.5 * harmonic_number**2)
        octaves = np.minimum(octaves, 5).astype(np.float32)[:, None]
    for softness in np.linspace(1, 0, count)[:-1]:
        tilt = np.float32(softness * _SOFTEST_DB_PER_OCTAVE / 20)  # log10 of the gain per octave
        dulled = scipy.fft.irfft(spectrum * 10 ** (tilt * octaves), size, axis=0)[: len(note)]
        wanted_rms = 10 ** (softness * _SOFTEST_DB / 20) * note.std()
        yield dulled * np.float32(wanted_rms / (dulled.std() + 1e-20))
    yield note


def _one_ahead(make: Callable[[int], Made], keys: range) -> Iterator[Made]:
    """Each key is made while the one before it is compressed."""
    with ThreadPoolExecutor(1, "export") as pool:
        coming = pool.submit(make, keys[0])
        for key in keys[1:]:
            made = coming.result()
            coming = pool.submit(make, key)
            yield made
        yield coming.result()


def prepared(clip: Clip) -> Clip:
    """Convert a clip to 24-bit mono or stereo at no more than 48 kHz, with no DC offset."""
    samples = clip.samples if clip.samples.shape[1] <= 2 else clip.mono(clip.rate)[:, None]
    rate = min(clip.rate, _HIGHEST_RATE)
    samples = resample((samples - samples.mean(axis=0)).astype(np.float32), clip.rate, rate)
    return Clip(fit(samples, max(1, len(samples))), rate, "PCM_24")


def without_lead(clip: Clip) -> Clip:
    """The clip from just before its sound starts, so that a key responds at once."""
    margin = round(silence.MARGIN_SECONDS * clip.rate)
    start = silence.lead_frames(clip.samples, clip.rate) - margin
    if start <= 0:
        return clip
    samples = clip.samples[start:].copy()
    for channel in samples.T:
        fade_ends(channel, round(silence.FADE_SECONDS * clip.rate), 0)
    return Clip(samples, clip.rate, clip.depth)


def check_size(samples: int, velocities: int) -> None:
    """Refuse too large an export. `samples` counts all keys and channels, at one velocity."""
    if not 1 <= velocities <= MOST_VELOCITIES:
        raise InvalidArgument(f"velocities {velocities} must be from 1 to {MOST_VELOCITIES}")
    size = 3 * samples * velocities  # in bytes, at 24 bits
    if size > EXPORT_BYTES:
        raise InvalidArgument(
            f"the export would hold {size / 2**20:.0f} MiB of samples, and the limit is {EXPORT_BYTES >> 20} MiB; "
            "ask for fewer notes, a larger step or fewer velocities, or trim the sound"
        )


def find_loop(clip: Clip) -> "LoopPlace | None":
    from ..timing import looping  # it needs numba, which an export without loops can do without

    return looping.find_loop(clip)


def _given_loop(points: tuple[float, float], seconds: float, lead_seconds: float) -> "LoopPlace":
    """Place loop points, in seconds of the whole sound, in the audio left after its lead is cut."""
    from ..timing.looping import LoopPlace

    start = max(points[0] - lead_seconds, _LOOP_MARGIN_SECONDS)
    stop = min(points[1], seconds - _LOOP_MARGIN_SECONDS) - lead_seconds
    is_within = points[0] >= 0 and points[1] <= seconds + _LOOP_MARGIN_SECONDS
    if not (is_within and round(stop - start, 6) >= _SHORTEST_LOOP_SECONDS):
        raise InvalidArgument(
            f"the loop {points[0]:g}:{points[1]:g} must hold {_SHORTEST_LOOP_SECONDS} s or more "
            f"of the note, which sounds from {lead_seconds:.2f} to {seconds:.2f} s"
        )
    fade_seconds = min(_LONGEST_CROSSFADE_SECONDS, start / 2, (stop - start) / 4)
    return LoopPlace(start, stop, fade=fade_seconds)


def finish_key(note: np.ndarray, rate: int, key: int, place: "LoopPlace | None", velocities: int) -> list[Sample]:
    """Loop a [sample, channel] note, fade its end, and make `velocities` layers from soft to loud.

    The note may be changed in place.
    """
    loop = None
    if place:
        from ..timing.looping import make_loopable

        note, start, stop = make_loopable(note, rate, place, key)
        loop = start, stop
    fade = np.linspace(1, 0, min(rate // 100, len(note)))[:, None]
    note[len(note) - len(fade) :] *= fade
    note /= max(1.0, np.abs(note).max() / PEAK_CEILING)
    return [Sample(layer, loop) for layer in _softer_layers(note, rate, key, velocities)]


def from_one_note(
    clip: Clip,
    label: int,
    keys: range,
    loop: bool,
    velocities: int,
    keyboard: Keyboard,
    loop_points: tuple[float, float] | None = None,
    start_seconds: float = 0.0,
) -> Plan:
    """Plan an instrument from a clip that starts `start_seconds` into its sound.

    Any `loop_points`, in seconds of that sound, replace the loop search.
    """
    seconds = start_seconds + clip.seconds
    clip = without_lead(prepared(clip))
    check_size(clip.samples.size * len(keys), velocities)
    place = None
    if loop_points:
        place = _given_loop(loop_points, seconds, lead_seconds=seconds - clip.seconds)
    elif loop:
        place = find_loop(clip)
    play = keyboard(clip, label)

    def layers(key: int) -> list[Sample]:
        return finish_key(play(key), clip.rate, key, place, velocities)

    if not clip.samples.any():
        return Plan(keys, clip.rate, layers, _SILENCE_NOTICE)
    return Plan(keys, clip.rate, layers, _NO_LOOP_NOTICE if loop and not place else "")


def wav_of(sample: Sample, key: int, rate: int) -> bytes:
    """A sample as a WAV file that states its root note and its loop."""
    loops = [wav.Loop(*sample.loop)] if sample.loop else []
    chunk = wav.sampler_chunk(wav.Sampler(key, loops=loops), rate)
    return wav_with_chunks(Clip(sample.samples, rate, "PCM_24").encode(), [chunk])


def _key_range(key: int, keys: range) -> tuple[int, int]:
    """Find the lowest and highest keys that play the sample of `key`, which is one of `keys`."""
    lowest = key if key == keys[0] else key - (keys.step - 1) // 2
    highest = keys.stop - 1 if key == keys[-1] else key + keys.step // 2
    return lowest, highest


def write_zip(name: str, plan: Plan) -> Iterator[bytes]:
    """Yield the ZIP in pieces: one after each key, and one to close it."""
    stem = presets.file_name(name)
    outbox = Outbox()
    keys = plan.keys
    zones = []

    def files_of(key: int) -> list[tuple[bytes, tuple[int, int] | None]]:
        return [(wav_of(sample, key, plan.rate), sample.loop) for sample in plan.layers(key)]

    with outbox.archive() as archive:
        for key, files in zip(keys, _one_ahead(files_of, keys), strict=True):
            key_range = _key_range(key, keys)
            key_name = note_name(key).replace("#", "s")
            bounds = np.linspace(0, 127, len(files) + 1).astype(int).tolist()
            for index, (file, loop) in enumerate(files):
                suffix = f"_v{index + 1}" if len(files) > 1 else ""
                path = f"samples/{stem}_{key:03d}_{key_name}{suffix}.wav"
                archive.writestr(path, file)
                velocities = bounds[index] + 1, bounds[index + 1]
                inclusive_loop = (loop[0], loop[1] - 1) if loop else None
                zones.append(presets.Zone(path, key, key_range, velocities, inclusive_loop))
            yield outbox.take()
        archive.writestr(f"{stem}.dspreset", presets.decent_sampler(name, zones))
        archive.writestr(f"{stem}.sfz", presets.sfz(zones))
    yield outbox.take()
