"""The RPCs that read a sound's notes. Their tools need numba, so those are imported when first used."""

from collections.abc import Iterator

from tonebrush.audio.files import MAX_SECONDS
from tonebrush.editing.stored_notes import extent
from tonebrush.errors import InvalidArgument
from tonebrush.limits import MOST_NOTES
from tonebrush.transcription.tuning import estimate_key, estimate_reference
from tonebrush.v1 import tonebrush_pb2 as pb

from .. import messages
from .base import Base
from .note_messages import check_has_notes, matched_notes, write_notes

_MOST_CURVE_SECONDS = 3600  # of all the notes in one request, whose curves then fit in a message of 4 MiB
_CHORDAL_SHARE = 0.25  # of a sound's time; with more chords than this, its melody alone does not tell its key


class NoteQueryRpcs(Base):
    def GetNotes(self, request: pb.GetNotesRequest) -> pb.GetNotesResponse:
        from tonebrush.editing.note_list import notes_of, polyphonic_times
        from tonebrush.transcription.echoes import echo_notice

        state = self._state(request.version)
        start, stop = messages.seconds_within(request, state.seconds)
        notes = notes_of(state, start, stop, polyphonic=request.polyphonic)
        spans = polyphonic_times(state, start, stop) if request.with_polyphonic_times else []
        state.blobs.save_cache()
        if len(notes) > MOST_NOTES:
            raise InvalidArgument(f"there are more than {MOST_NOTES} notes; give a shorter time")
        times = [pb.TimeRange(start_seconds=first, end_seconds=last) for first, last in spans]
        return pb.GetNotesResponse(notes=write_notes(notes), polyphonic_times=times, notice=echo_notice(notes))

    def GetPitchCurves(self, request: pb.GetPitchCurvesRequest) -> pb.GetPitchCurvesResponse:
        from tonebrush.editing.studio.notes.curves import pitch_curves
        from tonebrush.transcription.f0 import FRAME_SECONDS

        state = self._state(request.version)
        notes = matched_notes(request.notes, state)
        if (seconds := sum(note.stop - note.start for note in notes)) > _MOST_CURVE_SECONDS:
            raise InvalidArgument(f"the notes last {seconds:.0f} s in all; the limit is {_MOST_CURVE_SECONDS} s")
        curves = [
            pb.PitchCurve(start_seconds=note.start, step_seconds=FRAME_SECONDS, pitches=midi.tolist())
            for note, midi in zip(notes, pitch_curves(state, notes), strict=True)
        ]
        state.blobs.save_cache()
        return pb.GetPitchCurvesResponse(curves=curves)

    def GetNoteAudio(self, request: pb.GetNoteAudioRequest) -> Iterator[pb.GetNoteAudioResponse]:
        from tonebrush.editing.studio.notes.accompaniment import about_separation
        from tonebrush.editing.studio.notes.separated import notes_alone

        state = self._state(request.version)
        check_has_notes(request.notes)
        notes = matched_notes(request.notes, state)
        start, stop = extent(notes)
        if stop - start > MAX_SECONDS:
            raise InvalidArgument(f"the notes span {stop - start:.0f} s; the limit is {MAX_SECONDS} s")
        first_frame, clip = notes_alone(state, notes)
        response = pb.GetNoteAudioResponse(
            start_seconds=first_frame / state.rate, notice=about_separation(state, [notes])
        )
        state.blobs.save_cache()
        for chunk in messages.in_chunks([clip.encode()]):
            response.chunk = chunk
            yield response
            response = pb.GetNoteAudioResponse()

    def EstimateTuning(self, request: pb.EstimateTuningRequest) -> pb.EstimateTuningResponse:
        from tonebrush.editing.note_list import notes_of, polyphonic_times

        state = self._state(request.version)
        start, stop = messages.seconds_within(request, state.seconds)
        chord_seconds = sum(last - first for first, last in polyphonic_times(state, start, stop))
        notes = notes_of(state, start, stop, polyphonic=chord_seconds > _CHORDAL_SHARE * (stop - start))
        state.blobs.save_cache()
        key = estimate_key(notes)
        reference_hz = estimate_reference(notes) if notes else None
        return pb.EstimateTuningResponse(key=key.name if key else "", reference_hertz=reference_hz)
