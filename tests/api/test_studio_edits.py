"""Repairs and repaints."""

from contextlib import ExitStack

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import tonebrush
from benchmarks.measures import mel_distance_db
from tonebrush.editing import threads
from tonebrush.editing.chain import Chain
from tonebrush.editing.studio import excerpt
from tonebrush.editing.studio.repair import gap_networks
from tonebrush.jobs import PICTURE_KEY
from tonebrush.transcription.yin import detect_pitch

from ..sounds import band_db, between, brightness, cents_of, decibels, levels_db, mono, opened, played, wide

RATE = 48_000
NOTE = played(57, 2.4, vibrato=20)


def flawed(samples, start, stop, noise=0.3, seed=0):
    damaged = samples.copy()
    hole = damaged[round(start * RATE) : round(stop * RATE)]
    hole[:] = noise * np.random.default_rng(seed).standard_normal(hole.shape)
    return damaged


def edited(client, samples, rate=RATE, **edit):
    sound = opened(client, samples, rate)
    sound.inpaint(**{"seed": 1, **edit})
    return sound.audio().samples.squeeze()


def highs(samples):
    """Where a click shows: the third difference, which leaves little of a note's own partials."""
    return np.abs(np.diff(samples, 3))


@settings(max_examples=14)
@given(
    st.sampled_from([{}, {"instrument": "marimba"}, {"instrument": "flute"}, {"pitch": 50}, {"layer": "bottom"}]),
    st.floats(0.1, 1.0),
    st.floats(0.001, 0.3),
    st.sampled_from([None, 0, 0.1]),
    st.sampled_from([22_050, 44_100, 96_000]),
)
def test_nothing_changes_beyond_the_selection_and_its_fade(studio, edit, start, length, fade, rate):
    sound = opened(studio, played(57, 1.5, rate)[:, None] * [1, -0.5], rate, instrument="cello")
    before, codes = sound.audio().samples, sound.bottom
    sound.inpaint(time=(start, start + length), fade=fade, seed=1, **edit)
    changed = np.flatnonzero((sound.audio().samples != before).any(axis=1)) / rate
    reach = (0.02 if fade is None else fade) + 1.5 / rate
    assert (
        start - reach <= changed[0] <= start + 0.001 and start + length - 0.001 <= changed[-1] <= start + length + reach
    )
    columns = np.flatnonzero((sound.bottom != codes).any(axis=0)) * 0.128
    assert (columns > start - 0.256).all() and (columns < start + length + 0.128).all()


@pytest.mark.parametrize("edit", [{}, {"instrument": "marimba"}, {"instrument": "trumpet"}])
def test_a_cd_rate_file_is_edited_at_its_own_rate_and_alike_on_a_busy_server(studio, edit, monkeypatch):
    note, resample, rates = wide(played(57, 2, 44_100, 20), 44_100), excerpt.resample, set()
    sound = opened(studio, note, 44_100)
    monkeypatch.setattr(excerpt, "resample", lambda x, *pair: rates.update(pair) or resample(x, *pair))
    sound.inpaint(time=(0.8, 1.1), seed=1, takes=2, **edit)
    alone = sound.takes[1].audio().samples
    with ExitStack() as others:
        for _ in range(8):
            others.enter_context(threads.editing())
        sound.inpaint(time=(0.8, 1.1), seed=1, takes=2, **edit)
    np.testing.assert_array_equal(sound.takes[1].audio().samples, alone)
    assert rates == {44_100}


@pytest.mark.parametrize(("columns", "takes"), [(9, 1), (110, 2)])
def test_a_long_picture_comes_whole_in_small_messages(studio, columns, takes, monkeypatch):
    """Four takes of a minute would not fit in one of TorchServe's."""
    models, rng, sizes = studio._transport.api.models, np.random.default_rng(0), []
    chain, run = Chain(models, "studio"), models.run
    blank = chain.blank(columns, 0, 60)
    maps = [
        blank.with_codes(*(rng.integers(512, size=layer.codes.shape) for layer in (blank.top, blank.bottom)))
        for _ in range(takes)
    ]
    (whole,) = run("vqvae", [chain._decoding(maps[-1], 1, 2 * columns)], chain.fingerprint)

    def measured(*request):
        results = run(*request)
        sizes.append([result[PICTURE_KEY].nbytes for result in results])
        return results

    monkeypatch.setattr(models, "run", measured)
    pictures = chain.decode(maps, 1, 2 * columns)
    assert len(pictures) == takes and np.mean(np.abs(pictures[-1] - whole[PICTURE_KEY]) > 1e-4) < 1e-5
    assert max(map(sum, sizes)) < 4e6 and len(sizes[0]) == 2


