"""Carrying tags, covers and chapters from the form in which they were opened to the one that is saved."""

import contextlib
from collections.abc import Callable, Sequence
from dataclasses import replace

from . import comments, flac, id3, mp4, wav
from .chunks import CHUNK_LIMIT, Broken, Chunk
from .tags import ENCODING_TAGS, Chapter, Picture, Tags, media_type

_MOST_CUES_AS_CHAPTERS = 255  # which ID3's table of contents can list
_CHUNK_NAMES = {"bext": "the broadcast data (bext)", "acid": "the tempo (acid)", "CUES": "the cue sheet"}
_TRANSLATED_WAV_CHUNKS = (b"smpl", b"inst", b"cue ", b"id3 ", b"ID3 ")
_ID3_FORMATS = ("MP3", "WAV", "AIFF")
_MOST_NAMED = 8


def is_id3(chunk: Chunk) -> bool:
    return chunk.id.lower() == b"id3 " and chunk.home in ("WAV", id3.HOME)


def id3_frames(chunks: Sequence[Chunk]) -> list[id3.Frame]:
    return next((id3.frames(chunk.data) for chunk in chunks if is_id3(chunk)), [])


def id3_frames_for_mp3(chunks: Sequence[Chunk]) -> list[id3.Frame]:
    """What iTunes put in the tag of a WAV or AIFF file, such as its gapless counts, would be untrue of an MP3."""
    if any(chunk.home == id3.HOME for chunk in chunks):
        return id3_frames(chunks)
    return id3_frames(without_tags(chunks, lambda name: name.startswith("itun") or name in ENCODING_TAGS))


def mp4_items(chunks: Sequence[Chunk]) -> list[mp4.Box]:
    return next((mp4.items(chunk.data) for chunk in chunks if chunk.home == mp4.HOME), [])


def _picture_blocks(chunks: Sequence[Chunk]) -> Tags:
    found = Tags()
    for chunk in chunks:
        if (chunk.home, chunk.id) == ("FLAC", b"PICT"):
            with contextlib.suppress(Broken):
                found.pictures.append(Picture.from_block(chunk.data))
    return found


def collect(chunks: Sequence[Chunk], with_rare_info: bool = True) -> Tags:
    """Gather the tags from all the places that hold them. Where two differ, a file's own kind of tag wins."""
    from_id3 = id3.to_tags(id3_frames(chunks))
    is_mp3 = any(chunk.home == id3.HOME for chunk in chunks)
    sources = [
        Tags() if is_mp3 else from_id3,
        Tags(wav.tags(chunks) | (wav.rare_tags(chunks) if with_rare_info else {})),
        from_id3 if is_mp3 else Tags(),
        mp4.to_tags(mp4_items(chunks)),
        comments.to_tags(comments.stored(chunks)),
        _picture_blocks(chunks),
    ]
    texts: dict[str, str] = {}
    pictures: dict[bytes, Picture] = {}
    chapters: list[Chapter] = []
    for source in sources:
        texts |= {name: text for name, text in source.texts.items() if text and name not in ENCODING_TAGS}
        pictures |= {picture.data: picture for picture in source.pictures}
        chapters = source.chapters or chapters
    return Tags(texts, list(pictures.values()), chapters)


def _cues_as_chapters(chunks: Sequence[Chunk], rate: int) -> list[Chapter]:
    cues = wav.cues(chunks)
    chapters = sorted(Chapter(round(1000 * cue.position / rate), cue.label) for cue in cues)
    return chapters if len(cues) <= _MOST_CUES_AS_CHAPTERS else []


def collect_with_cues(chunks: Sequence[Chunk], rate: int) -> Tags:
    """Gather the tags for a format that has no cues. They become chapters, unless the sound has its own."""
    found = collect(chunks)
    return replace(found, chapters=found.chapters or _cues_as_chapters(chunks, rate))


