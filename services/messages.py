"""Between protobuf messages and the library's types. Whatever comes in is checked here."""

import secrets
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from typing import TypeVar

import numpy as np
from google.protobuf.message import Message

from tonebrush.audio.files import MAX_CHANNELS, MAX_SAMPLES
from tonebrush.config import Layer, ModelConfig
from tonebrush.editing import region
from tonebrush.editing.chain import Chain
from tonebrush.editing.codemaps import Codemap, Codemaps, Contour
from tonebrush.editing.edits import is_studio
from tonebrush.editing.factory import representation
from tonebrush.editing.representation import default_pitch
from tonebrush.errors import FailedPrecondition, InvalidArgument
from tonebrush.instruments import pitch_range
from tonebrush.limits import (
    CHUNK_BYTES,
    EXPORT_BYTES,
    HISTORY_STEPS,
    INTRUSION_CONTEXT_SECONDS,
    INTRUSION_SECONDS,
    MOST_NOTES,
    MOST_SIMULTANEOUS_NOTES,
    MOST_TAKES,
    MOST_VELOCITIES,
    Limits,
)
from tonebrush.transcription.tuning import SCALES
from tonebrush.v1 import tonebrush_pb2 as pb

from .sessions.decisions import AnyFlaw, FlawKind
from .sessions.record import Record, Step
from .sessions.session import Session
from .sessions.state import State

Response = TypeVar("Response", bound=Message)
_INLINE_BYTES = 3 * 2**20
_FLAW_KINDS: dict["pb.FlawKind.ValueType", FlawKind] = {
    pb.FLAW_KIND_CLICK: "click",
    pb.FLAW_KIND_DROPOUT: "dropout",
    pb.FLAW_KIND_CLIPPING: "clipping",
}
Timed = (
    pb.Region
    | pb.Box
    | pb.GetSpectrogramRequest
    | pb.TrimRequest
    | pb.GetNotesRequest
    | pb.SetNotesRequest
    | pb.TuneRequest
    | pb.EstimateTuningRequest
    | pb.FlawSearch
    | pb.Flaw
    | pb.NoiseSample
)


def default_labels(config: ModelConfig) -> tuple[int, int]:
    return 0, default_pitch(config)


def labels(config: ModelConfig, message: pb.Labels, own: tuple[int, int]) -> tuple[int, int]:
    return (
        config.instrument_index(message.instrument) if message.instrument else own[0],
        config.check_pitch(message.pitch) if message.HasField("pitch") else own[1],
    )


def seed(message: pb.Sampling | pb.RandomizeRequest | pb.ResizeRequest) -> int:
    return message.seed if message.HasField("seed") else secrets.randbelow(2**31)


def time_span(message: Timed) -> region.Span | None:
    return (message.time.start_seconds, message.time.end_seconds) if message.HasField("time") else None


def time_range(start_frame: int, stop_frame: int, rate: int) -> pb.TimeRange:
    return pb.TimeRange(start_seconds=start_frame / rate, end_seconds=stop_frame / rate)


def seconds_within(message: Timed, seconds: float) -> region.Span:
    """The message's time, clipped to a sound of this length."""
    start, stop = time_span(message) or (0, seconds)
    if not (start < stop and stop > 0 and start < seconds):
        raise InvalidArgument(f"time {start:g}:{stop:g} must go from a lower to a higher value, within 0:{seconds:g} s")
    return max(0.0, start), min(stop, seconds)


def channels(given: Sequence[int], count: int) -> tuple[int, ...]:
    for channel in given:
        if not 0 <= channel < count:
            raise InvalidArgument(f"channel {channel} does not exist; the sound has {count}, counted from 0")
    return tuple(sorted(set(given)))


def flaw_kinds(numbers: Sequence["pb.FlawKind.ValueType"]) -> list[FlawKind]:
    """The kinds by name. No numbers stand for all of them."""
    for number in numbers:
        if number not in _FLAW_KINDS:
            raise InvalidArgument(f"flaw kind {number} is unknown; choose from {', '.join(_FLAW_KINDS.values())}")
    return [_FLAW_KINDS[number] for number in numbers or _FLAW_KINDS]


def read_flaw(message: pb.Flaw, state: State) -> tuple[int, int, FlawKind, tuple[int, ...]]:
    """A flaw's start and stop in frames, its kind and its channels."""
    if not message.HasField("time"):
        raise InvalidArgument("a flaw needs a time")
    start, stop = (round(seconds * state.rate) for seconds in seconds_within(message, state.seconds))
    start = min(start, state.frames - 1)
    (kind,) = flaw_kinds([message.kind])
    count = state.record.channels
    return start, max(stop, start + 1), kind, channels(message.channels or range(count), count)


def write_flaws(flaws: Iterable[AnyFlaw], rate: int) -> list[pb.Flaw]:
    numbers = {name: number for number, name in _FLAW_KINDS.items()}
    return [
        pb.Flaw(kind=numbers[flaw.kind], time=time_range(flaw.start, flaw.stop, rate), channels=flaw.channels)
        for flaw in flaws
    ]


