"""The settings of ONNX Runtime, for every network that runs on it."""

import hashlib
import os
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

if TYPE_CHECKING:
    import onnxruntime

#: Each call runs on its caller's thread, since edits already share the cores among themselves.
THREADS = 1
#: Whether idle threads busy-wait for work.
SPIN = False


def disable_telemetry() -> None:
    """Unless this is called before it is imported, ONNX Runtime reports its use to its maker."""
    os.environ.setdefault("ORT_DISABLE_TELEMETRY", "1")


class OnnxNetwork:
    """A network with one input and one output. It is loaded when first used, and threads may share it."""

    def __init__(self, path: Path) -> None:
        self._path = path

    @cached_property
    def digest(self) -> str:
        """Names the weights, so that a result that other weights gave is not taken from a cache."""
        return hashlib.sha256(self._path.read_bytes()).hexdigest()[:16]

    @cached_property
    def _session(self) -> "onnxruntime.InferenceSession":
        disable_telemetry()
        import onnxruntime

        options = onnxruntime.SessionOptions()
        options.intra_op_num_threads = THREADS
        options.inter_op_num_threads = THREADS
        options.add_session_config_entry("session.intra_op.allow_spinning", str(int(SPIN)))
        return onnxruntime.InferenceSession(self._path.read_bytes(), options, providers=["CPUExecutionProvider"])

    def __call__(self, values: np.ndarray) -> np.ndarray:
        """Run one float32 input, which has no batch axis."""
        (outputs,) = self._session.run(None, {"input": values[None]})
        return np.asarray(outputs[0])
