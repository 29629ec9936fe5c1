"""Makes the README's sounds and the page's examples with the shipped studio model. Run it when the weights change.

Every call has seed 1, so nothing is picked from several tries.
"""

import argparse
import io
from collections.abc import Callable
from pathlib import Path

import numpy as np
import soundfile
from scipy.signal import butter, sosfilt

import tonebrush

HERE = Path(__file__).parent
EXAMPLES = Path(tonebrush.__file__).parent / "examples" / "studio"
NOTES = "cello-C3 violin-A4 flute-A4 trumpet-F4 saxophone-D4 female_voice-D4 piano-C3 acoustic_guitar-E3 marimba-C4"
SEED, RATE = 1, 48_000
FLAW = (0.8, 1.1)
_PAUSE_SECONDS = 0.4
#: Each note's MIDI pitch, its beats, and whether it is slurred to the next. A pitch of 0 is a rest.
Tune = list[tuple[float, float, bool]]
MELODY: Tune = [
    (62, 1, False), (65, 0.5, True), (67, 0.5, False), (69, 1.5, False), (72, 0.5, False), (70, 0.5, True),
    (69, 0.5, True), (67, 1, False), (0, 0.5, False), (65, 0.5, False), (64, 1, True), (62, 2, False),
]  # fmt: skip
SLOW_TUNE: Tune = [(50, 1.5, True), (57, 1.5, False), (55, 1, True), (53, 1, False), (52, 1.5, True), (50, 2.5, False)]
_BEAT_SECONDS, _LEAD_SECONDS, _TONGUING_SECONDS = 0.55, 0.15, 0.05
_CLICK_SECONDS, _DROPOUT, _OVERLOAD = (0.62, 1.41, 2.75, 4.6), (2.05, 2.07), (3.2, 3.45)
NOISY_EXAMPLE = EXAMPLES / "saxophone-noisy.flac"
_NOISE_ALONE_SECONDS, _MAINS_HZ, _COUGH = 0.5, 50, (2.0, 2.35)
CHORD_EXAMPLE = EXAMPLES / "piano-chords.flac"
_CHORDS, _CHORD_SECONDS = ("C4 E4 G4", "C4 F4 A4", "B3 D4 G4", "C4 E4 G4"), 1.3

client = tonebrush.local(model="studio")


def note(instrument: str, pitch: str, vibrato: float | None = None) -> tonebrush.Sound:
    return client.generate(instrument, pitch, SEED, seconds=1.8, vibrato=vibrato)


def wav_of(samples: np.ndarray) -> bytes:
    soundfile.write(file := io.BytesIO(), samples.clip(-1, 1), RATE, format="WAV")
    return file.getvalue()


def flawed(sound: tonebrush.Sound, noise: float, kept: float) -> tonebrush.Sound:
    """Opened afresh as a file, so that the repair knows nothing of the clean note."""
    samples, span = sound.audio().samples[:, 0].copy(), slice(*(round(RATE * seconds) for seconds in FLAW))
    hiss = np.random.default_rng(SEED).normal(0, noise * samples[span].std(), span.stop - span.start)
    samples[span] = kept * samples[span] + hiss
    return client.open(wav_of(samples))


