"""The decisions that a project keeps, from the command line."""

import zipfile
from pathlib import Path

import numpy as np
import pytest

from tonebrush.audio.metadata import wav
from tonebrush.audio.metadata.reading import read_file

from .conftest import RATE, note, read, write


def samples_of(kit):
    with zipfile.ZipFile(kit) as files:
        return {name: read_file(files.read(name)) for name in files.namelist() if name.endswith(".wav")}


def test_export_follows_the_projects_settings_unless_an_option_overrules_them(run):
    write("take.wav", note())
    run("set take.wav --name Reed --lowest A3 --highest 58 -o song.tonebrush")
    run("set song.tonebrush --loop-points 0.3:0.7 --velocities 2 -o song.tonebrush")
    described = run("info song.tonebrush --json").json
    assert described["name"] == "Reed" and described["loop"] == pytest.approx([0.3, 0.7])
    assert described["sampler"] == {"lowest": 57, "highest": 58, "velocities": 2}
    assert "loop 0.300–0.700 s\nfor export: lowest 57, highest 58, velocities 2" in run("info song.tonebrush").out

    run("export song.tonebrush -o kit.zip")
    samples = samples_of("kit.zip")
    assert len(samples) == 4 and all(
        "reed" in name.lower() and wav.loops(file.chunks) for name, file in samples.items()
    )
    run("export song.tonebrush --highest 57 --velocities 1 --no-loop -o kit.zip")
    (only,) = samples_of("kit.zip").values()
    assert not wav.loops(only.chunks)

    run("set song.tonebrush --reset-loop --reset-sampler --step 2 -o song.tonebrush")
    described = run("info song.tonebrush --json").json
    assert (described["loop"], described["sampler"]) == (None, {"step": 2})


def test_a_loop_can_be_written_into_an_audio_file(run):
    write("take.wav", note())
    run("set take.wav --loop-points 0.25:0.75 -o looped.wav")
    (loop,) = wav.loops(read_file(Path("looped.wav").read_bytes()).chunks)
    assert (loop.start, loop.stop) == (RATE // 4, 3 * RATE // 4)


def test_a_dismissed_flaw_is_left_alone_until_it_is_restored_and_the_original_stays(run):
    write("take.wav", note(clicks=[0.3, 0.7]))
    assert "Dismissed 1 click" in run("set take.wav --dismiss 0.2:0.4 -o song.tonebrush").err
    assert "dismissed: click at 0." in run("info song.tonebrush").out
    assert "repaired 1 click" in run("clean song.tonebrush -o cleaned.tonebrush").out

    run("save cleaned.tonebrush -o now.wav")
    run("save cleaned.tonebrush --original -o original.wav")
    changed_seconds = np.flatnonzero(read("now.wav") != read("take.wav")) / RATE
    assert len(changed_seconds) and np.abs(changed_seconds - 0.7).max() < 0.02
    assert np.array_equal(read("original.wav"), read("take.wav"))

    assert "Restored 1 click" in run("set cleaned.tonebrush --restore : -o cleaned.tonebrush").err
    (report,) = run("flaws cleaned.tonebrush --json").json
    assert [flaw["start"] for flaw in report["flaws"]] == pytest.approx([0.3], abs=0.005)
