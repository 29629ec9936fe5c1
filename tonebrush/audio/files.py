"""Decoding audio files from their bytes, within fixed limits. File names play no part."""

import io
import re
from collections.abc import Iterable, Mapping
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np
import soundfile

from ..errors import InvalidArgument
from .channels import ChannelLayout, from_vorbis_order, to_wav_order
from .clip import Clip, Depth, exact_dtype
from .metadata.chunks import text_of

if TYPE_CHECKING:
    import av

MAX_BYTES = 400 * 2**20
#: The longest note, and the longest sound of any kind with the `classic` model.
MAX_SECONDS = 60
#: The longest recording with the `studio` model.
MAX_RECORDING_SECONDS = 600
#: The most samples over all channels: 512 MiB as float32, or eleven minutes of stereo at 96 kHz.
MAX_SAMPLES = 2**27
MAX_CHANNELS = 8
RATES = (8_000, 192_000)
_PADDING_SECONDS = 0.2  # lossy encoders lengthen a sound a little
_LOUDEST = 1e6

_FORMATS = "WAV, AIFF, FLAC, Ogg, Opus, MP3, M4A, CAF or WebM"
# Only these demuxers may run: a playlist or a concat script would make FFmpeg open paths or URLs.
_CONTAINERS = "wav,w64,aiff,flac,ogg,mp3,aac,mov,mp4,m4a,caf,matroska,webm"
_FFMPEG_OPTIONS = {"format_whitelist": _CONTAINERS, "protocol_whitelist": "none"}
_TAG_NAMES = {"track": "tracknumber"}  # where FFmpeg's differ from those of Vorbis comments
_SIGNATURES = {b"RIFF": "RIFF", b"FORM": "AIFF", b"fLaC": "FLAC", b"OggS": "Ogg", b"caff": "CAF"}
_DEPTHS: dict[str, Depth] = {
    "PCM_S8": "PCM_U8", "PCM_U8": "PCM_U8", "PCM_16": "PCM_16", "PCM_24": "PCM_24",
    "PCM_32": "PCM_32", "DOUBLE": "DOUBLE",
    "ULAW": "PCM_16", "ALAW": "PCM_16", "IMA_ADPCM": "PCM_16", "MS_ADPCM": "PCM_16",
    "ALAC_16": "PCM_16", "ALAC_20": "PCM_24", "ALAC_24": "PCM_24", "ALAC_32": "PCM_32",
}  # fmt: skip


def check_size(size: int, limit: int = MAX_BYTES) -> None:
    if size > limit:
        raise InvalidArgument(f"the file is larger than the limit of {limit / 2**20:g} MiB")


def read_bytes(path: str | Path, limit: int = MAX_BYTES) -> bytes:
    try:
        with open(path, "rb") as file:
            check_size(Path(path).stat().st_size, limit)
            return file.read(limit + 1)
    except OSError as error:
        raise InvalidArgument(f"cannot read {path}: {error.strerror}") from None


def read(path: str | Path) -> Clip:
    return decode(read_bytes(path))


def decode(data: bytes, longest: int = MAX_SECONDS) -> Clip:
    """A file's audio, with its channels in WAV's order. It may last `longest` seconds."""
    return decode_with_layout(data, longest)[0]


def decode_with_layout(data: bytes, longest: int = MAX_SECONDS) -> tuple[Clip, ChannelLayout | None]:
    """Decode a file as `decode` does, and find its layout if it has more than two channels.

    The layout of a WAV or FLAC file is left to `metadata.reading`.
    """
    if not data:
        raise InvalidArgument("the file is empty")
    if _is_ableton_protected(data):
        raise InvalidArgument(
            "the file is in Ableton's proprietary, protected format, which only Live can play; "
            "export the sound from Live as WAV"
        )
    try:
        file = soundfile.SoundFile(io.BytesIO(data))
    except soundfile.SoundFileError:
        return _decode_with_ffmpeg(data, longest)
    with file:
        depth = _DEPTHS.get(file.subtype, "FLOAT")
        if not 0 < file.frames < 2**62:  # a streamed file, whose header gives no length
            return _decode_with_ffmpeg(data, longest, depth)
        # libsndfile leaves the channels of surround ALAC in the codec's own order.
        if file.subtype.startswith("ALAC") and file.channels > 2:
            return _decode_with_ffmpeg(data, longest, depth)
        _check_shape(file.samplerate, file.channels, file.frames, longest)
        try:
            samples = file.read(file.frames, dtype=exact_dtype(depth), always_2d=True)
        except soundfile.SoundFileError as error:
            raise InvalidArgument(f"the {file.format} file is damaged or cut short: {error}") from None
        layout = None
        if file.channels > 2 and file.format == "OGG":
            if _has_vorbis_order(data):
                samples, layout = from_vorbis_order(samples)
            else:
                layout = ChannelLayout()
        elif file.channels > 2 and file.format in ("AIFF", "CAF", "W64"):
            samples, layout = to_wav_order(samples, _stated_speakers(data))
        return _checked(Clip(samples, file.samplerate, depth)), layout