def phrase(tune: Tune, instrument: str) -> tonebrush.Sound:
    """A plain guide tone plays the tune, and the model repaints it as the instrument."""
    lengths = [round(beats * _BEAT_SECONDS * RATE) for _, beats, _ in tune]
    pitches, levels, pitch_before = [], [], tune[0][0]
    for (pitch, _, is_slurred), length in zip(tune, lengths, strict=True):
        seconds = np.arange(length) / RATE
        vibrato = 0.14 * np.sin(2 * np.pi * 5.3 * seconds) * np.clip(2 * seconds - 0.4, 0, 1)
        is_sounding = bool(pitch) & (is_slurred | (seconds < seconds[-1] - _TONGUING_SECONDS))
        pitch_before = pitch or pitch_before
        pitches.append(pitch_before + vibrato)
        levels.append(is_sounding * (0.8 + 0.2 * np.sin(np.pi * seconds / seconds[-1])))
    lead, smoothing = round(_LEAD_SECONDS * RATE), np.hanning(RATE // 30) / np.hanning(RATE // 30).sum()
    curve = np.convolve(np.pad(np.concatenate(pitches), 2 * lead, "edge"), smoothing, "same")[lead:-lead]
    envelope = np.convolve(np.pad(np.concatenate(levels), lead), smoothing, "same")
    phase = 2 * np.pi * np.cumsum(440 * 2 ** ((curve - 69) / 12)) / RATE
    guide = client.open(wav_of(0.16 * envelope * sum(np.sin(k * phase) / k for k in range(1, 13))))
    guide.inpaint(instrument=instrument, seed=SEED)
    return client.open(wav_of(guide.audio().samples), instrument=instrument)


def damaged(sound: tonebrush.Sound) -> np.ndarray:
    """Its samples with clicks, a dropout and a passage that is clipped."""
    samples, noise = sound.audio().samples[:, 0].copy(), np.random.default_rng(SEED)
    dropout, overload = (slice(round(RATE * start), round(RATE * stop)) for start, stop in (_DROPOUT, _OVERLOAD))
    ceiling = 1.05 * np.abs(samples).max()
    samples[overload] *= 1 + 1.2 * np.hanning(overload.stop - overload.start)
    samples = samples.clip(-ceiling, ceiling)
    samples[dropout] = 0
    for seconds in _CLICK_SECONDS:
        samples[round(RATE * seconds) :][:40] += 0.25 * noise.uniform(-1, 1, 40) * np.linspace(1, 0.2, 40)
    return samples


def noisy(sound: tonebrush.Sound) -> np.ndarray:
    """Its samples with hiss, mains hum and a burst like a cough, after a moment of the hiss and the hum alone."""
    melody, noise = sound.audio().samples[:, 0], np.random.default_rng(SEED)
    samples = np.pad(melody, (round(_NOISE_ALONE_SECONDS * RATE), 0))
    seconds = np.arange(len(samples)) / RATE
    hiss = 0.05 * noise.standard_normal(len(samples))
    hum = 0.15 * sum(np.sin(2 * np.pi * _MAINS_HZ * k * seconds + k**2) / k for k in range(1, 9))
    breath = sosfilt(butter(2, (300, 3000), "band", fs=RATE, output="sos"), noise.standard_normal(len(samples)))
    through_cough = np.interp(seconds, _COUGH, (0, 1))
    cough = 6 * breath * np.minimum(1, 20 * through_cough) * (1 - through_cough) ** 2
    return samples + melody.std() * (hiss + hum + cough)


def clean_up(sound: tonebrush.Sound) -> None:
    start, stop = _COUGH
    sound.remove_hum()
    sound.remove_intrusion((start - 0.05, stop + 0.05))
    sound.denoise()


def write(name: str, sound: tonebrush.Sound, edit: Callable[[tonebrush.Sound], object]) -> None:
    """One file: the sound before, a pause, and the sound after."""
    before = sound.audio().samples
    edit(sound)
    both = np.concatenate([before, np.zeros((round(_PAUSE_SECONDS * RATE), 1)), sound.audio().samples])
    soundfile.write(HERE / f"{name}.mp3", both, RATE, compression_level=0.3, bitrate_mode="VARIABLE")


def paint(instrument: str | None = None, **region: tuple[float, float]) -> Callable[[tonebrush.Sound], object]:
    return lambda sound: sound.inpaint(region.get("time"), region.get("freq"), instrument=instrument, seed=SEED)


def make_phrases() -> None:
    melody, flawed_phrase = phrase(MELODY, "clarinet"), damaged(phrase(SLOW_TUNE, "cello"))
    soundfile.write(EXAMPLES / "clarinet-melody.flac", melody.audio().samples, RATE, "PCM_16")
    soundfile.write(EXAMPLES / "cello-flaws.flac", flawed_phrase, RATE, "PCM_16")
    write("melody-as-violin", melody.fork(), paint("violin"))
    write("melody-as-marimba", melody.fork(), paint("marimba"))
    write("phrase-cleaned", client.open(wav_of(flawed_phrase)), lambda sound: sound.repair_flaws())


def make_noisy_example() -> None:
    soundfile.write(NOISY_EXAMPLE, noisy(phrase(MELODY, "saxophone")), RATE, "PCM_16")


def make_noise_removed() -> None:
    write("noise-removed", client.open(NOISY_EXAMPLE.read_bytes()), clean_up)


def make_chord_example() -> None:
    samples = np.zeros(round((_LEAD_SECONDS + len(_CHORDS) * _CHORD_SECONDS + 1) * RATE))
    for index, chord in enumerate(_CHORDS):
        start = round((_LEAD_SECONDS + index * _CHORD_SECONDS) * RATE)
        for pitch in chord.split():
            played = client.generate("piano", pitch, SEED, seconds=_CHORD_SECONDS - 0.1).audio().samples[:, 0]
            samples[start : start + len(played)] += 0.35 * played
    soundfile.write(CHORD_EXAMPLE, samples, RATE, "PCM_16")


def lower_the_thirds(sound: tonebrush.Sound) -> None:
    """From C major to C minor: every E and every A goes down by a semitone."""
    thirds = [note for note in sound.find_notes(polyphonic=True) if note.pitch % 12 in (4, 9)]
    sound.inpaint(notes=thirds, transpose=-1)


def make_chords() -> None:
    write("chords-made-minor", client.open(CHORD_EXAMPLE.read_bytes()), lower_the_thirds)
    write("chords-as-marimba", client.open(CHORD_EXAMPLE.read_bytes()), repaint_all_notes)


def repaint_all_notes(sound: tonebrush.Sound) -> None:
    sound.inpaint(notes=sound.find_notes(polyphonic=True), instrument="marimba", seed=SEED)


def make_notes() -> None:
    for name in NOTES.split():
        instrument, pitch = name.split("-")
        samples = client.generate(instrument, pitch, SEED).audio().samples
        soundfile.write(EXAMPLES / f"{name}.flac", samples, RATE, "PCM_16")

    write("noise-repaired", flawed(note("flute", "A4"), noise=1, kept=1), paint(time=FLAW))
    write("dropout-repaired", flawed(note("piano", "C3"), noise=0, kept=0), paint(time=FLAW))
    write("cello-with-marimba", note("cello", "C3"), paint("marimba", time=(0, 0.15)))
    write("flute-with-guitar", note("flute", "E4"), paint("acoustic_guitar", time=(0, 0.25)))
    write("violin-as-trumpet", note("violin", "A4", vibrato=25), paint("trumpet"))
    write("voice-as-clarinet", note("female_voice", "D4", vibrato=40), paint("clarinet"))
    write("oboe-turns-to-voice", note("oboe", "C4"), paint("female_voice", time=(0.9, 60)))
    write("organ-with-violin-highs", note("pipe_organ", "G3"), paint("violin", freq=(1500, 20_000)))
    write("horn-longer", note("horn", "F3"), lambda sound: sound.resize(4.5, SEED))
    write("sax-like-a-cello", note("saxophone", "D3"), lambda sound: sound.inpaint(like=note("cello", "D3"), seed=SEED))


PARTS = {
    "phrases": make_phrases,
    "noisy-example": make_noisy_example,
    "noise-removed": make_noise_removed,
    "chord-example": make_chord_example,
    "chords": make_chords,
    "notes": make_notes,
}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--only", nargs="+", choices=list(PARTS), default=list(PARTS), help="the parts to make")
    for name in parser.parse_args().only:
        PARTS[name]()


if __name__ == "__main__":
    main()
