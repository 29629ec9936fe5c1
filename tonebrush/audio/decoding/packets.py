"""Decoding a codec's packets one at a time with FFmpeg, so that a damaged one costs only its own audio."""

from typing import TYPE_CHECKING

from ..channels import to_wav_order
from ..clip import Clip, Depth, exact_dtype
from .decoder import Findings

if TYPE_CHECKING:
    import av

_DEPTHS: dict[str, Depth] = {"u8": "PCM_U8", "s16": "PCM_16", "s32": "PCM_32", "dbl": "DOUBLE"}
_24_BIT_CODECS = ("flac", "alac", "pcm_s24le", "pcm_s24be")


def speakers_of(layout: "av.AudioLayout") -> list[str]:
    return [channel.name for channel in layout.channels]


class PacketDecoder:
    def __init__(self, context: "av.AudioCodecContext", findings: Findings) -> None:
        self._context, self._findings = context, findings
        self._interleavers: dict[tuple[str, str, int], av.AudioResampler] = {}
        if context.name == "flac":
            context.options = {"err_detect": "crccheck+explode"}

    @classmethod
    def of(cls, codec: str, findings: Findings, headers: bytes | None = None) -> "PacketDecoder":
        import av  # slow to import, and most files never need it

        context = av.CodecContext.create(codec, "r")
        assert isinstance(context, av.AudioCodecContext)
        context.extradata = headers
        return cls(context, findings)

    def _clip(self, frame: "av.AudioFrame") -> Clip:
        import av

        depth = _DEPTHS.get(frame.format.name.removesuffix("p"), "FLOAT")
        if depth == "PCM_32" and self._context.name in _24_BIT_CODECS:
            depth = "PCM_24"
        key = frame.format.name, frame.layout.name, frame.sample_rate
        if key not in self._interleavers:
            self._interleavers[key] = av.AudioResampler(format="dbl" if exact_dtype(depth) == "float64" else "flt")
        (interleaved,) = self._interleavers[key].resample(frame)
        samples = interleaved.to_ndarray().reshape(frame.samples, -1)
        if samples.shape[1] > 2:
            samples, self._findings.layout = to_wav_order(samples, speakers_of(frame.layout))
        return Clip(samples, frame.sample_rate, depth)

    def timed_clips(self, packet: "av.Packet") -> list[tuple[int | None, Clip]] | None:
        """A packet's audio, with each clip's timestamp. A damaged packet gives None."""
        import av

        try:
            return [(frame.pts, self._clip(frame)) for frame in self._context.decode(packet)]
        except (av.FFmpegError, OSError, ValueError):
            return None

    def clips(self, data: bytes) -> list[Clip] | None:
        import av

        # An empty packet would tell the decoder that the stream has ended.
        timed = self.timed_clips(av.Packet(data)) if data else None
        return None if timed is None else [clip for _, clip in timed]
