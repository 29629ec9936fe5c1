"""From a stream of clips and their metadata to the bytes of a file, in memory that does not grow with the length.

The audio is arranged and resampled into a spool, which is then read to measure it and to encode it. A lossy file is
decoded again, because its loudness and its peaks are not quite those that went in.
"""

import itertools
from collections.abc import Callable, Iterable, Iterator, Sequence
from functools import partial
from typing import IO

import numpy as np

from ...errors import InvalidArgument
from ..blocks import peak_of, regrouped, resampled
from ..clip import SAMPLE_BYTES, Clip, Depth, Shape, widest
from ..decoding.recording import decoded_once
from ..file_bytes import FileBytes
from ..loudness import measure
from ..metadata import flac, retiming, translation, wav
from ..metadata.chunks import Chunk
from ..metadata.codec import stored_codec
from ..metadata.layout import stored_layout
from ..metadata.tags import Tags, is_loudness_tag
from . import bit_rates, encoders, level
from .arrangement import arrange
from .delivery import BIT_RATES, CODEC_RATES, DEPTHS, Delivery
from .spool import Spool, temporary_file
from .tagging import metadata_notices, tagged
from .wav_file import wav_ends

_MOST_AIFF_BYTES = 2**32 - 2**26  # of samples, which leaves room for the metadata
_ALAC_CHANNELS = (1, 2, 3, 5, 6)  # for the others, ALAC's layouts are not the usual ones
#: Writes blocks of audio to an empty file.
Encoder = Callable[[IO[bytes], Iterable[np.ndarray]], None]


def _file_rate(name: str, rate: int) -> int:
    """The lowest of a format's rates that loses nothing, or else its highest."""
    rates = CODEC_RATES.get(name, [rate])
    return min((each for each in rates if each >= rate), default=rates[-1])


def _file_depth(name: str, depth: Depth, bits: int | None) -> Depth:
    if bits == 32 and depth == "PCM_32":
        return depth
    if bits is not None:
        return DEPTHS[bits]
    if name in ("FLAC", "ALAC") and SAMPLE_BYTES[depth] > 3:
        return "PCM_24"
    return widest(depth, "PCM_16") if name == "ALAC" else depth


def _lossy_encoder(name: str, kilobits: float | None, shape: Shape, tags: Tags) -> Encoder:
    if kilobits is None:
        return partial(encoders.write_at_quality, shape=shape, name=name)
    if name == "Ogg":
        compression = bit_rates.vorbis_compression(kilobits, shape)
        return partial(encoders.write_at_quality, shape=shape, name=name, compression=compression)
    return partial(encoders.write_with_ffmpeg, shape=shape, codec=bit_rates.CODECS[name], kilobits=kilobits, tags=tags)


def _encode_lossy(file: IO[bytes], encode: Encoder, spool: Spool, gain: float, target_lufs: float | None) -> list[str]:
    """Encode the spool, and again with a corrected gain until the decoded file has its loudness. Return notices."""

    def decoded_at(decibels: float) -> Iterator[Clip]:
        file.seek(0)
        file.truncate()
        encode(file, spool.blocks("encoding", gain * 10 ** (decibels / 20)))
        return decoded_once(FileBytes(file))

    if target_lufs is None:
        return level.overshoot_notices(max((peak_of(clip.samples) for clip in decoded_at(0)), default=0))
    reached = level.search_gain(lambda decibels: measure(decoded_at(decibels)), target_lufs)
    return level.loudness_notices(reached.lufs, target_lufs)


