"""The commands that take noise out."""

import numpy as np
import pytest

from ..api.test_noise import hiss, hum
from ..sounds import decibels
from .conftest import RATE, note, read, write


@pytest.fixture
def noisy():
    """A note between two seconds of hiss and hum."""
    music = np.pad(note(2.0), RATE)
    return music + hiss(len(music), 0.003) + hum(len(music), 60, rate=RATE)


def test_info_names_each_fault_with_its_fix(run, noisy):
    noisy[2 * RATE] += 0.45
    write("take.wav", noisy)
    lines = run("info take.wav").out
    assert "1 click: use tonebrush clean" in lines and "dBFS: use tonebrush denoise" in lines
    assert "hum at 60.0 Hz" in lines and "use tonebrush remove-hum" in lines
    described = run("info take.wav --json").json
    assert described["flaws"] == {"click": 1} and described["hum_frequency"] == pytest.approx(60, abs=0.1)


@pytest.mark.parametrize("command", ["denoise --noise 0:0.9", "remove-hum", "erase --time 1:2 --room-tone"])
def test_the_result_and_what_was_removed_add_up_to_the_input(run, noisy, command):
    write("take.wav", noisy, subtype="FLOAT")
    run(f"{command} take.wav -o out.wav --removed gone.wav")
    assert decibels(read("gone.wav")) > -50
    np.testing.assert_allclose(read("out.wav") + read("gone.wav"), noisy, atol=1e-6)


def test_removed_is_silent_if_nothing_changed_and_never_overwrites(run):
    write("take.wav", note(2.0))
    run("erase take.wav --model studio --time 0:0.5 -o song.tonebrush")
    assert "No hum" in run("remove-hum song.tonebrush -o out.wav --removed gone.wav").err
    assert len(read("gone.wav")) == 2 * RATE and not read("gone.wav").any()
    assert "would overwrite" in run("remove-hum take.wav -o out.wav --removed take.wav", status=2).err


@pytest.mark.parametrize("sample", ["", "--noise room.wav"])
def test_clean_removes_hum_and_noise_from_a_long_recording_with_no_step_at_the_join(run, short_pieces, sample):
    write("room.wav", hiss(RATE, 0.003, seed=5))
    music = np.pad(note(1.0), (RATE, 4 * RATE))
    write("side.wav", music + hiss(len(music), 0.003) + hum(len(music), 60, rate=RATE))
    assert "removed hum and noise" in run(f"clean side.wav --dehum --denoise {sample} --reduction 10 -o out.wav").out
    floors = [decibels(part) for part in np.split(read("out.wav")[5 * RATE // 2 :], 7)]
    assert floors == pytest.approx([decibels(hiss(RATE, 0.003)) - 10] * 7, abs=2)


def test_a_noise_setting_needs_its_switch(run):
    write("take.wav", note())
    assert "--reduction is a setting of --denoise" in run("clean take.wav --reduction 6 -o out.wav", status=2).err


def test_the_pieces_of_a_long_recording_share_one_estimate_of_the_noise(run, short_pieces):
    """By itself the loud piece would count as clean, and the hiss would come back at the join, at 3 s."""
    music = np.pad(note(0.6), (round(4.2 * RATE), RATE // 5))
    write("side.wav", music + hiss(len(music), 0.0001), subtype="FLOAT")
    run("clean side.wav --denoise --reduction 10 -o out.wav")
    floors = [decibels(part) for part in np.split(read("out.wav")[2 * RATE : 4 * RATE], 2)]
    assert floors[0] == pytest.approx(floors[1], abs=1)
