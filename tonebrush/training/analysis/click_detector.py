"""The click detector: its network, its examples and its loss."""

import numpy as np
import torch
from numpy.random import Generator
from scipy.ndimage import maximum_filter1d, uniform_filter1d
from torch import Tensor, nn
from torch.nn import functional

from ...config import Recipe
from ...restoration import click_features
from ...restoration.click_features import FEATURES, HOP, POOLED_FRAMES
from .layers import Convolution, Residual
from .mixtures import Chances, Damage, make_mixture
from .signals import pick, random_gain
from .sources import Sources
from .trainer import Task

_EXAMPLE_SAMPLES = 1280 * HOP
_CHANCES = Chances(
    damage={
        Damage.NONE: 35,
        Damage.ISOLATED_CLICKS: 39,
        Damage.RECORD_CRACKLE: 14,
        Damage.RECORDED_CRACKLE: 2,
        Damage.LOST_SAMPLES: 10,
    },
    steady_noise=0.7,
    event=0.1,
    low_pass=0.45,
    lossy_codec=0.1,
)

# A click's prominence is its power over that of all else, once both are whitened.
_CLEAR_PROMINENCE = 8.0  # a click above this must be found
_HIDDEN_PROMINENCE = 0.7  # one below this must not be; between the two, either answer will do
_CLICK_FRAMES = 19  # reach from a click's peak to the end of the longest click, on both sides
_PEAK_FRAMES = 3  # around a frame, within which the peak that it is to report lies
_TAIL_SHARE = 1e-3  # of a click's peak power, below which its tail is not part of it
_LEAST_CLICK_POWER = 1e-7  # relative to the loudest moment; nobody would hear less
_LEAST_BACKGROUND_POWER = 0.02  # whitened; in digital silence, a click must still pass the features' floor
_UNSCORED = -1.0  # the target of a frame in which either answer will do

_EVENT_FRAMES = 32  # within which clicks are scored as one event
_FRAME_WEIGHT = 0.12  # beside that of an event
_UNLABELLED_SHARE = 0.05  # of true clicks, that are taken to have been in the recordings already
_FALSE_ALARM_WEIGHT = 1.5  # of a mixture with no clicks


def _stack(width: int, *dilations: int) -> Residual:
    """The frames lie along the layers' frequency axis, since ONNX Runtime convolves faster along that."""
    return Residual(width, *(("frequency", dilation) for dilation in dilations))


class ClickDetector(nn.Module):
    """Maps [batch, frame, feature] to [batch, frame, 2]: the logit of a click, and log10 of its peak.

    A click's shape is read frame by frame. What tells it from a drum or a pluck is the 0.2 s to
    either side, which is read at a lower frame rate, where it costs little.
    """

    def __init__(self, width: int = 64, context_width: int = 64) -> None:
        super().__init__()
        self.embed = Convolution(FEATURES, width)
        self.shape = _stack(width, 1, 2, 4)
        self.to_context = Convolution(width, context_width)
        self.context = _stack(context_width, 1, 2, 4, 8, 16, 32, 1)
        self.from_context = Convolution(context_width, width)
        self.decide = _stack(width, 1, 2, 1)
        self.to_logit = Convolution(width, 1)
        self.to_peak = Convolution(width, 1)
        nn.init.constant_(self.to_logit.bias, -4)  # clicks are rare

    def forward(self, features: Tensor) -> Tensor:
        frames = self.shape(self.embed(features[:, None]))
        pooled = functional.max_pool2d(frames.permute(0, 3, 1, 2), (1, POOLED_FRAMES)).permute(0, 2, 3, 1)
        context = self.context(self.to_context(pooled))
        # Unnormalised, the context grows in training until it drowns the frames' own detail.
        context = self.from_context(context / (context.square().mean(dim=3, keepdim=True) + 1e-4).sqrt())
        context = functional.interpolate(context.permute(0, 3, 1, 2), scale_factor=(1.0, float(POOLED_FRAMES)))
        frames = self.decide(frames + context.permute(0, 2, 3, 1))
        return torch.cat([self.to_logit(frames), self.to_peak(frames)], dim=3)[:, 0]


def _frame_power(samples: np.ndarray) -> np.ndarray:
    return np.asarray(np.square(samples).reshape(-1, HOP).mean(axis=1))


def _label_frames(clicks: np.ndarray, whitened_clicks: np.ndarray, whitened_rest: np.ndarray) -> np.ndarray:
    """Return 1 for each frame of a clear click, 0 for each with none, and otherwise `_UNSCORED`.

    Whitening smears a click, so it gives only the prominence, and the click itself gives the extent.
    """
    background = uniform_filter1d(_frame_power(whitened_rest), _CLICK_FRAMES)
    background = np.maximum(background, _LEAST_BACKGROUND_POWER)
    prominence = maximum_filter1d(_frame_power(whitened_clicks) / background, _CLICK_FRAMES)
    power = _frame_power(clicks)
    share_of_peak = power / (maximum_filter1d(power, _CLICK_FRAMES) + 1e-20)
    is_loud = power > _LEAST_CLICK_POWER
    is_in_click = is_loud & (share_of_peak > _TAIL_SHARE) & (share_of_peak * prominence > _HIDDEN_PROMINENCE)
    labels = np.where(prominence > _CLEAR_PROMINENCE, 1, _UNSCORED)
    return np.where(is_in_click, labels, 0).astype(np.float32)


