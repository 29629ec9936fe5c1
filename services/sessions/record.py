"""The stored form of a session. Audio and codemaps are blobs, which it names by their digests."""

import hashlib
import json
from typing import Annotated, Self

from pydantic import BaseModel, ConfigDict, Field, NonNegativeInt, PositiveInt, StringConstraints, model_validator

from tonebrush.audio.clip import SAMPLE_BYTES, Depth
from tonebrush.audio.files import MAX_CHANNELS, MAX_SECONDS, RATES
from tonebrush.errors import FailedPrecondition, InvalidArgument, first_problem
from tonebrush.limits import HISTORY_STEPS, MOST_TAKES

SESSION_FORMAT = 1

Digest = Annotated[str, StringConstraints(pattern="^[0-9a-f]{24}$")]
Text = Annotated[str, StringConstraints(max_length=300)]
Counter = Annotated[int, Field(ge=0, lt=2**30)]
Level = Annotated[float, Field(ge=-1e7, le=1e7)]


def digest(data: bytes) -> str:
    return hashlib.sha256(data).hexdigest()[:24]


class Step(BaseModel):
    id: Counter
    description: Text
    seed: int | None = Field(default=None, ge=0, lt=2**32)
    instrument: Text
    pitch: int = Field(ge=0, le=127)
    model: Text  # the fingerprint of the weights that its codes belong to
    codemaps: Digest
    audio: dict[NonNegativeInt, Digest]  # the blocks that differ from the step before; all, in the first


class Record(BaseModel):
    model_config = ConfigDict(allow_inf_nan=False)

    format_version: int = SESSION_FORMAT
    name: Text
    notice: Text = ""
    rate: int = Field(ge=RATES[0], le=RATES[1])
    channels: int = Field(ge=1, le=MAX_CHANNELS)
    depth: Depth
    frames: PositiveInt
    block_frames: int = Field(ge=1000)
    pan: list[Annotated[float, Field(ge=-1.001, le=1.001)]]
    offsets: list[Level]
    gain: float = Field(ge=1e-13, le=1e8)
    loudness: list[Annotated[float, Field(ge=0, le=1e9)]] = Field(min_length=1, max_length=100)
    instruments: dict[Text, list[Text]]  # by fingerprint: what its codemaps' instrument numbers mean
    revision: Counter = 1
    next_id: Counter = 1
    steps: list[Step] = Field(max_length=HISTORY_STEPS)
    position: NonNegativeInt = 0
    takes: list[Step] = Field(default=[], max_length=MOST_TAKES)  # each follows the current step
    receipts: dict[str, Digest] = {}  # the responses to recent request ids, oldest first

    @model_validator(mode="after")
    def _check_sizes(self) -> Self:
        if not len(self.pan) == len(self.offsets) == self.channels or self.frames > (MAX_SECONDS + 1) * self.rate:
            raise ValueError("its length or channels do not add up")
        return self

    @property
    def blocks(self) -> int:
        return -(-self.frames // self.block_frames)

    @property
    def frame_bytes(self) -> int:
        return self.channels * SAMPLE_BYTES[self.depth]

    def audio_blobs(self) -> set[str]:
        return {name for step in (*self.steps, *self.takes) for name in step.audio.values()}

    def blobs(self) -> set[str]:
        return self.audio_blobs() | {step.codemaps for step in (*self.steps, *self.takes)} | {*self.receipts.values()}

    @classmethod
    def parse(cls, data: bytes, what: str = "session") -> "Record":
        try:
            record = cls.model_validate_json(data)
            if record.format_version == SESSION_FORMAT:
                return record
            version = record.format_version
        except ValueError as error:
            if (version := _version(data)) == SESSION_FORMAT:
                raise InvalidArgument(f"the {what} is damaged: {first_problem(error)}") from None
        raise FailedPrecondition(
            f"the {what} has format {version}, and this release reads {SESSION_FORMAT}; upgrade tonebrush"
        )


def _version(data: bytes) -> int:
    try:
        return int(json.loads(data)["format_version"])
    except (ValueError, LookupError, TypeError, OverflowError, RecursionError):
        return SESSION_FORMAT
