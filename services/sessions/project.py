"""Project files: a ZIP of a session's record, as session.json, and its blobs."""

import io
import zipfile
import zlib
from collections.abc import Callable, Iterator
from itertools import pairwise

import numpy as np

from tonebrush.audio.clip import Clip
from tonebrush.audio.metadata.reading import is_sound
from tonebrush.editing.chain import Chain
from tonebrush.editing.codemaps import PENDING, Codemaps, under
from tonebrush.engine.checks import check_map
from tonebrush.errors import InvalidArgument
from tonebrush.export.instrument import Outbox
from tonebrush.geometry import SPLIT
from tonebrush.limits import PROJECT_BYTES

from .record import Record, digest
from .session import Session

_RECORD_BYTES = 4 * 2**20


def portable(session: Session) -> Record:
    """The record without what belongs to one session's callers, or to the weights that one server has."""
    return _stripped(session.record.model_copy(deep=True))


def _stripped(record: Record) -> Record:
    record.receipts = {}
    for step in (*record.steps, *record.takes):
        step.recoded = {}
    return record


def write_project(session: Session) -> Iterator[bytes]:
    record, outbox = portable(session), Outbox()
    with outbox.archive() as archive:
        archive.writestr("session.json", record.model_dump_json(indent=1))
        for name in sorted(record.blobs()):
            archive.writestr(f"blobs/{name}", session.fetch([name], keep=False)[0])
            yield outbox.take()
    yield outbox.take()


def read_project(data: bytes, chain: Chain | Callable[[Record], Chain]) -> tuple[Record, list[bytes]]:
    """The record and blobs, checked so that nothing read later can be missing or out of range.

    `chain` is that of the model that goes on with it, or chooses one for the record.
    """
    try:
        with zipfile.ZipFile(io.BytesIO(data)) as archive:
            entries = archive.infolist()
            if sum(entry.file_size for entry in entries) > PROJECT_BYTES:
                raise InvalidArgument(f"the project unpacks to more than the limit of {PROJECT_BYTES // 2**20} MiB")
            if any(entry.compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED) for entry in entries):
                raise zipfile.BadZipFile("it is packed with a method other than deflate")
            record = _stripped(Record.parse(_member(archive, "session.json", _RECORD_BYTES), "project"))
            blobs = {name: _member(archive, f"blobs/{name}", PROJECT_BYTES) for name in record.blobs()}
    except InvalidArgument:
        raise
    except (
        zipfile.BadZipFile,
        zlib.error,
        KeyError,
        EOFError,
        OSError,
        RuntimeError,
        ValueError,
        OverflowError,
    ) as error:
        raise InvalidArgument(f"the file is not a tonebrush project, or is damaged: {error}") from None
    chain = chain(record) if callable(chain) else chain
    try:
        _check(record, blobs, chain)
    except InvalidArgument as error:
        raise InvalidArgument(f"the project is damaged: {error}") from None
    return record, list(blobs.values())


def _member(archive: zipfile.ZipFile, name: str, limit: int) -> bytes:
    with archive.open(name) as member:
        return member.read(min(limit, archive.getinfo(name).file_size))


def _check(record: Record, blobs: dict[str, bytes], chain: Chain) -> None:
    steps = (*record.steps, *record.takes)
    ids = {step.id for step in steps}
    if any(digest(blob) != name for name, blob in blobs.items()):
        raise InvalidArgument("a blob does not match its digest")
    if record.position >= len(record.steps) or len(ids) < len(steps) or max(ids) >= record.next_id:
        raise InvalidArgument("its history is out of order")
    for before, step in (*pairwise([None, *record.steps]), *((record.steps[record.position], t) for t in record.takes)):
        is_whole = not (before and step) or (before.frames or record.frames) != (step.frames or record.frames)
        if step and is_whole and len(step.audio) != record.blocks_of(step):
            raise InvalidArgument("part of its audio is missing")
    for name in {step.metadata for step in steps if step.metadata}:
        if not is_sound(blobs[name]):
            raise InvalidArgument("its metadata is broken")
    for length, index, name in {
        (step.frames or record.frames, *block) for step in steps for block in step.audio.items()
    }:
        frames = min(record.block_frames, length - index * record.block_frames)
        if frames <= 0 or len(blobs[name]) != frames * record.frame_bytes:
            raise InvalidArgument("an audio block has the wrong length")
        samples = Clip.from_raw(blobs[name], record.rate, record.channels, record.depth).samples
        if not np.abs(samples).max() < 1e7:
            raise InvalidArgument("it holds samples that are NaN or infinite")
    for step in steps:
        maps = Codemaps.from_bytes(blobs[step.codemaps])
        bands, columns = maps.top.codes.shape
        for layer, shape in ((maps.top, (bands, columns)), (maps.bottom, (SPLIT * bands, SPLIT * columns))):
            check_map("the instrument labels", layer.instrument, shape, len(record.instruments.get(step.model, ())))
            check_map("the pitch labels", layer.pitch, shape, 128)
        if step.model not in record.grids:
            raise InvalidArgument("the grid of its codemaps is missing")
        if step.model == chain.fingerprint:
            maps.check(chain.config, may_be_pending=maps.contour is not None)
            if (maps.bottom.codes[under(maps.top.codes == PENDING)] != PENDING).any():
                raise InvalidArgument("its bottom codes lie under top cells that have none")
            if (maps.contour is not None) != (chain.config.spectrogram.kind == "partials"):
                raise InvalidArgument("its codemaps are of another kind than its model's")
            if columns != chain.geometry.columns((step.frames or record.frames) / record.rate):
                raise InvalidArgument("its codemaps do not match its length")
