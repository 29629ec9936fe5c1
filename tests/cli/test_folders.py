"""`flaws` and `clean` on several files."""

import os
from pathlib import Path

import av
import numpy as np
import pytest
import soundfile

from ..sounds import ffmpeg_file, file_of
from .conftest import RATE, note, read, write


@pytest.fixture(autouse=True)
def takes(run):
    Path("takes").mkdir()
    write("takes/clean.flac", note())
    write("takes/clicks.wav", note(clicks=[0.3, 0.7]))


def write_silent_video(name):
    with av.open(name, "w") as video:
        stream = video.add_stream("mpeg4", 1, width=16, height=16)
        video.mux(stream.encode(av.VideoFrame.from_ndarray(np.zeros((16, 16, 3), np.uint8), "rgb24")))
        video.mux(stream.encode(None))


def test_flaws_found_and_failure_have_different_statuses(run):
    run("flaws takes/clean.flac --check")
    lines = run("flaws takes/clicks.wav").out.splitlines()
    assert [(round(float(line.split()[0]), 2), line.split()[2]) for line in lines] == [(0.3, "click"), (0.7, "click")]
    assert run("flaws takes --check", status=3).out.splitlines() == [f"takes/clicks.wav: {line}" for line in lines]
    assert "cannot read" in run("flaws missing.wav --check", status=2).err

    missing, clean, clicks = run("flaws missing.wav takes --check --json", status=1).json
    assert "cannot read" in missing["error"] and (clean["error"], clean["flaws"]) == (None, [])
    assert [(flaw["kind"], flaw["channels"]) for flaw in clicks["flaws"]] == [("click", [0])] * 2


def test_a_file_named_like_standard_input_can_be_read(run):
    Path("-").write_bytes(file_of(note(clicks=[0.5])))
    piped, named = run("flaws - ./- --json", stdin=file_of(note())).json
    assert (len(piped["flaws"]), len(named["flaws"])) == (0, 1)


def test_clean_takes_every_container_and_says_what_it_skips(run):
    Path("takes/clicks.mp4").write_bytes(ffmpeg_file(note(), RATE, "mp4", "aac"))
    Path("takes/film.mkv").write_bytes(ffmpeg_file(note(), RATE, "matroska", "flac"))
    write("takes/old.au", note())
    write_silent_video("takes/titles.mov")
    Path("takes/notes.txt").touch()
    Path("takes/._clicks.wav").touch()
    ran = run("clean takes -o out")
    assert sorted(os.listdir("out")) == ["clean.flac", "clicks.mp4.wav", "clicks.wav", "film.wav", "old.wav"]
    skipped = [line.partition(": skipped: ")[0] for line in ran.err.splitlines()]
    assert skipped == ["takes/._clicks.wav", "takes/notes.txt", "takes/titles.mov"]
    assert "cleaned 5 of 5 files" in ran.out and "skipped 3" in ran.out
    assert "no audio track" in run("clean takes/titles.mov -o out", status=1).err


def test_clean_passes_on_the_notices_of_opening_and_saving(run):
    Path("takes/cut.wav").write_bytes(file_of(4 * note(), RATE, "FLOAT")[:-8000])
    assert "cut short" in run("clean takes/cut.wav -o copied.wav").out
    (report,) = run("clean takes/cut.wav -o out.flac --json").json
    assert all(words in " ".join(report["notices"]) for words in ("cut short", "turned down by"))


def test_a_dry_run_reports_what_a_real_one_repairs_and_writes_nothing(run):
    assert "takes/clicks.wav: found 2 clicks." in run("clean takes --dry-run").out
    planned = run("clean takes -o out --dry-run --json").json
    assert os.listdir() == ["takes"] and [report["counts"] for report in planned] == [{}, {"click": 2}]
    assert run("clean takes -o out --json").json == planned


def test_skip_existing_leaves_earlier_results_alone(run):
    Path("out").mkdir()
    Path("out/clicks.wav").write_text("an earlier result")
    ran = run("clean takes -o out --skip-existing")
    assert "takes/clicks.wav: skipped: out/clicks.wav exists" in ran.err and "cleaned 1 of 1 files" in ran.out
    assert Path("out/clicks.wav").read_text() == "an earlier result" and Path("out/clean.flac").exists()


def test_delivery_applies_to_a_file_with_no_flaws_too(run):
    run("clean takes -o out --format flac --rate 8000")
    assert [soundfile.info(f"out/{name}.flac").samplerate for name in ("clean", "clicks")] == [8000, 8000]


def test_clean_works_in_a_pipe(run):
    run("clean takes/clicks.wav -o named.wav")
    piped = run("clean - -o -", stdin=Path("takes/clicks.wav").read_bytes())
    assert piped.data == Path("named.wav").read_bytes() and "repaired 2 clicks" in piped.err
    assert np.abs(read("named.wav") - note()).max() < 0.05


def test_a_file_is_copied_only_into_its_own_format(run):
    Path("unnamed").write_bytes(Path("takes/clean.flac").read_bytes())
    run("clean unnamed -o out.wav")
    assert soundfile.info("out.wav").format == "WAV"