def _make_example(rng: Generator, sources: Sources) -> tuple[np.ndarray, np.ndarray]:
    """Return a mixture's [frame, feature] input and its [frame, 2] labels and log10 peaks."""
    mixture = make_mixture(rng, sources, _EXAMPLE_SAMPLES, _CHANCES)
    gain = pick(rng, (-1, 1)) * random_gain(rng, pick(rng, (-12, -12, -40)), 0)
    extended = click_features.extend(gain * mixture.samples)
    spectra = click_features.long_spectra(extended)
    power = click_features.long_power(spectra)
    gains = click_features.whitening_gains(power)
    whitened = click_features.resynthesise(gains * spectra, _EXAMPLE_SAMPLES)
    features = click_features.describe_frames(extended, power, whitened)
    if not mixture.clicks.any():
        return features, np.zeros((len(features), 2), np.float32)

    clicks = gain * mixture.clicks
    click_spectra = click_features.long_spectra(np.pad(clicks, (len(extended) - len(clicks)) // 2))
    whitened_clicks = click_features.resynthesise(gains * click_spectra, _EXAMPLE_SAMPLES)
    labels = _label_frames(clicks, whitened_clicks, whitened - whitened_clicks)
    peaks = maximum_filter1d(np.abs(clicks).reshape(-1, HOP).max(axis=1), _PEAK_FRAMES)
    return features, np.stack([labels, np.log10(peaks + 1e-9)], axis=1, dtype=np.float32)


def _pool_events(logits: Tensor, labels: Tensor) -> tuple[Tensor, Tensor, Tensor]:
    """Return each event's highest logit, whether it holds a clear click, and whether it is far from any."""
    highest = logits.unflatten(1, (-1, _EVENT_FRAMES)).amax(dim=2)
    has_click = labels.unflatten(1, (-1, _EVENT_FRAMES)).amax(dim=2) > 0
    reach = _CLICK_FRAMES // 2
    nearby = functional.max_pool1d(labels.abs(), _EVENT_FRAMES + 2 * reach, _EVENT_FRAMES, padding=reach)
    return highest, has_click, nearby == 0


def _false_alarm_loss(logits: Tensor) -> Tensor:
    """Cross-entropy where no click was added, allowing that the recording may have one of its own.

    Without that bound, those clicks teach the network to doubt even the plainest ones.
    """
    return -torch.log(_UNLABELLED_SHARE + (1 - _UNLABELLED_SHARE) * torch.sigmoid(-logits))


def _loss(outputs: Tensor, targets: Tensor) -> Tensor:
    """Cross-entropy of frames, for a click's extent, and of events, for whether it is one; and the error of its peak.

    Each mixture's clicks count by the square root of their number, or crackle would outweigh all else.
    """
    logits, log_peaks = outputs.unbind(dim=2)
    labels, true_log_peaks = targets.unbind(dim=2)
    frame_losses = (labels == 1) * functional.softplus(-logits) + (labels == 0) * _false_alarm_loss(logits)
    frame_losses += (labels != 0) * functional.smooth_l1_loss(log_peaks, true_log_peaks, reduction="none", beta=0.2)
    highest, has_click, is_clear = _pool_events(logits, labels)
    event_losses = has_click * functional.softplus(-highest) + is_clear * _false_alarm_loss(highest)
    counts = has_click.sum(dim=1)
    weights = torch.where(is_clear.all(dim=1), _FALSE_ALARM_WEIGHT, counts.clamp(min=1).rsqrt())
    return weights * (event_losses.sum(dim=1) + _FRAME_WEIGHT * frame_losses.sum(dim=1))


def _scores(outputs: Tensor, targets: Tensor) -> dict[str, float]:
    """At a few probabilities: the share of clicks found, and the false alarms in a clean minute."""
    highest, has_click, is_clear = _pool_events(outputs[..., 0], targets[..., 0])
    in_clean_mixtures = highest[is_clear.all(dim=1)].sigmoid()
    minutes = in_clean_mixtures.numel() * _EVENT_FRAMES * HOP / click_features.RATE / 60
    scores = {}
    for probability in (0.5, 0.9, 0.98):
        scores[f"found at {probability}"] = (highest[has_click].sigmoid() > probability).float().mean().item()
        scores[f"false alarms a minute at {probability}"] = ((in_clean_mixtures > probability).sum() / minutes).item()
    return scores


TASK = Task(ClickDetector, Recipe(optimizer="muon", learning_rate=1.8e-3, batch=18), _make_example, _loss, _scores)