def test_a_repair_takes_nothing_from_inside(studio):
    beep = NOTE.copy()
    beep[48_000:72_000] = 0.9 * np.sin(np.arange(24_000) / 9)
    first, *others = (
        edited(studio, x, time=(1, 1.5)) for x in (NOTE, flawed(NOTE, 1, 1.5), flawed(NOTE, 1, 1.5, 0), beep)
    )
    assert all(np.abs(other - first).max() < 1e-6 for other in others)


def test_the_networks_move_the_partials_in_a_long_gap(studio, monkeypatch):
    """At one seed the noise is the same, so only the codes can make the partials differ."""
    sound, models = opened(studio, flawed(NOTE, 0.7, 1.7)), studio._transport.api.models
    run = models.run

    def partial_levels():
        sound.inpaint(time=(0.7, 1.7), takes=1, seed=1)
        pieces = between(mono(sound.takes[0]), RATE, 0.8, 1.6).reshape(8, -1) * np.hanning(4800)
        return np.array([[band_db(piece, RATE, 220 * k - 100, 220 * k + 100) for k in range(1, 9)] for piece in pieces])

    def other_codes(part, jobs, version):
        return [{"codes": (r["codes"] + 1) % 512} if part == "bottom" else r for r in run(part, jobs, version)]

    usual = partial_levels()
    assert np.array_equal(partial_levels(), usual)
    monkeypatch.setattr(models, "run", other_codes)
    assert np.abs(partial_levels() - usual).mean() > 0.1


def test_the_networks_give_back_the_brightness_of_a_missing_strike(studio, monkeypatch):
    note = np.pad(mono(studio.generate("nylon_guitar", 60, 1, seconds=1.5)), (14_400, 0))

    def error_db():
        return mel_distance_db(note, edited(studio, flawed(note, 0.3, 0.42, 0), time=(0.3, 0.42)), 14_400, 20_160)

    with_networks = error_db()
    monkeypatch.setattr(gap_networks, "add_attack", lambda geometry, levels_db, *_: levels_db)
    assert with_networks < error_db() - 0.5


HUM = sum(0.01 / k * np.sin(2 * np.pi * 50 * k * np.arange(len(NOTE)) / RATE) for k in (1, 2, 3))


@pytest.mark.parametrize(
    "note",
    [NOTE, played(33, 2.4), played(88, 2.4, vibrato=15), played(48, 2.4, decay=2, stretch=3e-4), NOTE + HUM],
    ids=["vibrato", "low", "high", "piano", "hum"],
)
@pytest.mark.parametrize("hole", [(1.0, 1.01), (0.9, 1.0), (0.8, 1.3)])
def test_a_repair_meets_both_edges_in_level_and_phase(studio, note, hole):
    mended = edited(studio, flawed(note, *hole), time=hole)
    assert np.abs(levels_db(mended, window=0.11) - levels_db(note, window=0.11)).max() < 1.2
    for start, stop in ((hole[0] - 0.02, hole[0] + 0.01), (hole[1] - 0.01, hole[1] + 0.02)):
        assert np.corrcoef(*(between(x, RATE, start, stop) for x in (mended, note)))[0, 1] > 0.95
    near = slice(round((hole[0] - 0.05) * RATE), round((hole[1] + 0.05) * RATE))
    assert highs(mended[near]).max() < 2 * highs(note[near]).max()
    for band in ((40, 60), (14_000, 19_000), (20_500, 23_000)):
        ours, theirs = (band_db(x[near] * np.hanning(len(x[near])), RATE, *band) for x in (mended, note))
        assert ours == pytest.approx(theirs, abs=2.5) or theirs < -100, band


def test_vibrato_goes_on_through_a_repair(studio):
    assert (
        np.abs(cents_of(edited(studio, flawed(NOTE, 0.8, 1.4), time=(0.8, 1.4)), 57) - cents_of(NOTE, 57))[70:150].max()
        < 6
    )


