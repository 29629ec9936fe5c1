"""The picture of partials and noise, with no network."""

import sys

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from tonebrush.config import PRESETS
from tonebrush.dsp.framing import Cut
from tonebrush.dsp.stereo import StereoImage
from tonebrush.pitches import to_hertz
from tonebrush.sinusoidal import picture
from tonebrush.sinusoidal.analysis.harmonics import analyse, analyse_spectra
from tonebrush.sinusoidal.synthesis import oscillators
from tonebrush.sinusoidal.synthesis.additive import synthesise
from tonebrush.sinusoidal.synthesis.filtered_noise import multichannel_noise
from tonebrush.sinusoidal.transforms.f0_interpolation import interpolate_f0
from tonebrush.sinusoidal.transforms.transposition import transpose_picture

from ..sounds import SHARED, band_db, cents_of, decibels, levels_db, needs_shared, played

CONFIG = PRESETS["studio"]
GEOMETRY = CONFIG.geometry


def round_trip(note, pitch, **options):
    tone = analyse(GEOMETRY, note[None], pitch, len(note) // GEOMETRY.hop + 2, **options)
    shown = picture.to_picture(CONFIG.spectrogram, tone, gain := tone.power(GEOMETRY).max() ** 0.5)
    copy = picture.to_tone(CONFIG.spectrogram, shown, gain, pitch, tone.cents, tone.inharmonicity)
    return tone, synthesise(GEOMETRY, copy, np.random.default_rng(0))[: len(note)]


@pytest.mark.parametrize("pitch", [21, 36, 57, 84, 108])
def test_every_octave_of_a_note_with_vibrato_comes_back(pitch):
    note = played(pitch, 1.5, vibrato=20 if pitch > 30 else 0, noise=0.003)
    _, copy = round_trip(note, pitch)
    for low in 16 * 2 ** np.arange(1, 10):
        # With no window, the cut ends would spread into the octaves below a high note.
        ours, theirs = (band_db(x * np.hanning(len(x)), 48_000, low, 2 * low) for x in (copy, note))
        assert theirs < -64 or ours == pytest.approx(theirs, abs=1.5)
    assert np.abs(cents_of(copy, pitch) - cents_of(note, pitch))[20:130].mean() < 2


def test_partials_are_not_taken_for_noise_nor_noise_for_partials():
    clean, _ = round_trip(played(45, 1.5, vibrato=30, noise=0), 45)
    assert clean.partials[:, 30:150].sum() > 10**4 * (np.diff(GEOMETRY.axis.edges) @ clean.noise[:, 30:150]).sum()
    hiss, copy = round_trip(0.1 * np.random.default_rng(0).standard_normal(72_000), 60)
    assert hiss.partials.sum() < 0.25 * hiss.power(GEOMETRY).sum()
    assert decibels(copy) == pytest.approx(-20 + 10 * np.log10(20 / 24), abs=0.5)


@pytest.mark.parametrize("rate", [8000, 22_050, 44_100, 48_000, 96_000])
def test_noise_has_its_level_and_its_time_at_any_rate(rate):
    hiss = 0.1 * np.random.default_rng(0).standard_normal((1, 96_000)) * (np.arange(96_000) >= 72_000)
    tone = analyse(GEOMETRY, hiss, 60, 251, pitched=False)
    made = multichannel_noise(GEOMETRY, tone, StereoImage.of([], np.ones(1), 48_000), rate, np.random.default_rng(1))[
        :, 0
    ]
    assert len(made) == 2 * rate and decibels(made[: round(1.45 * rate)]) < -70
    assert decibels(made[round(1.52 * rate) :]) == pytest.approx(
        -20 + 10 * np.log10(min(rate, 40_000) / 48_000), abs=0.7
    )


def test_a_stiff_strings_inharmonicity_and_a_bars_offsets_are_found():
    assert round_trip(played(48, 1.5, decay=1, stretch=3e-4), 48)[0].inharmonicity == pytest.approx(3e-4, rel=0.1)
    time = np.arange(48_000) / 48_000
    bar = sum(size * np.sin(2 * np.pi * 440 * ratio * time) for ratio, size in ((1, 0.3), (2.76, 0.1), (5.4, 0.03)))
    assert round_trip(bar * np.exp(-3 * time), 69)[0].ratios[[2, 4]] == pytest.approx([2.76, 5.4], abs=0.02)


def test_a_late_strike_stays_sharp():
    _, copy = round_trip(played(60, 1, decay=8, start=0.3), 60)
    levels = levels_db(copy, window=0.01)
    # Levels are 10 ms apart, and the strike is at 30. The analysis's long window is 69 ms at this pitch, so level 27
    # lies within its reach and keeps some pre-echo. The levels before it must have none.
    assert levels[:27].max() < levels.max() - 40 and levels[27] < levels.max() - 30
    assert levels[31] > levels.max() - 3


def test_a_transposed_picture_keeps_a_bars_modes_on_their_partials():
    time = np.arange(48_000) / 48_000
    bar = sum(size * np.sin(2 * np.pi * 440 * ratio * time) for ratio, size in ((1, 0.3), (2.76, 0.1), (5.4, 0.03)))
    tone, _ = round_trip(bar * np.exp(-3 * time), 69)
    shown = transpose_picture(CONFIG.spectrogram, picture.to_picture(CONFIG.spectrogram, tone, 0.3), 69, 72, body=0.5)
    moved = picture.to_tone(CONFIG.spectrogram, shown, 0.3, 72, tone.cents, tone.inharmonicity)
    strongest = np.sort(np.argsort(moved.partials[:, 20:100].sum(axis=1))[-3:])
    assert moved.ratios[strongest] == pytest.approx([1, 2.76, 5.4], abs=0.02)


@given(st.integers(0, 999))
def test_the_oscillators_are_cosines_and_demodulating_undoes_them(seed):
    rng = np.random.default_rng(seed)
    turns, ratios = np.cumsum(np.full(64 * 20, 1 / 32)), np.array([1.0, 3.0, rng.integers(5, 15)])
    sizes, phases, out = rng.random((3, 1)), rng.random((3, 1)), np.zeros(64 * 20, np.float32)
    oscillators.add_oscillators(out, turns, ratios, np.tile(sizes, 21).astype(np.float32), np.tile(phases, 21), 64)
    np.testing.assert_allclose(out, (sizes * np.cos(2 * np.pi * (ratios[:, None] * turns + phases))).sum(0), atol=5e-5)
    read = oscillators.demodulate(np.stack([out, -0.5 * out]), turns, ratios, np.ones(21, bool), 64)
    expected = np.tile(sizes * np.exp(2j * np.pi * phases), 19)
    np.testing.assert_allclose(read[..., 1:-1], np.stack([expected, -0.5 * expected], axis=1), atol=1e-3)


@given(st.floats(4.2, 7.5), st.floats(0, 1), st.integers(10, 90))
def test_vibrato_crosses_a_hole_in_phase(hertz, turn, hole):
    curve = 30 * np.sin(2 * np.pi * (hertz * np.arange(128 + hole) * 0.008 + turn)) - 12
    assert np.abs(interpolate_f0(curve[:64], curve[-64:], hole, 0.008) - curve[64:-64]).max() < 6


@given(st.integers(21, 108))
def test_a_bin_shows_the_partial_nearest_to_it(pitch):
    layout = picture.slots(GEOMETRY.axis, pitch)
    hertz = to_hertz(pitch) * np.arange(1, len(layout.partial_bins) + 1)
    np.testing.assert_allclose(layout.to_partials @ (layout.to_bins @ hertz), hertz, rtol=0.03)


@needs_shared
@pytest.mark.slow
def test_recordings_come_back_by_the_shared_listeners(monkeypatch):
    monkeypatch.syspath_prepend(SHARED / "tools")
    monkeypatch.setattr(sys, "dont_write_bytecode", True)
    import ears
    import trials

    paths = sorted(path for path in (SHARED / "data/recorded").iterdir() if path.suffix != ".tsv")
    notes = [trials.read(path).mean(axis=1) for path in paths]
    pairs = [(note, round_trip(note, int(path.stem[-3:]))[1]) for note, path in zip(notes, paths, strict=True)]
    assert np.mean([ears.listen(note)[0] @ ears.listen(copy)[0] for note, copy in pairs]) >= 0.95
    assert np.mean([ears.opinion(*pair) for pair in pairs]) >= 4.55


def test_sharpening_and_a_survey_agree_with_the_full_analysis():
    note = played(57, 1, vibrato=20, decay=3, start=0.2)[None]
    full, survey = (analyse_spectra(GEOMETRY, note, 57, 126, cut=Cut(False, True), every=every) for every in (1, 8))
    sharp, blurred = (full.tone(sharpen=sharpen).power(GEOMETRY) for sharpen in (True, False))
    assert np.abs(10 * np.log10(sharp[30:120] / blurred[30:120])).max() < 0.5
    assert sharp[:24].max() < 1e-4 * sharp.max()
    np.testing.assert_array_equal(survey.cents, full.cents[::8])
    sparse, dense = survey.tone(sharpen=False).partials, full.tone(sharpen=False).partials[:, ::8]
    np.testing.assert_allclose(sparse[:6, 5:15], dense[:6, 5:15], rtol=0.1)
