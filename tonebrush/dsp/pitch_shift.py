"""Pitch shifting and time stretching, by amounts that may change over time.

Both use a phase vocoder with identity phase locking (Laroche and Dolson, 1999). To shift its pitch,
the sound is stretched and then resampled. Each frame is first filtered, so that the formants come
out of the resampling where they were, and the unvoiced sound is not shifted at all. The vocoder
starts afresh at each attack.

`phase_vocoder` locks phases by the same method, and stays because `classic`'s results depend on its
rounding. The compiled loop here was measured to lock them 7 times as fast.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import scipy.fft
from numba import njit

from .filters import Band, band_pass
from .formants import formant_gains
from .framing import power_spectrum
from .kernels import JIT_OPTIONS, sinc_interpolate
from .stft import STFT
from .transients import Piece, cut_at_attacks
from .unvoiced import unvoiced_part
from .windows import fade_in

_OVERLAP = 4  # frames that cover each sample
_WINDOW_PERIODS = 5.0  # of the lowest f0, which resolves its harmonics
_SHORTEST_WINDOW_SECONDS = 0.036  # a shorter one makes noise sound rough
_LOWEST_F0_QUANTILE = 0.1  # stands for the lowest f0, so that a brief dip does not set the window
_STRIDE = 16  # samples between the values that are read from a smooth curve, which saves time
# A downward shift leaves the top of the spectrum empty, so the original is kept there. That top is
# taken to be the lower of these two.
_HIGHEST_HZ = 18_000
_HIGHEST_SHARE_OF_RATE = 0.45


class Source(NamedTuple):
    """What is known of the sound that is to be changed. The curves are [sample]."""

    f0_hz: np.ndarray  # for a chord, that of its highest note, so that no partial is taken for a formant
    spacing_hz: np.ndarray  # between the closest partials that must be told apart; for one note, its f0
    voicing: np.ndarray  # 1 where a pitch is known to sound
    attacks: Sequence[int]  # the rising samples on which they start
    is_separated: bool = False  # from a mix, so that the level of any one partial may be wrong


@njit(**JIT_OPTIONS)
def _lock_phases(power: np.ndarray, advances: np.ndarray, kept_share: np.ndarray) -> np.ndarray:
    """Accumulate the [frame, bin] unit phasors by which the spectra are to be rotated.

    Each peak of [frame, bin] `power` turns by its complex `advances`, and the bins around it turn
    with it. `kept_share` is the [frame] share of each angle that stays. At 0, a frame has the
    input's own phases.
    """
    rotations = np.ones(power.shape, np.complex64)
    for frame in range(1, len(power)):
        bins = power[frame]
        first = 0
        while first < len(bins):
            peak = first
            while peak + 1 < len(bins) and bins[peak + 1] >= bins[peak]:
                peak += 1
            last = peak
            while last + 1 < len(bins) and bins[last + 1] < bins[last]:
                last += 1
            phasor = rotations[frame - 1, peak] * advances[frame - 1, peak]
            if kept_share[frame] < 1:
                phasor = np.exp(1j * kept_share[frame] * np.angle(phasor))
            magnitude = abs(phasor)
            rotations[frame, first : last + 1] = phasor / magnitude if magnitude > 1e-30 else 1
            first = last + 1
    return rotations


def _release_phases(is_unchanged: np.ndarray) -> np.ndarray:
    """Find the [frame] share of the phase rotation to keep, given a [frame] mask of no stretch.

    As a stretch ends, the phases go back to the input's in even steps over three frames.
    """
    previous_is_unchanged = np.r_[True, is_unchanged[:-1]]
    next_is_unchanged = np.r_[is_unchanged[1:], is_unchanged[-1]]
    kept_share = np.ones(len(is_unchanged))
    kept_share[next_is_unchanged] = 2 / 3
    kept_share[is_unchanged] = 1 / 2
    kept_share[is_unchanged & previous_is_unchanged] = 0
    return kept_share


def _hold_attack(centres: np.ndarray, stft: STFT, attack: int) -> np.ndarray:
    """Move the first [frame] centres, so that the frames over an attack at the start are not stretched.

    They then agree on where the attack lies. The frames after them make up the time.
    """
    written = stft.hop * np.arange(len(centres))
    unstretched = written + attack - np.interp(attack, centres, written)
    last_held = _OVERLAP // 2
    advance = unstretched[last_held] - centres[last_held]
    moved = centres + advance * np.interp(centres - centres[last_held], (0, stft.size), (1, 0))
    moved[:last_held] = unstretched[:last_held]
    return np.asarray(moved)


def _vocode(samples: np.ndarray, stft: STFT, centres: np.ndarray, is_unchanged: np.ndarray) -> np.ndarray:
    """Find the [channel, frame, bin] spectra that stretch the audio, if they are written one hop apart.

    They are read at the [frame] `centres`. Where `is_unchanged`, they get the input's phases back.
    """
    centres = np.rint(centres).astype(np.intp)
    spectra = stft.at(samples, centres)
    hop_earlier = stft.at(samples, centres[1:] - stft.hop)
    # Each frame is rotated so that it follows the last as if it had been read one hop after it.
    advances = (spectra[:, :-1] * hop_earlier.conj()).sum(axis=0)
    spectra *= _lock_phases(power_spectrum(spectra), advances, _release_phases(is_unchanged))
    return spectra


def window_samples(lowest_f0_hz: float, rate: int) -> int:
    """The analysis window's length, which is also the context that is needed at each end of an excerpt."""
    seconds = max(_WINDOW_PERIODS / lowest_f0_hz, _SHORTEST_WINDOW_SECONDS)
    return _OVERLAP * scipy.fft.next_fast_len(round(seconds * rate / _OVERLAP), real=True)


