"""A model's sizes, labels and training recipe, and the named presets."""

import unicodedata
from functools import lru_cache
from pathlib import Path
from typing import Literal, Self

from pydantic import BaseModel, ConfigDict, Field, PositiveFloat, PositiveInt, model_validator

from .errors import InvalidArgument
from .geometry import SPLIT, Geometry, MelAxis
from .geometry import Layer as Layer
from .pitches import note_name

MODEL_FORMAT = 2
SHIPPED_MODEL = Path(__file__).parent / "weights"
#: The models that come with the package. The first is for calls that name none.
SHIPPED = {"classic": SHIPPED_MODEL, "studio": SHIPPED_MODEL / "studio"}
FAMILIES = (
    "bass", "brass", "flute", "guitar", "keyboard", "mallet", "organ", "reed", "string", "synth_lead", "vocal",
)  # fmt: skip
#: For each family, the instrument that its name stands for in a model that knows single instruments.
TYPICAL = {
    "bass": "electric_bass", "brass": "trumpet", "flute": "flute", "guitar": "acoustic_guitar", "keyboard": "piano",
    "mallet": "marimba", "organ": "electric_organ", "reed": "saxophone", "string": "violin",
    "synth_lead": "lead_synth", "vocal": "female_voice",
}  # fmt: skip

Picture = Literal["melif", "partials"]
Part = Literal["vqvae", "top", "bottom"]
#: A model may also hold a network that suggests instruments. The top's worker runs it.
Weights = Part | Literal["guesser"]
PARTS: tuple[Part, ...] = ("vqvae", "top", "bottom")


_axis = lru_cache(16)(MelAxis)  # an axis keeps its tables


class _Frozen(BaseModel):
    model_config = ConfigDict(frozen=True, extra="forbid")


class SpectrogramConfig(_Frozen):
    kind: Picture = "melif"
    rate: PositiveInt = 16_000
    window: PositiveInt = 2048  # of Mel-IF; for partials, of the spectrogram that is shown
    hop: PositiveInt = 512
    bins: PositiveInt = 1024
    frames: PositiveInt = 128
    break_hz: float = 240.0
    highest_hz: PositiveFloat | None = None  # by default half the rate
    floor_db: float = -90.0  # below the loudest bin
    note_seconds: float = 4.0

    @property
    def axis(self) -> MelAxis:
        return _axis(self.bins, self.highest_hz or self.rate / 2, self.break_hz)


class Recipe(_Frozen):
    optimizer: Literal["muon", "adam", "radam"]
    learning_rate: float
    batch: PositiveInt
    clip: float = 5.0
    label_smoothing: float = 0.0


class VQVAEConfig(_Frozen):
    width: PositiveInt
    blocks: PositiveInt  # in each encoder stage; the decoder has twice as many
    code_size: PositiveInt
    codes: PositiveInt = 512
    patch: PositiveInt = 16  # bins under one bottom cell
    patch_frames: PositiveInt | None = None  # frames under it; by default as many
    decay: float = 0.99
    commitment: float = 0.25
    frequency_channel: bool = True  # code the IF channel too, not the amplitude alone
    harmonic_hint: bool = False  # each cell is told where its pitch's partials fall
    search_steps: int = Field(default=0, ge=0)  # spent on improving an upload's bottom codes
    loss: Literal["l2", "perceptual"] = "l2"
    recipe: Recipe


class TransformerConfig(_Frozen):
    width: PositiveInt
    heads: PositiveInt
    encoder_layers: PositiveInt
    decoder_layers: PositiveInt
    position_size: PositiveInt
    label_size: PositiveInt
    expansion: PositiveInt = 4
    neighbour_size: int = 0  # > 0: each cell also gets its neighbours' codes, and may copy them
    harmonic_hint: bool = False
    column_attention: bool = False  # self-attention stays within one top column
    drawn_masks: bool = False  # train on drawn shapes and spliced notes, not Bernoulli masks alone
    keyed: bool = False  # cells also get a player, a velocity and the key's state, and a window may be of any width
    recipe: Recipe

    @model_validator(mode="after")
    def _check_widths(self) -> Self:
        if self.width % (8 * self.heads) or self.token_size < 1:
            raise ValueError("width must be a multiple of 8 × heads and leave room for the token")
        return self

    @property
    def token_size(self) -> int:
        return self.width - 2 * self.position_size - 2 * self.label_size


class SamplingDefaults(_Frozen):
    temperature: float = 1.0
    top_p: float = 0.8
    strength: float = 1.0


