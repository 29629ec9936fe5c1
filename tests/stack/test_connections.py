"""Connections that a proxy has dropped in silence, and ports."""

import time
from concurrent.futures import ThreadPoolExecutor

from tonebrush.services.network import free_port

import tonebrush

from ..proxies import forgetful_proxy


def test_a_call_and_a_stream_succeed_after_a_proxy_has_dropped_the_idle_connection(stack):
    with forgetful_proxy(stack.address) as (address, forget), ThreadPoolExecutor(1) as pool:
        first, second = (tonebrush.connect(address, timeout=45).example("organ-C4") for _ in range(2))
        time.sleep(1)
        forget()
        reading = pool.submit(first.audio)
        second.set_labels(pitch=61)
        assert second.revision == 2 and len(reading.result().samples) == 64_000


def test_no_port_is_handed_out_twice():
    assert len({free_port() for _ in range(500)}) == 500
