"""The Mel-IF representation, which `classic` uses: edits are of whole cells, blended in the STFT."""

from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np

from ...audio.clip import Clip
from ...audio.files import MAX_SECONDS
from ...dsp.chords import chord_root
from ...dsp.yin import detect_pitch
from ...errors import InvalidArgument
from ...export import instrument
from ...restoration.detection import Flaw
from ..chain import Brush, Chain, Example
from ..codemaps import Codemaps, Contour
from ..region import Selection
from ..representation import Opened, Outcome, Rendered, Retuning, chord_notice, pitch_label
from ..track import Levels, Patched, Track
from .canvas import Canvas, analyse, reencode, spectrogram, synthesise


class MelIFRepresentation:
    exact_selections = defers_encoding = labels_each_note = False
    longest_seconds = MAX_SECONDS

    def __init__(self, chain: Chain) -> None:
        self.chain, self.config = chain, chain.config

    def check(self, brush: Brush) -> None:
        for name in ("mix", "fade", "seconds", "velocity", "vibrato", "like", "transpose"):
            if getattr(brush, name) is not None:
                raise self._lacks(name)
        if brush.tune:
            raise self._lacks("tune")

    def require(self, feature: str) -> None:
        raise self._lacks(feature)

    def _check_channels(self, selection: Selection) -> None:
        if selection.channels:
            raise self._lacks("channels")

    def _lacks(self, setting: str) -> InvalidArgument:
        return InvalidArgument(f"the {self.chain.name} model cannot honour {setting}; use the studio model for that")

    def measure(self, clip: Clip) -> Levels:
        return analyse(self.config, clip)[1]

    def open(self, track: Track, instrument: int | None, pitch: int | None, hint: int | None = None) -> Opened:
        config, rate, notice = self.config, self.config.spectrogram.rate, ""
        clip = track.read(0, track.frames)
        if pitch is None:
            heard = detect_pitch(mono := clip.mono(rate), rate)
            root = chord_root(mono, rate, heard)
            pitch, notice = pitch_label(config, heard if root is None else root, hint)
            notice = notice if root is None else chord_notice(pitch)
        top, bottom = self.chain.encode(analyse(config, clip)[0])
        if instrument is None:
            instrument = self.chain.identify(top[:, : config.grid("top")[1]], pitch)
        return Opened(Codemaps.labelled(top, bottom, instrument, pitch), instrument, pitch, notice)

    def encode(self, track: Track, labelled: Codemaps) -> Codemaps:
        melif = spectrogram(self.config, track, 0, labelled.bottom.codes.shape[1])
        return labelled.with_codes(*self.chain.encode(melif))

    def completed(self, track: Track, maps: Codemaps, pitch: int, *, codes: bool = True) -> Codemaps:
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
        self._check_channels(selection)
        canvas = Canvas(self.chain, track, selection)
        sampled = self.chain.inpaint(maps, selection, brush, seeds)
        moves_all = (
            not brush.own_pitch
            and selection.layer == "top"
            and selection.mask[:, : -(-track.frames // round(track.rate * self.config.column_seconds("top")))].all()
        )
        retuning = Retuning(None, brush.pitch) if moves_all else None
        return [
            Outcome(own, [patch], retuning=retuning)
            for own, patch in zip(sampled.stored, canvas.paint(sampled), strict=True)
        ]

    def inpaint_codes(self, maps: Codemaps, selection: Selection, brush: Brush, seed: int) -> Codemaps:
        return self.chain.inpaint(maps, selection, brush, [seed]).stored[0]

    def randomize(self, track: Track, maps: Codemaps, selection: Selection, brush: Brush, seed: int) -> Outcome:
        self._check_channels(selection)
        canvas = Canvas(self.chain, track, selection)
        sampled = self.chain.randomize(maps, selection, brush, seed)
        return Outcome(sampled.stored[0], canvas.paint(sampled))

    def erase(self, track: Track, maps: Codemaps, selection: Selection, strength: float) -> Outcome:
        self._check_channels(selection)
        patch = Canvas(self.chain, track, selection).erase(strength)
        # The codes are of the audio as it will be stored.
        clip = patch.clip
        stored = replace(patch, clip=Clip.from_raw(clip.raw(), clip.rate, clip.samples.shape[1], clip.depth))
        return Outcome(reencode(self.chain, Patched(track, [stored]), maps, selection), [patch])

    def repair_flaws(self, track: Track, maps: Codemaps, flaws: Sequence[Flaw], brush: Brush) -> Outcome:
        raise self._lacks("repair_flaws")

    def morph(self, first: Example, second: Example, amount: float) -> tuple[Clip, int]:
        raise self._lacks("morph")

    def keyboard(self, clip: Clip, label: int) -> Callable[[int], np.ndarray]:
        return instrument.shifted(clip, label)

    def shown(self, track: Track, start: int, stop: int, detail: int) -> np.ndarray:
        return np.asarray(spectrogram(self.config, track, start, stop, detail)[0])
