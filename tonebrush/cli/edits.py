"""The commands that edit a sound. A new one is one more entry in `EDITS`, and gets studio unless it says otherwise."""

import re
from pathlib import Path
from typing import Any

from ..client import Edit, Sound
from .edit_command import EditCommand
from .note_choice import NoteChoice
from .note_files import read_note_list
from .options import HUM_FREQUENCY, PAINTING, REDUCTION, SEED, TIME, Commands, Option, channel_list, number_list, span
from .sounds import SoundName

_FREQ = Option("--freq", type=span, metavar="LOW:HIGH", help="hertz (default: all)")
_LAYER = Option("--layer", default="top", help="top (default) or bottom")
_CHANNELS = Option("--channels", type=channel_list, metavar="0,1", help="studio: change only these channels")
_OFF = {"action": "store_const", "const": False}
_NOTE_CHOICE = {
    "type": NoteChoice.parse,
    "metavar": "E4@1.2,...|CSV",
    "help": "studio: only these notes, each as PITCH@SECONDS, PITCH@FROM:TO, PITCH or @SECONDS; or a CSV file of them",
}
_NOTES = Option("--notes", **_NOTE_CHOICE)


def _span_or_sound(text: str) -> tuple[float, float] | SoundName:
    return span(text) if re.fullmatch(r"[\d.]*:[\d.]*", text) else SoundName(text)


def _set_notes(sound: Sound, note_list: Path, **settings: Any) -> Edit:
    return sound.set_notes(read_note_list(note_list), **settings)


EDITS = (
    EditCommand(
        "inpaint",
        "Regenerate a region of a sound. With studio, naming no instrument, pitch or --like repairs it.",
        Sound.inpaint,
        [
            *(TIME, _FREQ, _NOTES, _LAYER, _CHANNELS, *PAINTING),
            Option("--takes", type=int, metavar="N", help="write N alternatives, as OUTPUT-1 and so on"),
            Option("--mix", type=float, help="studio: the new sound's share, from 0 to 1"),
            Option("--fade", type=float, metavar="SECONDS", help="studio: the length of each edge (default 0.02)"),
            Option("--transpose", type=float, metavar="SEMITONES", help="studio: move every note, from -24 to 24"),
            Option("--tune", action="store_true", help="studio: move each note to the nearest semitone"),
            Option("--like", type=SoundName, metavar="SOUND", help="studio: take this sound's timbre"),
            Option("--drop-consonants", dest="keep_consonants", help="studio: repaint without breaths too", **_OFF),
            Option("--no-room", dest="room", help="studio: add no reverberation to the new notes", **_OFF),
            Option("--expression", type=float, help="studio: from 0, the recording's vibrato, to 1, the instrument's"),
        ],
        default_model=None,
    ),
    EditCommand(
        "tune",
        "Move notes to the nearest pitch of a key or a scale, or each by a shift of its own.",
        Sound.tune,
        [
            *(TIME, _NOTES, _CHANNELS),
            Option("--key", help='such as "D minor" (default: every semitone); info estimates it'),
            Option("--scale", type=lambda text: text.split(","), metavar="D,F,G", help="the notes to use, with no key"),
            Option("--reference", type=float, metavar="HZ", help="the pitch of A4; info estimates it"),
            Option("--amount", type=float, help="the share of each error to correct, from 0 to 1 (default 1)"),
            Option("--shifts", type=number_list, metavar="1,-0.5", help="semitones for each of --notes, with no scale"),
        ],
    ),
    EditCommand(
        "adjust",
        "Change the level, vibrato, drift, start or end of some notes.",
        Sound.adjust,
        [
            Option("--notes", required=True, **_NOTE_CHOICE),
            _CHANNELS,
            Option("--gain", type=float, metavar="DB", help="the change in level"),
            Option("--vibrato-scale", type=float, metavar="FACTOR", help="on the vibrato's depth; 0 removes it"),
            Option("--drift-scale", type=float, metavar="FACTOR", help="on the pitch's slow drift; 0 removes it"),
            Option("--move-start", type=float, metavar="SECONDS", help="start so much later, or earlier if negative"),
            Option("--move-stop", type=float, metavar="SECONDS", help="end so much later, or earlier if negative"),
        ],
    ),
    EditCommand(
        "set-notes",
        "Correct a sound's note list, which every later edit obeys. The audio does not change.",
        _set_notes,
        [
            Option("note_list", type=Path, metavar="notes", help="a CSV file, as `notes --csv` prints, or a MIDI file"),
            Option("--time", type=span, metavar="FROM:TO", help="replace only the notes in these seconds"),
        ],
        keeps_audio=True,
    ),
    EditCommand(
        "randomize",
        "Fill a region of a sound with random codes.",
        Sound.randomize,
        [TIME, _FREQ, _LAYER, SEED],
        default_model=None,
    ),
    EditCommand(
        "erase",
        "Turn a region of a sound down, or silence it.",
        Sound.erase,
        [
            *(TIME, _FREQ, _NOTES, _LAYER, _CHANNELS),
            Option("--strength", type=float, help="the share of the amplitude to remove (default 1)"),
            Option("--room-tone", action="store_true", help="studio: leave the recording's own noise, not silence"),
        ],
        default_model=None,
        can_write_removed=True,
    ),
    EditCommand(
        "denoise",
        "Turn steady noise down: hiss, fans and rumble.",
        Sound.denoise,
        [
            *(TIME, _FREQ, _CHANNELS, REDUCTION),
            Option(
                "--noise",
                type=_span_or_sound,
                metavar="FROM:TO|SOUND",
                help="seconds of the input that hold the noise alone, or a sound that does (default: it is estimated)",
            ),
        ],
        can_write_removed=True,
    ),
    EditCommand(
        "remove-hum",
        "Subtract mains hum or a buzz, with its harmonics.",
        Sound.remove_hum,
        [TIME, _FREQ, _CHANNELS, HUM_FREQUENCY],
        can_write_removed=True,
    ),
    EditCommand(
        "remove-intrusion",
        "Take a cough, a knock or a beep out of a region, and keep the music beneath it.",
        Sound.remove_intrusion,
        [TIME, _FREQ, _CHANNELS],
        can_write_removed=True,
    ),
    EditCommand(
        "trim",
        "Cut a sound to a span, or cut the silence at its ends.",
        Sound.trim,
        [Option("--time", type=span, metavar="FROM:TO", help="the seconds to keep (default: all but the silence)")],
        default_model=None,
    ),
    EditCommand(
        "resize",
        "Make a note longer or shorter, and keep its attack and release.",
        Sound.resize,
        [Option("--seconds", type=float, required=True, help="the new length, from 0.05 to 60"), SEED],
        default_model=None,
    ),
)


def register(commands: Commands) -> None:
    for edit in EDITS:
        edit.register(commands)
