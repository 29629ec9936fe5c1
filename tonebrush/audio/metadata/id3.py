"""The text frames of ID3v2 tags, which MP3 files start with and which WAV and AIFF files may hold in a chunk."""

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
            data = bytes([_ENCODINGS.index("utf-8")]) + language_and_description + text.encode(errors="replace")
            frames += frame + _syncsafe(len(data)) + bytes(2) + data
    return b"ID3\x04\0\0" + _syncsafe(len(frames)) + frames if frames else b""


def _frames(data: bytes) -> Iterator[tuple[bytes, bytes]]:
    """Each frame's id and data. Frames that are compressed, encrypted or otherwise transformed are left out."""
    if len(data) < _HEADER_BYTES or data[:4] not in (b"ID3\x03", b"ID3\x04"):
        return
    is_older, flags, at = data[3] == 3, data[5], _HEADER_BYTES
    read_size = int.from_bytes if is_older else _from_syncsafe
    if is_older and flags & _UNSYNCHRONISED:
        data = data.replace(b"\xff\0", b"\xff")
    if flags & _EXTENDED_HEADER:
        at += read_size(data[at : at + 4]) + 4 * is_older
    while at + _HEADER_BYTES <= len(data) and data[at]:
        start, size = at + _HEADER_BYTES, read_size(data[at + 4 : at + 8])
        if not data[start - 1]:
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
        texts = encoded.decode(_ENCODINGS[content[0]], "replace").replace("\ufeff", "").split("\0")
        if is_comment and texts.pop(0):
            continue  # a comment with a description is some program's own data
        found.setdefault(_NAMES[frame], "; ".join(filter(None, texts)))
    return found
