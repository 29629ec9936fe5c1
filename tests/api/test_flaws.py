"""Finding clicks, dropouts and clipping, and repairing them in sessions and in files."""

import numpy as np
import pytest
import scipy.signal
import soundfile

import tonebrush
from tonebrush.cli import main
from tonebrush.restoration import clicks, detection

from ..phrases import RATE, in_hall, sdr, slurred, tongued
from ..sounds import file_of, mono, opened, played, tone

CLEAN = (slurred()[:, None] * [1, 0.7]).astype(np.float32)
CLICKS = (0.45, 1.07, 1.95)


def damaged():
    samples = CLEAN.copy()
    for seconds, channels in zip(CLICKS, ([0], [0, 1], [1]), strict=True):
        samples[round(seconds * RATE) :][:24, channels] += 0.3 * np.random.default_rng(0).standard_normal((24, 1))
    samples[round(1.35 * RATE) : round(1.37 * RATE), 1] = 0
    return samples


def test_flaws_are_found_with_their_kinds_times_and_channels(studio):
    sound = opened(studio, damaged())
    found = sound.flaws()
    kinds = [("click", [0]), ("click", [0, 1]), ("dropout", [1]), ("click", [1])]
    assert [(flaw.kind, flaw.channels) for flaw in found] == kinds
    assert [flaw.start for flaw in found] == pytest.approx([0.45, 1.07, 1.35, 1.95], abs=0.0005)
    assert sound.flaws(kinds=["dropout"]) == found[2:3] and sound.flaws(time=(1, 1.5)) == found[1:3]


@pytest.mark.parametrize(
    "shape", [np.ones(1), np.ones(20), np.exp(-np.arange(100) / 12)], ids=["spike", "pulse", "pop"]
)
@pytest.mark.parametrize("note", [played(57, 1, vibrato=20), tone(50, 1, RATE)], ids=["vibrato", "steady"])
def test_clicks_of_every_shape_are_found_and_removed_whole(studio, note, shape):
    samples = note.copy()
    for place in (10_000, 22_222, 35_000):
        samples[place : place + len(shape)] += 0.2 * shape
    sound = opened(studio, samples)
    assert len(sound.repair_flaws().repaired) == 3 and np.abs(mono(sound) - note).max() < 0.02


def test_a_click_just_before_a_note_is_not_taken_for_its_attack(studio):
    samples = played(57, 1, start=0.5) + 1e-4 * np.random.default_rng(0).standard_normal(RATE)
    samples[round(0.49 * RATE)] += 0.2
    assert [flaw.start for flaw in opened(studio, samples).flaws()] == pytest.approx([0.49], abs=0.0005)


def test_a_higher_sensitivity_finds_fainter_clicks(studio):
    samples = played(57, 1)
    samples[20_000] += 0.02
    sound = opened(studio, samples)
    assert [len(sound.flaws(sensitivity=sensitivity)) for sensitivity in (0, 1)] == [0, 1]


