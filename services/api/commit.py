"""What every RPC that changes a session does: retries, request ids, and turning an edit's outcome into a step."""

import random
import time
from collections.abc import Callable, Mapping
from typing import cast

import numpy as np

from tonebrush.audio.clip import Clip
from tonebrush.editing.chain import Chain
from tonebrush.editing.codemaps import Codemaps
from tonebrush.editing.edits import Outcome, Retuning, is_studio
from tonebrush.editing.note_changes import NoteChanges
from tonebrush.editing.track import Patch, Patched
from tonebrush.errors import Aborted, Cancelled, InvalidArgument
from tonebrush.process.progress import reporting
from tonebrush.v1 import tonebrush_pb2 as pb

from .. import messages
from ..call import current
from ..messages import Response
from ..sessions.record import Step, digest, joined_notices
from ..sessions.session import Session
from ..sessions.state import State
from ..sessions.steps import new_step
from ..sessions.store import Conflict
from . import sampler_metadata
from .base import Base, checked_request_id, describe

#: Changes a session with its model's chain. It may return further fields for the response.
Apply = Callable[[Chain, Session], Mapping[str, object] | None]
_ATTEMPTS = 20
_CANCELLED = "cancelled"  # stands for the kind of response, in the receipt of a request that must never be applied
_NOTHING_CHANGED = "Nothing changed: the sound is the same after this edit, so no step was added."
_HELD_BACK = (
    "The sound is so near full scale here that most of this edit was left out, to avoid clipping. "
    "Turn the sound down with a partial erase of all bands, and try again."
)
_WIDENED = (
    "Restored peaks pass full scale by {decibels:.1f} dB, so the sound is now kept as floats. WAV and AIFF keep those "
    "peaks; for other formats the sound is turned down."
)
_BLOCKS_PER_REPORT = 120


def _store_as_floats(state: State, patches: list[Patch], step: Step) -> None:
    """Integer samples cannot hold peaks above full scale, so the step gets all of its audio in a wider format."""
    step.depth = "DOUBLE" if state.depth == "PCM_32" else "FLOAT"
    patched = Patched(state, patches)
    indices = state.block_range(0, state.frames)
    for first in reporting("storing", range(0, len(indices), _BLOCKS_PER_REPORT)):
        for index in indices[first : first + _BLOCKS_PER_REPORT]:
            start = state.block_start(index)
            stop = min(state.block_start(index + 1), state.frames)
            samples = patched.read(max(0, start), stop).samples
            trimmed_frames = max(0, -start)
            samples = np.pad(samples, ((trimmed_frames, 0), (0, 0)))
            step.audio[index] = state.blobs.add(Clip(samples, state.rate, step.depth).raw())


def _retuned_pitch(chain: Chain, pitch: int, retuning: Retuning) -> int:
    midi = retuning.midi or pitch + (retuning.semitones or 0)
    return chain.config.nearest_octave(round(midi))


def notes_after(state: State, changes: NoteChanges) -> dict[int, str]:
    """The note blocks that an edit changes. One that neither moves nor keeps notes changes only what is stored."""
    stores_notes = changes.named_notes or changes.shifts
    if not changes.spans or not (stores_notes or state.has_stored_notes):
        return {}
    from tonebrush.editing.note_list import after_edit  # it needs numba

    return state.changed_notes(*after_edit(state, changes))


def step_of(
    chain: Chain, state: State, draft: Codemaps, description: str, outcome: Outcome, seed: int | None = None
) -> Step:
    """The step that follows `state`, whose codemaps were read as `draft`. The file's sampler metadata stays true."""
    instrument, pitch = state.labels(chain)
    if outcome.retuning:
        pitch = _retuned_pitch(chain, pitch, outcome.retuning)
    follow_up = sampler_metadata.follow_edit(state, outcome, mends=is_studio(chain))
    patches = [*outcome.patches, *follow_up.patches]
    notices = [outcome.notice, follow_up.notice]
    if any(patch.held_back for patch in patches):
        notices.append(_HELD_BACK)
    maps, labels = outcome.maps, (instrument, pitch)
    spans = [(patch.start, patch.stop) for patch in patches]
    edited = chain.geometry.columns_touched(spans, state.rate, maps.columns)
    step = new_step(chain, state, description, labels, maps, audio={}, seed=seed, draft=draft, edited=edited)
    step.metadata = follow_up.metadata

    peak = max((float(np.abs(patch.clip.samples).max()) for patch in patches), default=0.0)
    if outcome.keeps_peaks and peak > 1 and state.depth.startswith("PCM"):
        _store_as_floats(state, patches, step)
        notices.append(_WIDENED.format(decibels=20 * np.log10(peak)))
    else:
        step.audio = state.patched(patches)
    if step.audio:
        step.note_blocks = notes_after(state, outcome.notes)
    analyses = state.after(step).analyses.keyed(outcome.analysis)
    step.analyses = {name: state.blobs.add(data) for name, data in analyses.items()}
    step.notice = joined_notices(*notices)
    return step


class Unchanged(Exception):
    """An edit has found nothing to change. The message tells the user why."""


