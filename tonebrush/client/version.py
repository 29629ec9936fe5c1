"""One state of a sound, and all that can be read from it."""

import itertools
import math
import warnings
from collections.abc import Callable, Iterator, Sequence
from typing import Any

import numpy as np

from ..audio.clip import Clip
from ..audio.files import MAX_RECORDING_SECONDS, decode
from ..audio.loudness import Loudness
from ..errors import InvalidArgument
from ..process.progress import LISTENER, Listener
from ..v1 import tonebrush_pb2 as pb
from . import arguments, midi
from .arguments import Pitch, Span
from .notes import NoteQueries
from .output import Delivery, Target, check_target, format_of, write_audio, write_file
from .results import Flaw, Noise, Spectrogram
from .transport import Transport


def _check_listener(progress: Listener | None) -> None:
    if progress is not None and not callable(progress):
        raise InvalidArgument("progress must be a function of a stage's name, its parts done and its parts in all")


@arguments.checking_keywords
class Version(NoteQueries):
    """A state of a sound that can be heard and seen: the current one, a step of the history, or a take."""

    def __init__(self, transport: Transport, version: pb.Version, rate: int, may_be_long: bool = True) -> None:
        self._transport, self._version, self.rate, self._may_be_long = transport, version, rate, may_be_long

    def _call(self, method: str, request: Any, progress: Listener | None = None) -> Any:
        """Work on a long sound always reports its progress, because each report renews the call's timeout."""
        _check_listener(progress)
        return self._transport.call(method, request, progress or ((lambda *_: None) if self._may_be_long else None))

    def wav(self, time: Span | None = None, decoded: bool = False, *, removed: bool = False) -> Iterator[bytes]:
        """A WAV file in chunks. With `time`, it holds only those seconds, and no metadata.

        With `removed`, it holds what the method of that name gives.
        """
        request = pb.GetAudioRequest(version=self._version, decoded=bool(decoded), removed=bool(removed))
        if time is not None:
            start, stop = (
                round(min(max(0, t * self.rate), 2**30)) if not math.isnan(t) else 0
                for t in arguments.pair("time", time)
            )
            request.frames.CopyFrom(pb.FrameRange(start=start, end=stop))
        return (response.chunk for response in self._transport.stream("GetAudio", request))

    def audio(self, time: Span | None = None, decoded: bool = False) -> Clip:
        """The samples, as `.samples[frame, channel]` at `.rate`."""
        return decode(b"".join(self.wav(time, decoded)), MAX_RECORDING_SECONDS)

    def removed(self, time: Span | None = None) -> Clip:
        """The audio that the last step took out. Added to `audio()`, it gives the sound as it was before that step."""
        return decode(b"".join(self.wav(time, removed=True)), MAX_RECORDING_SECONDS)

    def save(
        self,
        path: Target,
        decoded: bool = False,
        *,
        format: str | None = None,
        rate: int | None = None,
        bits: int | None = None,
        bit_rate: float | None = None,
        loudness: float | None = None,
        tempo: float | None = None,
        bends: bool = False,
        expression: bool = False,
        polyphonic: bool | None = None,
        progress: Listener | None = None,
    ) -> str:
        """Write WAV, FLAC, AIFF, MP3, M4A, Ogg or Opus, with the metadata that the format has a place for; or MIDI.

        `path` may be a binary file, which needs a `format` such as "flac". `rate` is in hertz. `bits` is 8, 16, 24 or
        32 (floats), for a lossless format. `bit_rate` is in kbit/s, for a lossy one, and is by default that of the
        file that was opened. `loudness` is in LUFS, and is reached by gain alone, up to true peaks of -1 dBTP.

        With `decoded`, the codemaps alone, with nothing of an upload mixed in. If the sound or its metadata had to
        change to fit the format, the result says how, and so does a warning.

        A .mid file gets the notes, at their exact seconds whatever the `tempo`. `bends` adds their pitch curves and
        `expression` their loudness curves, as MPE where notes overlap. `polyphonic` chooses between all notes and the
        melodic line; by default it is all notes if the sound has chords.
        """
        _check_listener(progress)
        for_audio = {"rate": rate, "bits": bits, "bit_rate": bit_rate, "loudness": loudness, "decoded": decoded}
        for_midi = {"tempo": tempo, "bends": bends, "expression": expression, "polyphonic": polyphonic}
        if midi.names_midi(path, format):
            midi.refuse_settings("for audio files; a MIDI file takes tempo, bends and expression", **for_audio)
            notice = self._save_midi(path, tempo, bends, expression, polyphonic, progress)
        else:
            midi.refuse_settings("for MIDI files, such as notes.mid", **for_midi)
            notice = self._save_audio(path, decoded, format, Delivery(rate, bits, bit_rate, loudness), progress)
        if notice:
            warnings.warn(notice, stacklevel=3)
        return notice

    def _save_midi(
        self,
        path: Target,
        tempo: float | None,
        bends: bool,
        expression: bool,
        polyphonic: bool | None,
        progress: Listener | None,
    ) -> str:
        check_target(path)
        request = pb.GetMidiRequest(
            version=self._version,
            tempo=arguments.number("tempo", tempo),
            bends=bool(bends),
            expression=bool(expression),
            polyphonic=None if polyphonic is None else bool(polyphonic),
        )
        response = self._call("GetMidi", request, progress)
        write_file(path, [response.file])
        return str(response.notice)

    def _save_audio(
        self, path: Target, decoded: bool, format: str | None, delivery: Delivery, progress: Listener | None
    ) -> str:
        delivery.check(format_of(path, format))
        request = pb.GetAudioRequest(version=self._version, decoded=bool(decoded), with_foreign_metadata=True)
        responses = self._transport.stream("GetAudio", request)
        foreign = b""
        while not (response := next(responses)).chunk:
            foreign += response.foreign_metadata
        chunks = (each.chunk for each in itertools.chain([response], responses))
        listening = LISTENER.set(progress)
        try:
            return " ".join(write_audio(path, chunks, foreign, format, delivery))
        finally:
            LISTENER.reset(listening)

    def loudness(self, *, progress: Listener | None = None) -> Loudness:
        """The integrated loudness in LUFS and the true peak in dBTP, by ITU-R BS.1770."""
        response = self._call("MeasureLoudness", pb.MeasureLoudnessRequest(version=self._version), progress)
        return Loudness(
            response.integrated_lufs if response.HasField("integrated_lufs") else None,
            response.true_peak_dbtp if response.HasField("true_peak_dbtp") else None,
        )

    def noise(self, *, progress: Listener | None = None) -> Noise:
        """The level of the steady noise, and the hum's frequency and level."""
        return Noise.from_message(self._call("MeasureNoise", pb.MeasureNoiseRequest(version=self._version), progress))

    def spectrogram(self, time: Span | None = None, detail: int = 1) -> Spectrogram:
        """The picture that the page shows, of all the sound or of `time`. `detail` 2 or 4 gives more frames."""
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

    def flaws(
        self,
        time: Span | None = None,
        kinds: Sequence[str] | str | None = None,
        sensitivity: float | None = None,
        *,
        progress: Listener | None = None,
    ) -> list[Flaw]:
        """Clicks, dropouts and clipping, in order. `sensitivity` is from 0, only the plainest, to 1 (default 0.5)."""
        request = pb.FindFlawsRequest(version=self._version, search=arguments.flaw_search(time, kinds, sensitivity))
        return [Flaw.from_message(flaw) for flaw in self._call("FindFlaws", request, progress).flaws]

    def find_loop(self) -> pb.FindLoopResponse:
        """The sustain loop that its file states, or else the one that an export would get, with audio to match."""
        response: pb.FindLoopResponse = self._transport.call("FindLoop", pb.FindLoopRequest(version=self._version))
        self._noticed(response.notice)
        return response

    def _instrument(
        self,
        lowest: Pitch | None,
        highest: Pitch | None,
        step: int,
        loop: bool | Span,
        velocities: int,
        split: bool,
    ) -> pb.ExportInstrumentRequest:
        loop_points = None
        if isinstance(loop, Sequence) or np.ndim(loop):
            start, stop = arguments.pair("loop", loop)
            loop_points = pb.TimeRange(start_seconds=start, end_seconds=stop)
        return pb.ExportInstrumentRequest(
            version=self._version,
            lowest_pitch=arguments.pitch_number(lowest),
            highest_pitch=arguments.pitch_number(highest),
            step_semitones=arguments.whole("step", step),
            loop=loop_points is not None or bool(loop),
            loop_points=loop_points,
            velocities=arguments.whole("velocities", velocities),
            split=bool(split),
        )

    def instrument_zip(
        self,
        lowest: Pitch | None = None,
        highest: Pitch | None = None,
        step: int = 1,
        *,
        loop: bool | Span = False,
        velocities: int = 1,
        split: bool = False,
    ) -> Iterator[pb.ExportInstrumentResponse]:
        """`export_instrument` as chunks, each with its progress."""
        request = self._instrument(lowest, highest, step, loop, velocities, split)
        return self._transport.stream("ExportInstrument", request)

    def key_samples(
        self,
        lowest: Pitch | None = None,
        highest: Pitch | None = None,
        step: int = 1,
        *,
        loop: bool | Span = False,
        velocities: int = 1,
        split: bool = False,
    ) -> Iterator[pb.GetKeySamplesResponse]:
        """The samples that `export_instrument` would write, one in each message, whose `chunk` is a whole WAV file."""
        request = pb.GetKeySamplesRequest(instrument=self._instrument(lowest, highest, step, loop, velocities, split))
        wav = b""
        for response in self._transport.stream("GetKeySamples", request):
            wav += response.chunk
            if len(wav) >= 8 + int.from_bytes(wav[4:8], "little"):  # the length that a RIFF header states
                response.chunk, wav = wav, b""
                yield response

    def export_instrument(
        self,
        path: Target,
        lowest: Pitch | None = None,
        highest: Pitch | None = None,
        step: int = 1,
        progress: Callable[[int, int], object] | None = None,
        *,
        loop: bool | Span = False,
        velocities: int = 1,
        split: bool = False,
    ) -> str:
        """Write a ZIP of WAVs, an SFZ file and a Decent Sampler preset.

        `loop` gives a held sound a sustain loop; as a pair of seconds, it says where the loop lies. `velocities`, up
        to 8, is the number of layers from soft to loud.

        With `split`, each key is made from the nearest of the sound's notes. `progress` is called with notes done and
        notes in all. The result is a notice about the instrument, or empty.
        """
        notices: list[str] = []

        def chunks() -> Iterator[bytes]:
            for response in self.instrument_zip(lowest, highest, step, loop=loop, velocities=velocities, split=split):
                notices.append(response.notice)
                if progress:
                    progress(response.notes_done, response.notes_total)
                yield response.chunk

        write_file(path, chunks())
        self._noticed(notice := "".join(notices))
        return notice

    def _noticed(self, notice: str) -> None:
        """A call that changes nothing has a notice. A sound shows it."""


def version_of(name: str, sound: Version) -> pb.Version:
    if not isinstance(sound, Version):
        raise InvalidArgument(f"{name} must be a sound, a take or a step of a history; open a file first")
    return sound._version