def crackling():
    """Clean audio, the same with 100 clicks, and their places."""
    rng = np.random.default_rng(0)
    clean = np.resize(CLEAN[:, 0], 2 * RATE)
    places = 1000 + 300 * rng.choice(len(clean) // 300 - 8, 100, replace=False)
    samples = clean.copy()
    for place in places:
        click = rng.standard_normal(rng.integers(2, 30))
        samples[place : place + len(click)] += rng.uniform(0.03, 0.3) * click / np.abs(click).max()
    return clean, samples, places


def test_crackle_is_removed_and_what_is_left_is_listed(studio):
    clean, samples, places = crackling()
    sound = opened(studio, samples)
    sound.repair_flaws()
    before, after = np.abs(samples - clean), np.abs(mono(sound) - clean)
    survivors = [place for place in places if after[place:][:30].max() > before[place:][:30].max() / 2]
    listed = sound.flaws()
    assert len(survivors) <= 2 and len(listed) <= 2 and sdr(clean, mono(sound)) > sdr(clean, samples) + 20


@pytest.mark.xfail(reason="more clicks are listed afterwards than were left out of the repair", strict=True)
def test_repairing_half_of_a_crackle_leaves_the_other_half_listed(studio):
    _, samples, _ = crackling()
    sound = opened(studio, samples)
    found = sound.flaws()
    sound.repair_flaws(flaws=found[::2])
    assert len(sound.flaws()) == pytest.approx(len(found[1::2]), abs=2)


def test_a_search_in_part_of_a_sound_agrees_with_the_whole(studio):
    """Faint clicks just after the end of a block count only because of the loud ones before it."""
    rate = 8000
    samples = tone(45, 10, rate, noise=1e-4)
    samples[6 * rate : 7 * rate : 400] += 0.3
    samples[9 * rate : 10 * rate : 2000] += 0.004
    late = opened(studio, samples, rate).flaws(time=(8.9, 10))
    assert len(late) == 4 and opened(studio, samples, rate).flaws()[-4:] == late


def test_flaws_that_other_weights_found_are_not_taken_from_the_cache(studio, monkeypatch):
    sound = opened(studio, damaged())
    assert len(sound.flaws(kinds=["click"])) == 3
    monkeypatch.setattr(detection, "find_candidates", lambda *_: [])
    assert len(sound.flaws(kinds=["click"])) == 3
    monkeypatch.setattr(clicks.DETECTOR, "digest", "other")
    assert sound.flaws(kinds=["click"]) == []


def test_a_pop_goes_with_its_thump_even_at_full_scale(studio):
    note = played(57, 1)
    time = np.arange(RATE // 2) / RATE
    pop = 3 * np.sin(2 * np.pi * 1500 * time) * np.exp(-time / 0.0003)
    thump = 0.2 * np.sin(2 * np.pi * 60 * time) * np.exp(-time / 0.015)
    samples = (note + np.r_[0 * time, pop + thump]).clip(-1, 1)
    sound = studio.open(file_of(samples, RATE))
    assert [flaw.kind for flaw in sound.repair_flaws().repaired] == ["click"]
    assert sdr(note, mono(sound)) > sdr(note, samples) + 15


def test_a_skipped_buffer_leaves_no_click(studio):
    samples = np.delete(tone(50, 1, RATE), slice(24_000, 24_256))
    sound = opened(studio, samples)
    assert [flaw.start for flaw in sound.repair_flaws().repaired] == pytest.approx([0.5], abs=0.002)
    highs = scipy.signal.sosfilt(scipy.signal.butter(12, 9000, "high", fs=RATE, output="sos"), mono(sound))
    assert np.abs(highs[23_000:25_000]).max() < 2 * np.abs(highs[5000:7000]).max()


TIME = np.arange(RATE) / RATE
HISS = np.random.default_rng(0).standard_normal(RATE)


@pytest.mark.parametrize(
    "samples",
    [
        tongued(decay=8, rest=0.1),
        0.5 * scipy.signal.square(2 * np.pi * 110 * TIME),
        0.5 * scipy.signal.sawtooth(2 * np.pi * 55 * TIME),
        0.3 * HISS * np.exp(-60 * (TIME % 0.25)),
        np.r_[played(57, 0.3), 0.05 * HISS[:3000], played(59, 0.3)],
        0.999 * np.sin(2 * np.pi * 30 * TIME),
    ],
    ids=["plucks and rests", "square", "saw", "drum", "consonant", "full-scale sine"],
)
def test_music_is_no_flaw_and_with_none_nothing_changes(studio, samples):
    sound = studio.open(file_of(samples, RATE))
    assert sound.flaws() == []
    edit = sound.repair_flaws()
    assert (edit.repaired, edit.changed, len(sound.history)) == ((), None, 1)


def test_all_or_some_flaws_are_repaired_as_one_step(studio):
    sound = opened(studio, damaged())
    found = sound.flaws()
    assert sound.repair_flaws(flaws=found[:1]).repaired == (found[0],) and sound.flaws() == found[1:]
    assert np.array_equal(sound.audio().samples[:, 1], damaged()[:, 1])
    sound.undo()
    assert sound.repair_flaws().repaired == tuple(found) and sound.flaws() == []
    assert [step.description for step in sound.history[1:]] == ["repair 3 clicks and 1 dropout"]
    assert sdr(CLEAN, sound.audio().samples) > 55


@pytest.mark.parametrize(
    "note", [np.sin(2400 * TIME) * np.hanning(RATE) ** 0.2, in_hall(tongued(decay=3))], ids=["sine", "phrase"]
)
def test_restored_peaks_pass_full_scale_and_are_kept(studio, tmp_path, note):
    truth = 1.6 * note / np.abs(note).max()
    sound = studio.open(file_of(truth.clip(-1, 1), RATE))
    assert {flaw.kind for flaw in sound.flaws()} == {"clipping"}
    sound.repair_flaws()
    assert sdr(truth, mono(sound)) > sdr(truth, truth.clip(-1, 1)) + 15 and "full scale" in sound.notice
    sound.save(tmp_path / "out.wav")
    assert np.abs(soundfile.read(tmp_path / "out.wav")[0]).max() == pytest.approx(1.6, abs=0.1)
    with pytest.warns(UserWarning, match="turned down"):
        sound.save(tmp_path / "out.flac")
    sound.undo()
    assert sound.audio().depth == "PCM_16"


@pytest.mark.parametrize(
    ("model", "options", "cause"),
    [
        ("studio", {"kinds": ["hum"]}, "click, dropout, clipping"),
        ("studio", {"sensitivity": 2}, "from 0 to 1"),
        ("studio", {"time": (5, 6)}, "within"),
        ("studio", {"flaws": [3]}, "list of what flaws"),
        ("studio", {"flaws": [], "time": (0, 1)}, "either"),
        ("studio", {"flaws": [tonebrush.Flaw("click", 0.1, 0.101, [4])]}, "channel 4"),
        ("classic", {}, "studio"),
    ],
)
def test_a_bad_request_is_explained(client, model, options, cause):
    with pytest.raises(tonebrush.InvalidArgument, match=cause):
        opened(client, played(57, 0.5), model=model).repair_flaws(**options)


def test_clean_does_a_folder_and_goes_on_past_a_bad_file(tmp_path, capsys):
    (takes := tmp_path / "takes" / "day two").mkdir(parents=True)
    inputs = {
        "a broken.wav": b"no audio",
        "clicks.wav": file_of(damaged(), RATE),
        "good.ogg": file_of(CLEAN, RATE, "VORBIS", "OGG"),
    }
    for name, data in inputs.items():
        (takes / name).write_bytes(data)
    assert main(["clean", str(takes.parent), "-o", str(tmp_path / "out")]) == 1
    printed, cleaned = capsys.readouterr(), tmp_path / "out" / "day two"
    assert (
        "cleaned 2 of 3 files, and repaired 3 clicks, 1 dropout" in printed.out
        and "a broken.wav: failed" in printed.err
    )
    assert sdr(CLEAN, soundfile.read(cleaned / "clicks.wav")[0]) > 50
    assert (cleaned / "good.ogg").read_bytes() == inputs["good.ogg"]
    assert {name: (takes / name).read_bytes() for name in inputs} == inputs


@pytest.mark.parametrize("output", ["take.wav", ".", "link.wav"])
def test_clean_never_overwrites_an_input(tmp_path, capsys, output):
    (path := tmp_path / "take.wav").write_bytes(data := file_of(damaged(), RATE))
    (tmp_path / "link.wav").hardlink_to(path)
    assert main(["clean", str(path), "-o", str(tmp_path / output)]) == 2
    assert "never overwritten" in capsys.readouterr().err and path.read_bytes() == data
