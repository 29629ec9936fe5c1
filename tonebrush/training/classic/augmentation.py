"""Random variants of a note that resemble what users upload."""

import numpy as np

from .features import Variant

# Shares of the variants. Larger ones suit rough uploads, and leave fewer codes for clean notes.
_LATE_SHARE = 0.15
_CUT_SHORT_SHARE = 0.1
_DETUNED_SHARE = 0.5  # the others stay close to a semitone
_QUIET_SHARE = 0.15
_NOISY_SHARE = 0.2


def simulate_upload(note: np.ndarray, rate: int, rng: np.random.Generator) -> Variant:
    """Vary mono audio so that it is at times late, cut short, detuned, quiet or noisy."""
    if rng.random() < _LATE_SHARE:
        delay_seconds = rng.uniform(0, 0.8) ** 2
        note = np.pad(note, (int(delay_seconds * rate), 0))
    if rng.random() < _CUT_SHORT_SHARE:
        kept_seconds = rng.uniform(0.3, 3)
        note = note[: int(kept_seconds * rate)]
    is_detuned = rng.random() < _DETUNED_SHARE
    semitones = rng.uniform(-5, 7) if is_detuned else rng.integers(-2, 4) + rng.normal(0, 0.05)
    tilt_db = rng.normal(0, 1.5)
    max_attenuation_db = 20 if rng.random() < _QUIET_SHARE else 1
    gain_db = -rng.uniform(0, max_attenuation_db)
    noise_db = rng.uniform(-70, -35)
    is_noisy = rng.random() < _NOISY_SHARE
    return Variant(
        note,
        semitones=semitones,
        tilt_db=tilt_db,
        gain_db=gain_db,
        noise=10 ** (noise_db / 20) if is_noisy else 0.0,
        noise_slope=rng.uniform(0, 1.2),
        noise_seed=int(rng.integers(2**31)),
    )
