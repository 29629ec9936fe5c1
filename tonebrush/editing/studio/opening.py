"""Measuring a recording when it is opened: its levels, its pitch and its likely instrument."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from scipy.ndimage import uniform_filter1d

from ...audio.clip import Clip
from ...audio.files import MAX_SECONDS
from ...geometry import SPLIT
from ...transcription.echoes import echo_notice
from ...transcription.melody import Melody
from ...transcription.yin import detect_pitch
from ..chain import Chain
from ..codemaps import UNLABELLED, Codemaps
from ..pitch_analysis import melody_of, mono_reader
from ..representation import Opened, chord_notice, pitch_label
from ..track import Levels, Mix, Track
from . import encoding
from .classification import classify_instrument
from .encoding import OWN_LABEL_SEMITONES

_LEVEL_SECONDS = 0.03  # over which power is averaged, so that it does not follow the waveform
_BLOCK_SECONDS = 10  # that are measured at once, which bounds the memory
_SILENT_POWER = 1e-24  # a sound with no more is digital silence
_SILENT_GAIN = 0.2  # what is painted into silence gets an ordinary level
_EXAMINED_SECONDS = 8.2  # from the first sound on; a recording no longer is encoded at once
_FIRST_SOUND_SHARE = 0.01  # of the loudest moment's power
_LEAD_SECONDS = 0.5  # that are examined before the first sound, so that its attack is included


def measure_levels(clip: Clip) -> Levels:
    """Measure a clip's mono mix and each second's peak power. The gain is the highest RMS."""
    mix = Mix(clip.pan(), offsets=clip.samples.mean(axis=0, dtype=np.float64), gain=1.0)
    window = round(_LEVEL_SECONDS * clip.rate)
    block = _BLOCK_SECONDS * clip.rate
    peaks = []
    for start in range(0, len(clip.samples), block):
        first = max(0, start - window)
        padded = clip.samples[first : start + block + window]
        mono = mix.centred(padded) @ mix.pan.astype(np.float32)
        power = uniform_filter1d(np.square(mono, dtype=float), window)
        power = power[start - first :][:block].clip(min=0)
        peaks += np.maximum.reduceat(power, np.arange(0, len(power), clip.rate)).tolist()
    gain = float(np.sqrt(max(peaks))) if max(peaks) > _SILENT_POWER else _SILENT_GAIN
    loudness = [peak / gain**2 for peak in peaks]
    # The list is stored at every change, so a long one is rounded to two digits.
    if len(loudness) > MAX_SECONDS + 2:
        loudness = [float(f"{power:.2g}") for power in loudness]
    return Levels(replace(mix, gain=gain), loudness)


@dataclass(frozen=True)
class _MainPitch:
    midi: float | None  # None if no pitch was found
    chord: bool


def _main_pitch(track: Track, melody: Melody, start: float, stop: float) -> _MainPitch:
    """The pitch of the loudest note, or the lowest of a chord."""
    notes = melody.between(start, stop)
    notes = sorted(notes, key=lambda note: -melody.energy(note.start, note.stop))
    chords = [note for note in notes if note.chord]
    if 2 * sum(note.stop - note.start for note in chords) > sum(note.stop - note.start for note in notes):
        return _MainPitch(chords[0].midi, chord=True)
    tracked = next((note.midi for note in notes if not note.chord), None)
    if melody.is_phrase and notes:
        return _MainPitch(tracked, chord=False)
    # A lone note may be a bell or an organ's mixture, for which YIN's long frames are surer.
    detected = detect_pitch(mono_reader(track)(round(start * track.rate), round(stop * track.rate)), track.rate)
    return _MainPitch(tracked if detected is None else detected, chord=False)


def _encode_at_once(
    chain: Chain,
    track: Track,
    maps: Codemaps,
    melody: Melody,
    main: _MainPitch,
    pitch: int,
    *,
    pitched: bool,
) -> Codemaps:
    """Label and encode a short recording. Notes at the main pitch bear the label `pitch`."""
    assert maps.contour
    if melody.is_phrase:
        encoding.label_columns(chain, maps, melody, range(SPLIT * maps.columns), pitch)
    else:
        maps.contour.pitched[:] = pitched
    for layer in (maps.top, maps.bottom):
        is_main = main.midi is not None and np.abs(layer.pitch - main.midi) < OWN_LABEL_SEMITONES
        layer.pitch[(layer.pitch == UNLABELLED) | is_main] = pitch
    return encoding.encode_pending(chain, track, maps, default_pitch=pitch)


def open_track(chain: Chain, track: Track, instrument: int | None, pitch: int | None, hint: int | None) -> Opened:
    """Label a recording from its first seconds of sound. The rest is analysed when it is needed."""
    seconds = track.frames / track.rate
    start = 0.0
    if seconds > _EXAMINED_SECONDS:
        is_sounding = np.array(track.levels.loudness) >= _FIRST_SOUND_SHARE  # [second]
        start = max(0.0, np.argmax(is_sounding) - _LEAD_SECONDS)
    stop = min(seconds, start + _EXAMINED_SECONDS)
    melody = melody_of(track, start, stop)
    main = _main_pitch(track, melody, start, stop)
    notice = ""
    # The caller or the file may know of a pitch where none is heard.
    pitched = not main.chord and (main.midi is not None or pitch is not None or hint is not None)
    if pitch is None:
        pitch, notice = pitch_label(chain.config, main.midi, hint)
    if main.chord:
        notice = chord_notice(pitch)
    notice = f"{notice} {echo_notice(melody.between(start, stop))}".strip()

    guesses: Sequence[tuple[int, float]] = []
    unsure = False
    if instrument is None:
        guesses, unsure = classify_instrument(chain, track, melody, pitch, pitched=pitched)
        instrument, _ = guesses[0]
    maps = Codemaps.all_pending(chain.geometry, chain.geometry.columns(seconds), instrument)
    if seconds <= _EXAMINED_SECONDS:
        maps = _encode_at_once(chain, track, maps, melody, main, pitch, pitched=pitched)
    return Opened(maps, instrument, pitch, notice, guesses, unsure)
