"""An instrument's samples one by one, and loop points that the caller gives."""

import io
import zipfile

import numpy as np
import pytest

from tonebrush import InvalidArgument
from tonebrush.audio.files import decode

from ..sounds import opened, played


def test_key_samples_are_the_export_s_files(studio):
    sound = opened(studio, np.stack([played(57, 4)] * 2, axis=1))  # each file is more than one chunk
    options = {"loop": True, "velocities": 2}
    archive = zipfile.ZipFile(io.BytesIO(b"".join(part.chunk for part in sound.instrument_zip(57, 58, **options))))
    samples = list(sound.key_samples(57, 58, **options))
    assert [(sample.pitch, sample.layer) for sample in samples] == [(57, 0), (57, 1), (58, 0), (58, 1)]
    assert [sample.chunk for sample in samples] == [archive.read(name) for name in archive.namelist()[:4]]


@pytest.mark.parametrize("points", [(0.5, 0.9), (0, 1.2), (1.1, 1.2)])
def test_a_given_loop_is_kept_and_seamless(studio, points):
    (sample,) = opened(studio, played(57, 1.2, vibrato=20, decay=1)).key_samples(60, 60, loop=points)
    loop, audio = (sample.loop.start_seconds, sample.loop.end_seconds), decode(sample.chunk).samples[:, 0]
    assert loop == pytest.approx(points, abs=0.025)
    start, stop = (round(48_000 * seconds) for seconds in loop)
    assert np.abs(audio[stop - 8 : stop] - audio[start - 8 : start]).max() < 0.02 * audio.std()


@pytest.mark.parametrize("points", [(0.9, 0.5), (0.5, 0.51), (0.5, 2), (-1, 0.5), (0, 0.3), (np.nan, 1)])
def test_a_loop_outside_the_note_is_refused(studio, points):
    with pytest.raises(InvalidArgument, match=r"which sounds from 0\.(29|30) to 1\.20 s"):
        list(opened(studio, played(57, 1.2, start=0.3)).key_samples(60, 60, loop=points))


def test_the_loop_that_the_session_keeps_is_found_and_exported(studio):
    sound = opened(studio, played(57, 1.2))
    sound.set_loop((0.3, 0.5))
    (sample,) = sound.key_samples(60, 60, loop=True)
    for loop in (sound.find_loop().loop, sample.loop):
        assert (loop.start_seconds, loop.end_seconds) == pytest.approx((0.3, 0.5), abs=0.003)
    assert not next(sound.key_samples(60, 60)).HasField("loop")


def test_loop_points_do_not_go_with_split(studio):
    with pytest.raises(InvalidArgument, match="with split"):
        list(opened(studio, played(57, 1)).instrument_zip(loop=(0.2, 0.8), split=True))
