"""History, project files, and data that earlier releases stored."""

import hashlib
import io
import json
import shutil
import zipfile

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from tonebrush.services.api import Api
from tonebrush.services.sessions.sqlite_store import SqliteStore

import tonebrush
from tonebrush.client import Client, LocalTransport
from tonebrush.limits import HISTORY_STEPS, Limits

from ..sounds import ROOT, file_of, mono, tone

FIXTURES = ROOT / "tests" / "fixtures"


def short_sound(client):
    return client.open(file_of(tone(57, 1.5, 8000), 8000), 57, "organ")


@settings(max_examples=12)
@given(st.lists(st.sampled_from(["edit", "undo", "redo", "first"]), max_size=8))
def test_history_behaves_like_a_list_with_a_cursor(client, moves):
    sound = short_sound(client)
    states, cursor = [(mono(sound), sound.bottom)], 0
    for move in moves:
        if move == "edit":
            sound.randomize(time=(0, 0.5), layer="bottom")
            states[(cursor := cursor + 1) :] = [(mono(sound), sound.bottom)]
        elif move == "first":
            sound.jump(sound.history[cursor := 0].id)
        else:
            getattr(sound, move)()
            cursor = min(max(cursor + (1 if move == "redo" else -1), 0), len(states) - 1)
        assert (sound.position, len(sound.history)) == (cursor, len(states))
        assert np.array_equal(mono(sound), states[cursor][0]) and np.array_equal(sound.bottom, states[cursor][1])


def test_history_is_bounded_and_stores_only_what_changed(client):
    sound = client.open(file_of(tone(57, 20)), 57, "organ")
    entry = client._transport.api.store._entries[sound.id]
    opened, sizes, heard, codes = mono(sound), [], [], []
    for seed in range(HISTORY_STEPS + 6):
        sound.randomize(time=(3.1, 3.5), layer="bottom", seed=seed)
        sizes.append(sum(map(len, entry.blobs.values())))
        heard.append(mono(sound))
        codes.append(sound.bottom)
    assert sizes[1] - sizes[0] < 2 * 20 * 16_000 / 8 and sizes[-1] < 1.01 * sizes[-5]
    assert len(sound.history) == HISTORY_STEPS
    assert np.array_equal(mono(sound.original), opened)
    sound.jump(sound.history[1].id)
    assert np.array_equal(mono(sound), heard[7]) and np.array_equal(sound.bottom, codes[7])
    assert sound.history[1].description.startswith("earlier steps, then randomize")


def whole(sound):
    """Everything that a user could get back from a session, apart from its codes."""
    versions = [*(sound.at(step.id) for step in sound.history), *sound.takes]
    return {
        "name": sound.name,
        "position": sound.position,
        "history": [[step.description, step.seed] for step in sound.history],
        "audio": [hashlib.sha256(version.audio().samples.tobytes()).hexdigest() for version in versions],
        "pitches": sound.cell_labels()[1][0].tolist(),
    }


@pytest.fixture(scope="module")
def project(client):
    sound = short_sound(client)
    sound.inpaint(time=(0, 1), instrument="mallet", pitch=48, seed=1)
    sound.erase(freq=(0, 300))
    sound.undo()
    sound.inpaint(takes=2)
    sound.set_loop((0.5, 1))
    sound.dismiss_flaws([tonebrush.Flaw("click", 0.1, 0.2)])
    return sound, b"".join(sound.project())


def test_a_project_and_a_fork_are_whole_and_independent(client, project):
    sound, data = project
    expected = whole(sound)
    for copy in (client.open_project(data), sound.fork()):
        assert copy.id != sound.id and whole(copy) == expected and copy.state.codemaps == sound.state.codemaps
        copy.inpaint()
        copy.delete()
    assert whole(client.session(sound.id)) == expected and sound.id.encode() not in data


def test_under_other_weights_a_project_opens_whole_and_can_be_edited(client, project, other_model):
    sound, data = project
    other = tonebrush.local(other_model)
    copy = other.open_project(data)
    assert whole(copy) == whole(sound) and not np.array_equal(copy.top, sound.top)
    assert [other.info().instruments[index] for index in copy.cell_labels()[0][0, :2]] == ["mallet", "organ"]
    copy.inpaint(time=(1.1, 1.5), instrument="kazoo", seed=1)
    assert np.array_equal(mono(copy)[:6000], mono(sound)[:6000])
    back = client.open_project(b"".join(copy.project()))
    assert whole(back) == whole(copy)
    back.undo()
    assert np.array_equal(back.top, sound.top)


def released(version):
    """What the release that wrote this format read back from its own fixtures."""
    return json.loads((FIXTURES / f"format-{version}.json").read_text("utf-8"))


@pytest.mark.parametrize("version", [1, 2, 3])
def test_the_project_of_a_released_format_still_opens(client, version):
    sound = client.open_project(FIXTURES / f"format-{version}.tonebrush")
    assert whole(sound) == released(version)["whole"]
    assert sound.original and sound.inpaint(time=(0, 1)).changed


