"""Slow links, connections that a proxy has dropped in silence, and ports."""

import time
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from tonebrush.services.network import free_port

import tonebrush

from ..proxies import forgetful_proxy, slow_proxy
from ..servers import Stack
from ..sounds import file_of, tone


def test_a_call_and_a_stream_succeed_after_a_proxy_has_dropped_the_idle_connection(stack):
    with forgetful_proxy(stack.address) as (address, forget), ThreadPoolExecutor(1) as pool:
        first, second = (tonebrush.connect(address, timeout=45).example("organ-C4") for _ in range(2))
        time.sleep(1)  # lets the last packets pass; if some have not, the connection is dropped all the same
        forget()
        reading = pool.submit(first.audio)
        second.set_labels(pitch=61)
        assert second.revision == 2 and len(reading.result().samples) == 64_000


def test_an_upload_and_a_download_finish_at_one_megabit_a_second(tmp_path):
    """Each takes 26 s: more than either side's time limit, and more than the wait before a ping and for its answer."""
    samples = np.tile(tone(57, 0.52, 192_000)[:, None], 8).astype(np.float32)
    file = file_of(samples, 192_000, "FLOAT")
    with (
        Stack(tmp_path, "--in-process", "--no-ui", "--model", "classic", "--max-call-seconds", "12") as stack,
        slow_proxy(stack.address, 1e6) as address,
        ThreadPoolExecutor(1) as pool,
    ):
        direct = tonebrush.connect(stack.address)
        uploader, downloader = (tonebrush.connect(address, timeout=24) for _ in range(2))
        downloading = pool.submit(downloader.session(direct.open(file).id).audio)
        uploaded = uploader.open(file)
        for clip in (downloading.result(), direct.session(uploaded.id).audio()):
            np.testing.assert_array_equal(clip.samples, samples)


def test_a_download_from_which_nothing_arrives_runs_out_of_time(stack, remote):
    with forgetful_proxy(stack.address) as (address, forget), tonebrush.connect(address, timeout=3) as impatient:
        sound = impatient.session(remote.example("organ-C4").id)
        forget()
        with pytest.raises(tonebrush.DeadlineExceeded, match="sent nothing"):
            sound.audio()


def test_no_port_is_handed_out_twice():
    assert len({free_port() for _ in range(500)}) == 500
