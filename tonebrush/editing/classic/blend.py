"""Changing a time-frequency region of audio, at the audio's own rate, and nothing outside it.

The change is worked out at the model's rate as a difference signal. That alone is resampled and
added, so samples and bands that it does not reach are never processed.
"""

import numpy as np
from scipy.ndimage import uniform_filter1d

from ...audio.clip import Clip, fit, resample
from ...dsp.headroom import Blended, add_within_headroom
from ...dsp.melif import MelIF
from ...dsp.phase import rephase
from ...stages import stage
from ..track import Mix
from .seams import level_seams

REACH_SECONDS = 0.12  # no sample farther than this from a selected frame changes
_MOST_HIGH_GAIN = 8.0


class Blender:
    """One excerpt, and the Mel-IF bins and frames of it that are to change.

    The excerpt starts on frame 0 of `mask`, and has unselected frames at both ends unless the
    sound itself ends there. `top_band` is the number of mel bins in the highest band of cells.
    """

    def __init__(self, melif: MelIF, excerpt: Clip, mix: Mix, mask: np.ndarray, top_band: int) -> None:
        self.melif, self.excerpt, self.mix = melif, excerpt, mix
        self.rate, self.stft, frames = melif.config.rate, melif.stft, mask.shape[1]
        self._free = np.ascontiguousarray(mask[melif.mel_bin].T)
        self._top_band = melif.mel_bin >= melif.config.bins - top_band
        self._centred = centred = mix.centred(excerpt.samples)
        low = resample(centred, excerpt.rate, self.rate)
        spectra = np.stack([self.stft.forward(channel, frames) for channel in low.T], axis=2)
        self._mono = np.einsum("tkc,c->tk", spectra, mix.pan.astype(np.float32))
        self._old = self._native(
            np.stack([self.stft.inverse(spectra[..., c] * self._free) for c in range(low.shape[1])], axis=1)
        )
        follows = excerpt.rate > self.rate and self._free[:, -1].any()
        self._highs = centred - self._native(low) if follows else None  # what lies above the model's range
        self._gate, self._leftovers = self._make_gate(mask)

    def _native(self, samples: np.ndarray) -> np.ndarray:
        return fit(resample(samples, self.rate, self.excerpt.rate), len(self.excerpt.samples))

    def _by_sample(self, by_frame: np.ndarray) -> np.ndarray:
        places = np.arange(len(self.excerpt.samples)) * (self.rate / self.stft.hop / self.excerpt.rate)
        return np.interp(places, np.arange(len(by_frame)), by_frame).astype(np.float32)[:, None]

    def _make_gate(self, mask: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """[sample, 1] gate: 1 near selected frames, exactly 0 beyond reach, and fading at the sound's own ends.

        The old sound would come back through those fades, as a click. So where all bands are selected at an end,
        the second result, [end, sample, 1], holds what the fade there leaves of it.
        """
        reach = int(REACH_SECONDS * self.rate / self.stft.hop) - 1
        gate = self._by_sample(np.convolve(np.pad(mask.any(axis=0), reach), np.ones(2 * reach + 1), "valid") > 0)
        selected, leftovers = np.flatnonzero(mask.any(axis=0)), np.zeros((2, *gate.shape), np.float32)
        last_frame = min(int(self.excerpt.seconds * self.rate - 1) // self.stft.hop, mask.shape[1] - 1)
        ends = (
            (gate, leftovers[0], selected[0], 0, 0.001),
            (gate[::-1], leftovers[1, ::-1], selected[-1], last_frame, 0.015),
        )
        for end, leftover, frame, outermost, seconds in ends:
            # An abrupt start would click in every band, so an edit of some bands takes longer over it.
            length = min(int((seconds if mask[:, frame].all() else 0.04) * self.excerpt.rate), len(gate) // 4)
            fade = np.sin(np.linspace(0, np.pi / 2, length, dtype=np.float32)) ** 2
            end[:length, 0] *= fade
            leftover[:length, 0] = (1 - fade) * mask[:, outermost].all()
        return gate, leftovers

    def replace(self, target: np.ndarray, loudest: float, continuing: np.ndarray) -> Blended:
        """The excerpt with `target`, a Mel-IF, in the region, no frame of which gets more power than `loudest`.

        `continuing` marks the kept bins and frames that hold the same note as the region does.
        """
        magnitude = self.melif.magnitude(target[0]) * self._free
        power = float(np.square(magnitude).sum(axis=1).max())
        magnitude *= np.float32(min(1.0, (loudest / (power + 1e-20)) ** 0.5))
        around = self._mono / np.float32(self.mix.gain)
        level_seams(magnitude, np.abs(around), self._free, continuing[self.melif.mel_bin].T)
        with stage("phase"):
            spectrum = rephase(self.stft, magnitude, self.melif.advance(target), around, self._free)
        new = self._native(self.stft.inverse(spectrum * self._free) * np.float32(self.mix.gain))
        removal = -self._old
        if self._highs is not None:
            bands = (np.square(x[:, self._top_band]).sum(axis=1) for x in (magnitude, np.abs(around)))
            now, before = (uniform_filter1d(band, 3).clip(min=0) for band in bands)
            gains = np.minimum(np.sqrt(now / (before + 1e-20)), _MOST_HIGH_GAIN)
            removal += self._highs * self._by_sample((gains - 1) * self._free[:, -1])
        return self._apply(removal, new[:, None] * self.mix.pan.astype(np.float32), self._leftovers[1])

    def erase(self, strength: float) -> Blended:
        """The excerpt with the region's amplitude scaled by 1 − strength."""
        removal = -self._old
        if self._highs is not None:
            removal -= self._highs * self._by_sample(self._free[:, -1])
        return self._apply(strength * removal, np.zeros_like(removal), strength * self._leftovers.sum(axis=0))

    def _apply(self, removal: np.ndarray, addition: np.ndarray, leftover: np.ndarray) -> Blended:
        """`leftover` is the share of the old sound that is taken out besides, for each sample."""
        return add_within_headroom(self.excerpt, removal * self._gate - leftover * self._centred, addition * self._gate)
