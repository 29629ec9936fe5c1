"""The Mel-IF representation, which `classic` uses: edits are of whole cells, blended in the STFT."""

from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np

from ...audio.clip import Clip
from ...dsp.segmentation import chord_root
from ...dsp.yin import detect_pitch
from ...errors import InvalidArgument
from ...export import instrument
from ..chain import Brush, Chain, Example
from ..codemaps import Codemaps, Contour
from ..region import Selection
from ..representation import Opened, Outcome, Rendered, chord_notice, pitch_label
from ..track import Levels, Patched, Track
from .canvas import Canvas, analyse, reencode, spectrogram, synthesise


class MelIFRepresentation:
    exact_selections = repairs = defers_encoding = labels_each_note = False

    def __init__(self, chain: Chain) -> None:
        self.chain, self.config = chain, chain.config

    def check(self, brush: Brush) -> None:
        for name in ("mix", "fade", "seconds", "velocity", "vibrato", "like"):
            if getattr(brush, name) is not None:
                raise self._lacks(name)

    def _lacks(self, setting: str) -> InvalidArgument:
        return InvalidArgument(f"the {self.chain.name} model cannot honour {setting}; use the studio model for that")

    def measure(self, clip: Clip) -> Levels:
        return analyse(self.config, clip)[1]

    def open(self, clip: Clip, instrument: int | None, pitch: int | None, hint: int | None = None) -> Opened:
        config, rate, notice = self.config, self.config.spectrogram.rate, ""
        if pitch is None:
            heard = detect_pitch(mono := clip.mono(rate), rate)
            root = chord_root(mono, rate, heard)
            pitch, notice = pitch_label(config, heard if root is None else root, hint)
            notice = notice if root is None else chord_notice(pitch)
        melif, levels = analyse(config, clip)
        top, bottom = self.chain.encode(melif)
        if instrument is None:
            instrument = self.chain.identify(top[:, : config.grid("top")[1]], pitch)
        return Opened(Codemaps.labelled(top, bottom, instrument, pitch), levels, instrument, pitch, notice)

    def encode(self, track: Track, labelled: Codemaps) -> Codemaps:
        melif = spectrogram(self.config, track, 0, labelled.bottom.codes.shape[1])
        return labelled.with_codes(*self.chain.encode(melif))

    def completed(self, track: Track, maps: Codemaps) -> Codemaps:
        """Its edits leave no cell pending."""
        return maps

    def relabelled(self, track: Track, before: Codemaps, after: Codemaps) -> Codemaps:
        return after

    def usual_contour(self, maps: Codemaps) -> Contour:
        raise self._lacks("a pitch curve")

    def generate(self, brush: Brush, seed: int) -> Rendered:
        return self.realise(self.chain.generate(brush, seed))

    def realise(self, maps: Codemaps) -> Rendered:
        clip, gain = synthesise(self.chain, maps)
        levels = self.measure(clip)
        # The codes, not the audio's loudest bin, set the model's scale here.
        loudness = [power * (levels.mix.gain / gain) ** 2 for power in levels.loudness]
        return Rendered(maps, clip, Levels(replace(levels.mix, gain=gain), loudness))

    def decode(self, maps: Codemaps, seconds: float, gain: float) -> Clip:
        return synthesise(self.chain, maps, seconds, gain)[0]

    def inpaint(
        self, track: Track, maps: Codemaps, selection: Selection, brush: Brush, seeds: Sequence[int]
    ) -> list[Outcome]:
        canvas = Canvas(self.chain, track, selection)
        sampled = self.chain.inpaint(maps, selection, brush, seeds)
        return list(map(Outcome, sampled.stored, canvas.paint(sampled)))

    def inpaint_codes(self, maps: Codemaps, selection: Selection, brush: Brush, seed: int) -> Codemaps:
        return self.chain.inpaint(maps, selection, brush, [seed]).stored[0]

    def randomize(self, track: Track, maps: Codemaps, selection: Selection, brush: Brush, seed: int) -> Outcome:
        canvas = Canvas(self.chain, track, selection)
        sampled = self.chain.randomize(maps, selection, brush, seed)
        return Outcome(sampled.stored[0], canvas.paint(sampled)[0])

    def erase(self, track: Track, maps: Codemaps, selection: Selection, strength: float) -> Outcome:
        patch = Canvas(self.chain, track, selection).erase(strength)
        return Outcome(reencode(self.chain, Patched(track, patch), maps, selection), patch)

    def morph(self, first: Example, second: Example, amount: float) -> tuple[Clip, int]:
        raise self._lacks("morph")

    def keyboard(self, clip: Clip, label: int) -> Callable[[int], np.ndarray]:
        return instrument.shifted(clip, label)

    def shown(self, track: Track, start: int, stop: int, detail: int) -> np.ndarray:
        return np.asarray(spectrogram(self.config, track, start, stop, detail)[0])
