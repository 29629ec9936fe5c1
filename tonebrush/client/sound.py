"""A session, as the object that users edit."""

import itertools
import math
import warnings
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

import numpy as np

from ..audio.clip import Clip
from ..audio.files import decode
from ..errors import InvalidArgument
from ..v1 import tonebrush_pb2 as pb
from . import arguments
from .arguments import Pitch, Span
from .output import format_of, write_audio, write_file
from .transport import Transport


@dataclass(frozen=True)
class Edit:
    seed: int | None  # the one that was used, if codes were drawn
    changed: tuple[float, float] | None  # seconds; no sample outside them changed
    audio: Clip | None = field(default=None, compare=False, repr=False)  # of those seconds, if with_audio was given


@dataclass(frozen=True)
class Spectrogram:
    levels: np.ndarray  # uint8 [mel bin, frame], bin 0 lowest
    first_frame: int
    frame_seconds: float
    range_db: float  # from level 0 to level 255


@arguments.checking_keywords
class Version:
    """A state of a sound that can be heard and seen: the current one, a step of the history, or a take."""

    def __init__(self, transport: Transport, version: pb.Version, rate: int) -> None:
        self._transport, self._version, self.rate = transport, version, rate

    def wav(self, time: Span | None = None, decoded: bool = False) -> Iterator[bytes]:
        """A WAV file in chunks."""
        request = pb.GetAudioRequest(version=self._version, decoded=bool(decoded))
        if time is not None:
            start, stop = (
                round(min(max(0, t * self.rate), 2**30)) if not math.isnan(t) else 0
                for t in arguments.pair("time", time)
            )
            request.frames.CopyFrom(pb.FrameRange(start=start, end=stop))
        return (response.chunk for response in self._transport.stream("GetAudio", request))

    def audio(self, time: Span | None = None, decoded: bool = False) -> Clip:
        """The samples, as `.samples[frame, channel]` at `.rate`."""
        return decode(b"".join(self.wav(time, decoded)))

    def save(self, path: str | Path, decoded: bool = False) -> str:
        """Write WAV, FLAC, AIFF, MP3, Ogg or Opus, with the metadata that the format has a place for.

        With `decoded`, the codemaps alone, with nothing of an upload mixed in. If the sound had to change to fit the
        format, the result says how, and so does a warning.
        """
        format_of(path)
        request = pb.GetAudioRequest(version=self._version, decoded=bool(decoded), with_foreign_metadata=True)
        responses = self._transport.stream("GetAudio", request)
        first = next(responses)
        chunks = (response.chunk for response in itertools.chain([first], responses))
        if notice := " ".join(write_audio(path, chunks, first.foreign_metadata)):
            warnings.warn(notice, stacklevel=3)
        return notice

    def spectrogram(self, time: Span | None = None, detail: int = 1) -> Spectrogram:
        request = pb.GetSpectrogramRequest(
            version=self._version, time=arguments.time_range(time), detail=arguments.whole("detail", detail)
        )
        tiles = list(self._transport.stream("GetSpectrogram", request))
        levels = np.hstack([np.frombuffer(tile.levels, np.uint8).reshape(tile.bins, tile.frames) for tile in tiles])
        return Spectrogram(levels, tiles[0].first_frame, tiles[0].frame_seconds, tiles[0].range_decibels)

    def detect_pitch(self) -> float | None:
        """The MIDI pitch, with its fraction, at which it sounds."""
        response = self._transport.call("DetectPitch", pb.DetectPitchRequest(version=self._version))
        return float(response.pitch) if response.HasField("pitch") else None

    def find_loop(self) -> pb.FindLoopResponse:
        """The sustain loop that its file states, or else the one that an export would get, with audio to match."""
        response: pb.FindLoopResponse = self._transport.call("FindLoop", pb.FindLoopRequest(version=self._version))
        return response

    def instrument_zip(
        self,
        lowest: Pitch | None = None,
        highest: Pitch | None = None,
        step: int = 1,
        *,
        loop: bool = False,
        velocities: int = 1,
    ) -> Iterator[pb.ExportInstrumentResponse]:
        """`export_instrument` as chunks, each with its progress."""
        request = pb.ExportInstrumentRequest(
            version=self._version,
            lowest_pitch=arguments.pitch_number(lowest),
            highest_pitch=arguments.pitch_number(highest),
            step_semitones=arguments.whole("step", step),
            loop=bool(loop),
            velocities=arguments.whole("velocities", velocities),
        )
        return self._transport.stream("ExportInstrument", request)

    def export_instrument(
        self,
        path: str | Path,
        lowest: Pitch | None = None,
        highest: Pitch | None = None,
        step: int = 1,
        progress: Callable[[int, int], object] | None = None,
        *,
        loop: bool = False,
        velocities: int = 1,
    ) -> None:
        """Write a ZIP of WAVs, an SFZ file and a Decent Sampler preset.

        `loop` gives a held sound a sustain loop. `velocities`, up to 8, is the number of layers from soft to loud.
        `progress` is called with notes done and notes in all.
        """

        def chunks() -> Iterator[bytes]:
            for response in self.instrument_zip(lowest, highest, step, loop=loop, velocities=velocities):
                if progress:
                    progress(response.notes_done, response.notes_total)
                yield response.chunk

        write_file(path, chunks())


