"""Test signals, and ways to compare them."""

import io
from pathlib import Path

import av
import numpy as np
import pytest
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
