"""An instrument from a recording of many notes: each key is made from the nearest one."""

from collections import defaultdict
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import lru_cache

import numpy as np

from ..audio import silence
from ..audio.clip import Clip, fade_ends, resample
from ..dsp.melody import Melody
from ..dsp.yin import detect_pitch
from ..errors import InvalidArgument
from ..limits import MOST_VELOCITIES
from ..pitches import note_name
from ..timing.looping import LoopPlace
from . import instrument

_SHORTEST_SHARE = 0.3  # of the usual length; a shorter note is a slip or an ornament, and is not sampled
_LAYER_DB = 4.0  # between repeats of a pitch, which makes them velocity layers and not retakes
_RELEASE_SECONDS = 1.0  # that are kept after a note's pitch is lost
_BEFORE_NEXT_SECONDS = 0.01  # at which a note is cut off ahead of the next
_RESAMPLED_SEMITONES = 4.5  # within which a key is tuned as a sampler would. Farther, the formants are kept
_FAR_SEMITONES = 7  # from the nearest recorded note, for which a key gets a notice


@dataclass(frozen=True, eq=False)
class RecordedNote:
    read: Callable[[], Clip]  # from just before its onset to the end of its release
    samples: int  # over all channels, at most
    midi: float
    seconds: float
    peak_db: float


def _layers(repeats: Sequence[RecordedNote]) -> list[RecordedNote]:
    """One note for each clearly different level, from the softest up. Of retakes at one level, the longest."""
    levels: list[list[RecordedNote]] = []
    for note in sorted(repeats, key=lambda note: -note.peak_db):
        if levels and (note.peak_db > levels[-1][0].peak_db - _LAYER_DB or len(levels) == MOST_VELOCITIES):
            levels[-1].append(note)
        else:
            levels.append([note])
    return [max(retakes, key=lambda note: note.seconds) for retakes in reversed(levels)]


def recorded_notes(
    melody: Melody, read: Callable[[int, int], Clip], rate: int, length: int
) -> dict[int, list[RecordedNote]]:
    """The layers of each MIDI pitch that the recording holds. `read` gives its audio from one sample to another."""
    lengths = [note.stop - note.start for note in melody.notes if not note.chord]
    if not lengths:
        raise InvalidArgument("the sound has no single notes to split it into; export it without split")
    by_pitch, shortest = defaultdict(list), _SHORTEST_SHARE * float(np.median(lengths))
    next_starts = [*(note.start - _BEFORE_NEXT_SECONDS for note in melody.notes[1:]), length / rate]
    for note, next_start in zip(melody.notes, next_starts, strict=True):
        if note.chord or note.stop - note.start < shortest:
            continue
        start = max(0, round((note.start - silence.MARGIN_SECONDS) * rate))
        stop = round(min(note.stop + _RELEASE_SECONDS, next_start, note.start + instrument.LONGEST_SECONDS) * rate)

        def cut(start: int = start, stop: int = stop) -> Clip:
            clip = instrument.prepared(read(start, stop))
            for channel in clip.samples.T:
                fade_ends(channel, round(silence.FADE_SECONDS * clip.rate), 0)
            return instrument.without_lead(clip)

        peak_db = melody.peak_db(note.start, note.stop)
        by_pitch[round(note.midi)].append(
            RecordedNote(cut, 2 * (stop - start), note.midi, note.stop - note.start, peak_db)
        )
    return {pitch: _layers(repeats) for pitch, repeats in by_pitch.items()}


def _notice(recorded: Mapping[int, object], keys: range) -> str:
    far = [key for key in keys if min(abs(key - pitch) for pitch in recorded) > _FAR_SEMITONES]
    if not far:
        return ""
    return (
        f"The recorded notes run from {note_name(min(recorded))} to {note_name(max(recorded))}. {len(far)} keys lie "
        f"more than {_FAR_SEMITONES} semitones from any of them, and may sound unnatural."
    )


def from_recorded_notes(
    recorded: Mapping[int, Sequence[RecordedNote]],
    keys: range,
    loop: bool,
    velocities: int,
    keyboard: instrument.Keyboard,
) -> instrument.Plan:
    """A key whose note was recorded at only one level gets `velocities` layers, which are made from that one."""
    nearest = {key: recorded[min(recorded, key=lambda pitch: (abs(pitch - key), -pitch))] for key in keys}
    instrument.check_size(sum(note.samples for notes in nearest.values() for note in notes), velocities)

    @lru_cache(MOST_VELOCITIES)
    def prepare(note: RecordedNote) -> tuple[Clip, float, LoopPlace | None]:
        clip = note.read()
        measured = detect_pitch(clip.mono(clip.rate), clip.rate)
        midi = measured if measured is not None and abs(measured - note.midi) < 0.5 else note.midi
        return clip, midi, instrument.find_loop(clip) if loop else None

    player = lru_cache(MOST_VELOCITIES)(lambda note: keyboard(prepare(note)[0], round(note.midi)))

    def sample(note: RecordedNote, key: int, layers: int) -> list[instrument.Sample]:
        clip, midi, place = prepare(note)
        if abs(key - midi) > _RESAMPLED_SEMITONES:
            return instrument.finish_key(player(note)(key), clip.rate, key, place, layers)
        speed = 2 ** ((key - midi) / 12)
        place = place and replace(place, start=place.start / speed, stop=place.stop / speed, fade=place.fade / speed)
        return instrument.finish_key(
            resample(clip.samples, speed * clip.rate, clip.rate).copy(), clip.rate, key, place, layers
        )

    def layers(key: int) -> list[instrument.Sample]:
        notes = nearest[key]
        return [layer for note in notes for layer in sample(note, key, velocities if len(notes) == 1 else 1)]

    return instrument.Plan(keys, prepare(nearest[keys[0]][0])[0].rate, layers, _notice(recorded, keys))
