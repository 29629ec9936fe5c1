"""MP4's boxes, and the item list in which M4A files keep their tags and covers."""

import re
import struct
from collections.abc import Iterator, Sequence
from typing import NamedTuple

from ..file_bytes import Bytes, pieces
from .tags import Picture, Tags, media_type, usual_name

#: The item list is stored as a chunk with this home.
HOME = "MP4"
#: Items, by the names that Vorbis comments have for them. Any other tag is a free-form item.
_ITEMS = {
    "title": b"\xa9nam", "artist": b"\xa9ART", "album": b"\xa9alb", "albumartist": b"aART", "date": b"\xa9day",
    "comment": b"\xa9cmt", "genre": b"\xa9gen", "composer": b"\xa9wrt", "copyright": b"cprt", "lyrics": b"\xa9lyr",
    "grouping": b"\xa9grp", "description": b"desc", "synopsis": b"ldes", "show": b"tvsh", "keywords": b"keyw",
    "albumsort": b"soal", "artistsort": b"soar", "titlesort": b"sonm", "albumartistsort": b"soaa",
    "encodedby": b"\xa9enc", "encoder": b"\xa9too",
    "tracknumber": b"trkn", "discnumber": b"disk", "bpm": b"tmpo", "compilation": b"cpil",
}  # fmt: skip
_NAMES = {item: name for name, item in _ITEMS.items()}
_FREE_FORM, _COVER = b"----", b"covr"
_GENRE_NUMBER = b"gnre"  # FFmpeg reads it as the genre's name, which is stored instead
_COUNTS = {b"trkn": ">2xHH2x", b"disk": ">2xHH"}  # a number and a total, as in 3/12
_INTEGER_BYTES = {b"tmpo": 2, b"cpil": 1}
_IMPLICIT, _TEXT, _INTEGER = 0, 1, 21  # the types of an item's data
IMAGE_TYPES = {"image/jpeg": 13, "image/png": 14, "image/bmp": 27}
_VERSION_AND_FLAGS = bytes(4)
_HANDLER = bytes(8) + b"mdirappl" + bytes(9)
_MOST_BOXES = 2**16


class Box(NamedTuple):
    id: bytes
    data: bytes


def walk(data: Bytes, at: int = 0, stop: int | None = None) -> Iterator[tuple[bytes, int, int]]:
    """Yield each box's id, and the start and the stated stop of its data, which may lie past the end."""
    stop = len(data) if stop is None else min(stop, len(data))
    for _ in range(_MOST_BOXES):
        if at + 8 > stop:
            return
        size, id = struct.unpack(">I4s", data[at : at + 8])
        start = at + 8
        if size == 1:
            size = int.from_bytes(data[start : start + 8])
            start += 8
        at = at + size if size else stop
        if at < start:
            return
        yield id, start, at


def find(data: Bytes, *path: bytes) -> tuple[int, int] | None:
    """The start and stop of the data of the first box at the end of this path of ids."""
    start, stop = 0, len(data)
    for wanted in path:
        found = next((box for box in walk(data, start, stop) if box[0] == wanted), None)
        if found is None:
            return None
        _, start, stop = found
        if wanted == b"meta" and data[start : start + 4] == _VERSION_AND_FLAGS:
            start += 4
    return start, stop


def boxes(data: bytes) -> list[Box]:
    return [Box(id, data[start:stop]) for id, start, stop in walk(data)]


def serialise(found: Sequence[Box]) -> bytes:
    return b"".join(struct.pack(">I4s", 8 + len(data), id) + data for id, data in found)


def items(item_list: bytes) -> list[Box]:
    return [item for item in boxes(item_list) if item.id != _GENRE_NUMBER]


def _values(item: Box) -> list[tuple[int, bytes]]:
    """The type and the bytes of each of an item's values."""
    return [(int.from_bytes(data[:4]), data[8:]) for id, data in boxes(item.data) if id == b"data"]


