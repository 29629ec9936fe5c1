"""Fitting a sound's channels to the layouts that a format has."""

from dataclasses import dataclass

import numpy as np

from ..channels import ChannelLayout, downmix, vorbis_sources


@dataclass(frozen=True)
class Arrangement:
    """How a sound's channels become a file's. Both are in WAV's order."""

    layout: ChannelLayout | None  # of the file
    sources: list[int | None] | None = None  # each of the file's channels in the sound, or None for a silent one
    mixed_from: ChannelLayout | None = None  # the sound's layout, if it is mixed down to stereo
    notices: tuple[str, ...] = ()

    def apply(self, samples: np.ndarray) -> np.ndarray:
        if self.mixed_from:
            return downmix(samples, self.mixed_from)
        if self.sources is None:
            return samples
        silence = np.zeros(len(samples), samples.dtype)
        return np.stack([silence if source is None else samples[:, source] for source in self.sources], axis=1)


def vorbis_order(channels: int) -> list[int]:
    """Where each channel of a Vorbis stream lies in WAV's order."""
    sources = vorbis_sources(ChannelLayout.usual(channels), channels) or []
    return [source for source in sources if source is not None]


def _in_usual_layout(name: str, layout: ChannelLayout | None, channels: int) -> Arrangement:
    """Ogg, Opus and M4A are written in one layout for each number of channels."""
    if layout is None:
        return Arrangement(None)
    sources = vorbis_sources(layout, channels)
    if sources is None:
        notice = f"{name} cannot state this channel layout, so players will take it for their usual one."
        return Arrangement(None, notices=(notice,))
    order = vorbis_order(len(sources))
    sources = [sources[order.index(channel)] for channel in range(len(sources))]
    if len(sources) == channels:
        return Arrangement(None, sources)
    notice = (
        f"{name} has no layout of just these {channels} speakers, "
        f"so the file has {len(sources)} channels, and the added ones are silent."
    )
    return Arrangement(None, sources, notices=(notice,))


def arrange(name: str, layout: ChannelLayout | None, channels: int) -> Arrangement:
    if name in ("Ogg", "Opus", "M4A"):
        return _in_usual_layout(name, layout, channels)
    if name != "MP3":
        return Arrangement(layout)
    if channels <= 2:
        return Arrangement(None)
    notice = f"MP3 has at most two channels, so the {channels} were mixed down."
    return Arrangement(None, mixed_from=layout or ChannelLayout.usual(channels), notices=(notice,))
