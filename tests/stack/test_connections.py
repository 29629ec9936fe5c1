"""Slow links, connections that a proxy has dropped in silence, and ports."""

import sys
import time
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from tonebrush.services.network import free_port

import tonebrush
from tonebrush.client import transport

from ..proxies import forgetful_proxy, slow_proxy
from ..servers import Stack
from ..sounds import file_of, tone

#: These tests divide every keepalive time and time limit by this, and multiply the link's speed by it.
SPEED_UP = 3
HURRIED_SERVER = f"""
import sys
from tonebrush.cli import main
from tonebrush.services import orchestrator, rpc

options = orchestrator._SERVER_OPTIONS
options[:] = [(name, value // {SPEED_UP} if name.endswith("_ms") else value) for name, value in options]
rpc.SLOWEST_BYTES_PER_SECOND *= {SPEED_UP}
sys.exit(main())
"""


def hurried(options):
    return {name: value // SPEED_UP if name.endswith("_ms") else value for name, value in dict(options).items()}


@pytest.fixture(scope="module")
def hurried_server(tmp_path_factory):
    flags = ["--in-process", "--no-ui", "--model", "classic", "--max-call-seconds", str(12 // SPEED_UP)]
    with Stack(tmp_path_factory.mktemp("hurried"), *flags, command=[sys.executable, "-c", HURRIED_SERVER]) as running:
        yield running


@pytest.fixture
def hurried_clients(monkeypatch):
    monkeypatch.setattr(transport, "CHANNEL_OPTIONS", list(hurried(transport.CHANNEL_OPTIONS).items()))
    monkeypatch.setattr(transport, "_SLOW_LINK_OPTIONS", hurried(transport._SLOW_LINK_OPTIONS))
    monkeypatch.setattr(transport, "SLOWEST_BYTES_PER_SECOND", transport.SLOWEST_BYTES_PER_SECOND * SPEED_UP)


@pytest.mark.usefixtures("hurried_clients")
def test_a_call_and_a_stream_succeed_after_a_proxy_has_dropped_the_idle_connection(hurried_server):
    with forgetful_proxy(hurried_server.address) as (address, forget), ThreadPoolExecutor(1) as pool:
        first, second = (tonebrush.connect(address, timeout=45 / SPEED_UP).example("organ-C4") for _ in range(2))
        time.sleep(1)  # lets the last packets pass; if some have not, the connection is dropped all the same
        forget()
        reading = pool.submit(first.audio)
        second.set_labels(pitch=61)
        assert second.revision == 2 and len(reading.result().samples) == 64_000


@pytest.mark.usefixtures("hurried_clients")
def test_an_upload_and_a_download_finish_at_one_megabit_a_second(hurried_server):
    """Each takes longer than either side's time limit, and longer than the wait before a ping and for its answer."""
    samples = np.tile(tone(57, 0.52, 192_000)[:, None], 8).astype(np.float32)
    file = file_of(samples, 192_000, "FLOAT")
    with slow_proxy(hurried_server.address, 1e6 * SPEED_UP) as address, ThreadPoolExecutor(1) as pool:
        direct = tonebrush.connect(hurried_server.address)
        uploader, downloader = (tonebrush.connect(address, timeout=24 / SPEED_UP) for _ in range(2))
        downloading = pool.submit(downloader.session(direct.open(file).id).audio)
        uploaded = uploader.open(file)
        for clip in (downloading.result(), direct.session(uploaded.id).audio()):
            np.testing.assert_array_equal(clip.samples, samples)


def test_a_download_from_which_nothing_arrives_runs_out_of_time(hurried_server):
    session_id = tonebrush.connect(hurried_server.address).example("organ-C4").id
    with forgetful_proxy(hurried_server.address) as (address, forget), tonebrush.connect(address, timeout=3) as client:
        sound = client.session(session_id)
        forget()
        with pytest.raises(tonebrush.DeadlineExceeded, match="sent nothing"):
            sound.audio()


def test_no_port_is_handed_out_twice():
    assert len({free_port() for _ in range(500)}) == 500