def selection_in(config: ModelConfig, message: pb.Region, state: State) -> region.Selection:
    own = channels(message.channels, state.record.channels)
    return replace(selection(config, message, state.seconds), channels=own)


def selection(config: ModelConfig, message: pb.Region, seconds: float) -> region.Selection:
    if message.layer not in pb.Layer.values():
        raise InvalidArgument(f"layer {message.layer} is unknown; choose top or bottom")
    layer: Layer = "bottom" if message.layer == pb.LAYER_BOTTOM else "top"
    ways = (message.HasField("mask"), message.HasField("time") or message.HasField("frequency"), bool(message.boxes))
    if sum(ways) > 1:
        raise InvalidArgument("give a region either a mask, or time and frequency ranges, or boxes")
    if message.HasField("mask"):
        return region.cells(config, layer, seconds, _grid("the mask", message.mask, np.array(message.mask.cells, bool)))
    boxes: Sequence[pb.Region | pb.Box] = message.boxes or [message]
    return region.rectangles(config, layer, seconds, [(time_span(box), _frequency_span(box)) for box in boxes])


def _frequency_span(message: pb.Region | pb.Box) -> region.Span | None:
    return (message.frequency.low_hertz, message.frequency.high_hertz) if message.HasField("frequency") else None


def _grid(name: str, shape: pb.Mask | pb.Codemap, values: np.ndarray) -> np.ndarray:
    if min(shape.bands, shape.columns) < 1 or shape.bands * shape.columns != len(values):
        raise InvalidArgument(f"{name} has {len(values)} values for {shape.bands} bands × {shape.columns} columns")
    return values.reshape(shape.bands, shape.columns)


def _read_contour(chain: Chain, maps: Codemaps, message: pb.Contour) -> Contour:
    contour = representation(chain).usual_contour(maps)
    for name, values in zip(contour._fields, (message.cents, message.stretches, message.shimmers), strict=False):
        usual = getattr(contour, name)
        if len(values) not in (0, usual.size):
            raise InvalidArgument(f"the contour's {name} must have {usual.size} values, and has {len(values)}")
        usual.flat = values or usual.ravel()
    return contour


def read_codemaps(chain: Chain, message: pb.Codemaps, given: pb.Labels) -> tuple[Codemaps, tuple[int, int]]:
    """A caller's codemaps, and the labels to use with them."""
    config = chain.config
    if message.model_fingerprint not in ("", chain.fingerprint):
        raise FailedPrecondition(f"the codemaps belong to other weights than the served {chain.fingerprint}")
    most = region.column_count(config, representation(chain).longest_seconds)
    if message.top.columns > most:
        raise InvalidArgument(f"the top codemap has {message.top.columns} columns; the limit is {most}")
    fallback = labels(config, given, default_labels(config))
    layers = []
    for name, layer in (("top", message.top), ("bottom", message.bottom)):
        lists = (
            layer.codes,
            layer.instruments or [fallback[0]] * len(layer.codes),
            layer.pitches or [fallback[1]] * len(layer.codes),
        )
        grids = (_grid(f"the {name} codemap", layer, np.array(values, int)) for values in lists)
        layers.append(Codemap(*(grid.clip(-1, 2**15 - 1).astype(np.int16) for grid in grids)))
    maps = Codemaps(layers[0], layers[1]).check(config)
    if message.HasField("contour"):
        maps = replace(maps, contour=_read_contour(chain, maps, message.contour)).check(config)
    instrument, pitch = (int(np.bincount(values.ravel()).argmax()) for values in maps.top[1:])
    return maps, labels(config, given, (instrument, pitch))


def write_codemaps(chain: Chain, maps: Codemaps, *, with_codes: bool = True) -> pb.Codemaps:
    def layer(cells: Codemap) -> pb.Codemap:
        instruments, pitches = (values.ravel().tolist() for values in (cells.instrument, cells.pitch))
        codes = cells.codes.ravel().tolist() if with_codes else []
        bands, columns = cells.codes.shape
        return pb.Codemap(bands=bands, columns=columns, codes=codes, instruments=instruments, pitches=pitches)

    contour = maps.contour and pb.Contour(
        cents=maps.contour.cents.ravel().tolist(),
        stretches=maps.contour.stretch.tolist(),
        shimmers=maps.contour.shimmer.tolist(),
    )
    return pb.Codemaps(
        top=layer(maps.top), bottom=layer(maps.bottom), model_fingerprint=chain.fingerprint, contour=contour
    )


def _frames(span: tuple[int, int] | None) -> pb.FrameRange | None:
    return pb.FrameRange(start=span[0], end=span[1]) if span else None


def _stand_in_notice(chain: Chain, record: Record) -> str:
    """Other weights of the same kind need no word, but a model of another kind edits differently."""
    if record.model in ("", chain.name) or not record.other_scales:
        return ""
    return f"This sound was made with the {record.model} model, which is not served here. Edits use {chain.name}."


def _write_take(take: Step, current: State) -> pb.Take:
    changed = current.after(take).changed_from(current)
    return pb.Take(id=str(take.id), seed=take.seed or 0, changed=_frames(changed))