def retrying(attempt: Callable[[], Response]) -> Response:
    """The result of an attempt to load, change and save a session. If another call saves first, it starts again."""
    for count in range(_ATTEMPTS):
        try:
            return attempt()
        except Conflict:
            time.sleep(min(random.uniform(0, 0.05 * count), current().remaining()))
    raise Conflict


def _changes_nothing(chain: Chain, before: State, after: State) -> bool:
    """Whether a new step has the audio, notes, labels and metadata of the step before it."""
    if after.changed_from(before) or after.step.note_blocks or after.step.settings() != before.step.settings():
        return False
    # Where codes are encoded from the audio, they follow it. Elsewhere, new codes are a result in themselves.
    return is_studio(chain) or not (after.step.codemaps or after.step.codemap_blocks)


def _apply_unless_futile(apply: Apply, chain: Chain, session: Session) -> Mapping[str, object]:
    """Run `apply`. If it adds a step that changes nothing, put the history back and raise `Unchanged`."""
    record = session.record
    earlier = record.model_copy()
    before = session.current()
    further_fields = apply(chain, session) or {}
    after = session.current()
    is_new_step = all(after.step is not step for step in earlier.steps)
    if is_new_step and _changes_nothing(chain, before, after):
        is_take = any(after.step is take for take in earlier.takes)
        record.steps, record.position, record.revision = earlier.steps, earlier.position, earlier.revision
        record.takes = [] if is_take else earlier.takes
        raise Unchanged(after.step.notice or _NOTHING_CHANGED)
    return further_fields


def _receipt_key(kind: str, request_id: str) -> str:
    return digest(f"{kind}/{request_id}".encode()) if checked_request_id(request_id) else ""


def _has_changed(session: Session, request_id: str) -> bool:
    """Whether a call of any kind with this request id has changed the session."""
    for kind in pb.DESCRIPTOR.message_types_by_name:
        receipt = session.receipt(_receipt_key(kind, request_id))
        if receipt and not getattr(pb, kind).FromString(receipt).session.unchanged:
            return True
    return False


def _save(session: Session, message: pb.Session) -> None:
    """A new name or preference, stored while the work went on, is no reason to do it again. `message` gets them too."""
    call = current()
    while True:
        call.remaining()
        try:
            return session.save()
        except Conflict:
            if not session.adopt_preferences(call.owner):
                raise
            messages.set_preferences(message, session.record)


class Committing(Base):
    def _change(self, kind: type[Response], change: pb.Change, apply: Apply, **fields: object) -> Response:
        """Load the session, `apply` the change and save it, once for each request id.

        `apply` may return further fields for the response, or raise `Unchanged` before it has touched the history.
        """
        receipt_key = _receipt_key(kind.__name__, change.request_id)

        def attempt() -> Response:
            session = self._load(change.session_id)
            if receipt := session.receipt(receipt_key):
                return kind.FromString(receipt)
            if _receipt_key(_CANCELLED, change.request_id) in session.record.receipts:
                raise Cancelled("the call was cancelled, and changed nothing")
            revision = session.record.revision
            if change.HasField("expected_revision") and change.expected_revision != revision:
                raise Aborted(f"the session is at revision {revision}, not {change.expected_revision}")
            response = kind(**fields, **self._applied(apply, session, change.codemap_detail))
            message = cast(pb.InpaintResponse, response).session
            if receipt_key:
                session.keep_receipt(receipt_key, response.SerializeToString())
            if change.with_audio:
                messages.add_audio(message, session, response.ByteSize())
            _save(session, message)
            return response

        return retrying(attempt)

    def _applied(self, apply: Apply, session: Session, detail: int) -> dict[str, object]:
        """Apply a change, and return the fields of its response."""
        record = session.record
        chain = self._chain_for(record)
        before, takes_before, size_before = session.current(), record.takes, record.size()
        try:
            further_fields, reason = _apply_unless_futile(apply, chain, session), ""
        except Unchanged as unchanged:
            further_fields, reason = {}, str(unchanged)
        after = session.current()
        changed = after.changed_from(before)
        offers_takes = bool(record.takes) and record.takes is not takes_before
        session.make_room(self.limits.history_bytes)
        if record.size() > size_before:
            self._check_size(record)
        message = describe(chain, session, detail, changed)
        message.unchanged = after.step is before.step and not offers_takes
        message.notice = reason or message.notice
        return {"session": message, **further_fields}

    def CancelChange(self, request: pb.CancelChangeRequest) -> pb.CancelChangeResponse:
        if not request.request_id:
            raise InvalidArgument("request_id is missing; give the one that the change was sent with")

        def attempt() -> pb.CancelChangeResponse:
            session = self._load(request.session_id)
            too_late = _has_changed(session, request.request_id)
            chain = self._chain_for(session.record)
            message = describe(chain, session, pb.DETAIL_NONE)
            if not too_late:  # a change that is still at work can no longer save, and its next attempt finds this
                session.keep_receipt(_receipt_key(_CANCELLED, request.request_id), b"")
                session.save()
            return pb.CancelChangeResponse(session=message, too_late=too_late)

        return retrying(attempt)
