"""Several models behind one API, and sessions that outlive their weights."""

import json
import shutil
from functools import partial

import numpy as np
import pytest

import tonebrush
from tonebrush.config import PRESETS, SHIPPED
from tonebrush.models.manifest import fingerprint
from tonebrush.sinusoidal.transforms import postprocessing

from .. import pinned
from ..models import model_of, with_other_fingerprint
from ..sounds import ROOT, between, decibels, file_of, mono, opened, played, tone


def test_classic_gives_what_it_gave_when_it_was_released(client):
    assert client.info().fingerprint == "3e7313f44ef889e1"
    released = np.load(ROOT / "tests/fixtures/classic-1.npz")
    # Phase reconstruction rounds differently from one CPU to another: by up to 5 in 32768 for the release itself.
    for name, values in pinned.results(client).items():
        assert np.abs(values.astype(int) - released[name]).max() <= (8 if name.endswith("audio") else 0), name


def test_studios_new_notes_resizes_and_morphs_are_what_they_were_when_released_but_for_rumble(studio, monkeypatch):
    monkeypatch.setattr(postprocessing, "remove_rumble", lambda config, picture, *_: picture)
    released = np.load(ROOT / "tests/fixtures/studio-2.npz")
    for name, samples in pinned.studio_results(studio).items():
        assert np.abs(samples.astype(int) - released[name]).max() <= 8, name  # CPUs round differently


def test_a_call_that_names_no_model_gets_classic_and_a_session_keeps_its_own(client, studio):
    assert client.models() == ["classic", "studio"] and client.generate().top.shape == (32, 4)
    sound = studio.generate("mallet", 60, 1)
    assert (sound.model, sound.instrument, sound.rate) == ("studio", "marimba", 48_000)
    for copy in (client.session(sound.id), client.open_project(b"".join(sound.project())), sound.fork()):
        assert copy.model == "studio" and copy.state.codemaps == sound.state.codemaps


def test_every_way_to_start_can_name_a_model_and_an_unknown_name_gets_the_list(client, studio):
    note, data = studio.generate(), file_of(tone(57, 1))
    starts = [
        client.generate,
        lambda **model: client.open(data, **model),
        lambda **model: client.example("organ-C4", **model),
        lambda **model: client.open_codemaps(note.top, note.bottom, **model),
        lambda **model: client.open_project(ROOT / "tests/fixtures/format-1.tonebrush", **model),
        lambda **model: client.morph(note, note, **model),
        client.open(data).fork,
    ]
    for start in starts:
        assert start(model="studio").model == "studio"
        with pytest.raises(tonebrush.InvalidArgument, match="unknown model 'grand'; choose from classic, studio"):
            start(model="grand")


def test_classic_names_studio_for_what_it_cannot_do(client):
    sound = client.generate(seed=1)
    calls = [lambda name=name: client.generate(**{name: 1}) for name in ("seconds", "velocity", "vibrato")]
    calls += [lambda name=name: sound.inpaint(**{name: 0}) for name in ("mix", "fade")]
    for call in (*calls, lambda: sound.inpaint(like=sound), lambda: client.morph(sound, sound)):
        with pytest.raises(tonebrush.InvalidArgument, match="use the studio model"):
            call()


@pytest.mark.parametrize("name", SHIPPED)
def test_under_other_weights_an_edit_is_as_loud_and_the_audio_is_encoded_once(client, name, tmp_path, monkeypatch):
    sound = opened(client, played(57, 3), model=name, instrument="organ")
    sound.erase(strength=0.9)
    other = tonebrush.local(with_other_fingerprint(SHIPPED[name], tmp_path / "newer"))
    copy = other.open_project(b"".join(sound.project()))
    for each in (sound, copy):
        each.inpaint(time=(1, 2), seed=1)
    assert decibels(mono(copy, time=(1.2, 1.9))) == pytest.approx(decibels(mono(sound, time=(1.2, 1.9))), abs=2)

    models, work = other._transport.api.models, []
    run = models.run
    copy.jump(copy.history[0].id)
    monkeypatch.setattr(models, "run", lambda part, jobs, version: work.append(part) or run(part, jobs, version))
    entry = other._transport.api.store._entries[copy.id]
    record = json.loads(entry.record)
    record["steps"][0]["recoded"] = {}  # as a server that has just been given the new weights finds it
    entry.record = json.dumps(record).encode()
    assert other.session(copy.id).state.codemaps == other.session(copy.id).state.codemaps == copy.state.codemaps
    assert work == ["vqvae"]


