"""From Python arguments to messages. The server checks values; only their types are checked here."""

import difflib
import functools
import inspect
import numbers
import uuid
from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import Any, TypeVar, cast

import numpy as np

from ..errors import InvalidArgument, UnknownArgument
from ..pitches import parse_pitch
from ..v1 import tonebrush_pb2 as pb

Pitch = int | str
Span = Sequence[float]
Method = TypeVar("Method", bound=Callable[..., Any])
Class = TypeVar("Class", bound=type)
CHANGE_OPTIONS = ("expected_revision", "request_id", "with_audio", "with_labels", "progress")
_FLAW_KINDS = {"click": pb.FLAW_KIND_CLICK, "dropout": pb.FLAW_KIND_DROPOUT, "clipping": pb.FLAW_KIND_CLIPPING}
_LAYERS = {"top": pb.LAYER_TOP, "bottom": pb.LAYER_BOTTOM}


def whole(name: str, value: Any, stop: int = 2**31) -> Any:
    if value is not None and not (isinstance(value, numbers.Integral) and 0 <= int(value) < stop):
        raise InvalidArgument(f"{name} {value!r} must be a whole number from 0 to {stop - 1}")
    return value if value is None else int(value)


def number(name: str, value: Any) -> Any:
    if value is not None and not isinstance(value, numbers.Real):
        raise InvalidArgument(f"{name} {value!r} must be a number")
    return value if value is None else float(value)


def text(name: str, value: Any) -> str:
    if not isinstance(value, str):
        raise InvalidArgument(f"{name} {value!r} must be a string")
    return value.encode(errors="replace").decode()  # a file name may hold bytes that are not text


def pair(name: str, value: Any) -> tuple[float, float]:
    try:
        start, stop = [value] if isinstance(value, str) else value
        return float(start), float(stop)
    except (TypeError, ValueError):
        raise InvalidArgument(f"{name} {value!r} must be a pair of numbers, such as (0, 1)") from None


def request_id(given: str | None) -> str:
    return text("request_id", given) if given else uuid.uuid4().hex


def pitch_number(pitch: Pitch | None) -> int | None:
    return None if pitch is None else parse_pitch(pitch)


def labels(instrument: str | None, pitch: Pitch | None) -> pb.Labels:
    if instrument == "":
        raise InvalidArgument("instrument is empty; name one, or leave it out")
    return pb.Labels(instrument="" if instrument is None else text("instrument", instrument), pitch=pitch_number(pitch))


def sampling(seed: int | None, temperature: float | None, top_p: float | None, strength: float | None) -> pb.Sampling:
    return pb.Sampling(
        seed=whole("seed", seed, 2**32),
        temperature=number("temperature", temperature),
        top_p=number("top_p", top_p),
        strength=number("strength", strength),
    )


def time_range(time: Span | None, name: str = "time") -> pb.TimeRange | None:
    if time is None:
        return None
    start, stop = pair(name, time)
    return pb.TimeRange(start_seconds=start, end_seconds=stop)


def _map(name: str, values: Any) -> np.ndarray:
    try:
        array = np.asarray(values)
        if array.ndim == 2 and array.dtype.kind in "biu":
            return array
    except ValueError:
        pass  # ragged rows
    raise InvalidArgument(f"{name} must be a [band, column] array of integers or booleans")


def frequency_range(freq: Span | None) -> pb.FrequencyRange | None:
    if freq is None:
        return None
    low, high = pair("freq", freq)
    return pb.FrequencyRange(low_hertz=low, high_hertz=high)


def _boxes(boxes: Any) -> list[pb.Box]:
    try:
        spans = [(time, freq) for time, freq in boxes]
    except (TypeError, ValueError):
        spans = []
    if not spans:
        raise InvalidArgument("boxes must be a list of one or more (time, freq)")
    return [pb.Box(time=time_range(time), frequency=frequency_range(freq)) for time, freq in spans]


def _channels(given: Any) -> list[int]:
    try:
        return [int(whole("channel", channel)) for channel in given]
    except TypeError:
        raise InvalidArgument(f"channels {given!r} must be a list of numbers, such as [0]") from None


def only_channels(channels: Any) -> list[int]:
    """The channels to which an edit is confined. None stands for all, and is sent as none."""
    if channels is None:
        return []
    if not (listed := _channels(channels)):
        raise InvalidArgument("channels is empty; name one, or leave it out")
    return listed


