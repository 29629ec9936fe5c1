"""Project files: a ZIP of a session's record, as session.json, and its blobs."""

import io
import zipfile
import zlib
from collections.abc import Callable, Iterator, Sequence

import numpy as np

from tonebrush.audio.clip import SAMPLE_BYTES, Clip
from tonebrush.audio.metadata.reading import is_sound
from tonebrush.editing.chain import Chain
from tonebrush.editing.codemaps import PENDING, UNLABELLED, Codemaps, under
from tonebrush.engine.checks import check_map
from tonebrush.errors import InvalidArgument
from tonebrush.export.instrument import Outbox
from tonebrush.geometry import SPLIT
from tonebrush.limits import PROJECT_BYTES

from . import stored_codemaps
from .record import DIGEST_LENGTH, Record, Step, digest
from .session import Session

_RECORD_BYTES = 8 * 2**20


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


def _check_audio(
    record: Record, lineage: Sequence[Step], blobs: dict[str, bytes], checked: set[tuple[str, str]]
) -> None:
    """`checked` holds the blocks, with their depths, whose samples are known to be sound."""
    step, blocks, size = lineage[-1], dict[int, str](), record.block_frames
    for earlier in lineage:
        blocks |= earlier.audio
    depth, end = step.depth or record.depth, step.offset + (step.frames or record.frames)
    frame_bytes = record.channels * SAMPLE_BYTES[depth]
    for index in range(step.offset // size, -(-end // size)):
        if index not in blocks:
            raise InvalidArgument("part of its audio is missing")
        frames, rest = divmod(len(blobs[blocks[index]]), frame_bytes)
        if rest or not min(size, end - index * size) <= frames <= size:
            raise InvalidArgument("an audio block has the wrong length")
        if (blocks[index], depth) not in checked and not depth.startswith("PCM"):
            checked.add((blocks[index], depth))
            if not np.abs(Clip.from_raw(blobs[blocks[index]], record.rate, record.channels, depth).samples).max() < 1e7:
                raise InvalidArgument("it holds samples that are NaN or infinite")


def _assembled(lineage: Sequence[Step], blobs: dict[str, bytes]) -> Codemaps:
    try:
        base, names = stored_codemaps.base_and_blocks(lineage)
        base_maps = Codemaps.from_bytes(blobs[base.codemaps or ""])
        if base.model != lineage[-1].model or (base.columns and base_maps.columns != 1):
            raise ValueError
        return stored_codemaps.assemble(
            base_maps, base.columns, {i: Codemaps.from_bytes(blobs[name]) for i, name in names.items()}
        )
    except ValueError:
        raise InvalidArgument("the blocks of its codemaps do not fit together") from None


def _check_codemaps(record: Record, lineage: Sequence[Step], blobs: dict[str, bytes], chain: Chain) -> None:
    step, maps = lineage[-1], _assembled(lineage, blobs)
    bands, columns = maps.top.codes.shape
    for layer, shape in ((maps.top, (bands, columns)), (maps.bottom, (SPLIT * bands, SPLIT * columns))):
        check_map("the instrument labels", layer.instrument, shape, len(record.instruments.get(step.model, ())))
        check_map("the pitch labels", layer.pitch, shape, 128, UNLABELLED)
    if step.model not in record.grids:
        raise InvalidArgument("the grid of its codemaps is missing")
    if step.model != chain.fingerprint:
        return
    maps.check(chain.config, may_be_pending=maps.contour is not None)
    if (maps.bottom.codes[under(maps.top.codes == PENDING)] != PENDING).any():
        raise InvalidArgument("its bottom codes lie under top cells that have none")
    if (maps.contour is not None) != (chain.config.spectrogram.kind == "partials"):
        raise InvalidArgument("its codemaps are of another kind than its model's")
    if columns != chain.geometry.columns((step.frames or record.frames) / record.rate):
        raise InvalidArgument("its codemaps do not match its length")


def _check_analysis(name: str, data: bytes) -> None:
    from tonebrush.editing.pitch_analysis import is_block_of_frames  # it needs numba

    if not is_block_of_frames(name, data[DIGEST_LENGTH:]):
        raise InvalidArgument("its stored pitch analysis is broken")


def _check(record: Record, blobs: dict[str, bytes], chain: Chain) -> None:
    steps = (*record.steps, *record.takes)
    ids = {step.id for step in steps}
    if any(digest(blob) != name for name, blob in blobs.items()):
        raise InvalidArgument("a blob does not match its digest")
    if record.position >= len(record.steps) or len(ids) < len(steps) or max(ids) >= record.next_id:
        raise InvalidArgument("its history is out of order")
    if not all(is_sound(blobs[name]) for name in {step.metadata for step in steps if step.metadata}):
        raise InvalidArgument("its metadata is broken")
    for name, blob in {pair for step in steps for pair in step.analyses.items()}:
        _check_analysis(name, blobs[blob])
    lineages = [record.steps[: count + 1] for count in range(len(record.steps))]
    checked: set[tuple[str, str]] = set()
    for lineage in (*lineages, *([*lineages[record.position], take] for take in record.takes)):
        _check_audio(record, lineage, blobs, checked)
        _check_codemaps(record, lineage, blobs, chain)
