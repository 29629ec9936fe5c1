"""Each command once, with the default model."""

import io
import zipfile

import numpy as np
import pytest
import soundfile

from ..sounds import file_of, tone


def test_the_commands_with_classic(run, tmp_path):
    (tmp_path / "süß.mp3").write_bytes(file_of(np.stack([tone(45, 2, 44_100)] * 2, axis=1), 44_100, "PCM_24"))
    commands = [
        "generate --instrument organ --pitch 60 --seed 1 -o organ.wav",
        "inpaint süß.mp3 --time 0:1 --freq 0:500 --instrument mallet --pitch C3 --layer top --seed 1 -o edited.flac",
        "inpaint organ-C4 --time 1: --takes 2 -o take.wav",
        "randomize organ.wav --time 1:2 --seed 1 -o song.tonebrush",
        "erase song.tonebrush --freq 0:200 --strength 0.5 -o song.tonebrush",
        "reconstruct süß.mp3 -o codes.wav",
        "export organ.wav --lowest 59 --highest 61 -o kit.zip",
        "info song.tonebrush",
        "pack -o store",
    ]
    output = "".join(run(command).out for command in commands)
    assert "organ.wav (seed 1)" in output and "*   3 erase 50%" in output and "take-2.wav" in output
    edited = soundfile.info("edited.flac")
    assert (edited.format, edited.samplerate, edited.channels, edited.subtype, edited.frames) == (
        "FLAC",
        44_100,
        2,
        "PCM_24",
        88_200,
    )
    assert soundfile.info("codes.wav").duration == 2 and len(zipfile.ZipFile("kit.zip").namelist()) == 5
    assert "top.safetensors" in zipfile.ZipFile(io.BytesIO((tmp_path / "store/top.mar").read_bytes())).namelist()


@pytest.mark.parametrize(
    ("command", "cause"),
    [
        ("reconstruct missing.wav -o out.wav", "cannot read missing.wav"),
        ("generate --instrument kazoo -o out.wav", "choose from bass"),
        ("generate -o nowhere/out.wav", "cannot write nowhere/out.wav"),
        ("generate -o out.wma", "use .wav, .flac, .aiff, .mp3"),
        ("orchestrator", "TONEBRUSH_REDIS_URL"),
    ],
)
def test_a_command_fails_in_one_line(run, command, cause, tmp_path):
    (line,) = run(command, status=2).err.splitlines()
    assert cause in line and not list(tmp_path.iterdir())
