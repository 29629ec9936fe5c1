"""Finding lost audio by the timestamps of what remains."""

import itertools
from collections import deque
from collections.abc import Iterable, Iterator

from ..clip import Clip
from .decoder import Gap

#: Recorders stamp packets late or early as they come. Only a jump that lasts for this many packets is a loss.
_WINDOW = 32


def _with_lags(timed: Iterable[tuple[float | None, Clip]]) -> Iterator[tuple[float, Clip]]:
    """Give each clip the seconds by which its timestamp is later than the audio before it accounts for."""
    elapsed = lag = 0.0
    for seconds, clip in timed:
        lag = lag if seconds is None else seconds - elapsed
        yield lag, clip
        elapsed += clip.seconds


def with_gaps(timed: Iterable[tuple[float | None, Clip]], tick_seconds: float) -> Iterator[Clip]:
    """Put a `Gap` wherever the clips' timestamps, which are seconds rounded to a tick, jump by a packet or more."""
    lagged = _with_lags(timed)
    ahead = deque(itertools.islice(lagged, _WINDOW))
    earlier_lags: deque[float] = deque(maxlen=_WINDOW)
    earlier_frames: deque[int] = deque(maxlen=_WINDOW)
    while ahead:
        lag, clip = ahead[0]
        if earlier_lags and lag - earlier_lags[-1] > tick_seconds:
            packet_frames = max(*earlier_frames, len(clip.samples))
            lasting_jump = min(later_lag for later_lag, _ in ahead) - max(earlier_lags)
            if lasting_jump * clip.rate > packet_frames / 2:
                frames = round(lasting_jump * clip.rate)
                whole_packets = round(frames / packet_frames) * packet_frames
                is_only_rounded = abs(frames - whole_packets) <= 2 * tick_seconds * clip.rate
                yield Gap.like(clip, whole_packets if is_only_rounded else frames)
        yield clip
        earlier_lags.append(lag)
        earlier_frames.append(len(clip.samples))
        ahead.popleft()
        ahead.extend(itertools.islice(lagged, 1))
