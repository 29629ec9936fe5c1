"""Writing what a command made, to a file or to standard output."""

import argparse
import contextlib
import warnings
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any, Self

from ..audio.clip import Clip
from ..audio.metadata.chunks import Chunk
from ..audio.midi_files import MIDI_SUFFIXES
from ..client import Sound, Version
from ..client.output import Delivery, format_of, write_blocks
from ..errors import InvalidArgument
from ..process.progress import LISTENER, Listener
from .options import Option, flag_of, given
from .progress_bar import ProgressBar
from .sounds import PROJECT_SUFFIX
from .standard_streams import STANDARD_STREAM, check_standard_output, to_standard_output
from .terminal import notify, say


def _kilobits(text: str) -> float:
    """Read 320, or 320k as FFmpeg has it."""
    try:
        return float(text.lower().removesuffix("k"))
    except ValueError:
        raise argparse.ArgumentTypeError(f"{text!r} must be a number of kbit/s, such as 320") from None


def _suffix(text: str) -> str:
    return "." + text.lower().removeprefix(".")


FORMAT = Option(
    "--format", type=_suffix, help="wav, flac, aiff, mp3, m4a, ogg, opus, mid or tonebrush (default: by the suffix)"
)
#: These are keywords of `save`.
DELIVERY = (
    Option("--rate", type=int, metavar="HZ", help="the sample rate to write (default: the sound's own)"),
    Option("--bits", type=int, help="of a lossless file: 8, 16, 24, or 32 for floats (default: the sound's own)"),
    Option("--bit-rate", type=_kilobits, metavar="KBIT/S", help="of a lossy file (default: that of the input)"),
    Option("--loudness", type=float, metavar="LUFS", help="reach this by gain alone, with true peaks under -1 dBTP"),
)
#: These are its keywords for a MIDI file.
MIDI_OPTIONS = (
    Option("--tempo", type=float, metavar="BPM", help="MIDI: it moves the bar lines, and no note (default 120)"),
    Option("--bends", action="store_const", const=True, help="MIDI: write pitch curves as bends, with MPE for chords"),
    Option("--expression", action="store_const", const=True, help="MIDI: write each note's loudness curve"),
    Option("--polyphonic", action=argparse.BooleanOptionalAction, help="MIDI: chords (default: where there are any)"),
)
OUTPUT_OPTIONS = (
    Option("-o", "--output", required=True, help=f"an audio, MIDI or {PROJECT_SUFFIX} file, or - to write a pipe"),
    FORMAT,
    *DELIVERY,
)


@dataclass(frozen=True)
class Output:
    """Where a command writes, and how."""

    name: str  # a path, or STANDARD_STREAM
    suffix: str  # in lower case; it stands for the format
    delivery: dict[str, Any]

    @classmethod
    def named(cls, name: str, arguments: argparse.Namespace) -> Self:
        """The options are checked here, so that a mistake is found before the work is done."""
        if name == STANDARD_STREAM:
            check_standard_output()
        suffix = arguments.format or Path(name).suffix.lower() or ".wav"
        output = cls(name, suffix, given(arguments, DELIVERY))
        if not (output.is_project or output.is_midi):
            Delivery(**output.delivery).check(format_of(name, suffix))
        elif output.delivery:
            flag = flag_of(next(iter(output.delivery)))
            reason = "a MIDI file holds only notes" if output.is_midi else "a project keeps its sound as it is"
            raise InvalidArgument(f"{flag} is for audio files; {reason}")
        return output

    def with_midi_options(self, arguments: argparse.Namespace) -> Self:
        settings = given(arguments, MIDI_OPTIONS)
        if settings and not self.is_midi:
            raise InvalidArgument(f"{flag_of(next(iter(settings)))} is for MIDI files; name a .mid file with -o")
        return replace(self, delivery=self.delivery | settings)

    @classmethod
    def from_arguments(cls, arguments: argparse.Namespace) -> Self:
        folder = Path(arguments.output).parent
        if not folder.is_dir():
            raise InvalidArgument(f"cannot write {arguments.output}: there is no folder {folder}")
        return cls.named(arguments.output, arguments)

    @property
    def is_project(self) -> bool:
        return self.suffix == PROJECT_SUFFIX

    @property
    def is_midi(self) -> bool:
        return self.suffix in MIDI_SUFFIXES

    @property
    def is_standard_output(self) -> bool:
        return self.name == STANDARD_STREAM

    def exists(self) -> bool:
        return not self.is_standard_output and Path(self.name).exists()

    def numbered(self, number: int) -> Self:
        path = Path(self.name)
        return replace(self, name=str(path.with_stem(f"{path.stem}-{number}")))

    @contextlib.contextmanager
    def path(self) -> Iterator[Path]:
        """The path to write within the block."""
        if self.is_standard_output:
            with to_standard_output(self.suffix) as path:
                yield path
        else:
            yield Path(self.name)

    def __str__(self) -> str:
        return "standard output" if self.is_standard_output else str(Path(self.name))

    def report_written(self, seed: int | None = None) -> None:
        """Say that the file was written, but never among its bytes."""
        report = notify if self.is_standard_output else say
        report(f"wrote {self}" + ("" if seed is None else f" (seed {seed})"))

    def save(self, version: Version, progress: Listener, *, decoded: bool = False) -> str:
        """Write a project, an audio file or a MIDI file, and return the notice of saving it."""
        with self.path() as path, warnings.catch_warnings(action="ignore"):  # the warning repeats the notice
            if self.is_project and isinstance(version, Sound):
                version.save_project(path)
                return ""
            return version.save(path, decoded, format=self.suffix, progress=progress, **self.delivery)

    def save_stream(self, clips: Iterable[Clip], chunks: Sequence[Chunk], progress: Listener) -> str:
        """As `save`, for audio that comes in blocks, with its metadata."""
        listening = LISTENER.set(progress)
        try:
            with self.path() as path:
                return " ".join(write_blocks(path, clips, chunks, self.suffix, Delivery(**self.delivery)))
        finally:
            LISTENER.reset(listening)

    def write(self, version: Version, seed: int | None = None, *, decoded: bool = False) -> None:
        """Save, print the notice, and say what was written."""
        with ProgressBar() as progress:
            notice = self.save(version, progress, decoded=decoded)
        notify(notice)
        self.report_written(seed)

    def write_edited(self, sound: Sound, *, has_takes: bool) -> None:
        """Write the sound, or each of its new takes to a numbered file. A project holds them all."""
        if self.is_project or not (has_takes and sound.takes):
            self.write(sound, sound.seed)
            return
        for number, take in enumerate(sound.takes, 1):
            self.numbered(number).write(take, take.seed)
