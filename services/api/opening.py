"""The RPCs that start a session."""

import hashlib
import secrets
from collections.abc import Callable, Iterable, Sequence
from dataclasses import replace
from pathlib import Path
from typing import TypeVar

import tonebrush
from tonebrush.audio import files
from tonebrush.audio.clip import Clip
from tonebrush.audio.pitch import detect_pitch
from tonebrush.editing.chain import Chain
from tonebrush.editing.codemaps import Codemaps
from tonebrush.editing.sound import analyse, synthesise
from tonebrush.errors import InvalidArgument
from tonebrush.limits import PROJECT_BYTES
from tonebrush.pitches import note_name, parse_pitch
from tonebrush.v1 import tonebrush_pb2 as pb

from .. import messages
from ..call import current
from ..messages import Response
from ..sessions.project import portable, read_project
from ..sessions.record import Record
from ..sessions.session import Session
from .base import Base, checked_request_id

Piece = TypeVar("Piece", pb.OpenAudioRequest, pb.OpenProjectRequest)

#: Notes that the shipped model generated, by names such as organ-C4.
EXAMPLES = {path.stem: path for path in sorted((Path(tonebrush.__file__).parent / "examples").glob("*.flac"))}


def _new_id() -> str:
    return secrets.token_hex(20)


def _joined(pieces: Iterable[Piece], limit: int) -> tuple[Piece, bytes]:
    """The first message, and all the chunks."""
    received, size = [], 0
    for piece in pieces:
        received.append(piece)
        files.check_size(size := size + len(piece.chunk), limit)
    if not size:
        raise InvalidArgument("the file is empty")
    return received[0], b"".join(piece.chunk for piece in received)


