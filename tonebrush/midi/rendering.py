"""Playing a MIDI file's notes with the model's instruments, and turning them into a note list."""

import statistics
from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np

from ..audio.clip import Clip
from ..audio.files import MAX_RECORDING_SECONDS
from ..config import ModelConfig
from ..dsp.windows import fade_in
from ..editing.chain import Brush, Chain
from ..editing.studio.repaint.score import Curve, ScoreNote, ScorePart, join_slurs
from ..editing.studio.repaint.score_playing import play_score
from ..errors import InvalidArgument
from ..transcription.notes import Note
from .channels import Steps
from .controllers import HIGHEST_VALUE
from .programs import Choice, instrument_for, program_name
from .reading import MidiNote, Part, Sequenced, counted, require_notes

#: Of all notes' lengths together, with which the work grows. It is 30 notes at once throughout the longest file.
MOST_NOTE_SECONDS = 30 * MAX_RECORDING_SECONDS
#: The mix has a fixed gain, so that a soft file stays soft. Only one that would peak higher is turned down.
_MIX_GAIN = 0.4
_HIGHEST_PEAK = 10 ** (-1 / 20)
_RAMP_SECONDS = 0.005  # over which a controller's step is spread, so that it does not click
_CUT_SECONDS = 0.02  # over which notes fade that ring past the longest sound


@dataclass(frozen=True)
class Rendering:
    clip: Clip
    notes: list[Note]
    instrument: int  # the one that plays longest
    pitch: int  # the middle one
    notices: list[str]


def _by_part(notes: Iterable[MidiNote]) -> dict[Part, list[MidiNote]]:
    parts = defaultdict(list)
    for note in notes:
        parts[note.part].append(note)
    return parts


def _ramped(steps: Steps) -> Curve:
    """Each value is reached at its own time, by a short ramp from the one before."""
    ramp_starts = np.maximum(steps.seconds[1:] - _RAMP_SECONDS, (steps.seconds[:-1] + steps.seconds[1:]) / 2)
    seconds = np.insert(steps.seconds, np.arange(1, len(steps.seconds)), ramp_starts)
    return Curve(seconds, steps.values.repeat(2)[:-1])


def _score_notes(notes: Sequence[MidiNote]) -> list[ScoreNote]:
    """The notes of one channel share its curves."""
    channels = {note.controls for note in notes}
    curves = {own: (_ramped(own.bend), _ramped(own.gain), _ramped(own.pan)) for own in channels}
    return [ScoreNote(note.start, note.release, note.key, note.velocity, *curves[note.controls]) for note in notes]


def _listed(notes: Sequence[MidiNote], *, may_slur: bool) -> Iterator[Note]:
    """One part's notes. Each ends where its key is let go, whatever the pedal does."""
    slurs = join_slurs([ScoreNote(note.start, note.release, note.key) for note in notes]) if may_slur else []
    slurred = {(note.start, note.midi) for slur in slurs for note in slur[1:]}
    for note in notes:
        is_slurred = (note.start, note.key) in slurred
        yield Note(note.start, note.stop, note.midi, is_slurred, strength=note.velocity / HIGHEST_VALUE)


def note_list(sequenced: Sequenced) -> list[Note]:
    """The file's notes as those of a recording, whatever their programs."""
    return [note for notes in _by_part(sequenced.notes).values() for note in _listed(notes, may_slur=True)]


def _middle_pitch(notes: Sequence[MidiNote]) -> float:
    return float(np.median([note.key for note in notes]))


def _program_notices(
    config: ModelConfig, parts: Mapping[Part, Sequence[MidiNote]], choices: Mapping[Part, Choice | None]
) -> Iterator[str]:
    replacements = set()
    left_out: dict[int, int] = defaultdict(int)
    for part, choice in choices.items():
        if choice is None:
            left_out[part.program] += len(parts[part])
        elif choice.is_replacement:
            replacements.add((part.program, config.instruments[choice.instrument]))
    if left_out:
        names = [f"{program_name(program)} ({counted(count, 'note')})" for program, count in sorted(left_out.items())]
        yield f"Percussion and sound effects were left out: {', '.join(names)}."
    if replacements:
        names = [f"{program_name(program)} by {instrument}" for program, instrument in sorted(replacements)]
        yield f"Programs that the model lacks were replaced: {', '.join(names)}."


def _sounding_seconds(notes: Iterable[MidiNote]) -> float:
    return sum(note.release - note.start for note in notes)


def _check_work(notes: Iterable[MidiNote]) -> None:
    if (seconds := _sounding_seconds(notes)) > MOST_NOTE_SECONDS:
        raise InvalidArgument(
            f"the MIDI file's notes last {seconds / 60:.0f} minutes together, and the limit is "
            f"{MOST_NOTE_SECONDS // 60}; play fewer parts at once, or a shorter passage"
        )


def _mixed(blocks: Iterable[np.ndarray], rate: int, least_seconds: float) -> Clip:
    """Join [sample, 2] blocks, at a level that does not clip."""
    samples = np.zeros((MAX_RECORDING_SECONDS * rate, 2), np.float32)  # it takes memory only as it is written
    length = 0
    for block in blocks:
        room = samples[length : length + len(block)]
        room[:] = block[: len(room)]
        length += len(block)
    if length > len(samples):
        fade_out = fade_in(round(_CUT_SECONDS * rate))[::-1, None]
        samples[-len(fade_out) :] *= fade_out
    samples = samples[: max(length, int(least_seconds * rate) + 1)]
    peak = max(samples.max(), -samples.min())
    samples *= _MIX_GAIN if peak * _MIX_GAIN <= _HIGHEST_PEAK else _HIGHEST_PEAK / peak
    return Clip(samples, rate, "PCM_24")


def render(chain: Chain, sequenced: Sequenced, brush: Brush, instrument: int | None, seed: int) -> Rendering:
    """Play every part with `instrument`, or else by its program. Of `brush`, only the sampling settings count."""
    config, parts = chain.config, _by_part(sequenced.notes)
    if instrument is None:
        choices = {part: instrument_for(config, part.program, _middle_pitch(notes)) for part, notes in parts.items()}
    else:
        choices = dict.fromkeys(parts, Choice(instrument, is_replacement=False))
    notices = [*sequenced.notices, *_program_notices(config, parts, choices)]
    played = [(choice.instrument, parts[part]) for part, choice in choices.items() if choice]
    played_notes = [note for _, notes in played for note in notes]
    require_notes(played_notes, notices)
    _check_work(played_notes)

    score = [ScorePart(replace(brush, instrument=own), _score_notes(notes)) for own, notes in played]
    last_stop = max(note.stop for note in played_notes)
    clip = _mixed(play_score(chain, score, seed), chain.geometry.rate, last_stop)

    listed: list[Note] = []
    seconds_played: dict[int, float] = defaultdict(float)
    for own, notes in played:
        listed += _listed(notes, may_slur=not config.expression(own).struck)
        seconds_played[own] += _sounding_seconds(notes)
    main_instrument = max(seconds_played, key=seconds_played.__getitem__)
    middle_pitch = config.nearest_octave(round(statistics.median_low(note.midi for note in listed)))
    return Rendering(clip, listed, main_instrument, middle_pitch, notices)
