"""Timbre that comes from recordings and not from the networks: repainting like one, and morphing."""

from dataclasses import replace

import numpy as np

from ....audio.clip import Clip, fade_ends, fit
from ....config import ExpressionProfile, ModelConfig
from ....dsp.curves import ping_pong
from ....dsp.envelope import level_curve, step_samples
from ....errors import InvalidArgument
from ....geometry import Geometry
from ....pitches import to_hertz
from ....sinusoidal.analysis.recorded_note import RecordedNote, interpolate_tone
from ....sinusoidal.picture import to_picture
from ....sinusoidal.synthesis.filtered_noise import multichannel_noise
from ....sinusoidal.synthesis.phase_locked import synthesise_partials
from ....sinusoidal.tone import Tone
from ....sinusoidal.transforms.postprocessing import remove_rumble
from ....sinusoidal.transforms.transposition import transpose_tone
from ...chain import Example

_EXAMPLE_SECONDS = 10  # of a long example, which bounds the cost of analysing it
_BEFORE_PEAK_SECONDS = 2  # of those, before its loudest moment, so that the attack is included
_SLOW_DECAY_DB = 9.0  # a struck note that loses less from 0.2 s to 2 s can serve as a held one
_SHIMMER_DB = 0.25  # so that takes differ even where the example is steady
_STRIKE_POWER_RATIO = 10  # a strike starts one frame before it comes within 10 dB of its peak
_FADE_OUT_FRAMES = 8  # where the example runs out

# A morph interpolates in dB, so without floors one note's silence would swamp the other's sound.
_MORPH_SPECTRUM_FLOOR = 1e-8  # of a frame's power (-80 dB)
_MORPH_FRAME_FLOOR = 1e-7  # of the loudest frame's power (-70 dB)
_MORPH_PEAK = 0.98  # just under full scale


def analyse_example(config: ModelConfig, example: Example, longest: float = _EXAMPLE_SECONDS) -> RecordedNote:
    """Analyse at most `longest` seconds of a sound, around its loudest moment."""
    clip = example.track.read(0, example.track.frames)
    if not np.ptp(clip.samples, axis=0).any():
        raise InvalidArgument("the other sound is silent, so it has no timbre to give")
    if clip.seconds > longest:
        length = round(longest * clip.rate)
        peak = int(level_curve(clip.samples, clip.rate).argmax()) * step_samples(clip.rate)
        start = max(0, min(peak - _BEFORE_PEAK_SECONDS * clip.rate, len(clip.samples) - length))
        clip = replace(clip, samples=clip.samples[start : start + length])
    note = RecordedNote.of(config.geometry, clip, example.pitch)
    return replace(note, struck=note.struck and not _decays_slowly(config.geometry, note))


