"""From the bytes of a Standard MIDI File to its channel messages, in order and timed in seconds.

mido decodes the messages, but the tracks are split into events here. `mido.MidiFile` refuses a whole file
over an odd key signature or an unknown chunk, loses the time before a meta event that it does not know,
and cannot stop at a limit. Texts and system exclusive data are skipped unread, so their encoding does not matter.
"""

import struct
from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import NamedTuple

import mido
import numpy as np

from ..audio.files import MAX_RECORDING_SECONDS
from ..audio.midi_files import check_midi
from ..errors import InvalidArgument

MOST_NOTES = 50_000
_DEFAULT_TEMPO = mido.bpm2tempo(120)  # microseconds in a quarter note
_SMPTE_FRAME_RATES = {24: 24, 25: 25, 29: 30_000 / 1001, 30: 30}
_CHUNK_HEADER_BYTES = 8
_MOST_QUANTITY_BYTES = 4

# Status bytes, and the types of meta events.
_FIRST_STATUS, _NOTE_ON, _PROGRAM_CHANGE, _PITCH_BEND = 0x80, 0x90, 0xC0, 0xE0
_SYSTEM_EXCLUSIVE, _ESCAPE, _META = 0xF0, 0xF7, 0xFF
_PORT, _END_OF_TRACK, _SET_TEMPO = 0x21, 0x2F, 0x51


class Event(NamedTuple):
    seconds: float
    track: int
    port: int  # each has 16 channels of its own
    message: mido.Message


class _Damage(Exception):
    """Says what is wrong with a track."""


@dataclass
class _Track:
    """Times are in ticks."""

    messages: list[tuple[int, bytes]] = field(default_factory=list)
    tempos: list[tuple[int, int]] = field(default_factory=list)
    port: int = 0
    notes: int = 0
    last_onset: int = 0
    end: int = 0


def _damaged(problem: str) -> InvalidArgument:
    return InvalidArgument(f"the MIDI file is damaged: {problem}")


def check_length(seconds: float) -> None:
    if seconds >= MAX_RECORDING_SECONDS:
        raise InvalidArgument(
            f"the MIDI file is longer than the limit of {MAX_RECORDING_SECONDS} s; cut it into shorter files"
        )


def _chunks(data: bytes, *, is_riff: bool = False) -> Iterator[tuple[bytes, bytes, int]]:
    """Each chunk's name, its contents, and the size that it states. RIFF is little-endian, and pads to even sizes."""
    at = 0
    while at + _CHUNK_HEADER_BYTES <= len(data):
        name, size = struct.unpack_from("<4sI" if is_riff else ">4sI", data, at)
        at += _CHUNK_HEADER_BYTES
        yield name, data[at : at + size], size
        at += size + (size % 2 if is_riff else 0)


def _unwrapped(data: bytes) -> bytes:
    if not data.startswith(b"RIFF"):
        return data
    for name, contents, _ in _chunks(data[12:], is_riff=True):
        if name == b"data":
            return contents
    raise _damaged("its RIFF wrapper holds no data")


def _quantity(data: bytes, start: int) -> tuple[int, int]:
    """A variable-length quantity, and the place after it."""
    value = 0
    for at in range(start, start + _MOST_QUANTITY_BYTES):
        value = value << 7 | data[at] & 0x7F
        if data[at] < _FIRST_STATUS:
            return value, at + 1
    raise _Damage(f"has a number of more than {_MOST_QUANTITY_BYTES} bytes")


def _split_events(data: bytes) -> Iterator[tuple[int, int, bytes]]:
    """Each event's tick, status and data. A meta event's data start with its type. Reading too far is an IndexError."""
    at = tick = running_status = 0
    while at < len(data):
        delta, at = _quantity(data, at)
        tick += delta
        status = running_status
        if data[at] >= _FIRST_STATUS:
            status = data[at]
            at += 1
        meta_type = b""
        if _FIRST_STATUS <= status < _SYSTEM_EXCLUSIVE:
            running_status = status
            size = 1 if _PROGRAM_CHANGE <= status < _PITCH_BEND else 2
        elif status == _META:
            meta_type = data[at : at + 1]
            size, at = _quantity(data, at + 1)
        elif status in (_SYSTEM_EXCLUSIVE, _ESCAPE):
            size, at = _quantity(data, at)
        else:
            raise _Damage("has an event with no valid status")
        if at + size > len(data):
            raise IndexError
        yield tick, status, meta_type + data[at : at + size]
        at += size


