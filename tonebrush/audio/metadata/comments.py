"""Vorbis comments, in which FLAC, Ogg Vorbis and Opus keep their tags and a loop."""

import base64
import contextlib
import re
import struct
from collections.abc import Callable, Sequence

from . import wav
from .chunks import Chunk, unpack
from .tags import Chapter, Picture, Tags, usual_name

#: A comment's name and its text.
Comment = tuple[str, str]
CHANNEL_MASK = "WAVEFORMATEXTENSIBLE_CHANNEL_MASK"
PICTURE = "METADATA_BLOCK_PICTURE"  # Ogg's comment for a cover, whose text is a FLAC block in base64
#: A chapter has a comment such as CHAPTER001=00:01:02.500, and may have CHAPTER001NAME and CHAPTER001URL.
_CHAPTER_KEY = re.compile(r"chapter([0-9]{1,4})([a-z]*)")
_CHAPTER_TIME = re.compile(r"([0-9]{1,2}):([0-9]{2}):([0-9]{2}(?:\.[0-9]+)?)")
_LOOP_KEYS = ("loopstart", "looplength", "loopend")
_ROOT_KEY = re.compile(r"(midi)?(root(note|key)|unitynote|basenote)")


def key_of(name: str) -> str:
    """Programs differ in case and in separators, as in LOOPSTART and Loop_Start."""
    return re.sub(r"[-_ ]", "", name.lower())


def is_root(name: str) -> bool:
    return bool(_ROOT_KEY.fullmatch(key_of(name)))


def whole_number(text: str, most_digits: int = 9) -> int | None:
    text = text.strip()
    return int(text) if text.isdecimal() and len(text) <= most_digits else None


def parse(data: bytes) -> list[Comment]:
    """Read a packed comment header, which starts with the encoder's name."""
    (encoder_bytes,) = unpack("<I", data)
    at = 4 + encoder_bytes
    (count,) = unpack("<I", data, at)
    at += 4
    comments = []
    for _ in range(count):
        (size,) = unpack("<I", data, at)
        (entry,) = unpack(f"{size}s", data, at + 4)
        name, _, text = entry.decode(errors="replace").partition("=")
        comments.append((name, text))
        at += 4 + size
    return comments


def serialise(comments: Sequence[Comment]) -> bytes:
    texts = [b"tonebrush", *(f"{name}={text}".encode() for name, text in comments)]
    encoder, *entries = (struct.pack("<I", len(text)) + text for text in texts)
    return encoder + struct.pack("<I", len(entries)) + b"".join(entries)


def comment_chunk(comments: Sequence[Comment]) -> Chunk:
    return Chunk(b"TAGS", serialise(comments), "FLAC")


def is_comment_chunk(chunk: Chunk) -> bool:
    return (chunk.home, chunk.id) == ("FLAC", b"TAGS")


def stored(chunks: Sequence[Chunk]) -> list[Comment]:
    return [comment for chunk in filter(is_comment_chunk, chunks) for comment in parse(chunk.data)]


def _chapters(comments: Sequence[Comment]) -> dict[str, Chapter]:
    """The chapters in order of time, by their numbers as the comments write them."""
    texts = {name.lower(): text for name, text in comments}
    chapters = {}
    for name, text in texts.items():
        key, time = _CHAPTER_KEY.fullmatch(name), _CHAPTER_TIME.fullmatch(text.strip())
        if key and time and not key[2]:
            seconds = 3600 * int(time[1]) + 60 * int(time[2]) + float(time[3])
            chapters[key[1]] = Chapter(round(1000 * seconds), texts.get(f"{name}name", ""))
    return dict(sorted(chapters.items(), key=lambda item: item[1]))


def _chapter_time(start_ms: int) -> str:
    minutes, milliseconds = divmod(start_ms, 60_000)
    return f"{minutes // 60:02}:{minutes % 60:02}:{milliseconds / 1000:06.3f}"


def chapter_comments(chapters: Sequence[Chapter]) -> list[Comment]:
    comments = []
    for number, chapter in enumerate(chapters):
        comments.append((f"CHAPTER{number:03}", _chapter_time(chapter.start_ms)))
        if chapter.title:
            comments.append((f"CHAPTER{number:03}NAME", chapter.title))
    return comments


