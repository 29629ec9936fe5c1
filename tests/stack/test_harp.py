"""HARP's endpoints, over HTTP in the order that HARP calls them."""

import json

import httpx
import numpy as np
import pytest

from tonebrush.audio.files import decode

from ..sounds import file_of, tone

TAKE = file_of(np.stack([tone(50, 2, 44_100)] * 2, axis=1), 44_100, "PCM_24")


@pytest.fixture
def page(stack):
    with httpx.Client(base_url=f"{stack.page}/gradio_api", timeout=120, trust_env=False) as session:
        yield session


def call(page, name, data=()):
    event = page.post(f"/call/{name}", json={"data": list(data)}).json()["event_id"]
    kind, result = page.get(f"/call/{name}/{event}").text.strip().split("\n")[-2:]
    return kind.removeprefix("event: "), json.loads(result.removeprefix("data: "))


def as_harp_sends(control):
    """The value that HARP 3 takes from a control. It fails where HARP would crash or draw nothing."""
    assert control["label"] and control["info"]
    if control["type"] == "dropdown":
        assert all(isinstance(choice, list) for choice in control["choices"])
        assert control["value"] in [choice[0] for choice in control["choices"]]
    elif control["type"] == "slider":
        assert control["minimum"] <= control["value"] <= control["maximum"] and control["step"] > 0
        return float(np.float32(control["value"]))
    else:
        assert control["type"] in ("audio_track", "toggle")
    return control.get("value")


@pytest.fixture
def form(page):
    _, (controls,) = call(page, "controls")
    assert set(controls["card"]) == {"name", "description", "author", "tags"}
    (path,) = page.post("/upload", files={"files": ("take.wav", TAKE)}).json()
    values = {control["label"]: as_harp_sends(control) for control in controls["inputs"]}
    return values | {"Sound": {"path": path, "meta": {"_type": "gradio.FileData"}}, "Seed": 3.0}


def processed(page, values):
    kind, (file,) = call(page, "process", values)
    assert (kind, file["meta"]["_type"]) == ("complete", "gradio.FileData")
    result = decode(page.get(file["url"]).content)
    assert result.rate == 44_100
    return result.samples


@pytest.mark.parametrize(
    ("changed", "arguments"),
    [({}, {}), ({"Instrument": "harp", "Mix": 0.5, "Fade (ms)": 8}, {"instrument": "harp", "mix": 0.5, "fade": 0.008})],
    ids=["repair", "repaint"],
)
def test_studio_is_what_harp_gets(page, form, remote, changed, arguments):
    sound = remote.open(TAKE, model="studio")
    sound.inpaint(time=(0.5, 1), seed=3, **arguments)
    assert np.array_equal(processed(page, (form | changed | {"From (s)": 0.5}).values()), sound.audio().samples)


def test_the_released_inputs_alone_get_classic(page, form, remote):
    sound = remote.open(TAKE)
    sound.inpaint(time=(0, 1), instrument="mallet", seed=3)
    released = [form["Sound"], 0, 1, 0, 8000, "mallet", True, 60, "top", 3]
    assert np.array_equal(processed(page, released), sound.audio().samples)


def test_a_failure_is_named_and_cancel_answers(page, form):
    kind, problem = call(page, "process", (form | {"From (s)": 9, "To (s)": 10}).values())
    assert kind == "error" and "outside the sound" in str(problem)
    assert call(page, "cancel")[0] == "complete"


def test_harp_cleans_a_sound(page, form):
    clean = decode(TAKE).samples
    clicked = clean.copy()
    clicked[30_000:30_010] += 0.4
    (path,) = page.post("/upload", files={"files": ("clicked.wav", file_of(clicked, 44_100, "PCM_24"))}).json()
    values = form | {"Sound": form["Sound"] | {"path": path}, "Job": "Clean the whole sound"}
    assert np.abs(processed(page, values.values()) - clean).max() < 0.005
