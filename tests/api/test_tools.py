import re
import struct
import zipfile

import numpy as np
import pytest

import tonebrush
from tonebrush.audio.files import decode
from tonebrush.evaluation.measures import Meter
from tonebrush.transcription.yin import detect_pitch

from ..sounds import file_of, mono, tone


def test_labels_are_detected_overridden_and_remembered_by_cell(client):
    data = file_of(tone(50))
    assert client.open(data).pitch == 50
    sound = client.open(data, pitch="D4", instrument="Synth Lead")
    assert (sound.instrument, sound.pitch) == ("synth_lead", 62)
    sound.inpaint(time=(0, 1), instrument="mallet", pitch=48)
    sound.set_labels("reed", 50)
    instruments, pitches = client.session(sound.id).cell_labels()
    assert [client.info().instruments[index] for index in instruments[0]] == ["mallet", "reed", "reed", "reed"]
    assert pitches[0].tolist() == [48, 50, 50, 50] and sound.pitch == 50
    sound.undo()
    assert sound.pitch == 62


def test_a_pitch_beyond_the_model_opens_with_a_notice(client):
    sound = client.open(file_of(tone(91, 1)))
    assert sound.pitch == 79 and "G6, is outside the model's range of C1 to C6" in sound.notice


def test_examples_open_at_their_pitch(client):
    assert len(names := client.info().examples) >= 4
    for name in names:
        sound = client.example(name)
        assert name.startswith(sound.instrument) and round(sound.detect_pitch()) == sound.pitch


def test_takes_can_be_heard_and_then_accepted(client):
    sound = client.generate("flute", 70, 1)
    before, twin = mono(sound), sound.fork()
    sound.inpaint(time=(0, 1), instrument="guitar", seed=5, takes=3)
    takes = client.session(sound.id).takes
    heard = [mono(take) for take in takes]
    assert [take.seed for take in takes] == [5, 6, 7] and len({take.tobytes() for take in heard}) == 3
    assert np.array_equal(mono(sound), before) and len(sound.history) == 1
    assert sound.takes[1].accept().seed == 6
    twin.inpaint(time=(0, 1), instrument="guitar", seed=6)
    assert np.array_equal(mono(sound), heard[1]) and np.array_equal(mono(twin), heard[1])
    with pytest.raises(tonebrush.NotFound, match="not on offer"):
        takes[0].accept()


def test_erasing_reaches_the_codes(client):
    sound = client.open(file_of(tone(57)))
    sound.erase(time=(1, 2))
    assert np.abs(mono(sound, time=(1.1, 1.95))).max() < 1e-3
    assert np.abs(mono(sound, decoded=True)[19_000:30_000]).max() < 0.02
    assert sound.spectrogram(time=(1.1, 1.5)).levels[:, 4:].max() < 50 < 240 < sound.spectrogram().levels.max()


def test_codemaps_in_and_out_match_a_session(client):
    sound = client.generate("brass", 55, 1)
    np.testing.assert_allclose(client.decode_codemaps(sound.top, sound.bottom).samples[:, 0], mono(sound), atol=1e-4)
    copy = client.open_codemaps(sound.top, sound.bottom, "brass", 55)
    top, bottom, seed = client.inpaint_codemaps(sound.top, sound.bottom, time=(1, 2), instrument="brass", pitch=55)
    copy.inpaint(time=(1, 2), seed=seed)
    assert np.array_equal(copy.top, top) and np.array_equal(copy.bottom, bottom)
    for cause, maps in (
        ("0 to 511", (top + 512, bottom)),
        ("64 bands × 8 columns", (top, top)),
        ("at least 4", (top[:, :1], bottom)),
    ):
        with pytest.raises(tonebrush.InvalidArgument, match=cause):
            client.open_codemaps(*maps)


def test_an_exported_instrument_is_in_tune_and_keeps_the_edit(client, tmp_path):
    sound = client.open(file_of(tone(57.3, 3, 22_050), 22_050), name="my/sound é")
    sound.erase(time=(1, 2), strength=0.9)
    progress = []
    sound.export_instrument(tmp_path / "kit.zip", "A2", "A#4", step=4, progress=lambda *counts: progress.append(counts))
    assert progress[0] == (1, 7) and progress[-1] == (7, 7)
    archive, keys = zipfile.ZipFile(tmp_path / "kit.zip"), []
    regions = re.findall(
        r"sample=(\S+) lokey=(\d+) hikey=(\d+) pitch_keycenter=(\d+)", archive.read("my_sound_é.sfz").decode()
    )
    for path, low, high, root in regions:
        data = archive.read(path)
        note = decode(data).samples[:, 0]
        assert struct.unpack_from("<I", data, data.rindex(b"smpl") + 20)[0] == int(root)
        assert detect_pitch(note, 22_050) == pytest.approx(int(root), abs=0.1)
        assert Meter(22_050).envelope_distance(mono(sound), note) < 1.5
        keys += range(int(low), int(high) + 1)
    assert keys == list(range(45, 71))
    with pytest.raises(tonebrush.InvalidArgument, match="must rise"):
        sound.export_instrument(tmp_path / "kit.zip", 70, 60)
    assert zipfile.ZipFile(tmp_path / "kit.zip").testzip() is None and len(list(tmp_path.iterdir())) == 1