def name_of(item: Box) -> str:
    if item.id == _FREE_FORM:
        return usual_name(dict(boxes(item.data)).get(b"name", b"")[4:].decode(errors="replace"))
    return _NAMES.get(item.id) or usual_name(item.id.decode("latin-1").removeprefix("©"))


def _text(item: Box) -> str:
    texts = []
    for kind, value in _values(item):
        if item.id in _COUNTS:
            number, total = int.from_bytes(value[2:4]), int.from_bytes(value[4:6])
            texts.append(f"{number}/{total}" if total else str(number))
        elif item.id in _INTEGER_BYTES:
            texts.append(str(int.from_bytes(value[:8])))
        elif kind == _TEXT:
            texts.append(value.decode(errors="replace"))
    return "; ".join(texts)


def to_tags(found: Sequence[Box]) -> Tags:
    result = Tags()
    for item in found:
        if item.id == _COVER:
            result.pictures += [Picture(image, media_type(image)) for _, image in _values(item)]
        elif (text := _text(item)) and not name_of(item).startswith("itun"):
            result.texts.setdefault(name_of(item), text)
    return result


def untranslatable(found: Sequence[Box]) -> list[str]:
    """Name what these items hold besides `Tags`."""
    return [f"iTunes' {name_of(item)}" for item in found if item.id != _COVER and not _text(item)]


def _value(kind: int, value: bytes) -> Box:
    return Box(b"data", struct.pack(">I4x", kind) + value)


def _text_item(name: str, text: str) -> Box:
    id = _ITEMS.get(name)
    count = re.fullmatch(r"([0-9]{1,4})(?:/([0-9]{1,4}))?", text)
    if id in _COUNTS and count:
        parts = [_value(_IMPLICIT, struct.pack(_COUNTS[id], int(count[1]), int(count[2] or 0)))]
    elif id in _INTEGER_BYTES and count and not count[2] and int(text) < 256 ** _INTEGER_BYTES[id]:
        parts = [_value(_INTEGER, int(text).to_bytes(_INTEGER_BYTES[id]))]
    elif id and id not in _COUNTS and id not in _INTEGER_BYTES:
        parts = [_value(_TEXT, text.encode(errors="replace"))]
    else:
        id = _FREE_FORM
        parts = [
            Box(b"mean", _VERSION_AND_FLAGS + b"com.apple.iTunes"),
            Box(b"name", _VERSION_AND_FLAGS + name.upper().encode()),
            _value(_TEXT, text.encode(errors="replace")),
        ]
    return Box(id, serialise(parts))


def with_tags(found: Sequence[Box], wanted: Tags) -> list[Box]:
    """Make the items state the texts and covers of `wanted`. The other items stay as they are."""
    stated = to_tags(found)
    new_texts = {name: text for name, text in wanted.texts.items() if stated.texts.get(name) != text}
    result = [item for item in found if item.id != _COVER and name_of(item) not in new_texts]
    result += [_text_item(name, text) for name, text in new_texts.items()]
    covers = []
    for picture in wanted.pictures:
        if kind := IMAGE_TYPES.get(media_type(picture.data)):
            covers.append(_value(kind, picture.data))
    return [*result, Box(_COVER, serialise(covers))] if covers else result


def with_items(file: Bytes, found: Sequence[Box]) -> Iterator[bytes]:
    """Put this item list in a newly encoded file. Its movie box is last, so no offset of the audio changes."""
    *_, (_, movie_start, movie_stop) = walk(file)
    movie = boxes(file[movie_start:movie_stop])
    user_data = [box for box in boxes(dict(movie).get(b"udta", b"")) if box.id != b"meta"]
    meta = serialise([Box(b"hdlr", _HANDLER), Box(b"ilst", serialise(found))])
    user_data.append(Box(b"meta", _VERSION_AND_FLAGS + meta))
    movie = [*(box for box in movie if box.id != b"udta"), Box(b"udta", serialise(user_data))]
    yield from pieces(file, 0, movie_start - 8)
    yield serialise([Box(b"moov", serialise(movie))])
