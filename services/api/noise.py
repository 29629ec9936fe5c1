"""The RPCs that measure a recording's noise, and that take noise, hum or an intrusion out of it.

The edits need numba or ONNX Runtime, so each is imported when it is first used.
"""

import math
from typing import TYPE_CHECKING

from tonebrush.editing.edits import Outcome, Target, require_studio
from tonebrush.errors import InvalidArgument
from tonebrush.v1 import tonebrush_pb2 as pb

from .. import messages
from .painting import read_brush
from .regions import RegionEditing

if TYPE_CHECKING:
    from tonebrush.editing.studio.repair.denoising import NoiseSample

_USUAL_REDUCTION_DB = 18
_MOST_REDUCTION_DB = 60
_HUM_RANGE_HZ = (40, 140)


def _decibels(power: float) -> float | None:
    return 10 * math.log10(power) if power > 0 else None


class NoiseRpcs(RegionEditing):
    def MeasureNoise(self, request: pb.MeasureNoiseRequest) -> pb.MeasureNoiseResponse:
        from tonebrush.editing.studio.repair import hum_removal, noise_survey

        state = self._state(request.version)
        channels = range(state.record.channels)
        response = {}
        if state.seconds >= noise_survey.SHORTEST_SECONDS:
            survey = noise_survey.NoiseSurvey(state, channels, 0, state.frames)
            response["floor_dbfs"] = None if survey.is_clean else _decibels(survey.floor.power)
        is_long_enough = state.seconds >= hum_removal.SHORTEST_SECONDS
        hum = hum_removal.search(state, channels, 0, state.frames) if is_long_enough else None
        if hum:
            response |= {"hum_hertz": hum.hertz, "hum_dbfs": _decibels(hum.power)}
        return pb.MeasureNoiseResponse(**response)

    def _noise_sample(self, target: Target, request: pb.DenoiseRequest) -> "NoiseSample | None":
        from tonebrush.editing.studio.repair.denoising import NoiseSample

        if not request.HasField("noise"):
            return None
        track = self._state(request.noise.version) if request.noise.HasField("version") else target.track
        try:
            start, stop = messages.seconds_within(request.noise, track.frames / track.rate)
        except InvalidArgument as error:
            raise InvalidArgument(f"the noise's {error}") from None
        return NoiseSample(track, round(start * track.rate), round(stop * track.rate), not request.noise.estimate)

    def Denoise(self, request: pb.DenoiseRequest) -> pb.DenoiseResponse:
        from tonebrush.editing.studio.repair.denoising import denoise

        reduction = request.reduction_decibels if request.HasField("reduction_decibels") else _USUAL_REDUCTION_DB
        if not 0 < reduction <= _MOST_REDUCTION_DB:
            raise InvalidArgument(f"reduction {reduction:g} must be above 0 and at most {_MOST_REDUCTION_DB} dB")

        def edit(target: Target) -> Outcome:
            require_studio(target.chain, "denoise")
            return denoise(target, self._noise_sample(target, request), reduction)

        return self._edit_region(pb.DenoiseResponse, request, edit)

    def RemoveHum(self, request: pb.RemoveHumRequest) -> pb.RemoveHumResponse:
        from tonebrush.editing.studio.repair.hum_removal import remove_hum

        hertz = request.frequency_hertz if request.HasField("frequency_hertz") else None
        lowest, highest = _HUM_RANGE_HZ
        if hertz is not None and not lowest <= hertz <= highest:
            raise InvalidArgument(f"frequency {hertz:g} must be the hum's fundamental, from {lowest} to {highest} Hz")

        def edit(target: Target) -> Outcome:
            require_studio(target.chain, "remove_hum")
            return remove_hum(target, hertz)

        return self._edit_region(pb.RemoveHumResponse, request, edit)

    def RemoveIntrusion(self, request: pb.RemoveIntrusionRequest) -> pb.RemoveIntrusionResponse:
        from tonebrush.editing.studio.repair.intrusions import remove_intrusion

        def edit(target: Target) -> Outcome:
            require_studio(target.chain, "remove_intrusion")
            return remove_intrusion(target, read_brush(target.chain, target.labels))

        return self._edit_region(pb.RemoveIntrusionResponse, request, edit)