def _decays_slowly(geometry: Geometry, note: RecordedNote) -> bool:
    """Whether a struck note rings on for long, as a piano's lowest do."""
    onset = int(note.marks[1])
    power = note.tone.power(geometry)[onset:]
    second = round(1 / geometry.frame_seconds)
    early_energy = power[second // 5 :][: second // 2].sum()
    late_energy = power[2 * second :][: second // 2].sum()
    return bool(late_energy > early_energy * 10 ** (-_SLOW_DECAY_DB / 10))


def expression_of(example: RecordedNote) -> ExpressionProfile:
    """The profile for notes like the example: its inharmonicity, and a little shimmer."""
    tone = example.tone
    inharmonicity = ((tone.pitch, tone.inharmonicity),) if tone.inharmonicity > 0 else ()
    return ExpressionProfile(struck=example.struck, shimmer=_SHIMMER_DB, stretches=inharmonicity)


def _lower_exposed_noise(geometry: Geometry, tone: Tone, old_pitch: int) -> Tone:
    """Turn down the noise below a raised tone's fundamental, where it would lie exposed.

    It falls by 6 dB per octave, as far down as the old fundamental.
    """
    f0_hz = to_hertz(tone.pitch)
    lowest_gain = min(1.0, to_hertz(old_pitch) / f0_hz)
    gains = (geometry.axis.centres / f0_hz).clip(lowest_gain, 1)
    return replace(tone, noise=tone.noise * np.square(gains, dtype=np.float32)[:, None])


def picture_like(
    config: ModelConfig,
    example: RecordedNote,
    pitch: int,
    frames: int,
    starts: bool,
    seed: int,
) -> np.ndarray:
    """Make a picture of the example at a MIDI pitch, with its loudest frame at full level.

    It begins at the example's onset if a note `starts`, and otherwise at a random point of its
    sustain. The sustain is looped forward and backward to fill the frames.
    """
    geometry = config.geometry
    _, onset, settled, release, end = example.marks
    if example.struck and starts:
        power = example.tone.power(geometry)
        strike = int(np.argmax(power > power.max() / _STRIKE_POWER_RATIO))
        positions = max(0, strike - 1) + np.arange(frames)
    else:
        first = onset if starts else np.random.default_rng([seed, 4]).uniform(settled, release)
        positions = ping_pong(first + np.arange(frames), settled, release)
    fade_out = np.clip((end - positions) / _FADE_OUT_FRAMES, 0, 1)
    tone = interpolate_tone(example.tone, positions).scaled(fade_out)
    tone = transpose_tone(geometry, tone, pitch, body=1.0)
    tone = _lower_exposed_noise(geometry, tone, old_pitch=example.tone.pitch)
    peak_rms = float(np.sqrt(tone.power(geometry).max()) + 1e-12)
    picture = to_picture(config.spectrogram, tone, peak_rms)
    return remove_rumble(config, picture, pitch, keeps_thump=example.struck and starts)


def _align_note(note: RecordedNote, marks: np.ndarray) -> Tone:
    """Tune a note and warp its time, so that its own marks fall on these."""
    frames = np.arange(int(marks[-1]) + 2)
    rising_marks = marks + 1e-6 * np.arange(len(marks))
    warped = np.interp(frames, rising_marks, note.marks)
    # The pitch curve keeps its own speed, or vibrato would slow down and speed up with the sustain.
    _, onset, settled, release, _ = note.marks
    unwarped = ping_pong(np.maximum(frames - marks[1] + onset, 0), settled, release)
    tone = note.in_tune()
    return replace(interpolate_tone(tone, warped), cents=interpolate_tone(tone, unwarped).cents)


def _geometric_mean(powers: list[np.ndarray], weights: np.ndarray) -> np.ndarray:
    """Interpolate powers in dB."""
    pairs = zip(weights, powers, strict=True)
    return np.asarray(np.exp(sum(np.float32(weight) * np.log(power) for weight, power in pairs)))


def _interpolate_tones(geometry: Geometry, first: Tone, second: Tone, weights: np.ndarray) -> Tone:
    """Blend two tones of one pitch and length. Spectral shape and level are each blended in dB."""
    widths_hz = np.diff(geometry.axis.edges).astype(np.float32)[:, None]
    frame_powers, partial_shares, noise_shares = [], [], []
    for tone in (first, second):
        power = tone.power(geometry)
        floored = power + np.float32(_MORPH_FRAME_FLOOR * power.max() + 1e-30)
        frame_powers.append(power + np.float32(1e-30))
        partial_shares.append(tone.partials / floored + _MORPH_SPECTRUM_FLOOR)
        noise_shares.append(tone.noise * widths_hz / floored + _MORPH_SPECTRUM_FLOOR)
    shape = Tone(
        pitch=first.pitch,
        cents=weights[0] * first.cents + weights[1] * second.cents,
        inharmonicity=float(weights[0] * first.inharmonicity + weights[1] * second.inharmonicity),
        offsets=weights[0] * first.offsets + weights[1] * second.offsets,
        partials=_geometric_mean(partial_shares, weights),
        noise=_geometric_mean(noise_shares, weights) / widths_hz,
    )
    return shape.scaled(_geometric_mean(frame_powers, weights) / shape.power(geometry))


def morph(config: ModelConfig, first: Example, second: Example, amount: float) -> tuple[Clip, int]:
    """Synthesise a note between two, from the first at `amount` 0 to the second at 1.

    Attack is matched with attack, sustain with sustain and release with release. Returns the audio
    and its MIDI pitch, which is the nearest semitone.
    """
    geometry = config.geometry
    weights = np.array([1 - amount, amount])
    notes = [analyse_example(config, example, longest=np.inf) for example in (first, second)]
    pitch = config.nearest_octave(round(float(weights @ [note.tone.pitch for note in notes])))
    marks = weights @ np.array([note.marks for note in notes])
    tones = [transpose_tone(geometry, _align_note(note, marks), pitch) for note in notes]
    tone = _interpolate_tones(geometry, tones[0], tones[1], weights)

    image = notes[1 if amount > 0.5 else 0].image
    rng = np.random.default_rng(0)
    partials = synthesise_partials(geometry, tone, image, lock=None, rng=rng).T
    noise = multichannel_noise(geometry, tone, image, geometry.rate, rng)
    samples = fit(partials + noise, max(1, round(marks[-1] * geometry.hop)))
    for channel in samples.T:
        fade_ends(channel, geometry.rate // 1000, geometry.rate // 100)  # 1 ms in, 10 ms out
    overload = np.float32(max(1.0, np.abs(samples).max() / _MORPH_PEAK))
    return Clip(samples / overload, geometry.rate, "PCM_24"), pitch
