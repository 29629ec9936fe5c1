"""An instrument from a recording of many notes: each key is made from the nearest one."""

from collections import defaultdict
from collections.abc import Callable, Collection, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import lru_cache, partial

import numpy as np

from ..audio import silence
from ..audio.clip import Clip, fade_ends, resample
from ..errors import InvalidArgument
from ..limits import MOST_VELOCITIES
from ..pitches import note_name
from ..timing.looping import LoopPlace
from ..transcription.melody import Melody
from ..transcription.yin import pitch_near
from . import instrument

_SHORTEST_SHARE = 0.3  # of the median length; a shorter note is a slip or an ornament
_LAYER_DB = 4.0  # between repeats of a pitch, which makes them velocity layers and not retakes
_RELEASE_SECONDS = 1.0  # that are kept after a note's pitch is lost
_BEFORE_NEXT_SECONDS = 0.01  # at which a note is cut off ahead of the next
_MOST_RETUNING_SEMITONES = 0.5  # a pitch that is measured farther from the note's own is an error
_RESAMPLED_SEMITONES = 4.5  # within which a key is resampled; farther, the formants are kept
_FAR_SEMITONES = 7  # from the nearest recorded note, for which a key gets a notice


@dataclass(frozen=True, eq=False)
class SourceNote:
    read: Callable[[], Clip]  # from just before its onset to the end of its release
    samples: int  # over all channels, at most
    midi: float
    seconds: float
    peak_db: float


def _choose_layers(repeats: Sequence[SourceNote]) -> list[SourceNote]:
    """Choose the longest note at each clearly different level, from the softest up."""
    loudest, *others = sorted(repeats, key=lambda note: -note.peak_db)
    layers = [[loudest]]
    for note in others:
        is_retake = note.peak_db > layers[-1][0].peak_db - _LAYER_DB
        if is_retake or len(layers) == MOST_VELOCITIES:
            layers[-1].append(note)
        else:
            layers.append([note])
    return [max(retakes, key=lambda note: note.seconds) for retakes in reversed(layers)]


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
    shortest_seconds = _SHORTEST_SHARE * float(np.median(durations))
    cutoffs = [note.start - _BEFORE_NEXT_SECONDS for note in melody.notes[1:]] + [length / rate]

    by_pitch = defaultdict(list)
    for note, cutoff_seconds in zip(melody.notes, cutoffs, strict=True):
        seconds = note.stop - note.start
        if note.chord or seconds < shortest_seconds:
            continue
        start = max(0, round((note.start - silence.MARGIN_SECONDS) * rate))
        latest_seconds = min(cutoff_seconds, note.start + instrument.LONGEST_SECONDS)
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

    @lru_cache(MOST_VELOCITIES)
    def prepare(note: SourceNote) -> tuple[Clip, float, LoopPlace | None]:
        clip = note.read()
        midi = pitch_near(clip, note.midi, _MOST_RETUNING_SEMITONES)
        place = instrument.find_loop(clip) if loop else None
        return clip, midi, place

    @lru_cache(MOST_VELOCITIES)
    def make_transposer(note: SourceNote) -> Callable[[int], np.ndarray]:
        clip, _, _ = prepare(note)
        return keyboard(clip, round(note.midi))

    def tune(note: SourceNote, key: int, layers: int) -> list[instrument.Sample]:
        clip, midi, place = prepare(note)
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

    first_clip, _, _ = prepare(nearest[keys[0]][0])
    return instrument.Plan(keys, first_clip.rate, make_key, _describe_far_keys(recorded, keys))
