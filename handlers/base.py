"""What the three handlers share: TorchServe's calling convention around a Worker."""

import gc
import os
from pathlib import Path
from typing import Any

import torch

from tonebrush import logs
from tonebrush.config import Part
from tonebrush.engine.worker import Worker
from tonebrush.errors import first_problem


class Handler:
    _worker: Worker

    def __init__(self, part: Part) -> None:
        self._part = part

    def __call__(self, batch: list[dict[str, Any]] | None, context: Any) -> list[bytes] | None:
        """TorchServe calls this once with no batch, to load the model."""
        if batch is not None:
            return self._worker.answer([bytes(request.get("data") or request.get("body") or b"") for request in batch])
        logs.configure(self._part)
        torch.set_num_threads(1)
        folder, gpu = Path(context.system_properties["model_dir"]), context.system_properties.get("gpu_id")
        device = torch.device("cuda", gpu) if gpu is not None and torch.cuda.is_available() else None
        fingerprint = (folder / "fingerprint.txt").read_text()
        try:
            self._worker = Worker(folder, self._part, fingerprint, device, int(os.environ.get("TONEBRUSH_THREADS", 2)))
            self._worker.warm_up()
        except Exception as error:
            print(f"cannot serve the model: {first_problem(error)}", flush=True)  # `tonebrush up` looks for this
            raise
        gc.freeze()  # a full collection over torch's objects would stall an edit
        return None
