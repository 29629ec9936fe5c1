"""The RPCs that make a sound playable in a sampler."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from tonebrush.audio.clip import Clip
from tonebrush.audio.metadata import wav
from tonebrush.dsp.yin import detect_pitch
from tonebrush.editing.chain import Chain
from tonebrush.editing.factory import representation
from tonebrush.errors import InvalidArgument
from tonebrush.export import instrument
from tonebrush.progress import report, reporting
from tonebrush.v1 import tonebrush_pb2 as pb

from .. import messages
from ..sessions.state import State
from .base import Base
from .phrases import EXPORT_NOTICE, LOOP_NOTICE, is_phrase


def opening_seconds(state: State) -> Clip:
    return state.read(0, min(state.frames, instrument.LONGEST_SECONDS * state.rate))


def _keys(request: pb.ExportInstrumentRequest, lowest: int, highest: int) -> range:
    """`lowest` and `highest` are for a request that gives none."""
    return instrument.pitch_range(
        request.lowest_pitch if request.HasField("lowest_pitch") else max(lowest, instrument.PIANO[0]),
        request.highest_pitch if request.HasField("highest_pitch") else min(highest, instrument.PIANO[-1]),
        request.step_semitones or 1,
    )


def _from_one_note(chain: Chain, state: State, request: pb.ExportInstrumentRequest, velocities: int) -> instrument.Plan:
    own, keyboard = state.step.pitch, representation(chain).keyboard
    keys, given = _keys(request, own - 12, own + 12), request.loop_points
    loop_points = (given.start_seconds, given.end_seconds) if request.HasField("loop_points") else None
    plan = instrument.from_one_note(opening_seconds(state), own, keys, request.loop, velocities, keyboard, loop_points)
    return replace(plan, notice=EXPORT_NOTICE * is_phrase(chain, state))


def _from_each_note(
    chain: Chain, state: State, request: pb.ExportInstrumentRequest, velocities: int
) -> instrument.Plan:
    from tonebrush.editing.pitch_analysis import melody_of  # these need numba
    from tonebrush.export import splitting

    editor = representation(chain)
    editor.require("split")
    if request.HasField("loop_points"):
        raise InvalidArgument("loop_points are for one note; with split, each note gets a loop of its own")
    recorded = splitting.recorded_notes(melody_of(state), state.read, state.rate, state.frames)
    state.session.save_if_free()
    keys = _keys(request, min(recorded), max(recorded))
    return splitting.from_recorded_notes(recorded, keys, request.loop, velocities, editor.keyboard)


class ExportRpcs(Base):
    def FindLoop(self, request: pb.FindLoopRequest) -> pb.FindLoopResponse:
        from tonebrush.timing import looping  # it needs numba

        state = self._state(request.version)
        clip = instrument.prepared(opening_seconds(state))
        response = pb.FindLoopResponse(pitch=detect_pitch(clip.mono(clip.rate), clip.rate))
        if own := [loop for loop in wav.loops(state.metadata()) if loop.start < loop.stop <= state.frames]:
            response.loop.start_seconds, response.loop.end_seconds = own[0].start / state.rate, own[0].stop / state.rate
            return response
        response.notice = LOOP_NOTICE * is_phrase(self._chain_for(state.session.record), state)
        if place := looping.find_loop(clip):
            samples, start, stop = looping.make_loopable(
                clip.samples, clip.rate, place, response.pitch or state.step.pitch
            )
            response.loop.start_seconds, response.loop.end_seconds = start / clip.rate, stop / clip.rate
            response.wav = replace(clip, samples=samples / max(1.0, np.abs(samples).max())).encode()
        return response

    def _plan(self, state: State, request: pb.ExportInstrumentRequest) -> instrument.Plan:
        make_plan = _from_each_note if request.split else _from_one_note
        velocities = request.velocities if request.HasField("velocities") else 1
        return make_plan(self._chain_for(state.session.record), state, request, velocities)

    def GetKeySamples(self, request: pb.GetKeySamplesRequest) -> Iterator[pb.GetKeySamplesResponse]:
        plan = self._plan(self._state(request.instrument.version), request.instrument)
        for key in reporting("making keys", plan.keys):
            samples = plan.layers(key)
            for layer, sample in enumerate(samples):
                loop = sample.loop and pb.TimeRange(
                    start_seconds=sample.loop[0] / plan.rate, end_seconds=sample.loop[1] / plan.rate
                )
                for chunk in messages.in_chunks([instrument.wav_of(sample, key, plan.rate)]):
                    yield pb.GetKeySamplesResponse(chunk=chunk, pitch=key, layer=layer, layers=len(samples), loop=loop)

    def ExportInstrument(self, request: pb.ExportInstrumentRequest) -> Iterator[pb.ExportInstrumentResponse]:
        state = self._state(request.version)
        record, plan = state.session.record, self._plan(state, request)
        notice, total = plan.notice, len(plan.keys)
        for done, piece in enumerate(instrument.write_zip(record.name, plan), 1):
            report("exporting", min(done, total), total)
            for chunk in messages.in_chunks([piece]):
                yield pb.ExportInstrumentResponse(
                    chunk=chunk, notes_done=min(done, total), notes_total=total, notice=notice
                )
                notice = ""
