"""An instrument from a recording of many notes: each key is made from the nearest one."""

from collections import defaultdict
from collections.abc import Callable, Collection, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import lru_cache, partial
from typing import NamedTuple

import numpy as np

from ..audio import silence
from ..audio.clip import Clip, fade_ends, resample
from ..errors import InvalidArgument
from ..limits import MOST_VELOCITIES
from ..pitches import note_name
from ..process.progress import reporting
from ..timing import looping
from ..timing.looping import LoopPlace
from ..transcription.melody import Melody
from ..transcription.yin import pitch_near, pitch_of
from . import instrument
from .excerpt import LONGEST_SECONDS

_SHORTEST_SHARE = 0.3  # of the median length; a shorter note is a slip or an ornament
_BLIP_SECONDS = 0.1  # so is a note shorter than this, unless most notes are
_LAYER_DB = 4.0  # between repeats of a pitch, which makes them velocity layers and not retakes
_RELEASE_SECONDS = 1.0  # that are kept after a note's pitch is lost
_BEFORE_NEXT_SECONDS = 0.01  # at which a note is cut off ahead of the next
_MOST_RETUNING_SEMITONES = 0.5  # a pitch that is measured farther from the note's own is an error
_STEADY_SEMITONES = 0.2  # a short loop that is farther from its note's pitch lies on a slide
_RESAMPLED_SEMITONES = 4.5  # within which a key is resampled; farther, the formants are kept
_FAR_SEMITONES = 7  # from the nearest recorded note, for which a key gets a notice
_UNFIT_TO_LOOP = "die away, or hold no steady pitch for long enough"


@dataclass(frozen=True, eq=False)
class SourceNote:
    read: Callable[[], Clip]  # from just before its onset to the end of its release
    samples: int  # over all channels, at most
    midi: float
    seconds: float
    peak_db: float


class _Analysis(NamedTuple):
    midi: float  # the pitch by which the note is tuned
    loop: LoopPlace | None


def _choose_layers(repeats: Sequence[SourceNote]) -> list[SourceNote]:
    """Choose the longest notes that differ clearly in level, from the softest up."""
    layers: list[SourceNote] = []
    for note in sorted(repeats, key=lambda note: -note.seconds):
        is_retake = any(abs(note.peak_db - layer.peak_db) < _LAYER_DB for layer in layers)
        if not is_retake:
            layers.append(note)
    return sorted(layers[:MOST_VELOCITIES], key=lambda note: note.peak_db)


def _cut_note(read: Callable[[int, int], Clip], start: int, stop: int) -> Clip:
    """Read a note's samples, fade them in, and drop any silence before its onset."""
    clip = instrument.prepared(read(start, stop))
    for channel in clip.samples.T:
        fade_ends(channel, round(silence.FADE_SECONDS * clip.rate), 0)
    return instrument.without_lead(clip)


def recorded_notes(
    melody: Melody,
    read: Callable[[int, int], Clip],
    rate: int,
    length: int,
) -> dict[int, list[SourceNote]]:
    """Find the velocity layers of each MIDI pitch in a recording of `length` samples.

    `read` gives its audio from one sample to another.
    """
    durations = [note.stop - note.start for note in melody.notes if not note.chord]
    if not durations:
        raise InvalidArgument("the sound has no single notes to split it into; export it without split")
    median_seconds = float(np.median(durations))
    shortest_seconds = _SHORTEST_SHARE * median_seconds
    if median_seconds > _BLIP_SECONDS:
        shortest_seconds = max(shortest_seconds, _BLIP_SECONDS)
    cutoffs = [note.start - _BEFORE_NEXT_SECONDS for note in melody.notes[1:]] + [length / rate]

    by_pitch = defaultdict(list)
    for note, cutoff_seconds in zip(melody.notes, cutoffs, strict=True):
        seconds = note.stop - note.start
        if note.chord or seconds < shortest_seconds:
            continue
        start = max(0, round((note.start - silence.MARGIN_SECONDS) * rate))
        latest_seconds = min(cutoff_seconds, note.start + LONGEST_SECONDS)
        stop = round(min(note.stop + _RELEASE_SECONDS, latest_seconds) * rate)
        recorded = SourceNote(
            read=partial(_cut_note, read, start, stop),
            samples=2 * (stop - start),
            midi=note.midi,
            seconds=seconds,
            peak_db=melody.peak_db(note.start, note.stop),
        )
        by_pitch[round(note.midi)].append(recorded)
    return {pitch: _choose_layers(repeats) for pitch, repeats in by_pitch.items()}


def _find_nearest_pitch(pitches: Collection[int], key: int) -> int:
    """Of two that are equally near, the higher is chosen."""
    return min(pitches, key=lambda pitch: (abs(pitch - key), -pitch))


