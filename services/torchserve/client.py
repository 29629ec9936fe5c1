"""The `Models` interface over TorchServe's gRPC API."""

import json
from collections.abc import Mapping, Sequence
from pathlib import Path

import grpc

from tonebrush.client.transport import CHANNEL_OPTIONS
from tonebrush.config import Part
from tonebrush.engine import payload
from tonebrush.errors import DeadlineExceeded, InvalidArgument, ResourceExhausted, Unavailable
from tonebrush.jobs import Identity, Job, Result
from tonebrush.models.manifest import parse_config

from ..call import current
from .inference_pb2 import PredictionResponse, PredictionsRequest

MESSAGE_BYTES = 64 * 2**20  # a minute of either picture is under 18 MB
_PREDICTIONS = "/org.pytorch.serve.grpc.inference.InferenceAPIsService/Predictions"
_RETRY_PAUSES = (0.0, 0.05, 0.25)  # models keep no state, so any call can be repeated
_LONGEST_SECONDS = 600
# A unary call can be cancelled only as a future, which starts a thread each time. On the wire it is
# the same as a stream of one message, and with this option that is read by the caller's own thread.
_IN_CALLERS_THREAD = ("SingleThreadedUnaryStream", 1)


class TorchServeModels:
    def __init__(self, addresses: Mapping[Part, str], key_file: Path | None = None) -> None:
        """`key_file` is where a TorchServe with token authorisation writes its tokens."""
        options = [*CHANNEL_OPTIONS, ("grpc.max_receive_message_length", MESSAGE_BYTES), _IN_CALLERS_THREAD]
        self._channels = {part: grpc.insecure_channel(address, options) for part, address in addresses.items()}
        self._predict = {
            part: channel.unary_stream(
                _PREDICTIONS, PredictionsRequest.SerializeToString, PredictionResponse.FromString
            )
            for part, channel in self._channels.items()
        }
        self._key_file, self._metadata = key_file, list[tuple[str, str]]()
        self._identities: Sequence[Identity] = ()
        #: the models that every part served at the last check
        self.agreed: Sequence[Identity] = ()

    def identity(self) -> Identity:
        return self.identities()[0]

    def identities(self) -> Sequence[Identity]:
        if not self._identities:
            self.check()
        return self._identities

    def check(self) -> Identity:
        """Ask each part's worker what it serves. This fails unless all are loaded and agree on the default model.

        While another model is being rolled out, it is listed, and only the calls that need it fail.
        """
        served = {part: payload.described(self._call(part, payload.pack_request([], ""))[0]) for part in self._predict}
        if len({models[0].fingerprint for models in served.values()}) > 1:
            defaults = ", ".join(f"{part} {models[0].fingerprint}" for part, models in served.items())
            raise Unavailable(f"mixed model versions: {defaults}")
        known = {(identity.name, identity.fingerprint): identity for identity in self._identities}
        by_name: dict[str, Identity] = {}
        for model in (model for models in served.values() for model in models):
            if model.name not in by_name:
                by_name[model.name] = known.get((model.name, model.fingerprint)) or _identity(model)
        self._identities = list(by_name.values())
        self.agreed = [i for i in self._identities if all(_serves(models, i) for models in served.values())]
        return self._identities[0]

    def run(self, part: Part, jobs: Sequence[Job], fingerprint: str) -> list[Result]:
        return self._call(part, payload.pack_request(jobs, fingerprint, current().trace))[1]

    def _call(self, part: Part, data: bytes) -> tuple[payload.Header, list[Result]]:
        request = PredictionsRequest(model_name=part, input={"data": data})
        for pause in _RETRY_PAUSES:
            try:
                return self._call_once(part, request)
            except Unavailable:  # the next try goes to another replica, if there is one
                current().abandoned.wait(pause)
        return self._call_once(part, request)

    def _call_once(self, part: Part, request: PredictionsRequest) -> tuple[payload.Header, list[Result]]:
        call = current()
        if self._key_file and not self._metadata:
            self._metadata = _authorisation(self._key_file)
        seconds = min(call.remaining(), _LONGEST_SECONDS)
        pending = self._predict[part](request, timeout=seconds, metadata=self._metadata)
        call.on_abandon = pending.cancel
        try:
            call.remaining()
            (response,) = pending
            return payload.unpack_response(response.prediction)
        except grpc.RpcError as error:
            if error.code() == grpc.StatusCode.CANCELLED:
                call.remaining()
            self._metadata = []  # a restarted TorchServe has new tokens
            if error.code() == grpc.StatusCode.DEADLINE_EXCEEDED:
                raise DeadlineExceeded(f"the {part} model did not answer in time; nothing changed") from None
            # TorchServe reports a full queue as INTERNAL, and a dead worker as RESOURCE_EXHAUSTED.
            if "no worker to serve" in (details := error.details() or "").lower():
                raise ResourceExhausted(f"the {part} model's queue is full; try again shortly") from None
            raise Unavailable(
                f"the {part} model is unavailable: {details.splitlines()[0] if details else error.code().name}"
            ) from None
        finally:
            call.on_abandon = None
            pending.cancel()


def _identity(model: payload.Described) -> Identity:
    try:
        return Identity(parse_config(model.config, f"the served model {model.name}"), model.fingerprint, model.name)
    except InvalidArgument as error:
        raise Unavailable(str(error)) from None


def _serves(models: Sequence[payload.Described], identity: Identity) -> bool:
    return any(model.fingerprint == identity.fingerprint for model in models)


def _authorisation(key_file: Path) -> list[tuple[str, str]]:
    try:
        return [("authorization", f"Bearer {json.loads(key_file.read_bytes())['inference']['key']}")]
    except (OSError, ValueError, KeyError):
        raise Unavailable("TorchServe has not started yet") from None
