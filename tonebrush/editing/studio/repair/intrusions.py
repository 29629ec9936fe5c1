"""Taking a cough, a knock or a beep out of a recording, and keeping the music beneath it."""

from dataclasses import replace
from functools import partial

import numpy as np
from scipy.ndimage import uniform_filter

from ....errors import InvalidArgument
from ....limits import INTRUSION_CONTEXT_SECONDS, INTRUSION_SECONDS
from ....separation.bands import Bands, bands_at
from ....separation.hints import CONTEXT_SECONDS, Intrusion
from ....separation.separator import wanted_share
from ...chain import Brush
from ...edits import Outcome, Target
from ...region import Box
from ...track import Patched
from ..mixing import Mixer
from ..splice import Area
from . import gap_repair
from .subtraction import Unwanted, read_channels, selected_areas, selected_channels, subtract

_BURIED_MASK = 0.1  # where the mask is below this, what it keeps is more the intrusion than the music
_MOST_FILL_POWER = 4  # over what the mask keeps, so that the repair of a gap invents no loud sound
_NOTHING_STANDS_OUT = (
    "Little in the selection stands out from the sound around it, so little was removed. "
    "If the flaw is still heard, replace the selection wholly."
)


def _context_power(target: Target, bands: Bands, start: int, stop: int) -> np.ndarray | None:
    """The [frame, band] power of these samples, or None if too few of them lie within the track."""
    start, stop = max(0, start), min(target.track.frames, stop)
    if stop - start < INTRUSION_CONTEXT_SECONDS * bands.rate:
        return None
    return bands.power(bands.spectra_within(read_channels(target.track, start, stop, selected_channels(target))))


def _hint_for(target: Target, bands: Bands, area: Area, origin: int) -> Intrusion:
    """At an end of the track, the other side stands for the missing one."""
    context = round(CONTEXT_SECONDS * bands.rate)
    before = _context_power(target, bands, area.start - context, area.start)
    after = _context_power(target, bands, area.stop, area.stop + context)
    sides = [side for side in (before, after) if side is not None]
    if not sides:
        raise InvalidArgument(
            "an intrusion is told from the sound around it, and all of the sound is selected; select only the intrusion"
        )
    before = sides[0] if before is not None else sides[0][::-1]
    after = sides[-1] if after is not None else sides[-1][::-1]
    return Intrusion(bands.frames_over(area.start - origin, area.stop - origin), before, after)


def _repaired_as_gap(target: Target, area: Area, brush: Brush) -> Patched:
    """The track with the area's seconds regenerated from the sound around them."""
    track, channels = target.track, target.selection.channels
    gaps = gap_repair.gap_areas([Box(*area.seconds, low=0, high=np.inf)], track, None)
    mixer = Mixer(track, channels=channels, repair=True)
    for (changes,) in gap_repair.repair(target.chain, track, gaps, channels, brush, seeds=[0]):
        mixer.add(changes)
    return Patched(track, mixer.finish())


def _intrusion_in(target: Target, brush: Brush, area: Area) -> Unwanted:
    track, channels = target.track, selected_channels(target)
    bands = bands_at(track.rate)
    margin = round(CONTEXT_SECONDS * track.rate)
    first, last = area.reach[0] - margin, area.reach[1] + margin
    hint = _hint_for(target, bands, area, first)
    spectra = bands.stft.forward(read_channels(track, first, last, channels))
    power = bands.power(spectra)
    mask = wanted_share(bands, spectra, hint, float(power.max()))
    wanted = spectra * bands.spread(mask)

    burial = (1 - uniform_filter(mask, 3) / _BURIED_MASK).clip(0, 1)
    if burial.any():
        repaired = bands.stft.forward(read_channels(_repaired_as_gap(target, area, brush), first, last, channels))
        gain = np.sqrt(np.minimum(1, _MOST_FILL_POWER * mask**2 * power / (bands.power(repaired) + 1e-30)))
        wanted += bands.spread(burial) * (bands.spread(gain) * repaired - wanted)
    intrusion = bands.stft.inverse(spectra - wanted)
    return lambda start, stop: intrusion[:, start - first : stop - first]


def _removed_share(target: Target, outcome: Outcome) -> float:
    """The energy that an edit took out, over that of the audio that it changed."""
    removed = whole = 0.0
    for patch in outcome.patches:
        old = target.track.read(patch.start, patch.stop).samples
        removed += float(np.square(old - patch.clip.samples).sum())
        whole += float(np.square(old).sum())
    return removed / whole if whole else 0.0


def remove_intrusion(target: Target, brush: Brush) -> Outcome:
    """Take out what sounds in the selection and not around it. `brush` serves the repair of what it buried."""
    longest = max(area.stop - area.start for area in selected_areas(target)) / target.track.rate
    if longest > INTRUSION_SECONDS:
        raise InvalidArgument(
            f"the selection lasts {longest:.3g} s, and an intrusion at most {INTRUSION_SECONDS} s; "
            "select only the intrusion, or use denoise for a steady noise"
        )
    outcome = subtract(target, partial(_intrusion_in, target, brush), "removing the intrusion", "remove intrusion")
    return replace(outcome, notice=_NOTHING_STANDS_OUT) if _removed_share(target, outcome) < 1e-3 else outcome
