"""From Python arguments to messages. The server checks values; only their types are checked here."""

import numbers
import uuid
from collections.abc import Sequence
from typing import Any

import numpy as np

from ..errors import InvalidArgument
from ..pitches import parse_pitch
from ..v1 import tonebrush_pb2 as pb

Pitch = int | str
Span = Sequence[float]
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


def time_range(time: Span | None) -> pb.TimeRange | None:
    if time is None:
        return None
    start, stop = pair("time", time)
    return pb.TimeRange(start_seconds=start, end_seconds=stop)


def _map(name: str, values: Any) -> np.ndarray:
    try:
        array = np.asarray(values)
        if array.ndim == 2 and array.dtype.kind in "biu":
            return array
    except ValueError:
        pass  # ragged rows
    raise InvalidArgument(f"{name} must be a [band, column] array of integers or booleans")


def region(time: Span | None, freq: Span | None, mask: Any, layer: str) -> pb.Region:
    if text("layer", layer) not in _LAYERS:
        raise InvalidArgument(f"layer {layer!r} is unknown; choose top or bottom")
    message = pb.Region(layer=_LAYERS[layer], time=time_range(time))
    if freq is not None:
        message.frequency.low_hertz, message.frequency.high_hertz = pair("freq", freq)
        message.frequency.SetInParent()
    if mask is not None:
        cells = _map("mask", mask).astype(bool)
        message.mask.CopyFrom(pb.Mask(bands=len(cells), columns=cells.shape[1], cells=cells.ravel().tolist()))
    return message


def codemaps(top: Any, bottom: Any) -> pb.Codemaps:
    def layer(name: str, values: Any) -> pb.Codemap:
        codes = _map(name, values).astype(np.int64).clip(-1, 2**30)
        return pb.Codemap(bands=len(codes), columns=codes.shape[1], codes=codes.ravel().tolist())

    return pb.Codemaps(top=layer("top", top), bottom=layer("bottom", bottom))


def grid(layer: pb.Codemap, values: Sequence[int]) -> np.ndarray:
    return np.array(values, np.int64).reshape(layer.bands, layer.columns)