def _read_track(data: bytes, stated_size: int, most_notes: int) -> _Track:
    """A track that has its end marker is whole, whatever size it states."""
    track = _Track()
    for tick, status, body in _split_events(data):
        track.end = tick
        if status < _SYSTEM_EXCLUSIVE:
            if not body.isascii():
                raise _Damage("has a message with a value above 127")
            track.messages.append((tick, bytes([status]) + body))
            if status & 0xF0 == _NOTE_ON and body[1]:
                track.notes += 1
                track.last_onset = tick
            if track.notes > most_notes:
                raise InvalidArgument(f"the MIDI file has more than the limit of {MOST_NOTES} notes")
        elif status == _META and body[0] == _END_OF_TRACK:
            return track
        elif status == _META and body[0] == _PORT:
            track.port = int.from_bytes(body[1:2])
        elif status == _META and body[0] == _SET_TEMPO:
            tempo = int.from_bytes(body[1:4])
            if len(body) < 4 or not tempo:
                raise _Damage("has a tempo that is not valid")
            track.tempos.append((tick, tempo))
    if len(data) < stated_size:
        raise _Damage("is cut short")
    return track


def _read_tracks(data: bytes) -> tuple[list[_Track], int]:
    """The tracks, and the header's division of time."""
    chunks = _chunks(_unwrapped(data))
    name, header, _ = next(chunks, (b"", b"", 0))
    if name != b"MThd" or len(header) < 6:
        raise _damaged("its header is incomplete")
    kind, count, division = struct.unpack_from(">HHH", header)
    if kind > 2:
        raise _damaged(f"its header states type {kind}")
    if kind == 2 and count > 1:
        raise InvalidArgument("the MIDI file is of type 2, whose tracks are separate pieces; save it as type 0 or 1")
    tracks: list[_Track] = []
    notes = 0
    for contents, size in ((contents, size) for name, contents, size in chunks if name == b"MTrk"):
        try:
            tracks.append(_read_track(contents, size, MOST_NOTES - notes))
        except IndexError:
            raise _damaged(f"track {len(tracks) + 1} is cut short") from None
        except _Damage as damage:
            raise _damaged(f"track {len(tracks) + 1} {damage}") from None
        notes += tracks[-1].notes
    if len(tracks) < count:
        raise _damaged(f"it should have {count} tracks, and has {len(tracks)}")
    return tracks, division


@dataclass(frozen=True)
class _TempoMap:
    ticks: np.ndarray  # at which each tempo starts, from 0
    tick_seconds: np.ndarray  # the length of a tick from there on

    @classmethod
    def of(cls, tracks: list[_Track], division: int) -> "_TempoMap":
        """With SMPTE timing, a tick is a share of a video frame, and tempos do not count."""
        if division & 0x8000:
            frame_rate = _SMPTE_FRAME_RATES.get(256 - (division >> 8))
            frame_ticks = division & 0xFF
            if not frame_rate or not frame_ticks:
                raise _damaged("its SMPTE timing is not valid")
            return cls(np.zeros(1), np.array([1 / (frame_rate * frame_ticks)]))
        if not division:
            raise _damaged("its quarter note has no ticks")
        changes = sorted((change for track in tracks for change in track.tempos), key=lambda change: change[0])
        ticks, tempos = np.array([(0, _DEFAULT_TEMPO), *changes], float).T
        return cls(ticks, tempos * 1e-6 / division)

    def seconds(self, ticks: list[int]) -> list[float]:
        starts = np.cumulative_sum(np.diff(self.ticks) * self.tick_seconds[:-1], include_initial=True)
        index = np.searchsorted(self.ticks, ticks, "right") - 1
        return list((starts[index] + (ticks - self.ticks[index]) * self.tick_seconds[index]).tolist())


def read_events(data: bytes) -> tuple[list[Event], list[float]]:
    """All tracks' channel messages in the order in which they are played, and the seconds at which each track ends."""
    check_midi(data)
    tracks, division = _read_tracks(data)
    tempo_map = _TempoMap.of(tracks, division)
    (last_onset,) = tempo_map.seconds([max((track.last_onset for track in tracks), default=0)])
    check_length(last_onset)

    merged = [(tick, number, message) for number, track in enumerate(tracks) for tick, message in track.messages]
    merged.sort(key=lambda entry: entry[0])
    times = tempo_map.seconds([tick for tick, _, _ in merged])
    decoded = {message: mido.Message.from_bytes(message) for message in {message for _, _, message in merged}}
    events = [
        Event(seconds, number, tracks[number].port, decoded[message])
        for seconds, (_, number, message) in zip(times, merged, strict=True)
    ]
    return events, tempo_map.seconds([track.end for track in tracks])
