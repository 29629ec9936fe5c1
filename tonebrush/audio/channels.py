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
    mask: int = 0  # a bit for each of `SPEAKERS` that is fed; with none, the channels are separate tracks
    ambisonic: bool = False  # B-format in the Furse-Malham order W, X, Y, Z

    @classmethod
    def of(cls, speakers: Iterable[str]) -> "ChannelLayout":
        return cls(sum(1 << SPEAKERS.index(speaker) for speaker in speakers))

    @classmethod
    def usual(cls, channels: int) -> "ChannelLayout":
        """What this many channels are taken to be where a file does not say: 3.0, quad, 5.0, 5.1, 6.1 or 7.1."""
        return cls.of(_VORBIS_ORDERS[channels])

    def speakers(self, channels: int) -> list[str]:
        """Each channel's speaker, or an empty name for a channel that has none."""
        named = [speaker for bit, speaker in enumerate(SPEAKERS) if self.mask >> bit & 1]
        return (named + [""] * channels)[:channels]


def to_wav_order(samples: np.ndarray, speakers: Sequence[str]) -> tuple[np.ndarray, ChannelLayout | None]:
    """[sample, channel] that feeds `speakers`, put in WAV's order, and its layout.

    Unless each channel has a speaker of its own that WAV knows, the order stays and there is no layout.
    """
    if not len(speakers) == len(set(speakers) & set(SPEAKERS)) == samples.shape[1]:
        return samples, None
    order = np.argsort([SPEAKERS.index(speaker) for speaker in speakers])
    is_in_order = (order == np.arange(len(order))).all()
    return samples if is_in_order else samples.take(order, axis=1), ChannelLayout.of(speakers)


def from_vorbis_order(samples: np.ndarray) -> tuple[np.ndarray, ChannelLayout | None]:
    """[sample, channel] as Vorbis and Opus hold it, put in WAV's order, and its layout."""
    return to_wav_order(samples, _VORBIS_ORDERS[samples.shape[1]])


def vorbis_sources(layout: ChannelLayout, channels: int) -> list[int | None] | None:
    """For each channel of the smallest Vorbis layout that has all these speakers, the channel that feeds it.

    A speaker that stays silent has None. The whole result is None if no Vorbis layout has them all.
    """
    speakers = layout.speakers(channels)
    renamed = [_OTHER_SURROUND.get(speaker, speaker) for speaker in speakers]
    for order in _VORBIS_ORDERS.values():
        for names in (speakers, renamed):
            if set(names) <= set(order):
                return [names.index(speaker) if speaker in names else None for speaker in order]
    return None


def downmix(samples: np.ndarray, layout: ChannelLayout | None = None) -> np.ndarray:
    """[sample, channel] as [sample, 2], scaled so that it cannot clip. One or two channels stay as they are.

    The centre and the surrounds come in 3 dB down and the LFE is left out, as in ITU-R BS.775. B-format is heard
    through two cardioids that point left and right.
    """
    channels = samples.shape[1]
    if channels <= 2:
        return samples
    layout = layout or ChannelLayout.usual(channels)
    if layout.ambisonic:
        gains = np.zeros((channels, 2))
        gains[0], gains[2] = 2**0.5, (1, -1)  # W is recorded 3 dB down, and Y points left
    else:
        both_sides = (_HALF_POWER, _HALF_POWER)
        gains = np.array([_DOWNMIX_GAINS.get(speaker, both_sides) for speaker in layout.speakers(channels)])
    largest_sum = np.abs(gains).sum(axis=0).max()
    return np.asarray(samples @ (gains / largest_sum).astype(samples.dtype))
