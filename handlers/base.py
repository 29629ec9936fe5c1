"""What the three handlers share: TorchServe's calling convention around the Workers of the served models."""

import gc
import json
import os
from pathlib import Path
from typing import Any

import torch

from tonebrush.config import Part
from tonebrush.engine.answering import answer
from tonebrush.engine.worker import Worker
from tonebrush.errors import first_problem
from tonebrush.models.devices import best_device
from tonebrush.process import logs, memory


def _contents(folder: Path) -> list[list[str]]:
    """The name, fingerprint and folder of each model in an unpacked archive. Format 1 archives hold one, unlisted."""
    if (listing := folder / "models.json").exists():
        return list(json.loads(listing.read_text("utf-8")))
    return [["classic", (folder / "fingerprint.txt").read_text("utf-8"), "."]]


def _device(gpu: int | None) -> torch.device:
    """`gpu` is the one that a TorchServe of the operator's own gave this worker."""
    if (visible := os.environ.pop("TONEBRUSH_VISIBLE_DEVICES", None)) is not None:  # see services/torchserve/server.py
        os.environ["CUDA_VISIBLE_DEVICES"] = visible
    return best_device(os.environ.get("TONEBRUSH_DEVICE") or (None if gpu is None else f"cuda:{gpu}"))


class Handler:
    def __init__(self, part: Part) -> None:
        self._part, self._workers = part, list[Worker]()

    def __call__(self, batch: list[dict[str, Any]] | None, context: Any) -> list[bytes] | None:
        """TorchServe calls this once with no batch, to load the model."""
        if batch is not None:
            return answer(
                self._workers, [bytes(request.get("data") or request.get("body") or b"") for request in batch]
            )
        logs.configure(self._part)
        torch.set_num_threads(1)
        folder, gpu = Path(context.system_properties["model_dir"]), context.system_properties.get("gpu_id")
        threads = int(os.environ.get("TONEBRUSH_THREADS", 2))
        try:
            device = _device(gpu)
            for name, fingerprint, within in _contents(folder):
                self._workers.append(Worker(folder / within, self._part, fingerprint, device, threads, name))
                self._workers[-1].warm_up()
        except Exception as error:
            print(f"cannot serve the model: {first_problem(error)}", flush=True)  # `tonebrush up` looks for this
            raise
        gc.freeze()  # a full collection over torch's objects would stall an edit
        memory.keep_lean()
        return None
