"""Jobs and results as bytes: a length, a JSON header, then the arrays as safetensors."""

import dataclasses
import struct
from collections.abc import Sequence
from typing import Any, get_args

import numpy as np
import safetensors.numpy
from pydantic import BaseModel

from ..errors import Error, InvalidArgument, first_problem, from_status
from ..jobs import Job, Result

_KINDS = {kind.__name__: kind for kind in get_args(Job)}


class Described(BaseModel):
    name: str
    fingerprint: str
    config: str  # config.json as it is stored, so that a format 1 model stays readable by released orchestrators


class Header(BaseModel):
    fingerprint: str = ""  # empty, with no jobs, asks a model to describe itself
    trace: str = ""  # the request's id in the logs
    items: list[dict[str, int | float | str]] = []
    config: str = ""  # in a description, the default model's
    served: list[Described] = []  # and every model
    # TorchServe cannot fail one request of a batch, so errors travel in the payload.
    status: str = ""
    message: str = ""


def _pack(header: Header, items: Sequence[dict[str, Any]]) -> bytes:
    arrays: dict[str, np.ndarray] = {}
    for index, item in enumerate(items):
        header.items.append({k: v for k, v in item.items() if v is not None and not isinstance(v, np.ndarray)})
        arrays |= {f"{index}/{k}": np.ascontiguousarray(v) for k, v in item.items() if isinstance(v, np.ndarray)}
    text = header.model_dump_json(exclude_defaults=True).encode()
    return struct.pack("<I", len(text)) + text + safetensors.numpy.save(arrays)


def _unpack(data: bytes) -> tuple[Header, list[dict[str, Any]]]:
    try:
        end = 4 + struct.unpack_from("<I", data)[0]
        header = Header.model_validate_json(data[4:end])
        items: list[dict[str, Any]] = [dict(item) for item in header.items]
        for key, array in safetensors.numpy.load(data[end:]).items():
            index, name = key.split("/")
            items[int(index)][name] = array
    except (struct.error, ValueError, LookupError, TypeError, safetensors.SafetensorError) as error:
        raise InvalidArgument(f"malformed model payload: {first_problem(error)}") from None
    return header, items


def pack_request(jobs: Sequence[Job], fingerprint: str, trace: str = "") -> bytes:
    return _pack(Header(fingerprint=fingerprint, trace=trace), [{"kind": type(j).__name__, **vars(j)} for j in jobs])


def unpack_request(data: bytes) -> tuple[Header, list[Job]]:
    header, items = _unpack(data)
    try:
        jobs = [_KINDS[item.pop("kind")](**item) for item in items]
    except (KeyError, TypeError) as error:
        raise InvalidArgument(f"malformed model job: {error}") from None
    for job in jobs:
        for field in dataclasses.fields(job):
            if not isinstance(getattr(job, field.name), int | float if field.type is float else field.type):  # type: ignore[arg-type]
                raise InvalidArgument(f"malformed model job: {field.name} has the wrong type")
    return header, jobs


def pack_response(results: Sequence[Result], fingerprint: str, config: str = "") -> bytes:
    return _pack(Header(fingerprint=fingerprint, config=config), results)


def pack_description(served: Sequence[Described]) -> bytes:
    return _pack(Header(fingerprint=served[0].fingerprint, config=served[0].config, served=list(served)), [])


def described(header: Header) -> list[Described]:
    """The models in a description. A worker that serves only one may not list it."""
    return header.served or [Described(name="classic", fingerprint=header.fingerprint, config=header.config)]


def pack_error(error: Error) -> bytes:
    return _pack(Header(status=error.status, message=str(error)), [])


def unpack_response(data: bytes) -> tuple[Header, list[Result]]:
    header, results = _unpack(data)
    if header.status:
        raise from_status(header.status, header.message)
    return header, results
