"""Starting and resuming sessions, and the calls that need none."""

from typing import Any, Self

import numpy as np

from ..audio import files
from ..audio.clip import Clip
from ..limits import CHUNK_BYTES
from ..process.progress import Listener
from ..v1 import tonebrush_pb2 as pb
from . import arguments, midi, uploads
from .arguments import Pitch, Span
from .sound import Sound
from .transport import Transport
from .uploads import Audio, File
from .version import Version, version_of


def _pieces(kind: Any, data: bytes, **first: Any) -> list[Any]:
    rest = (kind(chunk=data[at : at + CHUNK_BYTES]) for at in range(CHUNK_BYTES, len(data), CHUNK_BYTES))
    return [kind(chunk=data[:CHUNK_BYTES], **first), *rest]


@arguments.checking_keywords
class Client:
    """Made by `tonebrush.connect` or `tonebrush.local`. Threads can share one.

    Calls that start from nothing take `model`, the name of a served model, in place of the client's own.
    """

    def __init__(self, transport: Transport, model: str | None = None) -> None:
        self._transport, self._model = transport, arguments.text("model", model or "")

    def _named(self, model: str | None) -> str:
        return arguments.text("model", model) if model else self._model

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def close(self) -> None:
        self._transport.close()

    def _sound(self, method: str, request: Any) -> Sound:
        return Sound(self._transport, self._transport.call(method, request).session)

    def models(self) -> list[str]:
        """The names of the served models. The first is for clients that name none."""
        return list(self._transport.call("GetModelInfo", pb.GetModelInfoRequest()).models)

    def info(self, model: str | None = None) -> pb.GetModelInfoResponse:
        """The instruments, pitch range, grids, examples and limits."""
        request = pb.GetModelInfoRequest(model=self._named(model))
        response: pb.GetModelInfoResponse = self._transport.call("GetModelInfo", request)
        return response

    def generate(
        self,
        instrument: str | None = None,
        pitch: Pitch | None = None,
        seed: int | None = None,
        *,
        temperature: float | None = None,
        top_p: float | None = None,
        strength: float | None = None,
        seconds: float | None = None,
        velocity: int | None = None,
        vibrato: float | None = None,
        model: str | None = None,
        request_id: str | None = None,
    ) -> Sound:
        """A new note. studio also takes the `seconds` until its release, from 0.1 to 59; its `velocity`, from 1
        to 127; and the depth of its `vibrato` in cents, from 0 to 150.
        """
        request = pb.GenerateRequest(
            model=self._named(model),
            seconds=arguments.number("seconds", seconds),
            velocity=arguments.whole("velocity", velocity),
            vibrato=arguments.number("vibrato", vibrato),
            labels=arguments.labels(instrument, pitch),
            sampling=arguments.sampling(seed, temperature, top_p, strength),
            request_id=arguments.request_id(request_id),
        )
        return self._sound("Generate", request)

    def open(
        self,
        file: Audio,
        pitch: Pitch | None = None,
        instrument: str | None = None,
        *,
        rate: int | None = None,
        name: str | None = None,
        model: str | None = None,
        request_id: str | None = None,
        progress: Listener | None = None,
    ) -> Sound:
        """Open an audio file, given as a path, as bytes or as a binary file. Labels that are left out are detected.

        `file` may also be a `Clip`, or an array of [frame] or [frame, channel] with its `rate` in hertz.
        `progress` is as for a change to a `Sound`. A MIDI file is played as by `render_midi`, with seed 0.
        """
        name = name or uploads.name_of(file)
        first = {
            "name": arguments.text("name", name),
            "labels": arguments.labels(instrument, pitch),
            "codemap_detail": pb.DETAIL_NONE,
        }
        limit, id = self.info(model).limits.upload_bytes, arguments.request_id(request_id)
        data = uploads.audio_bytes(file, rate, limit)
        pieces = _pieces(pb.OpenAudioRequest, data, request_id=id, model=self._named(model), **first)
        progress = progress or (midi.ignore_progress if midi.is_midi(data) else None)
        return Sound(self._transport, self._transport.call("OpenAudio", pieces, progress).session, codes_deferred=True)

    def render_midi(
        self,
        file: File,
        instrument: str | None = None,
        seed: int | None = None,
        *,
        temperature: float | None = None,
        top_p: float | None = None,
        strength: float | None = None,
        name: str | None = None,
        model: str | None = None,
        request_id: str | None = None,
        progress: Listener | None = None,
    ) -> Sound:
        """Play a MIDI file with studio's instruments, as a sound whose note list is the file's.

        `instrument` plays every part, in place of its own program. The sound's `notice` says what was replaced or
        left out.
        """
        request = pb.RenderMidiRequest(
            file=midi.midi_bytes(file),
            name=arguments.text("name", name or uploads.name_of(file)),
            instrument=arguments.labels(instrument, None).instrument,
            sampling=arguments.sampling(seed, temperature, top_p, strength),
            request_id=arguments.request_id(request_id),
            model=self._named(model),
        )
        response = self._transport.call("RenderMidi", request, progress or midi.ignore_progress)
        return Sound(self._transport, response.session, codes_deferred=True)

    def example(self, name: str, request_id: str | None = None, *, model: str | None = None) -> Sound:
        """Open one of `info().examples`."""
        request = pb.OpenExampleRequest(
            name=arguments.text("name", name), request_id=arguments.request_id(request_id), model=self._named(model)
        )
        return self._sound("OpenExample", request)

    def open_project(self, file: File, request_id: str | None = None, *, model: str | None = None) -> Sound:
        """A project keeps its own model, whatever the client's, unless `model` names another."""
        limit = self.info().limits.project_bytes
        return self._sound(
            "OpenProject",
            _pieces(
                pb.OpenProjectRequest,
                uploads.file_bytes(file, limit),
                request_id=arguments.request_id(request_id),
                model=arguments.text("model", model or ""),
            ),
        )

    def open_codemaps(
        self,
        top: Any,
        bottom: Any,
        instrument: str | None = None,
        pitch: Pitch | None = None,
        request_id: str | None = None,
        *,
        contour: Any = None,
        model: str | None = None,
    ) -> Sound:
        """studio's codes hold no pitch: give it, and the sound's `contour` for its vibrato."""
        request = pb.OpenCodemapsRequest(
            model=self._named(model),
            codemaps=arguments.codemaps(top, bottom, contour),
            labels=arguments.labels(instrument, pitch),
            request_id=arguments.request_id(request_id),
        )
        return self._sound("OpenCodemaps", request)

    def morph(
        self,
        first: Version,
        second: Version,
        amount: float = 0.5,
        request_id: str | None = None,
        *,
        model: str | None = None,
    ) -> Sound:
        """A new note between two sounds: the first at `amount` 0, the second at 1. Its model is the first's."""
        request = pb.MorphRequest(
            first=version_of("first", first),
            second=version_of("second", second),
            amount=arguments.number("amount", amount),
            model=arguments.text("model", model or ""),
            request_id=arguments.request_id(request_id),
        )
        return self._sound("Morph", request)

    def session(self, session_id: str, fetch: bool = True) -> Sound:
        """Resume a session. Without `fetch` no call is made, and its attributes are empty until its first change."""
        if not fetch:
            return Sound(self._transport, pb.Session(id=arguments.text("session_id", session_id)))
        request = pb.GetSessionRequest(
            session_id=arguments.text("session_id", session_id), codemap_detail=pb.DETAIL_NONE
        )
        return Sound(self._transport, self._transport.call("GetSession", request).session, codes_deferred=True)

    def inpaint_codemaps(
        self,
        top: Any,
        bottom: Any,
        *,
        time: Span | None = None,
        freq: Span | None = None,
        mask: Any = None,
        layer: str = "top",
        instrument: str | None = None,
        pitch: Pitch | None = None,
        seed: int | None = None,
        temperature: float | None = None,
        top_p: float | None = None,
        strength: float | None = None,
        model: str | None = None,
    ) -> tuple[np.ndarray, np.ndarray, int]:
        """Edit codemaps that you hold yourself. Returns the new top, the new bottom and the seed."""
        request = pb.InpaintCodemapsRequest(
            model=self._named(model),
            codemaps=arguments.codemaps(top, bottom),
            region=arguments.region(time, freq, mask, layer),
            labels=arguments.labels(instrument, pitch),
            sampling=arguments.sampling(seed, temperature, top_p, strength),
        )
        response = self._transport.call("InpaintCodemaps", request)
        maps = response.codemaps
        return arguments.grid(maps.top, maps.top.codes), arguments.grid(maps.bottom, maps.bottom.codes), response.seed

    def decode_codemaps(
        self,
        top: Any,
        bottom: Any,
        instrument: str | None = None,
        pitch: Pitch | None = None,
        *,
        contour: Any = None,
        model: str | None = None,
    ) -> Clip:
        """The labels and `contour` are as for `open_codemaps`."""
        request = pb.DecodeCodemapsRequest(
            model=self._named(model),
            codemaps=arguments.codemaps(top, bottom, contour),
            labels=arguments.labels(instrument, pitch),
        )
        responses = self._transport.stream("DecodeCodemaps", request)
        return files.decode(b"".join(response.chunk for response in responses), files.MAX_RECORDING_SECONDS)
