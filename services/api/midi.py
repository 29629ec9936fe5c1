"""Reading a MIDI file as a note list, and writing a sound's notes as one. `create.py` plays one as a new session.

The tools need numba, so they are imported when first used.
"""

from dataclasses import replace
from typing import TYPE_CHECKING

from tonebrush.editing.stored_notes import SLIVER_SECONDS, Span, sounding
from tonebrush.errors import FailedPrecondition, InvalidArgument
from tonebrush.midi.programs import program_for
from tonebrush.midi.reading import counted, read_midi
from tonebrush.midi.writing import USUAL_TEMPO, check_tempo, write_midi
from tonebrush.v1 import tonebrush_pb2 as pb

from ..sessions.record import joined_notices
from .base import Base
from .note_messages import check_note_count

if TYPE_CHECKING:
    from tonebrush.transcription.notes import Note

_MOST_WRITTEN_BYTES = 3 * 2**20  # which fit in one gRPC message


def notes_of_file(data: bytes, time: Span, seconds: float) -> tuple[list["Note"], list[str]]:
    """The notes that a MIDI file has within `time`, cut at the end of a sound of so many `seconds`; and notices."""
    from tonebrush.midi.rendering import note_list

    sequenced = read_midi(data)
    notes = note_list(sequenced)
    within = [replace(note, stop=min(note.stop, seconds)) for note in notes if note.start < seconds - SLIVER_SECONDS]
    if not within:
        first = min(note.start for note in notes)
        raise InvalidArgument(f"the MIDI file's first note is at {first:.2f} s, and the sound lasts {seconds:.2f} s")
    notices = list(sequenced.notices)
    if late := len(notes) - len(within):
        notices.append(f"The MIDI file is longer than the sound, so its end was left out ({counted(late, 'note')}).")
    chosen = sounding(within, *time)
    check_note_count(chosen)
    return chosen, notices


class MidiRpcs(Base):
    def GetMidi(self, request: pb.GetMidiRequest) -> pb.GetMidiResponse:
        from tonebrush.midi.exporting import note_list_of, written_notes

        tempo = request.tempo if request.HasField("tempo") else USUAL_TEMPO
        check_tempo(tempo)
        state = self._state(request.version)
        polyphonic = request.polyphonic if request.HasField("polyphonic") else None
        notes, choice_notice = note_list_of(state, polyphonic)
        if not notes:
            lacking = "no single melodic line" if polyphonic is False else "no notes"
            raise FailedPrecondition(f"the sound has {lacking} to write as MIDI")
        written = written_notes(state, notes, bends=request.bends, expression=request.expression)
        state.blobs.save_cache()
        program = program_for(self._chain_for(state.record).config, state.step.instrument)
        data, notice = write_midi(written, state.record.name, program, tempo)
        if len(data) > _MOST_WRITTEN_BYTES:
            limit = f"{_MOST_WRITTEN_BYTES >> 20} MiB"
            raise InvalidArgument(
                f"the MIDI file would pass the limit of {limit}; leave out the bends or the expression"
            )
        return pb.GetMidiResponse(file=data, notice=joined_notices(choice_notice, notice))
