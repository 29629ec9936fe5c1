"""Following a slowly moving frequency through scores for each frame, by Viterbi's method."""

import numpy as np


def likeliest_path(scores: np.ndarray, step_cost: float) -> np.ndarray:
    """The [frame] index of the best path through [frame, step] scores. A move by n steps costs `step_cost` × n²."""
    steps = np.arange(scores.shape[1])
    costs = step_cost * np.square(steps[:, None] - steps)
    totals, origins = scores[0], []
    for row in scores[1:]:
        arriving = totals - costs
        origins.append(arriving.argmax(axis=1))
        totals = arriving.max(axis=1) + row
    path = [int(totals.argmax())]
    for origin in reversed(origins):
        path.append(int(origin[path[-1]]))
    return np.array(path[::-1])
