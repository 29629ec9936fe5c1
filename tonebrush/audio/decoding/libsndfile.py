"""Decoding intact files with libsndfile, which is quick, but stops at damage or passes over it."""

from collections.abc import Iterator

import soundfile

from ..blocks import BLOCK_FRAMES
from ..channels import ChannelLayout, from_vorbis_order, to_wav_order
from ..clip import Clip, Depth, exact_dtype
from ..file_bytes import Bytes, as_file
from . import ffmpeg
from .bounds import Bounds
from .decoder import Findings, Unreliable
from .truncation import is_cut_short

_DEPTHS: dict[str, Depth] = {
    "PCM_S8": "PCM_U8", "PCM_U8": "PCM_U8", "PCM_16": "PCM_16", "PCM_24": "PCM_24",
    "PCM_32": "PCM_32", "DOUBLE": "DOUBLE",
    "ULAW": "PCM_16", "ALAW": "PCM_16", "IMA_ADPCM": "PCM_16", "MS_ADPCM": "PCM_16",
    "ALAC_16": "PCM_16", "ALAC_20": "PCM_24", "ALAC_24": "PCM_24", "ALAC_32": "PCM_32",
}  # fmt: skip
_UNKNOWN_LENGTH = 2**62  # or more frames, for a streamed file
_ROUNDING_SECONDS = 0.002  # by which an Ogg file's stated length may be off; the shortest packets are longer


class _SequentialFile(soundfile.SoundFile):
    def seekable(self) -> bool:
        """soundfile seeks after each read of a seekable file, and that disturbs the lossy decoders."""
        return False


def _has_vorbis_order(ogg: Bytes) -> bool:
    """Whether this is Vorbis, or Opus of mapping family 1. Other families name no speakers."""
    first_page = ogg[:128]
    opus_header = first_page.find(b"OpusHead", 0, 64)
    return opus_header < 0 or first_page[opus_header + 18] == 1


def _read(file: soundfile.SoundFile, data: Bytes, frames: int, block_frames: int, findings: Findings) -> Iterator[Clip]:
    depth = _DEPTHS.get(file.subtype, "FLOAT")
    is_surround = file.channels > 2
    speakers = ffmpeg.stated_speakers(data) if is_surround and file.format in ("AIFF", "CAF", "W64") else []
    while frames > 0 and len(samples := file.read(min(frames, block_frames), exact_dtype(depth), always_2d=True)):
        frames -= len(samples)
        if not is_surround or file.format != "OGG":
            samples, findings.layout = to_wav_order(samples, speakers)
        elif _has_vorbis_order(data):
            samples, findings.layout = from_vorbis_order(samples)
        else:
            findings.layout = ChannelLayout()
        yield Clip(samples, file.samplerate, depth)


def decode(data: Bytes, bounds: Bounds, findings: Findings, expected: range | None = None) -> Iterator[Clip]:
    """Decode a file, or raise `Unreliable` if any of it does not come out.

    libsndfile only guesses the length of some MP3s, so for those the caller gives the `expected` number of frames.
    """
    try:
        with _SequentialFile(as_file(data)) as file:
            # libsndfile leaves the channels of surround ALAC in the codec's own order.
            if not 0 < file.frames < _UNKNOWN_LENGTH or (file.subtype.startswith("ALAC") and file.channels > 2):
                raise Unreliable
            if expected is None:
                may_fall_short = file.format in ("OGG", "FLAC", "CAF")
                least = file.frames - round(_ROUNDING_SECONDS * file.samplerate) * (file.format == "OGG")
                expected = range(least if may_fall_short else 0, file.frames + 1)
            frames = min(file.frames, expected[-1])
            if frames < expected.start:
                raise Unreliable
            bounds.check(file.samplerate, file.channels, frames)
            decoded_frames = 0
            for clip in _read(file, data, frames, frames if bounds.is_held_whole else BLOCK_FRAMES, findings):
                decoded_frames += len(clip.samples)
                yield clip
    except soundfile.SoundFileError:
        raise Unreliable from None
    if decoded_frames not in expected:
        raise Unreliable
    findings.is_cut_short |= is_cut_short(data)
