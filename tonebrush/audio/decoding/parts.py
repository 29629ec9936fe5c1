"""Telling a file's format from its bytes, and splitting it into the files from which it was joined."""

from functools import partial

from ...errors import InvalidArgument
from ..file_bytes import Bytes, joined
from . import ffmpeg, flac, libsndfile, mpeg, ogg
from .bounds import Bounds
from .decoder import Part
from .frame_headers import after_tags

#: Of WAV in its four forms, AIFF, CAF, AU and Matroska.
_OTHER_SIGNATURES = (b"RIFF", b"RIFX", b"RF64", b"riff", b"FORM", b"caff", b".snd", b"\x1a\x45\xdf\xa3")


def _is_ableton_protected(data: Bytes) -> bool:
    """Whether this is an AIFC file whose COMM chunk names Ableton's compression type."""
    header = data[:4096]
    common_at = header.find(b"COMM")
    return header[8:12] == b"AIFC" and common_at > 0 and header[common_at + 26 : common_at + 30] == b"able"


def _is_mpeg(data: Bytes) -> bool:
    """Whether this is MP3 or raw AAC. FFmpeg is asked only about a file that may start with something else."""
    header = data[:8]
    if header.startswith(_OTHER_SIGNATURES) or header.endswith(b"ftyp"):
        return False
    if mpeg.starts_with_frames(data):
        return True
    try:
        with ffmpeg.open_container(data) as container:
            return container.format.name in ("mp3", "aac")
    except InvalidArgument:
        return False


def parts_of(data: Bytes, bounds: Bounds) -> list[Part]:
    if not len(data):
        raise InvalidArgument("the file is empty")
    if _is_ableton_protected(data):
        raise InvalidArgument(
            "the file is in Ableton's proprietary, protected format, which only Live can play; "
            "export the sound from Live as WAV"
        )
    first_after_tags = after_tags(data)
    if data[first_after_tags : first_after_tags + 4] == b"fLaC":
        return flac.parts(joined((data, first_after_tags, len(data))), bounds)
    found = []
    if data[:4] == b"OggS":
        found = ogg.parts(data, bounds)
    elif _is_mpeg(data):
        found = mpeg.parts(data, bounds)
    return found or [[partial(libsndfile.decode, data, bounds), partial(ffmpeg.decode, data, bounds)]]