def _is_ableton_protected(data: bytes) -> bool:
    """Whether this is an AIFC file whose COMM chunk names Ableton's compression type."""
    if data[8:12] != b"AIFC":
        return False
    common_at = data.find(b"COMM", 0, 4096)
    return common_at > 0 and data[common_at + 26 : common_at + 30] == b"able"


def _has_vorbis_order(ogg: bytes) -> bool:
    """Whether this is Vorbis, or Opus of mapping family 1. Other families name no speakers."""
    opus_header = ogg.find(b"OpusHead", 0, 64)
    return opus_header < 0 or ogg[opus_header + 18] == 1


def _open_with_ffmpeg(data: bytes, metadata_errors: str = "ignore") -> "av.container.InputContainer":
    import av

    return av.open(io.BytesIO(data), "r", options=_FFMPEG_OPTIONS, metadata_errors=metadata_errors)


def _speakers(stream: "av.AudioStream") -> list[str]:
    return [channel.name for channel in stream.layout.channels] if stream.codec_context else []


def _stated_speakers(data: bytes) -> list[str]:
    """Name each channel's speaker by way of FFmpeg, which knows Core Audio's many layouts."""
    import av

    try:
        with _open_with_ffmpeg(data) as container:
            return _speakers(container.streams.audio[0]) if container.streams.audio else []
    except (av.FFmpegError, OSError, ValueError):
        return []


def text_tags(data: bytes) -> dict[str, str]:
    """The title, artist and the like of a file that opens, by names in lower case."""
    import av

    try:
        with _open_with_ffmpeg(data, metadata_errors="surrogateescape") as container:
            found = [container.metadata, *(stream.metadata for stream in container.streams.audio)]
    except (av.FFmpegError, OSError, ValueError):
        return {}
    # FFmpeg passes on the Latin-1 of an ID3v1 tag as it is, so each text is decoded again.
    texts = {}
    for tags in found:
        for name, text in tags.items():
            texts[name.lower()] = text.encode(errors="surrogateescape")
    return {_TAG_NAMES.get(name, name): text_of(text) for name, text in texts.items()}


def _check_shape(rate: int, channels: int, frames: int, longest: int) -> None:
    if not RATES[0] <= rate <= RATES[1]:
        raise InvalidArgument(f"the sample rate is {rate} Hz; it must be {RATES[0]} to {RATES[1]} Hz")
    if not 1 <= channels <= MAX_CHANNELS:
        raise InvalidArgument(f"the file has {channels} channels; it must have 1 to {MAX_CHANNELS}")
    if frames > (longest + _PADDING_SECONDS) * rate:
        if longest < MAX_RECORDING_SECONDS:
            advice = f"trim it first, or use the studio model, which opens {MAX_RECORDING_SECONDS} s"
        else:
            advice = "cut it into shorter files"
        raise InvalidArgument(f"the sound is longer than the limit of {longest} s; {advice}")
    if frames * channels > MAX_SAMPLES:
        raise InvalidArgument(
            f"the sound decodes to more than the limit of {4 * MAX_SAMPLES >> 20} MiB, which is "
            f"{MAX_SAMPLES // channels // rate} s of {channels} channels at {rate} Hz; "
            "cut it into shorter files"
        )


def _checked(clip: Clip) -> Clip:
    if not len(clip.samples):
        raise InvalidArgument("the file holds no audio samples")
    if not -_LOUDEST < clip.samples.min() <= clip.samples.max() < _LOUDEST:
        raise InvalidArgument("the file holds samples that are NaN, infinite or far beyond full scale")
    return clip