class _Saving:
    """A sound in a spool, at the rate and with the channels of the file that it is to become."""

    def __init__(
        self, spool_file: IO[bytes], clips: Iterable[Clip], chunks: Sequence[Chunk], name: str, delivery: Delivery
    ) -> None:
        clips = iter(clips)
        if (first := next(clips, None)) is None:
            raise InvalidArgument("there is no audio to save")
        self._name, self._delivery = name, delivery
        self.notices: list[str] = []
        self._source_depth = first.depth
        rate = int(delivery.rate or _file_rate(name, first.rate))
        if rate != first.rate and not delivery.rate:
            self.notices.append(f"{name} has no rate of {first.rate} Hz, so the file has {rate} Hz.")
        self._is_resampled = rate != first.rate
        arrangement = arrange(name, stored_layout(chunks), first.samples.shape[1])
        self._layout = arrangement.layout
        self.notices += arrangement.notices

        def source_blocks() -> Iterator[np.ndarray]:
            for clip in itertools.chain([first], clips):
                self._source_depth = widest(self._source_depth, clip.depth)
                yield clip.samples

        arranged = map(arrangement.apply, regrouped(source_blocks()))
        self._spool = Spool(spool_file, filter(len, resampled(arranged, first.rate, rate)))
        if not self._spool.frames:
            raise InvalidArgument(f"the sound is shorter than one sample at {rate} Hz")

        # An M4A file that was lossless stays so, unless a bit rate is asked for.
        self._source_codec = stored_codec(chunks)
        was_alac = self._source_codec is not None and self._source_codec.name == "alac"
        self._is_alac = name == "M4A" and was_alac and not delivery.bit_rate and self._spool.channels in _ALAC_CHANNELS
        depth = _file_depth("ALAC" if self._is_alac else name, self._source_depth, delivery.bits)
        self._shape = Shape(rate, self._spool.channels, depth, self._spool.frames)
        self._is_lossy = name in BIT_RATES and not self._is_alac

        self._gain = self._choose_gain()
        chunks = retiming.at_new_rate(flac.with_aiff_blocks_translated(chunks), first.rate, rate, self._spool.frames)
        if delivery.loudness is not None:
            chunks = wav.without_loudness(translation.without_tags(chunks, is_loudness_tag))
        self._chunks = chunks

    def _choose_gain(self) -> float:
        """The gain that sets the loudness, or else that keeps the peaks within full scale where they must be."""
        target_lufs = self._delivery.loudness
        if target_lufs is not None:
            clips = (Clip(block, self._shape.rate) for block in self._spool.blocks("measuring loudness"))
            measured = measure(clips, self._layout)
            decibels = level.decibels_to_target(measured, target_lufs)
            if not self._is_lossy:
                reached = None if measured.lufs is None else measured.lufs + decibels
                self.notices += level.loudness_notices(reached, target_lufs)
            if measured.lufs is not None:
                return float(10 ** (decibels / 20))
        holds_any_peak = self._name in ("WAV", "AIFF") and not self._shape.depth.startswith("PCM")
        gain = level.Gain() if holds_any_peak else level.gain_to_fit(self._spool.peak, self._name)
        self.notices += gain.notices
        return gain.factor

    def _lossless_blocks(self) -> Iterator[np.ndarray]:
        """Samples are dithered if bits were asked away, or if they were changed and have 16 bits or fewer."""
        blocks = self._spool.blocks("encoding", self._gain)
        depth = self._shape.depth
        has_fewer_bits = self._delivery.bits is not None and depth != widest(depth, self._source_depth)
        is_changed = self._is_resampled or (self._delivery.loudness is not None and self._gain != 1)
        needs_dither = has_fewer_bits or (is_changed and SAMPLE_BYTES[depth] <= 2)
        return level.dithered(blocks, depth) if needs_dither and depth.startswith("PCM") else blocks

    def _wav(self) -> Iterator[bytes]:
        rate, channels, depth, frames = self._shape
        chunks = translation.with_id3_chunk(self._chunks, round(1000 * self._shape.seconds))
        header, trailer = wav_ends(rate, channels, depth, frames, chunks)
        samples = (Clip(block, rate, depth).raw() for block in self._lossless_blocks())
        return itertools.chain([header], samples, [trailer])

    def file_bytes(self, scratch: IO[bytes]) -> Iterator[bytes]:
        """Encode the sound, by way of an empty file. The notices are complete once this returns."""
        name, shape = self._name, self._shape
        self.notices += metadata_notices(self._chunks, name, shape)
        if name == "WAV":
            return self._wav()
        if name == "AIFF" and shape.frames * shape.channels * SAMPLE_BYTES[shape.depth] > _MOST_AIFF_BYTES:
            raise InvalidArgument("the sound is too long for AIFF, which holds 4 GiB; use WAV or FLAC")
        tags = translation.collect_with_cues(self._chunks, shape.rate)
        if self._is_lossy:
            kilobits, notices = bit_rates.choose(name, self._delivery.kilobits, self._source_codec, shape)
            encode = _lossy_encoder(name, kilobits, shape, tags)
            self.notices += notices + _encode_lossy(scratch, encode, self._spool, self._gain, self._delivery.loudness)
        elif self._is_alac:
            encoders.write_with_ffmpeg(scratch, self._lossless_blocks(), shape, "alac", 0, tags)
        else:
            encoders.write_lossless(scratch, self._lossless_blocks(), shape, name)
        return tagged(FileBytes(scratch), self._chunks, name, shape)


def encoded(
    clips: Iterable[Clip], chunks: Sequence[Chunk], name: str, delivery: Delivery, notices: list[str]
) -> Iterator[bytes]:
    """Yield the bytes of a file in one of `FORMATS`, and add to `notices` each change that was needed to fit it.

    The clips must have one rate and one number of channels. The sound's depth is the widest of theirs.
    """
    delivery.check(name)
    with temporary_file() as spool_file, temporary_file() as scratch:
        saving = _Saving(spool_file, clips, chunks, name, delivery)
        file_bytes = saving.file_bytes(scratch)
        notices += saving.notices
        yield from file_bytes
