"""ID3v2 tags, which start MP3 files and may be a chunk of WAV or AIFF. Any version is read, and 2.4 is written."""

import re
import struct
from collections.abc import Callable, Iterator, Mapping, Sequence
from typing import NamedTuple

from ..file_bytes import Bytes
from .tags import Chapter, Picture, Tags, media_type, usual_name

#: An MP3's own tag is stored as a chunk with this home. That of a WAV or AIFF file is a WAV chunk.
HOME = "ID3"
#: Frames of version 2.4, by the names that Vorbis comments have for them.
_FRAMES = {
    "title": b"TIT2", "artist": b"TPE1", "copyright": b"TCOP", "comment": b"COMM", "date": b"TDRC",
    "album": b"TALB", "genre": b"TCON", "software": b"TSSE", "tracknumber": b"TRCK",
    "albumartist": b"TPE2", "performer": b"TPE3", "remixer": b"TPE4", "composer": b"TCOM", "lyricist": b"TEXT",
    "discnumber": b"TPOS", "bpm": b"TBPM", "initialkey": b"TKEY", "isrc": b"TSRC", "publisher": b"TPUB",
    "encodedby": b"TENC", "language": b"TLAN", "grouping": b"TIT1", "subtitle": b"TIT3", "mood": b"TMOO",
    "media": b"TMED", "compilation": b"TCMP", "originaldate": b"TDOR", "lyrics": b"USLT",
    "albumsort": b"TSOA", "artistsort": b"TSOP", "titlesort": b"TSOT", "albumartistsort": b"TSO2",
}  # fmt: skip
_NAMES = {frame: name for name, frame in _FRAMES.items()}
#: Ids of versions 2.2 and 2.3, with those that 2.4 has in their place.
_NEW_IDS = {
    b"TT1": b"TIT1", b"TT2": b"TIT2", b"TT3": b"TIT3", b"TP1": b"TPE1", b"TP2": b"TPE2", b"TP3": b"TPE3",
    b"TP4": b"TPE4", b"TAL": b"TALB", b"TCM": b"TCOM", b"TCO": b"TCON", b"TCR": b"TCOP", b"TRK": b"TRCK",
    b"TPA": b"TPOS", b"TYE": b"TDRC", b"TBP": b"TBPM", b"TKE": b"TKEY", b"TRC": b"TSRC", b"TPB": b"TPUB",
    b"TEN": b"TENC", b"TSS": b"TSSE", b"TLA": b"TLAN", b"TXT": b"TEXT", b"TCP": b"TCMP", b"TXX": b"TXXX",
    b"TSA": b"TSOA", b"TSP": b"TSOP", b"TST": b"TSOT", b"TS2": b"TSO2", b"COM": b"COMM", b"ULT": b"USLT",
    b"PIC": b"APIC", b"UFI": b"UFID", b"POP": b"POPM", b"WXX": b"WXXX", b"TYER": b"TDRC", b"TORY": b"TDOR",
}  # fmt: skip
_WITH_LANGUAGE = (b"COMM", b"USLT")  # their text follows a language and a description
_ENCODINGS = ("latin-1", "utf-16", "utf-16-be", "utf-8")  # by the first byte of a frame
_UTF_8 = bytes([_ENCODINGS.index("utf-8")])
_HEADER_BYTES = 10  # of the tag, of its footer, and of each frame from version 2.3 on
_UNSYNCHRONISED, _EXTENDED_HEADER, _FOOTER = 0x80, 0x40, 0x10  # the tag's flags
_FRAME_UNSYNCHRONISED, _FRAME_HAS_LENGTH = 0x02, 0x01  # a frame's flags in version 2.4
# A chapter holds its start and stop in milliseconds, and two byte offsets, which are unused if all their bits are set.
_CHAPTER_TIMES = struct.Struct(">II8s")
_NO_OFFSETS = b"\xff" * 8
_TOP_LEVEL_AND_ORDERED = 3  # the flags of a table of contents
_MOST_FRAMES = 4096


