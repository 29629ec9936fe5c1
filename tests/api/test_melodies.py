"""Repainting and transposing phrases."""

import numpy as np
import pytest

import tonebrush
from tonebrush.pitches import to_hertz

from ..phrases import RATE, TUNE, along, heard, in_hall, partial_db, pitch_between, slurred, tongued
from ..sounds import between, brightness, cents_of, decibels, levels_db, mono, opened, played, wide


def edited(studio, samples, **edit):
    sound = opened(studio, samples)
    sound.inpaint(seed=1, **edit)
    return sound.audio().samples.squeeze()


def steps(samples):
    """Where a break in phase shows."""
    return np.abs(np.diff(samples, 2))


@pytest.mark.parametrize(("play", "seconds"), [(slurred, 0.3), (tongued, 0.3), (slurred, 0.1)])
def test_a_held_instrument_plays_every_note_at_the_recordings_level(studio, play, seconds):
    before = play(TUNE, seconds)
    after = edited(studio, before, instrument="clarinet")
    assert heard(after, len(TUNE), seconds) == pytest.approx(TUNE, abs=0.15)
    is_loud = levels_db(before) > -25
    assert np.abs(levels_db(after) - levels_db(before))[is_loud].mean() < 0.5
    assert decibels(after - before) > decibels(before) - 6


def test_the_transformers_make_a_phrase_in_batches_and_with_one_player(studio, monkeypatch):
    sound, models, batches = opened(studio, tongued()), studio._transport.api.models, []
    run = models.run
    monkeypatch.setattr(
        models, "run", lambda part, jobs, v: (part == "top" and batches.append(jobs)) or run(part, jobs, v)
    )
    sound.inpaint(instrument="violin", seed=1)
    jobs = [job for batch in batches for job in batch]
    assert len(batches) <= 2 and {int(job.pitch.flat[0]) - 1 for job in jobs} == set(TUNE)  # in a job, 0 means no pitch
    assert len({job.player for job in jobs}) == 1


def test_a_held_note_is_brighter_where_it_is_played_louder(studio):
    """The two have the same seed, and so the same sampled note."""
    swell = np.geomspace(0.1, 1, round(1.5 * RATE))
    rising, falling = (
        edited(studio, along(np.full(len(swell), 60.0), gains), instrument="trumpet") for gains in (swell, swell[::-1])
    )
    loud, soft = (brightness(between(own, RATE, 1.1, 1.4)) for own in (rising, falling))
    assert loud > 1.2 * soft


@pytest.mark.parametrize("instrument", ["violin", "cello", "trumpet"])
def test_short_notes_are_tone_and_not_the_noise_of_an_attack(studio, instrument):
    after = edited(studio, tongued(TUNE, 0.16), instrument=instrument)
    for index, pitch in enumerate(TUNE):
        places = np.arange(round((0.16 * index + 0.02) * RATE), round((0.16 * index + 0.1) * RATE))
        a_period_later = np.interp(places + RATE / to_hertz(pitch), np.arange(len(after)), after)
        assert decibels(after[places] - a_period_later) < decibels(after[places]) - 12


def test_slurs_have_no_break(studio):
    after = edited(studio, slurred([60, 62, 60, 63]), instrument="horn")
    for change in (0.3, 0.6, 0.9):
        around, beside = (
            between(after, RATE, change + first, change + last) for first, last in ((-0.02, 0.02), (-0.2, 0.2))
        )
        elsewhere = np.delete(steps(beside), np.s_[8000:11_200])
        assert steps(around).max() < 2 * elsewhere.max() and decibels(around) > decibels(beside) - 1.5


def test_a_slide_of_two_octaves_is_followed(studio):
    after = edited(studio, along(np.linspace(50, 74, 2 * RATE)), instrument="trombone")
    times = np.arange(0.1, 1.95, 0.1)
    assert [pitch_between(after, t - 0.02, t + 0.02) for t in times] == pytest.approx(50 + 12 * times, abs=0.3)


def test_a_breath_between_notes_stays_as_it_was(studio):
    before = tongued([60, 64, 67], 0.7, rest=0.35)
    before[21_000:28_000] = 0.02 * np.random.default_rng(0).standard_normal(7000)
    after = edited(studio, before, instrument="violin")
    assert decibels((after - before)[22_000:27_000]) < decibels(before[22_000:27_000]) - 30


