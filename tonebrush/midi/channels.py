"""What a MIDI channel's controllers do over time: its program, bend, gain, pan and sustain pedal."""

import math
import operator
from bisect import bisect_right
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import mido
import numpy as np

from .controllers import (
    CENTRE_VALUE,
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

_DRUM_BANKS = (120, 127)  # of General MIDI 2 and of XG
_INITIAL: dict[int, int] = {
    Controller.BANK: 0,
    Controller.VOLUME: 100,
    Controller.PAN: CENTRE_VALUE,
    Controller.DATA_ENTRY: 0,
}
#: The values to which Reset All Controllers goes back.
_RESET: dict[int, int] = {
    Controller.EXPRESSION: HIGHEST_VALUE,
    Controller.SUSTAIN: 0,
    Controller.RPN: HIGHEST_VALUE,
    Controller.RPN_FINE: HIGHEST_VALUE,
}


class Steps(NamedTuple):
    """Values that each hold from their time until the next. The times rise, from 0."""

    seconds: np.ndarray
    values: np.ndarray

    def at(self, seconds: np.ndarray) -> np.ndarray:
        return np.asarray(self.values[np.searchsorted(self.seconds, seconds, "right") - 1])

    def combined(self, other: "Steps", combine: Callable[[np.ndarray, np.ndarray], np.ndarray]) -> "Steps":
        seconds = np.union1d(self.seconds, other.seconds)
        return Steps(seconds, combine(self.at(seconds), other.at(seconds)))


@dataclass(frozen=True, eq=False)
class Controls:
    bend: Steps  # semitones, with the channel's tuning
    gain: Steps  # on the amplitude, from volume and expression; it is 1 at their defaults
    pan: Steps  # from -1, which is left, to 1


@dataclass
class Pedalling:
    """One press of the sustain pedal."""

    stop: float = math.inf


class _Recorder:
    def __init__(self, initial: float) -> None:
        self._values = {0.0: initial}  # by seconds
        self._latest = initial

    def record(self, seconds: float, value: float) -> None:
        if value != self._latest:
            self._values[seconds] = self._latest = value

    def steps(self) -> Steps:
        return Steps(np.array(list(self._values)), np.array(list(self._values.values()), float))


class Channel:
    """In an MPE zone each note has a channel of its own, and the zone's `manager` channel acts on them all."""

    def __init__(self, number: int) -> None:
        self.number = number
        self.manager: Channel | None = None
        self._program: int | None = None
        self._values = _INITIAL | _RESET
        self._wheel = 0
        self._bend_range: float = DEFAULT_BEND_SEMITONES
        self._fine_tuning = self._coarse_tuning = 0.0
        self._bend, self._gain, self._pan = _Recorder(0), _Recorder(1), _Recorder(0)
        self._pedalling: Pedalling | None = None
        self._all_notes_offs: list[float] = []

    @property
    def is_drums(self) -> bool:
        return not self.manager and (self.number == DRUM_CHANNEL or self._values[Controller.BANK] in _DRUM_BANKS)

    @property
    def program(self) -> int:
        """Counted from 1, as in General MIDI's table."""
        return self._program or (self.manager.program if self.manager else 1)

    @property
    def pedalling(self) -> Pedalling | None:
        """It is None while the pedal is up."""
        return self._pedalling or (self.manager.pedalling if self.manager else None)

    @property
    def parameter(self) -> int | None:
        """The registered parameter that data entry now sets."""
        return None if self._values[Controller.RPN] else self._values[Controller.RPN_FINE]

    def join_zone(self, manager: "Channel | None") -> None:
        self.manager = manager
        self._bend_range = MPE_BEND_SEMITONES if manager else DEFAULT_BEND_SEMITONES

    def share_bend_range(self, other: "Channel") -> None:
        self._bend_range = other._bend_range

    def receive(self, seconds: float, message: mido.Message) -> None:
        if message.type == "program_change":
            self._program = message.program + 1
        elif message.type == "pitchwheel":
            self._wheel = message.pitch
        elif message.type == "control_change":
            self._control(seconds, message.control, message.value)
        tuning = self._coarse_tuning + self._fine_tuning
        self._bend.record(seconds, tuning + self._bend_range * self._wheel / FULL_BEND)

    def _enter_data(self, coarse: int, fine: int) -> None:
        if self.parameter == Parameter.BEND_RANGE:
            self._bend_range = coarse + fine / 100
        elif self.parameter == Parameter.FINE_TUNING:
            self._fine_tuning = (coarse << 7 | fine) / FULL_BEND - 1
        elif self.parameter == Parameter.COARSE_TUNING:
            self._coarse_tuning = coarse - CENTRE_VALUE

    def _follow_pedal(self, seconds: float) -> None:
        if self._values[Controller.SUSTAIN] >= CENTRE_VALUE:
            self._pedalling = self._pedalling or Pedalling()
        elif self._pedalling:
            self._pedalling.stop = seconds
            self._pedalling = None

    def _control(self, seconds: float, controller: int, value: int) -> None:
        values = self._values
        values[controller] = value
        if controller == Controller.DATA_ENTRY:
            self._enter_data(value, 0)
        elif controller == Controller.DATA_ENTRY_FINE:
            self._enter_data(values[Controller.DATA_ENTRY], value)
        elif controller in (Controller.NRPN, Controller.NRPN_FINE):
            values[Controller.RPN] = HIGHEST_VALUE
        elif controller == Controller.RESET:
            values.update(_RESET)
            self._wheel = 0
        elif controller == Controller.ALL_SOUND_OFF or controller >= Controller.ALL_NOTES_OFF:
            self._all_notes_offs.append(seconds)
        self._follow_pedal(seconds)
        level = values[Controller.VOLUME] / _INITIAL[Controller.VOLUME] * values[Controller.EXPRESSION] / HIGHEST_VALUE
        self._gain.record(seconds, level**GAIN_EXPONENT)
        self._pan.record(seconds, (values[Controller.PAN] - CENTRE_VALUE) / (HIGHEST_VALUE - CENTRE_VALUE))

    def next_all_notes_off(self, seconds: float) -> float:
        index = bisect_right(self._all_notes_offs, seconds)
        return self._all_notes_offs[index] if index < len(self._all_notes_offs) else math.inf

    @cached_property
    def controls(self) -> Controls:
        """They are read once all messages have been received."""
        bend, gain, pan = self._bend.steps(), self._gain.steps(), self._pan.steps()
        if self.manager:
            bend = bend.combined(self.manager._bend.steps(), operator.add)
            gain = gain.combined(self.manager._gain.steps(), operator.mul)
            pan = pan.combined(self.manager._pan.steps(), operator.add)
        return Controls(bend, gain, pan._replace(values=pan.values.clip(-1, 1)))


class Port:
    """Sixteen channels, which MPE may join into a zone from either end."""

    def __init__(self) -> None:
        self.channels = [Channel(number) for number in range(CHANNELS)]

    def receive(self, seconds: float, message: mido.Message) -> None:
        """Take any channel message but a note's."""
        channel = self.channels[message.channel]
        channel.receive(seconds, message)
        if message.type != "control_change":
            return
        if message.control == Controller.DATA_ENTRY and channel.parameter == Parameter.MPE_ZONE:
            self._set_zone(channel, message.value)
        elif message.control == Controller.DATA_ENTRY and channel.parameter == Parameter.BEND_RANGE:
            for member in self._members(channel.manager):
                member.share_bend_range(channel)

    def _members(self, manager: Channel | None) -> list[Channel]:
        return [channel for channel in self.channels if manager and channel.manager is manager]

    def _set_zone(self, manager: Channel, size: int) -> None:
        if manager.number not in (0, CHANNELS - 1):
            return
        for channel in (manager, *self._members(manager)):
            channel.join_zone(None)
        inwards = self.channels[::-1] if manager.number else self.channels
        for channel in inwards[1:][:size]:
            channel.join_zone(manager)
