"""The decoder and the sampling loop, compiled by numba so that no Python runs between steps.

A "row" is one step of one sequence. A prefill is many rows of one sequence, and a batch is rows
of several; both pass over each weight once. Indices are not checked here: see engine.checks.
"""

from typing import Any, NamedTuple

import numpy as np
from numba import njit

from ..geometry import SPLIT
from .tiles import TILE, one_row, three_rows, two_rows

# Nothing here allocates, so numba's reference counting, which costs more than a short loop, is off.
OPTIONS: dict[str, Any] = {"cache": True, "nogil": True, "fastmath": True, "error_model": "numpy", "_nrt": False}
# A function that is not inlined is compiled twice, alone and within its caller, and the two may round differently. The
# process that compiles them would use the first, and every later one the second.
_INLINED = OPTIONS | {"forceinline": True}
_F = np.float32
CHILDREN = SPLIT**2


class Matrix(NamedTuple):
    tiles: np.ndarray  # int8 [layer, outputs / 32, inputs, 32]
    scales: np.ndarray  # [layer, outputs]


class Weights(NamedTuple):
    tables: np.ndarray  # [source, token, width]: what a token adds to a step's input
    sources: np.ndarray  # [step, source]
    qkv: Matrix
    merge: Matrix
    query: Matrix
    cross_merge: Matrix
    up: Matrix
    down: Matrix
    head: Matrix
    bias: np.ndarray


class Batch(NamedTuple):
    rows_of: np.ndarray  # [job + 1]: job j has sequences rows_of[j] to rows_of[j + 1]
    codes: np.ndarray  # [job, step], filled in place
    hidden: np.ndarray
    todo: np.ndarray
    draws: np.ndarray
    settings: np.ndarray  # [job, (temperature, top-p, strength)]
    fixed: np.ndarray  # [sequence, step, width]
    parents: np.ndarray  # bottom: [job, layer, top step, width]
    memory_keys: np.ndarray  # top: [job, layer, head, step / 32, size, 32]
    memory_values: np.ndarray  # top: [job, layer, head, size / 32, step, 32]
    keys: np.ndarray  # the cache, by sequence, laid out like the memory
    values: np.ndarray
    logits: np.ndarray  # [job, step or 1, code]
    span: int = 0  # steps that attend to each other, if fewer than the cache's, which is padded to whole tiles
    done: np.ndarray = np.zeros(0, np.intp)  # [job]: steps that a prefill has put in the cache, if there was one


class Scratch(NamedTuple):
    rows: np.ndarray  # [row, (job, sequence, step)]
    last: np.ndarray  # [sequence]: its newest row
    done: np.ndarray  # [job]: steps already in the cache
    x: np.ndarray
    normed: np.ndarray
    wide: np.ndarray
    scores: np.ndarray


@njit(**OPTIONS)
def _linear(x: np.ndarray, matrix: Matrix, layer: int, out: np.ndarray, count: int) -> None:
    _, tiles, depth, _ = matrix.tiles.shape
    for tile in range(tiles):
        at = (layer * tiles + tile) * depth * TILE
        row = 0
        while row < count:
            out_at, x_at, left = row * out.shape[1] + tile * TILE, row * x.shape[1], count - row
            if left == 1:
                one_row(out, out_at, x, x_at, matrix.tiles, at, depth)
                row += 1
            elif left == 2 or left == 4:
                two_rows(out, out_at, x, x_at, matrix.tiles, at, depth)
                row += 2
            else:
                three_rows(out, out_at, x, x_at, matrix.tiles, at, depth)
                row += 3
    for row in range(count):
        for j in range(tiles * TILE):
            out[row, j] *= matrix.scales[layer, j]