@pytest.mark.parametrize("version", [2, 3])
def test_the_sqlite_session_of_a_released_format_still_opens(client, tmp_path, version):
    store = SqliteStore(shutil.copy(FIXTURES / f"format-{version}.sqlite", tmp_path), Limits())
    served = Client(LocalTransport(Api(client._transport.api.models, store, Limits())))
    sound = served.session(released(version)["sqlite_session"])
    assert whole(sound) == released(version)["whole"] and sound.inpaint(time=(0, 1), instrument="flute").changed


def test_a_loop_in_a_project_of_format_3_follows_its_trims_and_stays_within_its_resizes(client):
    sound = client.open_project(FIXTURES / "format-3.tonebrush")
    opened, trimmed, _, resized, trimmed_again, resized_again, _ = (step.id for step in sound.history)
    sound.set_loop((1, 1.25), step_id=opened)
    sound.set_loop((0.25, 0.5), step_id=resized)
    sound.set_loop((0.5, 1))
    sound.takes[0].accept()
    assert sound.loop == (0.5, 1)
    for step_id, loop in ((resized_again, (0.5, 1)), (trimmed_again, (0.25, 0.5)), (trimmed, (0.5, 0.75))):
        sound.jump(step_id)
        assert sound.loop == loop


def test_a_project_that_had_lost_its_original_keeps_its_oldest_step_and_does_not_call_it_that(client):
    sound = client.open_project(FIXTURES / "format-3-full-history.tonebrush")
    oldest = sound.history[0]
    audio = mono(sound.at(oldest.id))
    sound.erase(strength=0.5)
    assert len(sound.history) == HISTORY_STEPS and sound.history[0] == oldest
    assert sound.original is None and np.array_equal(mono(sound.at(oldest.id)), audio)


def test_the_model_folder_of_format_1_still_generates_the_same():
    model = tonebrush.local(FIXTURES / "model-1")
    assert (model.generate("organ", 60, 1, temperature=0).top[:8, 0] == released(1)["model_top"]).all()


def test_the_model_folder_of_format_2_still_samples_the_same():
    model = tonebrush.local(FIXTURES / "model-2")
    note = model.generate("kazoo", 60, 1)
    top = model.inpaint_codemaps(0 * note.top, 0 * note.bottom, instrument="kazoo", pitch=60, seed=1, temperature=0)[0]
    assert model.info().fingerprint == released(2)["model_fingerprint"]
    assert top[:8, 0].tolist() == released(2)["model_top"]


def rewritten(data, change):
    source, result = zipfile.ZipFile(io.BytesIO(data)), io.BytesIO()
    members = {name: source.read(name) for name in source.namelist()}
    record = json.loads(members["session.json"])
    change(record, members)
    with zipfile.ZipFile(result, "w") as archive:
        for name, member in (members | {"session.json": json.dumps(record)}).items():
            archive.writestr(name, member)
    return result.getvalue()


@pytest.mark.parametrize(
    ("cause", "change"),
    [
        ("has format 5.*upgrade", lambda record, _: record.update(format_version=5, steps="new")),
        ("not a tonebrush project, or is damaged", lambda _, members: members.popitem()),
        ("does not match its digest", lambda _, members: members.update({list(members)[-1]: b"other"})),
        ("audio is missing", lambda record, _: record["steps"][0]["audio"].popitem()),
        ("wrong length", lambda record, _: record.update(depth="PCM_24")),
    ],
)
def test_a_bad_project_is_explained(client, project, cause, change):
    with pytest.raises(tonebrush.Error, match=cause):
        client.open_project(rewritten(project[1], change))


def opens_and_works(client, data):
    """False if the project is refused. One that opens must then work, with no error at all."""
    try:
        sound = client.open_project(data)
    except (tonebrush.InvalidArgument, tonebrush.FailedPrecondition) as refusal:
        assert "project" in str(refusal)
        return False
    sound.redo()
    sound.erase(time=(0, 0.5), strength=0.5)
    assert len(whole(sound)["audio"]) == len(sound.history) + len(sound.takes) >= 2
    return True


def test_a_project_that_was_packed_again_or_has_a_harmless_change_still_works(client, project):
    assert opens_and_works(client, rewritten(project[1], lambda *_: None))
    assert opens_and_works(
        client, rewritten(project[1], lambda record, _: record.update(name="x", position=0, takes=[]))
    )
    assert opens_and_works(client, project[1] + b"trailing bytes")


@settings(max_examples=150)
@given(st.data())
def test_a_project_with_any_field_changed_works_or_is_refused(client, project, data):
    values = st.sampled_from([None, -1, 0, 1, 3, 9000, 2**40, 1e300, "", "x", [], [1.0], {}, {"99": "0" * 24}])

    def change(record, _):
        parts = [record["preferences"], *record["markers"].values(), *record["steps"], *record["takes"]]
        target = data.draw(st.sampled_from([record, record, *parts]))
        target[data.draw(st.sampled_from(sorted(target)))] = data.draw(values)

    opens_and_works(client, rewritten(project[1], change))


@settings(max_examples=100)
@given(st.dictionaries(st.integers(-1500, 200), st.integers(0, 255), min_size=1, max_size=4))
def test_a_project_with_damaged_bytes_works_or_is_refused(client, project, changes):
    data = bytearray(project[1])
    for index, byte in changes.items():
        data[index] = byte
    opens_and_works(client, bytes(data))
