"""The RPCs that read a sound's notes. Their tools need numba, so those are imported when first used."""

from tonebrush.errors import InvalidArgument
from tonebrush.limits import MOST_NOTES
from tonebrush.transcription.tuning import estimate_key, estimate_reference
from tonebrush.v1 import tonebrush_pb2 as pb

from .. import messages
from .base import Base
from .note_messages import write_notes


class NoteQueryRpcs(Base):
    def GetNotes(self, request: pb.GetNotesRequest) -> pb.GetNotesResponse:
        from tonebrush.editing.note_list import notes_of

        state = self._state(request.version)
        start, stop = messages.seconds_within(request, state.seconds)
        notes = notes_of(state, start, stop, polyphonic=request.polyphonic)
        state.blobs.save_cache()
        if len(notes) > MOST_NOTES:
            raise InvalidArgument(f"there are more than {MOST_NOTES} notes; give a shorter time")
        return pb.GetNotesResponse(notes=write_notes(notes))

    def EstimateTuning(self, request: pb.EstimateTuningRequest) -> pb.EstimateTuningResponse:
        from tonebrush.editing.note_list import notes_of

        state = self._state(request.version)
        start, stop = messages.seconds_within(request, state.seconds)
        notes = notes_of(state, start, stop)
        state.blobs.save_cache()
        key = estimate_key(notes)
        reference_hz = estimate_reference(notes) if notes else None
        return pb.EstimateTuningResponse(key=key.name if key else "", reference_hertz=reference_hz)
