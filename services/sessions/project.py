"""Project files: a ZIP of a session's record, as session.json, and its blobs.

A large one takes long to pack or unpack, so both report their progress, which renews the server's limit on a call.
"""

import io
import math
import zipfile
import zlib
from collections.abc import Callable, Iterator, Sequence

import numpy as np

from tonebrush.audio.clip import SAMPLE_BYTES, Clip
from tonebrush.audio.metadata.reading import is_sound
from tonebrush.editing.chain import Chain
from tonebrush.editing.codemaps import PENDING, UNLABELLED, Codemaps, under
from tonebrush.engine.checks import check_map
from tonebrush.errors import InvalidArgument, ResourceExhausted
from tonebrush.export.instrument import Outbox
from tonebrush.geometry import SPLIT
from tonebrush.limits import Limits
from tonebrush.process.progress import reporting

from . import note_blocks, stored_codemaps
from .record import DIGEST_LENGTH, Record, Step, digest
from .session import Session

_RECORD_NAME = "session.json"
_LARGEST_MEMBER_BYTES = 48 * 2**20  # more than metadata with its covers, or the record of the longest history
# The most that packing adds: a member's two headers, and the framing of data that deflate cannot shrink.
_MEMBER_OVERHEAD_BYTES = 256
_BYTES_PER_DEFLATE_OVERHEAD = 1000
_LARGEST_SAMPLE = 1e7
# What reading a broken archive can raise.
_ARCHIVE_ERRORS = (zipfile.BadZipFile, zlib.error, KeyError, EOFError, OSError, RuntimeError, ValueError, OverflowError)


def portable(session: Session) -> Record:
    """The record without what belongs to one session's callers, or to the weights that one server has."""
    return _stripped(session.record.model_copy(deep=True))


def _stripped(record: Record) -> Record:
    record.receipts = {}
    for step in record.steps_and_takes:
        step.recoded = {}
    return record


def _members(session: Session) -> Iterator[tuple[str, bytes]]:
    record = portable(session)
    yield _RECORD_NAME, record.model_dump_json(indent=1).encode()
    for name in reporting("packing", sorted(record.blobs())):
        yield f"blobs/{name}", session.blobs.fetch([name], keep=False)[0]


def write_project(session: Session, limits: Limits) -> Iterator[bytes]:
    """The file in pieces. It fails sooner than make a file that `read_project` would refuse under these limits."""
    outbox = Outbox()
    size = 0
    with outbox.archive() as archive:
        for name, data in _members(session):
            size += len(data) + _MEMBER_OVERHEAD_BYTES + len(data) // _BYTES_PER_DEFLATE_OVERHEAD
            if size > limits.project_bytes or len(data) > _LARGEST_MEMBER_BYTES:
                raise ResourceExhausted(
                    f"the project would be too large to open again, as the limit is {limits.project_bytes >> 20} MiB; "
                    "close its takes, or save the sound itself"
                )
            archive.writestr(name, data)
            yield outbox.take()
    yield outbox.take()


def read_project(data: bytes, limits: Limits, choose_chain: Callable[[Record], Chain]) -> tuple[Record, list[bytes]]:
    """The record and blobs, checked so that nothing read later can be missing or out of range.

    `choose_chain` gives the model that will edit the project, against which its codemaps are checked.
    """
    try:
        record, blobs = _unpack(data, limits.project_bytes)
    except InvalidArgument:
        raise
    except _ARCHIVE_ERRORS as error:
        raise InvalidArgument(f"the file is not a tonebrush project, or is damaged: {error}") from None
    chain = choose_chain(record)
    try:
        _check(record, blobs, chain)
    except InvalidArgument as error:
        raise InvalidArgument(f"the project is damaged: {error}") from None
    return record, list(blobs.values())


def _unpack(data: bytes, most_bytes: int) -> tuple[Record, dict[str, bytes]]:
    """No member is read beyond its stated size, so the sum of those bounds the memory that this takes."""
    with zipfile.ZipFile(io.BytesIO(data)) as archive:
        _check_is_project(archive.namelist())
        entries = archive.infolist()
        if sum(entry.file_size for entry in entries) > most_bytes:
            raise InvalidArgument(f"the project unpacks to more than the limit of {most_bytes >> 20} MiB")
        if any(entry.compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED) for entry in entries):
            raise zipfile.BadZipFile("it is packed with a method other than deflate")
        record = _stripped(Record.parse(_member(archive, _RECORD_NAME), "project"))
        blobs = {name: _member(archive, f"blobs/{name}") for name in reporting("unpacking", sorted(record.blobs()))}
    return record, blobs


def _check_is_project(names: Sequence[str]) -> None:
    if _RECORD_NAME in names:
        return
    if any(name.endswith((".sfz", ".dspreset")) for name in names):
        raise InvalidArgument(
            "the file is an exported instrument, not a project; unzip it and open its .sfz or .dspreset file in a "
            "sampler, or open one of its WAV files here"
        )
    raise InvalidArgument("the file is a ZIP archive, but not a tonebrush project; unzip it and open a sound from it")


def _member(archive: zipfile.ZipFile, name: str) -> bytes:
    size = archive.getinfo(name).file_size
    if size > _LARGEST_MEMBER_BYTES:
        raise zipfile.BadZipFile(f"{name} is larger than any part of a project")
    with archive.open(name) as member:
        return member.read(size)


