"""Suggesting an instrument: the label under which the top Transformer finds the codes likeliest."""

import numpy as np
import torch
from torch.nn import functional as F

from ..engine.jobs import Identify
from ..models.transformer import Cells, Transformer


def instrument_scores(network: Transformer, job: Identify) -> np.ndarray:
    device, count = network.band.device, network.instrument.num_embeddings - 1
    codes = torch.from_numpy(job.codes.ravel()[network.order].astype(np.int64)).to(device).expand(count, -1)
    instrument = torch.arange(1, count + 1, device=device)[:, None].expand_as(codes)
    logits = network(Cells(codes, codes >= 0, instrument, torch.full_like(codes, job.pitch + 1)))
    return -F.cross_entropy(logits.float(), codes.flatten(), reduction="none").view(count, -1).sum(1).cpu().numpy()
