"""The encoders of libsndfile and FFmpeg. Each writes [frame, channel] blocks in WAV's order to a seekable file."""

from collections.abc import Iterable
from fractions import Fraction
from typing import IO, Any

import numpy as np
import soundfile

from ..blocks import regrouped
from ..channels import ChannelLayout
from ..clip import Clip, Shape, subtype_of
from ..metadata.tags import Chapter, Tags
from .arrangement import vorbis_order

#: libsndfile's container and codec for the lossy formats that it writes.
_LIBSNDFILE_CODECS = {"MP3": ("MP3", "MPEG_LAYER_III"), "Ogg": ("OGG", "VORBIS"), "Opus": ("OGG", "OPUS")}
USUAL_COMPRESSION = 0.2  # of libsndfile's range, from the best quality to the smallest file
_LIBSNDFILE_BLOCK = 16_384  # the Vorbis encoder takes what it is given onto the stack
_HIGH_AAC_KILOBITS_PER_CHANNEL = 64
#: At a constant bit rate, LAME turns its input down: by the factor for that many kbit/s, or else by the usual one.
_LAME_SCALES, _USUAL_LAME_SCALE = {192: 0.97, 224: 0.98, 256: 1.0, 320: 1.0}, 0.95
#: FFmpeg's muxer and encoder for each codec. The tags are added afterwards.
_FFMPEG_CODECS = {
    "mp3": ("mp3", "libmp3lame"), "opus": ("ogg", "libopus"), "aac": ("ipod", "aac"), "alac": ("ipod", "alac"),
}  # fmt: skip


def write_lossless(file: IO[bytes], blocks: Iterable[np.ndarray], shape: Shape, container: str) -> None:
    subtype = subtype_of(shape.depth, container)
    with soundfile.SoundFile(file, "w", shape.rate, shape.channels, subtype, format=container) as out:
        for block in blocks:
            out.write(Clip(block, shape.rate, shape.depth).for_libsndfile())


def write_at_quality(
    file: IO[bytes], blocks: Iterable[np.ndarray], shape: Shape, name: str, compression: float = USUAL_COMPRESSION
) -> None:
    """Write MP3, Ogg or Opus with a variable bit rate."""
    container, codec = _LIBSNDFILE_CODECS[name]
    order = vorbis_order(shape.channels)
    with soundfile.SoundFile(
        file, "w", shape.rate, shape.channels, codec, format=container, compression_level=compression
    ) as out:
        for block in regrouped(blocks, _LIBSNDFILE_BLOCK):
            out.write(block[:, order])


def _chapter_list(tags: Tags, shape: Shape) -> list[Any]:
    """An MP4's chapters leave no time out, so one with no title is added before a first that starts late."""
    if tags.chapters and tags.chapters[0].start_ms:
        tags = Tags(chapters=[Chapter(0), *tags.chapters])
    chapters = []
    for number, (chapter, stop_ms) in enumerate(tags.chapter_spans(round(1000 * shape.seconds))):
        times = {"start": chapter.start_ms, "end": stop_ms, "time_base": Fraction(1, 1000)}
        chapters.append({"id": number, **times, "metadata": {"title": chapter.title}})
    return chapters


def _encoder_options(codec: str, kilobits: float, channels: int) -> dict[str, str]:
    if codec == "opus":
        return {"vbr": "constrained", "mapping_family": "1" if channels > 2 else "0"}
    if codec != "aac":
        return {}
    # Noise substitution raises peaks. The usual coder falls far short of a high bit rate, and the fast one does not.
    is_high = kilobits >= _HIGH_AAC_KILOBITS_PER_CHANNEL * channels
    return {"aac_pns": "0", "aac_coder": "fast" if is_high else "twoloop"}


def write_with_ffmpeg(
    file: IO[bytes], blocks: Iterable[np.ndarray], shape: Shape, codec: str, kilobits: float, tags: Tags
) -> None:
    """Write MP3, Opus, AAC or ALAC. Of the tags, only an M4A's chapters are written here, as they are a track."""
    import av  # slow to import, and most files never need it

    muxer, encoder = _FFMPEG_CODECS[codec]
    layout = "+".join(ChannelLayout.usual(shape.channels).speakers(shape.channels))
    muxer_options = {"mp3": {"id3v2_version": "0"}, "ipod": {"movie_timescale": str(shape.rate)}}.get(muxer, {})
    encoder_options = _encoder_options(codec, kilobits, shape.channels)
    scale = _LAME_SCALES.get(round(kilobits), _USUAL_LAME_SCALE) if codec == "mp3" else 1.0
    with av.open(file, "w", format=muxer, container_options=muxer_options) as container:
        stream = container.add_stream(encoder, shape.rate, encoder_options, layout=layout)
        assert isinstance(stream, av.AudioStream)
        if codec == "alac":
            stream.format = "s16p" if shape.depth == "PCM_16" else "s32p"
        else:
            stream.format = "flt" if codec == "opus" else "fltp"
            stream.bit_rate = round(1000 * kilobits)
        if muxer == "ipod":
            container.set_chapters(_chapter_list(tags, shape))
        position = 0
        for block in blocks:
            if codec == "alac":
                samples, sample_format = Clip(block, shape.rate, shape.depth).for_libsndfile(), "s32"
            else:
                samples, sample_format = (block / scale).astype(np.float32), "flt"
            frame = av.AudioFrame.from_ndarray(samples.reshape(1, -1), sample_format, layout)
            frame.sample_rate, frame.pts = shape.rate, position
            container.mux(stream.encode(frame))
            position += len(block)
        container.mux(stream.encode(None))
