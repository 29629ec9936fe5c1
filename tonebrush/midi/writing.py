"""Writing notes as a Standard MIDI File of type 1, with a tempo track and one track of notes."""

import io
import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field

import mido
import numpy as np

from ..errors import InvalidArgument
from .controllers import (
    CHANNELS,
    DEFAULT_BEND_SEMITONES,
    DRUM_CHANNEL,
    FULL_BEND,
    GAIN_EXPONENT,
    HIGHEST_VALUE,
    MPE_BEND_SEMITONES,
    Controller,
    Parameter,
)

USUAL_TEMPO = 120.0
_TEMPO_RANGE = (10, 1000)
_USUAL_DIVISION = 960  # ticks in a quarter note; slower tempos get a multiple, so that no tick passes 0.53 ms
_BEND_TOLERANCE = 0.02  # semitones by which the pitch must move before another bend is written
_WIDEST_BEND_SEMITONES = 24  # that synthesisers follow outside MPE
#: The drum channel is avoided in an MPE zone too, so that a General MIDI player can play the file.
_PITCHED_CHANNELS = [number for number in range(CHANNELS) if number != DRUM_CHANNEL]

#: A message and its tick.
_Timed = tuple[int, mido.Message]


@dataclass(frozen=True)
class WrittenNote:
    start: float  # seconds
    stop: float
    key: int
    velocity: int
    #: The curves' rising times, of which the first is `start`.
    seconds: np.ndarray = field(default_factory=lambda: np.zeros(0))
    bend: np.ndarray | None = None  # semitones from `key`
    gain: np.ndarray | None = None  # on the amplitude, up to 1

    @property
    def has_curves(self) -> bool:
        return self.bend is not None or self.gain is not None


def check_tempo(tempo: float) -> None:
    lowest, highest = _TEMPO_RANGE
    if not lowest <= tempo <= highest:
        raise InvalidArgument(f"tempo {tempo:g} must be from {lowest} to {highest} quarter notes a minute")


def _control(channel: int, controller: int, value: int) -> mido.Message:
    return mido.Message("control_change", channel=channel, control=int(controller), value=int(value))


def _set_parameter(channel: int, parameter: Parameter, value: int) -> list[mido.Message]:
    """The parameter is deselected afterwards, so that no later data entry changes it."""
    selection = [(Controller.RPN, 0), (Controller.RPN_FINE, parameter)]
    deselection = [(Controller.RPN, HIGHEST_VALUE), (Controller.RPN_FINE, HIGHEST_VALUE)]
    return [_control(channel, *pair) for pair in (*selection, (Controller.DATA_ENTRY, value), *deselection)]


def _changes(values: np.ndarray, tolerance: float) -> Iterator[int]:
    """The indices of the first value, and of each that is at least `tolerance` from the last one given."""
    latest = math.inf
    for index, value in enumerate(values.tolist()):
        if abs(value - latest) >= tolerance:
            latest = value
            yield index


def _curve_messages(note: WrittenNote, channel: int, bend_range: int) -> Iterator[tuple[float, mido.Message]]:
    if note.bend is not None:
        wheel = np.rint(note.bend / bend_range * FULL_BEND).clip(-FULL_BEND, FULL_BEND - 1).astype(int)
        for index in _changes(note.bend, _BEND_TOLERANCE):
            yield note.seconds[index], mido.Message("pitchwheel", channel=channel, pitch=int(wheel[index]))
    if note.gain is not None:
        values = np.rint(HIGHEST_VALUE * note.gain ** (1 / GAIN_EXPONENT))
        for index in _changes(values, 1):
            yield note.seconds[index], _control(channel, Controller.EXPRESSION, values[index])


def _mpe_channels(spans: Sequence[tuple[int, int]]) -> list[tuple[int, bool]]:
    """Each note's channel, and whether it had to share one. It takes the one that has been free the longest."""
    free_from = dict.fromkeys(_PITCHED_CHANNELS[1:], 0)
    channels = []
    for start, stop in spans:
        channel = min(free_from, key=free_from.__getitem__)
        channels.append((channel, free_from[channel] > start))
        free_from[channel] = max(free_from[channel], stop)
    return channels


