"""The trials. Each goes through the client, so it measures what a user would hear."""

import io
import zipfile
from collections import defaultdict
from collections.abc import Iterable, Sequence
from itertools import combinations
from pathlib import Path
from typing import TypeVar

import numpy as np
import torch
from tqdm import tqdm

from ..audio import files
from ..audio.clip import Clip, fit
from ..client import Client, Sound
from ..dsp.phase_vocoder import transpose_clip
from ..models.quantiser import perplexity
from ..pitches import note_name, to_hertz
from ..training.corpus import Note
from ..transcription.yin import detect_pitch
from .measures import Meter

Item = TypeVar("Item")
_SEEDS = (1, 2, 3)
_PITCH_STEP = 7
_FEW_INSTRUMENTS = 12  # a model with more is tried at the low, middle and high of each one's training notes
_BASS_HERTZ = 177.0


def _shown(items: Iterable[Item], name: str) -> Iterable[Item]:
    return tqdm(list(items), desc=name, mininterval=2)


class Trials:
    def __init__(self, client: Client, validation: Sequence[Note], training: Sequence[Note], output: Path) -> None:
        self.client, self.validation, self.training, self.output = client, validation, training, output
        self.model = client.info()
        self.rate, column = self.model.sample_rate_hertz, self.model.top.column_seconds
        self.second = column * round(1 / column)  # in whole columns
        self._families = dict(zip(self.model.instruments, self.model.families, strict=False))
        self.meter = Meter(self.rate)
        self._values: dict[str, list[float]] = defaultdict(list)
        #: rows of (title, samples) for the picture sheet
        self.pictures: dict[str, list[tuple[str, np.ndarray]]] = defaultdict(list)
        #: each generated note's instrument, pitch, and mel distance from the nearest training note
        self.nearest: list[tuple[str, int, float]] = []

    def figures(self) -> dict[str, float]:
        return {name: round(float(np.mean(values)), 3) for name, values in self._values.items()}

    def _record(self, **values: float) -> None:
        for name, value in values.items():
            self._values[name].append(value)

    def _real(self, note: Note) -> np.ndarray:
        return fit(note.read(self.rate), 4 * self.rate)

    def _open(self, note: Note, samples: np.ndarray) -> Sound:
        return self.client.open(Clip(samples[:, None], self.rate, "FLOAT").encode(), note.pitch, note.instrument)

    def _edited(self, sound: Sound, seed: int = 1, **edit: object) -> np.ndarray:
        sound.inpaint(seed=seed, takes=1, **edit)  # type: ignore[arg-type]
        return _heard(sound.takes[0].audio())

    def _sounds_at(self, samples: np.ndarray, pitch: float) -> bool:
        return abs((detect_pitch(samples, self.rate) or 0) - pitch) < 0.5

    def reconstruction(self) -> None:
        sounds, meter = [], self.meter
        for note in _shown(self.validation, "reconstruction"):
            sounds.append(sound := self._open(note, real := self._real(note)))
            made = _heard(sound.audio(decoded=True))
            self._record(
                reconstruction_mel_db=meter.mel_distance(real, made),
                reconstruction_first_second_db=meter.mel_distance(real[: self.rate], made[: self.rate]),
                reconstruction_convergence=meter.convergence(real, made),
            )
            suggested = self.client.open(note.path, note.pitch).instrument
            families = {self._families.get(name) or name for name in (suggested, note.instrument)}
            self._record(suggestion_right=suggested == note.instrument, suggestion_family_right=len(families) == 1)
            self.pictures["reconstruction"] += [(Path(note.path).stem, real), ("decoded", made)]
            if meter.rise_seconds(real) < 0.01:  # a sharp attack: it is also tried after a silence
                late = _heard(self._open(note, np.pad(real, (round(0.3 * self.rate), 0))).audio(decoded=True))
                self._record(
                    attack_rise_ms_real=1000 * meter.rise_seconds(real),
                    attack_rise_ms_decoded=1000 * meter.rise_seconds(made),
                    pre_echo_db=meter.level(late, (0.23, 0.28)) - meter.level(late, (0.3, 0.35)),
                )
        for layer in ("top", "bottom"):
            self._record(
                **{f"perplexity_{layer}": perplexity(torch.tensor(np.stack([getattr(s, layer) for s in sounds])))}
            )

    def generation(self) -> None:
        """Also writes each note, as generated/INSTRUMENT-PITCH-SEED.wav."""
        (folder := self.output / "generated").mkdir(parents=True, exist_ok=True)
        pitches = {instrument: self._pitches(instrument) for instrument in self.model.instruments}
        borders = np.arange(self.second / 2, 2.8, max(self.model.bottom.column_seconds, self.second / 4))
        for instrument, pitch in _shown(((i, p) for i, own in pitches.items() for p in own), "generation"):
            notes = []
            for seed in _SEEDS:
                sound = self.client.generate(instrument, pitch, seed)
                sound.save(folder / f"{instrument}-{pitch}-{seed}.wav")
                notes.append(made := _heard(sound.audio()))
                sound.delete()
                self._record(
                    generation_in_tune=self._sounds_at(made, pitch),
                    seam_ratio_cells=self.meter.border_ratio(made, borders, (0.3, 2.8)),
                )
            for pair in combinations(notes, 2):
                self._record(generation_variety_db=self.meter.mel_distance(*pair))
            self._compare_with_training(instrument, pitch, notes[0])
            if pitch == pitches[instrument][len(pitches[instrument]) // 2]:
                self.pictures["generation"].append((f"{instrument} {note_name(pitch)}", notes[0]))

    def _pitches(self, instrument: str) -> Sequence[int]:
        lowest, highest = self.model.lowest_pitch, self.model.highest_pitch
        if len(self.model.instruments) <= _FEW_INSTRUMENTS:
            return range(lowest, highest + 1, _PITCH_STEP)
        known = [note.pitch for note in self.training if note.instrument == instrument] or [60]
        return np.unique(np.quantile(known, (0.1, 0.5, 0.9), method="nearest").clip(lowest, highest)).tolist()

    def _compare_with_training(self, instrument: str, pitch: int, made: np.ndarray) -> None:
        """Over the first second too, where a copy could not hide behind another length."""
        if reals := list(self._training_notes(instrument, pitch)):
            whole, start = (
                min(self.meter.mel_distance(real[:length], made[:length]) for real in reals)
                for length in (None, self.rate)
            )
            self._record(generation_nearest_note_db=whole, generation_nearest_first_second_db=start)
            self.nearest.append((instrument, pitch, round(start, 2)))

    def _training_notes(self, instrument: str, pitch: int) -> Iterable[np.ndarray]:
        """Up to a dozen of the instrument's training notes that are nearest in pitch, moved to that pitch."""
        notes = sorted((n for n in self.training if n.instrument == instrument), key=lambda n: abs(n.pitch - pitch))
        few = len(self.model.instruments) <= _FEW_INSTRUMENTS
        for note in (note for note in notes[:12] if few or abs(note.pitch - pitch) <= 1):
            clip = Clip(self._real(note)[:, None], self.rate)
            yield _heard(
                transpose_clip(clip, pitch - note.pitch, to_hertz(note.pitch)) if note.pitch != pitch else clip
            )

    def inpainting(self) -> None:
        meter, second, rng = self.meter, self.second, np.random.default_rng(0)
        span, model = (second, 2 * second), self.model
        for seed, note in enumerate(_shown(self.validation, "inpainting")):
            sound = self._open(note, real := self._real(note))
            refilled = self._edited(sound, seed, time=span)
            # With everything after the second column selected too, that column is sampled blind to it.
            blind = np.concatenate(
                [
                    self._edited(sound, seed, time=(second, 60))[: round(span[1] * self.rate)],
                    real[round(span[1] * self.rate) :],
                ]
            )
            fresh = _heard(self.client.generate(note.instrument, note.pitch, seed).audio())
            self._record(
                refill_mel_db=meter.mel_distance(real, refilled, span),
                refill_blind_mel_db=meter.mel_distance(real, blind, span),
                refill_fresh_mel_db=meter.mel_distance(real, fresh, span),
                seam_ratio_region=meter.border_ratio(refilled, np.array(span), span),
                seam_ratio_region_real=meter.border_ratio(real, np.array(span), span),
            )
            for edge in span:
                ours, theirs = (
                    meter.level(x, (edge, edge + 0.1)) - meter.level(x, (edge - 0.1, edge)) for x in (refilled, real)
                )
                if meter.level(real, (edge, edge + 0.1)) > meter.level(real, (0, 4)) - 40:
                    self._record(seam_level_jump_db=abs(ours - theirs))

            steps = [
                s
                for s in (-12, -7, -5, -2, 1, 3, 4, 7, 12)
                if model.lowest_pitch <= note.pitch + s <= model.highest_pitch
            ]
            pitch = note.pitch + int(rng.choice(steps))
            repitched = self._edited(sound, seed, time=(0, 1), pitch=pitch)
            self._record(repaint_has_pitch=self._sounds_at(meter.part(repitched, (0, second)), pitch))
            self.pictures["inpainting"] += [
                (Path(note.path).stem, real),
                ("second 2 refilled", refilled),
                (f"second 1 at {note_name(pitch)}", repitched),
            ]

    def recipes(self) -> None:
        """The paper's three edits, each on organ notes."""
        if not {"organ", "mallet", "bass", "synth_lead"} <= {*self.model.instruments, *self.model.aliases}:
            return
        meter, low = self.meter, min(self.model.top.band_edges_hertz, key=lambda edge: abs(edge - _BASS_HERTZ))
        for seed in _shown(range(12), "recipes"):
            sound = self.client.generate("organ", 60, seed)
            organ, mallet = _heard(sound.audio()), _heard(self.client.generate("mallet", 48, seed).audio())
            bass = self._edited(sound, seed, freq=(0, low), instrument="bass", pitch="C1")
            struck = self._edited(sound, seed, time=(0, 1), instrument="mallet", pitch="C3")
            texture = self._edited(sound, seed, layer="bottom", instrument="synth_lead", pitch="C5")
            self._record(
                bass_low_gain_db=meter.low_level(bass, low) - meter.low_level(organ, low),
                decay_db_organ=meter.decay(organ),
                decay_db_mallet=meter.decay(mallet),
                decay_db_mallet_on_organ=meter.decay(struck),
                bottom_edit_envelope_db=meter.envelope_distance(organ, texture),
                bottom_edit_mel_db=meter.mel_distance(organ, texture),
            )
            self.pictures["recipes"] += [
                ("organ C4", organ),
                ("low bands as bass C1", bass),
                ("second 1 as mallet C3", struck),
                ("bottom as synth lead C5", texture),
            ]

    def export(self) -> None:
        """Edited notes, exported an octave to either side."""
        mallet = "mallet" if "mallet" in {*self.model.instruments, *self.model.aliases} else None
        for note in _shown(self.validation[::4], "export"):
            sound = self._open(note, self._real(note))
            sound.inpaint(time=(0, 1), instrument=mallet, seed=1)
            edited, root = _heard(sound.audio()), sound.detect_pitch() or note.pitch
            archive = zipfile.ZipFile(io.BytesIO(b"".join(piece.chunk for piece in sound.instrument_zip(step=3))))
            for name in (name for name in archive.namelist() if name.endswith(".wav")):
                made, pitch = _heard(files.decode(archive.read(name))), int(name.split("_")[-2])
                count = max(1, min(8, int(0.4 * self.rate / to_hertz(max(pitch, root)))))
                levels = (self.meter.harmonic_levels(x, to_hertz(p), count) for x, p in ((edited, root), (made, pitch)))
                self._record(
                    export_in_tune=self._sounds_at(made, pitch),
                    export_envelope_db=self.meter.envelope_distance(edited, made),
                    export_harmonics_db=float(np.abs(np.subtract(*levels)).mean()),
                )


def _heard(clip: Clip) -> np.ndarray:
    return clip.samples[:, 0]
