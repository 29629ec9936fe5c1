"""The editor's routes that change a session. Each calls the method of `Sound` that its path names."""

import base64
import inspect
from collections.abc import Iterator
from typing import Any, Literal

from fastapi import APIRouter, Response

from tonebrush import Client, Edit, InvalidArgument, Note, Sound
from tonebrush.client import Flaw

from .calls import Arguments, Flag, Listener, Text, binary, call_with
from .note_routes import read_notes
from .packets import Packet
from .session_packets import answer, changed_sound, session_packet
from .streams import END, streamed

#: Every public method that returns an `Edit`, so a new edit needs no route of its own.
CHANGES = frozenset(
    name
    for name, method in inspect.getmembers(Sound, inspect.isfunction)
    if not name.startswith("_") and inspect.signature(method).return_annotation in (Edit, "Edit")
)
Decision = Literal[
    "rename", "dismiss_flaws", "restore_flaws", "set_loop", "set_sampler", "close_takes", "hear_take", "set_tool"
]


def _read_flaws(flaws: Any) -> list[Flaw]:
    try:
        return [Flaw(flaw["kind"], flaw["start"], flaw["stop"], flaw["channels"]) for flaw in flaws]
    except (TypeError, KeyError):
        raise InvalidArgument("each flaw needs a kind, a start, a stop and channels") from None


def _read_notes_or_file(notes: Any) -> list[Note] | bytes:
    """Text is a MIDI file, in Base64."""
    if not isinstance(notes, str):
        return read_notes(notes)
    try:
        return base64.b64decode(notes, validate=True)
    except ValueError:
        raise InvalidArgument("notes must be a list of notes, or a MIDI file in Base64") from None


def _read_arguments(client: Client, arguments: dict[str, Any]) -> dict[str, Any]:
    """Turn the arguments that JSON cannot hold into the client's objects. The others stay as they are."""
    readers = {
        "like": lambda session: client.session(session, fetch=False),
        "flaws": _read_flaws,
        "notes": _read_notes_or_file,
        "replacing": read_notes,
    }
    return arguments | {name: read(arguments[name]) for name, read in readers.items() if arguments.get(name)}


def add_change_routes(api: APIRouter, client: Client) -> None:
    @api.post("/change/{kind}")
    def change(
        kind: str, session: Text, arguments: Arguments, is_long: Flag = False, with_audio: Flag = True
    ) -> Response:
        """A short change comes back in one piece, from one RPC. A long one reports its progress."""
        if kind not in CHANGES:
            raise InvalidArgument(f"there is no change {kind!r}; choose from {', '.join(sorted(CHANGES))}")
        sound = client.session(session, fetch=False)
        given = _read_arguments(client, arguments)

        def work(progress: Listener | None) -> Iterator[bytes]:
            options = {"progress": progress, "with_audio": with_audio and not is_long}
            call_with(getattr(sound, kind), given | options)
            return changed_sound(sound, with_audio)

        return streamed(work) if is_long else binary(b"".join([*work(None), END]))

    @api.post("/cancel")
    def cancel(session: Text, request_id: Text) -> Response:
        return answer(Packet(), isTooLate=client.session(session, fetch=False).cancel(request_id))

    @api.post("/store/{kind}")
    def store(kind: Decision, session: Text, arguments: Arguments) -> Response:
        """A decision adds no step, so no audio comes back."""
        sound = client.session(session, fetch=False)
        call_with(getattr(sound, kind), _read_arguments(client, arguments))
        return binary(session_packet(sound) + END)