def _flaw_kind(name: Any) -> "pb.FlawKind.ValueType":
    if text("kind", name) not in _FLAW_KINDS:
        raise InvalidArgument(f"flaw kind {name!r} is unknown; choose from {', '.join(_FLAW_KINDS)}")
    return _FLAW_KINDS[name]


def flaw_search(time: Span | None, kinds: Any, sensitivity: float | None) -> pb.FlawSearch:
    names = list(kinds) if isinstance(kinds, Iterable) and not isinstance(kinds, str) else [kinds]
    if not names:
        raise InvalidArgument("kinds is empty; name one, or leave it out")
    return pb.FlawSearch(
        time=time_range(time),
        kinds=[] if kinds is None else [_flaw_kind(name) for name in names],
        sensitivity=number("sensitivity", sensitivity),
    )


def flaw_list(flaws: Any) -> pb.FlawList:
    try:
        parts = [(flaw.kind, (flaw.start, flaw.stop), flaw.channels) for flaw in flaws]
    except (TypeError, AttributeError):
        raise InvalidArgument("flaws must be a list of what flaws() returns") from None
    return pb.FlawList(
        flaws=[
            pb.Flaw(kind=_flaw_kind(kind), time=time_range(time), channels=_channels(own)) for kind, time, own in parts
        ]
    )


def region(
    time: Span | None, freq: Span | None, mask: Any, layer: str, boxes: Any = None, channels: Any = None
) -> pb.Region:
    if text("layer", layer) not in _LAYERS:
        raise InvalidArgument(f"layer {layer!r} is unknown; choose top or bottom")
    message = pb.Region(layer=_LAYERS[layer], time=time_range(time), frequency=frequency_range(freq))
    message.channels.extend(only_channels(channels))
    if boxes is not None:
        message.boxes.extend(_boxes(boxes))
    if mask is not None:
        cells = _map("mask", mask).astype(bool)
        message.mask.CopyFrom(pb.Mask(bands=len(cells), columns=cells.shape[1], cells=cells.ravel().tolist()))
    return message


def contour(cents: Any) -> pb.Contour | None:
    """From a `Sound.contour`, or from the cents alone."""
    if cents is None or isinstance(cents, pb.Contour):
        return cents
    try:
        return pb.Contour(cents=np.asarray(cents, np.float32).ravel().tolist())
    except (TypeError, ValueError):
        raise InvalidArgument("contour must be a sound's contour, or cents for each of the model's frames") from None


def change(session_id: str, options: Mapping[str, Any]) -> pb.Change:
    return pb.Change(
        session_id=session_id,
        expected_revision=whole("expected_revision", options.get("expected_revision")),
        request_id=request_id(options.get("request_id")),
        with_audio=bool(options.get("with_audio")),
        codemap_detail=pb.DETAIL_LABELS if options.get("with_labels") else pb.DETAIL_NONE,
    )


def codemaps(top: Any, bottom: Any, cents: Any = None) -> pb.Codemaps:
    def layer(name: str, values: Any) -> pb.Codemap:
        codes = _map(name, values).astype(np.int64).clip(-1, 2**30)
        return pb.Codemap(bands=len(codes), columns=codes.shape[1], codes=codes.ravel().tolist())

    return pb.Codemaps(top=layer("top", top), bottom=layer("bottom", bottom), contour=contour(cents))


def grid(layer: pb.Codemap, values: Sequence[int]) -> np.ndarray:
    return np.array(values, np.int64).reshape(layer.bands, layer.columns)


def checked(method: Method) -> Method:
    """The method, answering a keyword that it lacks with the nearest one that it has."""
    parameters = inspect.signature(method).parameters
    names = [
        *(name for name in parameters if name not in ("self", "options")),
        *CHANGE_OPTIONS * ("options" in parameters),
    ]

    @functools.wraps(method)
    def call(*positional: Any, **keywords: Any) -> Any:
        for keyword in sorted(keywords.keys() - set(names)):
            near = difflib.get_close_matches(keyword, names, 1)
            advice = f"did you mean {near[0]!r}?" if near else f"it takes {', '.join(names)}"
            raise UnknownArgument(f"unknown argument {keyword!r} for {method.__name__}; {advice}")
        return method(*positional, **keywords)

    return cast(Method, call)


def checking_keywords(kind: Class) -> Class:
    """The class with `checked` on each of its public methods."""
    for name, member in list(vars(kind).items()):
        if inspect.isfunction(member) and not name.startswith("_"):
            setattr(kind, name, checked(member))
    return kind
