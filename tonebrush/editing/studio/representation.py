"""`Representation` for a picture of partials and noise."""

from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np

from ...audio.clip import Clip, fit
from ...audio.files import MAX_RECORDING_SECONDS, MAX_SECONDS
from ...errors import InvalidArgument
from ...export import instrument
from ...geometry import LAYERS
from ...restoration.detection import Flaw
from ...sinusoidal.analysis.recorded_note import RecordedNote
from ...sinusoidal.synthesis.expression import USUAL_VELOCITY, velocity_gain
from ...sinusoidal.synthesis.filtered_noise import multichannel_noise
from ...sinusoidal.synthesis.phase_locked import synthesise_partials
from ...sinusoidal.transforms.transposition import transpose_tone
from .. import threads
from ..chain import Brush, Chain, Example
from ..codemaps import PENDING, UNLABELLED, Codemaps, Contour, natural_seconds
from ..pitch_analysis import melody_of
from ..region import Selection
from ..representation import Opened, Outcome, Rendered
from ..spectrogram import melif_of
from ..track import Levels, Mix, Track, Whole, at_level
from . import cleaning, encoding, erase, inpainting, opening, rendering, sampling, timbre_transfer
from .excerpt import Timeline
from .splice import fade_in

_RANGES = {
    "mix": (0, 1, ""),
    "fade": (0, 2, " s"),
    "seconds": (0.1, MAX_SECONDS - rendering.TAIL_SECONDS, " s"),
    "velocity": (1, 127, ""),
    "vibrato": (0, 150, " cents"),
    "transpose": (-24, 24, " semitones"),
}
_NOTE_GAIN = 0.3  # a new note's loudest moment at the highest velocity, as a root mean square
_SHOWN_BINS = 4  # of the spectrogram, for each of the picture's


