"""What else sounds with some notes: whether they need to be separated from it, and how well they can be."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy.fft import next_fast_len

from ....dsp.framing import squared_magnitude
from ....dsp.stft import STFT
from ....pitches import midi_to_hertz, note_name, to_hertz
from ....separation.notes import CONTEXT_SECONDS
from ....transcription.f0 import JUMP_SEMITONES
from ....transcription.melody import Melody
from ....transcription.notes import SAME_PITCH_SEMITONES, Note
from ...note_list import notes_of, other_notes
from ...pitch_analysis import melody_of
from ...stored_notes import NoteIndex, Span, extent, sound_together
from ...track import Track, local_offsets, read_padded
from .articulation import Articulation

_TOGETHER_SECONDS = 0.1  # notes that overlap for less only follow one another
_WINDOW_PERIODS = 12  # which leave half of the spectrum clear of a note's harmonics
_SHORTEST_WINDOW_SECONDS = 0.064
_MAIN_LOBE_BINS = 3  # to either side of a partial, beyond which a Hann window leaks less than −40 dB
_LOWEST_HZ = 30.0  # below which there is only rumble
_RINGING_SECONDS = 0.25  # into the next note, in which a note's reverberation is looked for
_ALONE_DB = -30.0  # of the sound between a note's harmonics, against the note
_CROWDED_DB = -20.0  # the same, above which it is more than breath or bow noise
_CHORD_STRENGTH = 0.7  # against a note's own, which is 6 dB softer; a weaker note only accompanies it
_TYPICAL_SHARE = 1 / 3  # of a melody's notes; what holds for this many is taken to hold for the passage
_MOST_OTHERS = 5  # notes at once, beyond which a mix counts as dense
_SHARING_SEMITONES = (12, 19, 24)  # at these intervals, all of the upper note's partials are also the lower's
_MOST_NAMED = 3  # notes in a notice


def sounding_with(note: Note, others: NoteIndex) -> list[Note]:
    """The others that sound together with a note, and do not merely follow it."""

    def is_together(other: Note) -> bool:
        overlap = min(note.stop, other.stop) - max(note.start, other.start)
        return overlap > _TOGETHER_SECONDS or sound_together(note, other)

    return list(filter(is_together, others.sounding(note.start, note.stop).values()))


def _companions(track: Track, notes: Sequence[Note]) -> dict[Note, list[Note]]:
    """Each note with which others sound, and those others. The note before, ringing on in a line, does not count."""
    start, stop = extent(notes)
    line = notes_of(track, start - CONTEXT_SECONDS, stop + CONTEXT_SECONDS)
    selected = NoteIndex(notes)
    neighbours = [note for note in line if not sounding_with(note, selected)]
    everything = NoteIndex([*notes, *other_notes(track, [*notes, *neighbours], start, stop)])
    companions = {note: [other for other in sounding_with(note, everything) if other is not note] for note in notes}
    return {note: others for note, others in companions.items() if others}


def is_accompanied(track: Track, notes: Sequence[Note]) -> bool:
    return bool(_companions(track, notes))


def _measure_powers(track: Track, melody: Melody, note: Note, start: float, stop: float) -> tuple[float, float]:
    """The mean power between these seconds: all of it, and that which lies between the note's harmonics."""
    rate = track.rate
    window_seconds = max(_WINDOW_PERIODS / to_hertz(note.midi), _SHORTEST_WINDOW_SECONDS)
    first, last = round(start * rate), min(round(stop * rate), track.frames)
    if last - first < _SHORTEST_WINDOW_SECONDS * rate / 2:
        return 0.0, 0.0
    size = min(next_fast_len(round(window_seconds * rate), real=True), last - first)
    stft = STFT(size, size // 2)
    centres = np.arange(size // 2, last - first - size // 2 + 1, size)
    samples = read_padded(track, first, last, local_offsets(track, first, last))
    power = squared_magnitude(stft.at(samples.T, centres)).sum(axis=0)  # [frame, bin]

    within_frames = first + centres[:, None] + np.linspace(-size / 2, size / 2, 9)
    f0_hz = midi_to_hertz(melody.note_curve(note, within_frames.ravel() / rate)).reshape(within_frames.shape)
    hertz, lobe_hz = stft.frequencies(rate), _MAIN_LOBE_BINS * rate / size
    lowest_harmonic = np.ceil((hertz - lobe_hz) / f0_hz.max(axis=1, keepdims=True)).clip(min=1)
    highest_harmonic = np.floor((hertz + lobe_hz) / f0_hz.min(axis=1, keepdims=True))
    is_between = (lowest_harmonic > highest_harmonic) & (hertz > _LOWEST_HZ)
    return float(power.sum() / len(power)), float(power[is_between].sum() / len(power))


def _foreign_db(track: Track, melody: Melody, note: Note) -> float:
    """The level, against a note of the melody, of what an edit by time would wrongly take along or leave behind.

    That is all sound between its harmonics, in it and in the rest after it, and what rings on under the next note.
    """
    following = next((other for other in melody.notes if other.start > note.start), None)
    rest_stop = min(note.stop + CONTEXT_SECONDS, following.start if following else np.inf)
    own_power, foreign_power = _measure_powers(track, melody, note, note.start, note.stop)
    _, in_rest = _measure_powers(track, melody, note, note.stop, rest_stop)
    under_next = 0.0
    if following and following.start < note.stop + _RINGING_SECONDS:
        ringing_stop = min(following.stop, following.start + _RINGING_SECONDS)
        _, under_next = _measure_powers(track, melody, following, following.start, ringing_stop)
    return float(10 * np.log10((max(foreign_power, in_rest, under_next) + 1e-30) / (own_power + 1e-30)))


def sounds_alone(track: Track, notes: Sequence[Note]) -> bool:
    """Whether these notes are a dry solo, with no other note, drum or noise to be heard.

    They can then be edited by their times, which is quicker than separating them and leaves nothing of them behind.
    """
    if is_accompanied(track, notes):
        return False
    melody = melody_of(track, *extent(notes))
    line = NoteIndex(melody.notes)
    for note in notes:
        in_line = sounding_with(note, line)
        if len(in_line) != 1 or in_line[0].chord or abs(in_line[0].midi - note.midi) > SAME_PITCH_SEMITONES:
            return False
        if _foreign_db(track, melody, in_line[0]) > _ALONE_DB:
            return False
    return True


def spans_with_tails(track: Track, notes: Sequence[Note]) -> list[Span]:
    """The seconds of notes that sound alone, each for as long as it rings on into a rest."""
    melody = melody_of(track, *extent(notes))
    articulation = Articulation(melody)
    spans = []
    for note in notes:
        following = next((other for other in melody.notes if other.start > (note.start + note.stop) / 2), None)
        _, tail_stop = articulation.sounding_span(note, None, following)
        tail_stop = min(tail_stop, note.stop + CONTEXT_SECONDS, track.frames / track.rate)
        spans.append((note.start, max(note.stop, tail_stop)))
    return spans


class Texture(NamedTuple):
    """What sounds with the notes of a melody."""

    has_backing: bool  # other notes accompany much of it
    is_crowded: bool  # much of it has plain sound between its harmonics: a backing, listed or not, or a hall
    in_chords: set[Note]  # its notes that are only one of several


def _has_equal(note: Note, others: Sequence[Note]) -> bool:
    """Whether another note is about as strong. One that is very near in pitch is a part of a wide vibrato."""
    apart = [other for other in others if abs(other.midi - note.midi) > JUMP_SEMITONES]
    return any(other.strength >= _CHORD_STRENGTH * note.strength for other in apart)


def texture_of(track: Track, notes: Sequence[Note]) -> Texture:
    """Tell a solo, a melody over a backing, and chords of which the pitch tracker has followed one note."""
    companions = _companions(track, notes)
    melody = melody_of(track, *extent(notes))
    powers = {note: _measure_powers(track, melody, note, note.start, note.stop) for note in notes}
    crowded = {note for note, (own, foreign) in powers.items() if foreign > own * 10 ** (_CROWDED_DB / 10)}
    has_backing = len(companions) >= _TYPICAL_SHARE * len(notes)
    is_crowded = len(crowded) >= _TYPICAL_SHARE * len(notes)

    in_chords = {note for note, others in companions.items() if _has_equal(note, others)}
    if not has_backing:  # the transcriber now and then adds a note to a solo, so the audio must confirm it
        in_chords &= crowded
    elif 2 * len(in_chords) > len(companions):  # among chords, whatever else sounds is likely one too
        in_chords = crowded.union(companions)
    return Texture(has_backing, is_crowded, in_chords)


def _named(notes: Sequence[Note]) -> str:
    names = list(dict.fromkeys(note_name(round(note.midi)) for note in notes))
    return ", ".join(names[:_MOST_NAMED]) + (" and others" if len(names) > _MOST_NAMED else "")


def about_separation(track: Track, groups: Sequence[Sequence[Note]]) -> str:
    """Warn of notes that separate badly from those outside their own group. It is empty if there are none."""
    selected = [note for group in groups for note in group]
    everything = NoteIndex([*selected, *other_notes(track, selected, *extent(selected))])
    in_unison, in_octaves, in_dense_mix = [], [], []
    for group in groups:
        members = set(map(id, group))  # a note in unison may equal one of them
        for note in group:
            others = [other for other in sounding_with(note, everything) if id(other) not in members]
            intervals = np.array([abs(other.midi - note.midi) for other in others])
            middle = (note.start + note.stop) / 2
            if (intervals < SAME_PITCH_SEMITONES).any():
                in_unison.append(note)
            elif (np.abs(intervals[:, None] - _SHARING_SEMITONES) < SAME_PITCH_SEMITONES).any():
                in_octaves.append(note)
            if sum(other.start <= middle < other.stop for other in others) > _MOST_OTHERS:
                in_dense_mix.append(note)

    notices = []
    if in_unison:
        notices.append(
            f"Another note sounds in unison with {_named(in_unison)}. "
            "The two cannot be told apart, so each may take some of the other along."
        )
    if in_octaves:
        notices.append(
            f"Another note lies an octave, a twelfth or two octaves from {_named(in_octaves)} and shares its partials, "
            "so the two may not separate cleanly."
        )
    if in_dense_mix:
        notices.append(
            f"The mix is dense, with more than {_MOST_OTHERS} other notes around {_named(in_dense_mix)}, "
            "so traces of the old sound may stay."
        )
    return " ".join(notices)