def test_a_flawed_attack_and_a_flawed_release_are_mended(studio):
    note = played(55, 2, start=0.3, decay=1.5) * np.exp(-25 * np.maximum(np.arange(96_000) / RATE - 1.5, 0))
    real = levels_db(note)
    attack = levels_db(edited(studio, flawed(note, 0.3, 0.42), time=(0.3, 0.42)))
    assert attack[:27].max() < -100 and np.abs(attack - real)[31:50].max() < 3
    release = levels_db(edited(studio, flawed(note, 1.45, 1.65), time=(1.45, 1.65)))
    assert np.abs(release - real)[140:175].max() < 7 and np.diff(release[144:170]).max() < 0.5


def test_nothing_of_a_flaw_is_left_in_a_mended_attack(studio):
    note = played(55, 1.2, start=0.3)
    first, second = (edited(studio, flawed(note, 0.3, 0.42, seed=seed), time=(0.3, 0.42)) for seed in (1, 2))
    assert np.abs(first - second).max() < 1e-4


def test_silence_after_a_note_is_mended_with_silence(studio):
    note = np.pad(played(40, 1.003), (0, RATE))
    assert np.abs(between(edited(studio, flawed(note, 1.3, 1.5), time=(1.3, 1.5)), RATE, 1.2, 1.6)).max() < 1e-6


@pytest.mark.parametrize("seed", range(3))
def test_partials_that_come_and_go_in_the_noise_do_not_leap_out_of_a_repair(studio, seed):
    note = played(72, 2, vibrato=15, noise=2e-3, levels=lambda hertz: (hertz / 500) ** -3.0)

    def loudest_high(samples):
        pieces = between(samples, RATE, 1, 1.3).reshape(-1, 960) * np.hanning(960)
        return 20 * np.log10(np.abs(np.fft.rfft(pieces))[:, 120:380].max())

    assert loudest_high(edited(studio, flawed(note, 1, 1.3), time=(1, 1.3), seed=seed)) < loudest_high(note) + 5


def test_a_repair_in_a_minute_of_notes_takes_its_own_notes_pitch_and_reads_little(studio, monkeypatch):
    phrase = np.concatenate([played(pitch, 2, 8000, decay=0.5) for pitch in (50, 57, 62)] * 10)
    phrase[8000 * 45 : 8000 * 45 + 1600] = 0
    sound, store, read = opened(studio, phrase, 8000), studio._transport.api.store, []
    fetch = store.read
    monkeypatch.setattr(store, "read", lambda id, names: read.extend(names) or fetch(id, names))
    sound.inpaint(time=(45, 45.2), seed=1)
    assert len(read) < 12 and detect_pitch(mono(sound, time=(45, 45.2)), 8000) == pytest.approx(57, abs=0.05)
    sound.inpaint(time=(1.2, 2.9), instrument="trumpet", seed=1)
    assert [round(detect_pitch(mono(sound, time=span), 8000)) for span in ((1.3, 1.8), (2.2, 2.8))] == [50, 57]