class Player(_Frozen):
    """One source of an instrument's training notes. A new note keeps to one, so that its timbre holds together."""

    number: PositiveInt  # its row in the Transformers' tables
    lowest: int
    highest: int
    notes: PositiveInt = 1  # that it was learnt from
    velocity: int | None = Field(default=None, ge=1, le=127)  # of those, the nearest to the usual one
    staccato: bool = False  # its notes are far shorter than the instrument's others


class ExpressionProfile(_Frozen):
    """How an instrument is usually played, apart from its timbre. Pitches are in cents, times in seconds."""

    family: str = ""
    struck: bool = False  # it dies away while the key is held
    scoop: float = 0.0  # the pitch at the onset, from where it settles
    scoop_seconds: PositiveFloat = 0.06
    vibrato: float = Field(default=0.0, ge=0)  # its peak depth
    vibrato_hertz: PositiveFloat = 5.5
    drift: float = Field(default=0.0, ge=0)  # the root mean square of slower wandering
    jitter: float = Field(default=0.0, ge=0)  # and of faster
    shimmer: float = Field(default=0.0, ge=0)  # dB by which each partial's level wavers on its own
    swell: float = Field(default=0.0, ge=0)  # dB by which they waver together, slowly, and the high ones most
    tremolo: tuple[float, ...] = ()  # dB at the crest of the usual vibrato, in each octave from the fundamental up
    stretches: tuple[tuple[int, float], ...] = ()  # (MIDI pitch, inharmonicity coefficient), rising
    players: tuple[Player, ...] = ()


#: The released name.
Manner = ExpressionProfile


class ModelConfig(_Frozen):
    format_version: int = MODEL_FORMAT
    name: str
    instruments: tuple[str, ...] = Field(default=FAMILIES, min_length=1, max_length=255)
    lowest_pitch: int = Field(default=24, ge=0)
    highest_pitch: int = Field(default=84, le=127)
    spectrogram: SpectrogramConfig = SpectrogramConfig()
    vqvae: VQVAEConfig
    top: TransformerConfig
    bottom: TransformerConfig
    sampling: SamplingDefaults = SamplingDefaults()
    aliases: dict[str, str] = {}  # further names, each for one of the instruments
    manners: dict[str, ExpressionProfile] = {}  # by instrument

    @model_validator(mode="after")
    def _check_grid(self) -> Self:
        geometry = self.geometry
        if self.spectrogram.bins % geometry.cell_bins("top") or geometry.note_frames % geometry.cell_frames("top"):
            raise ValueError(f"bins and frames must be multiples of {SPLIT} × those of a patch")
        if unknown := {*self.aliases.values(), *self.manners} - {*self.instruments}:
            raise ValueError(f"aliases and manners name unknown instruments: {', '.join(sorted(unknown))}")
        return self

    @property
    def geometry(self) -> Geometry:
        spec, cell = self.spectrogram, (self.vqvae.patch, self.vqvae.patch_frames or self.vqvae.patch)
        return Geometry(spec.rate, spec.hop, spec.axis, spec.frames, cell)

    @property
    def channels(self) -> int:
        """Of the picture that the VQ-VAE codes."""
        return 3 if self.spectrogram.kind == "partials" else 1 + self.vqvae.frequency_channel

    @property
    def players(self) -> int:
        return max((player.number for manner in self.manners.values() for player in manner.players), default=0)

    def cell_size(self, layer: Layer) -> int:
        """Mel bins under one cell."""
        return self.geometry.cell_bins(layer)

    def grid(self, layer: Layer) -> tuple[int, int]:
        """Bands and columns of one note."""
        return self.geometry.grid(layer)

    def column_seconds(self, layer: Layer) -> float:
        return self.geometry.column_seconds(layer)

    def expression(self, instrument: int) -> ExpressionProfile:
        return self.manners.get(self.instruments[instrument]) or ExpressionProfile()

    manner = expression  # the released name

    def instrument_index(self, instrument: str) -> int:
        name = instrument_name(instrument)
        name = name if name in self.instruments else self.aliases.get(name, name)
        if name not in self.instruments:
            raise InvalidArgument(f"unknown instrument {instrument[:60]!r}; choose from {', '.join(self.instruments)}")
        return self.instruments.index(name)

    def label(self, instrument: int, pitch: int) -> str:
        return f"{self.instruments[instrument]} {note_name(pitch)}"

    def check_pitch(self, pitch: int) -> int:
        low, high = self.lowest_pitch, self.highest_pitch
        if not low <= pitch <= high:
            raise InvalidArgument(
                f"pitch {pitch} is outside the model's range, {low} ({note_name(low)}) to {high} ({note_name(high)})"
            )
        return pitch

    def nearest_octave(self, pitch: int) -> int:
        """The pitch moved by whole octaves into the model's range."""
        if self.lowest_pitch <= pitch <= self.highest_pitch:
            return int(pitch)
        return min(range(self.lowest_pitch, self.highest_pitch + 1), key=lambda p: ((p - pitch) % 12, abs(p - pitch)))


