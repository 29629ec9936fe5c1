"""General MIDI's programs, counted from 1, and the instruments that play them."""

from typing import NamedTuple

from ..config import ModelConfig

_NAMES = (
    "Acoustic Grand Piano", "Bright Acoustic Piano", "Electric Grand Piano", "Honky-tonk Piano",
    "Electric Piano 1", "Electric Piano 2", "Harpsichord", "Clavinet",
    "Celesta", "Glockenspiel", "Music Box", "Vibraphone", "Marimba", "Xylophone", "Tubular Bells", "Dulcimer",
    "Drawbar Organ", "Percussive Organ", "Rock Organ", "Church Organ",
    "Reed Organ", "Accordion", "Harmonica", "Tango Accordion",
    "Nylon Guitar", "Steel Guitar", "Jazz Guitar", "Clean Guitar",
    "Muted Guitar", "Overdriven Guitar", "Distortion Guitar", "Guitar Harmonics",
    "Acoustic Bass", "Fingered Bass", "Picked Bass", "Fretless Bass",
    "Slap Bass 1", "Slap Bass 2", "Synth Bass 1", "Synth Bass 2",
    "Violin", "Viola", "Cello", "Contrabass", "Tremolo Strings", "Pizzicato Strings", "Orchestral Harp", "Timpani",
    "String Ensemble 1", "String Ensemble 2", "Synth Strings 1", "Synth Strings 2",
    "Choir Aahs", "Voice Oohs", "Synth Voice", "Orchestra Hit",
    "Trumpet", "Trombone", "Tuba", "Muted Trumpet", "French Horn", "Brass Section", "Synth Brass 1", "Synth Brass 2",
    "Soprano Sax", "Alto Sax", "Tenor Sax", "Baritone Sax", "Oboe", "English Horn", "Bassoon", "Clarinet",
    "Piccolo", "Flute", "Recorder", "Pan Flute", "Blown Bottle", "Shakuhachi", "Whistle", "Ocarina",
    "Square Lead", "Sawtooth Lead", "Calliope Lead", "Chiff Lead",
    "Charang Lead", "Voice Lead", "Fifths Lead", "Bass and Lead",
    "New Age Pad", "Warm Pad", "Polysynth Pad", "Choir Pad", "Bowed Pad", "Metallic Pad", "Halo Pad", "Sweep Pad",
    "Rain", "Soundtrack", "Crystal", "Atmosphere", "Brightness", "Goblins", "Echoes", "Sci-fi",
    "Sitar", "Banjo", "Shamisen", "Koto", "Kalimba", "Bagpipe", "Fiddle", "Shanai",
    "Tinkle Bell", "Agogo", "Steel Drums", "Woodblock", "Taiko Drum", "Melodic Tom", "Synth Drum", "Reverse Cymbal",
    "Guitar Fret Noise", "Breath Noise", "Seashore", "Bird Tweet",
    "Telephone Ring", "Helicopter", "Applause", "Gunshot",
)  # fmt: skip

#: The programs that each instrument is.
_OWN = {
    "piano": (1, 2), "electric_piano": (5, 6), "harpsichord": (7,), "glockenspiel": (10,), "vibraphone": (12,),
    "marimba": (13,), "xylophone": (14,), "tubular_bells": (15,), "electric_organ": (17, 18, 19), "pipe_organ": (20,),
    "harmonium": (21,), "harmonica": (23,), "nylon_guitar": (25,), "acoustic_guitar": (26,),
    "electric_guitar": (28, 27), "distorted_guitar": (31, 30), "upright_bass": (33,), "electric_bass": (34, 35),
    "synth_bass": (39, 40), "violin": (41, 111), "cello": (43,), "double_bass": (44,), "pizzicato": (46,),
    "harp": (47,), "string_section": (49, 50), "female_voice": (54,), "male_voice": (54,), "trumpet": (57,),
    "trombone": (58,), "tuba": (59,), "horn": (61,), "synth_brass": (63, 64), "saxophone": (66, 65, 67, 68),
    "oboe": (69,), "bassoon": (71,), "clarinet": (72,), "flute": (74,), "bottle": (77,), "lead_synth": (82, 81),
    "synth_pad": (90, 91), "glass": (93,), "sitar": (105,), "banjo": (106,), "kalimba": (109,), "bagpipes": (110,),
    "shehnai": (112,), "steel_drum": (115,),
}  # fmt: skip
#: The programs that it stands in for. Drums and sound effects have none.
_REPLACED = {
    "piano": (3, 4), "harpsichord": (8, 16), "glockenspiel": (9, 11, 99, 113), "harmonium": (22, 24),
    "electric_guitar": (29, 32), "electric_bass": (36, 37, 38), "violin": (42,), "string_section": (45, 51, 52, 56),
    "pizzicato": (48,), "female_voice": (53, 55), "male_voice": (53, 55), "trumpet": (60, 62), "oboe": (70,),
    "flute": (73, 75, 76, 78, 79, 80), "lead_synth": (83, 84, 85, 86, 87, 88),
    "synth_pad": (89, 92, 94, 95, 96, 97, 98, 100, 101, 102, 103, 104), "banjo": (107,), "harp": (108,),
}  # fmt: skip
_LOWEST_FEMALE_PITCH = 60  # a sung part whose middle pitch is lower goes to the male voice


class Choice(NamedTuple):
    instrument: int
    is_replacement: bool


def program_name(program: int) -> str:
    return _NAMES[program - 1]


def instrument_for(config: ModelConfig, program: int, middle_pitch: float) -> Choice | None:
    """The model's instrument for a program, or None for drums and sound effects.

    A model that was trained without that instrument plays the program with its first.
    """
    names = [name for table in (_OWN, _REPLACED) for name, programs in table.items() if program in programs]
    if not names:
        return None
    known = [name for name in names if name in config.instruments]
    if not known:
        return Choice(0, is_replacement=True)
    name = "male_voice" if "male_voice" in known and middle_pitch < _LOWEST_FEMALE_PITCH else known[0]
    return Choice(config.instruments.index(name), is_replacement=program not in _OWN[name])


def program_for(config: ModelConfig, instrument: str) -> int | None:
    """The program of an instrument, or of the one that its name is an alias of."""
    programs = _OWN.get(config.aliases.get(instrument, instrument))
    return programs[0] if programs else None
