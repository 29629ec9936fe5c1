"""A whole recording of one note, analysed into a `Tone`, a stereo image and an envelope."""

from dataclasses import dataclass, replace

import numpy as np

from ...audio.clip import Clip, resample
from ...dsp.curves import interpolate_rows
from ...dsp.envelope import measure_envelope
from ...dsp.framing import Cut
from ...dsp.stereo import StereoImage
from ...geometry import Geometry
from ...transcription.chords import single_pitch
from ..tone import Tone
from .harmonics import analyse

_PITCH_RANGE = (12, 120)  # MIDI, from C0 to C9
_RELIABLE_POWER_RATIO = 100  # the pitch of frames more than 20 dB below the peak is not trusted


@dataclass(frozen=True)
class RecordedNote:
    tone: Tone
    image: StereoImage
    pitched: bool  # a single pitch was detected
    struck: bool  # it dies away while it is held
    marks: np.ndarray  # fractional frames: start, onset, end of the attack, release, end

    @classmethod
    def of(cls, geometry: Geometry, clip: Clip, label: int) -> "RecordedNote":
        """Analyse a clip. The MIDI pitch `label` is used if no single pitch is detected."""
        samples = (clip.samples - clip.samples.mean(axis=0)).astype(np.float32)
        channels = np.ascontiguousarray(resample(samples, clip.rate, geometry.rate).T)
        channels = np.pad(channels, ((0, 0), (0, max(0, geometry.hop - channels.shape[1]))))
        frames = channels.shape[1] // geometry.hop + 2

        detected = single_pitch(clip.mono(clip.rate), clip.rate)
        pitched = detected is not None
        pitch = label if detected is None else int(np.clip(round(detected), *_PITCH_RANGE))
        cut = Cut(start=False, stop=True)
        tone = analyse(geometry, channels, pitch, frames, pitched=pitched, cut=cut)

        envelope = measure_envelope(samples, clip.rate)
        mark_samples = [0, envelope.onset, envelope.settled, envelope.release, len(samples)]
        marks = np.array(mark_samples) / clip.rate / geometry.frame_seconds
        image = StereoImage.of([channels], clip.pan(), geometry.rate)
        return cls(tone, image, pitched=pitched, struck=envelope.struck, marks=marks)

    def in_tune(self) -> Tone:
        """Retune the tone so that its mean pitch, weighted by amplitude, is exactly its MIDI pitch."""
        tone = self.tone
        power = tone.partials.sum(axis=0)
        is_loud = power >= power.max() / _RELIABLE_POWER_RATIO
        mean_cents = np.average(tone.cents[is_loud], weights=np.sqrt(power[is_loud]) + 1e-20)
        offsets = np.r_[0, tone.offsets[1:]].astype(np.float32)
        return replace(tone, cents=tone.cents - mean_cents, offsets=offsets)


def interpolate_tone(tone: Tone, places: np.ndarray) -> Tone:
    """Interpolate a tone at fractional frames."""
    return replace(
        tone,
        cents=interpolate_rows(tone.cents[None], places)[0],
        partials=interpolate_rows(tone.partials, places),
        noise=interpolate_rows(tone.noise, places),
    )
