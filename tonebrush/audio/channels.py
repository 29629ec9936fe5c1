"""Which speaker each channel feeds. In memory, channels are always in WAV's order."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass

import numpy as np

#: In the order of the bits of WAV's channel mask, under FFmpeg's names.
SPEAKERS = (
    "FL", "FR", "FC", "LFE", "BL", "BR", "FLC", "FRC", "BC", "SL", "SR",
    "TC", "TFL", "TFC", "TFR", "TBL", "TBC", "TBR",
)  # fmt: skip
#: The one layout that Vorbis and Opus have for each number of channels, in their order.
_VORBIS_ORDERS = {
    1: ("FC",),
    2: ("FL", "FR"),
    3: ("FL", "FC", "FR"),
    4: ("FL", "FR", "BL", "BR"),
    5: ("FL", "FC", "FR", "BL", "BR"),
    6: ("FL", "FC", "FR", "BL", "BR", "LFE"),
    7: ("FL", "FC", "FR", "SL", "SR", "BC", "LFE"),
    8: ("FL", "FC", "FR", "SL", "SR", "BL", "BR", "LFE"),
}
#: A layout with one pair of surround speakers may call them either back or side.
_OTHER_SURROUND = {"BL": "SL", "BR": "SR", "SL": "BL", "SR": "BR"}
_HALF_POWER = 0.5**0.5
#: Each speaker's gains to the left and to the right. Any other goes to both sides at half power.
_DOWNMIX_GAINS = {
    **dict.fromkeys(("FL", "FLC"), (1.0, 0.0)),
    **dict.fromkeys(("FR", "FRC"), (0.0, 1.0)),
    **dict.fromkeys(("BL", "SL", "TFL", "TBL"), (_HALF_POWER, 0.0)),
    **dict.fromkeys(("BR", "SR", "TFR", "TBR"), (0.0, _HALF_POWER)),
    **dict.fromkeys(("BC", "TBC"), (0.5, 0.5)),
    "LFE": (0.0, 0.0),
}


@dataclass(frozen=True)
class ChannelLayout:
    mask: int = 0  # a bit for each of `SPEAKERS` that is fed; 0 means separate tracks
    ambisonic: bool = False  # B-format in the Furse-Malham order W, X, Y, Z

    @classmethod
    def of(cls, speakers: Iterable[str]) -> "ChannelLayout":
        return cls(sum(1 << SPEAKERS.index(speaker) for speaker in speakers))

    @classmethod
    def usual(cls, channels: int) -> "ChannelLayout":
        """The layout assumed where a file does not say: 3.0, quad, 5.0, 5.1, 6.1 or 7.1."""
        return cls.of(_VORBIS_ORDERS[channels])

    def speakers(self, channels: int) -> list[str]:
        """Each channel's speaker, or an empty name for a channel that has none."""
        named = [speaker for bit, speaker in enumerate(SPEAKERS) if self.mask >> bit & 1]
        return (named + [""] * channels)[:channels]


def to_wav_order(samples: np.ndarray, speakers: Sequence[str]) -> tuple[np.ndarray, ChannelLayout | None]:
    """Put [sample, channel] audio that feeds `speakers` in WAV's order, and give its layout.

    Unless each channel has its own speaker that WAV knows, the order stays and there is no layout.
    """
    known_speakers = set(speakers) & set(SPEAKERS)
    if not len(speakers) == len(known_speakers) == samples.shape[1]:
        return samples, None
    order = np.argsort([SPEAKERS.index(speaker) for speaker in speakers])
    is_in_order = (order == np.arange(len(order))).all()
    return samples if is_in_order else samples.take(order, axis=1), ChannelLayout.of(speakers)


def from_vorbis_order(samples: np.ndarray) -> tuple[np.ndarray, ChannelLayout | None]:
    """[sample, channel] as Vorbis and Opus hold it, put in WAV's order, and its layout."""
    return to_wav_order(samples, _VORBIS_ORDERS[samples.shape[1]])


def vorbis_sources(layout: ChannelLayout, channels: int) -> list[int | None] | None:
    """Find the source of each channel in the smallest Vorbis layout that has all these speakers.

    A silent speaker has None. The whole result is None if no Vorbis layout has them all.
    """
    speakers = layout.speakers(channels)
    renamed = [_OTHER_SURROUND.get(speaker, speaker) for speaker in speakers]
    for order in _VORBIS_ORDERS.values():
        for names in (speakers, renamed):
            if set(names) <= set(order):
                return [names.index(speaker) if speaker in names else None for speaker in order]
    return None


def downmix(samples: np.ndarray, layout: ChannelLayout | None = None) -> np.ndarray:
    """Mix [sample, channel] audio down to stereo, scaled so that it cannot clip.

    One or two channels stay as they are. The centre and the surrounds come in 3 dB down and the
    LFE is left out, as in ITU-R BS.775. B-format is decoded as two cardioids, left and right.
    """
    channels = samples.shape[1]
    if channels <= 2:
        return samples
    layout = layout or ChannelLayout.usual(channels)
    if layout.ambisonic:
        gains = np.zeros((channels, 2))
        gains[0] = 2**0.5  # W is recorded 3 dB down
        gains[2] = (1, -1)  # Y points left
    else:
        both_sides = (_HALF_POWER, _HALF_POWER)
        speakers = layout.speakers(channels)
        gains = np.array([_DOWNMIX_GAINS.get(speaker, both_sides) for speaker in speakers])
    largest_sum = np.abs(gains).sum(axis=0).max()
    return np.asarray(samples @ (gains / largest_sum).astype(samples.dtype))