def _choose_stft(spacing_hz: np.ndarray, rate: int) -> STFT:
    size = window_samples(float(np.quantile(spacing_hz[::_STRIDE], _LOWEST_F0_QUANTILE)), rate)
    return STFT(size, size // _OVERLAP)


def _frame_positions(length: float, hop: int) -> np.ndarray:
    """Where frames are written, to cover this many samples. The last ones complete the overlap."""
    return hop * np.arange(int(length) // hop + 3)


def _change_of_pitch(piece: Piece, rate: int, semitones: np.ndarray, source: Source, rumble_hz: float) -> np.ndarray:
    """Find the [channel, sample] audio that shifts a piece, when it is added to it."""
    semitones = piece.per_sample(semitones)
    stft = _choose_stft(piece.per_sample(source.spacing_hz), rate)
    voiced = piece.samples - unvoiced_part(piece.samples, rate, stft.size, piece.per_sample(source.voicing), rumble_hz)

    ratios = np.exp2(semitones / 12)
    stretched_time = np.cumulative_sum(ratios, dtype=float, include_initial=True)  # of each sample
    input_time = np.arange(0, len(stretched_time), _STRIDE)
    centres = np.interp(_frame_positions(stretched_time[-1], stft.hop), stretched_time[::_STRIDE], input_time)
    at_frames = centres.astype(int).clip(max=len(ratios) - 1)
    if piece.attack:
        centres = _hold_attack(centres, stft, piece.attack)
    spectra = _vocode(voiced, stft, centres, semitones[at_frames] == 0)
    f0_bins = piece.per_sample(source.f0_hz)[at_frames] * (stft.size / rate)
    spectra *= formant_gains(power_spectrum(spectra), f0_bins, ratios[at_frames], slope_only=source.is_separated)
    shifted = sinc_interpolate(stft.inverse(spectra), stretched_time[:-1])

    lowest_ratio = ratios.min()
    top_hz = lowest_ratio * min(_HIGHEST_HZ, _HIGHEST_SHARE_OF_RATE * rate) if lowest_ratio < 1 else np.inf
    change = band_pass((shifted - voiced).T, rate, Band(rumble_hz, top_hz, edge_hz=rumble_hz / 2)).T
    if piece.attack:  # the filters ring ahead of it
        change[:, : 2 * piece.attack] *= np.pad(fade_in(piece.attack), (piece.attack, 0))[: change.shape[1]]
    return change


def shift_pitch(samples: np.ndarray, rate: int, semitones: np.ndarray, source: Source, rumble_hz: float) -> np.ndarray:
    """Shift [channel, sample] audio by [sample] `semitones`. What lies below `rumble_hz` stays.

    Where the shift is 0, the result is in phase with the input.
    """
    result = samples.astype(np.float32, order="C")
    for piece in cut_at_attacks(samples, source.attacks, _choose_stft(source.spacing_hz, rate).size):
        if semitones[piece.start : piece.stop].any():
            piece.add_to(result, piece.start, _change_of_pitch(piece, rate, semitones, source, rumble_hz))
    return result


def stretch_time(samples: np.ndarray, rate: int, places: np.ndarray, source: Source) -> np.ndarray:
    """Play [channel, sample] audio at another pace, giving [channel, place].

    `places` are the rising, fractional samples of the input that are heard at each sample of the
    result. Where each is its own sample, the result is a copy of the input.
    """
    result = np.zeros((len(samples), len(places)), np.float32)
    for piece in cut_at_attacks(samples, source.attacks, _choose_stft(source.spacing_hz, rate).size):
        first, stop = np.searchsorted(places, (piece.start, piece.stop)).tolist()
        if first == stop:
            continue
        stft = _choose_stft(piece.per_sample(source.spacing_hz), rate)
        length = stop - first + piece.continuation
        written = _frame_positions(length, stft.hop)
        within = written.clip(max=stop - first - 1)  # beyond these, the piece goes on at its own pace
        centres = places[first + within] - piece.start + (written - within)
        if piece.attack:
            centres = _hold_attack(centres, stft, piece.attack)
        # A return to the input's phases bends the partials, so a tone that is only delayed keeps its new ones.
        keeps_pace = np.isclose(np.diff(centres, prepend=centres[0] - stft.hop), stft.hop)
        is_on_time = np.isclose(centres + piece.start, first + written, rtol=0, atol=1)
        is_noise = source.voicing[places[first + within].astype(int)] == 0
        spectra = _vocode(piece.samples, stft, centres, keeps_pace & (is_on_time | is_noise))
        piece.add_to(result, first, stft.inverse(spectra, length))
    return result
