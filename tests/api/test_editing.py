"""What an edit changes, and what it must not."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import tonebrush
from tonebrush.audio.files import decode

from ..sounds import band_db, between, decibels, file_of, mono, tone


def opened(client, samples, rate=44_100, subtype="PCM_24"):
    data = file_of(samples, rate, subtype)
    return client.open(data, 57, "string"), decode(data).samples


def test_the_same_seed_gives_the_same_sound(client):
    first = client.generate("reed", "A3")
    again, other = (client.generate("reed", 57, seed) for seed in (first.seed, first.seed + 1))
    assert np.array_equal(mono(first), mono(again)) and not np.array_equal(mono(first), mono(other))
    again.inpaint(time=(1, 2), seed=first.inpaint(time=(1, 2)).seed)
    assert np.array_equal(mono(first), mono(again))


@settings(max_examples=15)
@given(st.sampled_from(["inpaint", "randomize", "erase"]), st.sampled_from(["top", "bottom"]), st.integers(0, 999))
def test_cells_outside_the_mask_never_change(client, tool, layer, seed):
    sound = client.generate("string", 50, 1)
    top, bottom, rng = sound.top, sound.bottom, np.random.default_rng(seed)
    mask = rng.random(getattr(sound, layer).shape) < 0.2
    getattr(sound, tool)(mask=mask, layer=layer)
    below = mask.repeat(2, 0).repeat(2, 1) if layer == "top" else mask
    assert (sound.top == top)[~mask if layer == "top" else ...].all()
    assert (sound.bottom == bottom)[~below].all() and (sound.bottom != bottom).any()


@pytest.mark.parametrize(
    ("rate", "channels", "subtype"),
    [
        (8000, 1, "PCM_U8"),
        (16_000, 1, "PCM_16"),
        (44_100, 2, "PCM_24"),
        (35_467, 3, "PCM_32"),
        (48_000, 8, "FLOAT"),
        (192_000, 1, "DOUBLE"),
    ],
)
def test_samples_away_from_the_selection_are_identical(client, rate, channels, subtype):
    sound, original = opened(client, tone(57, 3.3, rate)[:, None] * np.linspace(1, 0.5, channels), rate, subtype)
    edit = sound.inpaint(time=(1, 2), instrument="brass", seed=1)
    clip = sound.audio()
    assert (clip.rate, clip.depth, clip.samples.shape) == (rate, subtype, original.shape)
    changed = np.flatnonzero((clip.samples != original).any(axis=1)) / rate
    assert 1.024 - 0.12 < changed[0] < 1.024 and 2 < changed[-1] < 2.048 + 0.12
    assert edit.changed[0] <= changed[0] and changed[-1] < edit.changed[1]
    sound.undo()
    np.testing.assert_array_equal(sound.audio().samples, original)


def test_the_gap_between_two_selected_spans_is_identical(client):
    sound, original = opened(client, tone(57, 4, 44_100))
    sound.inpaint(mask=np.tile([True, False, True, False], (32, 1)), instrument="vocal")
    np.testing.assert_array_equal(
        between(sound.audio().samples, 44_100, 1.144, 1.928), between(original, 44_100, 1.144, 1.928)
    )


@pytest.mark.parametrize("time", [(1, 2), (0, 1), None])
@pytest.mark.parametrize("tool", ["inpaint", "randomize", "erase"])
def test_bands_clear_of_the_selection_change_by_less_than_50_db(client, tool, time):
    sound, original = opened(client, tone(57, 4, 44_100, noise=0.03))
    getattr(sound, tool)(time=time, freq=(800, 1600), **({} if tool == "erase" else {"seed": 1}))
    change = mono(sound) - original[:, 0]
    assert band_db(change, 44_100, 800, 1600) - band_db(original[:, 0], 44_100, 800, 1600) > -25
    for band in ((20, 500), (2200, 7000), (8000, 20_000)):
        assert band_db(change, 44_100, *band) - band_db(original[:, 0], 44_100, *band) < -50, band


@pytest.mark.parametrize("start", ["upload", "generated"])
def test_fifty_edits_in_one_place_leave_the_rest_identical_and_do_not_drift(client, start):
    sound = opened(client, tone(57, 4), 16_000)[0] if start == "upload" else client.generate("organ", 57, 1)
    before = mono(sound)
    for seed in range(50):
        sound.inpaint(time=(1, 2), freq=(300, 3000), seed=seed)
    after = mono(sound)
    assert np.array_equal(after[:14_464], before[:14_464]) and np.array_equal(after[34_688:], before[34_688:])
    assert abs(decibels(after[16_384:32_768]) - decibels(before[16_384:32_768])) < 6


@pytest.mark.parametrize("level", [1e-4, 0.3])
@pytest.mark.parametrize("pitch", [45, 57.2, 66])
def test_a_refill_meets_its_edges_at_level_and_in_phase(client, pitch, level):
    note = tone(pitch, 4, level=level)
    sound = client.open(file_of(note, subtype="FLOAT"), instrument="organ")
    sound.inpaint(time=(1, 2), seed=1)
    edited = mono(sound)
    for start in np.arange(0.9, 2.15, 0.02):  # cancellation would show as a dip
        assert abs(decibels(between(edited, 16_000, start, start + 0.04)) - decibels(note)) < 4.5, start
    jumps = np.abs(np.diff(edited))  # and a click as a jump that neither side has
    edges = np.abs(np.arange(len(jumps))[:, None] - [16_384, 32_768]).min(axis=1) < 1200
    assert jumps[edges].max() < 1.3 * jumps[~edges].max()


def test_a_full_scale_sound_does_not_clip(client):
    loud = np.clip(8 * tone(45, 3, 44_100), -0.99, 0.99)
    sound, _ = opened(client, loud, subtype="FLOAT")

    def change(**edit):
        before = mono(sound)
        sound.inpaint(time=(1, 2), seed=1, **edit)
        assert np.abs(mono(sound)).max() < 0.9991  # the file is float, and nothing clamps it
        return decibels(between(mono(sound) - before, 44_100, 1.1, 1.9))

    assert change(instrument="bass", pitch=31) > -10 and not sound.notice
    sound.undo()
    # Its flat tops leave no room to change some bands and keep the others.
    assert change(freq=(1000, 8000), instrument="brass") < -30 and "Turn the sound down" in sound.notice
    sound.erase(strength=0.5)
    assert change(freq=(1000, 8000), instrument="brass") > -30 and not sound.notice


def test_content_above_the_model_follows_the_top_band(client):
    whistle = 0.05 * np.sin(2 * np.pi * 14_000 * np.arange(4 * 44_100) / 44_100)
    sound, original = opened(client, tone(57, 4, 44_100, noise=0.05) + whistle)

    def gain(low, high):
        now, before = (band_db(between(x, 44_100, 1.2, 1.9), 44_100, low, high) for x in (mono(sound), original[:, 0]))
        return now - before

    sound.erase(time=(1, 2), freq=(0, 5000))
    assert abs(gain(13_000, 15_000)) < 0.01
    sound.undo()
    sound.erase(time=(1, 2), strength=0.75)
    assert gain(13_000, 15_000) == pytest.approx(-12.04, abs=0.1) == gain(100, 7000)
    sound.undo()
    sound.inpaint(time=(1, 2), instrument="mallet", seed=1)
    assert gain(13_000, 15_000) < -1 and max(gain(13_000, 15_000), -40) == pytest.approx(
        max(gain(7200, 8000), -40), abs=4
    )


def test_out_of_phase_stereo_and_dc_are_kept(client):
    note = tone(57, 3, 44_100)
    sound = client.open(file_of(np.stack([note + 0.2, -0.5 * note], axis=1), 44_100, "FLOAT"))
    assert sound.pitch == 57
    sound.inpaint(time=(1, 2), seed=1)
    left, right = between(sound.audio().samples, 44_100, 1.1, 1.9).T
    np.testing.assert_allclose(left - 0.2, -2 * right, atol=1e-3)
    assert abs(decibels(left - 0.2) - decibels(note)) < 6


@pytest.mark.parametrize(
    "samples", [np.zeros(20_000), np.full(20_000, 0.5), np.array([0.1]), np.array([0.1, -0.1, 0.2]), 1e-9 * tone(57, 1)]
)
@pytest.mark.parametrize("rate", [16_000, 192_000])
def test_odd_sounds_open_and_every_tool_works(client, samples, rate, tmp_path):
    sound = client.open(file_of(samples, rate, "FLOAT"))
    for tool in (sound.randomize, sound.erase, sound.inpaint):
        tool()
        assert len(mono(sound)) == len(samples) and np.abs(mono(sound)).max() <= 1
    assert np.isfinite(mono(sound, decoded=True)).all() and sound.spectrogram().levels.shape == (1024, 128)
    sound.export_instrument(tmp_path / "odd.zip", 59, 61)


def test_painting_into_silence_makes_sound(client):
    sound = client.open(file_of(np.zeros(64_000)))
    assert "No clear pitch" in sound.notice
    sound.inpaint(time=(0, 1), instrument="organ", pitch=60, seed=1)
    assert decibels(mono(sound)[:16_000]) > -40


def test_a_long_sound_is_edited_through_one_window(client, monkeypatch):
    note = tone(57, 60)
    sound = client.open(file_of(note, subtype="FLOAT"))
    assert sound.top.shape == (32, 59)
    api, work, read = client._transport.api, [], []
    run, fetch = api.models.run, api.store.read
    monkeypatch.setattr(api.models, "run", lambda part, jobs, version: work.append(part) or run(part, jobs, version))
    monkeypatch.setattr(api.store, "read", lambda id, names: read.extend(names) or fetch(id, names))
    before = sound.top
    sound.inpaint(time=(41, 42), seed=1)
    assert work == ["top", "bottom", "vqvae"] and len(read) < 10
    assert np.flatnonzero((sound.top != before).any(axis=0)).tolist() == [40]
    sound.inpaint(time=(20, 27), seed=1)
    assert all(abs(decibels(between(mono(sound), 16_000, t, t + 1)) - decibels(note)) < 8 for t in (*range(20, 27), 41))


@pytest.mark.parametrize(
    ("cause", "edit"),
    [
        ("bass, brass, flute", {"instrument": "kazoo"}),
        (r"24 \(C1\) to 84 \(C6\)", {"pitch": 100}),
        (r"24 \(C1\) to 84 \(C6\)", {"pitch": 0}),
        ("such as C4", {"pitch": "H9"}),
        ("outside the sound's 0:4 s", {"time": (5, 6)}),
        ("lower to a higher", {"time": (0, 0)}),
        ("lower to a higher", {"freq": (0, 0)}),
        ("0:8000 Hz", {"freq": (9000, 9500)}),
        ("pair of numbers", {"time": 1}),
        ("top or bottom", {"layer": "middle"}),
        ("32 bands × 4 columns", {"mask": np.ones((4, 32), bool)}),
        ("selects no cell", {"mask": np.zeros((32, 4), bool)}),
        ("either a mask", {"mask": np.ones((32, 4), bool), "time": (0, 1)}),
        ("temperature", {"temperature": float("nan")}),
        ("top_p", {"top_p": 0}),
        ("strength", {"strength": 11}),
        ("seed", {"seed": -1}),
        ("0 to 8", {"takes": 9}),
    ],
)
def test_a_bad_edit_names_the_valid_values_and_changes_nothing(client, cause, edit):
    sound = client.generate("organ", 60, 1)
    with pytest.raises(tonebrush.InvalidArgument, match=cause):
        sound.inpaint(**edit)
    assert client.session(sound.id).state == sound.state