def instrument_name(text: str) -> str:
    """Both "Synth Lead" and "synth-lead" mean synth_lead."""
    return "_".join(unicodedata.normalize("NFKC", text).lower().replace("-", " ").strip(" .").split())


def _paper() -> ModelConfig:
    transformer = TransformerConfig(
        width=512, heads=8, encoder_layers=6, decoder_layers=6, position_size=16, label_size=32,
        recipe=Recipe(optimizer="radam", learning_rate=1e-4, batch=8, label_smoothing=0.05),
    )  # fmt: skip
    vqvae = VQVAEConfig(width=256, blocks=2, code_size=64, recipe=Recipe(optimizer="adam", learning_rate=3e-4, batch=8))
    return ModelConfig(name="paper", vqvae=vqvae, top=transformer, bottom=transformer)


def _cpu(name: str, vqvae_width: int, width: int, blocks: int) -> ModelConfig:
    top = TransformerConfig(
        width=width, heads=width // 32, encoder_layers=1, decoder_layers=2 * blocks, position_size=width // 16,
        label_size=width // 8, expansion=3, neighbour_size=24, harmonic_hint=True, drawn_masks=True,
        recipe=Recipe(optimizer="muon", learning_rate=3e-3, batch=24, clip=1.0),
    )  # fmt: skip
    bottom = top.model_copy(update={"column_attention": True, "recipe": top.recipe.model_copy(update={"batch": 8})})
    vqvae = VQVAEConfig(
        width=vqvae_width, blocks=blocks, code_size=8, frequency_channel=False, loss="perceptual", search_steps=8,
        recipe=Recipe(optimizer="muon", learning_rate=3.5e-3, batch=6, clip=1.0),
    )  # fmt: skip
    return ModelConfig(
        name=name, vqvae=vqvae, top=top, bottom=bottom, sampling=SamplingDefaults(top_p=0.5, strength=2.0)
    )


def _studio(name: str, vqvae_width: int, width: int, blocks: int) -> ModelConfig:
    spectrogram = SpectrogramConfig(
        kind="partials", rate=48_000, window=3072, hop=384, bins=192, frames=512, highest_hz=20_000, floor_db=-100
    )
    vqvae = VQVAEConfig(
        width=vqvae_width, blocks=blocks, code_size=8, patch=6, patch_frames=16, frequency_channel=False,
        harmonic_hint=True, loss="perceptual", recipe=Recipe(optimizer="muon", learning_rate=3.5e-3, batch=6, clip=1.0),
    )  # fmt: skip
    top = TransformerConfig(
        width=width, heads=width // 32, encoder_layers=1, decoder_layers=2 * blocks, position_size=width // 16,
        label_size=width // 4, expansion=3, neighbour_size=24, harmonic_hint=True, drawn_masks=True, keyed=True,
        recipe=Recipe(optimizer="muon", learning_rate=3e-3, batch=32, clip=1.0),
    )  # fmt: skip
    recipe = top.recipe.model_copy(update={"batch": 14})
    bottom = top.model_copy(update={"column_attention": True, "decoder_layers": blocks + 1, "recipe": recipe})
    return ModelConfig(
        name=name, lowest_pitch=21, highest_pitch=108, spectrogram=spectrogram, vqvae=vqvae, top=top, bottom=bottom,
        sampling=SamplingDefaults(top_p=0.85, strength=2.0),
    )  # fmt: skip


PRESETS = {
    "paper": _paper(),
    "cpu": _cpu("cpu", vqvae_width=160, width=128, blocks=2),
    "tiny": _cpu("tiny", vqvae_width=32, width=32, blocks=1),  # for trying a pipeline out
    "studio": _studio("studio", vqvae_width=128, width=128, blocks=2),
    "studio-tiny": _studio("studio-tiny", vqvae_width=32, width=32, blocks=1),
}
