"""The sounds that may be opened."""

from dataclasses import dataclass

from ...errors import InvalidArgument

#: The longest note, and the longest sound of any kind with the `classic` model.
MAX_SECONDS = 60
#: The longest recording with the `studio` model.
MAX_RECORDING_SECONDS = 600
#: The most samples over all channels: 512 MiB as float32, or eleven minutes of stereo at 96 kHz.
MAX_SAMPLES = 2**27
MAX_CHANNELS = 8
RATES = (8_000, 192_000)
PADDING_SECONDS = 0.2  # lossy encoders lengthen a sound a little
_MOST_PARTS = 4096


@dataclass(frozen=True)
class Bounds:
    longest: float  # seconds
    is_held_whole: bool = True  # in memory, so that `MAX_SAMPLES` applies too

    def allows(self, seconds: float) -> bool:
        return seconds <= self.longest + PADDING_SECONDS

    def check(self, rate: int, channels: int, frames: float) -> None:
        if not RATES[0] <= rate <= RATES[1]:
            raise InvalidArgument(f"the sample rate is {rate} Hz; it must be {RATES[0]} to {RATES[1]} Hz")
        if not 1 <= channels <= MAX_CHANNELS:
            raise InvalidArgument(f"the file has {channels} channels; it must have 1 to {MAX_CHANNELS}")
        self.check_length(frames / rate)
        if self.is_held_whole and frames * channels > MAX_SAMPLES:
            raise InvalidArgument(
                f"the sound decodes to more than the limit of {4 * MAX_SAMPLES >> 20} MiB, which is "
                f"{MAX_SAMPLES // channels // rate} s of {channels} channels at {rate} Hz; "
                "cut it into shorter files"
            )

    def check_length(self, seconds: float) -> None:
        if self.allows(seconds):
            return
        if self.longest < MAX_RECORDING_SECONDS:
            advice = f"trim it first, or use the studio model, which opens {MAX_RECORDING_SECONDS} s"
        else:
            advice = "cut it into shorter files"
        raise InvalidArgument(f"the sound is longer than the limit of {self.longest} s; {advice}")


def check_part_count(count: int) -> None:
    if count > _MOST_PARTS:
        raise InvalidArgument(f"the file is joined from more than {_MOST_PARTS} parts, or is badly damaged")