@njit(**_INLINED)
def _add_and_norm(x: np.ndarray, change: np.ndarray, count: int) -> None:
    """x += change, then change = norm(x)."""
    width = x.shape[1]
    for row in range(count):
        total, squares = _F(0), _F(0)
        for j in range(width):
            x[row, j] += change[row, j]
            total += x[row, j]
        mean = total / _F(width)
        for j in range(width):
            squares += (x[row, j] - mean) * (x[row, j] - mean)
        scale = _F(1) / np.sqrt(squares / _F(width) + _F(1e-5))
        for j in range(width):
            change[row, j] = (x[row, j] - mean) * scale


@njit(**_INLINED)
def _softmax(scores: np.ndarray, count: int, scale: float) -> None:
    """In place, of scores × scale. exp(z) is a series in z / 64 squared six times, which vectorises."""
    highest, total = scores[0], _F(0)
    for j in range(count):
        highest = max(highest, scores[j])
    for j in range(count):
        z = max((scores[j] - highest) * _F(scale), _F(-30)) * _F(1 / 64)
        e = _F(1) + z * (_F(1) + z * (_F(1 / 2) + z * (_F(1 / 6) + z * (_F(1 / 24) + z * _F(1 / 120)))))
        for _ in range(6):
            e *= e
        scores[j] = e
        total += e
    for j in range(count):
        scores[j] *= _F(1) / total


@njit(**_INLINED)
def _attend(s: Scratch, row: int, keys: np.ndarray, values: np.ndarray, owner: int, layer: int, count: int) -> None:
    """The query in s.wide[row] over the first `count` keys. The result replaces the query."""
    _, layers, heads, key_tiles, size, _ = keys.shape
    steps = key_tiles * TILE
    for head in range(heads):
        base, at = ((owner * layers + layer) * heads + head) * steps * size, row * s.wide.shape[1] + head * size
        for first in range(0, count, TILE):
            one_row(s.scores, first, s.wide, at, keys, base + first * size, size)
        _softmax(s.scores, count, size**-0.5)
        for first in range(0, size, TILE):
            one_row(s.wide, at + first, s.scores, 0, values, base + first * steps, count)


@njit(**OPTIONS)
def _token(w: Weights, b: Batch, job: int, step: int, source: int) -> int:
    codes, other = b.logits.shape[2], w.sources[step, source]
    if other >= b.codes.shape[1]:
        return int(codes + 1)
    return int(codes if other > step and b.hidden[job, other] else b.codes[job, other])


