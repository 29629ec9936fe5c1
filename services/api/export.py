"""The RPCs that make a sound playable in a sampler."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from tonebrush.audio.clip import Clip
from tonebrush.audio.metadata import wav
from tonebrush.editing.chain import Chain
from tonebrush.editing.edits import require_studio
from tonebrush.editing.factory import representation
from tonebrush.errors import InvalidArgument
from tonebrush.export import instrument
from tonebrush.export.excerpt import Excerpt, find_excerpt
from tonebrush.process.progress import report, reporting
from tonebrush.transcription.yin import pitch_of
from tonebrush.v1 import tonebrush_pb2 as pb

from .. import messages
from ..sessions.state import State
from .base import Base
from .phrases import EXPORT_NOTICE, LOOP_NOTICE, is_phrase


def opening_seconds(state: State) -> Clip:
    """As much of the sound as one key of an instrument can hold, from just before its first note."""
    return _excerpt_of(state).clip


def _excerpt_of(state: State) -> Excerpt:
    return find_excerpt(state.read, state.rate, state.frames)


def _keys(request: pb.ExportInstrumentRequest, usual_lowest: int, usual_highest: int) -> range:
    """The pitches to export. An end that the request leaves out is the usual one, kept within a piano's range."""
    lowest = request.lowest_pitch if request.HasField("lowest_pitch") else max(usual_lowest, instrument.PIANO[0])
    highest = request.highest_pitch if request.HasField("highest_pitch") else min(usual_highest, instrument.PIANO[-1])
    return instrument.pitch_range(lowest, highest, request.step_semitones or 1)


def _from_one_note(chain: Chain, state: State, request: pb.ExportInstrumentRequest, velocities: int) -> instrument.Plan:
    pitch = state.step.pitch
    keyboard = representation(chain).keyboard
    keys = _keys(request, pitch - 12, pitch + 12)
    loop_points = None
    if request.HasField("loop_points"):
        loop_points = (request.loop_points.start_seconds, request.loop_points.end_seconds)
    elif request.loop and state.loop:
        loop_points = (state.loop[0] / state.rate, state.loop[1] / state.rate)
    excerpt = _excerpt_of(state)
    plan = instrument.from_one_note(
        excerpt.clip, pitch, keys, request.loop, velocities, keyboard, loop_points, excerpt.start
    )
    notices = [plan.notice]
    if is_phrase(chain, state, excerpt.start):
        notices.append(EXPORT_NOTICE)
    if excerpt.is_cut_short:
        notices.append(f"The keys hold only the sound from {excerpt.start:g} to {excerpt.stop:g} s.")
    return replace(plan, notice=" ".join(filter(None, notices)))


def _from_each_note(
    chain: Chain, state: State, request: pb.ExportInstrumentRequest, velocities: int
) -> instrument.Plan:
    from tonebrush.editing.pitch_analysis import melody_of  # these need numba
    from tonebrush.export import splitting

    editor = representation(chain)
    require_studio(chain, "split")
    if request.HasField("loop_points"):
        raise InvalidArgument("loop_points are for one note; with split, each note gets a loop of its own")
    recorded = splitting.recorded_notes(melody_of(state), state.read, state.rate, state.frames)
    state.blobs.save_cache()
    keys = _keys(request, min(recorded), max(recorded))
    return splitting.from_recorded_notes(recorded, keys, request.loop, velocities, editor.keyboard)


class ExportRpcs(Base):
    def FindLoop(self, request: pb.FindLoopRequest) -> pb.FindLoopResponse:
        from tonebrush.timing import looping  # it needs numba

        state = self._state(request.version)
        excerpt = _excerpt_of(state)
        clip = instrument.prepared(excerpt.clip)
        bounds = pb.TimeRange(start_seconds=excerpt.start, end_seconds=excerpt.stop)
        response = pb.FindLoopResponse(pitch=pitch_of(clip), excerpt=bounds)
        if state.loop:
            response.loop.CopyFrom(messages.time_range(*state.loop, state.rate))
            return response
        for loop in wav.loops(state.metadata()):
            if loop.start < loop.stop <= state.frames:
                response.loop.CopyFrom(messages.time_range(loop.start, loop.stop, state.rate))
                return response
        if is_phrase(self._chain_for(state.record), state, excerpt.start):
            response.notice = LOOP_NOTICE
        if place := looping.find_loop(clip):
            pitch = response.pitch or state.step.pitch
            samples, start, stop = looping.make_loopable(clip.samples, clip.rate, place, pitch)
            offset = round(excerpt.start * clip.rate)
            response.loop.CopyFrom(messages.time_range(offset + start, offset + stop, clip.rate))
            response.wav = replace(clip, samples=samples / max(1.0, np.abs(samples).max())).encode()
        return response

    def _plan(self, state: State, request: pb.ExportInstrumentRequest) -> instrument.Plan:
        make_plan = _from_each_note if request.split else _from_one_note
        velocities = request.velocities if request.HasField("velocities") else 1
        return make_plan(self._chain_for(state.record), state, request, velocities)

    def GetKeySamples(self, request: pb.GetKeySamplesRequest) -> Iterator[pb.GetKeySamplesResponse]:
        plan = self._plan(self._state(request.instrument.version), request.instrument)
        for key in reporting("making keys", plan.keys):
            samples = plan.layers(key)
            for layer, sample in enumerate(samples):
                loop = messages.time_range(*sample.loop, plan.rate) if sample.loop else None
                for chunk in messages.in_chunks([instrument.wav_of(sample, key, plan.rate)]):
                    yield pb.GetKeySamplesResponse(chunk=chunk, pitch=key, layer=layer, layers=len(samples), loop=loop)

    def ExportInstrument(self, request: pb.ExportInstrumentRequest) -> Iterator[pb.ExportInstrumentResponse]:
        state = self._state(request.version)
        plan = self._plan(state, request)
        notice = plan.notice
        total = len(plan.keys)
        pieces = instrument.write_zip(state.record.name, plan)
        for count, piece in enumerate(pieces, 1):
            done = min(count, total)  # one more piece closes the archive
            report("exporting", done, total)
            for chunk in messages.in_chunks([piece]):
                yield pb.ExportInstrumentResponse(chunk=chunk, notes_done=done, notes_total=total, notice=notice)
                notice = ""  # only the first message carries it
