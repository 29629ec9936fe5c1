"""The times in an iXML chunk. Numbers are replaced in place, so that no other byte changes."""

import re

from .wav import Move

#: The elements that hold the high and the low 32 bits of the first sample's time since midnight.
_TIMESTAMP = (b"TIMESTAMP_SAMPLES_SINCE_MIDNIGHT_HI", b"TIMESTAMP_SAMPLES_SINCE_MIDNIGHT_LO")
_TIME_REFERENCE = (b"BWF_TIME_REFERENCE_HIGH", b"BWF_TIME_REFERENCE_LOW")
_POSITION = (b"SYNC_POINT_HIGH", b"SYNC_POINT_LOW")
_DURATION = b"SYNC_POINT_EVENT_DURATION"
_OPENING, _CLOSING = b"<SYNC_POINT>", b"</SYNC_POINT>"


def _element(name: bytes) -> re.Pattern[bytes]:
    return re.compile(rb"(<%b>\s*)(\d{1,20})(?=\s*</)" % name)


def _number(xml: bytes, name: bytes) -> int | None:
    return int(found[2]) if (found := _element(name).search(xml)) else None


def _with_number(xml: bytes, name: bytes, number: int) -> bytes:
    return _element(name).sub(rb"\g<1>%d" % number, xml)


def _long_number(xml: bytes, names: tuple[bytes, bytes]) -> int | None:
    high, low = (_number(xml, name) for name in names)
    return None if low is None else (high or 0) * 2**32 + low


def _with_long_number(xml: bytes, names: tuple[bytes, bytes], number: int) -> bytes:
    high, low = divmod(number % 2**64, 2**32)
    return _with_number(_with_number(xml, names[0], high), names[1], low)


def _moved_sync_point(point: bytes, move: Move, frames: int) -> bytes | None:
    """Move a point that counts from the file's first sample. One that is cut off gives None."""
    position = _long_number(point, _POSITION)
    is_from_file_start = b">RELATIVE<" in point and b">GROUP_OFFSET<" not in point
    if position is None or position >= 2**32 or not is_from_file_start:
        return point
    duration = min(_number(point, _DURATION) or 0, 2**32)
    start, stop = move(position), move(position + duration)
    if start > frames or (start < 0 and stop <= 0):
        return None
    start, stop = max(start, 0), min(stop, frames)
    return _with_number(_with_long_number(point, _POSITION, start), _DURATION, stop - start)


def _moved_sync_points(xml: bytes, move: Move, frames: int) -> bytes:
    head, *pieces = xml.split(_OPENING)
    parts = [head]
    count = 0
    for piece in pieces:
        point, closing, after = piece.partition(_CLOSING)
        if not closing:
            return xml
        if (kept := _moved_sync_point(point, move, frames)) is not None:
            parts.append(_OPENING + kept + _CLOSING)
            count += 1
        parts.append(after)
    return _with_number(b"".join(parts), b"SYNC_POINT_COUNT", count) if pieces else xml


def moved(xml: bytes, move: Move, frames: int, rate: int) -> bytes:
    """The data of an iXML chunk, for a sound that now has `frames` samples at `rate` hertz."""
    samples_cut = -move(0)
    timestamp_rate = _number(xml, b"TIMESTAMP_SAMPLE_RATE") or rate
    timestamp_shift = round(samples_cut * timestamp_rate / rate)
    for names, shift in ((_TIMESTAMP, timestamp_shift), (_TIME_REFERENCE, samples_cut)):
        if (first_sample := _long_number(xml, names)) is not None:
            xml = _with_long_number(xml, names, first_sample + shift)
    return _moved_sync_points(xml, move, frames)


def at_new_rate(xml: bytes, rate: int, new_rate: int, frames: int) -> bytes:
    """The data of an iXML chunk, for a sound that was resampled and now has `frames` samples."""

    def scaled(samples: int) -> int:
        return round(samples * new_rate / rate)

    # A timestamp that states its own rate stays true as it is.
    has_timestamp_rate = bool(_number(xml, b"TIMESTAMP_SAMPLE_RATE"))
    for names in [_TIME_REFERENCE] if has_timestamp_rate else [_TIME_REFERENCE, _TIMESTAMP]:
        if (first_sample := _long_number(xml, names)) is not None:
            xml = _with_long_number(xml, names, scaled(first_sample))
    return _moved_sync_points(_with_number(xml, b"FILE_SAMPLE_RATE", new_rate), scaled, frames)