class Frame(NamedTuple):
    id: bytes
    data: bytes


def _syncsafe(size: int) -> bytes:
    """Seven bits in each byte, so that no size looks like the start of an MPEG frame."""
    return bytes(size >> shift & 127 for shift in (21, 14, 7, 0))


def _from_syncsafe(data: bytes) -> int:
    return sum((byte & 127) << 7 * place for place, byte in enumerate(reversed(data)))


def tag_size(data: Bytes, at: int = 0) -> int:
    """The number of bytes in the tag that starts at `at`, or 0 if none does."""
    header = data[at : at + _HEADER_BYTES]
    if not re.fullmatch(rb"ID3[\2-\4]..[\0-\x7f]{4}", header, re.DOTALL):
        return 0
    footer_bytes = _HEADER_BYTES if header[5] & _FOOTER else 0
    return _HEADER_BYTES + _from_syncsafe(header[6:]) + footer_bytes


def _resynchronised(data: bytes) -> bytes:
    return data.replace(b"\xff\0", b"\xff")


def _walk(data: bytes, version: int) -> Iterator[Frame]:
    """Yield packed frames under their ids of version 2.4, but for those that are compressed or encrypted."""
    id_bytes, header_bytes = (3, 6) if version == 2 else (4, _HEADER_BYTES)
    read_size = _from_syncsafe if version == 4 else int.from_bytes
    at = 0
    for _ in range(_MOST_FRAMES):
        header = data[at : at + header_bytes]
        id = header[:id_bytes]
        if len(header) < header_bytes or not id.isalnum():
            return
        start = at + header_bytes
        at = start + read_size(header[id_bytes : 2 * id_bytes])
        content = data[start:at]
        flags = 0 if version == 2 else header[-1]
        if version == 4:
            content = _resynchronised(content) if flags & _FRAME_UNSYNCHRONISED else content
            content = content[4:] if flags & _FRAME_HAS_LENGTH else content
            flags &= ~(_FRAME_UNSYNCHRONISED | _FRAME_HAS_LENGTH)
        if id == b"PIC":  # it has three letters in place of a media type
            content = content[:1] + b"image/" + content[1:4].lower() + b"\0" + content[4:]
        id = _NEW_IDS.get(id, id)
        if content and not flags and len(id) == 4:
            yield Frame(id, content)


def _packed(found: Sequence[Frame]) -> bytes:
    return b"".join(id + _syncsafe(len(data)) + bytes(2) + data for id, data in found)


def _inner_frames_start(frame: Frame) -> int:
    """Where the frames within a chapter or a table of contents start in its data."""
    after_id = frame.data.find(b"\0") + 1
    if frame.id == b"CHAP":
        return after_id + _CHAPTER_TIMES.size
    entries = int.from_bytes(frame.data[after_id + 1 : after_id + 2])
    return len(frame.data) - len(frame.data[after_id + 2 :].split(b"\0", entries)[-1])


def frames(data: bytes) -> list[Frame]:
    """The frames of a tag, as version 2.4 has them. What cannot be read is left out."""
    if not tag_size(data):
        return []
    version, flags = data[3], data[5]
    body = data[_HEADER_BYTES:]
    if version < 4 and flags & _UNSYNCHRONISED:
        body = _resynchronised(body)
    if flags & _EXTENDED_HEADER:  # only from version 2.4 on does its size count its own bytes
        body = body[_from_syncsafe(body[:4]) if version == 4 else 4 + int.from_bytes(body[:4]) :]
    found = []
    for frame in _walk(body, version):
        if frame.id in (b"CHAP", b"CTOC"):
            at = _inner_frames_start(frame)
            if at > len(frame.data) or b"\0" not in frame.data[: at - _CHAPTER_TIMES.size * (frame.id == b"CHAP")]:
                continue
            frame = Frame(frame.id, frame.data[:at] + _packed(list(_walk(frame.data[at:], version))))
        found.append(frame)
    return found


