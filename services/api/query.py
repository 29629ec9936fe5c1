"""The RPCs that change no sound."""

from collections.abc import Iterable, Iterator
from dataclasses import replace

import numpy as np

from tonebrush.audio.clip import Clip
from tonebrush.audio.metadata.chunks import foreign_pieces
from tonebrush.audio.metadata.writing import wav_ends
from tonebrush.config import ModelConfig
from tonebrush.editing.chain import Chain
from tonebrush.editing.codemaps import Codemaps
from tonebrush.editing.factory import representation
from tonebrush.editing.region import Span, rectangle
from tonebrush.errors import InvalidArgument
from tonebrush.transcription.yin import pitch_of
from tonebrush.v1 import tonebrush_pb2 as pb

from .. import messages
from ..sessions.encoding import complete_codemaps, switch_scale
from ..sessions.project import write_project
from ..sessions.state import State
from .base import Base, describe, state_at
from .export import opening_seconds
from .painting import read_brush
from .sampler_metadata import with_chosen_loop

_TILE_COLUMNS = 8


def _bottom_columns(config: ModelConfig, seconds: float, span: Span | None) -> tuple[int, int]:
    """The start and stop of the columns that `span` touches, in a sound of this length. None stands for all of it."""
    count = rectangle(config, "bottom", seconds, span, None).mask.shape[1]  # it also checks the span
    in_columns = np.array(span or (0, np.inf)) / config.column_seconds("bottom")
    start, stop = np.clip(in_columns, 0, count)
    return int(start), int(np.ceil(stop))


def _removed_wav(state: State, start: int, stop: int) -> Iterator[bytes]:
    """These frames of the step before `state`, less its own."""
    before = replace(state, steps=state.steps[:-1] or state.steps)
    if (before.frames, before.step.offset) != (state.frames, state.step.offset):
        raise InvalidArgument("the last step changed the sound's length, so what it removed cannot be lined up with it")
    header, trailer = wav_ends(state.rate, state.record.channels, "FLOAT", stop - start, ())
    yield header
    for first in range(start, stop, state.rate):
        old, new = (own.read(first, min(first + state.rate, stop), keep=False) for own in (before, state))
        yield Clip(old.samples - new.samples, state.rate, "FLOAT").raw()
    yield trailer


class QueryRpcs(Base):
    def GetSession(self, request: pb.GetSessionRequest) -> pb.GetSessionResponse:
        session = self._load(request.session_id)
        chain = self._chain_for(session.record)
        message = describe(chain, session, request.codemap_detail)
        session.save_if_free()
        return pb.GetSessionResponse(session=message)

    def _encoded(self, version: pb.Version) -> tuple[Chain, State, Codemaps]:
        """A version with all of its codes. Those that were pending are stored, so that they are worked out once."""
        session = self._load(version.session_id)
        chain, state = self._chain_for(session.record), state_at(session, version)
        maps = complete_codemaps(chain, state)
        session.save_if_free()
        return chain, state, maps

    def GetCodemaps(self, request: pb.GetCodemapsRequest) -> pb.GetCodemapsResponse:
        chain, _, maps = self._encoded(request.version)
        return pb.GetCodemapsResponse(codemaps=messages.write_codemaps(chain, maps))

    def GetAudio(self, request: pb.GetAudioRequest) -> Iterator[pb.GetAudioResponse]:
        state = self._state(request.version)
        if request.with_foreign_metadata and not request.decoded:
            for piece in foreign_pieces(state.metadata()):
                yield pb.GetAudioResponse(foreign_metadata=piece)
        for chunk in messages.in_chunks(self._wav(state, request)):
            yield pb.GetAudioResponse(chunk=chunk)

    def _wav(self, state: State, request: pb.GetAudioRequest) -> Iterable[bytes]:
        if request.decoded:
            if request.HasField("frames"):
                raise InvalidArgument("decoded audio comes whole; leave the frame range out")
            if request.removed:
                raise InvalidArgument("ask for either the decoded or the removed audio, not both")
            return [self._decoded_wav(request.version)]
        if not request.HasField("frames"):
            if request.removed:
                return _removed_wav(state, 0, state.frames)
            return state.wav(0, state.frames, with_chosen_loop(state))
        start = request.frames.start
        stop = min(request.frames.end, state.frames)
        if not 0 <= start < stop:
            raise InvalidArgument(f"frames {start} to {request.frames.end} must rise, within 0 to {state.frames}")
        return _removed_wav(state, start, stop) if request.removed else state.wav(start, stop)

    def _decoded_wav(self, version: pb.Version) -> bytes:
        """The sound as the model makes it from the codemaps alone."""
        chain, state, maps = self._encoded(version)
        record = state.record
        clip = representation(chain).decode(maps, state.seconds, record.gain / record.channels**0.5)
        return replace(clip, depth="PCM_16" if state.depth == "PCM_U8" else state.depth).encode()

    def GetSpectrogram(self, request: pb.GetSpectrogramRequest) -> Iterator[pb.GetSpectrogramResponse]:
        state = self._state(request.version)
        detail = request.detail or 1
        if detail not in (1, 2, 4):
            raise InvalidArgument(f"detail {detail} must be 1, 2 or 4")
        chain = self._chain_for(state.record)
        switch_scale(chain, state)
        editor = representation(chain)
        spec = chain.config.spectrogram
        start, stop = _bottom_columns(chain.config, state.seconds, messages.time_span(request))
        for first in range(start, stop, _TILE_COLUMNS):
            amplitude = editor.shown(state, first, min(first + _TILE_COLUMNS, stop), detail)
            yield pb.GetSpectrogramResponse(
                first_frame=first * chain.geometry.cell_frames("bottom") * detail,
                frames=amplitude.shape[1],
                bins=amplitude.shape[0],
                frame_seconds=spec.hop / spec.rate / detail,
                levels=(np.minimum(amplitude, 1) * 255).astype(np.uint8).tobytes(),
                range_decibels=-spec.floor_db,
            )

    def DetectPitch(self, request: pb.DetectPitchRequest) -> pb.DetectPitchResponse:
        clip = opening_seconds(self._state(request.version))
        return pb.DetectPitchResponse(pitch=pitch_of(clip))

    def SaveProject(self, request: pb.SaveProjectRequest) -> Iterator[pb.SaveProjectResponse]:
        for chunk in messages.in_chunks(write_project(self._load(request.session_id), self.limits)):
            yield pb.SaveProjectResponse(chunk=chunk)

    def InpaintCodemaps(self, request: pb.InpaintCodemapsRequest) -> pb.InpaintCodemapsResponse:
        chain, seed = Chain(self.models, request.model), messages.seed(request.sampling)
        maps, labels = messages.read_codemaps(chain, request.codemaps, request.labels)
        selection = messages.selection(chain.config, request.region, maps.columns * chain.config.column_seconds("top"))
        brush = read_brush(chain, labels, request.sampling)
        result = representation(chain).inpaint_codes(maps, selection, brush, seed)
        return pb.InpaintCodemapsResponse(codemaps=messages.write_codemaps(chain, result), seed=seed)

    def DecodeCodemaps(self, request: pb.DecodeCodemapsRequest) -> Iterator[pb.DecodeCodemapsResponse]:
        chain = Chain(self.models, request.model)
        maps, _ = messages.read_codemaps(chain, request.codemaps, request.labels)
        for chunk in messages.in_chunks([representation(chain).realise(maps).clip.encode()]):
            yield pb.DecodeCodemapsResponse(chunk=chunk)
