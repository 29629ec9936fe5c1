"""The Mel-IF representation of `classic`."""

from collections.abc import Callable

import numpy as np

from ...audio.clip import Clip
from ...audio.files import MAX_SECONDS
from ...export import instrument
from ...transcription.chords import chord_root
from ...transcription.yin import detect_pitch
from ..chain import Brush, Chain
from ..codemaps import Codemaps, Contour
from ..edits import needs_studio
from ..region import Selection
from ..representation import Opened, Rendered, chord_notice, pitch_label
from ..requests import NewNote
from ..track import Levels, Track
from .canvas import analyse, spectrogram, synthesise


class MelIFRepresentation:
    longest_seconds = MAX_SECONDS

    def __init__(self, chain: Chain) -> None:
        self.chain = chain
        self.config = chain.config

    def measure(self, clip: Clip) -> Levels:
        _, levels = analyse(self.config, clip)
        return levels

    def open(self, track: Track, instrument: int | None, pitch: int | None, hint: int | None = None) -> Opened:
        config = self.config
        clip = track.read(0, track.frames)
        notice = ""
        if pitch is None:
            rate = config.spectrogram.rate
            mono = clip.mono(rate)
            heard = detect_pitch(mono, rate)
            root = chord_root(mono, rate, heard)
            pitch, notice = pitch_label(config, heard if root is None else root, hint)
            notice = notice if root is None else chord_notice(pitch)
        melif, _ = analyse(config, clip)
        top, bottom = self.chain.encode(melif)
        if instrument is None:
            _, note_columns = config.grid("top")
            instrument = self.chain.identify(top[:, :note_columns], pitch)
        maps = Codemaps.labelled(top, bottom, instrument, pitch)
        return Opened(maps, instrument, pitch, notice)

    def encode(self, track: Track, labelled: Codemaps) -> Codemaps:
        melif = spectrogram(self.config, track, 0, labelled.bottom.codes.shape[1])
        return labelled.with_codes(*self.chain.encode(melif))

    def completed(self, track: Track, maps: Codemaps, pitch: int, *, codes: bool = True) -> Codemaps:
        """Its edits leave no cell pending."""
        return maps

    def relabelled(self, track: Track, before: Codemaps, after: Codemaps) -> Codemaps:
        return after

    def usual_contour(self, maps: Codemaps) -> Contour:
        raise needs_studio(self.chain, "a pitch curve")

    def generate(self, note: NewNote, seed: int) -> Rendered:
        return self.realise(self.chain.generate(note.brush, seed))

    def realise(self, maps: Codemaps) -> Rendered:
        clip, gain = synthesise(self.chain, maps)
        # The codes, not the audio's loudest bin, set the model's scale here.
        return Rendered(maps, clip, self.measure(clip).at_gain(gain))

    def decode(self, maps: Codemaps, seconds: float, gain: float) -> Clip:
        return synthesise(self.chain, maps, seconds, gain)[0]

    def inpaint_codes(self, maps: Codemaps, selection: Selection, brush: Brush, seed: int) -> Codemaps:
        return self.chain.inpaint(maps, selection, brush, [seed]).stored[0]

    def keyboard(self, clip: Clip, label: int) -> Callable[[int], np.ndarray]:
        return instrument.shifted(clip, label)

    def shown(self, track: Track, start: int, stop: int, detail: int) -> np.ndarray:
        return np.asarray(spectrogram(self.config, track, start, stop, detail)[0])
