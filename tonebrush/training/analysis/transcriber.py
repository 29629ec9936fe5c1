"""The transcriber: its network, its examples and its loss."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import torch
from numpy.random import Generator
from scipy.ndimage import uniform_filter1d
from scipy.signal import fftconvolve
from torch import Tensor, nn
from torch.nn import functional

from ...audio.clip import fit, resample
from ...config import Recipe
from ...transcription import transcriber
from ...transcription.transcriber import (
    FEATURES,
    HARMONIC_SEMITONES,
    HOP_SECONDS,
    LOWEST_PITCH,
    OUTPUTS,
    PITCHES,
    POOLED_FRAMES,
)
from . import ensembles, noises, percussion
from .expressive_lines import SoundedNote
from .signals import (
    add_at,
    biquad,
    equalised,
    log_uniform,
    one_pole,
    pick,
    random_gain,
    to_samples,
    unit_rms,
    white_noise,
)
from .sources import RATE, Sources
from .trainer import Task

_EXAMPLE_FRAMES = 144
_MARGIN_FRAMES = 8  # to either side, which are made for the windows' sake and then cut off
_HOP = to_samples(HOP_SECONDS)
_ONSET_FRAMES = 2.5  # to either side of an onset, over which its target falls to 0
_LOSS_WEIGHTS = (3.0, 1.0, 0.5)  # of the onsets, the sounding frames and the shares


class _Convolution(nn.Linear):
    """A dilated convolution over [batch, channel, frame, pitch]. Its weight is a matrix, as Muon needs."""

    def __init__(self, inputs: int, outputs: int, dilation: tuple[int, int] = (0, 0)) -> None:
        """It has three taps along each axis with a dilation, and one along an axis with 0."""
        taps = [3 if step else 1 for step in dilation]
        super().__init__(taps[0] * taps[1] * inputs, outputs)
        self.kernel_shape = outputs, *taps, inputs
        self.padding = dilation
        self.dilation = [max(step, 1) for step in dilation]

    def forward(self, cells: Tensor) -> Tensor:
        kernel = self.weight.view(self.kernel_shape).permute(0, 3, 1, 2)
        return functional.conv2d(cells, kernel, self.bias, padding=self.padding, dilation=self.dilation)


class _ResidualStack(nn.ModuleList):
    def __init__(self, width: int, dilations: Sequence[tuple[int, int]]) -> None:
        super().__init__(_Convolution(width, width, dilation) for dilation in dilations)

    def forward(self, cells: Tensor) -> Tensor:
        for convolution in self:
            cells = cells + convolution(cells).relu_()
        return cells


class _AcrossPitches(_Convolution):
    """Tells every pitch the most that any has, such as how loud the loudest note is."""

    def forward(self, cells: Tensor) -> Tensor:
        return cells + super().forward(functional.max_pool2d(cells, (1, PITCHES)))


class Transcriber(nn.Module):
    """Maps [batch, frame, semitone, feature] to the [batch, frame, pitch, output] logits.

    Attacks are read frame by frame. What tells a note from a harmonic, a vibrato or an echo lies
    further off in pitch and in time, and is read at a lower frame rate, where it costs little.
    """

    def __init__(self, width: int = 32, context_width: int = 64) -> None:
        super().__init__()
        self.embed = _Convolution(len(HARMONIC_SEMITONES) * FEATURES, context_width)
        self.narrow = _Convolution(context_width, width)
        self.local = _ResidualStack(width, [(1, 1), (2, 0)])
        self.to_context = _Convolution(width, context_width)
        self.register = nn.Parameter(torch.zeros(context_width, 1, PITCHES))
        self.near_context = _ResidualStack(context_width, [(1, 1), (0, 12), (2, 0), (0, 19)])
        self.across = _AcrossPitches(context_width, context_width)
        self.far_context = _ResidualStack(context_width, [(4, 0), (0, 2), (0, 24), (1, 0)])
        self.from_context = _Convolution(context_width, width)
        self.decide = _ResidualStack(width, [(1, 12), (2, 1), (1, 0)])
        self.to_logits = _Convolution(width, OUTPUTS)
        self.to_logits.bias.data = torch.tensor([-5.0, -3.5, 0.0])  # most cells hold no note

    def forward(self, features: Tensor) -> Tensor:
        if torch.is_autocast_enabled(features.device.type):  # stacking is bound by memory
            features = features.bfloat16()
        firsts = (HARMONIC_SEMITONES - HARMONIC_SEMITONES[0]).tolist()
        stacked = torch.cat([features[:, :, first : first + PITCHES] for first in firsts], dim=3).permute(0, 3, 1, 2)
        cells = self.local(self.narrow(self.embed(stacked).relu_()))
        context = self.to_context(functional.max_pool2d(cells, (POOLED_FRAMES, 1)))
        context = self.near_context(context + self.register.to(context.dtype))
        context = self.from_context(self.far_context(self.across(context)))
        cells = cells + functional.interpolate(context, scale_factor=(float(POOLED_FRAMES), 1.0))
        return self.to_logits(self.decide(cells)).permute(0, 2, 3, 1)


def _echoed(rng: Generator, samples: np.ndarray) -> np.ndarray:
    """A delay with feedback, which may dull each repeat."""
    delay = to_samples(rng.uniform(0.09, 0.45))
    feedback = random_gain(rng, -16, -6)
    cutoff_hz = pick(rng, (20_000, log_uniform(rng, 1500, 8000)))
    total = samples.copy()
    for repeat in range(1, pick(rng, (2, 3, 5))):
        samples = feedback * one_pole(samples, cutoff_hz)
        add_at(total, samples, repeat * delay)
    return total


def _unpitched(rng: Generator, sources: Sources, length: int) -> np.ndarray:
    """Drums, applause, noise or a knock, with an RMS of about 1."""
    kind = pick(rng, ("drums", "drums", "drums", "drums", "applause", "noise", "intrusion", "intrusion"))
    if kind == "intrusion":
        total = np.zeros(length, np.float32)
        add_at(total, noises.intrusion(rng, sources, to_samples(0.3)), int(rng.integers(length)))
        return total
    if kind == "noise":
        return unit_rms(equalised(rng, one_pole(white_noise(rng, length), log_uniform(rng, 50, 10_000))))
    return unit_rms((percussion.drum_machine if kind == "drums" else percussion.applause)(rng, length))


def record(rng: Generator, sources: Sources, notes: Sequence[SoundedNote], length: int) -> np.ndarray:
    """The notes as a microphone might get them: with drums, a room, echoes, an equaliser, hum and noise."""
    samples = ensembles.mix(notes, length)
    if not notes or rng.random() < 0.13:
        samples += (random_gain(rng, -22, -3) if notes else 1) * _unpitched(rng, sources, length)
    if rng.random() < 0.65:
        samples = fftconvolve(samples, ensembles.room_response(rng, sources))[:length]
    if len({note.player for note in notes}) == 1 and rng.random() < 0.07:
        samples = _echoed(rng, samples)
    if rng.random() < 0.7:
        samples = equalised(rng, samples)
    if rng.random() < 0.25:
        samples = biquad(samples, "high", log_uniform(rng, 50, 300))
    if rng.random() < 0.12:
        samples = biquad(biquad(samples, "low", cutoff_hz := log_uniform(rng, 2500, 6000)), "low", cutoff_hz)
    loudest = np.sqrt(uniform_filter1d(np.square(samples[::8]), to_samples(0.05) // 8).max())
    samples = samples / (max(loudest, 0.2) + 1e-9)
    if rng.random() < 0.5:
        samples += random_gain(rng, -65, -26) * noises.steady_noise(rng, sources, length)
    elif rng.random() < 0.25:
        samples += random_gain(rng, -55, -28) * unit_rms(noises.hum(rng, sources, length))
    return np.asarray(samples, np.float32)


def _frame_powers(note: SoundedNote, frames: int) -> np.ndarray:
    samples = np.zeros(frames * _HOP, np.float32)
    add_at(samples, note.samples, note.first + _HOP // 2)
    hops = samples.reshape(frames, _HOP)
    return np.asarray(uniform_filter1d(np.einsum("ij,ij->i", hops, hops), 3).clip(min=0))


def _targets(notes: Sequence[SoundedNote], frames: int) -> np.ndarray:
    """[frame, pitch, output]. A note that lies between two semitones counts for both."""
    targets = np.zeros((frames, PITCHES, OUTPUTS), np.float32)
    powers = np.array([_frame_powers(note, frames) for note in notes])
    shares = powers / (powers.sum(axis=0) + 1e-9)
    places = np.arange(frames)
    for note, share in zip(notes, shares, strict=True):
        onset = (1.25 * (1 - np.abs(places - note.start / _HOP) / _ONSET_FRAMES)).clip(0, 1)
        sounding = (np.minimum(places - note.start / _HOP, note.stop / _HOP - places) + 0.5).clip(0, 1)
        nearness = ((0.75 - np.abs(LOWEST_PITCH + np.arange(PITCHES) - note.pitch)) / 0.3).clip(0, 1)
        for pitch in np.flatnonzero(nearness):
            own = np.stack([nearness[pitch] * onset, nearness[pitch] * sounding, share * (sounding > 0)], axis=1)
            targets[:, pitch] = np.maximum(targets[:, pitch], own)
    return targets


def _make_example(rng: Generator, sources: Sources) -> tuple[np.ndarray, np.ndarray]:
    frames = _EXAMPLE_FRAMES + 2 * _MARGIN_FRAMES
    length = frames * _HOP
    has_notes = rng.random() > 0.03
    notes = ensembles.perform(rng, sources, length, ensembles.SOLOS | ensembles.ENSEMBLES) if has_notes else []
    samples = record(rng, sources, notes, length)
    if rng.random() < 0.12:  # the file starts here, and with it whatever sounds
        first = int(rng.integers(length // 3))
        samples[:first] = 0
        notes = [replace(note, start=max(note.start, first)) for note in notes if note.stop > first + 3 * _HOP]
    if rng.random() < 0.06:  # or it ends
        last = length - int(rng.integers(length // 3))
        samples[last:] = 0
        notes = [replace(note, stop=min(note.stop, last)) for note in notes if note.start < last - _HOP]

    gain = 0.2 * random_gain(rng, pick(rng, (-6, -6, -22)), 3)
    heard = fit(resample(gain * samples, RATE, transcriber.RATE), frames * transcriber.HOP)
    kept = slice(_MARGIN_FRAMES, -_MARGIN_FRAMES)
    return transcriber.features(heard)[kept], _targets(notes, frames)[kept]


def _loss(logits: Tensor, targets: Tensor) -> Tensor:
    """Cross-entropy in each frame. Each mixture counts by the root of its notes, or chords would outweigh lines."""
    losses = functional.binary_cross_entropy_with_logits(logits, targets, reduction="none")
    _, sounding, share = targets.unbind(dim=3)
    # A share counts only where its note sounds, and less the entropy that even the right answer has.
    entropy = functional.binary_cross_entropy(share, share, reduction="none")
    parts = torch.stack([losses[..., 0], losses[..., 1], sounding * (losses[..., 2] - entropy)], dim=3)
    voices = sounding.sum(dim=2).mean(dim=1)
    return parts.sum(dim=2).mean(dim=1) @ logits.new_tensor(_LOSS_WEIGHTS) * voices.clamp(min=1).rsqrt()


def _scores(logits: Tensor, targets: Tensor) -> dict[str, float]:
    """The F-measures of the cells in which a note starts, and of those in which one sounds."""
    found = logits > 0
    true = targets > 0.5
    measures = 2 * (found & true).sum(dim=(0, 1, 2)) / (found.sum(dim=(0, 1, 2)) + true.sum(dim=(0, 1, 2)) + 1e-9)
    return {"onset cells": measures[0].item(), "sounding cells": measures[1].item()}


TASK = Task(Transcriber, Recipe(optimizer="muon", learning_rate=3e-3, batch=6, clip=2), _make_example, _loss, _scores)