def _check_audio(
    record: Record, lineage: Sequence[Step], blobs: dict[str, bytes], checked: set[tuple[str, str]]
) -> None:
    """`checked` holds the blocks, with their depths, whose samples are already known to be finite."""
    blocks: dict[int, str] = {}
    for earlier in lineage:
        blocks |= earlier.audio
    step = lineage[-1]
    size = record.block_frames
    depth = step.depth or record.depth
    end = step.offset + (step.frames or record.frames)
    frame_bytes = record.channels * SAMPLE_BYTES[depth]
    for index in range(step.offset // size, math.ceil(end / size)):
        if index not in blocks:
            raise InvalidArgument("part of its audio is missing")
        name = blocks[index]
        frames, spare_bytes = divmod(len(blobs[name]), frame_bytes)
        needed_frames = min(size, end - index * size)
        if spare_bytes or not needed_frames <= frames <= size:
            raise InvalidArgument("an audio block has the wrong length")
        if depth.startswith("PCM") or (name, depth) in checked:
            continue
        samples = Clip.from_raw(blobs[name], record.rate, record.channels, depth).samples
        if not np.abs(samples).max() < _LARGEST_SAMPLE:
            raise InvalidArgument("it holds samples that are NaN or infinite")
        checked.add((name, depth))


def _assembled(lineage: Sequence[Step], blobs: dict[str, bytes]) -> Codemaps:
    try:
        base, names = stored_codemaps.base_and_blocks(lineage)
        base_maps = Codemaps.from_bytes(blobs[base.codemaps or ""])
        if base.model != lineage[-1].model or (base.columns and base_maps.columns != 1):
            raise ValueError
        blocks = {index: Codemaps.from_bytes(blobs[name]) for index, name in names.items()}
        return stored_codemaps.assemble(base_maps, base.columns, blocks)
    except ValueError:
        raise InvalidArgument("the blocks of its codemaps do not fit together") from None


def _check_codemaps(record: Record, lineage: Sequence[Step], blobs: dict[str, bytes], chain: Chain) -> None:
    step = lineage[-1]
    maps = _assembled(lineage, blobs)
    bands, columns = maps.top.codes.shape
    for layer, shape in ((maps.top, (bands, columns)), (maps.bottom, (SPLIT * bands, SPLIT * columns))):
        check_map("the instrument labels", layer.instrument, shape, len(record.instruments.get(step.model, ())))
        check_map("the pitch labels", layer.pitch, shape, 128, UNLABELLED)
    if step.model not in record.grids:
        raise InvalidArgument("the grid of its codemaps is missing")
    if step.model != chain.fingerprint:
        return
    maps.check(chain.config, may_be_pending=maps.contour is not None)
    under_pending = maps.bottom.codes[under(maps.top.codes == PENDING)]
    if (under_pending != PENDING).any():
        raise InvalidArgument("its bottom codes lie under top cells that have none")
    if (maps.contour is not None) != (chain.config.spectrogram.kind == "partials"):
        raise InvalidArgument("its codemaps are of another kind than its model's")
    if columns != chain.geometry.columns((step.frames or record.frames) / record.rate):
        raise InvalidArgument("its codemaps do not match its length")


def _check_notes(
    record: Record, lineage: Sequence[Step], blobs: dict[str, bytes], checked: set[tuple[int, str, float]]
) -> None:
    """`checked` holds the blocks, with their indices and the sound's seconds, that are already known to be sound."""
    seconds = (lineage[-1].frames or record.frames) / record.rate
    for index, name in note_blocks.names_at(lineage).items():
        if (index, name, seconds) not in checked and not note_blocks.is_sound(index, blobs[name], seconds):
            raise InvalidArgument("its note list is broken")
        checked.add((index, name, seconds))


def _check_analysis(name: str, data: bytes) -> None:
    from tonebrush.editing.activation_blocks import is_block_of_activations  # these need numba
    from tonebrush.editing.pitch_analysis import is_block_of_frames
    from tonebrush.editing.studio.repaint.continuation import is_stored_context

    result = data[DIGEST_LENGTH:]
    if not any(check(name, result) for check in (is_block_of_frames, is_block_of_activations, is_stored_context)):
        raise InvalidArgument("its stored analysis is broken")


def _check(record: Record, blobs: dict[str, bytes], chain: Chain) -> None:
    steps = record.steps_and_takes
    ids = {step.id for step in steps}
    if any(digest(blob) != name for name, blob in blobs.items()):
        raise InvalidArgument("a blob does not match its digest")
    if record.position >= len(record.steps) or len(ids) < len(steps) or max(ids) >= record.next_id:
        raise InvalidArgument("its history is out of order")
    metadata_names = {step.metadata for step in steps if step.metadata}
    if not all(is_sound(blobs[name]) for name in metadata_names):
        raise InvalidArgument("its metadata is broken")
    analyses = set().union(*(step.analyses.items() for step in steps))
    for name, blob_name in analyses:
        _check_analysis(name, blobs[blob_name])
    # A lineage is a step or a take, after all the steps that lead to it.
    lineages = [record.steps[: position + 1] for position in range(len(record.steps))]
    current = lineages[record.position]
    lineages += [[*current, take] for take in record.takes]
    checked: set[tuple[str, str]] = set()
    checked_notes: set[tuple[int, str, float]] = set()
    for lineage in reporting("checking", lineages):
        _check_audio(record, lineage, blobs, checked)
        _check_codemaps(record, lineage, blobs, chain)
        _check_notes(record, lineage, blobs, checked_notes)
