"""The text frames of ID3v2 tags, which start MP3 files and may be a chunk of WAV or AIFF."""

from collections.abc import Iterator, Mapping

#: Frames of version 2.4, by the names that `wav.TAGS` has for them.
_FRAMES = {
    "title": b"TIT2", "artist": b"TPE1", "copyright": b"TCOP", "comment": b"COMM", "date": b"TDRC",
    "album": b"TALB", "genre": b"TCON", "software": b"TSSE", "tracknumber": b"TRCK",
}  # fmt: skip
_NAMES = {frame: name for name, frame in _FRAMES.items()} | {b"TYER": "date"}
_ENCODINGS = ("latin-1", "utf-16", "utf-16-be", "utf-8")  # by the first byte of a frame
_HEADER_BYTES = 10  # of the tag, and of each frame
_UNSYNCHRONISED, _EXTENDED_HEADER = 0x80, 0x40


def _syncsafe(size: int) -> bytes:
    """Seven bits in each byte, so that no size looks like the start of an MPEG frame."""
    return bytes(size >> shift & 127 for shift in (21, 14, 7, 0))


def _from_syncsafe(data: bytes) -> int:
    return sum((byte & 127) << 7 * place for place, byte in enumerate(reversed(data)))


def tag(tags: Mapping[str, str]) -> bytes:
    """An ID3v2.4 tag in UTF-8, or nothing if there is no text."""
    frames = b""
    for name, frame in _FRAMES.items():
        if text := tags.get(name):
            language_and_description = b"XXX\0" if frame == b"COMM" else b""
            encoding = bytes([_ENCODINGS.index("utf-8")])
            data = encoding + language_and_description + text.encode(errors="replace")
            frames += frame + _syncsafe(len(data)) + bytes(2) + data
    return b"ID3\x04\0\0" + _syncsafe(len(frames)) + frames if frames else b""


def _frames(data: bytes) -> Iterator[tuple[bytes, bytes]]:
    """Yield each frame's id and data, unless it is compressed, encrypted or otherwise encoded."""
    if len(data) < _HEADER_BYTES or data[:4] not in (b"ID3\x03", b"ID3\x04"):
        return
    is_version_3 = data[3] == 3
    flags = data[5]
    read_size = int.from_bytes if is_version_3 else _from_syncsafe
    if is_version_3 and flags & _UNSYNCHRONISED:
        data = data.replace(b"\xff\0", b"\xff")
    at = _HEADER_BYTES
    if flags & _EXTENDED_HEADER:
        at += read_size(data[at : at + 4])
        if is_version_3:
            at += 4  # in this version, the size does not count its own bytes
    while at + _HEADER_BYTES <= len(data) and data[at]:
        start = at + _HEADER_BYTES
        size = read_size(data[at + 4 : at + 8])
        format_flags = data[start - 1]
        if not format_flags:
            yield data[at : at + 4], data[start : start + size]
        at = start + size


def tags(data: bytes) -> dict[str, str]:
    """The texts of an ID3v2.3 or 2.4 tag, by name. What cannot be read is left out."""
    found: dict[str, str] = {}
    for frame, content in _frames(data):
        if frame not in _NAMES or not content or content[0] >= len(_ENCODINGS):
            continue
        is_comment = frame == b"COMM"
        encoded = content[4:] if is_comment else content[1:]  # a comment names its language first
        decoded = encoded.decode(_ENCODINGS[content[0]], "replace")
        texts = decoded.replace("\ufeff", "").split("\0")
        if is_comment and texts.pop(0):
            continue  # a comment with a description is some program's own data
        found.setdefault(_NAMES[frame], "; ".join(filter(None, texts)))
    return found
