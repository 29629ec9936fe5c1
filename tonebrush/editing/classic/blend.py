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
from ...process.stages import stage
from ..track import Mix
from .seams import level_seams

REACH_SECONDS = 0.12  # no sample farther than this from a selected frame changes
_MAX_HIGH_BAND_GAIN = 8.0  # 18 dB, or a faint top band would raise the hiss above it without limit
# Fades of the change at the sound's own ends. The first is short, to keep an attack sharp.
_FADE_IN_SECONDS = 0.001
_FADE_OUT_SECONDS = 0.015
_NARROW_FADE_SECONDS = 0.04  # for an edit of some bands, where a fast fade would click in the others


class Blender:
    """One excerpt, and the region of it that is to change.

    `mask` is [mel bin, frame]. The excerpt starts on its frame 0, and has unselected frames at both
    ends unless the sound itself ends there. `top_band` is the number of mel bins in the highest
    band of cells. The high band, which lies above the model's range, follows that band's level.
    """

    def __init__(self, melif: MelIF, excerpt: Clip, mix: Mix, mask: np.ndarray, top_band: int) -> None:
        self.melif = melif
        self.excerpt = excerpt
        self.mix = mix
        self.rate = melif.config.rate
        self.stft = melif.stft
        self._free = np.ascontiguousarray(mask[melif.mel_bin].T)  # [frame, FFT bin]
        self._top_band = melif.mel_bin >= melif.config.bins - top_band
        self._centred = mix.centred(excerpt.samples)

        low_band = resample(self._centred, excerpt.rate, self.rate)
        spectra = [self.stft.forward(channel, mask.shape[1]) for channel in low_band.T]
        pan = mix.pan.astype(np.float32)
        self._mono_spectrum = np.einsum("tkc,c->tk", np.stack(spectra, axis=2), pan)
        old_region = [self.stft.inverse(spectrum * self._free) for spectrum in spectra]
        self._old_region = self._to_excerpt_rate(np.stack(old_region, axis=1))
        self._high_band = None
        if excerpt.rate > self.rate and self._free[:, -1].any():
            self._high_band = self._centred - self._to_excerpt_rate(low_band)
        self._gate, self._leak_at_start, self._leak_at_end = self._make_gate(mask)

    def _to_excerpt_rate(self, samples: np.ndarray) -> np.ndarray:
        return fit(resample(samples, self.rate, self.excerpt.rate), len(self.excerpt.samples))

    def _interpolate_frames(self, by_frame: np.ndarray) -> np.ndarray:
        """Interpolate [frame] values to the excerpt's [sample, 1]."""
        frames_per_sample = self.rate / self.stft.hop / self.excerpt.rate
        positions = np.arange(len(self.excerpt.samples)) * frames_per_sample
        return np.interp(positions, np.arange(len(by_frame)), by_frame).astype(np.float32)[:, None]

    def _make_fade_in(self, selected_bins: np.ndarray, full_band_seconds: float) -> np.ndarray:
        """[sample, 1]: a raised-cosine fade for an end of the region that has these bins."""
        seconds = full_band_seconds if selected_bins.all() else _NARROW_FADE_SECONDS
        length = min(int(seconds * self.excerpt.rate), len(self.excerpt.samples) // 4)
        return np.sin(np.linspace(0, np.pi / 2, length, dtype=np.float32))[:, None] ** 2

    def _make_gate(self, mask: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """The gain on the change, and the old sound's leak at the start and the end, as [sample, 1].

        The gate is 1 near selected frames, exactly 0 beyond reach, and fades at the excerpt's ends.
        Where all bands are selected at an end, the old sound would leak through that fade as a
        click, so the share that leaks is returned for removal.
        """
        reach = int(REACH_SECONDS * self.rate / self.stft.hop) - 1
        is_selected = mask.any(axis=0)
        is_near = np.convolve(np.pad(is_selected, reach), np.ones(2 * reach + 1), "valid") > 0
        gate = self._interpolate_frames(is_near)
        selected = np.flatnonzero(is_selected)

        fade_in = self._make_fade_in(mask[:, selected[0]], _FADE_IN_SECONDS)
        gate[: len(fade_in)] *= fade_in
        leak_at_start = np.zeros_like(gate)
        leak_at_start[: len(fade_in)] = (1 - fade_in) * mask[:, 0].all()

        fade_out = self._make_fade_in(mask[:, selected[-1]], _FADE_OUT_SECONDS)[::-1]
        fade_start = len(gate) - len(fade_out)
        last_frame = int(self.excerpt.seconds * self.rate - 1) // self.stft.hop
        last_frame = min(last_frame, mask.shape[1] - 1)
        gate[fade_start:] *= fade_out
        leak_at_end = np.zeros_like(gate)
        leak_at_end[fade_start:] = (1 - fade_out) * mask[:, last_frame].all()
        return gate, leak_at_start, leak_at_end

    def _measure_top_band(self, magnitude: np.ndarray) -> np.ndarray:
        """The top band's [frame] power, smoothed over three frames."""
        power = np.square(magnitude[:, self._top_band]).sum(axis=1)
        return np.asarray(uniform_filter1d(power, 3).clip(min=0))

    def replace(self, target: np.ndarray, loudest: float, continuing: np.ndarray) -> Blended:
        """Put the Mel-IF `target` into the region, scaled so that no frame's power passes `loudest`.

        `continuing` is [mel bin, frame]. It marks the kept sound that is the same note as the
        region, to which the region's levels are matched.
        """
        magnitude = self.melif.magnitude(target[0]) * self._free
        peak_power = float(np.square(magnitude).sum(axis=1).max())
        magnitude *= np.float32(min(1.0, (loudest / (peak_power + 1e-20)) ** 0.5))
        old_spectrum = self._mono_spectrum / np.float32(self.mix.gain)
        old_magnitude = np.abs(old_spectrum)
        level_seams(magnitude, old_magnitude, self._free, continuing[self.melif.mel_bin].T)
        with stage("phase"):
            advance = self.melif.advance(target)
            spectrum = rephase(self.stft, magnitude, advance, around=old_spectrum, free=self._free)
        new_mono = self.stft.inverse(spectrum * self._free) * np.float32(self.mix.gain)
        addition = self._to_excerpt_rate(new_mono)[:, None] * self.mix.pan.astype(np.float32)

        removal = -self._old_region
        if self._high_band is not None:
            new_power = self._measure_top_band(magnitude)
            old_power = self._measure_top_band(old_magnitude)
            gains = np.minimum(np.sqrt(new_power / (old_power + 1e-20)), _MAX_HIGH_BAND_GAIN)
            removal += self._high_band * self._interpolate_frames((gains - 1) * self._free[:, -1])
        return self._apply(removal, addition, self._leak_at_end)

    def erase(self, strength: float) -> Blended:
        """Scale the region's amplitude by 1 − strength."""
        removal = -self._old_region
        if self._high_band is not None:
            removal -= self._high_band * self._interpolate_frames(self._free[:, -1])
        leak = self._leak_at_start + self._leak_at_end
        return self._apply(strength * removal, np.zeros_like(removal), strength * leak)

    def _apply(self, removal: np.ndarray, addition: np.ndarray, leak: np.ndarray) -> Blended:
        """Add both [sample, channel] changes through the gate, and take out the old sound's leak."""
        gated_removal = removal * self._gate - leak * self._centred
        return add_within_headroom(self.excerpt, gated_removal, addition * self._gate)
