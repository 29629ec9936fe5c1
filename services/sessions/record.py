"""The stored form of a session. Audio and codemaps are blobs, which it names by their digests."""

import hashlib
from collections.abc import Callable
from typing import Annotated, Any, Self

from pydantic import BaseModel, ConfigDict, Field, NonNegativeInt, PositiveInt, StringConstraints, model_validator
from pydantic_core import from_json, to_json

from tonebrush import migrations
from tonebrush.audio.clip import SAMPLE_BYTES, Depth
from tonebrush.audio.files import MAX_CHANNELS, MAX_RECORDING_SECONDS, RATES
from tonebrush.config import Picture
from tonebrush.errors import FailedPrecondition, InvalidArgument, first_problem
from tonebrush.limits import HISTORY_STEPS, MOST_TAKES

from .decisions import Markers, Preferences

DIGEST_LENGTH = 24
FIRST_STEP_ID = 1
#: The fields of a step that stay as they are until another step changes them.
INHERITED_FIELDS = {"frames", "offset", "last_resize", "depth", "metadata"}
# The fields of a step that list blobs. Beyond so many entries in all, they are stored apart as the step's "listing".
_LISTING_FIELDS = ("audio", "codemap_blocks", "analyses", "note_blocks")
_MOST_INLINE_ENTRIES = 64
_MOST_TEXT_CHARACTERS = 600
MOST_DESCRIPTION_CHARACTERS = _MOST_TEXT_CHARACTERS // 2  # which leaves room for what a merge puts before it
_MOST_NAME_CHARACTERS = 200
Digest = Annotated[str, StringConstraints(pattern="^[0-9a-f]{24}$")]
Text = Annotated[str, StringConstraints(max_length=_MOST_TEXT_CHARACTERS)]
Counter = Annotated[int, Field(ge=0, lt=2**30)]
Level = Annotated[float, Field(ge=-1e7, le=1e7)]
Gain = Annotated[float, Field(ge=1e-13, le=1e8)]
Loudness = Annotated[
    list[Annotated[float, Field(ge=0, le=1e9)]], Field(min_length=1, max_length=MAX_RECORDING_SECONDS + 2)
]


def digest(data: bytes) -> str:
    return hashlib.sha256(data).hexdigest()[:DIGEST_LENGTH]


def joined_notices(*notices: str) -> str:
    """Those that are not empty, as one text that fits in a step."""
    return " ".join(filter(None, notices))[:_MOST_TEXT_CHARACTERS]


def printable_name(name: str) -> str:
    return "".join(letter for letter in name if letter.isprintable())[:_MOST_NAME_CHARACTERS]


class Step(BaseModel):
    id: Counter
    description: Text
    seed: int | None = Field(default=None, ge=0, lt=2**32)
    instrument: Text
    pitch: int = Field(ge=0, le=127)
    model: Text  # the fingerprint of the weights that its codes belong to
    # A step stores only what it changes. The rest comes from the steps before it.
    codemaps: Digest | None = None  # a base for the blocks: in the first step, at a new length, or under new weights
    columns: int | None = Field(default=None, ge=1, le=2**16)  # that a base of a single top column stands for
    codemap_blocks: dict[NonNegativeInt, Digest] = {}
    audio: dict[NonNegativeInt, Digest]  # blocks; all of them in the first step, after a resize and at a new depth
    analyses: dict[Text, Digest] = {}  # results that the edit has carried over to its audio
    note_blocks: dict[NonNegativeInt, Digest] = {}  # of the note list
    # The next five are inherited from the step before.
    frames: PositiveInt | None = None  # once a trim or a resize has changed the length
    offset: Counter = 0  # the frames of the audio blocks that trims have cut from the start
    last_resize: Counter = 0  # the id of the latest resize up to this step, if there is one
    depth: Depth | None = None  # once restored peaks have needed a float format
    metadata: Digest | None = None
    notice: Text = ""
    # Its codemaps under the weights that last read it, by their fingerprint, if those are not its own.
    recoded: dict[Text, Digest] = Field(default={}, max_length=1)

    def settings(self) -> dict[str, Any]:
        """What it says of the sound, apart from the audio and the codes."""
        return self.model_dump(include={"instrument", "pitch", *INHERITED_FIELDS})

    def blobs(self) -> set[str]:
        names = {name for name in (self.codemaps, self.metadata) if name}
        for listed in (self.audio, self.codemap_blocks, self.analyses, self.note_blocks, self.recoded):
            names.update(listed.values())
        return names


def _stored_fields(step: Step, store_listing: Callable[[bytes], str] | None) -> dict[str, Any]:
    fields = step.model_dump(exclude_defaults=True)
    entries = sum(len(getattr(step, name)) for name in _LISTING_FIELDS)
    if store_listing and entries > _MOST_INLINE_ENTRIES:
        listing = {name: fields.pop(name) for name in _LISTING_FIELDS if name in fields}
        fields["listing"] = store_listing(to_json(listing))
    return fields


