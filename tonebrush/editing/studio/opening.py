"""What is worked out when a recording is opened: its levels, its pitch, and what instrument it may be."""

from dataclasses import dataclass

import numpy as np
from scipy.ndimage import uniform_filter1d

from ...audio.clip import Clip
from ...audio.files import MAX_SECONDS
from ...dsp.chords import chord_root, single_pitch
from ...dsp.melody import Melody
from ...geometry import SPLIT
from ..chain import Chain
from ..codemaps import UNLABELLED, Codemaps
from ..pitch_analysis import melody_of, mono_reader
from ..representation import Opened, chord_notice, pitch_label
from ..track import Levels, Mix, Track
from . import encoding
from .classification import classify_instrument

_LEVEL_SECONDS = 0.03
_BLOCK_SECONDS = 10  # that are measured at once
_SILENT_GAIN = 0.2  # what is painted into silence gets an ordinary level
_EXAMINED_SECONDS = 8.2  # from the first sound on. A recording that is no longer is encoded at once
_FIRST_SOUND_SHARE = 0.01  # of the loudest moment's power
_SAME_PITCH_SEMITONES = 0.6


def measure_levels(clip: Clip) -> Levels:
    """The gain is the root mean square of the loudest moment."""
    pan, offsets = clip.pan(), clip.samples.mean(axis=0, dtype=np.float64)
    window, size, peaks = round(_LEVEL_SECONDS * clip.rate), _BLOCK_SECONDS * clip.rate, []
    for start in range(0, len(clip.samples), size):
        first = max(0, start - window)
        mono = Mix(pan, offsets, 1.0).centred(clip.samples[first : start + size + window]) @ pan.astype(np.float32)
        power = uniform_filter1d(np.square(mono, dtype=float), window)[start - first :][:size].clip(min=0)
        peaks += np.maximum.reduceat(power, np.arange(0, len(power), clip.rate)).tolist()
    gain = float(np.sqrt(max(peaks))) if max(peaks) > 1e-24 else _SILENT_GAIN
    loudness = [peak / gain**2 for peak in peaks]
    if len(loudness) > MAX_SECONDS + 2:  # the list is written at every change, so a long one is kept brief
        loudness = [float(f"{power:.2g}") for power in loudness]
    return Levels(Mix(pan, offsets, gain), loudness)


@dataclass(frozen=True)
class _MainPitch:
    midi: float | None  # None if no pitch was found
    chord: bool


def _main_pitch(track: Track, melody: Melody, start: float, stop: float) -> _MainPitch:
    """The pitch of the loudest note, or the lowest of a chord."""
    notes = sorted(melody.between(start, stop), key=lambda note: -melody.energy(note.start, note.stop))
    mono = mono_reader(track)(round(start * track.rate), round(stop * track.rate))
    if melody.is_phrase and notes:
        has_chords = 2 * sum(note.chord for note in notes) > len(notes)
        root = chord_root(mono, track.rate, None) if has_chords else None
        return _MainPitch(root or notes[0].midi, has_chords)
    # A lone note may be a bell or an organ's mixture, whose pitch YIN's long frames find more surely.
    if (midi := single_pitch(mono, track.rate)) is not None:
        return _MainPitch(midi, chord=False)
    if notes and not notes[0].chord:
        return _MainPitch(notes[0].midi, chord=False)
    root = chord_root(mono, track.rate, None) or (notes[0].midi if notes else None)
    return _MainPitch(root, chord=root is not None)


def _encode_at_once(
    chain: Chain, track: Track, maps: Codemaps, melody: Melody, main: _MainPitch, pitch: int, *, pitched: bool
) -> Codemaps:
    """The main note, and any like it, bear the sound's own `pitch`."""
    assert maps.contour
    if melody.is_phrase:
        encoding.label_columns(chain, maps, melody, range(SPLIT * maps.columns), pitch)
    else:
        maps.contour.pitched[:] = pitched
    for layer in (maps.top, maps.bottom):
        is_main = main.midi is not None and np.abs(layer.pitch - main.midi) < _SAME_PITCH_SEMITONES
        layer.pitch[(layer.pitch == UNLABELLED) | is_main] = pitch
    return encoding.encode_pending(chain, track, maps, default_pitch=pitch)


def open_track(chain: Chain, track: Track, instrument: int | None, pitch: int | None, hint: int | None) -> Opened:
    """Only the first seconds of sound are examined. The rest is analysed when it is first needed."""
    seconds, loudness = track.frames / track.rate, np.array(track.levels.loudness)
    start = 0.0 if seconds <= _EXAMINED_SECONDS else max(0.0, np.argmax(loudness >= _FIRST_SOUND_SHARE) - 0.5)
    stop = min(seconds, start + _EXAMINED_SECONDS)
    melody = melody_of(track, start, stop)
    main, notice = _main_pitch(track, melody, start, stop), ""
    # The caller or the file may know of a pitch where none is heard.
    pitched = not main.chord and (main.midi is not None or pitch is not None or hint is not None)
    if pitch is None:
        pitch, notice = pitch_label(chain.config, main.midi, hint)
    if main.chord:
        notice = chord_notice(pitch)

    guesses, unsure = (
        classify_instrument(chain, track, melody, pitch, pitched=pitched) if instrument is None else ([], False)
    )
    instrument = guesses[0][0] if instrument is None else instrument
    maps = Codemaps.all_pending(chain.geometry, chain.geometry.columns(seconds), instrument)
    if seconds <= _EXAMINED_SECONDS:
        maps = _encode_at_once(chain, track, maps, melody, main, pitch, pitched=pitched)
    return Opened(maps, instrument, pitch, notice, guesses, unsure)
