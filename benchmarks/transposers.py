"""The vocoder beside PSOLA and the sinusoidal model, on voices: `python -m benchmarks.transposers VOICE.flac ...`."""

import sys
from collections.abc import Callable
from functools import partial
from pathlib import Path

import numpy as np

import tonebrush
from tests.api.test_sound_quality import performance
from tonebrush.audio.clip import fit, resample
from tonebrush.config import PRESETS
from tonebrush.dsp.stft import STFT
from tonebrush.pitches import hertz_to_midi, midi_to_hertz
from tonebrush.sinusoidal.analysis.harmonics import analyse
from tonebrush.sinusoidal.synthesis.additive import synthesise
from tonebrush.sinusoidal.transforms.transposition import transpose_tone
from tonebrush.transcription.f0 import VOICED_CONFIDENCE, pitch_tracker

from .measures import RATE, mel_distance_db, opened, pitch_accuracy, read_mono, samples_of

Transposer = Callable[[np.ndarray, int], np.ndarray]

_SECONDS = 6  # of each recording
_SEMITONES = (-4, 3)
_BAND_EDGES_HZ = 500 * 2 ** np.arange(0, 4.6, 0.75)
_AUDIBLE_DB = 50


def _tracked(mono: np.ndarray, seconds: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The MIDI pitch at these times, and whether each is voiced."""
    found = pitch_tracker().detect(mono.astype(np.float32), RATE)
    is_voiced = found.confidence >= VOICED_CONFIDENCE
    midi = np.interp(seconds, found.timestamps[is_voiced], hertz_to_midi(found.pitch_hz[is_voiced]))
    return midi, np.interp(seconds, found.timestamps, is_voiced) > 0.5


def by_vocoder(client: tonebrush.Client, mono: np.ndarray, semitones: int) -> np.ndarray:
    sound = opened(client, mono)
    sound.inpaint(transpose=semitones)
    return samples_of(sound)


def _pitch_marks(mono: np.ndarray, periods: np.ndarray, is_voiced: np.ndarray) -> np.ndarray:
    """A sample in each period. A voiced stretch starts on a peak, and each later mark is where the waveform repeats."""
    marks = [int(periods.max()) + 1]
    while (last := marks[-1]) < len(mono) - 4 * periods[last]:
        period = round(periods[last])
        half, slack, mark = period // 2, period // 6, last + period
        if is_voiced[last]:
            around = mono[mark - half - slack : mark + half + slack]
            mark += int(np.correlate(around, mono[last - half : last + half]).argmax()) - slack
        elif is_voiced[mark]:
            mark += int(np.abs(mono[mark : mark + period]).argmax())
        marks.append(mark)
    return np.array(marks)


def by_psola(mono: np.ndarray, semitones: int) -> np.ndarray:
    """Time-domain pitch-synchronous overlap-add (Moulines and Charpentier, 1990). Unvoiced sound is copied."""
    padded = np.pad(mono, RATE // 5)
    midi, is_voiced = _tracked(padded, np.arange(len(padded)) / RATE)
    marks = _pitch_marks(padded, RATE / midi_to_hertz(midi), is_voiced)
    ratio = 2 ** (semitones / 12)
    result = np.zeros(len(padded))
    place = float(marks[1])
    while place < marks[-3]:
        before, mark, after = marks[np.abs(marks - place).argmin() + np.arange(-1, 2)]
        window = np.interp(np.arange(before, after), (before, mark, after), (0, np.pi / 2, 0))
        step = ratio if is_voiced[mark] else 1
        grain = padded[before:after] * np.sin(window) ** 2 / np.sqrt(step)
        start = round(place) - (mark - before)
        result[start : start + len(grain)] += grain
        place = place + (after - mark) / ratio if is_voiced[mark] else after
    return result[RATE // 5 : -RATE // 5]


def by_sinusoids(mono: np.ndarray, semitones: int) -> np.ndarray:
    """`studio`'s harmonic-plus-noise model, with no network."""
    geometry = PRESETS["studio"].geometry
    samples = resample(mono.astype(np.float32), RATE, geometry.rate)
    frames = len(samples) // geometry.hop + 2
    midi, _ = _tracked(mono, np.arange(frames) * geometry.frame_seconds)
    pitch = round(float(np.quantile(midi, 0.1)))
    tone = analyse(geometry, samples[None], pitch, frames, cents=100 * (midi - pitch))
    moved = synthesise(geometry, transpose_tone(geometry, tone, pitch + semitones), np.random.default_rng(0))
    return fit(resample(moved, geometry.rate, RATE), len(mono))


def formant_error_db(original: np.ndarray, moved: np.ndarray) -> float:
    """The mean change of level in bands of three quarters of an octave, where they are audible."""
    stft = STFT(4096, 2048)
    edges = np.searchsorted(stft.frequencies(RATE), _BAND_EDGES_HZ)
    power = np.square(np.abs(stft.forward(np.stack([original, moved]))))
    old_db, new_db = 10 * np.log10(np.add.reduceat(power, edges, axis=2)[..., :-1] + 1e-20)
    return float(np.abs(new_db - old_db)[old_db > old_db.max() - _AUDIBLE_DB].mean())


def measure(transposer: Transposer, voices: list[np.ndarray]) -> list[float]:
    """The share in tune, the formants' error, the round trip's, and the distance from a voice made at the new pitch."""
    rows = []
    for semitones in _SEMITONES:
        truth = performance(semitones)
        from_truth = mel_distance_db(truth, transposer(performance(), semitones), RATE // 5, len(truth) - RATE // 5)
        for voice in voices:
            moved = transposer(voice, semitones)
            round_trip = mel_distance_db(voice, transposer(moved, -semitones), 0, len(voice) - RATE // 5)
            in_tune = pitch_accuracy(voice, moved, semitones)
            rows.append([in_tune, formant_error_db(voice, moved), round_trip, from_truth])
    return list(np.mean(rows, axis=0))


def main(paths: list[str]) -> None:
    voices = [read_mono(Path(path), _SECONDS) for path in paths]
    transposers: dict[str, Transposer] = {
        "Phase vocoder": partial(by_vocoder, tonebrush.local("studio")),
        "PSOLA": by_psola,
        "Sinusoidal model": by_sinusoids,
    }
    print("| Method | In tune | Formants, dB | There and back, dB | From a synthetic voice, dB |")
    print("|---|---|---|---|---|")
    for name, transposer in transposers.items():
        figures = " | ".join(f"{figure:.2f}" for figure in measure(transposer, voices))
        print(f"| {name} | {figures} |", flush=True)


if __name__ == "__main__":
    main(sys.argv[1:] or sys.exit(__doc__))
