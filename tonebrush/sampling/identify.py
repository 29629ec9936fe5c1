"""Suggesting an instrument: the label under which the top Transformer finds the codes likeliest."""

import numpy as np
import torch
from torch.nn import functional as F

from ..jobs import Identify
from ..models.ordering import order_of
from ..models.transformer import Cells, Transformer


def instrument_scores(network: Transformer, job: Identify) -> np.ndarray:
    device, count = network.band.device, network.instrument.num_embeddings - 1
    in_order = job.codes.ravel()[order_of(network.geometry, "top", job.codes.shape[1])]
    codes = torch.from_numpy(in_order.astype(np.int64)).to(device).expand(count, -1)  # [instrument, step]
    instrument = torch.arange(1, count + 1, device=device)[:, None].expand_as(codes)
    unknown = dict.fromkeys(("player", "velocity", "key"), torch.zeros_like(codes)) if network.config.keyed else {}
    cells = Cells(codes, codes >= 0, instrument, torch.full_like(codes, job.pitch + 1), **unknown)
    # Every cell is hidden, so the encoder sees the same under each label.
    memory = [view.expand(count, -1, -1) for view in network.encode(cells.each(lambda field: field[:1]))]
    tokens = network.source_tokens(codes, cells.hidden)
    logits = network.decode(network.fixed_inputs(cells), tokens, memory).flatten(0, 1)
    return -F.cross_entropy(logits.float(), codes.flatten(), reduction="none").view(count, -1).sum(1).cpu().numpy()