def with_moved_chapters(comments: Sequence[Comment], move_ms: Callable[[int], int], length_ms: int) -> list[Comment]:
    """Move the chapters within a sound of a new length. Those that are cut off go."""
    starts = {number: move_ms(chapter.start_ms) for number, chapter in _chapters(comments).items()}
    stops = dict(zip(starts, [*list(starts.values())[1:], length_ms], strict=False))
    kept = []
    for name, text in comments:
        key = _CHAPTER_KEY.fullmatch(name.lower())
        if not key or key[1] not in starts:
            kept.append((name, text))
        elif starts[key[1]] < length_ms and stops[key[1]] > 0:
            kept.append((name, text if key[2] else _chapter_time(max(0, starts[key[1]]))))
    return kept


def picture_comment(picture: Picture) -> Comment:
    return PICTURE, base64.b64encode(picture.chunk().data).decode()


def to_tags(comments: Sequence[Comment]) -> Tags:
    """Read comments as tags, but for the root note, which `to_wav` translates."""
    result = Tags(chapters=list(_chapters(comments).values()))
    values: dict[str, list[str]] = {}
    for name, text in comments:
        chapter_key = _CHAPTER_KEY.fullmatch(name.lower())
        if name.upper() == PICTURE:
            with contextlib.suppress(ValueError):
                result.pictures.append(Picture.from_block(base64.b64decode(text)))
        elif not is_root(name) and not (chapter_key and chapter_key[2] in ("", "name")):
            values.setdefault(usual_name(name), []).append(text)
    if "description" in values and "comment" not in values:  # FFmpeg writes a comment under this name
        values["comment"] = values.pop("description")
    result.texts = {name: "; ".join(texts) for name, texts in values.items()}
    return result


def _loops(comments: Sequence[Comment], scale: float) -> list[wav.Loop]:
    by_key = {key_of(name): text for name, text in reversed(comments)}
    start, length, end = (whole_number(by_key.get(key, "")) for key in _LOOP_KEYS)
    stop = start + length if start is not None and length else end
    if start is None or stop is None:
        return []
    loop = wav.Loop(round(start * scale), round(stop * scale))
    return [loop] if loop.start < loop.stop else []


def _root(comments: Sequence[Comment]) -> int:
    numbers = (whole_number(text) for name, text in comments if is_root(name))
    return next((number for number in numbers if number and number < 128), wav.NO_ROOT)


def without_rewritten(comments: Sequence[Comment]) -> list[Comment]:
    """Leave out the comments that are written afresh each time, from the loop and the layout."""
    rewritten = (*_LOOP_KEYS, key_of(CHANNEL_MASK))
    return [(name, text) for name, text in comments if key_of(name) not in rewritten]


def to_wav(comments: Sequence[Comment], carried: Sequence[Chunk], rate: int, loop_rate: int) -> list[Chunk]:
    """Add what a file's comments state to the WAV chunks that it `carried` whole.

    The loop's comments count samples at `loop_rate` hertz, and the sound has `rate`.
    """
    result = list(carried)
    tags = {name.lower(): text for name, text in reversed(comments)}
    info = wav.find(result, b"LIST", b"INFO")
    if info and not tags.items() >= wav.tags(result).items():
        result.remove(info)  # a tag editor has changed the comments since INFO was written
    if not wav.find(result, b"LIST", b"INFO"):
        result += wav.tag_chunks(tags)
    sampler = wav.Sampler(_root(comments), loops=_loops(comments, rate / loop_rate))
    if not wav.find(result, b"smpl") and (sampler.root or sampler.loops):
        result.append(wav.sampler_chunk(sampler, rate))
    if others := without_rewritten(comments):
        result.append(comment_chunk(others))
    return result


def from_chunks(chunks: Sequence[Chunk], tags: Tags, loop_scale: float = 1.0) -> list[Comment]:
    """List the comments to write: the stored ones, the texts and chapters that they lack, and a loop.

    Only the first loop is written, and only if it runs forwards. Its points are multiplied by
    `loop_scale`, for a file whose rate is not the sound's.
    """
    comments = [(name, text) for name, text in stored(chunks) if name.upper() not in (CHANNEL_MASK, PICTURE)]
    present = to_tags(comments)
    comments += [(name.upper(), text) for name, text in tags.texts.items() if name not in present.texts]
    if not present.chapters:
        comments += chapter_comments(tags.chapters)
    loops = wav.loops(chunks)
    if loops and loops[0].kind == wav.FORWARD:
        start = round(loops[0].start * loop_scale)
        stop = round(loops[0].stop * loop_scale)
        comments += [("LOOPSTART", str(start)), ("LOOPLENGTH", str(stop - start))]
    return comments
