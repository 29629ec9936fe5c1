"""Batches of Mel-IFs, augmented and analysed on the training device. Plain notes come out as serving analyses them."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import scipy.fft
import torch
import torchaudio.functional as audio
from torch import Tensor
from torch.nn import functional as F

from ...config import ModelConfig
from ...dsp.melif import transform

_ATTACK_SECONDS, _RELEASE_SECONDS, _LONGEST_SECONDS = 0.25, 3.0, 8
_OVERSAMPLING = 4  # at which cubic interpolation is good to about −60 dB at the top of the band
_PASSBAND = 0.91  # of the lower of the two Nyquist frequencies


@dataclass(frozen=True)
class Variant:
    """A note, and how it is to be changed."""

    note: np.ndarray
    semitones: float = 0.0
    tilt_db: float = 0.0  # for each octave
    gain_db: float = 0.0
    fundamental: float = 0.0  # in hertz; with it, `body` is how far a lowered note's resonances stay, from 0 to 1
    body: float = 0.0
    noise: float = 0.0  # its level, over the note's peak
    noise_slope: float = 0.0  # 0 is white, and 1 brown
    noise_seed: int = 0


def _read(values: Tensor, places: Tensor) -> Tensor:
    """Linear interpolation along each row."""
    places = places.clamp(0, values.shape[1] - 1)
    below = places.long().clamp(max=values.shape[1] - 2)
    return torch.lerp(values.gather(1, below), values.gather(1, below + 1), places - below)


class Features:
    def __init__(self, config: ModelConfig, device: torch.device) -> None:
        self.config, self.spec, self.device = config, config.spectrogram, device
        melif, size = transform(self.spec), self.spec.window
        self._hertz = torch.fft.rfftfreq(size, 1 / self.spec.rate, dtype=torch.float64, device=device)
        self._window = torch.hann_window(size, device=device) * (4 / size)
        self._centre = 1 - 2 * (torch.arange(size // 2 + 1, device=device) % 2)
        self._pool, self._to_mel = (
            torch.from_numpy(matrix.toarray()).to(device).to_sparse() for matrix in (melif.pool, melif.to_mel)
        )
        self._linear_bin = torch.from_numpy(melif.linear_bin).to(device)

    def _column(self, variants: Sequence[Variant], name: str) -> Tensor:
        return torch.tensor([[getattr(variant, name)] for variant in variants], dtype=torch.float64, device=self.device)

    def _waves(self, variants: Sequence[Variant]) -> Tensor:
        """[note, sample], with their noise, and with silence after them for the filters to ring into."""
        rate = self.spec.rate
        length = min(max(4 * rate, *(len(variant.note) for variant in variants)), _LONGEST_SECONDS * rate)
        notes = np.zeros((len(variants), scipy.fft.next_fast_len(length + self.spec.window, real=True)), np.float32)
        for row, variant in zip(notes, variants, strict=True):
            row[: min(length, len(variant.note))] = variant.note[:length]
        waves = torch.from_numpy(notes).to(self.device)
        if noisy := [index for index, variant in enumerate(variants) if variant.noise]:
            own, size = [variants[index] for index in noisy], waves.shape[1]
            generator = torch.Generator(self.device).manual_seed(own[0].noise_seed)
            white = torch.randn(len(own), size, generator=generator, device=self.device)
            hertz = torch.fft.rfftfreq(size, 1 / rate, device=self.device)
            colour = (1 + hertz / 50) ** -self._column(own, "noise_slope").float()
            noise = torch.fft.irfft(torch.fft.rfft(white) * colour, size)[:, :length]
            level = waves[noisy].abs().amax(1, keepdim=True) * self._column(own, "noise").float()
            waves[noisy, :length] += noise * level / noise.std(1, keepdim=True)
        return waves

    def _resampled(self, waves: Tensor, ratio: Tensor, length: int) -> Tensor:
        """Each row played `ratio` times as fast. torchaudio takes one ratio for a batch, so it only oversamples."""
        share = torch.linspace(0, 1, waves.shape[1] // 2 + 1, device=self.device) * ratio.clamp(min=1).float()
        passed = torch.sin(torch.pi / 2 * ((1 - share) / (1 - _PASSBAND)).clamp(0, 1)).square()
        narrow = torch.fft.irfft(torch.fft.rfft(waves) * passed, waves.shape[1])
        fine = audio.resample(narrow, 1, _OVERSAMPLING, 32, 1.0, "sinc_interp_kaiser", 9.0)
        places = (torch.arange(length, device=self.device) * ratio * _OVERSAMPLING).clamp(max=fine.shape[1])
        base, t, fine = places.long(), places.frac().float(), F.pad(fine, (1, 3))
        a, b, c, d = (fine.gather(1, base + step) for step in range(4))
        cubic = b + t / 2 * (c - a + t * (2 * a - 5 * b + 4 * c - d + t * (3 * (b - c) + d - a)))
        return torch.where(ratio == 1, F.pad(waves, (0, length - waves.shape[1])), cubic)

    def _centres(self, ratio: Tensor) -> Tensor:
        """[note, frame]. Between attack and release, the frames are spaced to undo the change of length."""
        times = torch.arange(self.spec.frames, dtype=torch.float64, device=self.device) * self.spec.hop / self.spec.rate
        held = ((times - _ATTACK_SECONDS) / (_RELEASE_SECONDS - _ATTACK_SECONDS)).clamp(0, 1)
        return ((times + held * _RELEASE_SECONDS * (1 / ratio - 1)) * self.spec.rate).round().long()

    def _spectrum(self, waves: Tensor, centres: Tensor) -> Tensor:
        """[note, frame, bin], as `STFT.at` gives it. A centre may lie up to a hop before the start."""
        size, hop = self.spec.window, self.spec.hop
        windows = F.pad(waves, (size // 2 + hop, size)).unfold(1, size, 1)
        frames = windows[torch.arange(len(waves), device=self.device)[:, None], centres + hop]
        spectrum = audio.spectrogram(frames, 0, self._window, size, size, size, None, False, center=False)
        return spectrum[..., 0] * self._centre

    def _with_body(self, power: Tensor, fundamental: Tensor, ratio: Tensor, body: Tensor) -> tuple[Tensor, Tensor]:
        """For lowered notes, the bin to read each bin from and its gain.

        Lowering empties the high bins and dulls the note. They are filled with copies of its highest
        partials, and the spectral envelope is moved back up.
        """
        hertz, step = self._hertz, self.spec.rate / self.spec.window
        cutoff = 0.9 * hertz[-1] * ratio
        period = fundamental * (cutoff / 2 // fundamental).clamp(min=1)
        source = ((hertz - period * ((hertz - cutoff).clamp(min=0) / period).ceil()) / step).round().long().clamp(min=0)
        total = power.gather(1, source).double().flip(1).cumsum(1).flip(1)

        def envelope(places: Tensor) -> Tensor:
            places = torch.maximum(places, 1.5 * fundamental)
            reach = torch.maximum(fundamental, places / 4)
            between = _read(total, (places - reach) / step) - _read(total, (places + reach) / step)
            return between / reach + 1e-12 * total[:, :1] + 1e-30

        places = hertz * ratio**body
        wanted = envelope(torch.minimum(places, 0.8 * cutoff)) * (places / (0.8 * cutoff)).clamp(min=1) ** -5
        return source, (wanted / envelope(hertz)).sqrt().float()

    @torch.no_grad()
    def __call__(self, variants: Sequence[Variant]) -> Tensor:
        """[note, channel, bin, frame]. Resampling moves the pitch; attack and release keep their own times."""
        spec, ratio = self.spec, 2 ** (self._column(variants, "semitones") / 12)
        slowest = min(1.0, 2 ** (min(variant.semitones for variant in variants) / 12))
        length = round(spec.frames * spec.hop + _RELEASE_SECONDS * spec.rate * (1 / slowest - 1)) + spec.window
        waves, centres = self._resampled(self._waves(variants), ratio, length), self._centres(ratio)
        spectra = [self._spectrum(waves, centres - lag) for lag in (0, spec.hop)[: self.config.channels]]
        power = torch.view_as_real(spectra[0]).square().sum(3)

        lowered = [i for i, own in enumerate(variants) if own.fundamental and own.body and own.semitones < 0]
        if lowered:
            fundamental, body = (self._column(variants, name)[lowered] for name in ("fundamental", "body"))
            source, gains = self._with_body(power[lowered].mean(1), fundamental * ratio[lowered], ratio[lowered], body)
            for values in (power, *spectra):
                values[lowered] = values[lowered].gather(2, source[:, None].expand(-1, spec.frames, -1))
            power[lowered] *= gains[:, None].square()
        power *= (10 ** (self._column(variants, "tilt_db") * (1 + self._hertz / 300).log2() / 10)).float()[:, None]
        power *= (10 ** (self._column(variants, "gain_db") / 10)).float()[:, None] / (power.amax((1, 2), True) + 1e-24)

        pooled = self._pool @ power.flatten(0, 1).T.contiguous()
        level = self._to_mel @ (1 - audio.amplitude_to_DB(pooled, 10, 10 ** (spec.floor_db / 10), 0) / spec.floor_db)
        channels = [(level * (level > 1e-5)).unflatten(1, (len(variants), -1)).transpose(0, 1)]
        if len(spectra) > 1:
            turn = (spectra[0] * spectra[1].conj()).angle()[..., self._linear_bin].transpose(1, 2) / torch.pi
            channels.append(turn * (channels[0] > 0))
        return torch.stack(channels, 1)
