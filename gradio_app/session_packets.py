"""A session and its audio, as the packets that the editor's script receives."""

import re
import zlib
from collections.abc import Iterator
from typing import Any

import numpy as np
from fastapi import Response

from tonebrush import Sound
from tonebrush.client import Clip, Version

from .calls import binary
from .packets import Packet, as_json
from .plain import without_bulk
from .streams import END, audio_packets

ALL_TIME = (0, np.inf)
# The server joins all of a step's notices. These sentences tell only how the sound's pitch was labelled.
_LABEL_NOTICE = re.compile(r"[A-Z][^.]* is labelled [^.]*\.( It can be repaired [^.]*\.)?")


def split_notice(notice: str) -> tuple[str, str]:
    """What in a notice calls for an alert, such as damage to the file, and what is about the pitch label."""
    label = _LABEL_NOTICE.search(notice)
    if not label:
        return notice, ""
    return " ".join(notice.replace(label[0], "").split()), label[0]


def dismissals_checksum(sound: Sound) -> int:
    """The page needs only to know when the dismissed flaws change, and there may be thousands."""
    return zlib.crc32(b"".join(flaw.SerializeToString() for flaw in sound.received.dismissed_flaws))


def answer(packet: Packet, **header: Any) -> Response:
    """An answer that is one packet."""
    return binary(packet.close(**header) + END)


def session_packet(sound: Sound, **header: Any) -> bytes:
    """`downmix` has each channel's share of the left and of the right speaker."""
    shares = Clip(np.eye(sound.channels, dtype=np.float32), sound.rate).downmixed().samples.tolist()
    message = without_bulk(sound.received)
    message.ClearField("dismissed_flaws")
    alert, label_notice = split_notice(sound.received.notice)
    session = as_json(message) | {
        "notice": alert,
        "labelNotice": label_notice,
        "dismissals": dismissals_checksum(sound),
    }
    return Packet().close(session=session, downmix=shares, **header)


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