def test_cell_labels_carry_over_to_another_grid_and_back(client):
    sound = client.open(file_of(tone(57)), 57, "organ")
    sound.inpaint(time=(1.03, 2.04), freq=(0, 1000), instrument="mallet", pitch=45, seed=1)
    copy = sound.fork(model="studio")
    names, (instruments, pitches) = client.info("studio").instruments, copy.cell_labels()
    assert [names[index] for index in instruments[0, 3:9]] == ["electric_organ", *4 * ["marimba"], "electric_organ"]
    assert pitches[:, 5].tolist() == [45] * 6 + [57] * 10
    copy.inpaint(time=(3, 3.2))
    assert decibels(mono(copy, time=(3, 3.2))) == pytest.approx(decibels(tone(57)), abs=1)
    back = copy.fork(model="classic")
    back.undo()
    assert back.state.codemaps == sound.state.codemaps


def test_a_session_whose_model_is_not_served_opens_whole_with_a_notice(studio, other_model):
    sound = studio.generate("flute", 72, 1, seconds=0.5)
    copy = tonebrush.local(other_model).open_project(b"".join(sound.project()))
    assert np.array_equal(mono(copy), mono(sound)) and "studio model, which is not served" in copy.notice


def test_the_config_counts_in_the_fingerprint_from_format_2_on(other_model, tmp_path):
    for source, counts in ((other_model, True), (ROOT / "tests/fixtures/model-1", False)):
        folder = shutil.copytree(source, tmp_path / str(counts))
        config = json.loads((folder / "config.json").read_text())
        (folder / "config.json").write_text(json.dumps(config, indent=7))
        assert fingerprint(folder) == fingerprint(source)
        (folder / "config.json").write_text(json.dumps(config | {"instruments": config["instruments"][::-1]}))
        assert (fingerprint(folder) != fingerprint(source)) == counts


@pytest.mark.parametrize(("preset", "patch", "frames"), [("tiny", 32, 2), ("studio-tiny", 16, 5)])
def test_the_chain_on_cells_that_are_not_square(preset, patch, frames, tmp_path):
    config = PRESETS[preset].model_dump()
    config["vqvae"] |= {"patch": patch, "patch_frames": frames}
    config["spectrogram"] |= {"frames": 14 * frames, "note_seconds": 0.5}
    client = tonebrush.local(model_of(tmp_path, type(PRESETS[preset])(**config)))
    sound = client.open(file_of(tone(57, 3)), 57, "organ")
    for tool in (partial(sound.inpaint, seed=1), partial(sound.randomize, seed=2), sound.erase):
        for layer in ("top", "bottom"):
            before = mono(sound)
            tool(time=(1.3, 1.6), freq=(200, 3000), layer=layer)
            changed = np.flatnonzero(mono(sound) != before) / 16_000
            assert 1.05 < changed[0] < 1.4 and 1.5 < changed[-1] < 1.85
    assert len(mono(sound, decoded=True)) / client.info().sample_rate_hertz == 3
    assert type(client._transport.api.models.worker("top").sampler).__name__ == "FastSampler"


def test_the_clipping_notice_belongs_to_its_step(client):
    sound = opened(client, np.clip(8 * tone(45, 3), -0.99, 0.99), 16_000, instrument="string")
    sound.inpaint(time=(1, 2), freq=(1000, 8000), instrument="brass", seed=1)
    assert "Turn the sound down" in sound.notice
    sound.undo()
    assert not sound.notice
    sound.redo()
    assert "Turn the sound down" in sound.notice


def test_a_mistyped_keyword_is_named(client):
    sound = client.generate(seed=1)
    for call in (sound.inpaint, sound.set_labels, client.generate):
        with pytest.raises(tonebrush.InvalidArgument, match="'instrumnt' for .*; did you mean 'instrument'") as caught:
            call(instrumnt="organ")
        assert isinstance(caught.value, TypeError)


@pytest.mark.parametrize("model", SHIPPED)
@pytest.mark.parametrize("rate", [16_000, 44_100])
def test_an_edit_to_the_end_of_a_file_leaves_no_click(client, model, rate):
    sound = opened(client, tone(57, 2.6, rate), rate, model=model)
    sound.inpaint(time=(1.1, 9), instrument="mallet", seed=1, **({"mix": 1} if model == "studio" else {}))
    assert np.abs(mono(sound)[-rate // 1000 :]).max() < 0.01
    sound.undo()
    sound.erase()
    assert np.abs(mono(sound)).max() < 0.01 > np.abs(between(mono(sound), rate, 2.58, 2.6)).max()
