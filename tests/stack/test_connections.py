"""Connections that a proxy has dropped in silence."""

import time

import tonebrush

from ..proxies import forgetful_proxy


def test_a_call_succeeds_after_a_proxy_has_dropped_the_idle_connection(stack):
    with forgetful_proxy(stack.address) as (address, forget), tonebrush.connect(address, timeout=45) as client:
        sound = client.example("organ-C4")
        time.sleep(1)
        forget()
        sound.set_labels(pitch=61)
        assert sound.revision == 2
        time.sleep(1)
        forget()
        assert len(sound.audio().samples) == 64_000
