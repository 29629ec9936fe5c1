"""A sound and its metadata as a file of any format that can be written."""

import io
import struct
from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import soundfile

from ..clip import Clip, resample, wav_header
from . import aiff, flac, wav
from .chunks import Chunk, packed

#: By suffix.
FORMATS = {
    "": "WAV", ".wav": "WAV", ".wave": "WAV", ".flac": "FLAC", ".aif": "AIFF", ".aiff": "AIFF",
    ".mp3": "MP3", ".ogg": "Ogg", ".oga": "Ogg", ".opus": "Opus",
}  # fmt: skip
# libsndfile's container and codec, and the rates that the codec takes.
_LOSSY: dict[str, tuple[str, str, Sequence[int]]] = {
    "MP3": ("MP3", "MPEG_LAYER_III", (8000, 11_025, 12_000, 16_000, 22_050, 24_000, 32_000, 44_100, 48_000)),
    "Ogg": ("OGG", "VORBIS", range(8000, 192_001)),
    "Opus": ("OGG", "OPUS", (8000, 12_000, 16_000, 24_000, 48_000)),
}
_COMPRESSION = 0.2  # of libsndfile's range, from the best quality to the smallest file
_BLOCK = 16_384  # the Vorbis encoder takes what it is given onto the stack
_CEILING = 0.999


def wav_trailer(chunks: Sequence[Chunk]) -> bytes:
    """What follows a WAV file's samples."""
    return packed(chunk for chunk in chunks if chunk.home == "WAV")


def wav_with_chunks(file: bytes, chunks: Sequence[Chunk]) -> bytes:
    body = file[8:] + bytes(len(file) % 2) + wav_trailer(chunks)
    return b"RIFF" + struct.pack("<I", len(body)) + body


def _lossy(clip: Clip, tags: dict[str, str], name: str, notices: list[str]) -> bytes:
    (container, codec, rates), samples, file = _LOSSY[name], clip.samples, io.BytesIO()
    rate = min((rate for rate in rates if rate >= clip.rate), default=rates[-1])
    if rate != clip.rate:
        notices.append(f"{name} has no rate of {clip.rate} Hz, so the file has {rate} Hz.")
    if name == "MP3" and samples.shape[1] > 2:
        notices.append(f"MP3 has at most two channels, so the {samples.shape[1]} were mixed down.")
        samples = np.stack([samples[:, side::2].mean(axis=1) for side in (0, 1)], axis=1)
    samples = resample(samples, clip.rate, rate)
    with soundfile.SoundFile(
        file, "w", rate, samples.shape[1], codec, format=container, compression_level=_COMPRESSION
    ) as out:
        for tag, text in tags.items():
            if text:
                setattr(out, tag, text)
        for start in range(0, len(samples), _BLOCK):
            out.write(samples[start : start + _BLOCK])
    return file.getvalue()


def encode(clip: Clip, chunks: Sequence[Chunk], name: str) -> tuple[bytes, list[str]]:
    """A file of one of `FORMATS`, and a notice for each way in which the sound had to change to fit it."""
    notices, peak = [], float(np.abs(clip.samples).max())
    if peak > 1 and name not in ("WAV", "AIFF"):
        clip = replace(clip, samples=clip.samples * (_CEILING / peak))
        notices.append(
            "The sound peaks above full scale, "
            f"so it was turned down by {20 * np.log10(peak / _CEILING):.1f} dB to fit {name}."
        )
    if name in _LOSSY:
        return _lossy(clip, wav.tags(chunks), name, notices), notices
    if name == "FLAC":
        clip = replace(clip, depth="PCM_24") if clip.depth in ("PCM_32", "FLOAT", "DOUBLE") else clip
        file, (frames, channels) = clip.encode("FLAC"), clip.samples.shape
        return flac.with_chunks(
            file, chunks, wav_header(clip.rate, channels, clip.depth, frames)
        ) if chunks else file, notices
    return (aiff.with_chunks if name == "AIFF" else wav_with_chunks)(clip.encode(name), chunks), notices