def serialise(found: Sequence[Frame]) -> bytes:
    """An ID3v2.4 tag, or nothing if there are no frames."""
    body = _packed(found)
    return b"ID3\x04\0\0" + _syncsafe(len(body)) + body if body else b""


def _named_text(frame: Frame) -> tuple[str, str] | None:
    """The name and the text of a frame that holds text."""
    has_language = frame.id in _WITH_LANGUAGE
    if not (has_language or frame.id.startswith(b"T")) or frame.data[0] >= len(_ENCODINGS):
        return None
    decoded = frame.data[4 if has_language else 1 :].decode(_ENCODINGS[frame.data[0]], "replace")
    texts = decoded.replace("\ufeff", "").split("\0")
    description = texts.pop(0) if has_language or frame.id == b"TXXX" else ""
    name = _NAMES.get(frame.id, frame.id.decode())
    if description and frame.id != b"USLT":
        name = description
    return usual_name(name), "; ".join(filter(None, texts))


def name_of(frame: Frame) -> str:
    """A frame's name as a tag, or else its id in lower case."""
    named = _named_text(frame)
    return named[0] if named else frame.id.decode().lower()


def _picture(data: bytes) -> Picture | None:
    stated_type, _, rest = data[1:].partition(b"\0")
    if data[0] >= len(_ENCODINGS) or not rest:
        return None
    encoding = _ENCODINGS[data[0]]
    terminated = rb"((?:..)*?)\0\0" if encoding.startswith("utf-16") else rb"(.*?)\0"
    if not (description := re.compile(terminated, re.DOTALL).match(rest, 1)):
        return None
    image = rest[description.end() :]
    text = description[1].decode(encoding, "replace")
    return Picture(image, media_type(image, stated_type.decode("latin-1")), rest[0], text)


def _chapter_span(frame: Frame) -> tuple[int, int]:
    start_ms, stop_ms, _ = _CHAPTER_TIMES.unpack_from(frame.data, _inner_frames_start(frame) - _CHAPTER_TIMES.size)
    return start_ms, stop_ms


def _inner_frames(frame: Frame) -> list[Frame]:
    return list(_walk(frame.data[_inner_frames_start(frame) :], version=4))


def _chapter(frame: Frame) -> Chapter:
    texts = dict(filter(None, map(_named_text, _inner_frames(frame))))
    start_ms, _ = _chapter_span(frame)
    return Chapter(start_ms, texts.get("title", ""))


def to_tags(found: Sequence[Frame]) -> Tags:
    result = Tags()
    for frame in found:
        if frame.id == b"APIC":
            result.pictures += filter(None, [_picture(frame.data)])
        elif frame.id == b"CHAP":
            result.chapters.append(_chapter(frame))
        elif named := _named_text(frame):
            name, text = named
            is_players_data = name.startswith("itun")
            is_genre_number = name == "genre" and re.fullmatch(r"\(?\d+\)?", text)
            if text and not is_players_data and not is_genre_number:
                result.texts.setdefault(name, text)
    result.chapters.sort()
    return result


def tags(data: bytes) -> dict[str, str]:
    """The texts of a tag, by name."""
    return to_tags(frames(data)).texts


def gapless_text(data: bytes) -> str:
    """The text of a tag's iTunSMPB frame, in which iTunes states the encoder's delay and the sound's length."""
    return dict(filter(None, map(_named_text, frames(data)))).get("itunsmpb", "")


def untranslatable(found: Sequence[Frame]) -> list[str]:
    """Name what these frames hold besides `Tags`."""
    names = []
    for frame in found:
        if frame.id == b"CHAP":
            names += ["the chapters' links and images" for inner in _inner_frames(frame) if not _named_text(inner)]
        elif frame.id not in (b"APIC", b"CTOC") and not _named_text(frame):
            names.append(f"ID3's {frame.id.decode()}")
    return names


