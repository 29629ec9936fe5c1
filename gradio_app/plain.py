"""Packets for a client that draws its own pictures: audio, and the codemaps' labels, as binary parts."""

from typing import Any, cast

import numpy as np
from google.protobuf.message import Message

from tonebrush import Edit, Sound
from tonebrush.client import Clip

from .packets import Packet, as_json


def audio_part(packet: Packet, clip: Clip, start: float = 0.0) -> dict[str, Any]:
    channels = [packet.add(channel.astype("<f4").tobytes()) for channel in clip.downmixed().samples.T]
    return {"start": round(start * clip.rate), "frames": len(clip.samples), "channels": channels}


def without_bulk(session: Any) -> Message:
    """A session's message with no audio and no codemaps. Writing those as JSON would take longer than an edit."""
    state = type(session)()
    state.CopyFrom(session)
    for part in (state, *state.takes):
        part.ClearField("changed_wav")
    state.ClearField("codemaps")
    return cast(Message, state)


def cells_part(packet: Packet, codemaps: Any) -> dict[str, Any]:
    """The bottom map's labels, and the pitch curve."""
    cells = codemaps.bottom
    labels = {
        name: packet.add(np.array(getattr(cells, name), np.uint8).tobytes()) for name in ("instruments", "pitches")
    }
    cents = packet.add(np.array(codemaps.contour.cents, "<f4").tobytes())
    return {"bands": cells.bands, "columns": cells.columns, "cents": cents, **labels}


def _session(packet: Packet, sound: Sound) -> dict[str, Any]:
    return {**as_json(without_bulk(sound.summary)), "cells": cells_part(packet, sound.summary.codemaps)}


def plain_state(sound: Sound, edit: Edit | None) -> bytes:
    """The session with all of its audio, or after an edit only what changed."""
    packet, patch = Packet(), None
    if not edit:
        patch = audio_part(packet, sound.audio())
    elif edit.changed and edit.audio:
        patch = audio_part(packet, edit.audio, edit.changed[0])
    takes = [take.changed and audio_part(packet, take.changed_audio(), take.changed[0]) for take in sound.takes]
    return packet.close(session=_session(packet, sound), patch=patch, takes=takes, seed=edit and edit.seed)
