"""`Representation` for a picture of partials and noise."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from itertools import groupby

import numpy as np
from scipy.ndimage import uniform_filter1d

from ...audio.clip import Clip, fit
from ...audio.files import MAX_SECONDS
from ...dsp.segmentation import Segment, segment_notes
from ...errors import InvalidArgument
from ...export import instrument
from ...geometry import SPLIT
from ...sinusoidal.analysis.recorded_note import RecordedNote
from ...sinusoidal.synthesis.expression import USUAL_VELOCITY, velocity_gain
from ...sinusoidal.synthesis.filtered_noise import multichannel_noise
from ...sinusoidal.synthesis.phase_locked import synthesise_partials
from ...sinusoidal.transforms.transposition import transpose_tone
from ..chain import Brush, Chain, Example
from ..codemaps import PENDING, Codemaps, Contour, natural_seconds
from ..region import Selection
from ..representation import Opened, Outcome, Rendered, chord_notice, pitch_label
from ..spectrogram import melif_of
from ..track import Levels, Mix, Track, Whole, at_level
from . import encoding, rendering, sampling, threads, timbre_transfer
from .classification import classify_instrument
from .excerpt import Timeline, read_padded
from .repaint import Repaint
from .repair import Repair, has_surroundings
from .splice import Area, Change, areas, patch_of, rise

_RANGES = {
    "mix": (0, 1, ""),
    "fade": (0, 2, " s"),
    "seconds": (0.1, MAX_SECONDS - rendering.TAIL_SECONDS, " s"),
    "velocity": (1, 127, ""),
    "vibrato": (0, 150, " cents"),
}
_LEVEL_SECONDS = 0.03
_SILENT_GAIN = 0.2  # what is painted into silence gets an ordinary level
_NOTE_GAIN = 0.3  # a new note's loudest moment at the highest velocity, as a root mean square
_SHOWN_BINS = 4  # of the spectrogram, for each of the picture's
_HANDOVER_SECONDS = 0.015  # from one note of a repaint to the next


class SinusoidalRepresentation:
    exact_selections = repairs = defers_encoding = labels_each_note = True

    def __init__(self, chain: Chain) -> None:
        self.chain, self.config, self.geometry = chain, chain.config, chain.geometry

    def check(self, brush: Brush) -> None:
        for name, (lowest, highest, unit) in _RANGES.items():
            if (value := getattr(brush, name)) is not None and not lowest <= value <= highest:
                raise InvalidArgument(f"{name} {value:g} must be from {lowest:g} to {highest:g}{unit}")

    def measure(self, clip: Clip) -> Levels:
        """The gain is the root mean square of the loudest moment."""
        pan, offsets = clip.pan(), clip.samples.mean(axis=0, dtype=np.float64)
        mono = Mix(pan, offsets, 1.0).centred(clip.samples) @ pan.astype(np.float32)
        power = uniform_filter1d(np.square(mono, dtype=float), round(_LEVEL_SECONDS * clip.rate)).clip(min=0)
        gain = float(np.sqrt(power.max())) if power.max() > 1e-24 else _SILENT_GAIN
        loudness = np.maximum.reduceat(power, np.arange(0, len(power), clip.rate)) / gain**2
        return Levels(Mix(pan, offsets, gain), loudness.tolist())

    def _labelled(self, notes: Sequence[Segment], instrument: int, pitch: int) -> Codemaps:
        """Blank maps with each note's pitch. The loudest note, and any like it or with none, bear `pitch`."""
        maps = self.chain.blank(notes[-1].stop // SPLIT, instrument, pitch)
        contour, main = Contour.level(self.geometry, notes[-1].stop), max(notes, key=lambda note: note.energy)
        for note in notes:
            contour.pitched[note.start : note.stop] = note.pitch is not None
            if note.pitch is not None and (main.pitch is None or abs(note.pitch - main.pitch) > 0.6):
                maps.bottom.pitch[:, note.start : note.stop] = self.config.nearest_octave(round(note.pitch))
        maps.top.pitch[:] = maps.bottom.pitch[0, ::SPLIT]
        return replace(maps, contour=contour)

    def _notes(self, clip: Clip) -> list[Segment]:
        return segment_notes(self.geometry, clip.mono(self.geometry.rate), SPLIT * self.geometry.columns(clip.seconds))

    def open(self, clip: Clip, instrument: int | None, pitch: int | None, hint: int | None = None) -> Opened:
        levels, notes, notice = self.measure(clip), self._notes(clip), ""
        main = max(notes, key=lambda note: note.energy)
        stated = pitch is not None or hint is not None
        if pitch is None:
            pitch, notice = pitch_label(self.config, main.chord if main.pitch is None else main.pitch, hint)
        if main.chord is not None:
            notice = chord_notice(pitch)
        elif main.pitch is None and stated:  # the caller or the file knows better
            notes[notes.index(main)] = main = replace(main, pitch=pitch)
        maps, picture = encoding.encode_track(
            self.chain, Whole(clip, levels), self._labelled(notes, instrument or 0, pitch)
        )
        if instrument is not None:
            return Opened(maps, levels, instrument, pitch, notice)
        guesses, unsure = classify_instrument(self.chain, maps, picture, main)
        maps.top.instrument[:] = maps.bottom.instrument[:] = guesses[0][0]
        return Opened(maps, levels, guesses[0][0], pitch, notice, guesses, unsure)

    def encode(self, track: Track, labelled: Codemaps) -> Codemaps:
        heard = self._labelled(self._notes(track.read(0, track.frames)), 0, self.config.lowest_pitch)
        return encoding.encode_track(self.chain, track, replace(labelled, contour=heard.contour))[0]

    def completed(self, track: Track, maps: Codemaps) -> Codemaps:
        return encoding.encode_pending(self.chain, track, maps)

    def relabelled(self, track: Track, before: Codemaps, after: Codemaps) -> Codemaps:
        """The picture depends on the pitch."""
        if not (moved := (before.bottom.pitch != after.bottom.pitch).any(axis=0)).any():
            return after
        return encoding.encode_track(self.chain, track, _marked_pitched(after, moved))[0]

    def usual_contour(self, maps: Codemaps) -> Contour:
        return rendering.level_contour(self.chain, maps)

    def _made(self, maps: Codemaps, samples: np.ndarray, gain: float | None) -> Rendered:
        samples, gain = at_level(samples, gain)
        clip = Clip(samples, self.geometry.rate, "PCM_24")
        levels = self.measure(clip)
        # The codes, not the audio's loudest moment, set the model's scale here.
        loudness = [power * (levels.mix.gain / gain) ** 2 for power in levels.loudness]
        return Rendered(maps, clip, Levels(Mix(levels.mix.pan, np.zeros(1), gain), loudness))

    def generate(self, brush: Brush, seed: int) -> Rendered:
        maps, picture, seconds = rendering.new_note(self.chain, brush, seed)
        playing = threads.run_in_background(rendering.render, self.chain, maps, picture, seconds)
        maps, samples = encoding.encode_picture(self.chain, picture, maps), playing.result()
        loudest = self.measure(Clip(samples[:, None], self.geometry.rate)).mix.gain
        fullest = min(_NOTE_GAIN / loudest, 0.98 / max(float(np.abs(samples).max()), 1e-6))
        return self._made(maps, samples, fullest * velocity_gain(brush.velocity or USUAL_VELOCITY))

    def _rendered(self, maps: Codemaps, seconds: float) -> np.ndarray:
        return rendering.render(self.chain, maps, sampling.decode_pictures(self.chain, [maps])[0], seconds)

    def realise(self, maps: Codemaps) -> Rendered:
        maps = replace(maps, contour=maps.contour or self.usual_contour(maps))
        return self._made(maps, self._rendered(maps, natural_seconds(self.config, maps)), None)

    def decode(self, maps: Codemaps, seconds: float, gain: float) -> Clip:
        return Clip(at_level(self._rendered(maps, seconds), gain)[0], self.geometry.rate, "PCM_24")

    def _areas(self, track: Track, selection: Selection, fade: float | None) -> list[Area]:
        return areas(selection.boxes(self.geometry, track.frames / track.rate), track, fade)

    def _column_pitches(self, maps: Codemaps, area: Area) -> tuple[int, list[int]]:
        """The area's first bottom column, and the commonest pitch in each of its columns."""
        width = self.geometry.column_seconds("bottom") * area.rate
        first, last = (min(int(sample / width), SPLIT * maps.columns - 1) for sample in (area.start, area.stop - 1))
        return first, [int(np.bincount(column).argmax()) for column in maps.bottom.pitch.T[first : last + 1]]

    def _by_note(self, maps: Codemaps, area: Area) -> Iterator[tuple[Area, int, Callable[[Change], Change]]]:
        """The area cut where its notes change: each part, its pitch label, and what hands it over to its neighbours."""
        (column, pitches), width = self._column_pitches(maps, area), self.geometry.column_seconds("bottom")
        lengths = [(pitch, len(list(own))) for pitch, own in groupby(pitches)]
        half = round(_HANDOVER_SECONDS * area.rate / 2)
        for index, (pitch, count) in enumerate(lengths):
            start, stop = (
                column * width if index else -np.inf,
                (column + count) * width if index < len(lengths) - 1 else np.inf,
            )
            column += count
            boxes = [
                box._replace(
                    start=max(box.start, start - _HANDOVER_SECONDS), stop=min(box.stop, stop + _HANDOVER_SECONDS)
                )
                for box in area.boxes
            ]

            def handed_over(change: Change, start: float = start, stop: float = stop) -> Change:
                if len(lengths) == 1:
                    return change
                samples, ramp = change.start + np.arange(len(change.removal)), rise(2 * half)
                shares = [
                    np.interp(samples - edge * area.rate, np.arange(-half, half), ramp, 0, 1) for edge in (start, stop)
                ]
                return change.scaled((shares[0] - shares[1])[:, None])

            if boxes := [box for box in boxes if box.start < box.stop]:
                yield replace(area, boxes=boxes), pitch, handed_over

    def _outcomes(
        self, track: Track, maps: Codemaps, selection: Selection, parts: Sequence[Sequence[Change]], mix: float | None
    ) -> list[Outcome]:
        """`parts` has each area's change for each take. The selected cells are left pending.

        Their codes are to be those of what is heard. That costs a third of an edit, and most edits' are never read.
        """

        def outcome(changes: Sequence[Change]) -> Outcome:
            draft = maps.copy()
            for layer, mask in selection.masks().items():
                draft[layer].codes[mask] = PENDING
            for curve in (change.curve for change in changes if change.curve):
                encoding.note_pitch_curve(self.geometry, draft, *curve)
            return Outcome(draft, patch_of(track, [c if mix is None else c.scaled(mix) for c in changes]))

        return threads.parallel_map(outcome, zip(*parts, strict=True))

    def _repairs(
        self, track: Track, maps: Codemaps, selection: Selection, brush: Brush, seeds: Sequence[int]
    ) -> list[list[Change]]:
        holes, parts = self._areas(track, selection, brush.fade), []
        for index, area in enumerate(holes):
            bounds = (
                holes[index - 1].stop if index else 0,
                holes[index + 1].start if index + 1 < len(holes) else track.frames,
            )
            pitches = self._column_pitches(maps, area)[1]
            label = max(pitches, key=pitches.count)
            if has_surroundings(area, bounds, self.geometry.sample_of(1, track.rate)):
                parts.append(Repair(self.chain, track, area, bounds, label).changes(brush, seeds))
            else:  # all of the sound is selected, so a new note takes its place
                repaint = Repaint(self.chain, track, area, brush, brush.pitch, afresh=True)
                parts.append(repaint.changes(repaint.sketched(maps, seeds), seeds))
        return parts

    def _retextured(
        self,
        track: Track,
        takes: Sequence[Codemaps],
        selection: Selection,
        brush: Brush,
        maps: Codemaps,
        seeds: Sequence[int],
    ) -> list[list[Change]]:
        """Codes that were drawn on the sound's own grid, played as the sound was."""
        first, stop = selection.top_columns(1)
        source = self.chain.decode(takes, SPLIT * first, SPLIT * stop), first * self.geometry.column_seconds("top")
        return [
            list(
                map(
                    handed_over,
                    Repaint(self.chain, track, part, brush, label, keeps_shape=True).changes(lambda _: source, seeds),
                )
            )
            for area in self._areas(track, selection, brush.fade)
            for part, label, handed_over in self._by_note(maps, area)
        ]

    @threads.editing()
    def inpaint(
        self, track: Track, maps: Codemaps, selection: Selection, brush: Brush, seeds: Sequence[int]
    ) -> list[Outcome]:
        repairing = brush.names_nothing
        example = timbre_transfer.analyse_example(self.config, brush.like) if brush.like else None
        if selection.layer == "bottom" and not example:
            maps = self.completed(track, maps)
            takes = self.chain.sample(_painted(maps, selection, brush), selection, brush, seeds)
            parts = self._retextured(track, takes, selection, brush, maps, seeds)
        elif repairing:
            parts = self._repairs(track, maps, selection, brush, seeds)
        else:
            parts = []
            for area in self._areas(track, selection, brush.fade):
                for part, label, handed_over in self._by_note(maps, area):
                    repaint = Repaint(
                        self.chain, track, part, brush, label, selection.layer == "bottom", example=example
                    )
                    source = repaint.borrowed(example, seeds) if example else repaint.sketched(maps, seeds)
                    parts.append(list(map(handed_over, repaint.changes(source, seeds))))
        return self._outcomes(
            track, maps if repairing else _painted(maps, selection, brush), selection, parts, brush.mix
        )

    def inpaint_codes(self, maps: Codemaps, selection: Selection, brush: Brush, seed: int) -> Codemaps:
        return sampling.in_place(self.chain, maps, selection, brush, [seed])[0]

    def randomize(self, track: Track, maps: Codemaps, selection: Selection, brush: Brush, seed: int) -> Outcome:
        (drawn,) = self.chain.randomize(maps, selection, brush, seed).stored
        drawn = maps.with_codes(drawn.top.codes, drawn.bottom.codes)
        (changes,) = zip(*self._retextured(track, [drawn], selection, brush, maps, [seed]), strict=True)
        return Outcome(drawn, patch_of(track, changes))

    def erase(self, track: Track, maps: Codemaps, selection: Selection, strength: float) -> Outcome:
        offsets = track.levels.mix.offsets
        parts = [
            [area.erasing(read_padded(track, *area.reach, offsets))] for area in self._areas(track, selection, None)
        ]
        return self._outcomes(track, maps, selection, parts, strength)[0]

    def morph(self, first: Example, second: Example, amount: float) -> tuple[Clip, int]:
        if not 0 <= amount <= 1:
            raise InvalidArgument(f"amount {amount:g} must be from 0 to 1")
        return timbre_transfer.morph(self.config, first, second, amount)

    def keyboard(self, clip: Clip, label: int) -> Callable[[int], np.ndarray]:
        """It moves the partials, and keeps the formants and the noise. What is not one note is shifted whole."""
        geometry = self.geometry.suited_to(clip.rate)
        note = RecordedNote.of(geometry, clip, label)
        if not note.pitched or len(self._notes(clip)) > 1:
            return instrument.shifted(clip, label)
        tone, timeline, length = note.in_tune(), Timeline(geometry, clip.rate, 0), len(clip.samples)
        noise = fit(multichannel_noise(geometry, tone, note.image, clip.rate, np.random.default_rng(0)), length)

        def play(pitch: int) -> np.ndarray:
            partials = synthesise_partials(
                geometry, transpose_tone(geometry, tone, pitch), note.image, None, np.random.default_rng(0)
            )
            samples = timeline.to_native(partials, 0, length) + noise
            samples[: clip.rate // 2000] *= rise(clip.rate // 2000)[:length, None]
            return samples

        return play

    def shown(self, track: Track, start: int, stop: int, detail: int) -> np.ndarray:
        spec = self.config.spectrogram
        finer = spec.model_copy(update={"kind": "melif", "bins": _SHOWN_BINS * spec.bins})
        return np.asarray(
            melif_of(finer, self.geometry, track, self.geometry.frames_under(start, stop), detail, False)[0]
        )


def _marked_pitched(maps: Codemaps, columns: np.ndarray) -> Codemaps:
    return replace(
        maps, contour=maps.contour and maps.contour._replace(pitched=np.maximum(maps.contour.pitched, columns))
    )


def _painted(maps: Codemaps, selection: Selection, brush: Brush) -> Codemaps:
    """The maps with the labels that the brush names in the selected cells."""
    painted = maps.copy()
    for layer, mask in selection.masks().items():
        if not brush.own_instrument:
            painted[layer].instrument[mask] = brush.instrument
        if not brush.own_pitch:
            painted[layer].pitch[mask] = brush.pitch
    return _marked_pitched(painted, np.asarray(selection.bottom.all(axis=0)))