class SinusoidalRepresentation:
    exact_selections = defers_encoding = labels_each_note = True
    longest_seconds = MAX_RECORDING_SECONDS

    def __init__(self, chain: Chain) -> None:
        self.chain, self.config, self.geometry = chain, chain.config, chain.geometry

    def check(self, brush: Brush) -> None:
        for name, (lowest, highest, unit) in _RANGES.items():
            if (value := getattr(brush, name)) is not None and not lowest <= value <= highest:
                raise InvalidArgument(f"{name} {value:g} must be from {lowest:g} to {highest:g}{unit}")
        if not brush.own_pitch and brush.transpose is not None:
            raise InvalidArgument("give either pitch, which sets every note, or transpose, which moves each; not both")

    def require(self, feature: str) -> None:
        """It has them all."""

    def measure(self, clip: Clip) -> Levels:
        return opening.measure_levels(clip)

    def open(self, track: Track, instrument: int | None, pitch: int | None, hint: int | None = None) -> Opened:
        return opening.open_track(self.chain, track, instrument, pitch, hint)

    def encode(self, track: Track, labelled: Codemaps) -> Codemaps:
        maps = Codemaps.all_pending(self.geometry, labelled.columns, 0)
        for layer in LAYERS:
            maps[layer].instrument[:], pitches = labelled[layer].instrument, labelled[layer].pitch
            # A band that was painted at a pitch of its own keeps it. The other labels are found from the melody.
            is_apart = pitches != np.sort(pitches, axis=0)[len(pitches) // 2]
            maps[layer].pitch[is_apart] = pitches[is_apart]
        return maps

    def completed(self, track: Track, maps: Codemaps, pitch: int, *, codes: bool = True) -> Codemaps:
        if codes:
            return encoding.encode_pending(self.chain, track, maps, default_pitch=pitch)
        return encoding.label_pending(self.chain, track, maps, pitch)

    def relabelled(self, track: Track, before: Codemaps, after: Codemaps) -> Codemaps:
        """The picture depends on the pitch."""
        assert after.contour
        result = after.copy()
        for layer in LAYERS:
            result[layer].codes[(before[layer].pitch != after[layer].pitch) & (before[layer].pitch != UNLABELLED)] = (
                PENDING
            )
        result.bottom.codes[self.geometry.to_bottom(result.top.codes == PENDING)] = PENDING
        moved = (before.bottom.pitch != after.bottom.pitch).any(axis=0)
        return replace(result, contour=after.contour._replace(pitched=np.maximum(after.contour.pitched, moved)))

    def usual_contour(self, maps: Codemaps) -> Contour:
        return rendering.level_contour(self.chain, maps)

    def _rendered(self, maps: Codemaps, samples: np.ndarray, gain: float | None) -> Rendered:
        samples, gain = at_level(samples, gain)
        clip = Clip(samples, self.geometry.rate, "PCM_24")
        levels = self.measure(clip)
        # The codes, not the audio's loudest moment, set the model's scale here.
        loudness = [power * (levels.mix.gain / gain) ** 2 for power in levels.loudness]
        return Rendered(maps, clip, Levels(Mix(levels.mix.pan, np.zeros(1), gain), loudness))

    def generate(self, brush: Brush, seed: int) -> Rendered:
        maps, picture, seconds = rendering.new_note(self.chain, brush, seed)
        playing = threads.run_in_background(rendering.render_picture, self.chain, maps, picture, seconds)
        maps, samples = encoding.encode_picture(self.chain, picture, maps), playing.result()
        loudest = self.measure(Clip(samples[:, None], self.geometry.rate)).mix.gain
        fullest = min(_NOTE_GAIN / loudest, 0.98 / max(float(np.abs(samples).max()), 1e-6))
        return self._rendered(maps, samples, fullest * velocity_gain(brush.velocity or USUAL_VELOCITY))

    def realise(self, maps: Codemaps) -> Rendered:
        maps = replace(maps, contour=maps.contour or self.usual_contour(maps))
        return self._rendered(maps, rendering.render(self.chain, maps, natural_seconds(self.config, maps)), None)

    def decode(self, maps: Codemaps, seconds: float, gain: float) -> Clip:
        return Clip(at_level(rendering.render(self.chain, maps, seconds), gain)[0], self.geometry.rate, "PCM_24")

    @threads.editing()
    def inpaint(
        self, track: Track, maps: Codemaps, selection: Selection, brush: Brush, seeds: Sequence[int]
    ) -> list[Outcome]:
        return inpainting.inpaint(self.chain, track, maps, selection, brush, seeds)

    def inpaint_codes(self, maps: Codemaps, selection: Selection, brush: Brush, seed: int) -> Codemaps:
        return sampling.inpaint_in_place(self.chain, maps, selection, brush, seed)

    def randomize(self, track: Track, maps: Codemaps, selection: Selection, brush: Brush, seed: int) -> Outcome:
        maps = encoding.encode_pending(
            self.chain, track, maps, slice(*selection.top_columns(inpainting.DECODED_MARGIN)), brush.pitch
        )
        (sampled,) = self.chain.randomize(maps, selection, brush, seed).stored
        sampled = maps.with_codes(sampled.top.codes, sampled.bottom.codes)
        edit = inpainting.retexture(self.chain, track, maps, [sampled], selection, brush, [seed])
        (outcome,) = inpainting.outcomes(self.chain, track, maps, selection, edit, None, 1)
        return replace(outcome, maps=sampled)

    def erase(self, track: Track, maps: Codemaps, selection: Selection, strength: float) -> Outcome:
        areas = inpainting.selected_areas(self.chain, track, selection, None)
        edit = inpainting.Edit(
            ([[change]] for change in erase.erase(track, areas)), notice=erase.unresolved_notice(areas)
        )
        return inpainting.outcomes(self.chain, track, maps, selection, edit, strength, 1)[0]

    @threads.editing()
    def repair_flaws(self, track: Track, maps: Codemaps, flaws: Sequence[Flaw], brush: Brush) -> Outcome:
        return cleaning.repair_flaws(self.chain, track, maps, flaws, brush)

    def morph(self, first: Example, second: Example, amount: float) -> tuple[Clip, int]:
        if not 0 <= amount <= 1:
            raise InvalidArgument(f"amount {amount:g} must be from 0 to 1")
        if max(example.track.frames / example.track.rate for example in (first, second)) > MAX_SECONDS + 1:
            raise InvalidArgument(f"a morph is of notes of up to {MAX_SECONDS} s; trim the sounds first")
        return timbre_transfer.morph(self.config, first, second, amount)

    def keyboard(self, clip: Clip, label: int) -> Callable[[int], np.ndarray]:
        """It moves the partials, and keeps the formants and the noise. What is not one note is shifted whole."""
        geometry = self.geometry.suited_to(clip.rate)
        note = RecordedNote.of(geometry, clip, label)
        if not note.pitched or melody_of(Whole(clip, self.measure(clip))).is_phrase:
            return instrument.shifted(clip, label)
        tone, timeline, length = note.in_tune(), Timeline(geometry, clip.rate, 0), len(clip.samples)
        noise = fit(multichannel_noise(geometry, tone, note.image, clip.rate, np.random.default_rng(0)), length)

        def play(pitch: int) -> np.ndarray:
            moved = transpose_tone(geometry, tone, pitch)
            partials = synthesise_partials(geometry, moved, note.image, None, np.random.default_rng(0))
            samples = timeline.to_native(partials, 0, length) + noise
            samples[: clip.rate // 2000] *= fade_in(clip.rate // 2000)[:length, None]
            return samples

        return play

    def shown(self, track: Track, start: int, stop: int, detail: int) -> np.ndarray:
        spec = self.config.spectrogram
        finer = spec.model_copy(update={"kind": "melif", "bins": _SHOWN_BINS * spec.bins})
        return np.asarray(
            melif_of(finer, self.geometry, track, self.geometry.frames_under(start, stop), detail, False)[0]
        )
