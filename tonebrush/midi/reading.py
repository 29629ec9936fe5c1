"""A MIDI file's notes, each with its program and its channel's controls."""

import math
from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import zip_longest
from typing import NamedTuple

import numpy as np

from ..audio.files import MAX_RECORDING_SECONDS
from ..errors import InvalidArgument
from .channels import Channel, Controls, Pedalling, Port
from .events import check_length, read_events

#: A piano's. Below them, a DAW's files often hold key switches, which are not meant to sound.
PITCHES = range(21, 109)
_SHORTEST_SECONDS = 0.01  # a sequencer may end a struck note on the tick on which it starts
_UNENDED_SECONDS = 1.0  # the least that a note with no note-off lasts, where its track ends sooner
_OVERRUN_SECONDS = 1.0  # by which a last note may pass the longest sound, and be cut
_BEND_READINGS = 33  # over a note, whose median is its pitch


class Part(NamedTuple):
    """What one player plays. In MPE, the channel is the zone's manager."""

    track: int
    channel: int
    program: int  # counted from 1


@dataclass(frozen=True)
class MidiNote:
    start: float  # seconds
    stop: float  # at which the key is let go
    release: float  # at which it is damped, which the sustain pedal delays
    key: int
    velocity: int
    part: Part
    controls: Controls

    @property
    def midi(self) -> float:
        """The fractional pitch at which it mostly sounds, with its bend."""
        seconds = np.linspace(self.start, self.stop, _BEND_READINGS, endpoint=False)
        return self.key + float(np.median(self.controls.bend.at(seconds)))


@dataclass(frozen=True)
class Sequenced:
    notes: list[MidiNote]  # in order of their starts; there is at least one
    notices: list[str]


class _Press(NamedTuple):
    seconds: float
    velocity: int
    part: Part


class _Lift(NamedTuple):
    seconds: float
    pedalling: Pedalling | None


class _Key:
    """The note-ons and note-offs of one key, on one channel of one track."""

    def __init__(self) -> None:
        self._presses: list[_Press] = []
        self._lifts: list[_Lift] = []
        self._unended: list[int] = []  # indices of presses

    def press(self, press: _Press) -> None:
        self._unended.append(len(self._presses))
        self._presses.append(press)

    def lift(self, lift: _Lift) -> None:
        if self._unended:
            self._unended.pop()
            self._lifts.append(lift)

    def strokes(self) -> Iterator[tuple[_Press, _Lift | None, float]]:
        """Each press with its lift, if it has one, and the seconds of the next press.

        Where notes overlap, the first to start is the first to end. A missing note-off must not shift all the later
        ones by a note, so the presses that lack one are found first, as one finds unclosed brackets.
        """
        unended, lifts = set(self._unended), iter(self._lifts)
        for index, (press, after) in enumerate(zip_longest(self._presses, self._presses[1:])):
            yield press, None if index in unended else next(lifts), after.seconds if after else math.inf


def counted(count: int, noun: str) -> str:
    return f"{count} {noun}{'' if count == 1 else 's'}"


def _play_keys(data: bytes) -> tuple[dict[tuple[int, Channel, int], _Key], list[float], int]:
    """Each track's, channel's and key's strokes; the seconds at which each track ends; and the count of drum notes."""
    events, track_ends = read_events(data)
    ports: dict[int, Port] = defaultdict(Port)
    keys: dict[tuple[int, Channel, int], _Key] = defaultdict(_Key)
    drum_notes = 0
    for seconds, track, port, message in events:
        channel = ports[port].channels[message.channel]
        if message.type not in ("note_on", "note_off"):
            ports[port].receive(seconds, message)
        elif message.type == "note_off" or not message.velocity:
            keys[track, channel, message.note].lift(_Lift(seconds, channel.pedalling))
        elif channel.is_drums:
            drum_notes += 1
        else:
            part = Part(track, (channel.manager or channel).number, channel.program)
            keys[track, channel, message.note].press(_Press(seconds, message.velocity, part))
    return keys, track_ends, drum_notes


def _notes_of(
    key: _Key, number: int, channel: Channel, track_end: float, file_end: float
) -> Iterator[tuple[MidiNote, bool]]:
    """Each note of a key, and whether the file fails to end it. The pedal may be in another track, which ends later."""
    for press, lift, next_press in key.strokes():
        start = press.seconds
        all_off = channel.next_all_notes_off(start)
        latest = min(max(track_end, start + _UNENDED_SECONDS), MAX_RECORDING_SECONDS)
        stop = lift.seconds if lift else min(next_press, latest)
        stop = max(min(stop, all_off), start + _SHORTEST_SECONDS)
        check_length(stop - _OVERRUN_SECONDS)
        stop = min(stop, MAX_RECORDING_SECONDS)
        pedal_stop = lift.pedalling.stop if lift and lift.pedalling else stop
        release = max(stop, min(pedal_stop, next_press, file_end))
        note = MidiNote(start, stop, release, number, press.velocity, press.part, channel.controls)
        yield note, not lift and stop != all_off


def _notices(drum_notes: int, out_of_range: int, unended: int) -> Iterator[str]:
    if drum_notes:
        yield f"The drums were left out ({counted(drum_notes, 'note')})."
    if out_of_range:
        yield f"What lies beyond a piano's range was left out ({counted(out_of_range, 'note')})."
    if unended:
        yield f"{counted(unended, 'note')} had no note-off, and lasted until the key's next note or the track's end."


def require_notes(notes: Sequence[MidiNote], notices: Sequence[str]) -> None:
    if not notes:
        raise InvalidArgument(" ".join(["the MIDI file has no notes that can be played.", *notices]).rstrip("."))


def read_midi(data: bytes) -> Sequenced:
    """The pitched notes of a Standard MIDI File. One that is damaged, past a limit or without any is refused."""
    keys, track_ends, drum_notes = _play_keys(data)
    file_end = min(max(track_ends, default=0), MAX_RECORDING_SECONDS)
    notes, out_of_range, unended = [], 0, 0
    for (track, channel, number), key in keys.items():
        for note, is_unended in _notes_of(key, number, channel, track_ends[track], file_end):
            if round(note.midi) in PITCHES:
                notes.append(note)
                unended += is_unended
            else:
                out_of_range += 1
    notices = list(_notices(drum_notes, out_of_range, unended))
    require_notes(notes, notices)
    return Sequenced(sorted(notes, key=lambda note: (note.start, note.key)), notices)
