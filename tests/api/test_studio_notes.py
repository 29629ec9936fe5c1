"""studio's new notes, its codes, and what it makes of a file."""

import numpy as np
import pytest

import tonebrush
from tonebrush.editing.studio import sampling
from tonebrush.transcription.yin import detect_pitch

from ..sounds import band_db, between, brightness, cents_of, decibels, levels_db, mono, opened, played


def test_a_violin_is_full_band_and_a_seed_repeats_it(studio):
    sound = studio.generate("violin", "A4", 1)
    note = mono(sound)
    assert sound.rate == 48_000 and band_db(note, 48_000, 10_000, 20_000) > band_db(note, 48_000, 0, 24_000) - 65
    assert np.array_equal(mono(studio.generate("violin", 69, 1)), note)
    assert not np.array_equal(studio.generate("violin", 69, 2).bottom, sound.bottom)


def test_the_model_has_its_instruments_families_and_range(studio):
    info = studio.info()
    assert len(info.instruments) == 47 and set(info.families) == set(tonebrush.config.FAMILIES)
    assert {*info.aliases, "flute"} == set(info.families) and info.bottom.column_seconds <= 0.128
    assert (info.lowest_pitch, info.highest_pitch) == (21, 108)


@pytest.mark.parametrize("seconds", [0.1, 0.7, 2.5, 9.0])
def test_a_held_note_lasts_until_its_release(studio, seconds):
    sound = studio.generate("electric_organ", 60, 1, seconds=seconds)
    levels, end = levels_db(mono(sound)), round(100 * seconds)
    assert sound.seconds == pytest.approx(seconds + 1) and levels[5 : end - 1].min() > levels.max() - 9
    assert levels[end + 40 :].max() < levels.max() - 30


@pytest.mark.parametrize(
    ("instrument", "least", "most"), [("clarinet", -3, 3), ("electric_organ", -3, 3), ("piano", -99, -8)]
)
def test_past_the_notes_that_were_learnt_a_held_one_stays_level_and_a_struck_one_dies(studio, instrument, least, most):
    for seed in (1, 2):
        levels = levels_db(mono(studio.generate(instrument, 53, seed, seconds=9)))
        assert least < levels[700:850].mean() - levels[250:350].mean() < most


def test_a_struck_note_that_is_damped_with_its_key_down_is_sampled_again(studio, monkeypatch):
    decode, samples = sampling._sample_once, []

    def damped_at_first(*arguments, **named):
        samples.append(decode(*arguments, **named))
        if len(samples) == 1:
            samples[0][0].picture[..., 50:] = 0
        return samples[-1]

    monkeypatch.setattr(sampling, "_sample_once", damped_at_first)
    levels = levels_db(mono(studio.generate("piano", 48, 1)))
    assert len(samples) == 2 and levels[100] > levels.max() - 35


def test_a_struck_note_dies_away_under_a_held_key(studio):
    levels = levels_db(mono(studio.generate("marimba", 67, 1, seconds=3)))
    assert levels[3] > levels.max() - 4 and levels[200:280].max() < levels.max() - 30


@pytest.mark.parametrize("instrument", ["piano", "trumpet", "violin"])
def test_a_higher_velocity_is_louder_and_brighter(studio, instrument):
    notes = [mono(studio.generate(instrument, 62, 1, seconds=0.5, velocity=v))[:24_000] for v in (30, 75, 120)]
    for measure in (decibels, brightness):
        assert measure(notes[0]) < measure(notes[1]) < measure(notes[2]), measure


@pytest.mark.parametrize(("instrument", "depth"), [("violin", 20), ("female_voice", 0), ("trumpet", 60), ("flute", 8)])
def test_vibrato_has_the_depth_that_was_asked_for(studio, instrument, depth):
    curve = cents_of(mono(studio.generate(instrument, 69, 1, seconds=2, vibrato=depth)), 69)[50:190]
    assert 2**0.5 * curve.std() == pytest.approx(depth, rel=0.2, abs=1.2) and abs(curve.mean()) < 5


def test_a_flutes_breath_pulses_with_its_vibrato(studio):
    def pulse(**controls):
        """dB at the vibrato's rate, above 10 kHz."""
        spectrum = np.fft.rfft(between(mono(studio.generate("flute", 74, 1, **controls)), 48_000, 0.6, 2.6))
        spectrum[:20_000] = 0
        levels = levels_db(np.fft.irfft(spectrum))
        return np.abs(np.fft.rfft(levels, norm="forward"))[8:13].max() * 2

    assert pulse() > max(3, 3 * pulse(vibrato=0))


def test_left_alone_vibrato_is_the_instruments_own(studio):
    voice, organ = (mono(studio.generate(name, 69, 1, seconds=2)) for name in ("female_voice", "electric_organ"))
    assert cents_of(voice, 69)[50:190].std() > 15 and cents_of(organ, 69)[50:190].std() < 2


@pytest.mark.parametrize(("instrument", "pitch"), [("flute", 30), ("tuba", 93), ("violin", 28), ("electric_bass", 88)])
def test_a_pitch_far_outside_an_instruments_range_is_in_tune(studio, instrument, pitch):
    note = mono(studio.generate(instrument, pitch, 1, seconds=1))
    assert detect_pitch(note, 48_000) == pytest.approx(pitch, abs=0.3)