def with_id3_chunk(chunks: Sequence[Chunk], length_ms: int) -> list[Chunk]:
    """For WAV and AIFF, put what no WAV chunk yet states in an ID3 chunk."""
    wav_chunks = [chunk for chunk in chunks if chunk.home == "WAV"]
    wanted, stated = collect(chunks), collect(wav_chunks)
    has_texts = all(name in stated.texts for name in wanted.texts)
    has_pictures = len(wanted.pictures) == len(stated.pictures)
    has_frames = bool(id3_frames(wav_chunks)) or not id3.untranslatable(id3_frames(chunks))
    if has_texts and has_pictures and has_frames and wanted.chapters == stated.chapters:
        return list(chunks)
    tag = id3.serialise(id3.with_tags(id3_frames(chunks), wanted, length_ms))
    return [*(chunk for chunk in chunks if not is_id3(chunk)), Chunk(b"id3 ", tag)]


def without_large_id3_covers(chunks: Sequence[Chunk]) -> list[Chunk]:
    """FLAC carries an ID3 chunk whole. Its covers get blocks of their own, so large ones are not written twice."""
    large = [chunk for chunk in chunks if is_id3(chunk) and len(chunk.data) > CHUNK_LIMIT // 2]
    return [chunk for chunk in chunks if chunk not in large] + without_tags(large, lambda name: name == "apic")


def without_tags(chunks: Sequence[Chunk], is_unwanted: Callable[[str], bool]) -> list[Chunk]:
    """Remove tags by their names, from comments, ID3 tags and MP4's items alike."""

    def filtered(chunk: Chunk) -> bytes:
        if comments.is_comment_chunk(chunk):
            return comments.serialise([each for each in comments.parse(chunk.data) if not is_unwanted(each[0].lower())])
        if is_id3(chunk):
            return id3.serialise([frame for frame in id3.frames(chunk.data) if not is_unwanted(id3.name_of(frame))])
        if chunk.home == mp4.HOME:
            return mp4.serialise([item for item in mp4.items(chunk.data) if not is_unwanted(mp4.name_of(item))])
        return chunk.data

    return [replace(chunk, data=data) for chunk in chunks if (data := filtered(chunk)) or not chunk.data]


def _unheld_sampler_data(chunks: Sequence[Chunk], name: str, rate: int) -> list[str]:
    """Name the root note, loops and cues that a lossy format cannot hold."""
    has_comments = name in ("Ogg", "Opus")
    has_root_comment = has_comments and any(comments.is_root(key) for key, _ in comments.stored(chunks))
    names = []
    if wav.root_pitch(chunks) is not None and not has_root_comment:
        names.append("the root note")
    if wav.loops(chunks) and not has_comments:
        names.append("the loop")
    if wav.cues(chunks) and (collect(chunks).chapters or not _cues_as_chapters(chunks, rate)):
        names.append("the cues")
    return names


def _is_unheld(chunk: Chunk, homes: Sequence[str]) -> bool:
    """Whether a chunk that is never translated has no place in a format that holds those of these homes."""
    if chunk.home in homes or chunk.home not in ("WAV", "AIFF", "FLAC"):
        return False
    if chunk.home == "WAV":
        return chunk.id not in _TRANSLATED_WAV_CHUNKS and not chunk.data.startswith((b"INFO", b"adtl"))
    return chunk.id not in (b"TAGS", b"PICT") and chunk != flac.HAD_AIFF_BLOCKS


def left_out_notices(chunks: Sequence[Chunk], name: str, rate: int) -> list[str]:
    """A sentence that names the metadata for which the format `name` has no place, if there is any."""
    homes = [name]
    if name == "FLAC":
        homes.append("AIFF" if flac.HAD_AIFF_BLOCKS in chunks else "WAV")
    names = [] if name in ("WAV", "AIFF", "FLAC") else _unheld_sampler_data(chunks, name, rate)
    names += [_CHUNK_NAMES.get(chunk.name, chunk.name) for chunk in chunks if _is_unheld(chunk, homes)]
    if name not in _ID3_FORMATS:
        names += id3.untranslatable(id3_frames([chunk for chunk in chunks if chunk.home not in homes]))
    if name == "M4A":
        pictures = [picture for picture in collect(chunks).pictures if media_type(picture.data) not in mp4.IMAGE_TYPES]
        names += ["a cover that is not JPEG, PNG or BMP" for _ in pictures]
    else:
        names += mp4.untranslatable(mp4_items(chunks))
    names = list(dict.fromkeys(names))
    if not names:
        return []
    more = " and more" if len(names) > _MOST_NAMED else ""
    return [f"{name} has no place for some metadata, which was left out: {', '.join(names[:_MOST_NAMED])}{more}."]
