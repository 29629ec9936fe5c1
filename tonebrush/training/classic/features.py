"""Batches of Mel-IFs, augmented and analysed on the training device.

A note that is not varied comes out as `dsp.melif` analyses it for serving. Values that differ from
note to note, such as `speed`, are [note, 1] tensors.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import scipy.fft
import torch
import torchaudio.functional as audio
from torch import Tensor
from torch.nn import functional as F

from ...config import ModelConfig
from ...dsp.melif import ROUNDING_LEVEL, transform

# Transposing changes a note's length. The sustain between these two times is stretched to undo it.
_ATTACK_END_SECONDS = 0.25
_RELEASE_SECONDS = 3.0  # where NSynth's notes are released
_MIN_SECONDS = 4  # of a batch's audio, so that added noise lasts through a short note
_MAX_SECONDS = 8

_OVERSAMPLING = 4  # at which cubic interpolation is good to about -60 dB at the top of the band
_PASSBAND = 0.91  # of the lower of the two Nyquist frequencies
_NOISE_CORNER_HZ = 50  # added noise is white below this
_TILT_CORNER_HZ = 300  # a tilt is flat below this

# Shares of a lowered note's bandwidth, short of the resampler's roll-off.
_COPY_FROM_SHARE = 0.9  # bins above this are filled with copies of lower ones
_ENVELOPE_TOP_SHARE = 0.8  # of that: the spectral envelope is extrapolated from here
_ENVELOPE_ROLLOFF_EXPONENT = -5  # on frequency, for power: 15 dB per octave


@dataclass(frozen=True)
class Variant:
    """A note, and how it is to be changed."""

    note: np.ndarray  # mono, at the model's rate
    semitones: float = 0.0
    tilt_db: float = 0.0  # per octave
    gain_db: float = 0.0
    f0_hz: float = 0.0  # before transposing; needed only for `body`
    body: float = 0.0  # how far a lowered note's formants stay in place, from 0 to 1
    noise: float = 0.0  # its RMS, over the note's peak
    noise_slope: float = 0.0  # 0 is white, and 1 brown
    noise_seed: int = 0


def _interpolate_linear(values: Tensor, positions: Tensor) -> Tensor:
    """Read each row at its own fractional positions."""
    positions = positions.clamp(0, values.shape[1] - 1)
    left = positions.long().clamp(max=values.shape[1] - 2)
    return torch.lerp(values.gather(1, left), values.gather(1, left + 1), positions - left)


def _interpolate_cubic(values: Tensor, positions: Tensor) -> Tensor:
    """Read each row at its own fractional positions by Catmull-Rom, with silence after its end."""
    positions = positions.clamp(max=values.shape[1])
    whole = positions.long()
    t = positions.frac().float()
    padded = F.pad(values, (1, 3))
    a, b, c, d = (padded.gather(1, whole + step) for step in range(4))
    return b + t / 2 * (c - a + t * (2 * a - 5 * b + 4 * c - d + t * (3 * (b - c) + d - a)))


class Features:
    """Turns a batch of `Variant`s into Mel-IFs."""

    def __init__(self, config: ModelConfig, device: torch.device) -> None:
        self.config = config
        self.spec = config.spectrogram
        self.device = device
        melif = transform(self.spec)
        size = self.spec.window
        self._bin_hz = torch.fft.rfftfreq(size, 1 / self.spec.rate, dtype=torch.float64, device=device)
        self._window = torch.hann_window(size, device=device) * (4 / size)
        self._centring = 1 - 2 * (torch.arange(size // 2 + 1, device=device) % 2)  # as in `STFT`
        self._pool = torch.from_numpy(melif.pool.toarray()).to(device).to_sparse()
        self._to_mel = torch.from_numpy(melif.to_mel.toarray()).to(device).to_sparse()
        self._linear_bin = torch.from_numpy(melif.linear_bin).to(device)

    def _gather(self, variants: Sequence[Variant], field: str) -> Tensor:
        """One field of each variant, as [note, 1]."""
        values = [[getattr(variant, field)] for variant in variants]
        return torch.tensor(values, dtype=torch.float64, device=self.device)

    def _make_noise(self, variants: Sequence[Variant], size: int) -> Tensor:
        """[note, sample] noise of each variant's colour, at no particular level."""
        generator = torch.Generator(self.device).manual_seed(variants[0].noise_seed)
        white = torch.randn(len(variants), size, generator=generator, device=self.device)
        bin_hz = torch.fft.rfftfreq(size, 1 / self.spec.rate, device=self.device)
        colour = (1 + bin_hz / _NOISE_CORNER_HZ) ** -self._gather(variants, "noise_slope").float()
        return torch.fft.irfft(torch.fft.rfft(white) * colour, size)

    def _stack_audio(self, variants: Sequence[Variant]) -> Tensor:
        """[note, sample], with their noise, and with silence after them for filters to ring into."""
        rate = self.spec.rate
        longest = max(len(variant.note) for variant in variants)
        length = min(max(_MIN_SECONDS * rate, longest), _MAX_SECONDS * rate)
        size = scipy.fft.next_fast_len(length + self.spec.window, real=True)
        notes = np.zeros((len(variants), size), np.float32)
        for row, variant in zip(notes, variants, strict=True):
            row[: min(length, len(variant.note))] = variant.note[:length]
        waves = torch.from_numpy(notes).to(self.device)

        noisy = [index for index, variant in enumerate(variants) if variant.noise]
        if noisy:
            noisy_variants = [variants[index] for index in noisy]
            noise = self._make_noise(noisy_variants, size)[:, :length]
            peaks = waves[noisy].abs().amax(1, keepdim=True)
            noise_rms = peaks * self._gather(noisy_variants, "noise").float()
            waves[noisy, :length] += noise * noise_rms / noise.std(1, keepdim=True)
        return waves

    def _resample(self, waves: Tensor, speed: Tensor, length: int) -> Tensor:
        """Play each row at its own speed, for `length` samples.

        torchaudio takes one ratio for a whole batch, so it only oversamples.
        """
        size = waves.shape[1]
        of_nyquist = torch.linspace(0, 1, size // 2 + 1, device=self.device)
        transition = (1 - of_nyquist * speed.clamp(min=1).float()) / (1 - _PASSBAND)
        anti_aliasing = torch.sin(torch.pi / 2 * transition.clamp(0, 1)).square()
        filtered = torch.fft.irfft(torch.fft.rfft(waves) * anti_aliasing, size)
        oversampled = audio.resample(
            filtered,
            orig_freq=1,
            new_freq=_OVERSAMPLING,
            lowpass_filter_width=32,
            rolloff=1.0,
            resampling_method="sinc_interp_kaiser",
            beta=9.0,
        )
        positions = torch.arange(length, device=self.device) * speed * _OVERSAMPLING
        resampled = _interpolate_cubic(oversampled, positions)
        return torch.where(speed == 1, F.pad(waves, (0, length - size)), resampled)

    def _place_frames(self, speed: Tensor) -> Tensor:
        """[note, frame] centres in samples, spaced in the sustain to undo the change of length."""
        frames = torch.arange(self.spec.frames, dtype=torch.float64, device=self.device)
        seconds = frames * self.spec.hop / self.spec.rate
        progress = (seconds - _ATTACK_END_SECONDS) / (_RELEASE_SECONDS - _ATTACK_END_SECONDS)
        shift_seconds = progress.clamp(0, 1) * _RELEASE_SECONDS * (1 / speed - 1)
        return ((seconds + shift_seconds) * self.spec.rate).round().long()

    def _stft(self, waves: Tensor, centres: Tensor) -> Tensor:
        """[note, frame, FFT bin], as `STFT.at` gives it. A centre may lie a hop before the start."""
        size, hop = self.spec.window, self.spec.hop
        every_frame = F.pad(waves, (size // 2 + hop, size)).unfold(1, size, 1)
        frames = every_frame[torch.arange(len(waves), device=self.device)[:, None], centres + hop]
        spectrum = audio.spectrogram(
            frames,
            pad=0,
            window=self._window,
            n_fft=size,
            hop_length=size,
            win_length=size,
            power=None,
            normalized=False,
            center=False,
        )
        return spectrum[..., 0] * self._centring

    def _plan_formants(self, power: Tensor, f0_hz: Tensor, speed: Tensor, body: Tensor) -> tuple[Tensor, Tensor]:
        """For lowered notes' mean [note, FFT bin] power, find each bin's source bin and its gain.

        Lowering a note empties the high bins and dulls it. They are filled with copies of its
        highest partials, shifted by whole harmonics, and the spectral envelope is moved back up.
        """
        bin_hz = self._bin_hz
        step_hz = self.spec.rate / self.spec.window
        cutoff_hz = _COPY_FROM_SHARE * bin_hz[-1] * speed
        shift_hz = f0_hz * (cutoff_hz / 2 // f0_hz).clamp(min=1)
        shifts = ((bin_hz - cutoff_hz).clamp(min=0) / shift_hz).ceil()
        source_bins = ((bin_hz - shift_hz * shifts) / step_hz).round().long().clamp(min=0)
        power_above = power.gather(1, source_bins).double().flip(1).cumsum(1).flip(1)

        def read_envelope(frequency_hz: Tensor) -> Tensor:
            """The mean power in a band that holds at least two harmonics."""
            centre_hz = torch.maximum(frequency_hz, 1.5 * f0_hz)
            half_width_hz = torch.maximum(f0_hz, centre_hz / 4)
            from_bottom = _interpolate_linear(power_above, (centre_hz - half_width_hz) / step_hz)
            from_top = _interpolate_linear(power_above, (centre_hz + half_width_hz) / step_hz)
            return (from_bottom - from_top) / half_width_hz + 1e-12 * power_above[:, :1] + 1e-30

        source_hz = bin_hz * speed**body
        top_hz = _ENVELOPE_TOP_SHARE * cutoff_hz
        rolloff = (source_hz / top_hz).clamp(min=1) ** _ENVELOPE_ROLLOFF_EXPONENT
        target_envelope = read_envelope(torch.minimum(source_hz, top_hz)) * rolloff
        return source_bins, (target_envelope / read_envelope(bin_hz)).sqrt().float()

    def _restore_formants(
        self,
        variants: Sequence[Variant],
        speed: Tensor,
        power: Tensor,
        spectra: list[Tensor],
    ) -> None:
        """Apply `_plan_formants`, in place, to the [note, frame, FFT bin] of lowered notes."""
        lowered = [i for i, v in enumerate(variants) if v.f0_hz and v.body and v.semitones < 0]
        if not lowered:
            return
        f0_hz = (self._gather(variants, "f0_hz") * speed)[lowered]
        body = self._gather(variants, "body")[lowered]
        source_bins, gains = self._plan_formants(power[lowered].mean(1), f0_hz, speed[lowered], body)
        source_bins = source_bins[:, None].expand(-1, self.spec.frames, -1)
        for values in (power, *spectra):
            values[lowered] = values[lowered].gather(2, source_bins)
        power[lowered] *= gains[:, None].square()

    def _apply_tilt_and_gain(self, variants: Sequence[Variant], power: Tensor) -> None:
        """Tilt [note, frame, FFT bin] power in place, and put each note's peak at its `gain_db`."""
        tilt_db = self._gather(variants, "tilt_db") * (1 + self._bin_hz / _TILT_CORNER_HZ).log2()
        power *= (10 ** (tilt_db / 10)).float()[:, None]
        peak_power = (10 ** (self._gather(variants, "gain_db") / 10)).float()[:, None]
        power *= peak_power / (power.amax((1, 2), keepdim=True) + 1e-24)

    def _to_amplitude(self, power: Tensor) -> Tensor:
        """Convert [note, frame, FFT bin] power to the [note, mel bin, frame] amplitude channel."""
        floor_db = self.spec.floor_db
        pooled = self._pool @ power.flatten(0, 1).T.contiguous()
        floor = 10 ** (floor_db / 10)
        pooled_db = audio.amplitude_to_DB(pooled, multiplier=10, amin=floor, db_multiplier=0)
        level = self._to_mel @ (1 - pooled_db / floor_db)
        return (level * (level > ROUNDING_LEVEL)).unflatten(1, (len(power), -1)).transpose(0, 1)

    @torch.no_grad()
    def __call__(self, variants: Sequence[Variant]) -> Tensor:
        """[note, channel, bin, frame]. Resampling moves the pitch, but not the attack or release."""
        spec = self.spec
        speed = 2 ** (self._gather(variants, "semitones") / 12)
        slowest = min(1.0, 2 ** (min(variant.semitones for variant in variants) / 12))
        added_samples = _RELEASE_SECONDS * spec.rate * (1 / slowest - 1)
        length = round(spec.frames * spec.hop + added_samples) + spec.window
        waves = self._resample(self._stack_audio(variants), speed, length)

        centres = self._place_frames(speed)
        spectra = [self._stft(waves, centres)]
        with_frequency = self.config.channels > 1
        if with_frequency:
            spectra.append(self._stft(waves, centres - spec.hop))
        power = torch.view_as_real(spectra[0]).square().sum(3)
        self._restore_formants(variants, speed, power, spectra)
        self._apply_tilt_and_gain(variants, power)

        channels = [self._to_amplitude(power)]
        if with_frequency:
            advance = (spectra[0] * spectra[1].conj()).angle()[..., self._linear_bin]
            channels.append(advance.transpose(1, 2) / torch.pi * (channels[0] > 0))
        return torch.stack(channels, 1)
