"""The three endpoints through which HARP runs a Gradio app inside a DAW."""

import contextlib
from pathlib import Path
from typing import Any

import gradio as gr
from gradio.processing_utils import save_bytes_to_cache

from tonebrush import Client, Error

_OWN = "(the sound's own)"
_DEFAULT = "(the server's first)"  # what a caller gets that sends only the released inputs
_AUTO = -1
_EDIT, _CLEAN = "Edit the region", "Clean the whole sound"


class Blocks(gr.Blocks):
    """Gradio refuses a call with too few inputs. Here the last ones take their defaults, so more can be added."""

    async def preprocess_data(self, block_fn: Any, inputs: list[Any], *others: Any, **named: Any) -> Any:
        missing = [block.value for block in block_fn.inputs[len(inputs) :]]
        return await super().preprocess_data(block_fn, [*inputs, *missing], *others, **named)


def _controls(client: Client) -> dict[str, Any]:
    served = {name: client.info(name) for name in client.models()}
    model = served.get("studio") or client.info()
    instruments = dict.fromkeys(name for info in (model, *served.values()) for name in info.instruments)
    longest, highest = model.limits.sound_seconds, model.sample_rate_hertz // 2

    def control(kind: str, label: str, info: str, **fields: Any) -> dict[str, Any]:
        return {"type": kind, "label": label, "info": info, **fields}

    def slider(label: str, info: str, low: float, high: float, step: float, value: float) -> dict[str, Any]:
        return control("slider", label, info, minimum=low, maximum=high, step=step, value=value)

    def dropdown(label: str, info: str, choices: list[str], value: str) -> dict[str, Any]:
        """HARP takes each choice as a pair, and sends back the first of the two."""
        return control("dropdown", label, info, choices=[[choice, choice] for choice in choices], value=value)

    return {
        "card": {
            "name": "tonebrush",
            "description": "Cleans a recording, or repairs, transposes or repaints a region of it.",
            "author": "The tonebrush maintainers",
            "tags": ["inpainting", "instrument", "timbre"],
        },
        "inputs": [
            control("audio_track", "Sound", f"A note or a phrase, up to {longest} s", required=True),
            slider("From (s)", "Where the region starts", 0, longest, 0.005, 0),
            slider("To (s)", "Where it ends", 0, longest, 0.005, 1),
            slider("Low (Hz)", "Its lower edge", 0, highest, 10, 0),
            slider("High (Hz)", "Its upper edge", 0, highest, 10, highest),
            dropdown("Instrument", "What to paint with; the sound's own repairs it", [_OWN, *instruments], _OWN),
            control("toggle", "Keep the pitch", "Paint at the pitch that is detected", value=True),
            slider(
                "Pitch", "A MIDI number, used unless the pitch is kept", model.lowest_pitch, model.highest_pitch, 1, 60
            ),
            dropdown("Layer", "top changes the shape, bottom the texture", ["top", "bottom"], "top"),
            slider("Seed", "The same seed gives the same sound; −1 draws one", _AUTO, 9999, 1, _AUTO),
            dropdown("Model", "studio is full-band and exact", [*served] or [_DEFAULT], model.model or _DEFAULT),
            slider("Mix", "The new sound's share, with studio; below 0 it is chosen for you", -0.05, 1, 0.05, -0.05),
            slider("Fade (ms)", "The length of each edge, with studio; −1 chooses it", _AUTO, 500, 1, _AUTO),
            dropdown("Job", "Cleaning finds and repairs clicks, dropouts and clipping", [_EDIT, _CLEAN], _EDIT),
            slider("Transpose", "Semitones by which every note moves, with studio", -24, 24, 0.1, 0),
        ],
        "outputs": [control("audio_track", "Edited sound", "At the input's rate and depth", required=True)],
    }


def add_endpoints(client: Client) -> None:
    """Call within a `Blocks`. The components only carry values: `controls` describes them to HARP."""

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
        model: str | None,
        mix: float | None,
        fade_ms: float | None,
        job: str | None,
        transpose: float | None,
    ) -> str:
        if not path:
            raise gr.Error("choose a sound first", print_exception=False)
        try:
            sound = client.open(path, model=None if model == _DEFAULT else model)
            try:
                if job == _CLEAN:
                    sound.repair_flaws()
                else:
                    sound.inpaint(
                        (start, stop),
                        (low, high),
                        None if instrument == _OWN else instrument,
                        None if keep_pitch else pitch,
                        layer,
                        None if seed is None or seed < 0 else seed,
                        mix=None if mix is None or mix < 0 else round(mix, 4),
                        fade=None if fade_ms is None or fade_ms < 0 else fade_ms / 1000,
                        transpose=transpose or None,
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
        added = [gr.Textbox(_DEFAULT), gr.Number(_AUTO), gr.Number(_AUTO), gr.Textbox(_EDIT), gr.Number(0)]
        gr.Button().click(controls, outputs=gr.JSON(), api_name="controls")
        running = gr.Button().click(process, [*inputs, *added], output, api_name="process", concurrency_limit=4)
        gr.Button().click(lambda: None, api_name="cancel", cancels=[running])