@pytest.mark.parametrize("edit", [{"mix": 0.7}, {"freq": (0, 3000)}, {"time": (0.43, 1.61)}, {"like": None}], ids=str)
def test_other_settings_keep_the_melody_in_stereo(studio, edit):
    timbre = {"like": studio.generate("oboe", 64, 1, seconds=1)} if "like" in edit else {"instrument": "oboe"}
    sound = opened(studio, wide(slurred()))
    before = mono(sound)
    sound.inpaint(takes=2, seed=1, **edit | timbre)
    first, second = map(mono, sound.takes)
    assert heard(first, 8) == pytest.approx(TUNE, abs=0.15) and heard(second, 8) == pytest.approx(TUNE, abs=0.15)
    assert decibels(first - before) > decibels(before) - 15 and not np.array_equal(first, second)


def test_each_note_is_struck_at_its_own_onset_and_harder_where_it_was_louder(studio):
    gains = np.repeat([0, 1, 0.25, 1, 0.25], 14_400)
    before = np.r_[np.zeros(14_400), slurred([60, 64, 67, 62])] * gains
    before[100:] += 2e-5 * np.random.default_rng(0).standard_normal(len(before) - 100)  # a room's noise is no onset
    after = edited(studio, before, instrument="piano")
    assert np.abs(after[:14_000]).max() < 2e-4
    assert heard(after[14_400:], 4) == pytest.approx([60, 64, 67, 62], abs=0.15)
    peaks = [levels_db(after, window=0.02)[start + 1 : start + 5].max() for start in (30, 60, 90, 120)]
    assert peaks[0] - peaks[1] > 6 < peaks[2] - peaks[3]
    assert partial_db(after, 64, 0.55, 0.595) < partial_db(after, 64, 0.605, 0.65) - 15


def test_the_old_sound_does_not_return_under_whole_struck_notes(studio):
    before = tongued([67, 72], 1.0)
    after = edited(studio, before, instrument="xylophone", time=(0, 1.0))
    assert levels_db(after)[85] < levels_db(before)[85] - 20
    assert np.array_equal(after[round(1.03 * RATE) :], before[round(1.03 * RATE) :].astype(np.float32))


def test_a_reverberant_phrase_rings_on_and_a_dry_one_does_not(studio):
    tune = [60, 65, 62, 69, 64, 71, 61, 68]

    def ringing_db(samples):
        """Each note, a little way into the next."""
        starts = 0.4 * np.arange(1, len(tune))
        return np.mean(
            [
                partial_db(samples, p, t + 0.04, t + 0.2) - partial_db(samples, p, t - 0.2, t)
                for p, t in zip(tune, starts, strict=False)
            ]
        )

    dry, wet = slurred(tune, 0.4), in_hall(slurred(tune, 0.4))
    assert ringing_db(edited(studio, dry, instrument="flute")) < -35
    assert ringing_db(edited(studio, wet, instrument="flute")) == pytest.approx(ringing_db(wet), abs=6)


@pytest.mark.parametrize(
    "edit", [{"instrument": "cello", "transpose": -12}, {"transpose": 2.5}, {"transpose": -7}], ids=str
)
def test_transposing_moves_every_note(studio, edit):
    assert heard(edited(studio, tongued(), **edit), 8) == pytest.approx(np.add(TUNE, edit["transpose"]), abs=0.1)


@pytest.mark.parametrize("semitones", [-5, 5])
def test_transposing_keeps_formants_vibrato_and_level(studio, semitones):
    before = played(50, 1.5, vibrato=30, levels=lambda hz: 0.1 + np.exp(-0.5 * ((hz - 1800) / 400) ** 2))
    after = edited(studio, before, transpose=semitones)
    assert brightness(after) == pytest.approx(brightness(before), rel=0.08)
    assert np.abs(cents_of(after, 50 + semitones) - cents_of(before, 50))[15:135].mean() < 4
    assert np.abs(levels_db(after) - levels_db(before))[10:140].max() < 1.5


def test_a_flat_note_is_put_in_tune_with_its_slurs_and_its_neighbours_are_untouched(studio):
    sound = opened(studio, slurred([60, 63.6, 67], 0.4))
    before, flat = mono(sound), sound.notes[1]
    sound.inpaint(time=(flat.start, flat.stop), tune=True)
    after = mono(sound)
    assert heard(after, 3, 0.4) == pytest.approx([60, 64, 67], abs=0.06)
    assert np.array_equal(np.delete(after, np.s_[18_000:39_600]), np.delete(before, np.s_[18_000:39_600]))
    assert (
        np.abs(levels_db(after) - levels_db(before))[30:90].max() < 2 and steps(after).max() < 1.5 * steps(before).max()
    )
    assert sound.history[-1].description.startswith("E4 put in tune")


