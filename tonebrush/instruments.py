"""Facts about real instruments that a model does not learn from its notes."""

from .config import ModelConfig

#: The lowest and highest sounding MIDI pitch that a good player reaches. A family spans all its sizes.
_RANGES = {
    "acoustic_guitar": (38, 84), "bagpipes": (65, 81), "banjo": (48, 84), "bassoon": (34, 76), "cello": (36, 84),
    "clarinet": (50, 94), "distorted_guitar": (35, 88), "double_bass": (24, 67), "electric_bass": (23, 67),
    "electric_guitar": (38, 88), "electric_organ": (24, 108), "electric_piano": (21, 108), "female_voice": (52, 86),
    "flute": (59, 98), "glockenspiel": (77, 108), "harmonica": (48, 98), "harmonium": (29, 89), "harp": (23, 104),
    "harpsichord": (29, 89), "horn": (34, 77), "kalimba": (55, 88), "male_voice": (38, 72), "marimba": (36, 96),
    "nylon_guitar": (38, 83), "oboe": (58, 93), "piano": (21, 108), "pipe_organ": (21, 108), "pizzicato": (24, 96),
    "saxophone": (36, 88), "steel_drum": (45, 90), "string_section": (24, 103), "trombone": (34, 77),
    "trumpet": (52, 86), "tuba": (26, 67), "tubular_bells": (60, 79), "upright_bass": (24, 67),
    "vibraphone": (48, 89), "violin": (55, 103), "xylophone": (65, 108),
}  # fmt: skip
_SYNTHESISERS = ("lead_synth", "synth_bass", "synth_brass", "synth_pad")
_UNDAMPED = ("glass", "glockenspiel", "harp", "kalimba", "marimba", "steel_drum", "tubular_bells", "xylophone")


def pitch_range(config: ModelConfig, instrument: int) -> tuple[int, int]:
    """The instrument's real range. For one that is not known here, it is that of the notes that the model learnt."""
    name, players = config.instruments[instrument], config.expression(instrument).players
    if name in _RANGES:
        return _RANGES[name]
    if name in _SYNTHESISERS or not players:
        return config.lowest_pitch, config.highest_pitch
    return min(player.lowest for player in players), max(player.highest for player in players)


def is_damped(config: ModelConfig, instrument: int) -> bool:
    """Whether a player stops a struck note at its end, as a piano's damper does, or leaves it to ring."""
    return config.instruments[instrument] not in _UNDAMPED
