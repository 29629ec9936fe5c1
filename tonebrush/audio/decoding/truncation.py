"""Telling from the sizes in a container whether the end of the file is missing.

Plain WAV and AIFF are checked where their chunks are read, and MP3, AAC, Ogg and FLAC where they are decoded.
"""

from ..file_bytes import Bytes
from ..metadata import mp4

_MOST_CHUNKS = 1024
_MATROSKA_SIGNATURE, _MATROSKA_SEGMENT = b"\x1a\x45\xdf\xa3", b"\x18\x53\x80\x67"
_UNKNOWN_SIZES = (2**31 - 1, 2**32 - 1, 2**63 - 1, 2**64 - 1)  # as a program that streams leaves them


def _stop_after(start: int, size: int) -> int:
    return 0 if size in _UNKNOWN_SIZES else start + size


def _caf_stop(data: Bytes) -> int:
    at = 8
    for _ in range(_MOST_CHUNKS):
        header = data[at : at + 12]
        at = _stop_after(at + 12, int.from_bytes(header[4:]))
        if header.startswith(b"data") or not 0 < at < len(data):
            break
    return at


def _matroska_stop(header: bytes) -> int:
    """The size of a segment starts with as many zero bits as it has further bytes, and is all ones if unknown."""
    size_at = header.find(_MATROSKA_SEGMENT) + len(_MATROSKA_SEGMENT)
    if not len(_MATROSKA_SEGMENT) <= size_at < len(header):
        return 0
    size_bytes = 9 - header[size_at].bit_length()
    all_ones = 2 ** (7 * size_bytes) - 1
    size = int.from_bytes(header[size_at : size_at + size_bytes]) & all_ones
    return 0 if size == all_ones else size_at + size_bytes + size


def _stated_stop(data: Bytes) -> int:
    header = data[:128]
    if header[4:8] == b"ftyp":
        return max((stop for id, _, stop in mp4.walk(data) if id in (b"mdat", b"moof")), default=0)
    match header[:4]:
        case b"caff":
            return _caf_stop(data)
        case b"riff":  # Wave64
            return _stop_after(0, int.from_bytes(header[16:24], "little"))
        case b"RIFX":
            return _stop_after(0, int.from_bytes(header[4:8]))
        case b".snd":
            return _stop_after(int.from_bytes(header[4:8]), int.from_bytes(header[8:12]))
    return _matroska_stop(header) if header.startswith(_MATROSKA_SIGNATURE) else 0


def is_cut_short(data: Bytes) -> bool:
    return _stated_stop(data) > len(data)
