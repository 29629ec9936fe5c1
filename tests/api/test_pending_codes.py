"""studio encodes an edit when its codes are first read."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from tonebrush.editing.chain import Chain
from tonebrush.editing.studio import encoding
from tonebrush.jobs import Encode
from tonebrush.v1 import tonebrush_pb2 as pb

from ..sounds import between, brightness, mono, opened, played, wide

NOTE = played(57, 2.4, vibrato=20)
TRUMPET = {"time": (0.6, 1.5), "instrument": "trumpet", "seed": 1}


@pytest.fixture
def encodings(studio, monkeypatch):
    """It grows by one with each request to encode."""
    models, seen = studio._transport.api.models, []
    run = models.run

    def counted(part, jobs, version):
        seen.extend(jobs[:1] if isinstance(jobs[0], Encode) else [])
        return run(part, jobs, version)

    monkeypatch.setattr(models, "run", counted)
    return seen


def test_an_edit_is_encoded_once_and_only_when_read(studio, encodings):
    sound = opened(studio, NOTE)
    before, _ = sound.bottom, encodings.clear()
    sound.inpaint(**TRUMPET, with_labels=True)
    assert studio.info().instruments[sound.cell_labels()[0][0, 3]] == "trumpet" and not encodings
    assert sound.bottom.min() >= 0 and np.flatnonzero((sound.bottom != before).any(axis=0)).tolist() == [*range(4, 12)]
    assert studio.session(sound.id).state.codemaps == sound.state.codemaps and len(encodings) == 1


def test_a_caller_who_does_not_ask_for_less_gets_the_same_codes_at_once(studio):
    lazy, eager = opened(studio, NOTE), opened(studio, NOTE)
    lazy.inpaint(time=(1, 1.5), seed=1)
    request = pb.InpaintRequest(
        change=pb.Change(session_id=eager.id),
        region=pb.Region(time=pb.TimeRange(start_seconds=1, end_seconds=1.5)),
        sampling=pb.Sampling(seed=1),
    )
    assert studio._transport.call("Inpaint", request).session.codemaps == lazy.state.codemaps


def test_the_codes_are_of_the_step_that_the_object_shows(studio):
    sound, twin = opened(studio, NOTE), opened(studio, NOTE)
    for own in (sound, twin):
        own.inpaint(**TRUMPET)
    studio.session(sound.id).erase(time=(0, 2))
    assert sound.state.codemaps == twin.state.codemaps


def test_pending_codes_survive_a_project_and_decode_as_what_is_heard(studio):
    sound = opened(studio, NOTE)
    sound.erase(time=(0.5, 1.6), freq=(1000, 20_000))
    sound.inpaint(time=(1.9, 2), seed=1)
    copy = studio.open_project(b"".join(sound.project()))
    copy.undo()
    decoded = mono(copy, decoded=True)
    assert brightness(between(decoded, 48_000, 0.8, 1.3)) < 0.8 * brightness(between(decoded, 48_000, 0.1, 0.4))
    copy.redo()
    assert copy.state.codemaps == sound.state.codemaps


@pytest.mark.parametrize(
    "next_edit", [{"time": (1.1, 2), "instrument": "trumpet"}, {"time": (1, 2), "layer": "bottom"}]
)
def test_an_edit_that_needs_pending_codes_has_them_made(studio, encodings, next_edit):
    sound = opened(studio, NOTE)
    sound.inpaint(**TRUMPET)
    encodings.clear()
    assert sound.inpaint(**next_edit, seed=2).changed and len(encodings) == 1 and sound.top.min() >= 0


def test_a_repaint_goes_on_from_the_codes_that_the_one_before_it_sampled(studio, encodings, monkeypatch):
    sound, sample, calls = opened(studio, NOTE), Chain.sample_drafts, []

    def recorded(chain, drafts, brush):
        takes = sample(chain, drafts, brush)
        calls.append((drafts[0].maps, takes[0]))
        return takes

    monkeypatch.setattr(Chain, "sample_drafts", recorded)
    sound.inpaint(**TRUMPET)
    copy = studio.open_project(b"".join(sound.project()))
    encodings.clear()
    for own in (sound, copy):
        own.inpaint(time=(1.5, 2.2), instrument="trumpet", seed=2)
    assert not encodings and np.array_equal(mono(sound), mono(copy))
    (_, sampled), (shown, _), _ = calls
    assert np.array_equal(shown.top.codes[:, :2], sampled.top.codes[:, -2:])
    assert np.array_equal(shown.bottom.codes[:, :4], sampled.bottom.codes[:, -4:])


@pytest.mark.parametrize(("painted", "then_erased"), [({}, True), ({"mix": 0.5}, False), ({"channels": [0]}, False)])
def test_sampled_codes_stand_only_for_audio_that_is_all_theirs(studio, encodings, painted, then_erased):
    sound = opened(studio, wide(NOTE))
    sound.inpaint(**TRUMPET, **painted)
    if then_erased:
        sound.erase(time=(0.9, 1.2), freq=(2000, 20_000))
    encodings.clear()
    sound.inpaint(time=(1.5, 2.2), instrument="trumpet", seed=2)
    assert len(encodings) == 1


def test_a_repairs_pitch_curve_comes_with_its_labels(studio):
    damaged = NOTE.copy()
    damaged[48_000:72_000] = 0
    sound = opened(studio, damaged)
    sound.inpaint(time=(1, 1.5), seed=1, with_labels=True)
    early = np.array(sound.summary.codemaps.contour.cents)[130:183]
    assert np.abs(early - np.array(sound.contour.cents)[130:183]).max() < 6 < early.std()


@settings(max_examples=3)
@given(st.integers(49, 110))
def test_a_long_picture_gives_the_same_codes_in_parts(studio, columns):
    chain = Chain(studio._transport.api.models, "studio")
    steps = np.random.default_rng(columns).random((3, 48, columns), np.float32)
    picture, blank = steps.repeat(4, axis=1).repeat(32, axis=2), chain.blank(columns, 0, 60)
    ((top, bottom),) = chain.encode_all([Encode(picture, pitch=blank.bottom.pitch)])
    parts = encoding.encode_picture(chain, picture, blank)
    assert (parts.top.codes == top).mean() > 0.999 and (parts.bottom.codes == bottom).mean() > 0.999


@pytest.mark.parametrize("time", [(1.3, 1.54), (1.276, 1.5)])
def test_codes_are_edited_among_pending_ones_when_the_selection_just_reaches_into_a_column(studio, time):
    sound = opened(studio, played(57, 3))
    for edit in (sound.randomize, lambda time: sound.inpaint(time, layer="bottom")):
        sound.erase(strength=0.1)
        assert edit(time).changed
