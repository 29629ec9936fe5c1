"""The RPC that measures a sound's loudness."""

from tonebrush.audio.loudness import measure
from tonebrush.audio.metadata.layout import stored_layout
from tonebrush.process import progress
from tonebrush.v1 import tonebrush_pb2 as pb

from .base import Base

_PART_SECONDS = 10  # that are read from the store at a time


class LoudnessRpcs(Base):
    def MeasureLoudness(self, request: pb.MeasureLoudnessRequest) -> pb.MeasureLoudnessResponse:
        state = self._state(request.version)
        part_frames = _PART_SECONDS * state.rate
        starts = progress.reporting("measuring loudness", range(0, state.frames, part_frames))
        clips = (state.read(start, min(start + part_frames, state.frames), keep=False) for start in starts)
        loudness = measure(clips, stored_layout(state.metadata()))
        return pb.MeasureLoudnessResponse(integrated_lufs=loudness.lufs, true_peak_dbtp=loudness.true_peak)
