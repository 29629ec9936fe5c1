"""`Representation` for a picture of partials and noise."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from ...audio.clip import Clip, fit
from ...audio.files import MAX_RECORDING_SECONDS
from ...dsp.windows import fade_in
from ...export import instrument
from ...geometry import LAYERS
from ...sinusoidal.analysis.recorded_note import RecordedNote
from ...sinusoidal.synthesis.expression import USUAL_VELOCITY, velocity_gain
from ...sinusoidal.synthesis.filtered_noise import multichannel_noise
from ...sinusoidal.synthesis.phase_locked import synthesise_partials
from ...sinusoidal.transforms.postprocessing import filter_rumble
from ...sinusoidal.transforms.transposition import transpose_tone
from .. import threads
from ..chain import Brush, Chain
from ..codemaps import PENDING, UNLABELLED, Codemaps, Contour, natural_seconds
from ..pitch_analysis import melody_of
from ..region import Selection
from ..representation import Opened, Rendered
from ..requests import NewNote
from ..spectrogram import melif_of
from ..track import Levels, Track, Whole, at_level
from . import encoding, opening, rendering, sampling
from .excerpt import Timeline

_NOTE_GAIN = 0.3  # a new note's loudest moment at the highest velocity, as a root mean square
_MAX_NOTE_PEAK = 0.98  # of full scale, so that a note with a high crest factor does not clip
_KEY_FADES_PER_SECOND = 2000  # a transposed key fades in over half a millisecond, against a click
_SHOWN_BINS = 4  # of the spectrogram, for each of the picture's


class SinusoidalRepresentation:
    longest_seconds = MAX_RECORDING_SECONDS

    def __init__(self, chain: Chain) -> None:
        self.chain = chain
        self.config = chain.config
        self.geometry = chain.geometry

    def measure(self, clip: Clip) -> Levels:
        return opening.measure_levels(clip)

    def open(self, track: Track, instrument: int | None, pitch: int | None, hint: int | None = None) -> Opened:
        return opening.open_track(self.chain, track, instrument, pitch, hint)

    def encode(self, track: Track, labelled: Codemaps) -> Codemaps:
        maps = Codemaps.all_pending(self.geometry, labelled.columns, 0)
        for layer in LAYERS:
            maps[layer].instrument[:] = labelled[layer].instrument
            # A band that was painted at its own pitch keeps it. The melody gives the other labels.
            pitches = labelled[layer].pitch
            median_pitches = np.sort(pitches, axis=0)[len(pitches) // 2]
            is_apart = pitches != median_pitches
            maps[layer].pitch[is_apart] = pitches[is_apart]
        return maps

    def completed(self, track: Track, maps: Codemaps, pitch: int, *, codes: bool = True) -> Codemaps:
        if codes:
            return encoding.encode_pending(self.chain, track, maps, default_pitch=pitch)
        return encoding.label_pending(self.chain, track, maps, pitch)

    def relabelled(self, track: Track, before: Codemaps, after: Codemaps) -> Codemaps:
        """Leave the cells whose pitch has changed pending, since the picture depends on it."""
        assert after.contour
        result = after.copy()
        for layer in LAYERS:
            old_pitch = before[layer].pitch
            has_moved = (old_pitch != after[layer].pitch) & (old_pitch != UNLABELLED)
            result[layer].codes[has_moved] = PENDING
        result.bottom.codes[self.geometry.to_bottom(result.top.codes == PENDING)] = PENDING
        has_new_pitch = (before.bottom.pitch != after.bottom.pitch).any(axis=0)
        pitched = np.maximum(after.contour.pitched, has_new_pitch)
        return replace(result, contour=after.contour._replace(pitched=pitched))

    def usual_contour(self, maps: Codemaps) -> Contour:
        return rendering.level_contour(self.chain, maps)

    def _rendered(self, maps: Codemaps, samples: np.ndarray, gain: float | None) -> Rendered:
        samples, gain = at_level(samples, gain)
        clip = Clip(samples, self.geometry.rate, "PCM_24")
        levels = self.measure(clip)
        levels = levels.at_gain(gain)  # the codes set the model's scale, not the loudest moment
        mix = replace(levels.mix, offsets=np.zeros(1))
        return Rendered(maps, clip, replace(levels, mix=mix))

    def generate(self, note: NewNote, seed: int) -> Rendered:
        maps, picture, seconds = rendering.new_note(self.chain, note, seed)
        render = rendering.render_picture
        synthesis = threads.run_in_background(render, self.chain, maps, picture, seconds)
        maps = encoding.encode_picture(self.chain, picture, maps)
        samples = synthesis.result()
        highest_rms = self.measure(Clip(samples[:, None], self.geometry.rate)).mix.gain
        peak = max(float(np.abs(samples).max()), 1e-6)
        full_gain = min(_NOTE_GAIN / highest_rms, _MAX_NOTE_PEAK / peak)
        gain = full_gain * velocity_gain(note.brush.velocity or USUAL_VELOCITY)
        return self._rendered(maps, samples, gain)

    def realise(self, maps: Codemaps) -> Rendered:
        maps = replace(maps, contour=maps.contour or self.usual_contour(maps))
        seconds = natural_seconds(self.config, maps)
        return self._rendered(maps, rendering.render(self.chain, maps, seconds), gain=None)

    def decode(self, maps: Codemaps, seconds: float, gain: float) -> Clip:
        samples, _ = at_level(rendering.render(self.chain, maps, seconds), gain)
        return Clip(samples, self.geometry.rate, "PCM_24")

    def inpaint_codes(self, maps: Codemaps, selection: Selection, brush: Brush, seed: int) -> Codemaps:
        return sampling.inpaint_in_place(self.chain, maps, selection, brush, seed)

    def keyboard(self, clip: Clip, label: int) -> Callable[[int], np.ndarray]:
        """Make a function that plays the clip at a MIDI pitch, as [sample, channel] audio.

        It moves the partials, and keeps the formants and the noise. A sound that is not one note
        is pitch-shifted whole.
        """
        geometry = self.geometry.suited_to(clip.rate)
        note = RecordedNote.of(geometry, clip, label)
        if not note.pitched or melody_of(Whole(clip, self.measure(clip))).is_phrase:
            return instrument.shifted(clip, label)
        tone = note.in_tune()
        timeline = Timeline(geometry, clip.rate, origin=0)
        length = len(clip.samples)
        fade = clip.rate // _KEY_FADES_PER_SECOND
        noise = multichannel_noise(geometry, tone, note.image, clip.rate, np.random.default_rng(0))
        noise = fit(noise, length)

        def play(pitch: int) -> np.ndarray:
            moved = transpose_tone(geometry, tone, pitch)
            rng = np.random.default_rng(0)
            partials = synthesise_partials(geometry, moved, note.image, None, rng)
            own_noise = filter_rumble(noise, clip.rate, pitch, keeps_thump=note.struck)
            samples = timeline.to_native(partials, 0, length) + own_noise
            samples[:fade] *= fade_in(fade)[:length, None]
            return samples

        return play

    def shown(self, track: Track, start: int, stop: int, detail: int) -> np.ndarray:
        spec = self.config.spectrogram
        finer = spec.model_copy(update={"kind": "melif", "bins": _SHOWN_BINS * spec.bins})
        frames = self.geometry.frames_under(start, stop)
        melif = melif_of(finer, self.geometry, track, frames, detail, with_frequency=False)
        return np.asarray(melif[0])
