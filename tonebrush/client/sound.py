"""A session, as the object that users edit."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from ..audio.clip import Clip
from ..audio.files import MAX_SECONDS
from ..errors import InvalidArgument
from ..v1 import tonebrush_pb2 as pb
from . import arguments
from .arguments import Pitch, Span
from .notes import NoteEdits, Notes, chosen_notes
from .output import write_file
from .results import Edit, Flaw, SamplerSettings, Spectrogram
from .transport import Transport
from .version import Version, version_of

__all__ = ["Edit", "Sound", "Spectrogram", "Take", "Version", "version_of"]


@arguments.checking_keywords
class Take(Version):
    def __init__(self, sound: "Sound", take: pb.Take) -> None:
        version = pb.Version(session_id=sound.id, take_id=take.id)
        super().__init__(sound._transport, version, sound.rate, sound._may_be_long)
        self._sound, self.id, self.seed, self.changed = sound, take.id, take.seed, _seconds(take, sound.rate)
        self._wav = take.changed_wav

    def changed_audio(self) -> Clip:
        """The seconds in `changed`; all of the take if nothing differs."""
        return Clip.from_streamed(self._wav) if self._wav else self.audio(self.changed)

    def accept(self, **options: Any) -> Edit:
        return self._sound.accept(self.id, **options)


def _seconds(message: pb.Session | pb.Take, rate: int) -> tuple[float, float] | None:
    return (message.changed.start / rate, message.changed.end / rate) if message.HasField("changed") else None


@arguments.checking_keywords
class Sound(Version, NoteEdits):
    """Attributes show the session as of this object's last call; `refresh` fetches other clients' changes.

    Every change also takes `expected_revision`, to fail with `Aborted` if the session has moved
    on; `request_id`, to make a repeated call return the first result; `with_audio`, to get
    the changed audio, and that of any takes, in the same round trip; `with_labels`, to get the cells' labels too; and
    `progress`, a function that long work calls with its stage, parts done and parts in all. An error that `progress`
    raises cancels the change.

    An edit that changes nothing adds no step: its result is `unchanged`, and `notice` says why.
    """

    def __init__(self, transport: Transport, state: pb.Session, codes_deferred: bool = False) -> None:
        super().__init__(transport, pb.Version(session_id=state.id), state.sample_rate_hertz)
        self._adopt(state, codes_deferred)

    def _adopt(self, state: pb.Session, codes_deferred: bool = False) -> None:
        #: The session as the last call returned it. With studio, its codemaps may be empty.
        self.received = state
        self.id, self.name, self.channels, self.rate = state.id, state.name, state.channels, state.sample_rate_hertz
        self._may_be_long = state.frames > (MAX_SECONDS + 1) * self.rate
        self._codes_deferred, self._later_notice = codes_deferred and not self._may_be_long, ""

    def _noticed(self, notice: str) -> None:
        self._later_notice = notice

    def _noticed_of_notes(self, notice: str) -> None:
        if notice not in self.notice:
            self._later_notice = f"{self.received.notice} {notice}".strip()

    def __repr__(self) -> str:
        return f"<Sound {self.name!r}: {self.instrument} {self.pitch}, {self.seconds:.2f} s, revision {self.revision}>"

    @property
    def state(self) -> pb.Session:
        """The whole session. Codes that the last call left out are fetched now."""
        session = self.received
        if session.history and not session.codemaps.top.codes:
            step = pb.Version(session_id=self.id, step_id=session.history[session.position].id)
            session.codemaps.CopyFrom(self._call("GetCodemaps", pb.GetCodemapsRequest(version=step)).codemaps)
        return session

    @state.setter
    def state(self, state: pb.Session) -> None:
        self.received = state

    @property
    def summary(self) -> pb.Session:
        """As `state`, but after a change with studio, or in a sound of over a minute, its codemaps lack their codes."""
        return self.state if self._codes_deferred else self.received

    @summary.setter
    def summary(self, state: pb.Session) -> None:
        self.received = state

    @property
    def seconds(self) -> float:
        return self.received.frames / self.rate

    @property
    def model(self) -> str:
        return self.received.model

    @property
    def guesses(self) -> list[tuple[str, float]]:
        """The likeliest instruments for an opened sound, best first, with their probabilities."""
        return [(guess.instrument, guess.probability) for guess in self.received.guesses]

    @property
    def unsure(self) -> bool:
        """The best guess is not to be relied on."""
        return self.received.unsure

    @property
    def contour(self) -> pb.Contour | None:
        """What studio keeps beside the codes; `.cents` is the pitch curve, frame by frame."""
        return self.state.codemaps.contour if self.state.codemaps.HasField("contour") else None

    @property
    def instrument(self) -> str:
        return self.received.labels.instrument

    @property
    def pitch(self) -> int:
        return self.received.labels.pitch

    @property
    def revision(self) -> int:
        return self.received.revision

    @property
    def notice(self) -> str:
        """What the user should know about the current step, or about the notes, loop or export last asked for."""
        return self._later_notice or self.received.notice

    @property
    def history(self) -> list[pb.Step]:
        return list(self.received.history)

    @property
    def position(self) -> int:
        """The index of the current step in `history`."""
        return self.received.position

    @property
    def seed(self) -> int | None:
        """The seed of the current step, if it drew codes."""
        step = self.received.history[self.position]
        return step.seed if step.HasField("seed") else None

    @property
    def top(self) -> np.ndarray:
        """Codes as [band, column], band 0 lowest."""
        return arguments.grid(self.state.codemaps.top, self.state.codemaps.top.codes)

    @property
    def bottom(self) -> np.ndarray:
        return arguments.grid(self.state.codemaps.bottom, self.state.codemaps.bottom.codes)

    @property
    def takes(self) -> list[Take]:
        """Those on offer."""
        return [Take(self, take) for take in self.received.takes]

    @property
    def depth(self) -> str:
        """The samples' format at the current step, such as PCM_24 or FLOAT."""
        return self.received.depth

    @property
    def original(self) -> Version | None:
        """The audio as it was opened. It is None only if an earlier release dropped it from a full history."""
        return self.at(self.received.history[0].id) if self.received.has_original else None

    @property
    def dismissed_flaws(self) -> list[Flaw]:
        return [Flaw.from_message(flaw) for flaw in self.received.dismissed_flaws]

    @property
    def loop(self) -> tuple[float, float] | None:
        """The seconds of the sustain loop that `set_loop` chose, where they now lie."""
        loop = self.received.loop
        return (loop.start_seconds, loop.end_seconds) if self.received.HasField("loop") else None

    @property
    def sampler(self) -> SamplerSettings:
        return SamplerSettings.from_message(self.received.sampler)

    def cell_labels(self, layer: str = "top") -> tuple[np.ndarray, np.ndarray]:
        """Each cell's instrument, as an index into `client.info().instruments`, and its pitch."""
        is_top = arguments.region(None, None, None, layer).layer == pb.LAYER_TOP
        maps = (self.received if self.received.codemaps.HasField("top") else self.state).codemaps
        cells = maps.top if is_top else maps.bottom
        return arguments.grid(cells, cells.instruments), arguments.grid(cells, cells.pitches)

    def at(self, step_id: int) -> Version:
        """A step of the history, to hear without going there."""
        version = pb.Version(session_id=self.id, step_id=arguments.whole("step_id", step_id))
        return Version(self._transport, version, self.rate, self._may_be_long)

    def take(self, take_id: str) -> Version:
        """One of the takes on offer, by its id."""
        version = pb.Version(session_id=self.id, take_id=arguments.text("take_id", take_id))
        return Version(self._transport, version, self.rate, self._may_be_long)

    def refresh(self, *, with_labels: bool = False) -> None:
        """`with_labels` is as for a change."""
        detail = pb.DETAIL_LABELS if with_labels else pb.DETAIL_NONE
        request = pb.GetSessionRequest(session_id=self.id, codemap_detail=detail)
        self._adopt(self._transport.call("GetSession", request).session, codes_deferred=True)

    def _change(self, method: str, fields: dict[str, Any], **options: Any) -> Edit:
        change = arguments.change(self.id, options)
        request = getattr(pb, f"{method}Request")(change=change, **fields)
        response = self._call(method, request, options.get("progress"))
        if response.session.revision >= self.revision:  # a repeated request answers with an older state
            self._adopt(response.session)
        after, changed, audio = response.session, _seconds(response.session, self.rate), None
        if change.with_audio and changed:
            audio = (
                Clip.from_streamed(after.changed_wav)
                if after.changed_wav
                else self.at(after.history[after.position].id).audio(changed)
            )
        repaired = tuple(Flaw.from_message(flaw) for flaw in getattr(response, "repaired", ()))
        return Edit(getattr(response, "seed", None), changed, audio, repaired, after.unchanged)

    def inpaint(
        self,
        time: Span | None = None,
        freq: Span | None = None,
        instrument: str | None = None,
        pitch: Pitch | None = None,
        layer: str = "top",
        seed: int | None = None,
        *,
        mask: Any = None,
        boxes: Any = None,
        temperature: float | None = None,
        top_p: float | None = None,
        strength: float | None = None,
        takes: int = 0,
        mix: float | None = None,
        fade: float | None = None,
        like: Version | None = None,
        transpose: float | None = None,
        tune: bool = False,
        channels: Sequence[int] | None = None,
        notes: Notes | None = None,
        keep_consonants: bool | None = None,
        room: bool | None = None,
        expression: float | None = None,
        **options: Any,
    ) -> Edit:
        """Regenerate a rectangle of seconds and hertz, `boxes` of several (time, freq), or a [band, column] mask.

        With `takes`, the sound stays as it is and that many alternatives appear in `self.takes`.

        With studio, naming no instrument or pitch repairs the region from the sound around it, and naming one
        repaints it. `mix` is the new sound's share, from 0 to 1; `fade` is the seconds of each edge, from 0 to 2.
        `like`, in place of an instrument, is another sound whose timbre is taken.

        `transpose` moves every note by semitones, and `tune` moves each to the nearest semitone; with no instrument,
        they move the recording's own sound. `channels`, counted from 0, are the only ones that may change.

        `notes`, in place of a region, repaints or moves only those notes, and keeps all else that sounds.

        A repaint keeps the recording's consonants and breaths unless `keep_consonants` is false, and reverberates as
        the recording did unless `room` is false. `expression` goes from 0, the recording's pitch curve, to 1, the
        instrument's own vibrato and scoops.
        """
        fields = {
            "region": arguments.region(time, freq, mask, layer, boxes, channels),
            "transpose": arguments.number("transpose", transpose),
            "tune": bool(tune),
            "labels": arguments.labels(instrument, pitch),
            "sampling": arguments.sampling(seed, temperature, top_p, strength),
            "takes": arguments.whole("takes", takes),
            "mix": arguments.number("mix", mix),
            "fade": arguments.number("fade", fade),
            "like": None if like is None else version_of("like", like),
            "notes": chosen_notes(notes),
            "keep_consonants": None if keep_consonants is None else bool(keep_consonants),
            "room": None if room is None else bool(room),
            "expression": arguments.number("expression", expression),
        }
        return self._change("Inpaint", fields, **options)

    def repair_flaws(
        self,
        time: Span | None = None,
        kinds: Sequence[str] | str | None = None,
        sensitivity: float | None = None,
        *,
        flaws: Sequence[Flaw] | None = None,
        **options: Any,
    ) -> Edit:
        """Repair, as one step, what `self.flaws` finds with these options, or else the given `flaws`.

        The result's `repaired` lists them. With none, nothing changes.
        """
        if flaws is None:
            return self._change("RepairFlaws", {"search": arguments.flaw_search(time, kinds, sensitivity)}, **options)
        if any(option is not None for option in (time, kinds, sensitivity)):
            raise InvalidArgument("give either flaws, or the time, kinds and sensitivity with which to find them")
        return self._change("RepairFlaws", {"given": arguments.flaw_list(flaws)}, **options)

    def accept(self, take_id: str, **options: Any) -> Edit:
        edit = self._change("AcceptTake", {"take_id": arguments.text("take_id", take_id)}, **options)
        return replace(edit, seed=self.seed)

    def randomize(
        self,
        time: Span | None = None,
        freq: Span | None = None,
        layer: str = "top",
        seed: int | None = None,
        *,
        mask: Any = None,
        boxes: Any = None,
        **options: Any,
    ) -> Edit:
        fields = {
            "region": arguments.region(time, freq, mask, layer, boxes),
            "seed": arguments.whole("seed", seed, 2**32),
        }
        return self._change("Randomize", fields, **options)

    def erase(
        self,
        time: Span | None = None,
        freq: Span | None = None,
        layer: str = "top",
        strength: float = 1.0,
        *,
        mask: Any = None,
        boxes: Any = None,
        channels: Sequence[int] | None = None,
        room_tone: bool = False,
        notes: Notes | None = None,
        **options: Any,
    ) -> Edit:
        """Scale a region's amplitude by 1 − strength. With `room_tone`, the recording's own noise stays there.

        `notes`, in place of a region, turns only those notes down, and keeps all else that sounds.
        """
        fields = {
            "region": arguments.region(time, freq, mask, layer, boxes, channels),
            "strength": arguments.number("strength", strength),
            "room_tone": bool(room_tone),
            "notes": chosen_notes(notes),
        }
        return self._change("Erase", fields, **options)

    def denoise(
        self,
        time: Span | None = None,
        freq: Span | None = None,
        *,
        noise: Span | Version | None = None,
        estimate_from: Version | None = None,
        reduction: float | None = None,
        boxes: Any = None,
        channels: Sequence[int] | None = None,
        **options: Any,
    ) -> Edit:
        """Turn steady noise down, by at most `reduction` decibels (default 18).

        `noise` is seconds of this sound that hold the noise alone, or another sound that does. Without it, the noise
        is estimated, and a clean recording is left as it is. `estimate_from` is another sound to estimate it from, so
        that the parts of one long recording are treated alike.
        """
        sample = None
        if estimate_from is not None:
            if noise is not None:
                raise InvalidArgument("give either noise or estimate_from, not both")
            sample = pb.NoiseSample(version=version_of("estimate_from", estimate_from), estimate=True)
        elif isinstance(noise, Version):
            sample = pb.NoiseSample(version=version_of("noise", noise))
        elif noise is not None:
            start, stop = arguments.pair("noise", noise)
            sample = pb.NoiseSample(time=pb.TimeRange(start_seconds=start, end_seconds=stop))
        fields = {
            "region": arguments.region(time, freq, None, "top", boxes, channels),
            "noise": sample,
            "reduction_decibels": arguments.number("reduction", reduction),
        }
        return self._change("Denoise", fields, **options)

    def remove_hum(
        self,
        time: Span | None = None,
        freq: Span | None = None,
        *,
        frequency: float | None = None,
        boxes: Any = None,
        channels: Sequence[int] | None = None,
        **options: Any,
    ) -> Edit:
        """Subtract mains hum or a buzz. `frequency` says where to look for its fundamental, in hertz."""
        fields = {
            "region": arguments.region(time, freq, None, "top", boxes, channels),
            "frequency_hertz": arguments.number("frequency", frequency),
        }
        return self._change("RemoveHum", fields, **options)

    def remove_intrusion(
        self,
        time: Span | None = None,
        freq: Span | None = None,
        *,
        boxes: Any = None,
        channels: Sequence[int] | None = None,
        **options: Any,
    ) -> Edit:
        """Take a cough, a knock or a beep out of a region that lies loosely around it, and keep the music beneath."""
        fields = {"region": arguments.region(time, freq, None, "top", boxes, channels)}
        return self._change("RemoveIntrusion", fields, **options)

    def trim(self, time: Span | None = None, **options: Any) -> Edit:
        """Keep only these seconds; without them, cut the silence at both ends."""
        return self._change("Trim", {"time": arguments.time_range(time)}, **options)

    def resize(self, seconds: float, seed: int | None = None, **options: Any) -> Edit:
        """Make the whole sound last these seconds, from 0.05 to 60, with its attack and release as they are."""
        fields = {"seconds": arguments.number("seconds", seconds), "seed": arguments.whole("seed", seed, 2**32)}
        return self._change("Resize", fields, **options)

    def set_labels(self, instrument: str | None = None, pitch: Pitch | None = None, **options: Any) -> Edit:
        """Correct the sound's own labels."""
        return self._change("SetLabels", {"labels": arguments.labels(instrument, pitch)}, **options)

    def undo(self, **options: Any) -> Edit:
        """At the first step, nothing changes."""
        return self._change("Undo", {}, **options)

    def redo(self, **options: Any) -> Edit:
        """At the last step, nothing changes."""
        return self._change("Redo", {}, **options)

    def jump(self, step_id: int, **options: Any) -> Edit:
        """Go to the step of `history` that has this id."""
        return self._change("Jump", {"step_id": arguments.whole("step_id", step_id)}, **options)

    def cancel(self, request_id: str) -> bool:
        """Make sure that the change with this `request_id` is never made. The result is true if it already has been."""
        request = pb.CancelChangeRequest(session_id=self.id, request_id=arguments.text("request_id", request_id))
        response = self._transport.call("CancelChange", request)
        self._adopt(response.session, codes_deferred=True)
        return bool(response.too_late)

    def _decide(self, step_id: int | None = None, **fields: Any) -> None:
        """Store a decision with the session. It is no step of the history, and the revision stays."""
        request = pb.UpdateSessionRequest(session_id=self.id, step_id=arguments.whole("step_id", step_id), **fields)
        self._adopt(self._transport.call("UpdateSession", request).session, codes_deferred=True)

    def rename(self, name: str) -> None:
        """Give the sound the name that its project and the files of an exported instrument will bear."""
        self._decide(name=arguments.text("name", name))

    def dismiss_flaws(self, flaws: Sequence[Flaw], step_id: int | None = None) -> None:
        """Leave these flaws, and any of the same kind that overlap them, out of `flaws` and `repair_flaws`.

        Their seconds are those of the current step, or of the one with `step_id`.
        """
        self._decide(step_id, dismiss=arguments.flaw_list(flaws).flaws)

    def restore_flaws(self, flaws: Sequence[Flaw], step_id: int | None = None) -> None:
        """Take back the dismissal of these flaws."""
        self._decide(step_id, restore=arguments.flaw_list(flaws).flaws)

    def set_loop(self, loop: Span | None, step_id: int | None = None) -> None:
        """Choose the sustain loop that saved files and exports get. None goes back to the file's own, or a found one.

        Its seconds are those of the current step, or of the one with `step_id`.
        """
        if loop is None:
            self._decide(step_id, clear_loop=True)
        else:
            self._decide(step_id, loop=arguments.time_range(loop, "loop"))

    def set_sampler(
        self,
        lowest: Pitch | None = None,
        highest: Pitch | None = None,
        step: int | None = None,
        velocities: int | None = None,
        split: bool | None = None,
        looped: bool | None = None,
    ) -> None:
        """Replace the settings in `sampler`, which the page shows. `export_instrument` takes its own arguments."""
        settings = pb.SamplerSettings(
            lowest_pitch=arguments.pitch_number(lowest),
            highest_pitch=arguments.pitch_number(highest),
            step_semitones=arguments.whole("step", step),
            velocities=arguments.whole("velocities", velocities),
            split=None if split is None else bool(split),
            looped=None if looped is None else bool(looped),
        )
        self._decide(sampler=settings)

    def close_takes(self) -> None:
        """Withdraw the takes on offer, and keep none."""
        self._decide(close_takes=True)

    def hear_take(self, take_id: str | None) -> None:
        """Remember which take is being listened to, as `received.heard_take_id`."""
        self._decide(heard_take_id=arguments.text("take_id", take_id or ""))

    def set_tool(self, tool: str) -> None:
        """Remember which of an editor's tools is in hand, as `received.tool`."""
        self._decide(tool=arguments.text("tool", tool))

    def fork(self, request_id: str | None = None, *, model: str | None = None) -> "Sound":
        """A copy with its history. With `model`, the copy goes on with that one."""
        request = pb.ForkRequest(
            session_id=self.id, request_id=arguments.request_id(request_id), model=arguments.text("model", model or "")
        )
        return Sound(self._transport, self._transport.call("Fork", request).session)

    def project(self) -> Iterator[bytes]:
        """A project file in chunks."""
        return (r.chunk for r in self._transport.stream("SaveProject", pb.SaveProjectRequest(session_id=self.id)))

    def save_project(self, path: str | Path) -> None:
        write_file(path, self.project())

    def delete(self) -> None:
        self._transport.call("DeleteSession", pb.DeleteSessionRequest(session_id=self.id))