@pytest.mark.parametrize("edit", [{}, {"instrument": "trumpet"}], ids=["repair", "repaint"])
def test_new_sound_is_as_wide_as_the_old(studio, edit):
    note = wide(played(50, 2.4, noise=0.003))
    after = edited(studio, note if edit else flawed(note, 1, 1.5, 0), time=(1, 1.5), **edit)

    def correlation(samples, low, high):
        spectrum = np.fft.rfft(samples[48_000:72_000] * np.hanning(24_000)[:, None], axis=0)[low // 2 : high // 2]
        return np.vdot(*spectrum.T).real / np.prod(np.linalg.norm(spectrum, axis=0))

    for band in ((100, 200), (250, 350), (400, 500), (10_000, 16_000)):
        assert correlation(after, *band) == pytest.approx(correlation(note, *band), abs=0.15), band


@pytest.mark.parametrize("start", [0.3, 0.28, 0.32, 0.91234])
def test_a_strike_lands_at_the_selection_or_at_the_onset_beside_it_and_leaves_no_hole(studio, start):
    note = played(57, 1.6, start=0.3) * np.clip((np.arange(76_800) / RATE - 0.29) / 0.08, 0, 1)
    note = note.astype(np.float32)
    after = edited(studio, note, time=(start, start + 0.4), instrument="xylophone")
    expected = 0.3 if start < 0.4 else start
    assert np.flatnonzero(after != note)[0] / RATE == pytest.approx(expected, abs=0.002)
    assert start > 0.4 or np.argmax(np.abs(after) > np.abs(after[:24_000]).max() / 2) / RATE - expected < 0.01
    ours, theirs, first = levels_db(after), levels_db(note), round(100 * expected)
    assert (theirs - ours)[first + 3 : 155].max() < 2 and 0 < ours[first : first + 6].max() - theirs[140] < 4


def test_mix_blends_linearly_and_turns_the_return_off(studio):
    whole, half, none = (edited(studio, NOTE, time=(0.5, 2), instrument="xylophone", mix=mix) for mix in (1, 0.5, 0))
    assert np.abs(half - (whole + NOTE) / 2).max() < 1e-5 and np.abs(none - NOTE).max() < 1e-7
    assert levels_db(whole)[190] < levels_db(NOTE)[190] - 20


def test_a_held_instrument_carries_on_with_the_performance(studio):
    note = NOTE * np.linspace(1, 0.3, len(NOTE)) * (1 + 0.2 * np.sin(np.arange(len(NOTE)) / 2500))
    after = edited(studio, note, time=(0.6, 1.9), instrument="trumpet")
    assert np.abs(levels_db(after) - levels_db(note)).max() < 1.5
    # A trumpet's fundamental is weak enough for its breath to sway the reading, so the second partial is read.
    # The reading still wavers by about 2 cents, because that partial's shimmer and noise are the trumpet's own.
    assert np.abs(cents_of(after, 69) - cents_of(note, 69))[65:185].mean() < 3
    # The new partials start in phase with the old, so the two may correlate well although their timbres differ.
    assert decibels((after - note)[36_000:84_000]) > decibels(note[36_000:84_000]) - 15


def test_a_repaint_at_another_pitch_keeps_the_vibrato(studio):
    after = edited(studio, NOTE, time=(0.6, 1.9), instrument="flute", pitch=76)
    assert np.abs(cents_of(after, 76) - cents_of(NOTE, 57))[70:180].mean() < 3


def test_a_struck_note_that_is_moved_to_another_pitch_keeps_its_decay_and_none_of_the_old_pitch(studio):
    note = played(57, 2, decay=0.8)
    sound = opened(studio, note, instrument="marimba")
    sound.inpaint(pitch=60, seed=1)
    after = mono(sound)
    assert np.abs(levels_db(after) - levels_db(note))[5:190].max() < 2
    assert band_db(after, RATE, 217, 223) < band_db(note, RATE, 217, 223) - 25


def test_a_full_repaint_leaves_none_of_the_old_highs_even_above_the_models_range(studio):
    room = 1e-5 * np.random.default_rng(0).standard_normal(144_000)  # heard first, so the note's noise is no hiss
    note = played(45, 1.5, 96_000, start=0.25, noise=0.03) + room
    after = edited(studio, note, 96_000, time=(0.3, 1.2), instrument="tuba")
    gains = [
        np.subtract(*(band_db(x[48_000:96_000] * np.hanning(48_000), 96_000, *band) for x in (after, note)))
        for band in ((15_000, 20_000), (22_000, 40_000))
    ]
    assert gains[0] < -20 and gains[1] == pytest.approx(gains[0], abs=3)


@pytest.mark.parametrize("edit", [{}, {"instrument": "oboe"}, {"instrument": "marimba", "mix": 1}, None])
@pytest.mark.parametrize(("time", "band"), [((0.7, 1.2), (1000, 2000)), (None, (11_000, 15_000))])
def test_a_band_edit_is_exact_in_hertz(studio, edit, time, band):
    note = played(57, 2, noise=0.02)
    sound = opened(studio, note)
    sound.erase(time, band) if edit is None else sound.inpaint(time, band, seed=1, **edit)
    change = (mono(sound) - note) * np.hanning(len(note))

    def changed_db(low, high):
        return band_db(change, RATE, low, high) - band_db(note * np.hanning(len(note)), RATE, low, high)

    assert changed_db(20, band[0] - 250) < -50 > changed_db(band[1] + 250, 24_000)
    assert changed_db(band[0] + 30, band[0] + 230) > -25 < changed_db(band[1] - 230, band[1] - 30)


def test_a_whistle_is_repaired_out_of_a_band(studio):
    whistle = 0.1 * np.sin(2 * np.pi * 3190 * np.arange(len(NOTE)) / RATE)
    after = edited(studio, NOTE + whistle, freq=(3000, 3400))
    assert band_db(after, RATE, 3000, 3400) == pytest.approx(band_db(NOTE, RATE, 3000, 3400), abs=8)


def test_a_mask_edits_its_cells_and_not_the_time_between(studio):
    sound = opened(studio, NOTE)
    mask = np.zeros(sound.top.shape, bool)
    mask[:, 2], mask[3:9, 6] = True, True
    for tool in (sound.inpaint, sound.randomize, sound.erase, lambda mask: sound.inpaint(mask=mask, instrument="oboe")):
        before = mono(sound)
        tool(mask=mask)
        changed = np.flatnonzero(mono(sound) != before) / RATE
        assert np.histogram(changed, [0, 0.48, 0.8, 1.5, 1.83, 3])[0].astype(bool).tolist() == [0, 1, 0, 1, 0]
        sound.undo()


def test_the_papers_three_recipes(studio):
    sound = studio.generate("organ", 60, 1)
    organ = mono(sound)
    sound.inpaint(freq=(0, 180), instrument="bass", pitch="C1", seed=1)
    assert band_db(mono(sound), RATE, 25, 180) > band_db(organ, RATE, 25, 180) + 15
    assert band_db(mono(sound, decoded=True), RATE, 25, 180) > band_db(organ, RATE, 25, 180) + 10
    sound.inpaint(time=(0, 1), instrument="mallet", pitch="C3", seed=1, mix=1)
    assert np.abs(np.fft.rfft(mono(sound, time=(0, 1)))).argmax() == pytest.approx(131, abs=2)
    sound.undo()
    top, levels = sound.top, levels_db(mono(sound), window=0.2)
    sound.inpaint(layer="bottom", instrument="synth_lead", pitch="C5", seed=1)
    assert np.array_equal(sound.top, top) and round(sound.detect_pitch()) == 72
    assert np.abs(levels_db(mono(sound), window=0.2) - levels)[10:300].max() < 1.5


@pytest.mark.parametrize("edit", [{}, {"instrument": "marimba"}, {"instrument": "trumpet", "freq": (400, 9000)}])
def test_fifty_edits_in_one_place_do_not_drift(studio, edit):
    sound, heard = opened(studio, played(57, 1.4, 22_050), 22_050), []
    before = mono(sound)
    for seed in range(50):
        sound.inpaint(time=(0.6, 0.75), seed=seed, **edit)
        heard.append(mono(sound, time=(0.6, 0.75)))
    assert np.array_equal(np.delete(mono(sound), np.s_[12_560:17_200]), np.delete(before, np.s_[12_560:17_200]))
    levels, colours = [decibels(x) for x in heard], [np.log2(brightness(x, 22_050)) for x in heard]
    assert abs(np.mean(levels[:10]) - np.mean(levels[-10:])) < 1 and max(levels) < decibels(before) + 3.5
    assert abs(np.mean(colours[:10]) - np.mean(colours[-10:])) < 0.3


def test_a_loud_note_does_not_clip_and_silence_can_be_painted(studio):
    assert np.abs(edited(studio, NOTE / np.abs(NOTE).max() * 0.99, time=(1, 1.3), instrument="marimba")).max() < 0.9991
    assert decibels(edited(studio, np.zeros(RATE), time=(0.2, 0.9), instrument="oboe", pitch=69)[12_000:40_000]) > -25


@pytest.mark.parametrize(
    ("cause", "edit"),
    [
        ("mix 2 must be from 0 to 1", {"mix": 2}),
        ("fade -1 must be from 0 to 2 s", {"fade": -1}),
        ("0:20000 Hz", {"freq": (21_000, 22_000)}),
    ],
)
def test_a_bad_edit_names_the_valid_values(studio, cause, edit):
    with pytest.raises(tonebrush.InvalidArgument, match=cause):
        opened(studio, NOTE[:9000]).inpaint(**edit)
