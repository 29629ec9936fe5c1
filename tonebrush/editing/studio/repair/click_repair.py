"""Repairing any number of clicks, a few seconds of the track at a time."""

from bisect import bisect_left
from collections.abc import Iterator, Sequence

import numpy as np

from ....dsp.runs import merged, run_edges
from ....process.progress import reporting
from ....restoration import cross_channel, declicking, skips, thumps
from ....restoration.detection import Flaw
from ....restoration.interpolation import Gap
from ... import threads
from ...track import Track, local_offsets, read_padded
from ..splice import Change

#: A longer span that a caller names as a click is filled as a gap.
LONGEST_SECONDS = 0.025

_PIECE_SECONDS = 4  # of clicks that are repaired from one excerpt
_PIECES_AT_ONCE = 2  # that are repaired in parallel between two reports of progress
_CONTEXT_SECONDS = max(cross_channel.CONTEXT_SECONDS, thumps.CONTEXT_SECONDS)
_BRIDGE_SECONDS = 0.05  # changes with less between them make one patch


def _split_into_pieces(clicks: Sequence[Flaw], rate: int) -> list[Gap]:
    """Cover the clicks' starts with spans that are short, and hold no long stretch without one."""
    pieces: list[Gap] = []
    for click in clicks:
        distance = click.start - pieces[-1][1] if pieces else np.inf
        is_touching = distance <= 2 * declicking.margin_samples(rate)
        is_near = distance < 2 * _CONTEXT_SECONDS * rate
        if is_touching or (is_near and click.start - pieces[-1][0] < _PIECE_SECONDS * rate):
            pieces[-1] = pieces[-1][0], max(pieces[-1][1], click.stop)
        else:
            pieces.append((click.start, click.stop))
    return pieces


def _predict_from_intact(
    audio: np.ndarray, spans: list[list[Gap]], channel: int, own: list[Gap], rate: int
) -> np.ndarray:
    """Predict one channel of [channel, sample] audio around its `own` clicks, from channels with none there.

    `spans` holds each channel's clicks. The prediction is 0 wherever no such channel explains this one.
    """
    predicted = np.zeros(audio.shape[1])
    context = round(cross_channel.CONTEXT_SECONDS * rate)
    for first, last in merged([(max(0, start - context // 2), stop + context // 2) for start, stop in own]):
        nearby = [[(start - first, stop - first) for start, stop in gaps if first <= start < last] for gaps in spans]
        intact = [index for index, gaps in enumerate(nearby) if not gaps]
        if intact:
            excerpt = audio[:, first:last]
            prediction = cross_channel.predict_from_others(excerpt[channel], excerpt[intact], nearby[channel], rate)
            predicted[first:last] = 0 if prediction is None else prediction
    return predicted


def _repair_channel(audio: np.ndarray, spans: list[list[Gap]], channel: int, piece: Gap, rate: int) -> np.ndarray:
    """Return what to add to one channel of [channel, sample] audio, for its clicks that start in the piece."""
    samples = audio[channel]
    own = [span for span in spans[channel] if piece[0] <= span[0] < piece[1]]
    if not own:
        return np.zeros(len(samples))

    # The next piece's clicks are removed too, or they would spoil the model, but are then left to it.
    reach = declicking.CONTEXT_SECONDS * rate
    near = [span for span in spans[channel] if piece[0] - reach <= span[0] < piece[1] + reach]
    predicted = _predict_from_intact(audio, spans, channel, own, rate)
    declicked = predicted + declicking.remove_clicks(samples - predicted, near, rate)
    margin = declicking.margin_samples(rate)
    change = np.zeros(len(samples))
    for start, stop in own:
        widened = slice(max(0, start - margin), stop + margin)
        change[widened] = declicked[widened] - samples[widened]

    repaired = declicked.copy()
    for start, peak in thumps.find_scratches(declicked - samples, near, rate):
        if piece[0] <= start < piece[1]:
            thumps.remove_thump(repaired, start, peak, rate)
    clusters = set(merged(spans[channel], round(skips.CONTEXT_SECONDS * rate)))
    for start, stop in own:
        if (start, stop) in clusters:
            skips.smooth_skip(repaired, (start, stop), rate)
    return np.asarray(change + (repaired - declicked))


def _repair_piece(track: Track, clicks: Sequence[Flaw], piece: Gap) -> list[Change]:
    context = round(_CONTEXT_SECONDS * track.rate)
    first = max(0, piece[0] - context)
    last = min(track.frames, piece[1] + context)
    audio = read_padded(track, first, last, local_offsets(track, *piece)).T
    lowest, highest = (bisect_left(clicks, place, key=lambda click: click.start) for place in (first, last))
    spans = [
        merged((click.start - first, click.stop - first) for click in clicks[lowest:highest] if index in click.channels)
        for index in range(len(audio))
    ]
    own = piece[0] - first, piece[1] - first
    by_channel = [_repair_channel(audio, spans, index, own, track.rate) for index in range(len(audio))]
    addition = np.array(by_channel, np.float32)
    changed = run_edges(np.abs(addition).max(axis=0) > 0, round(_BRIDGE_SECONDS * track.rate))
    parts = [(first + start, addition[:, start:stop].T) for start, stop in changed.tolist()]
    return [Change(start, np.zeros_like(part), part) for start, part in parts]


def repair_clicks(track: Track, clicks: Sequence[Flaw]) -> Iterator[list[Change]]:
    """Yield the changes that remove these clicks, which must be in order."""
    pieces = _split_into_pieces(clicks, track.rate)
    batches = [pieces[first : first + _PIECES_AT_ONCE] for first in range(0, len(pieces), _PIECES_AT_ONCE)]
    for batch in reporting("removing clicks", batches):
        yield from threads.parallel_map(lambda piece: _repair_piece(track, clicks, piece), batch)