def _decode_with_ffmpeg(data: bytes, longest: int, depth: Depth | None = None) -> tuple[Clip, ChannelLayout | None]:
    import av  # slow to import, and most files never need it

    try:
        container = _open_with_ffmpeg(data)
    except (av.FFmpegError, OSError, ValueError):
        if kind := _SIGNATURES.get(data[:4]):
            cause = f"the {kind} file's header is damaged, or its codec is proprietary or unknown"
        else:
            cause = "the file is not audio, or its header is damaged"
        raise InvalidArgument(f"{cause}; use {_FORMATS}") from None
    with container:
        if not container.streams.audio:
            raise InvalidArgument(f"the file has no audio track; use {_FORMATS}")
        stream = container.streams.audio[0]
        if stream.codec_context is None:
            raise InvalidArgument(f"the file's audio codec is proprietary or unknown; export it as {_FORMATS}")
        least_frames = _surely_present_frames(stream)
        _check_shape(stream.rate or RATES[0], stream.channels or 1, least_frames, longest)
        sample_format = stream.format.name if stream.format else ""
        depth = depth or _stream_depth(sample_format, stream.codec_context.name)
        interleaver = av.AudioResampler(format="dbl" if exact_dtype(depth) == "float64" else "flt")
        blocks = (out for block in container.decode(stream) for out in interleaver.resample(block))
        pieces = ((out.to_ndarray().reshape(out.samples, -1), out.sample_rate) for out in blocks)
        try:
            clip = _join(pieces, depth, longest)
        except InvalidArgument:
            raise
        except (av.FFmpegError, OSError, ValueError) as error:
            raise InvalidArgument(f"the file's audio is damaged or cut short: {error}") from None
        samples = clip.samples
        # FFmpeg drops an encoder's delay, but leaves the padding that fills an MP4's last block.
        if "mp4" in container.format.name:
            stated = _stated_frames(data, container.metadata, stream, clip.rate)
            if 0 < stated < len(samples) < stated + _PADDING_SECONDS * clip.rate:
                samples = samples[:stated]
        layout = None
        if samples.shape[1] > 2:
            samples, layout = to_wav_order(samples, _speakers(stream))
        return replace(clip, samples=samples), layout


def _surely_present_frames(stream: "av.AudioStream") -> int:
    """Take half of the header's length, which may be an estimate, to refuse a long file early."""
    if not stream.duration or not stream.time_base:
        return 0
    return int(stream.duration * stream.time_base * (stream.rate or 0) / 2)


def _stated_frames(data: bytes, tags: Mapping[str, str], stream: "av.AudioStream", rate: int) -> int:
    """An MP4's length without padding: by Apple's tag, or else by its edit list."""
    gapless_tag = tags.get("iTunSMPB", "")
    if apple := re.fullmatch(r"\s*(?:[0-9A-Fa-f]{8}\s+){3}([0-9A-Fa-f]{16})\b.*", gapless_tag):
        return int(apple[1], 16)
    listed = 0
    if stream.duration and stream.time_base:
        listed = round(stream.duration * stream.time_base * rate)
    # The edit list's length may be rounded to a millisecond. The track's own header counts
    # samples, including the delay that the list skips.
    track_length = re.search(rb"mdhd\0.{15}(.{4})", data, re.DOTALL)
    delay = re.search(rb"elst\0{7}\x01.{4}(.{4})", data, re.DOTALL)
    exact = 0
    if track_length and delay:
        exact = int.from_bytes(track_length[1]) - int.from_bytes(delay[1])
    return exact if abs(exact - listed) <= rate / 1000 else listed


def _stream_depth(sample_format: str, codec: str) -> Depth:
    depths: dict[str, Depth] = {"u8": "PCM_U8", "s16": "PCM_16", "s32": "PCM_32", "dbl": "DOUBLE"}
    depth = depths.get(sample_format.removesuffix("p"), "FLOAT")
    is_24_bit_codec = codec in ("flac", "alac", "pcm_s24le", "pcm_s24be")
    return "PCM_24" if depth == "PCM_32" and is_24_bit_codec else depth


def _join(pieces: Iterable[tuple[np.ndarray, int]], depth: Depth, longest: int) -> Clip:
    """Join [frame, channel] pieces, each with its rate in hertz, checking the limits on the way."""
    kept = []
    frames = 0
    rate = RATES[0]
    for piece, rate in pieces:
        frames += len(piece)
        _check_shape(rate, piece.shape[1], frames, longest)
        kept.append(piece)
    return _checked(Clip(np.concatenate(kept) if kept else np.zeros((0, 1)), rate, depth))
