"""What the page's script receives: two lengths, a JSON header, then binary parts that the header points into."""

import json
import struct
from typing import Any

from google.protobuf.json_format import MessageToDict
from google.protobuf.message import Message

from tonebrush import Sound
from tonebrush.client import Clip, Version

_SMEAR_SECONDS = 0.07  # how far a sample reaches in the spectrogram
_FINE_SECONDS = 12
_FRAME_SECONDS = (0.008, 0.016)  # of the picture, for sounds shorter and longer than that


def as_json(message: Message) -> dict[str, Any]:
    fields = MessageToDict(message, always_print_fields_with_no_presence=True)
    for part in (fields, *fields.get("takes", ())):
        part.pop("changedWav", None)  # audio travels in the binary parts
    return fields


class Packet:
    def __init__(self, frame_seconds: float = 0.032) -> None:
        """`frame_seconds` is the model's."""
        self._parts: list[bytes] = []
        self._frame_seconds = frame_seconds

    def add(self, data: bytes) -> list[int]:
        place = [sum(map(len, self._parts)), len(data)]
        self._parts.append(data)
        return place

    def patch(
        self, sound: Sound, version: Version, time: tuple[float, float] | None = None, audio: Clip | None = None
    ) -> dict[str, Any]:
        """The audio and picture of a stretch of a version, or of all of it."""
        samples = (audio or version.audio(time)).downmixed().samples  # for listening; downloads keep every channel
        around = time and (time[0] - _SMEAR_SECONDS, time[1] + _SMEAR_SECONDS)
        finer = self._frame_seconds / _FRAME_SECONDS[sound.seconds >= _FINE_SECONDS]
        picture = version.spectrogram(around, detail=min((1, 2, 4), key=lambda detail: abs(detail - finer)))
        return {
            "start": round(time[0] * sound.rate) if time else 0,
            "channels": [self.add(channel.astype("<f4").tobytes()) for channel in samples.T],
            "levels": self.add(picture.levels.tobytes()),
            "bins": len(picture.levels),
            "firstFrame": picture.first_frame,
            "frameSeconds": picture.frame_seconds,
            "rangeDb": picture.range_db,
        }

    def close(self, **header: Any) -> bytes:
        text = json.dumps(header).encode()
        return b"".join([struct.pack("<II", len(text), sum(map(len, self._parts))), text, *self._parts])