@njit(**_INLINED)
def _decode(w: Weights, b: Batch, s: Scratch, count: int) -> None:
    """Run the rows through every layer, leaving their normed outputs in s.normed."""
    _, layers, heads, _, size, _ = b.keys.shape
    width, span = heads * size, b.span or b.keys.shape[3] * TILE
    for row in range(count):
        job, sequence, step = s.rows[row, 0], s.rows[row, 1], s.rows[row, 2]
        for j in range(width):
            s.x[row, j], s.normed[row, j] = b.fixed[sequence, step, j], 0
        for source in range(w.sources.shape[1]):
            token = _token(w, b, job, step, source)
            for j in range(width):
                s.normed[row, j] += w.tables[source, token, j]
    _add_and_norm(s.x, s.normed, count)
    for layer in range(layers):
        _linear(s.normed, w.qkv, layer, s.wide, count)
        for row in range(count):
            sequence, place = s.rows[row, 1], s.rows[row, 2] % span
            for head in range(heads):
                keys, values = b.keys[sequence, layer, head, place // TILE], b.values[sequence, layer, head]
                new = s.wide[row, width + head * size :]
                for j in range(size):
                    keys[j, place % TILE] = new[j]
                    values[j // TILE, place, j % TILE] = new[width + j]
            _attend(s, row, b.keys, b.values, sequence, layer, place + 1)
        _linear(s.wide, w.merge, layer, s.normed, count)
        if b.parents.size:
            for row in range(count):
                parent = b.parents[s.rows[row, 0], layer, s.rows[row, 2] // CHILDREN]
                for j in range(width):
                    s.normed[row, j] += parent[j]
        else:
            _add_and_norm(s.x, s.normed, count)
            _linear(s.normed, w.query, layer, s.wide, count)
            for row in range(count):
                _attend(s, row, b.memory_keys, b.memory_values, s.rows[row, 0], layer, span)
            _linear(s.wide, w.cross_merge, layer, s.normed, count)
        _add_and_norm(s.x, s.normed, count)
        _linear(s.normed, w.up, layer, s.wide, count)
        for row in range(count):
            for j in range(w.up.scales.shape[1]):
                positive = max(s.wide[row, j], _F(0))
                s.wide[row, j] = positive * positive
        _linear(s.wide, w.down, layer, s.normed, count)
        _add_and_norm(s.x, s.normed, count)


@njit(**_INLINED)
def _choose(chances: np.ndarray, count: int, top_p: float, draw: float) -> int:
    """Like reference.choose, with the top-p threshold found by bisection and no sort."""
    low, high, kept = _F(1e-14), _F(2), _F(1)
    for _ in range(24):
        middle, mass = np.sqrt(low * high), _F(0)
        for j in range(count):
            mass += chances[j] if chances[j] >= middle else _F(0)
        if mass >= top_p:
            low, kept = middle, mass
        else:
            high = middle
    chosen, left = 0, draw * kept
    for j in range(count):
        if chances[j] >= low:
            chosen, left = j, left - chances[j]
            if left < 0:
                break
    return chosen


@njit(**OPTIONS)
def _queue_rows(b: Batch, s: Scratch) -> int:
    """Queue each job's next hidden step, after the kept steps that lead up to it."""
    count, steps, span = 0, b.codes.shape[1], b.span or b.keys.shape[3] * TILE
    for job in range(len(b.codes)):
        step = s.done[job]
        while step < steps and not b.todo[job, step]:
            step += 1
        if step < steps:
            for sequence in range(b.rows_of[job], b.rows_of[job + 1]):
                for earlier in range(max(s.done[job], step - step % span), step + 1):
                    s.rows[count, 0], s.rows[count, 1], s.rows[count, 2] = job, sequence, earlier
                    count += 1
                s.last[sequence] = count - 1
        s.done[job] = step + 1
    return count


@njit(**_INLINED)
def _sample_step(w: Weights, b: Batch, s: Scratch, job: int, step: int) -> None:
    """From the head's output in s.wide: guide, add the neighbours' bonuses, and choose."""
    codes = b.logits.shape[2]
    labelled, unlabelled = s.wide[s.last[b.rows_of[job]]], s.wide[s.last[b.rows_of[job + 1] - 1]]
    for j in range(len(w.bias)):
        s.scores[j] = unlabelled[j] + b.settings[job, 2] * (labelled[j] - unlabelled[j]) + w.bias[j]
    for source in range(1, w.sources.shape[1]):
        token = _token(w, b, job, step, source)
        if token < codes:
            s.scores[token] += s.scores[codes + source - 1]
    logits = b.logits[job, step % b.logits.shape[1]]
    for j in range(codes):
        logits[j] = s.scores[j]
    _softmax(s.scores, codes, 1 / b.settings[job, 0])
    b.codes[job, step] = _choose(s.scores, codes, b.settings[job, 1], b.draws[job, step])


@njit(**OPTIONS)
def sample(w: Weights, b: Batch, s: Scratch) -> None:
    while True:
        queued = _queue_rows(b, s)
        if not queued:
            return
        _decode(w, b, s, queued)
        count = np.intp(0)  # not a literal, for which numba would compile _linear a second time
        for job in range(len(b.codes)):
            if s.done[job] <= b.codes.shape[1]:
                for sequence in range(b.rows_of[job], b.rows_of[job + 1]):
                    for j in range(s.x.shape[1]):
                        s.x[count, j] = s.normed[s.last[sequence], j]
                    s.last[sequence] = count
                    count += 1
        _linear(s.x, w.head, np.intp(0), s.wide, count)
        for job in range(len(b.codes)):
            if s.done[job] <= b.codes.shape[1]:
                _sample_step(w, b, s, job, s.done[job] - 1)
