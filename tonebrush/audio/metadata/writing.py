"""A sound and its metadata as a file of any format that can be written."""

import io
from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import soundfile

from ..channels import ChannelLayout, downmix, vorbis_sources
from ..clip import PEAK_CEILING, Clip, Depth, resample, wav_header
from . import aiff, comments, flac, id3, ogg, wav
from .chunks import Chunk, appended, packed
from .layout import stored_layout

#: The name of the format that each file suffix stands for.
FORMATS = {
    "": "WAV", ".wav": "WAV", ".wave": "WAV", ".flac": "FLAC", ".aif": "AIFF", ".aiff": "AIFF",
    ".mp3": "MP3", ".ogg": "Ogg", ".oga": "Ogg", ".opus": "Opus",
}  # fmt: skip
_MP3_RATES = (8000, 11_025, 12_000, 16_000, 22_050, 24_000, 32_000, 44_100, 48_000)
# Each lossy format has libsndfile's container and codec, and the rates that the codec takes.
_LOSSY: dict[str, tuple[str, str, Sequence[int]]] = {
    "MP3": ("MP3", "MPEG_LAYER_III", _MP3_RATES),
    "Ogg": ("OGG", "VORBIS", range(8000, 192_001)),
    "Opus": ("OGG", "OPUS", (8000, 12_000, 16_000, 24_000, 48_000)),
}
_COMPRESSION = 0.2  # of libsndfile's range, from the best quality to the smallest file
_BLOCK = 16_384  # the Vorbis encoder takes what it is given onto the stack


def wav_trailer(chunks: Sequence[Chunk]) -> bytes:
    """What follows a WAV file's samples."""
    return packed(chunk for chunk in chunks if chunk.home == "WAV")


def wav_ends(rate: int, channels: int, depth: Depth, frames: int, chunks: Sequence[Chunk]) -> tuple[bytes, bytes]:
    """Build the bytes before and after `frames` raw samples in a WAV file with this metadata."""
    trailer = wav_trailer(chunks)
    header = wav_header(rate, channels, depth, frames, len(trailer), stored_layout(chunks))
    data_bytes = int.from_bytes(header[-4:], "little")
    return header, bytes(data_bytes % 2) + trailer


def wav_with_chunks(file: bytes, chunks: Sequence[Chunk]) -> bytes:
    return appended(file, wav_trailer(chunks), "<")


def _wav(clip: Clip, chunks: Sequence[Chunk]) -> bytes:
    if not stored_layout(chunks):
        return wav_with_chunks(clip.encode("WAV"), chunks)
    frames, channels = clip.samples.shape
    header, trailer = wav_ends(clip.rate, channels, clip.depth, frames, chunks)
    return header + clip.raw() + trailer


def _tags(chunks: Sequence[Chunk]) -> dict[str, str]:
    """Collect the tags of INFO, and any that only an ID3 chunk has."""
    id3_chunk = wav.find(chunks, b"id3 ") or wav.find(chunks, b"ID3 ")
    id3_tags = id3.tags(id3_chunk.data) if id3_chunk else {}
    found = id3_tags | wav.tags(chunks)
    return {name: text for name, text in found.items() if text}


def _in_vorbis_order(samples: np.ndarray, layout: ChannelLayout | None, name: str, notices: list[str]) -> np.ndarray:
    """Reorder [frame, channel] audio for Ogg or Opus, and add any compromise to `notices`."""
    channels = samples.shape[1]
    sources = vorbis_sources(layout, channels) if layout else None
    if layout and sources is None:
        notices.append(f"{name} cannot state this channel layout, so players will take it for their usual one.")
    sources = sources or vorbis_sources(ChannelLayout.usual(channels), channels) or []
    if len(sources) > channels:
        notices.append(
            f"{name} has no layout of just these {channels} speakers, "
            f"so the file has {len(sources)} channels, and the added ones are silent."
        )
    silence = np.zeros(len(samples), samples.dtype)
    columns = [silence if source is None else samples[:, source] for source in sources]
    return np.stack(columns, axis=1)


def _compressed(samples: np.ndarray, rate: int, container: str, codec: str) -> bytes:
    file = io.BytesIO()
    with soundfile.SoundFile(
        file, "w", rate, samples.shape[1], codec, format=container, compression_level=_COMPRESSION
    ) as out:
        for start in range(0, len(samples), _BLOCK):
            out.write(samples[start : start + _BLOCK])
    return file.getvalue()


def _lossy(clip: Clip, chunks: Sequence[Chunk], name: str, notices: list[str]) -> bytes:
    """Encode an MP3, Ogg or Opus file, and add any compromise to `notices`.

    The tags are written here, because libsndfile puts UTF-8 into MP3's Latin-1 fields and knows no
    loop tags.
    """
    container, codec, rates = _LOSSY[name]
    layout = stored_layout(chunks)
    channels = clip.samples.shape[1]
    rate = min((rate for rate in rates if rate >= clip.rate), default=rates[-1])
    if rate != clip.rate:
        notices.append(f"{name} has no rate of {clip.rate} Hz, so the file has {rate} Hz.")
    if name == "MP3":
        if channels > 2:
            notices.append(f"MP3 has at most two channels, so the {channels} were mixed down.")
        samples = resample(downmix(clip.samples, layout), clip.rate, rate)
        return id3.tag(_tags(chunks)) + _compressed(samples, rate, container, codec)
    samples = resample(_in_vorbis_order(clip.samples, layout, name, notices), clip.rate, rate)
    loops = wav.loops(chunks)
    if loops and loops[0].kind != wav.FORWARD:
        notices.append(f"{name} can state only a forward loop, so the loop was left out. WAV and FLAC keep it.")
    elif len(loops) > 1:
        notices.append(f"{name} holds one loop, so only the first of the {len(loops)} was kept.")
    loop_rate = ogg.OPUS_RATE if name == "Opus" else rate
    written_comments = comments.from_chunks(chunks, _tags(chunks), loop_rate / clip.rate)
    header = comments.serialise(written_comments)
    return ogg.with_comment_header(_compressed(samples, rate, container, codec), header)


def encode(clip: Clip, chunks: Sequence[Chunk], name: str) -> tuple[bytes, list[str]]:
    """Encode a file in one of `FORMATS`, with a notice for each change needed to fit it."""
    notices = []
    peak = float(np.abs(clip.samples).max())
    if peak > 1 and name not in ("WAV", "AIFF"):
        clip = replace(clip, samples=clip.samples * (PEAK_CEILING / peak))
        notices.append(
            "The sound peaks above full scale, "
            f"so it was turned down by {20 * np.log10(peak / PEAK_CEILING):.1f} dB to fit {name}."
        )
    chunks = flac.with_aiff_blocks_translated(chunks)
    if name in _LOSSY:
        return _lossy(clip, chunks, name, notices), notices
    if name == "FLAC":
        if clip.depth in ("PCM_32", "FLOAT", "DOUBLE"):
            clip = replace(clip, depth="PCM_24")
        return flac.encode(clip, chunks, _tags(chunks)), notices
    if name == "AIFF":
        channels = clip.samples.shape[1]
        file = aiff.with_chunks(clip.encode("AIFF"), chunks, channels)
        return file, notices + aiff.notices(chunks, channels)
    return _wav(clip, chunks), notices
