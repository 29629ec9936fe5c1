"""What every RPC that changes a session does: retries, request ids, and turning an edit's outcome into a step."""

import random
import time
from collections.abc import Callable, Mapping
from typing import cast

import numpy as np

from tonebrush.audio.clip import Clip
from tonebrush.editing.chain import Chain
from tonebrush.editing.codemaps import Codemaps
from tonebrush.editing.factory import representation
from tonebrush.editing.representation import Outcome, Retuning
from tonebrush.editing.track import Patch, Patched
from tonebrush.errors import Aborted
from tonebrush.process.progress import reporting
from tonebrush.v1 import tonebrush_pb2 as pb

from .. import messages
from ..call import current
from ..messages import Response
from ..sessions.record import Step, digest, joined_notices
from ..sessions.session import Session
from ..sessions.state import State
from ..sessions.store import Conflict
from . import sampler_metadata
from .base import Base, checked_request_id

_ATTEMPTS = 20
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
            step.audio[index] = state.session.add(Clip(samples, state.rate, step.depth).raw())


def _retuned_pitch(chain: Chain, pitch: int, retuning: Retuning) -> int:
    midi = retuning.midi or pitch + (retuning.semitones or 0)
    return chain.config.nearest_octave(round(midi))


def step_of(
    chain: Chain, state: State, draft: Codemaps, description: str, outcome: Outcome, seed: int | None = None
) -> Step:
    """The step that follows `state`, whose codemaps were read as `draft`. The file's sampler metadata stays true."""
    session = state.session
    instrument, pitch = state.labels(chain)
    if outcome.retuning:
        pitch = _retuned_pitch(chain, pitch, outcome.retuning)
    follow_up = sampler_metadata.follow_edit(state, outcome, mends=representation(chain).exact_selections)
    patches = [*outcome.patches, *follow_up.patches]
    notices = [outcome.notice, follow_up.notice]
    if any(patch.held_back for patch in patches):
        notices.append(_HELD_BACK)
    maps, labels = outcome.maps, (instrument, pitch)
    spans = [(patch.start, patch.stop) for patch in patches]
    edited = chain.geometry.columns_touched(spans, state.rate, maps.columns)
    step = session.new_step(chain, description, labels, maps, audio={}, seed=seed, draft=draft, edited=edited)
    step.metadata = follow_up.metadata

    peak = max((float(np.abs(patch.clip.samples).max()) for patch in patches), default=0.0)
    if outcome.keeps_peaks and peak > 1 and state.depth.startswith("PCM"):
        _store_as_floats(state, patches, step)
        notices.append(_WIDENED.format(decibels=20 * np.log10(peak)))
    else:
        step.audio = state.patched(patches)
    analyses = session.after(step).keyed(outcome.analysis)
    step.analyses = {name: session.add(data) for name, data in analyses.items()}
    step.notice = joined_notices(*notices)
    return step


class Committing(Base):
    def _change(
        self,
        kind: type[Response],
        change: pb.Change,
        apply: Callable[[Chain, Session], Mapping[str, object] | None],
        **fields: object,
    ) -> Response:
        """Load, apply and commit. If another call commits first, start again from its result.

        `apply` may return further fields for the response.
        """
        call = current()
        receipt_key = ""
        if checked_request_id(change.request_id):
            receipt_key = digest(f"{kind.__name__}/{change.request_id}".encode())
        for attempt in range(_ATTEMPTS):
            try:
                session = self._load(change.session_id)
                if receipt := session.receipt(receipt_key):
                    return kind.FromString(receipt)
                revision = session.record.revision
                if change.HasField("expected_revision") and change.expected_revision != revision:
                    raise Aborted(f"the session is at revision {revision}, not {change.expected_revision}")
                chain = self._chain_for(session.record)
                before = session.current()
                further_fields = apply(chain, session) or {}
                changed = session.current().changed_from(before)
                response = messages.with_session(
                    kind, chain, session, changed=changed, detail=change.codemap_detail, **fields, **further_fields
                )
                if receipt_key:
                    session.keep_receipt(receipt_key, response.SerializeToString())
                if change.with_audio:
                    messages.add_audio(cast(pb.InpaintResponse, response).session, session)
                call.remaining()
                session.save()
                return response
            except Conflict:
                time.sleep(min(random.uniform(0, 0.05 * attempt), call.remaining()))
        raise Conflict
