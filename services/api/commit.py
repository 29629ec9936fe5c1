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
from tonebrush.editing.representation import Outcome
from tonebrush.editing.track import Patch, Patched
from tonebrush.errors import Aborted
from tonebrush.progress import reporting
from tonebrush.v1 import tonebrush_pb2 as pb

from .. import messages
from ..call import current
from ..messages import Response
from ..sessions.record import Step, digest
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
    session, size = state.session, state.session.record.block_frames
    step.depth, patched = "DOUBLE" if state.depth == "PCM_32" else "FLOAT", Patched(state, patches)
    indices = state.block_range(0, state.frames)
    for first in reporting("storing", indices[::_BLOCKS_PER_REPORT]):
        for index in range(first, min(first + _BLOCKS_PER_REPORT, indices.stop)):
            start = index * size - step.offset
            samples = patched.read(max(0, start), min(start + size, state.frames)).samples
            samples = np.pad(samples, ((max(0, -start), 0), (0, 0)))
            step.audio[index] = session.add(Clip(samples, state.rate, step.depth).raw())


def step_of(chain: Chain, state: State, draft: Codemaps, words: str, outcome: Outcome, seed: int | None = None) -> Step:
    """The step that follows `state`, whose codemaps were read as `draft`. The file's sampler metadata stays true."""
    session, (instrument, pitch) = state.session, state.labels(chain)
    follow_up = sampler_metadata.follow_edit(state, outcome, mends=representation(chain).exact_selections)
    patches = [*outcome.patches, *follow_up.patches]
    if outcome.retuning:
        pitch = chain.config.nearest_octave(round(outcome.retuning.midi or pitch + (outcome.retuning.semitones or 0)))
    notices = [outcome.notice, follow_up.notice, _HELD_BACK * any(patch.held_back for patch in patches)]
    step = session.new_step(chain, words, (instrument, pitch), outcome.maps, {}, seed, draft=draft)
    step.metadata = follow_up.metadata

    peak = max((float(np.abs(patch.clip.samples).max()) for patch in patches), default=0.0)
    if outcome.keeps_peaks and peak > 1 and state.depth.startswith("PCM"):
        _store_as_floats(state, patches, step)
        notices.append(_WIDENED.format(decibels=20 * np.log10(peak)))
    else:
        step.audio = state.patched(patches)
    step.analyses = {name: session.add(data) for name, data in session.after(step).keyed(outcome.analysis).items()}
    step.notice = " ".join(filter(None, notices))[:600]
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
        request = checked_request_id(change.request_id) and digest(f"{kind.__name__}/{change.request_id}".encode())
        for attempt in range(_ATTEMPTS):
            try:
                session = self._load(change.session_id)
                if receipt := session.receipt(request):
                    return kind.FromString(receipt)
                revision = session.record.revision
                if change.HasField("expected_revision") and change.expected_revision != revision:
                    raise Aborted(f"the session is at revision {revision}, not {change.expected_revision}")
                chain, before = self._chain_for(session.record), session.current()
                found = apply(chain, session) or {}
                changed = session.current().changed_from(before)
                response = messages.with_session(
                    kind, chain, session, changed, int(change.codemap_detail), **fields, **found
                )
                if request:
                    session.keep_receipt(request, response.SerializeToString())
                if change.with_audio:
                    messages.add_audio(cast(pb.InpaintResponse, response).session, session)
                call.remaining()
                session.save()
                return response
            except Conflict:
                time.sleep(min(random.uniform(0, 0.05 * attempt), call.remaining()))
        raise Conflict