def _plain_channels(spans: Sequence[tuple[int, int]], keys: Sequence[int]) -> list[int]:
    """The first channel, unless a note in unison sounds there: one note-off would end both."""
    free_from: dict[tuple[int, int], int] = {}
    channels = []
    for (start, stop), key in zip(spans, keys, strict=True):
        free = (channel for channel in _PITCHED_CHANNELS if free_from.get((channel, key), 0) <= start)
        channels.append(next(free, _PITCHED_CHANNELS[0]))
        free_from[channels[-1], key] = stop
    return channels


def _overlap(spans: Sequence[tuple[int, int]]) -> bool:
    return any(after[0] < before[1] for before, after in zip(spans, spans[1:], strict=False))


def _line_bend_range(notes: Sequence[WrittenNote]) -> int:
    """The default where that is wide enough, since some players cannot be told another."""
    widest = max((np.abs(note.bend).max() for note in notes if note.bend is not None), default=0)
    return min(max(DEFAULT_BEND_SEMITONES, math.ceil(widest)), _WIDEST_BEND_SEMITONES)


def _file_bytes(events: Sequence[_Timed], name: str, microseconds: int, division: int) -> bytes:
    # mido writes texts as Latin-1, so this passes the name's UTF-8 through as it is.
    title = mido.MetaMessage("track_name", name=name.encode().decode("latin-1"))
    tempo_track = mido.MidiTrack([title, mido.MetaMessage("set_tempo", tempo=microseconds)])
    note_track = mido.MidiTrack([title])
    latest = 0
    for tick, message in events:
        message.time, latest = tick - latest, tick
        note_track.append(message)
    file = io.BytesIO()
    mido.MidiFile(type=1, ticks_per_beat=division, tracks=[tempo_track, note_track]).save(file=file)
    return file.getvalue()


def write_midi(
    notes: Sequence[WrittenNote], name: str = "", program: int | None = None, tempo: float = USUAL_TEMPO
) -> tuple[bytes, str]:
    """The file, and a notice. `program` counts from 1, and `tempo` moves only the bar lines.

    Bends and expression act on a whole channel, so notes that have them and overlap get a channel each, as in MPE.
    """
    check_tempo(tempo)
    microseconds = mido.bpm2tempo(tempo)
    division = _USUAL_DIVISION * math.ceil(USUAL_TEMPO / tempo)

    def tick(seconds: float) -> int:
        return int(mido.second2tick(seconds, division, microseconds))

    notes = sorted(notes, key=lambda note: (note.start, note.key))
    spans = [(tick(note.start), max(tick(note.stop), tick(note.start) + 1)) for note in notes]
    is_mpe = any(note.has_curves for note in notes) and _overlap(spans)
    if is_mpe:
        placed = _mpe_channels(spans)
        bend_range = MPE_BEND_SEMITONES
    else:
        placed = [(channel, False) for channel in _plain_channels(spans, [note.key for note in notes])]
        bend_range = _line_bend_range(notes)

    setup = _set_parameter(0, Parameter.MPE_ZONE, CHANNELS - 1) if is_mpe else []
    for channel in sorted({0, *(channel for channel, _ in placed)}):
        if program:
            setup.append(mido.Message("program_change", channel=channel, program=program - 1))
        if any(note.bend is not None for note in notes) and not (is_mpe and channel == 0):
            setup += _set_parameter(channel, Parameter.BEND_RANGE, bend_range)

    # The sort is stable, so within a tick one note ends, and then the next is set up, and then it starts.
    events: list[_Timed] = [(0, message) for message in setup]
    for note, (start, stop), (channel, is_shared) in zip(notes, spans, placed, strict=True):
        curves = [] if is_shared else _curve_messages(note, channel, bend_range)
        events += [(min(tick(seconds), stop - 1), message) for seconds, message in curves]
        events.append((start, mido.Message("note_on", channel=channel, note=note.key, velocity=note.velocity)))
        events.append((stop, mido.Message("note_off", channel=channel, note=note.key)))
    events.sort(key=lambda event: event[0])

    notice = ""
    if shared := sum(is_shared for _, is_shared in placed):
        most = len(_PITCHED_CHANNELS) - 1
        notice = f"MPE has channels for {most} notes at once, so {shared} of the notes follow another's curves."
    return _file_bytes(events, name, microseconds, division), notice