def _describe_far_keys(pitches: Collection[int], keys: range) -> str:
    """Write a notice if some keys lie far from every recorded pitch. It is empty if none do."""
    distances = [abs(key - _find_nearest_pitch(pitches, key)) for key in keys]
    far_keys = sum(distance > _FAR_SEMITONES for distance in distances)
    if not far_keys:
        return ""
    subject = "One key lies" if far_keys == 1 else f"{far_keys} keys lie"
    return (
        f"The recorded notes run from {note_name(min(pitches))} to {note_name(max(pitches))}. "
        f"{subject} more than {_FAR_SEMITONES} semitones from any of them, "
        "and may sound unnatural."
    )


def _speed_up_loop(place: LoopPlace, speed: float) -> LoopPlace:
    start = place.start / speed
    stop = place.stop / speed
    return replace(place, start=start, stop=stop, fade=place.fade / speed)


def _measure_held_pitch(clip: Clip, place: LoopPlace, midi: float) -> float | None:
    """Measure the MIDI pitch that sounds while this loop repeats."""
    samples, start, stop = looping.make_loopable(clip.samples, clip.rate, place, midi)
    repeats = clip.rate // (stop - start) + 1  # about a second
    return pitch_of(Clip(np.tile(samples[start:stop], (repeats, 1)), clip.rate))


def _analyse(note: SourceNote, loop: bool) -> _Analysis:
    clip = note.read()
    midi = pitch_near(clip, note.midi, _MOST_RETUNING_SEMITONES)
    if not loop:
        return _Analysis(midi, None)
    if place := looping.find_loop(clip):
        return _Analysis(midi, place)
    # A short loop holds one moment of the note, so the key is tuned by that moment.
    for place in looping.find_short_loops(clip):
        held_midi = _measure_held_pitch(clip, place, midi)
        if held_midi is not None and abs(held_midi - midi) <= _STEADY_SEMITONES:
            return _Analysis(held_midi, place)
    return _Analysis(midi, None)


def _describe_missing_loops(loops: Mapping[int, Sequence[LoopPlace | None]]) -> str:
    """Write a notice of the keys that lack a loop, given those of each key's recorded layers."""
    if not any(any(layers) for layers in loops.values()):
        return f"No key has a sustain loop, because the notes {_UNFIT_TO_LOOP}."
    sentences = []
    if keys := [key for key, layers in loops.items() if not any(layers)]:
        sentences.append(f"There is no sustain loop on {_name_keys(keys)}.")
    if keys := [key for key, layers in loops.items() if any(layers) and not all(layers)]:
        sentences.append(f"Some velocity layers of {_name_keys(keys)} have no sustain loop.")
    if sentences:
        sentences.append(f"Their recorded notes {_UNFIT_TO_LOOP}.")
    return " ".join(sentences)


def _name_keys(keys: Sequence[int]) -> str:
    *others, last = map(note_name, keys)
    return f"{', '.join(others)} and {last}" if others else last


def from_recorded_notes(
    recorded: Mapping[int, Sequence[SourceNote]],
    keys: range,
    loop: bool,
    velocities: int,
    keyboard: instrument.Keyboard,
) -> instrument.Plan:
    """Plan an instrument over these MIDI keys, from the layers of each recorded pitch.

    A key whose note was recorded at only one level gets `velocities` layers made from that one.
    """
    nearest = {key: recorded[_find_nearest_pitch(recorded, key)] for key in keys}
    total_samples = sum(note.samples for notes in nearest.values() for note in notes)
    instrument.check_size(total_samples, velocities)

    used_notes = list(dict.fromkeys(note for notes in nearest.values() for note in notes))
    analyses = {note: _analyse(note, loop) for note in reporting("measuring notes", used_notes)}

    @lru_cache(MOST_VELOCITIES)
    def read(note: SourceNote) -> Clip:
        return note.read()

    @lru_cache(MOST_VELOCITIES)
    def make_transposer(note: SourceNote) -> Callable[[int], np.ndarray]:
        return keyboard(read(note), round(note.midi))

    def tune(note: SourceNote, key: int, layers: int) -> list[instrument.Sample]:
        clip = read(note)
        midi, place = analyses[note]
        if abs(key - midi) > _RESAMPLED_SEMITONES:
            samples = make_transposer(note)(key)
        else:
            speed = 2 ** ((key - midi) / 12)
            samples = resample(clip.samples, speed * clip.rate, clip.rate).copy()
            place = _speed_up_loop(place, speed) if place else None
        return instrument.finish_key(samples, clip.rate, key, place, layers)

    def make_key(key: int) -> list[instrument.Sample]:
        notes = nearest[key]
        layers_per_note = velocities if len(notes) == 1 else 1
        return [layer for note in notes for layer in tune(note, key, layers_per_note)]

    notice = _describe_far_keys(recorded, keys)
    if loop:
        loops = {key: [analyses[note].loop for note in notes] for key, notes in nearest.items()}
        notice = f"{notice} {_describe_missing_loops(loops)}".strip()
    return instrument.Plan(keys, read(used_notes[0]).rate, make_key, notice)
