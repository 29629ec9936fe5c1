"""The routes that give a sound in one packet, which other programs may call."""

import json
import struct

import numpy as np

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
