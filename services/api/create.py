"""The RPCs that start a session."""

import hashlib
import io
import secrets
from collections.abc import Callable, Iterable, Sequence
from pathlib import Path
from typing import Any, TypeVar

import numpy as np

import tonebrush
from tonebrush.audio import files
from tonebrush.audio.clip import Clip
from tonebrush.audio.files import MAX_SECONDS
from tonebrush.audio.metadata.chunks import to_bytes
from tonebrush.audio.metadata.reading import AudioFile, read_file
from tonebrush.audio.metadata.wav import root_note
from tonebrush.audio.midi_files import is_midi
from tonebrush.editing.chain import Chain, Example
from tonebrush.editing.codemaps import Codemaps
from tonebrush.editing.edits import require_studio
from tonebrush.editing.factory import representation
from tonebrush.editing.representation import Rendered
from tonebrush.editing.stored_notes import StoredNotes
from tonebrush.editing.track import Levels
from tonebrush.errors import InvalidArgument
from tonebrush.jobs import served
from tonebrush.midi.reading import read_midi
from tonebrush.pitches import parse_pitch
from tonebrush.v1 import tonebrush_pb2 as pb

from .. import messages
from ..call import current
from ..messages import Response
from ..sessions.project import portable, read_project
from ..sessions.recoding import instrument_in
from ..sessions.record import Record, printable_name
from ..sessions.session import Session
from ..sessions.steps import new_step
from .base import Base, checked_request_id, describe
from .note_messages import check_note_count
from .painting import read_brush, read_new_note
from .phrases import MORPH_NOTICE, is_phrase

Piece = TypeVar("Piece", pb.OpenAudioRequest, pb.OpenProjectRequest)

_ABOVE_FULL_SCALE = 1.12  # a lossy file's peaks may pass it by a little
_OPENED_MIDI_SEED = 0  # so that, like any other file, it sounds the same each time that it is opened
_EXAMPLE_FOLDER = Path(tonebrush.__file__).parent / "examples"
#: For each kind of picture, what its shipped model made: notes such as organ-C4, and phrases such as clarinet-melody.
_EXAMPLES = {
    kind: {path.stem: path for path in sorted(folder.glob("*.flac"))}
    for kind, folder in (("melif", _EXAMPLE_FOLDER), ("partials", _EXAMPLE_FOLDER / "studio"))
}


def _new_id() -> str:
    return secrets.token_hex(20)


def _joined(pieces: Iterable[Piece], limit: int) -> tuple[Piece, bytes]:
    """The first message, and all the chunks."""
    file, first = io.BytesIO(), None
    for piece in pieces:
        first = piece if first is None else first
        files.check_size(file.tell() + len(piece.chunk), limit)
        file.write(piece.chunk)
    if first is None or not file.tell():
        raise InvalidArgument("the file is empty")
    return first, file.getvalue()


def _peak_notice(clip: Clip) -> str:
    peak = float(max(clip.samples.max(), -clip.samples.min()))
    if peak <= _ABOVE_FULL_SCALE:
        return ""
    return (
        f"The sound peaks {20 * np.log10(peak):.1f} dB above full scale. WAV and AIFF keep that; "
        "for other formats it is turned down."
    )


