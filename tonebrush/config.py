"""A model's sizes, labels and training recipe, and the named presets."""

import unicodedata
from pathlib import Path
from typing import Literal, Self

from pydantic import BaseModel, ConfigDict, Field, PositiveInt, model_validator

from .errors import InvalidArgument
from .pitches import note_name

MODEL_FORMAT = 1
SHIPPED_MODEL = Path(__file__).parent / "weights"
FAMILIES = (
    "bass", "brass", "flute", "guitar", "keyboard", "mallet", "organ", "reed", "string", "synth_lead", "vocal",
)  # fmt: skip

Layer = Literal["top", "bottom"]
Part = Literal["vqvae", "top", "bottom"]
PARTS: tuple[Part, ...] = ("vqvae", "top", "bottom")


class _Frozen(BaseModel):
    model_config = ConfigDict(frozen=True, extra="forbid")


class SpectrogramConfig(_Frozen):
    rate: PositiveInt = 16_000
    window: PositiveInt = 2048
    hop: PositiveInt = 512
    bins: PositiveInt = 1024
    frames: PositiveInt = 128
    break_hz: float = 240.0
    floor_db: float = -90.0  # below the loudest bin
    note_seconds: float = 4.0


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
    patch: PositiveInt = 16  # bins and frames under one bottom cell
    decay: float = 0.99
    commitment: float = 0.25
    frequency_channel: bool = True  # code the IF channel too, not the amplitude alone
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

    def cell_size(self, layer: Layer) -> int:
        """Mel bins, and equally frames, under one cell."""
        return self.vqvae.patch * (2 if layer == "top" else 1)

    def grid(self, layer: Layer) -> tuple[int, int]:
        """Bands and columns of one note."""
        size = self.cell_size(layer)
        return self.spectrogram.bins // size, self.spectrogram.frames // size

    def column_seconds(self, layer: Layer) -> float:
        return self.cell_size(layer) * self.spectrogram.hop / self.spectrogram.rate

    def instrument_index(self, instrument: str) -> int:
        name = instrument_name(instrument)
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


PRESETS = {
    "paper": _paper(),
    "cpu": _cpu("cpu", vqvae_width=160, width=128, blocks=2),
    "tiny": _cpu("tiny", vqvae_width=32, width=32, blocks=1),  # for trying a pipeline out
}
