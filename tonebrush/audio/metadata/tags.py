"""Text tags, covers and chapters, in the form through which they pass from one format to another."""

import re
import struct
from dataclasses import dataclass, field
from typing import NamedTuple

from .chunks import Chunk, unpack

FRONT_COVER = 3  # a picture type of ID3 and FLAC
#: Names that programs also use for a tag, with its usual name as a Vorbis comment.
_USUAL_NAMES = {
    "album artist": "albumartist", "album_artist": "albumartist", "track": "tracknumber", "disc": "discnumber",
    "encoded_by": "encodedby", "encoded-by": "encodedby", "uslt": "lyrics", "unsyncedlyrics": "lyrics",
}  # fmt: skip
#: Tags that say how one file was encoded, and would be untrue of another.
ENCODING_TAGS = {
    "encoder", "encoder_options", "encoding params", "itunsmpb", "itunes_cddb_ids", "major_brand", "minor_version",
    "compatible_brands", "handler_name", "vendor_id", "duration", "creation_time", "tlen", "tsiz", "tflt",
}  # fmt: skip
_IMAGE_SIGNATURES = {b"\xff\xd8": "image/jpeg", b"\x89PNG": "image/png", b"GIF8": "image/gif", b"BM": "image/bmp"}


def usual_name(name: str) -> str:
    """A tag's name in lower case, with only the characters that a Vorbis comment's name may have."""
    name = re.sub(r"[^ -<>-}]", "_", name.lower())
    return _USUAL_NAMES.get(name, name)


def is_loudness_tag(name: str) -> bool:
    """Whether a tag tells players how loud the sound is, so that a change of gain makes it wrong."""
    return name.startswith(("replaygain_", "r128_", "mp3gain_", "itunnorm", "rva2", "rvad"))


def media_type(image: bytes, stated: str = "image/") -> str:
    """Tell an image's type by its first bytes, since tags often state it wrongly or not at all."""
    return next((name for start, name in _IMAGE_SIGNATURES.items() if image.startswith(start)), stated)


class Picture(NamedTuple):
    data: bytes
    media_type: str
    kind: int = FRONT_COVER
    description: str = ""

    @classmethod
    def from_block(cls, block: bytes) -> "Picture":
        """Read a FLAC picture block, which is also the form in which Ogg and a session hold a cover."""
        kind, type_size = unpack(">II", block)
        stated_type, description_size = unpack(f">{type_size}sI", block, 8)
        description, data_size = unpack(f">{description_size}s16xI", block, 12 + type_size)
        (data,) = unpack(f"{data_size}s", block, 32 + type_size + description_size)
        return cls(data, stated_type.decode("latin-1"), kind, description.decode(errors="replace"))

    def chunk(self) -> Chunk:
        """The picture as a FLAC block. Its size in pixels and its colours are left as unknown."""
        fields = (self.media_type.encode("latin-1", "replace"), self.description.encode(), self.data)
        stated_type, description, data = (struct.pack(">I", len(each)) + each for each in fields)
        return Chunk(b"PICT", struct.pack(">I", self.kind) + stated_type + description + bytes(16) + data, "FLAC")


class Chapter(NamedTuple):
    """It lasts until the next one starts."""

    start_ms: int
    title: str = ""


@dataclass
class Tags:
    texts: dict[str, str] = field(default_factory=dict)  # by `usual_name`; several values are joined by "; "
    pictures: list[Picture] = field(default_factory=list)
    chapters: list[Chapter] = field(default_factory=list)

    def chapter_spans(self, length_ms: int) -> list[tuple[Chapter, int]]:
        """Each chapter that starts within a sound of this length, and the millisecond at which it stops."""
        chapters = [chapter for chapter in self.chapters if chapter.start_ms < length_ms]
        stops = [chapter.start_ms for chapter in chapters[1:]] + [length_ms]
        return list(zip(chapters, stops, strict=False))
