"""The tags, covers and chapters that FFmpeg finds, for what has no parser here, such as Matroska and ID3v1."""

from typing import TYPE_CHECKING

from ...errors import InvalidArgument
from ..decoding.ffmpeg import default_track, open_container
from ..file_bytes import Bytes
from .chunks import text_of
from .tags import Chapter, Picture, Tags, media_type, usual_name

if TYPE_CHECKING:
    from av.container import InputContainer

_MOST_CHAPTERS = 1000  # which Vorbis comments can number


def _repaired(text: str) -> str:
    """FFmpeg passes on the Latin-1 of an ID3v1 tag as it is, so each text is decoded again."""
    return text_of(text.encode(errors="surrogateescape"))


def _texts(container: "InputContainer") -> dict[str, str]:
    """A track's own tags come second to the file's, and its language is no tag."""
    of_track = {name: text for name, text in default_track(container).metadata.items() if name != "language"}
    return {usual_name(name): _repaired(text) for name, text in (of_track | container.metadata).items()}


def _pictures(container: "InputContainer") -> list[Picture]:
    """The covers are the first packets that a demuxer gives."""
    import av
    from av.stream import Disposition

    streams = [stream for stream in container.streams.video if stream.disposition & Disposition.attached_pic]
    try:
        images = [bytes(packet) for _, packet in zip(streams, container.demux(*streams), strict=False)]
    except (av.FFmpegError, OSError, ValueError):
        return []
    return [Picture(image, media_type(image)) for image in images if image]


def _chapters(container: "InputContainer") -> list[Chapter]:
    chapters = []
    for chapter in container.chapters()[:_MOST_CHAPTERS]:
        texts = {name.lower(): text for name, text in chapter["metadata"].items()}
        start_ms = round(1000 * chapter["start"] * (chapter["time_base"] or 0))
        chapters.append(Chapter(max(0, start_ms), _repaired(texts.get("title", ""))))
    return sorted(chapters)


def read_tags(data: Bytes) -> Tags:
    try:
        with open_container(data, metadata_errors="surrogateescape") as container:
            return Tags(_texts(container), _pictures(container), _chapters(container))
    except InvalidArgument:
        return Tags()


def text_tags(data: Bytes) -> dict[str, str]:
    """The title, artist and the like of a file that opens, by names in lower case."""
    return read_tags(data).texts
