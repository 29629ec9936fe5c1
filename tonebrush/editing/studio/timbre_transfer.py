"""Timbre that is taken from sounds and not from the networks: repainting like an example, and morphing."""

from dataclasses import replace

import numpy as np

from ...audio.clip import Clip, fade_ends, fit
from ...config import ExpressionProfile, ModelConfig
from ...dsp.curves import ping_pong
from ...dsp.envelope import level_curve, step_samples
from ...errors import InvalidArgument
from ...pitches import to_hertz
from ...sinusoidal.analysis.recorded_note import RecordedNote, at_frames
from ...sinusoidal.picture import to_picture
from ...sinusoidal.synthesis.filtered_noise import multichannel_noise
from ...sinusoidal.synthesis.phase_locked import synthesise_partials
from ...sinusoidal.tone import Tone
from ...sinusoidal.transforms.transposition import transpose_tone
from ..chain import Example

_EXAMPLE_SECONDS = 10  # of a long example, around its loudest moment
_RINGING_DB = 9.0
_SHIMMER_DB = 0.25  # so that takes differ even where the example is steady
_DEPTH = 1e-8  # of a frame's power: a morph treats anything fainter as this


def analyse_example(config: ModelConfig, example: Example, longest: float = _EXAMPLE_SECONDS) -> RecordedNote:
    clip = example.track.read(0, example.track.frames)
    if not np.ptp(clip.samples, axis=0).any():
        raise InvalidArgument("the other sound is silent, so it has no timbre to give")
    if clip.seconds > longest:
        peak = int(level_curve(clip.samples, clip.rate).argmax()) * step_samples(clip.rate)
        start = max(0, min(peak - 2 * clip.rate, len(clip.samples) - round(longest * clip.rate)))
        clip = replace(clip, samples=clip.samples[start : start + round(longest * clip.rate)])
    note = RecordedNote.of(config.geometry, clip, example.pitch)
    return replace(note, struck=note.struck and not _rings_on(config, note))


def _rings_on(config: ModelConfig, example: RecordedNote) -> bool:
    """Whether a struck note decays so slowly, as a piano's lowest do, that its timbre can follow a held one."""
    power, second = example.tone.power(config.geometry), round(1 / config.geometry.frame_seconds)
    early, late = (power[int(example.marks[1]) + at :][: second // 2].sum() for at in (second // 5, 2 * second))
    return bool(late > early * 10 ** (-_RINGING_DB / 10))


def expression_of(example: RecordedNote) -> ExpressionProfile:
    stretches = ((example.tone.pitch, example.tone.inharmonicity),) * (example.tone.inharmonicity > 0)
    return ExpressionProfile(struck=example.struck, shimmer=_SHIMMER_DB, stretches=stretches)


def picture_like(
    config: ModelConfig, example: RecordedNote, pitch: int, frames: int, starts: bool, seed: int
) -> np.ndarray:
    """The example at a pitch: from its onset if a note `starts`, and else from some place in its sustain."""
    (_, onset, settled, release, end), tone = example.marks, example.tone
    if example.struck and starts:
        power = tone.power(config.geometry)
        places = max(0, int(np.argmax(power > power.max() / 10)) - 1) + np.arange(frames)
    else:
        first = onset if starts else np.random.default_rng([seed, 4]).uniform(settled, release)
        places = ping_pong(first + np.arange(frames), settled, release)
    tone = at_frames(tone, places).scaled(np.clip((end - places) / 8, 0, 1))
    # The rumble that goes with a low note would stand bare beneath a high one.
    hertz, fallen = config.geometry.axis.centres / to_hertz(pitch), min(1.0, to_hertz(tone.pitch) / to_hertz(pitch))
    tone = transpose_tone(config.geometry, tone, pitch, body=1.0)
    tone = replace(tone, noise=tone.noise * np.square(hertz.clip(fallen, 1), dtype=np.float32)[:, None])
    return to_picture(config.spectrogram, tone, float(np.sqrt(tone.power(config.geometry).max()) + 1e-12))


def _between(config: ModelConfig, tones: list[Tone], shares: np.ndarray) -> Tone:
    """Of two tones of one pitch and length. Each partial's level, in dB, lies between its two."""
    geometry, widths = config.geometry, np.diff(config.geometry.axis.edges).astype(np.float32)[:, None]
    powers = [tone.power(geometry) for tone in tones]
    floored = [power + np.float32(1e-7 * power.max() + 1e-30) for power in powers]

    def blended(values: list[np.ndarray]) -> np.ndarray:
        return np.asarray(np.exp(sum(np.float32(share) * np.log(x) for share, x in zip(shares, values, strict=True))))

    partials = blended([tone.partials / total + _DEPTH for tone, total in zip(tones, floored, strict=True)])
    noise = blended([tone.noise * widths / total + _DEPTH for tone, total in zip(tones, floored, strict=True)]) / widths
    cents, inharmonicity, offsets = (
        sum(share * getattr(tone, name) for share, tone in zip(shares, tones, strict=True))
        for name in ("cents", "inharmonicity", "offsets")
    )
    tone = Tone(tones[0].pitch, cents, float(inharmonicity), offsets, partials, noise)
    return tone.scaled(blended([power + np.float32(1e-30) for power in powers]) / tone.power(geometry))


def morph(config: ModelConfig, first: Example, second: Example, amount: float) -> tuple[Clip, int]:
    """One note between two, and its pitch, which is the nearest semitone.

    Attack is matched with attack, sustain with sustain and release with release.
    """
    geometry, shares = config.geometry, np.array([1 - amount, amount])
    notes = [analyse_example(config, example, np.inf) for example in (first, second)]
    pitch = config.nearest_octave(round(float(shares @ [note.tone.pitch for note in notes])))
    marks = shares @ np.array([note.marks for note in notes])
    frames = np.arange(int(marks[-1]) + 2)
    tones = []
    for note in notes:
        places = np.interp(frames, marks + 1e-6 * np.arange(len(marks)), note.marks)
        # The pitch curve keeps its own speed, or vibrato would slow down and speed up with the sustain.
        own_speed = ping_pong(np.maximum(frames - marks[1] + note.marks[1], 0), *note.marks[2:4])
        tone = note.in_tune()
        tones.append(
            transpose_tone(geometry, replace(at_frames(tone, places), cents=at_frames(tone, own_speed).cents), pitch)
        )
    tone, image, rng = _between(config, tones, shares), notes[amount > 0.5].image, np.random.default_rng(0)
    samples = synthesise_partials(geometry, tone, image, None, rng).T + multichannel_noise(
        geometry, tone, image, geometry.rate, rng
    )
    samples = fit(samples, max(1, round(marks[-1] * geometry.hop)))
    for channel in samples.T:
        fade_ends(channel, geometry.rate // 1000, geometry.rate // 100)
    return Clip(samples / np.float32(max(1.0, np.abs(samples).max() / 0.98)), geometry.rate, "PCM_24"), pitch
