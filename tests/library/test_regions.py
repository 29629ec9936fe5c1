import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from tonebrush import InvalidArgument
from tonebrush.config import PRESETS
from tonebrush.editing.chain import windows
from tonebrush.editing.region import rectangle
from tonebrush.pitches import note_name, parse_pitch

CONFIG = PRESETS["cpu"]


@pytest.mark.parametrize(
    ("layer", "seconds", "time", "columns"),
    [
        ("top", 4, (1, 2), [1]),
        ("top", 4, (0.9, 2.2), [0, 1, 2]),
        ("top", 4, (1.02, 1.04), [1]),
        ("top", 4, (-5, 99), [0, 1, 2, 3]),
        ("top", 1.5, None, [0, 1]),
        ("top", 4.1, None, [0, 1, 2, 3, 4]),
        ("top", 0.001, (0, 1), [0]),
        ("bottom", 4, (1, 2), [2, 3]),
    ],
)
def test_columns(layer, seconds, time, columns):
    assert np.flatnonzero(rectangle(CONFIG, layer, seconds, time, None).mask.all(axis=0)).tolist() == columns


def test_bands():
    assert np.flatnonzero(rectangle(CONFIG, "top", 4, None, (0, 177)).mask.all(axis=1)).tolist() == [0, 1, 2, 3, 4]
    assert np.flatnonzero(rectangle(CONFIG, "top", 4, None, (7500, 22_050)).mask.all(axis=1)).tolist() == [31]


spans = st.none() | st.tuples(*[st.floats() | st.floats(-1, 9000) | st.floats(0, 8)] * 2)


@given(st.sampled_from(["top", "bottom"]), st.floats(1e-4, 60), spans, spans)
def test_any_region_is_refused_or_selects_cells_within_the_sound(layer, seconds, time, freq):
    possible = all(
        span is None or (span[0] < span[1] and span[1] > 0 and span[0] < end)
        for span, end in ((time, seconds), (freq, 8000))
    )
    if not possible:
        with pytest.raises(InvalidArgument, match="0:"):
            rectangle(CONFIG, layer, seconds, time, freq)
        return
    columns = np.flatnonzero(rectangle(CONFIG, layer, seconds, time, freq).mask.any(axis=0))
    assert len(columns) and columns[-1] * CONFIG.column_seconds(layer) < seconds


@given(st.lists(st.booleans(), min_size=4, max_size=20))
def test_windows_cover_the_selection_and_no_more(selected):
    left = np.array(selected)
    for first, stop in windows(left.copy(), 4):
        assert 0 <= first < stop <= first + 4 <= len(left) and left[first:stop].any() and not left[:first].any()
        left[first:stop] = False
    assert not left.any()


def test_pitch_names():
    assert [parse_pitch(p) for p in ("C4", "c3", "F#3", "Bb2", " 61 ", np.int64(7), 60.0, "C-1")] == [
        60,
        48,
        54,
        46,
        61,
        7,
        60,
        0,
    ]
    assert all(parse_pitch(note_name(pitch)) == pitch for pitch in range(128))
    for bad in ("H2", "", 60.5, True, float("nan"), None):
        with pytest.raises(InvalidArgument, match="such as C4"):
            parse_pitch(bad)
