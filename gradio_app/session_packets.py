"""A session and its audio, as the packets that the editor's script receives."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from tonebrush import Sound
from tonebrush.client import Clip, Version

from .packets import Packet, as_json
from .plain import without_bulk
from .streams import audio_packets

ALL_TIME = (0, np.inf)


def session_packet(sound: Sound, **header: Any) -> bytes:
    """`downmix` has each channel's share of the left and of the right speaker."""
    shares = Clip(np.eye(sound.channels, dtype=np.float32), sound.rate).downmixed().samples.tolist()
    return Packet().close(session=as_json(without_bulk(sound.received)), downmix=shares, **header)


def _changed_audio(version: Version, message: Any, take: int | None = None) -> Iterator[bytes]:
    """`message` is a session's or a take's."""
    if message.HasField("changed"):
        start, stop = message.changed.start, message.changed.end
        wav = [message.changed_wav] if message.changed_wav else version.wav((start / version.rate, stop / version.rate))
        yield from audio_packets(wav, start, take)


def _takes_audio(sound: Sound) -> Iterator[bytes]:
    for index, take in enumerate(sound.received.takes):
        yield from _changed_audio(sound.take(take.id), take, index)


def _current_step(sound: Sound) -> Version:
    """It stays the same while its audio is read, though another client may edit the session."""
    return sound.at(sound.history[sound.position].id)


def whole_sound(sound: Sound) -> Iterator[bytes]:
    yield session_packet(sound)
    yield from audio_packets(_current_step(sound).wav(ALL_TIME), 0)
    yield from _takes_audio(sound)


def changed_sound(sound: Sound, with_audio: bool) -> Iterator[bytes]:
    yield session_packet(sound)
    if with_audio:
        yield from _changed_audio(_current_step(sound), sound.received)
        yield from _takes_audio(sound)