def _text_frame(name: str, text: str) -> Frame:
    id = _FRAMES.get(name, b"TXXX")
    prefix = b"XXX\0" if id in _WITH_LANGUAGE else b""  # an unknown language, and no description
    if id == b"TXXX":
        prefix = name.upper().encode() + b"\0"
    return Frame(id, _UTF_8 + prefix + text.encode(errors="replace"))


def _picture_frame(picture: Picture) -> Frame:
    stated_type = picture.media_type.encode("latin-1", "replace") + b"\0"
    description = picture.description.encode() + b"\0"
    return Frame(b"APIC", _UTF_8 + stated_type + bytes([picture.kind % 256]) + description + picture.data)


def _chapter_frame(element: bytes, start_ms: int, stop_ms: int, inner: Sequence[Frame]) -> Frame:
    return Frame(b"CHAP", element + b"\0" + _CHAPTER_TIMES.pack(start_ms, stop_ms, _NO_OFFSETS) + _packed(inner))


def _with_chapters(found: Sequence[Frame], chapters: Sequence[Frame]) -> list[Frame]:
    """Replace the chapters, and list the new ones in a table of contents, which has room for 255."""
    elements = [frame.data.partition(b"\0")[0] + b"\0" for frame in chapters[:255]]
    table = Frame(b"CTOC", b"toc\0" + bytes([_TOP_LEVEL_AND_ORDERED, len(elements)]) + b"".join(elements))
    others = [frame for frame in found if frame.id not in (b"CHAP", b"CTOC")]
    return [*others, table, *chapters] if chapters else others


def with_tags(found: Sequence[Frame], wanted: Tags, length_ms: int) -> list[Frame]:
    """Make the frames state `wanted`. Those that already do, or that state something else, stay as they are."""
    stated = to_tags(found)
    new_texts = {name: text for name, text in wanted.texts.items() if stated.texts.get(name) != text}
    result = [frame for frame in found if name_of(frame) not in new_texts]
    ordered_names = [name for name in _FRAMES | new_texts if name in new_texts]
    result += [_text_frame(name, new_texts[name]) for name in ordered_names]
    stated_images = [picture.data for picture in stated.pictures]
    result += [_picture_frame(picture) for picture in wanted.pictures if picture.data not in stated_images]
    if wanted.chapters == stated.chapters:
        return result
    chapters = []
    for number, (chapter, stop_ms) in enumerate(wanted.chapter_spans(length_ms)):
        title = [_text_frame("title", chapter.title)] if chapter.title else []
        chapters.append(_chapter_frame(b"ch%d" % number, chapter.start_ms, stop_ms, title))
    return _with_chapters(result, chapters)


def tag(tags: Mapping[str, str]) -> bytes:
    """An ID3v2.4 tag in UTF-8, or nothing if there is no text."""
    texts = {name: text for name, text in tags.items() if text}
    return serialise(with_tags([], Tags(texts), length_ms=0))


def with_moved_chapters(data: bytes, move_ms: Callable[[int], int], length_ms: int) -> bytes:
    """Move a tag's chapters within a sound of a new length. Those that are cut off go."""
    found = frames(data)
    chapters = sorted((frame for frame in found if frame.id == b"CHAP"), key=_chapter_span)
    if not chapters:
        return data
    kept = []
    for frame in chapters:
        start_ms, stop_ms = map(move_ms, _chapter_span(frame))
        if start_ms < length_ms and (start_ms >= 0 or stop_ms > 0):
            element, _, _ = frame.data.partition(b"\0")
            start_ms = max(start_ms, 0)
            stop_ms = min(max(stop_ms, start_ms), length_ms)
            kept.append(_chapter_frame(element, start_ms, stop_ms, _inner_frames(frame)))
    return serialise(_with_chapters(found, kept))
