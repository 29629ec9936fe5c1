"""Turning steady noise down: hiss, fans and rumble.

A mask cannot take a hum from under a note at the same frequency, but subtracting its waveform can.
So any hum is subtracted first, and the separator masks what is left.
"""

from dataclasses import dataclass
from functools import partial

import numpy as np

from ....audio.clip import resample
from ....errors import InvalidArgument
from ....separation.bands import bands_at
from ....separation.hints import Hint, SampledNoise
from ....separation.hum import Hum
from ....separation.separator import RECEPTIVE_FRAMES, wanted_share
from ...edits import Outcome, Target
from ...track import Track
from . import hum_removal
from .noise_survey import SHORTEST_SECONDS, NoiseSurvey
from .subtraction import read_channels, selected_areas, selected_channels, subtract, unchanged

_SHORTEST_SAMPLE_SECONDS = 0.2
_LONGEST_SAMPLE_SECONDS = 20  # more of a sample adds nothing to its spectrum
_TOO_SHORT = (
    f"The noise of a sound of under {SHORTEST_SECONDS} s cannot be estimated, so nothing was changed. "
    "Give another sound as the noise."
)
_CLEAN = "No steady noise was found, so nothing was changed. If you hear one, give a part that holds it alone."


@dataclass(frozen=True)
class NoiseSample:
    """Samples of a track that hold the noise."""

    track: Track
    start: int
    stop: int
    is_alone: bool = True  # or else it lies under music, and is estimated


def _can_show_hum(track: Track) -> bool:
    return track.frames >= hum_removal.SHORTEST_SECONDS * track.rate


def _hint_from(sample: NoiseSample, target: Target, hum: Hum | None) -> SampledNoise:
    track, bands = sample.track, bands_at(target.track.rate)
    seconds = (sample.stop - sample.start) / track.rate
    if seconds < _SHORTEST_SAMPLE_SECONDS - 1 / track.rate:
        raise InvalidArgument(f"the noise lasts {seconds:.3g} s; give at least {_SHORTEST_SAMPLE_SECONDS} s of it")
    channel_count = len(track.levels.mix.pan)
    has_same_channels = channel_count == len(target.track.levels.mix.pan)
    channels = selected_channels(target) if has_same_channels else list(range(channel_count))
    stop = min(sample.stop, sample.start + _LONGEST_SAMPLE_SECONDS * track.rate)
    samples = read_channels(track, sample.start, stop, channels)
    if not np.ptp(samples, axis=1).any():
        raise InvalidArgument("the noise that was given is digital silence; give a part in which the noise is heard")
    if hum and _can_show_hum(track):
        samples -= hum_removal.HumEstimate(track, channels, hum.hertz).between(sample.start, stop)
    power = bands.power(bands.spectra_within(resample(samples.T, track.rate, bands.rate).T))
    has_sound = power.sum(axis=1) > 1e-6 * power.sum(axis=1).max()
    return SampledNoise.of(power[has_sound])


def _survey_of(sample: NoiseSample, own: NoiseSurvey, hum: Hum | None) -> NoiseSurvey:
    """A survey like the target's `own`, of the sample."""
    track = sample.track
    if (track.rate, len(track.levels.mix.pan)) != (own.track.rate, len(own.track.levels.mix.pan)):
        raise InvalidArgument("the sound to estimate the noise from must have this one's sample rate and channels")
    its_hum = hum_removal.HumEstimate(track, own.channels, hum.hertz) if hum and _can_show_hum(track) else None
    return NoiseSurvey(track, own.channels, sample.start, sample.stop, its_hum)


def _noise_between(survey: NoiseSurvey, hint: Hint, loudest: float, depth: float, start: int, stop: int) -> np.ndarray:
    """The share `depth` of the noise. The frames lie on the track's own grid, so that parts agree where they meet."""
    bands, hop = survey.bands, survey.bands.stft.hop
    first = (start // hop - RECEPTIVE_FRAMES) * hop
    last = stop + RECEPTIVE_FRAMES * hop
    spectra = bands.stft.forward(survey.read(first, last))
    spectra *= bands.spread(1 - wanted_share(bands, spectra, hint, loudest))
    noise = bands.stft.inverse(spectra)[:, start - first : stop - first]
    if survey.hum:
        noise += survey.hum.between(start, stop)
    return np.float32(depth) * noise


def denoise(target: Target, sample: NoiseSample | None, reduction_db: float) -> Outcome:
    """Turn the selection's steady noise down by at most `reduction_db`. Without a `sample`, it is estimated."""
    track, channels, areas = target.track, selected_channels(target), selected_areas(target)
    span = areas[0].start, areas[-1].stop
    hum = hum_removal.search(track, channels, *span, most_excerpts=1) if _can_show_hum(track) else None
    survey = NoiseSurvey(track, channels, *span, hum_removal.HumEstimate(track, channels, hum.hertz) if hum else None)
    source = _survey_of(sample, survey, hum) if sample and not sample.is_alone else survey
    hint: Hint
    if sample and sample.is_alone:
        hint = _hint_from(sample, target, hum)
    elif source.track.frames < SHORTEST_SECONDS * track.rate:
        return unchanged(target, _TOO_SHORT)
    elif source.is_clean:
        return unchanged(target, _CLEAN)
    else:
        hint = source.hint
    noise = partial(_noise_between, survey, hint, source.loudest, 1 - 10 ** (-reduction_db / 20))
    return subtract(target, lambda _: noise, "denoising", f"denoise by {reduction_db:g} dB")
