"""HARP's endpoints, over HTTP in the order that HARP calls them."""

import json

import httpx
import numpy as np
import pytest

from tonebrush.audio.files import decode

from ..sounds import file_of, tone


@pytest.fixture
def page(stack):
    with httpx.Client(base_url=f"{stack.page}/gradio_api", timeout=120, trust_env=False) as session:
        yield session


def call(page, name, data=()):
    event = page.post(f"/call/{name}", json={"data": list(data)}).json()["event_id"]
    kind, result = page.get(f"/call/{name}/{event}").text.strip().split("\n")[-2:]
    return kind.removeprefix("event: "), json.loads(result.removeprefix("data: "))


def test_controls_process_and_cancel(page, remote):
    _, (controls,) = call(page, "controls")
    assert set(controls["card"]) == {"name", "description", "author", "tags"}
    assert all(control["label"] and control["info"] for control in controls["inputs"] + controls["outputs"])
    assert {control["type"] for control in controls["inputs"]} == {
        "audio_track",
        "slider",
        "dropdown",
        "number_box",
        "toggle",
    }

    data = file_of(np.stack([tone(50, 2, 48_000)] * 2, axis=1), 48_000, "PCM_24")
    (path,) = page.post("/upload", files={"files": ("take.wav", data)}).json()
    values = {control["label"]: control.get("value") for control in controls["inputs"]}
    values |= {"Sound": {"path": path, "meta": {"_type": "gradio.FileData"}}, "Instrument": "mallet", "Seed": 3.0}
    kind, (file,) = call(page, "process", values.values())
    assert (kind, file["meta"]["_type"]) == ("complete", "gradio.FileData")
    result, sound = decode(page.get(file["url"]).content), remote.open(data)
    sound.inpaint(time=(0, 1), instrument="mallet", seed=3)
    assert result.rate == 48_000 and np.array_equal(result.samples, sound.audio().samples)

    kind, problem = call(page, "process", (values | {"From (s)": 9, "To (s)": 10}).values())
    assert kind == "error" and "outside the sound" in str(problem)
    assert call(page, "cancel")[0] == "complete"
