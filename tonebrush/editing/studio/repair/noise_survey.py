"""Finding a recording's steady noise, from excerpts all over it."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ....process.progress import reporting
from ....separation.bands import Bands, bands_at
from ....separation.hints import SURVEY_GROUP, SURVEY_HOPS, EstimatedNoise, SampledNoise
from ....separation.noise_floor import NoiseFloor, mean_square, measure_floor
from ....separation.separator import wanted_share
from ...track import Track
from .hum_removal import HumEstimate
from .subtraction import evenly_spread, read_channels

#: Less audio than this has no quiet moments from which to estimate a noise.
SHORTEST_SECONDS = 0.5
_LEAST_SURVEYED_SECONDS = 6  # a shorter selection is surveyed with what lies around it
_MOST_GROUPS = 400  # of frames, whose statistics are taken
_EXCERPT_SECONDS = 3  # in which the floor is measured
_MOST_EXCERPTS = 4
_SILENT_SHARE = 1e-6  # of the most that any frame loses, below which a frame is digital silence
_MOST_OVER_MEDIAN = 8  # a steady noise seldom passes this in a band, so more is music that was taken by mistake
# A floor that is further than this below the sound, or below full scale, is not worth an edit.
_CLEAN_SHARE = 10 ** (-55 / 10)
_CLEAN_POWER = 10 ** (-90 / 10)


@dataclass(frozen=True)
class NoiseSurvey:
    """What these channels of a track hold, in and around a span of samples. A `hum` is left out of that."""

    track: Track
    channels: Sequence[int]
    start: int
    stop: int
    hum: HumEstimate | None = None

    def read(self, start: int, stop: int) -> np.ndarray:
        """The [channel, sample] audio between two samples, which may lie beyond the track."""
        samples = read_channels(self.track, start, stop, self.channels)
        return samples - self.hum.between(start, stop) if self.hum else samples

    @property
    def bands(self) -> Bands:
        return bands_at(self.track.rate)

    @property
    def _span(self) -> tuple[int, int]:
        length = max(self.stop - self.start, _LEAST_SURVEYED_SECONDS * self.track.rate)
        start = max(0, min((self.start + self.stop - length) // 2, self.track.frames - length))
        return start, min(start + length, self.track.frames)

    @cached_property
    def _power(self) -> np.ndarray:
        """[frame, band], for groups of frames that hold no digital silence."""
        stft = self.bands.stft
        stride = SURVEY_HOPS * stft.hop
        start, stop = self._span
        groups = []
        for first, _ in evenly_spread(start, stop - stft.size + stride, SURVEY_GROUP * stride, _MOST_GROUPS):
            last = first + (SURVEY_GROUP - 1) * stride + stft.size
            hops = read_channels(self.track, first, last, self.channels).reshape(len(self.channels), -1, stft.hop)
            if np.ptp(hops, axis=2).any(axis=0).all():
                groups.append(self.bands.power(self.bands.spectra_within(self.read(first, last), SURVEY_HOPS)))
        return np.concatenate(groups) if groups else np.zeros((SURVEY_GROUP, len(self.bands.widths)), np.float32)

    @property
    def loudest(self) -> float:
        """The highest band power."""
        return float(self._power.max())

    @cached_property
    def _first_pass(self) -> tuple[NoiseFloor, np.ndarray]:
        """The floor, and the [frame, band] power that the separator takes from some excerpts with no sample."""
        bands, hint = self.bands, EstimatedNoise.of(self._power)
        removed = []

        def masked(start: int, stop: int) -> tuple[np.ndarray, np.ndarray]:
            spectra = bands.spectra_within(self.read(start, max(stop, start + bands.stft.size)))
            mask = wanted_share(bands, spectra, hint, self.loudest)
            removed.append((1 - mask) * bands.power(spectra))
            return spectra, mask

        spans = evenly_spread(*self._span, _EXCERPT_SECONDS * self.track.rate, _MOST_EXCERPTS)
        excerpts = (masked(*span) for span in reporting("measuring noise", spans))
        return measure_floor(bands, excerpts, hint.between_partials), np.concatenate(removed)

    @property
    def floor(self) -> NoiseFloor:
        return self._first_pass[0]

    @property
    def hint(self) -> SampledNoise:
        """What a first pass takes out serves as a sample. That pools the evidence of all its frames."""
        _, removed = self._first_pass
        totals = removed.sum(axis=1)
        heard = removed[totals >= _SILENT_SHARE * totals.max()]
        return SampledNoise.of(np.minimum(heard, _MOST_OVER_MEDIAN * np.median(heard, axis=0)))

    @property
    def is_clean(self) -> bool:
        if self.hum:
            return False
        sound_power = mean_square(self._power.mean(axis=0) * self.bands.widths)
        return self.floor.exposed_power <= max(_CLEAN_SHARE * sound_power, _CLEAN_POWER)
