"""The three endpoints through which HARP runs a Gradio app inside a DAW."""

import contextlib
from pathlib import Path
from typing import Any

import gradio as gr
from gradio.processing_utils import save_bytes_to_cache

from tonebrush import Client, Error

_OWN = "(the sound's own)"


def _controls(client: Client) -> dict[str, Any]:
    model = client.info()
    longest, highest = model.limits.sound_seconds, model.sample_rate_hertz // 2

    def control(kind: str, label: str, info: str, **fields: Any) -> dict[str, Any]:
        return {"type": kind, "label": label, "info": info, **fields}

    def slider(label: str, info: str, low: float, high: float, step: float, value: float) -> dict[str, Any]:
        return control("slider", label, info, minimum=low, maximum=high, step=step, value=value)

    return {
        "card": {
            "name": "tonebrush",
            "description": "Regenerates a region of a note's spectrogram as another instrument or pitch.",
            "author": "The tonebrush maintainers",
            "tags": ["inpainting", "instrument", "timbre"],
        },
        "inputs": [
            control("audio_track", "Sound", f"One note, up to {longest} s", required=True),
            slider("From (s)", "Where the region starts", 0, longest, 0.05, 0),
            slider("To (s)", "Where it ends", 0, longest, 0.05, 1),
            slider("Low (Hz)", "Its lower edge", 0, highest, 10, 0),
            slider("High (Hz)", "Its upper edge", 0, highest, 10, highest),
            control("dropdown", "Instrument", "What to paint with", choices=[_OWN, *model.instruments], value=_OWN),
            control("toggle", "Keep the pitch", "Paint at the pitch that is detected", value=True),
            slider(
                "Pitch", "A MIDI number, used unless the pitch is kept", model.lowest_pitch, model.highest_pitch, 1, 60
            ),
            control(
                "dropdown", "Layer", "top changes the shape, bottom the texture", choices=["top", "bottom"], value="top"
            ),
            control(
                "number_box",
                "Seed",
                "The same seed gives the same sound; −1 draws one",
                minimum=-1,
                maximum=2**24,
                step=1,
                value=-1,
            ),
        ],
        "outputs": [control("audio_track", "Edited sound", "At the input's rate and depth", required=True)],
    }


def add_endpoints(client: Client) -> None:
    """Call within a Blocks. The components only carry values: `controls` describes them to HARP."""

    def controls() -> dict[str, Any]:
        try:
            return _controls(client)
        except Error as error:
            raise gr.Error(str(error), print_exception=False) from None

    def process(
        path: str | None,
        start: float,
        stop: float,
        low: float,
        high: float,
        instrument: str,
        keep_pitch: bool,
        pitch: int,
        layer: str,
        seed: int | None,
    ) -> str:
        if not path:
            raise gr.Error("choose a sound first", print_exception=False)
        try:
            sound = client.open(path)
            try:
                sound.inpaint(
                    (start, stop),
                    (low, high),
                    None if instrument == _OWN else instrument,
                    None if keep_pitch else pitch,
                    layer,
                    None if seed is None or seed < 0 else seed,
                )
                return save_bytes_to_cache(b"".join(sound.wav()), f"{Path(path).stem}.wav", output.GRADIO_CACHE)
            finally:
                with contextlib.suppress(Error):  # it expires anyway
                    sound.delete()
        except Error as error:
            raise gr.Error(str(error), print_exception=False) from None

    with gr.Group(visible=False):
        region = [gr.Number() for _ in range(4)]
        inputs = [
            gr.File(),
            *region,
            gr.Textbox(),
            gr.Checkbox(),
            gr.Number(precision=0),
            gr.Textbox(),
            gr.Number(precision=0),
        ]
        output = gr.File()
        gr.Button().click(controls, outputs=gr.JSON(), api_name="controls")
        running = gr.Button().click(process, inputs, output, api_name="process", concurrency_limit=4)
        gr.Button().click(lambda: None, api_name="cancel", cancels=[running])