@pytest.mark.parametrize(
    ("cause", "setting"),
    [("0.1 to 59 s", {"seconds": 60}), ("1 to 127", {"velocity": 0}), ("0 to 150", {"vibrato": float("nan")})],
)
def test_a_bad_control_names_its_range(studio, cause, setting):
    with pytest.raises(tonebrush.InvalidArgument, match=cause):
        studio.generate(**setting)


def test_codemaps_in_and_out(studio):
    sound = studio.generate("cello", 50, 1)
    clip = studio.decode_codemaps(sound.top, sound.bottom, "cello", 50, contour=sound.contour)
    assert np.corrcoef(clip.samples[:, 0], mono(sound, decoded=True))[0, 1] > 0.9999
    assert decibels(mono(sound, decoded=True) - mono(sound)) < decibels(mono(sound)) - 15
    top, bottom, _ = studio.inpaint_codemaps(sound.top, sound.bottom, time=(1.03, 1.5), instrument="cello", pitch=50)
    assert np.flatnonzero((top != sound.top).any(axis=0)).tolist() == [4, 5]
    assert round(studio.open_codemaps(top, bottom, "cello", 50).detect_pitch()) == 50
    with pytest.raises(tonebrush.InvalidArgument, match="must have 512 values"):
        studio.open_codemaps(top, bottom, contour=[0, 1])


def test_the_codes_keep_a_recordings_pitch_curve_and_each_of_its_notes(studio):
    phrase = np.concatenate([played(57, 1.536, vibrato=25), played(64.2, 1.024)])
    sound = opened(studio, phrase)
    assert sound.cell_labels()[1][0, [2, 8]].tolist() == [57, 64]
    copy = mono(sound, decoded=True)
    errors = (cents_of(copy, 57) - cents_of(phrase, 57))[20:130]
    assert np.abs(errors.reshape(-1, 5).mean(axis=1)).mean() < 1.5  # over 50 ms, the next partial's ripple cancels
    assert np.median(cents_of(copy, 64)[180:240]) == pytest.approx(20, abs=2)
    assert np.abs(levels_db(copy) - levels_db(phrase))[20:130].mean() < 1.5


def test_correcting_the_pitch_encodes_the_sound_for_it(studio):
    sound = opened(studio, played(57, 1.5), pitch=62)
    sound.set_labels(pitch=57)
    assert detect_pitch(mono(sound, decoded=True), 48_000) == pytest.approx(57, abs=0.05)


RNG = np.random.default_rng(0)
DRUM = RNG.standard_normal(72_000) * 0.3 * np.exp(-np.arange(72_000) / 12_000)


@pytest.mark.parametrize(
    ("notice", "samples"),
    [
        ("more than one pitch", sum(played(pitch, 1.5) for pitch in (60, 63, 67)) / 2),
        ("No clear pitch", DRUM),
        ("No clear pitch", 0.1 * RNG.standard_normal(72_000)),
        ("No clear pitch", np.zeros(72_000)),
    ],
    ids=["chord", "drum", "noise", "silence"],
)
def test_a_sound_with_no_single_pitch_opens_and_can_be_repaired_and_erased(studio, notice, samples):
    damaged = samples.copy()
    damaged[28_800:33_600] = 0
    sound = opened(studio, damaged)
    assert notice in sound.notice and sound.unsure
    sound.inpaint(time=(0.6, 0.7), seed=1)
    mended, lost = (between(x, 48_000, 0.6, 0.7) for x in (mono(sound), samples))
    assert decibels(mended + 1e-9) == pytest.approx(decibels(lost + 1e-9), abs=2)
    assert notice == "No clear pitch" or np.corrcoef(mended, lost)[0, 1] > 0.9
    sound.erase(time=(0.2, 0.4))
    assert np.abs(mono(sound, time=(0.2, 0.4))).max() < 1e-3


@pytest.mark.parametrize(
    "samples", [np.zeros(9000), np.full(9000, 0.5), np.array([0.1]), np.array([0.1, -0.1, 0.2]), 1e-9 * played(57, 0.4)]
)
@pytest.mark.parametrize("rate", [8000, 192_000])
def test_odd_sounds_open_and_every_tool_works(studio, samples, rate, tmp_path):
    sound = opened(studio, samples, rate)
    half = (0, sound.seconds / 2)
    edits = [sound.randomize, sound.inpaint, lambda: sound.inpaint(half), lambda: sound.inpaint(freq=(500, 900))]
    edits += [lambda name=name: sound.inpaint(half, instrument=name) for name in ("marimba", "flute")]
    for edit in (*edits, sound.erase):
        edit()
        assert len(mono(sound)) == len(samples) and np.abs(mono(sound)).max() <= 1
        sound.undo()
    assert np.isfinite(mono(sound, decoded=True)).all() and sound.spectrogram().levels.shape == (768, 512)
    sound.export_instrument(tmp_path / "odd.zip", 59, 60, loop=True, velocities=2)


def test_three_guesses_come_with_an_opened_sound(studio):
    sound = studio.open(b"".join(studio.generate("piano", 55, 1).wav()))
    names, chances = zip(*sound.guesses, strict=True)
    assert names[0] == sound.instrument == "piano" and len(set(names)) == 3 and 0.5 < sum(chances) <= 1
    assert not sound.unsure


def test_examples_open_at_their_pitch(studio):
    assert len(names := studio.info().examples) >= 4
    for name in names:
        sound = studio.example(name)
        assert name.startswith(sound.instrument) and sound.rate == 48_000
        if name.endswith("chords"):
            assert sound.pitch in {note.pitch for note in sound.find_notes(polyphonic=True)}
        else:
            assert round(sound.detect_pitch()) == sound.pitch
