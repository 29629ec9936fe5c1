"""The stored form of a session. Audio and codemaps are blobs, which it names by their digests."""

import hashlib
from collections.abc import Callable
from typing import Annotated, Any, Self

from pydantic import BaseModel, ConfigDict, Field, NonNegativeInt, PositiveInt, StringConstraints, model_validator
from pydantic_core import from_json, to_json

from tonebrush import migrations
from tonebrush.audio.clip import Depth
from tonebrush.audio.files import MAX_CHANNELS, MAX_RECORDING_SECONDS, RATES
from tonebrush.config import Picture
from tonebrush.errors import FailedPrecondition, InvalidArgument, first_problem
from tonebrush.limits import HISTORY_STEPS, MOST_TAKES
from tonebrush.migrations import SESSION_FORMAT as SESSION_FORMAT

DIGEST_LENGTH = 24
_LISTS = ("audio", "codemap_blocks", "analyses")
_MOST_LISTED = 64  # blocks, within the record itself
Digest = Annotated[str, StringConstraints(pattern="^[0-9a-f]{24}$")]
Text = Annotated[str, StringConstraints(max_length=600)]
Counter = Annotated[int, Field(ge=0, lt=2**30)]
Level = Annotated[float, Field(ge=-1e7, le=1e7)]
Gain = Annotated[float, Field(ge=1e-13, le=1e8)]
Loudness = Annotated[
    list[Annotated[float, Field(ge=0, le=1e9)]], Field(min_length=1, max_length=MAX_RECORDING_SECONDS + 2)
]


def digest(data: bytes) -> str:
    return hashlib.sha256(data).hexdigest()[:DIGEST_LENGTH]


class Step(BaseModel):
    id: Counter
    description: Text
    seed: int | None = Field(default=None, ge=0, lt=2**32)
    instrument: Text
    pitch: int = Field(ge=0, le=127)
    model: Text  # the fingerprint of the weights that its codes belong to
    # What it does not hold itself is as at the step before.
    codemaps: Digest | None = None  # a base for the blocks: in the first step, at a new length, or under new weights
    columns: int | None = Field(default=None, ge=1, le=2**16)  # that a base of a single top column stands for
    codemap_blocks: dict[NonNegativeInt, Digest] = {}
    audio: dict[NonNegativeInt, Digest]  # blocks; all of them in the first step, after a resize and at a new depth
    analyses: dict[Text, Digest] = {}  # results that the edit has carried over to its audio
    # These four stay as they are until another step changes them.
    frames: PositiveInt | None = None  # once a trim or a resize has changed the length
    offset: Counter = 0  # the frames of the audio blocks that trims have cut from the start
    resized: bool = False
    depth: Depth | None = None  # once restored peaks have needed a float format
    metadata: Digest | None = None
    notice: Text = ""
    # Its codemaps under the weights that last read it, by their fingerprint, if those are not its own.
    recoded: dict[Text, Digest] = Field(default={}, max_length=1)


class Grid(BaseModel):
    """Where a model's cells lie."""

    column_seconds: float = Field(ge=1e-3, le=100)  # of the top
    highest_hz: float = Field(ge=100, le=1e6)
    break_hz: float = Field(ge=1, le=1e6)


class Scale(BaseModel):
    """See `Levels`."""

    gain: Gain
    loudness: Loudness


class Record(BaseModel):
    model_config = ConfigDict(allow_inf_nan=False)

    format_version: int = SESSION_FORMAT
    name: Text
    model: Text = ""  # the name that its model is served under
    picture: Picture = "melif"  # that model's kind, for which gain and loudness were measured
    rate: int = Field(ge=RATES[0], le=RATES[1])
    channels: int = Field(ge=1, le=MAX_CHANNELS)
    depth: Depth
    frames: PositiveInt  # as it was opened
    block_frames: int = Field(ge=1000)
    pan: list[Annotated[float, Field(ge=-1.001, le=1.001)]]
    offsets: list[Level]
    gain: Gain
    loudness: Loudness
    other_scales: dict[Picture, Scale] = {}  # from times when a model of another kind had the session
    instruments: dict[Text, list[Text]]  # by fingerprint: what its codemaps' instrument numbers mean
    grids: dict[Text, Grid] = {}  # by fingerprint
    guesses: list[tuple[Text, Annotated[float, Field(ge=0, le=1)]]] = Field(default=[], max_length=10)
    unsure: bool = False
    revision: Counter = 1
    next_id: Counter = 1
    steps: list[Step] = Field(max_length=HISTORY_STEPS)
    position: NonNegativeInt = 0
    takes: list[Step] = Field(default=[], max_length=MOST_TAKES)  # each follows the current step
    receipts: dict[str, Digest] = {}  # the responses to recent request ids, oldest first

    @model_validator(mode="after")
    def _check_sizes(self) -> Self:
        longest = max([self.frames, *(step.frames or 0 for step in (*self.steps, *self.takes))])
        if not len(self.pan) == len(self.offsets) == self.channels or longest > (MAX_RECORDING_SECONDS + 1) * self.rate:
            raise ValueError("its length or channels do not add up")
        return self

    @property
    def notice(self) -> str:
        """Of the takes on offer, or else of the current step."""
        return (
            next((take.notice for take in self.takes if take.notice), "")
            if self.takes
            else self.steps[self.position].notice
        )

    def audio_blobs(self) -> set[str]:
        return set().union(*(step.audio.values() for step in (*self.steps, *self.takes)))

    def blobs(self) -> set[str]:
        others = {
            name
            for step in (*self.steps, *self.takes)
            for name in (
                step.codemaps,
                step.metadata,
                *step.recoded.values(),
                *step.codemap_blocks.values(),
                *step.analyses.values(),
            )
            if name
        }
        return self.audio_blobs() | others | {*self.receipts.values()}

    def to_json(self, store_listing: Callable[[bytes], str] | None = None) -> bytes:
        """Steps leave out what has its default value, which is most of each.

        Given `store_listing`, a step that lists many blocks has the list stored apart, and names it. So the record of
        a long sound, which is written at every change, is as small as that of a short one.
        """

        def fields(step: Step) -> dict[str, Any]:
            own = step.model_dump(exclude_defaults=True)
            if store_listing and sum(len(getattr(step, name)) for name in _LISTS) > _MOST_LISTED:
                own["listing"] = store_listing(to_json({name: own.pop(name) for name in _LISTS if name in own}))
            return own

        steps = {name: [fields(step) for step in getattr(self, name)] for name in ("steps", "takes")}
        return to_json(self.model_dump(exclude={"steps", "takes"}) | steps)

    @classmethod
    def parse(
        cls, data: bytes, what: str = "session", read_listings: Callable[[list[str]], list[bytes]] | None = None
    ) -> "Record":
        """From any released format."""
        try:
            fields = migrations.session_record({"format_version": 1, **from_json(data)})
            if read_listings and (
                steps := [step for step in fields["steps"] + fields.get("takes", []) if "listing" in step]
            ):
                for step, listing in zip(steps, read_listings([step["listing"] for step in steps]), strict=True):
                    step |= from_json(listing)
            return cls.model_validate(fields)
        except migrations.UnknownFormat as error:
            raise FailedPrecondition(f"the {what} {error}") from None
        except (ValueError, LookupError, TypeError, AttributeError, RecursionError) as error:
            raise InvalidArgument(f"the {what} is damaged: {first_problem(error)}") from None
