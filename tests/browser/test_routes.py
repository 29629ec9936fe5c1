"""The older routes, which other programs may call."""

import json
import struct

import numpy as np
import pytest

from tonebrush.audio.files import decode

from ..servers import http
from ..sounds import file_of, mono, tone


def post(stack, path, body):
    """The packet's header, and its binary parts as one."""
    is_file = isinstance(body, bytes)
    headers = {"X-Tonebrush": "1", "Content-Type": "application/octet-stream" if is_file else "application/json"}
    status, data = http(f"{stack.page}/editor-api/{path}", body if is_file else json.dumps(body).encode(), headers)
    assert status == 200, data
    length = struct.unpack_from("<I", data)[0]
    return json.loads(data[8 : 8 + length]), data[8 + length :]


def test_a_sound_comes_with_its_picture_or_plain(stack, remote):
    opened, _ = post(stack, "open?name=tone&model=studio", file_of(tone(50, 1)))
    assert opened["whole"] and opened["patch"]["bins"] and opened["session"]["codemaps"]["top"]["codes"]

    session = opened["session"]["id"]
    edited, parts = post(stack, "change/erase?plain=1", {"session": session, "arguments": {"time": [0.4, 0.5]}})
    patch, (start, length) = edited["patch"], edited["patch"]["channels"][0]
    expected = mono(remote.session(session))[patch["start"] :][: patch["frames"]]
    assert np.array_equal(np.frombuffer(parts[start : start + length], "<f4"), expected)
    assert edited["session"]["cells"]["columns"] > 0


def test_the_loop_the_file_and_the_instrument_come_as_they_did(stack):
    session = {"session": post(stack, "open?plain=1", file_of(tone(50, 1)))[0]["session"]["id"]}
    assert post(stack, "root", session)[0]["root"] == pytest.approx(50, abs=0.05)
    found, _ = post(stack, "loop", session)
    assert 0 < found["loop"][0] < found["loop"][1] < 1 and found["wav"]
    exported, parts = post(stack, "export", {**session, "arguments": {"lowest": 50, "highest": 50}})
    assert (exported["done"], exported["total"]) == (1, 1) and parts.startswith(b"PK")

    headers = {"X-Tonebrush": "1", "Content-Type": "application/json"}
    _, saved = http(f"{stack.page}/editor-api/wav", json.dumps(session).encode(), headers)
    assert np.array_equal(decode(saved).samples, decode(file_of(tone(50, 1))).samples)
