"""The numbers and scales that MIDI 1.0, General MIDI and MPE fix. Channels count from 0."""

from enum import IntEnum

CHANNELS = 16
DRUM_CHANNEL = 9
HIGHEST_VALUE = 127
CENTRE_VALUE = 64
#: A pitch bend runs from minus this to one less than it.
FULL_BEND = 8192
DEFAULT_BEND_SEMITONES = 2
MPE_BEND_SEMITONES = 48
#: Volume and expression each scale the amplitude by their share of the highest value, to this power.
GAIN_EXPONENT = 2


class Controller(IntEnum):
    BANK = 0
    DATA_ENTRY = 6
    VOLUME = 7
    PAN = 10
    EXPRESSION = 11
    DATA_ENTRY_FINE = 38
    SUSTAIN = 64
    NRPN_FINE = 98
    NRPN = 99
    RPN_FINE = 100
    RPN = 101
    ALL_SOUND_OFF = 120
    RESET = 121
    ALL_NOTES_OFF = 123  # the mode changes above it end all notes too


class Parameter(IntEnum):
    """Registered parameter numbers, whose coarse half is 0."""

    BEND_RANGE = 0
    FINE_TUNING = 1
    COARSE_TUNING = 2
    MPE_ZONE = 6