class CreateRpcs(Base):
    def GetModelInfo(self, request: pb.GetModelInfoRequest) -> pb.GetModelInfoResponse:
        chain, names = Chain(self.models, request.model), [model.name for model in served(self.models)]
        return messages.write_info(chain, self.limits, list(_EXAMPLES[chain.config.spectrogram.kind]), names)

    def _create(
        self,
        kind: type[Response],
        request_id: str,
        content: Sequence[bytes],
        make: Callable[[], tuple[Chain, Session]],
        detail: int = pb.DETAIL_UNSPECIFIED,
    ) -> Response:
        """Store the session that `make` returns, unless this very request has already made one."""
        call, key = current(), ""
        if checked_request_id(request_id):
            digest = hashlib.sha256(f"{call.owner}/{kind.__name__}/".encode())
            for part in content:
                digest.update(part)
            key = digest.hexdigest()[:32]
        if not (key and (id := self.store.created_by(key))):
            chain, session = make()
            response = _opened(kind, chain, session, detail)
            if key:
                session.keep_receipt(key, response.SerializeToString())
            call.remaining()
            changes = session.changes()
            id = self.store.create(session.id, call.owner, changes.record, changes.new_blobs, key)
            if id == session.id:
                return response
        first = self._load(id)
        receipt = first.receipt(key)
        return kind.FromString(receipt) if receipt else _opened(kind, self._chain_for(first.record), first, detail)

    def _begin(self, chain: Chain, name: str, clip: Clip, levels: Levels) -> Session:
        session = Session.begin(self.store, _new_id(), name, clip, levels)
        session.record.model = chain.name
        session.record.picture = chain.config.spectrogram.kind
        return session

    def _from_codes(
        self, chain: Chain, made: Rendered, labels: tuple[int, int], verb: str, seed: int | None
    ) -> Session:
        name = chain.config.label(*labels)
        session = self._begin(chain, name, made.clip, made.levels)
        state = session.current()
        step = new_step(chain, state, f"{verb} {name}", labels, made.maps, state.step.audio, seed=seed)
        session.record.steps = [step]
        return session

    def _from_audio(self, chain: Chain, data: bytes, name: str, given: pb.Labels) -> Session:
        if is_midi(data):
            return self._from_midi(chain, data, name, given, pb.Sampling(seed=_OPENED_MIDI_SEED))
        instrument, pitch = messages.labels(chain.config, given, messages.default_labels(chain.config))
        file = read_file(data, representation(chain).longest_seconds)
        given_instrument = instrument if given.instrument else None
        given_pitch = pitch if given.HasField("pitch") else None
        return self._from_file(chain, file, name, given_instrument, given_pitch)

    def _from_file(
        self, chain: Chain, file: AudioFile, name: str, instrument: int | None, pitch: int | None, verb: str = "open"
    ) -> Session:
        """The model guesses an instrument or a pitch that is None."""
        editor = representation(chain)
        name = printable_name(name) or "sound"
        session = self._begin(chain, name, file.clip, editor.measure(file.clip))
        state = session.current()
        opened = editor.open(state, instrument, pitch, root_note(file.chunks))
        labels = (opened.instrument, opened.pitch)
        notices = [*file.notices, opened.notice, _peak_notice(file.clip)]

        step = new_step(chain, state, f"{verb} {name}", labels, opened.maps, state.step.audio, notices=notices)
        metadata = to_bytes(file.chunks)
        step.metadata = session.blobs.add(metadata) if metadata else None
        record = session.record
        record.steps = [step]
        record.metadata_bytes = len(metadata)
        self._check_size(record)
        record.guesses = [(chain.config.instruments[index], chance) for index, chance in opened.guesses]
        record.unsure = opened.unsure
        return session

    def _from_midi(self, chain: Chain, data: bytes, name: str, given: pb.Labels, sampling: pb.Sampling) -> Session:
        """The notes are known, so nothing is analysed, and the codes wait until they are asked for."""
        from tonebrush.midi.rendering import note_list, render  # these need numba

        require_studio(chain, "a MIDI file")
        brush = read_brush(chain, messages.labels(chain.config, given, messages.default_labels(chain.config)), sampling)
        seed = messages.seed(sampling)
        sequenced = read_midi(data)
        check_note_count(note_list(sequenced))
        played = render(chain, sequenced, brush, brush.instrument if given.instrument else None, seed)

        name = printable_name(name) or "sound"
        session = self._begin(chain, name, played.clip, representation(chain).measure(played.clip))
        state = session.current()
        labels = played.instrument, brush.pitch if given.HasField("pitch") else played.pitch
        maps = Codemaps.all_pending(chain.geometry, chain.geometry.columns(state.seconds), played.instrument)
        step = new_step(chain, state, f"play {name}", labels, maps, state.step.audio, seed=seed, notices=played.notices)
        step.note_blocks = state.changed_notes(StoredNotes(), StoredNotes.of(played.notes, 0.0, state.seconds))
        session.record.steps = [step]
        self._check_size(session.record)
        return session

    def _going_on_with(self, record: Record, model: str) -> Chain:
        """The model that a copy of a session is to have: the one that is named, or else its own."""
        if not model:
            return self._chain_for(record)
        record.model = model
        return Chain(self.models, model)

    def _from_record(self, record: Record, blobs: Iterable[bytes], model: str) -> tuple[Chain, Session]:
        session = Session(self.store, _new_id(), record)
        for blob in blobs:
            session.blobs.add(blob)
        return self._going_on_with(record, model), session

    def Generate(self, request: pb.GenerateRequest) -> pb.GenerateResponse:
        def make() -> tuple[Chain, Session]:
            chain, seed = Chain(self.models, request.model), messages.seed(request.sampling)
            note = read_new_note(chain, request)
            made = representation(chain).generate(note, seed)
            return chain, self._from_codes(chain, made, (note.brush.instrument, note.brush.pitch), "generate", seed)

        return self._create(pb.GenerateResponse, request.request_id, [request.SerializeToString()], make)

    def OpenAudio(self, requests: Iterable[pb.OpenAudioRequest]) -> pb.OpenAudioResponse:
        first, data = _joined(requests, self.limits.upload_bytes)

        def make() -> tuple[Chain, Session]:
            chain = Chain(self.models, first.model)
            return chain, self._from_audio(chain, data, first.name, first.labels)

        content = [first.SerializeToString(), data]
        return self._create(pb.OpenAudioResponse, first.request_id, content, make, detail=first.codemap_detail)

    def RenderMidi(self, request: pb.RenderMidiRequest) -> pb.RenderMidiResponse:
        def make() -> tuple[Chain, Session]:
            files.check_size(len(request.file), self.limits.upload_bytes)
            chain, labels = Chain(self.models, request.model), pb.Labels(instrument=request.instrument)
            return chain, self._from_midi(chain, request.file, request.name, labels, request.sampling)

        content = [request.SerializeToString()]
        return self._create(pb.RenderMidiResponse, request.request_id, content, make, detail=pb.DETAIL_NONE)

    def OpenExample(self, request: pb.OpenExampleRequest) -> pb.OpenExampleResponse:
        def make() -> tuple[Chain, Session]:
            chain = Chain(self.models, request.model)
            own = _EXAMPLES[chain.config.spectrogram.kind]
            path = own.get(request.name) or _EXAMPLES["melif"].get(request.name)
            if not path:
                raise InvalidArgument(f"unknown example {request.name[:60]!r}; choose from {', '.join(own)}")
            instrument, content = request.name.split("-")
            index = instrument_in(chain, instrument, -1)
            labels = pb.Labels(
                instrument=chain.config.instruments[index] if index >= 0 else "",
                pitch=chain.config.nearest_octave(parse_pitch(content)) if content[-1].isdigit() else None,
            )
            return chain, self._from_audio(chain, path.read_bytes(), f"{instrument} {content}", labels)

        return self._create(pb.OpenExampleResponse, request.request_id, [request.SerializeToString()], make)

    def OpenCodemaps(self, request: pb.OpenCodemapsRequest) -> pb.OpenCodemapsResponse:
        def make() -> tuple[Chain, Session]:
            chain = Chain(self.models, request.model)
            maps, labels = messages.read_codemaps(chain, request.codemaps, request.labels)
            return chain, self._from_codes(chain, representation(chain).realise(maps), labels, "decode", None)

        return self._create(pb.OpenCodemapsResponse, request.request_id, [request.SerializeToString()], make)

    def OpenProject(self, requests: Iterable[pb.OpenProjectRequest]) -> pb.OpenProjectResponse:
        first, data = _joined(requests, self.limits.project_bytes)

        def make() -> tuple[Chain, Session]:
            record, blobs = read_project(data, self.limits, lambda record: self._going_on_with(record, first.model))
            return self._from_record(record, blobs, first.model)

        content = [first.request_id.encode(), first.model.encode(), data]
        return self._create(pb.OpenProjectResponse, first.request_id, content, make)

    def Morph(self, request: pb.MorphRequest) -> pb.MorphResponse:
        from tonebrush.editing.studio.repaint.timbre_transfer import morph  # it needs numba

        def make() -> tuple[Chain, Session]:
            first = self._state(request.first)
            second = self._state(request.second)
            chain = Chain(self.models, request.model) if request.model else self._chain_for(first.record)
            examples = Example(first, first.step.pitch), Example(second, second.step.pitch)
            require_studio(chain, "morph")
            if not 0 <= request.amount <= 1:
                raise InvalidArgument(f"amount {request.amount:g} must be from 0 to 1")
            if max(first.seconds, second.seconds) > MAX_SECONDS + 1:
                raise InvalidArgument(f"a morph is of notes of up to {MAX_SECONDS} s; trim the sounds first")
            clip, pitch = morph(chain.config, *examples, request.amount)
            name = f"{first.record.name[:80]} {request.amount:.0%} to {second.record.name[:80]}"
            nearer = second if request.amount > 0.5 else first
            instrument, _ = nearer.labels(chain)
            notices = [MORPH_NOTICE] if is_phrase(chain, first) or is_phrase(chain, second) else []
            return chain, self._from_file(chain, AudioFile(clip, [], notices), name, instrument, pitch, verb="morph")

        return self._create(pb.MorphResponse, request.request_id, [request.SerializeToString()], make)

    def Fork(self, request: pb.ForkRequest) -> pb.ForkResponse:
        def make() -> tuple[Chain, Session]:
            original = self._load(request.session_id)
            record = portable(original)
            return self._from_record(record, original.blobs.fetch(list(record.blobs())), request.model)

        return self._create(pb.ForkResponse, request.request_id, [request.SerializeToString()], make)


def _opened(kind: type[Response], chain: Chain, session: Session, detail: int) -> Response:
    fields: dict[str, Any] = {"session": describe(chain, session, detail)}
    if kind in (pb.GenerateResponse, pb.RenderMidiResponse):
        fields["seed"] = session.record.steps[0].seed or 0
    return kind(**fields)
