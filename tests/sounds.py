"""Test signals, and ways to compare them."""

import io
from pathlib import Path

import av
import numpy as np
import pytest
import scipy.ndimage
import scipy.signal
import soundfile

from tonebrush.pitches import to_hertz

ROOT = Path(__file__).parents[1]
SHARED = ROOT.parent / "shared"
needs_shared = pytest.mark.skipif(not (SHARED / "data").is_dir(), reason="the shared recordings are absent")


def tone(pitch=57, seconds=4.0, rate=16_000, level=0.3, decay=0.0, noise=0.001):
    time = np.arange(round(seconds * rate)) / rate
    hertz = to_hertz(pitch)
    partials = sum(np.sin(2 * np.pi * k * hertz * time + k * k) / k for k in range(1, 24) if k * hertz < 0.45 * rate)
    hiss = noise * np.random.default_rng(0).standard_normal(len(time))
    return level * (partials / 2 * np.exp(-decay * time) + hiss)


def played(pitch=57, seconds=3.0, rate=48_000, vibrato=0.0, decay=0.0, stretch=0.0, start=0.0, noise=3e-4, levels=None):
    """A note with a pitch curve, which starts `start` seconds in. `levels` gives a partial's amplitude by its hertz."""
    time = np.arange(round((seconds - start) * rate)) / rate
    turns = to_hertz(pitch) * np.cumsum(2 ** (vibrato * np.sin(2 * np.pi * 5.5 * time) / 1200)) / rate
    ratios = [k * ((1 + stretch * k * k) / (1 + stretch)) ** 0.5 for k in range(1, 41)]
    ratios = [ratio for ratio in ratios if ratio * to_hertz(pitch) < min(0.44 * rate, 19_000)]
    sizes = [levels(ratio * to_hertz(pitch)) if levels else ratio**-1.2 for ratio in ratios]
    note = sum(size * np.sin(2 * np.pi * ratio * turns + ratio**2) for size, ratio in zip(sizes, ratios, strict=True))
    note = 0.15 * note / note.std() + noise * np.random.default_rng(1).standard_normal(len(time))
    return np.pad(note * np.exp(-decay * time) * np.minimum(time / 0.004, 1), (round(start * rate), 0))


def wide(note, rate=48_000):
    """As a spaced pair of microphones hears it in a room."""
    rng, length = np.random.default_rng(2), rate // 3
    rooms = 0.012 * rng.standard_normal((2, length)) * np.exp(-6 * np.arange(length) / length)
    rooms[0, 0] = rooms[1, round(0.0007 * rate)] = 1
    return np.stack([0.6 * scipy.signal.fftconvolve(note, room)[: len(note)] for room in rooms], axis=1)


def opened(client, samples, rate=48_000, **labels):
    """As a float WAV."""
    return client.open(file_of(samples, rate, "FLOAT"), **labels)


def levels_db(samples, rate=48_000, window=0.04):
    """Every 10 ms."""
    power = np.square(samples, dtype=float).reshape(len(samples), -1).sum(axis=1)
    return 10 * np.log10(scipy.ndimage.uniform_filter1d(power, round(window * rate))[:: rate // 100].clip(min=1e-20))


def cents_of(samples, pitch, rate=48_000):
    """The fundamental's pitch curve, every 10 ms, by the phase of that partial alone."""
    hertz, time = to_hertz(pitch), np.arange(len(samples)) / rate
    window = np.hanning(round(max(4 / hertz, 0.02) * rate))
    phase = np.unwrap(np.angle(scipy.signal.fftconvolve(samples * np.exp(-2j * np.pi * hertz * time), window, "same")))
    return 1200 * np.log2(np.maximum(1 + np.gradient(phase)[:: rate // 100] * rate / (2 * np.pi * hertz), 0.1))


def brightness(samples, rate=48_000):
    """The spectrum's centre, in hertz."""
    sizes = np.abs(np.fft.rfft(samples * np.hanning(len(samples))))
    return np.fft.rfftfreq(len(samples), 1 / rate) @ sizes**2 / (sizes**2).sum()


def file_of(samples, rate=16_000, subtype="PCM_16", container="WAV"):
    file = io.BytesIO()
    soundfile.write(file, samples, rate, subtype, format=container)
    return file.getvalue()


def ffmpeg_file(samples, rate, container, codec):
    file = io.BytesIO()
    with av.open(file, "w", format=container) as output:
        stream = output.add_stream(codec, rate, layout="mono")
        frame = av.AudioFrame.from_ndarray(samples[None].astype(np.float32), "flt", "mono")
        frame.sample_rate, frame.pts = rate, 0
        output.mux(stream.encode(frame))
        output.mux(stream.encode(None))
    return file.getvalue()


def mono(version, **options):
    return version.audio(**options).samples[:, 0]


def decibels(samples):
    return 10 * np.log10(np.mean(np.square(samples, dtype=float)) + 1e-30)


def band_db(samples, rate, low, high):
    spectrum = np.abs(np.fft.rfft(samples)) / len(samples)
    hertz = np.fft.rfftfreq(len(samples), 1 / rate)
    return 10 * np.log10(np.square(spectrum[(hertz >= low) & (hertz < high)]).sum() + 1e-30)


def between(samples, rate, start, stop):
    return samples[round(start * rate) : round(stop * rate)]