def set_preferences(message: pb.Session, record: Record) -> None:
    preferences = record.preferences
    is_take_heard = any(take.id == preferences.heard_take for take in record.takes)
    message.name = record.name
    message.sampler.CopyFrom(pb.SamplerSettings(**preferences.sampler.model_dump()))
    message.heard_take_id = str(preferences.heard_take) if is_take_heard else ""
    message.tool = preferences.tool


def write_session(chain: Chain, session: Session, codemaps: pb.Codemaps, changed: tuple[int, int] | None) -> pb.Session:
    record, state = session.record, session.current()
    instrument, pitch = state.labels(chain)
    message = pb.Session(
        id=session.id,
        revision=record.revision,
        labels=pb.Labels(instrument=chain.config.instruments[instrument], pitch=pitch),
        codemaps=codemaps,
        sample_rate_hertz=record.rate,
        channels=record.channels,
        frames=state.frames,
        history=[pb.Step(id=step.id, description=step.description, seed=step.seed) for step in record.steps],
        position=record.position,
        takes=[_write_take(take, state) for take in record.takes],
        changed=_frames(changed),
        notice=record.notice or _stand_in_notice(chain, record),
        model=chain.name,
        guesses=[pb.Guess(instrument=n, probability=p) for n, p in record.guesses if n in chain.config.instruments],
        unsure=record.unsure,
        has_original=record.has_original,
        depth=state.depth,
        dismissed_flaws=write_flaws(state.markers.dismissed, state.rate),
        loop=time_range(*state.loop, state.rate) if state.loop else None,
    )
    set_preferences(message, record)
    return message


def add_audio(message: pb.Session, session: Session, response_bytes: int) -> None:
    """Fill in changed_wav, for the sound and its takes, if all of it fits in a response that has this size so far."""
    current = session.current()
    parts: list[tuple[pb.Session | pb.Take, State]] = [(message, current)]
    parts += [(take, session.at_take(take.id)) for take in message.takes]
    changed_frames = sum(part.changed.end - part.changed.start for part, _ in parts)
    if response_bytes + changed_frames * current.frame_bytes > _INLINE_BYTES:
        return
    for part, state in parts:
        if part.HasField("changed"):
            part.changed_wav = b"".join(state.wav(part.changed.start, part.changed.end))


def write_info(
    chain: Chain, limits: Limits, examples: list[str], models: Sequence[str] = ()
) -> pb.GetModelInfoResponse:
    config = chain.config
    instruments = range(len(config.instruments))
    expressions = [config.expression(index) for index in instruments]
    pitch_ranges = [pitch_range(config, index) for index in instruments]

    def grid(layer: Layer) -> pb.Grid:
        edges = region.band_edges(config, layer)
        return pb.Grid(
            band_edges_hertz=edges, column_seconds=config.column_seconds(layer), columns=config.grid(layer)[1]
        )

    return pb.GetModelInfoResponse(
        name=config.name,
        fingerprint=chain.fingerprint,
        instruments=config.instruments,
        lowest_pitch=config.lowest_pitch,
        highest_pitch=config.highest_pitch,
        sample_rate_hertz=config.spectrogram.rate,
        codebook_size=config.vqvae.codes,
        top=grid("top"),
        bottom=grid("bottom"),
        sampling=pb.Sampling(**dict(config.sampling)),
        examples=examples,
        model=chain.name,
        models=models or [chain.name],
        aliases=config.aliases,
        families=[expression.family for expression in expressions],
        frame_seconds=chain.geometry.frame_seconds,
        exact=is_studio(chain),
        scales=list(SCALES) if is_studio(chain) else [],
        struck=[expression.struck for expression in expressions],
        ranges=[pb.PitchRange(lowest=low, highest=high) for low, high in pitch_ranges],
        limits=pb.Limits(
            upload_bytes=limits.upload_bytes,
            sound_seconds=representation(chain).longest_seconds,
            sound_samples=MAX_SAMPLES,
            channels=MAX_CHANNELS,
            takes=MOST_TAKES,
            history_steps=HISTORY_STEPS,
            session_idle_seconds=limits.idle_seconds,
            project_bytes=limits.project_bytes,
            export_bytes=EXPORT_BYTES,
            velocities=MOST_VELOCITIES,
            notes=MOST_NOTES,
            simultaneous_notes=MOST_SIMULTANEOUS_NOTES,
            intrusion_seconds=INTRUSION_SECONDS,
            intrusion_context_seconds=INTRUSION_CONTEXT_SECONDS,
        ),
    )


def in_chunks(pieces: Iterable[bytes]) -> Iterator[bytes]:
    """The same bytes, regrouped into chunks that are well within gRPC's default limit on a message's size."""
    waiting = bytearray()
    for piece in pieces:
        waiting += piece
        while len(waiting) >= CHUNK_BYTES:
            yield bytes(waiting[:CHUNK_BYTES])
            del waiting[:CHUNK_BYTES]
    if waiting:
        yield bytes(waiting)