@arguments.checking_keywords
class Take(Version):
    def __init__(self, sound: "Sound", take: pb.Take) -> None:
        super().__init__(sound._transport, pb.Version(session_id=sound.id, take_id=take.id), sound.rate)
        self._sound, self.id, self.seed, self.changed = sound, take.id, take.seed, _seconds(take, sound.rate)
        self._wav = take.changed_wav

    def changed_audio(self) -> Clip:
        """The seconds in `changed`; all of the take if nothing differs."""
        return Clip.from_streamed(self._wav) if self._wav else self.audio(self.changed)

    def accept(self, **options: Any) -> Edit:
        return self._sound.accept(self.id, **options)


def version_of(name: str, sound: Version) -> pb.Version:
    if not isinstance(sound, Version):
        raise InvalidArgument(f"{name} must be a sound, a take or a step of a history; open a file first")
    return sound._version


def _seconds(message: pb.Session | pb.Take, rate: int) -> tuple[float, float] | None:
    return (message.changed.start / rate, message.changed.end / rate) if message.HasField("changed") else None


@arguments.checking_keywords
class Sound(Version):
    """Attributes show the session as of this object's last call; `refresh` fetches other clients' changes.

    Every change also takes `expected_revision`, to fail with `Aborted` if the session has moved
    on; `request_id`, to make a repeated call return the first result; `with_audio`, to get
    the changed audio, and that of any takes, in the same round trip; and `with_labels`, to get the cells' labels too.
    """

    def __init__(self, transport: Transport, state: pb.Session) -> None:
        super().__init__(transport, pb.Version(session_id=state.id), state.sample_rate_hertz)
        self._adopt(state)

    def _adopt(self, state: pb.Session) -> None:
        #: `state` as it came, with no call to the server. After a change with studio, its codemaps lack their codes.
        self.summary = state
        self.id, self.name, self.channels, self.rate = state.id, state.name, state.channels, state.sample_rate_hertz

    def __repr__(self) -> str:
        return f"<Sound {self.name!r}: {self.instrument} {self.pitch}, {self.seconds:.2f} s, revision {self.revision}>"

    @property
    def state(self) -> pb.Session:
        """The whole session. Codes that a change left out are fetched now."""
        summary = self.summary
        if summary.history and not summary.codemaps.top.codes:
            step = pb.Version(session_id=self.id, step_id=summary.history[summary.position].id)
            summary.codemaps.CopyFrom(self._transport.call("GetCodemaps", pb.GetCodemapsRequest(version=step)).codemaps)
        return summary

    @state.setter
    def state(self, state: pb.Session) -> None:
        self.summary = state

    @property
    def seconds(self) -> float:
        return self.summary.frames / self.rate

    @property
    def model(self) -> str:
        return self.summary.model

    @property
    def guesses(self) -> list[tuple[str, float]]:
        """The likeliest instruments for an opened sound, best first, with their probabilities."""
        return [(guess.instrument, guess.probability) for guess in self.summary.guesses]

    @property
    def unsure(self) -> bool:
        """The best guess is not to be relied on."""
        return self.summary.unsure

    @property
    def contour(self) -> pb.Contour | None:
        """What studio keeps beside the codes; `.cents` is the pitch curve, frame by frame."""
        return self.state.codemaps.contour if self.state.codemaps.HasField("contour") else None

    @property
    def instrument(self) -> str:
        return self.summary.labels.instrument

    @property
    def pitch(self) -> int:
        return self.summary.labels.pitch

    @property
    def revision(self) -> int:
        return self.summary.revision

    @property
    def notice(self) -> str:
        return self.summary.notice

    @property
    def history(self) -> list[pb.Step]:
        return list(self.summary.history)

    @property
    def position(self) -> int:
        """The index of the current step in `history`."""
        return self.summary.position

    @property
    def seed(self) -> int | None:
        """The seed of the current step, if it drew codes."""
        step = self.summary.history[self.position]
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
        return [Take(self, take) for take in self.summary.takes]

    def cell_labels(self, layer: str = "top") -> tuple[np.ndarray, np.ndarray]:
        """Each cell's instrument, as an index into `client.info().instruments`, and its pitch."""
        is_top = arguments.region(None, None, None, layer).layer == pb.LAYER_TOP
        maps = (self.summary if self.summary.codemaps.HasField("top") else self.state).codemaps
        cells = maps.top if is_top else maps.bottom
        return arguments.grid(cells, cells.instruments), arguments.grid(cells, cells.pitches)

    def at(self, step_id: int) -> Version:
        """A step of the history, to hear without going there."""
        version = pb.Version(session_id=self.id, step_id=arguments.whole("step_id", step_id))
        return Version(self._transport, version, self.rate)

    def take(self, take_id: str) -> Version:
        """One of the takes on offer, by its id."""
        version = pb.Version(session_id=self.id, take_id=arguments.text("take_id", take_id))
        return Version(self._transport, version, self.rate)

    def refresh(self) -> None:
        self._adopt(self._transport.call("GetSession", pb.GetSessionRequest(session_id=self.id)).session)

    def _change(self, method: str, fields: dict[str, Any], **options: Any) -> Edit:
        change = arguments.change(self.id, options)
        response = self._transport.call(method, getattr(pb, f"{method}Request")(change=change, **fields))
        if response.session.revision >= self.revision:  # a repeated request answers with an older state
            self._adopt(response.session)
        after, changed, audio = response.session, _seconds(response.session, self.rate), None
        if change.with_audio and changed:
            audio = (
                Clip.from_streamed(after.changed_wav)
                if after.changed_wav
                else self.at(after.history[after.position].id).audio(changed)
            )
        return Edit(getattr(response, "seed", None), changed, audio)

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
        **options: Any,
    ) -> Edit:
        """Regenerate a rectangle of seconds and hertz, `boxes` of several (time, freq), or a [band, column] mask.

        With `takes`, the sound stays as it is and that many alternatives appear in `self.takes`.

        With studio, naming no instrument or pitch repairs the region from the sound around it, and naming one
        repaints it. `mix` is the new sound's share, from 0 to 1; `fade` is the seconds of each edge, from 0 to 2.
        `like`, in place of an instrument, is another sound whose timbre is taken.
        """
        fields = {
            "region": arguments.region(time, freq, mask, layer, boxes),
            "labels": arguments.labels(instrument, pitch),
            "sampling": arguments.sampling(seed, temperature, top_p, strength),
            "takes": arguments.whole("takes", takes),
            "mix": arguments.number("mix", mix),
            "fade": arguments.number("fade", fade),
            "like": None if like is None else version_of("like", like),
        }
        return self._change("Inpaint", fields, **options)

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
        **options: Any,
    ) -> Edit:
        """Scale a region's amplitude by 1 − strength."""
        fields = {
            "region": arguments.region(time, freq, mask, layer, boxes),
            "strength": arguments.number("strength", strength),
        }
        return self._change("Erase", fields, **options)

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