def test_the_codes_the_labels_and_the_history_hold_the_melody(studio):
    tune = [60, 64, 67, 72]
    sound = opened(studio, slurred(tune, 0.512))
    assert heard(mono(sound, decoded=True), 4, 0.512) == pytest.approx(tune, abs=0.15)
    sound.inpaint(instrument="trumpet", transpose=2, seed=1)
    instruments, pitches = sound.cell_labels("bottom")
    assert pitches[0, 2:16:4].tolist() == [62, 66, 69, 74]
    assert {studio.info().instruments[index] for index in instruments[:, :16].ravel()} == {"trumpet"}
    assert heard(mono(sound, decoded=True), 4, 0.512) == pytest.approx(np.add(tune, 2), abs=0.15)
    assert sound.history[-1].description.startswith("4 notes as trumpet, transposed by +2")


CHORD = sum(played(pitch, 1.2) for pitch in (60, 64, 67)) / 2


@pytest.mark.parametrize(
    ("samples", "call", "words"),
    [
        (tongued(), lambda sound: sound.inpaint(pitch=60), "use transpose"),
        (tongued(), lambda sound: sound.inpaint(instrument="tuba", transpose=12), "outside the real range of the tuba"),
        (CHORD, lambda sound: sound.inpaint(instrument="violin"), "chord"),
        (CHORD, lambda sound: sound.inpaint(transpose=2), "chord"),
        (tongued(), lambda sound: sound.resize(3), "phrase"),
        (tongued(), lambda sound: sound.find_loop(), "phrase"),
        (tongued([60, 64, 67], 0.8, rest=0.5), lambda sound: sound.inpaint((0.45, 0.7), instrument="oboe"), "no note"),
    ],
    ids=["pitch", "range", "repainted chord", "transposed chord", "resize", "loop", "rest"],
)
def test_what_may_surprise_gets_a_notice(studio, samples, call, words):
    sound = opened(studio, samples)
    call(sound)
    assert words in sound.notice


def test_an_ordinary_repaint_gets_no_notice_and_a_morph_of_a_phrase_does(studio):
    sound = opened(studio, tongued())
    sound.inpaint(instrument="violin")
    assert not sound.notice and "phrase" in studio.morph(sound, sound).notice


@pytest.mark.parametrize(
    ("model", "edit", "cause"),
    [
        ("studio", {"pitch": 60, "transpose": 1}, "either pitch.* or transpose"),
        ("studio", {"transpose": 25}, "-24 to 24"),
        ("studio", {"transpose": float("nan")}, "-24 to 24"),
        ("studio", {"channels": [1]}, "channel 1 does not exist"),
        ("studio", {"channels": []}, "empty"),
        ("classic", {"transpose": 1}, "studio"),
        ("classic", {"channels": [0]}, "studio"),
    ],
)
def test_a_bad_setting_is_named_and_changes_nothing(client, model, edit, cause):
    sound = opened(client, played(57, 0.5), model=model)
    with pytest.raises(tonebrush.InvalidArgument, match=cause):
        sound.inpaint(**edit)
    sound.refresh()
    assert sound.revision == 1


@pytest.mark.parametrize(("freq", "warns"), [((150, 330), True), ((600, 5000), True), ((50, 20000), False)])
def test_transposing_a_band_that_cuts_through_a_notes_partials_gets_a_notice(studio, freq, warns):
    sound = opened(studio, played(57, seconds=1.0))
    sound.inpaint(freq=freq, transpose=1)
    assert ("only some of a note's partials" in sound.notice) == warns


def test_a_band_that_holds_all_of_a_pure_tone_is_transposed_with_no_notice(studio):
    sound = opened(studio, 0.3 * np.sin(2 * np.pi * 220 * np.arange(RATE) / RATE))
    sound.inpaint(freq=(150, 330), transpose=1)
    assert sound.notice == ""
    assert pitch_between(mono(sound), 0.3, 0.7) == pytest.approx(58, abs=0.1)


def test_the_history_names_the_sides_of_a_stereo_sound(studio):
    sound = opened(studio, wide(played(57, seconds=1.0)))
    sound.erase(time=(0.2, 0.4), channels=[1])
    assert sound.history[-1].description == "erase 100%, 0.20–0.40 s, right channel"