class Opening(Base):
    def GetModelInfo(self, request: pb.GetModelInfoRequest) -> pb.GetModelInfoResponse:
        return messages.write_info(Chain(self.models), self.limits, list(EXAMPLES))

    def _create(
        self, kind: type[Response], request_id: str, content: Sequence[bytes], make: Callable[[Chain], Session]
    ) -> Response:
        """Store the session that `make` returns, unless this very request has already made one."""
        call, key = current(), ""
        if checked_request_id(request_id):
            digest = hashlib.sha256(f"{call.owner}/{kind.__name__}/".encode())
            for part in content:
                digest.update(part)
            key = digest.hexdigest()[:32]
        if not (key and (id := self.store.created_by(key))):
            chain = Chain(self.models)
            session = make(chain)
            response = _opened(kind, chain, session)
            if key:
                session.keep_receipt(key, response.SerializeToString())
            call.remaining()
            id = self.store.create(
                session.id, call.owner, session.record.model_dump_json().encode(), session.unsaved(), key
            )
            if id == session.id:
                return response
        first = self._load(id)
        receipt = first.receipt(key)
        return kind.FromString(receipt) if receipt else _opened(kind, Chain(self.models), first)

    def _from_codes(
        self, chain: Chain, maps: Codemaps, labels: tuple[int, int], verb: str, seed: int | None
    ) -> Session:
        config = chain.config
        clip, gain = synthesise(chain, maps)
        _, levels = analyse(config, clip)
        # The codes, not the audio's loudest bin, set the model's scale here.
        loudness = [power * (levels.mix.gain / gain) ** 2 for power in levels.loudness]
        levels = replace(levels, mix=replace(levels.mix, gain=gain), loudness=loudness)
        name = config.label(*labels)
        session, audio = Session.begin(self.store, _new_id(), name, clip, levels)
        session.record.steps.append(session.new_step(chain, f"{verb} {name}", labels, maps, audio, seed))
        return session

    def _from_audio(self, chain: Chain, data: bytes, name: str, given: pb.Labels) -> Session:
        config = chain.config
        instrument, pitch = messages.labels(config, given, messages.default_labels(config))
        clip, notice = files.decode(data), ""
        if not given.HasField("pitch"):
            pitch, notice = _heard_pitch(chain, clip, pitch)
        melif, levels = analyse(config, clip)
        top, bottom = chain.encode(melif)
        if not given.instrument:
            instrument = chain.identify(top[:, : config.grid("top")[1]], pitch)
        name = "".join(letter for letter in name if letter.isprintable())[:200] or "sound"
        session, audio = Session.begin(self.store, _new_id(), name, clip, levels)
        maps = Codemaps.labelled(top, bottom, instrument, pitch)
        session.record.steps.append(session.new_step(chain, f"open {name}", (instrument, pitch), maps, audio))
        session.record.notice = notice
        return session

    def _from_record(self, record: Record, blobs: Iterable[bytes]) -> Session:
        session = Session(self.store, _new_id(), record)
        for blob in blobs:
            session.add(blob)
        return session

    def Generate(self, request: pb.GenerateRequest) -> pb.GenerateResponse:
        def make(chain: Chain) -> Session:
            labels = messages.labels(chain.config, request.labels, messages.default_labels(chain.config))
            seed = messages.seed(request.sampling)
            maps = chain.generate(messages.brush(chain.config, labels, request.sampling), seed)
            return self._from_codes(chain, maps, labels, "generate", seed)

        return self._create(pb.GenerateResponse, request.request_id, [request.SerializeToString()], make)

    def OpenAudio(self, requests: Iterable[pb.OpenAudioRequest]) -> pb.OpenAudioResponse:
        first, data = _joined(requests, self.limits.upload_bytes)
        return self._create(
            pb.OpenAudioResponse,
            first.request_id,
            [first.SerializeToString(), data],
            lambda chain: self._from_audio(chain, data, first.name, first.labels),
        )

    def OpenExample(self, request: pb.OpenExampleRequest) -> pb.OpenExampleResponse:
        if request.name not in EXAMPLES:
            raise InvalidArgument(f"unknown example {request.name[:60]!r}; choose from {', '.join(EXAMPLES)}")

        def make(chain: Chain) -> Session:
            instrument, note = request.name.split("-")
            labels = pb.Labels(
                instrument=instrument if instrument in chain.config.instruments else "",
                pitch=chain.config.nearest_octave(parse_pitch(note)),
            )
            return self._from_audio(chain, EXAMPLES[request.name].read_bytes(), f"{instrument} {note}", labels)

        return self._create(pb.OpenExampleResponse, request.request_id, [request.SerializeToString()], make)

    def OpenCodemaps(self, request: pb.OpenCodemapsRequest) -> pb.OpenCodemapsResponse:
        def make(chain: Chain) -> Session:
            maps, labels = messages.read_codemaps(chain, request.codemaps, request.labels)
            return self._from_codes(chain, maps, labels, "decode", None)

        return self._create(pb.OpenCodemapsResponse, request.request_id, [request.SerializeToString()], make)

    def OpenProject(self, requests: Iterable[pb.OpenProjectRequest]) -> pb.OpenProjectResponse:
        first, data = _joined(requests, PROJECT_BYTES)
        content = [first.request_id.encode(), data]
        return self._create(
            pb.OpenProjectResponse,
            first.request_id,
            content,
            lambda chain: self._from_record(*read_project(data, chain)),
        )

    def Fork(self, request: pb.ForkRequest) -> pb.ForkResponse:
        def make(chain: Chain) -> Session:
            original = self._load(request.session_id)
            record = portable(original)
            return self._from_record(record, original.fetch(list(record.blobs())))

        return self._create(pb.ForkResponse, request.request_id, [request.SerializeToString()], make)


def _opened(kind: type[Response], chain: Chain, session: Session) -> Response:
    fields = {"seed": session.record.steps[0].seed or 0} if kind is pb.GenerateResponse else {}
    return messages.with_session(kind, chain, session, None, **fields)


def _heard_pitch(chain: Chain, clip: Clip, fallback: int) -> tuple[int, str]:
    """The pitch label for an upload, and a notice if it is not simply the pitch that was heard."""
    config = chain.config
    heard = detect_pitch(clip.mono(config.spectrogram.rate), config.spectrogram.rate)
    if heard is None:
        return fallback, f"No clear pitch was heard, so the sound is labelled {note_name(fallback)}."
    if (pitch := config.nearest_octave(round(heard))) == round(heard):
        return pitch, ""
    return pitch, (
        f"The sound's pitch, {note_name(round(heard))}, is outside the model's range of "
        f"{note_name(config.lowest_pitch)} to {note_name(config.highest_pitch)}, so it is labelled {note_name(pitch)}."
    )