def _restore_listings(record_fields: dict[str, Any], read_listings: Callable[[list[str]], list[bytes]]) -> None:
    """Put back into each step the fields that were stored apart from it."""
    steps = record_fields["steps"] + record_fields.get("takes", [])
    with_listing = [step for step in steps if "listing" in step]
    if not with_listing:
        return
    listings = read_listings([step["listing"] for step in with_listing])
    for step, listing in zip(with_listing, listings, strict=True):
        step.update(from_json(listing))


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

    format_version: int = migrations.SESSION_FORMAT
    name: Text
    model: Text = ""  # the name that its model is served under
    picture: Picture = "melif"  # that model's kind, for which gain and loudness were measured
    rate: int = Field(ge=RATES[0], le=RATES[1])
    channels: int = Field(ge=1, le=MAX_CHANNELS)
    depth: Depth
    frames: PositiveInt  # as it was opened
    metadata_bytes: Counter = 0  # likewise; an edit hardly changes the size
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
    next_id: Counter = FIRST_STEP_ID
    steps: list[Step] = Field(max_length=HISTORY_STEPS)
    position: NonNegativeInt = 0
    takes: list[Step] = Field(default=[], max_length=MOST_TAKES)  # each follows the current step
    # By the steps' `last_resize`. A resize moves a copy of the markers, so that its undo finds them as they were.
    markers: dict[Counter, Markers] = Field(default={}, max_length=HISTORY_STEPS + 1)
    preferences: Preferences = Preferences()
    receipts: dict[str, Digest] = {}  # the responses to recent request ids, oldest first

    @model_validator(mode="after")
    def _check_sizes(self) -> Self:
        longest = max([self.frames, *(step.frames or 0 for step in self.steps_and_takes)])
        channels_agree = len(self.pan) == len(self.offsets) == self.channels
        if not channels_agree or longest > (MAX_RECORDING_SECONDS + 1) * self.rate:
            raise ValueError("its length or channels do not add up")
        return self

    @property
    def steps_and_takes(self) -> list[Step]:
        return self.steps + self.takes

    @property
    def has_original(self) -> bool:
        """Whether the first step is the audio as it was opened. Formats up to 3 dropped it from a full history."""
        return self.steps[0].id == FIRST_STEP_ID

    @property
    def notice(self) -> str:
        """Of the takes on offer, or else of the current step."""
        if self.takes:
            return next((take.notice for take in self.takes if take.notice), "")
        return self.steps[self.position].notice

    def size(self, *, with_takes: bool = True) -> int:
        """The bytes of its audio and metadata, which are nearly all that a large session holds."""
        steps = self.steps_and_takes if with_takes else self.steps
        sample_bytes: dict[str, int] = {}  # by block; steps share the blocks that they have not changed
        for step in steps:
            sample_bytes |= dict.fromkeys(step.audio.values(), SAMPLE_BYTES[step.depth or self.depth])
        audio_bytes = sum(sample_bytes.values()) * self.block_frames * self.channels
        metadata_versions = {step.metadata for step in steps if step.metadata}
        return audio_bytes + len(metadata_versions) * self.metadata_bytes

    def blobs(self) -> set[str]:
        names = set(self.receipts.values())
        for step in self.steps_and_takes:
            names |= step.blobs()
        return names

    def to_json(self, store_listing: Callable[[bytes], str] | None = None) -> bytes:
        """The record as it is stored. Steps leave out the fields that have their default values.

        A step that lists many blocks passes the list to `store_listing`, and keeps only the name that it returns. So
        the record of a long sound, which is written at every change, is as small as that of a short one.
        """
        fields = self.model_dump(exclude={"steps", "takes"})
        fields["steps"] = [_stored_fields(step, store_listing) for step in self.steps]
        fields["takes"] = [_stored_fields(take, store_listing) for take in self.takes]
        return to_json(fields)

    @classmethod
    def parse(
        cls, data: bytes, what: str = "session", read_listings: Callable[[list[str]], list[bytes]] | None = None
    ) -> "Record":
        """From any released format."""
        try:
            fields = {"format_version": 1, **from_json(data)}
            migrations.check_session_format(fields)
            if read_listings:
                _restore_listings(fields, read_listings)
            return cls.model_validate(migrations.session_record(fields))
        except migrations.UnknownFormat as error:
            raise FailedPrecondition(f"the {what} {error}") from None
        except (ValueError, LookupError, TypeError, AttributeError, RecursionError) as error:
            raise InvalidArgument(f"the {what} is damaged: {first_problem(error)}") from None
