"""The older interface: the routes that the editor called in earlier releases, and calls no longer.

They are released, so they keep working for other programs, and they gain nothing new. Most give a whole sound in one
packet, which does not suit long recordings. The editor's own are in editor_routes.py and the modules beside it.
"""

from collections.abc import Iterator
from functools import lru_cache
from typing import Annotated, Literal

from fastapi import APIRouter, Body, Request, Response
from fastapi.concurrency import run_in_threadpool
from fastapi.responses import StreamingResponse

from tonebrush import Client, Edit, Error, Sound

from .calls import BINARY, Arguments, Name, Step, Text, binary, call_with, open_upload, problem, read_upload, version_in
from .packets import Packet, as_json
from .plain import audio_part, plain_state
from .sampler_routes import span_in, zip_packets
from .streams import download

Change = Literal["inpaint", "randomize", "erase", "trim", "resize", "accept", "set_labels", "undo", "redo", "jump"]


def _pictured_state(packet: Packet, sound: Sound, edit: Edit | None) -> bytes:
    """The session, with all of its audio and picture, or after an edit only what changed."""
    patch = (
        edit.changed and packet.patch(sound, sound, edit.changed, edit.audio) if edit else packet.patch(sound, sound)
    )
    takes = [take.changed and packet.patch(sound, take, take.changed, take.changed_audio()) for take in sound.takes]
    header = {"session": as_json(sound.state), "whole": not edit, "seed": edit and edit.seed}
    return packet.close(patch=patch, takes=takes, **header)


def add_older_routes(api: APIRouter, client: Client) -> None:
    """With `plain` in its query, a route that gives a sound leaves the picture and the codes out."""

    @lru_cache(16)
    def frame_seconds(model: str, fingerprint: str) -> float:
        return client.info(model).frame_seconds

    def packet_for(sound: Sound) -> Packet:
        return Packet(frame_seconds(sound.model, sound.summary.codemaps.model_fingerprint))

    def state(plain: bool, sound: Sound, edit: Edit | None = None) -> Response:
        return binary(plain_state(sound, edit) if plain else _pictured_state(packet_for(sound), sound, edit))

    def handle(session: str) -> Sound:
        return client.session(session, fetch=False)

    @api.post("/generate")
    def generate(arguments: Arguments, plain: bool = False) -> Response:
        return state(plain, call_with(client.generate, arguments))

    @api.post("/example")
    def example(name: Text, model: Name = None, plain: bool = False) -> Response:
        return state(plain, client.example(name, model=model))

    @api.post("/fork")
    def fork(session: Text, model: Name = None, plain: bool = False) -> Response:
        return state(plain, handle(session).fork(model=model))

    @api.post("/morph")
    def morph(session: Text, other: Text, amount: Annotated[float, Body()], plain: bool = False) -> Response:
        return state(plain, client.morph(handle(session), handle(other), amount))

    @api.post("/session")
    def resume(session: Text, plain: bool = False) -> Response:
        return state(plain, client.session(session))

    @api.post("/open")
    async def open_file(request: Request, name: str = "", model: str = "", plain: bool = False) -> Response:
        file = await read_upload(request, client)
        return await run_in_threadpool(lambda: state(plain, open_upload(client, file, name, model)))

    @api.post("/change/{kind}")
    def change(kind: Change, session: Text, arguments: Arguments, plain: bool = False) -> Response:
        sound, like = handle(session), {"like": handle(arguments["like"])} if arguments.get("like") else {}
        edit = call_with(getattr(sound, kind), arguments | like | {"with_audio": True, "with_labels": True})
        return state(plain, sound, edit)

    @api.post("/original")
    def original(session: Text) -> Response:
        packet = packet_for(sound := client.session(session))
        return binary(packet.close(patch=packet.patch(sound, sound.at(sound.history[0].id))))

    @api.post("/step")
    def step_audio(session: Text, step: Step) -> Response:
        packet = Packet()
        return binary(packet.close(patch=audio_part(packet, version_in(handle(session), step, None).audio())))

    @api.post("/root")
    def root(session: Text) -> Response:
        sound = client.session(session)
        return binary(Packet().close(root=sound.detect_pitch() or sound.pitch))

    @api.post("/loop")
    def loop(session: Text, step: Step = None, take: Name = None) -> Response:
        found, packet = version_in(handle(session), step, take).find_loop(), Packet()
        span = span_in(found, "loop")
        return binary(
            packet.close(loop=span, root=found.pitch or None, wav=packet.add(found.wav) if found.wav else None)
        )

    @api.post("/wav")
    def wav(session: Text, step: Step = None, take: Name = None) -> Response:
        return download(version_in(handle(session), step, take).wav())

    @api.post("/export")
    def export(session: Text, arguments: Arguments, step: Step = None, take: Name = None) -> Response:
        def packets() -> Iterator[bytes]:
            try:
                yield from zip_packets(version_in(handle(session), step, take), arguments)
            except Error as error:
                yield Packet().close(error=problem(error))

        return StreamingResponse(packets(), media_type=BINARY)
