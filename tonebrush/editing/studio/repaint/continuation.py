"""The context codes that the Transformers are given when a repaint starts in the middle of a held note.

They are encoded from the audio before the repaint. If an earlier repaint made that audio, its step
has kept the codes that it sampled, and those are used instead.
"""

from collections.abc import Sequence

import numpy as np

from ....geometry import SPLIT
from ....jobs import Encode
from ....sinusoidal.picture import interpolate_picture, to_picture
from ...chain import Chain
from ...codemaps import UNLABELLED, Codemaps
from ...track import CachedBlock, Track
from ..encoding import analyse_sustain
from ..notes.note_plan import PlannedNote
from ..sampling import CONTEXT_COLUMNS, SampledNote

_KIND = "sustain"
_LATE_START_SECONDS = 0.1  # into the context, by which its note must have started
_FRAME_STEP = 4  # between the frames in which the context is read; it is a steady sustain


def is_stored_context(name: str, data: bytes) -> bool:
    """Whether a stored result from an unknown source is safe to read as one of this module's.

    The codes' range is left to the networks, which check every job.
    """
    if not name.startswith(f"{_KIND}/"):
        return False
    maps = Codemaps.from_bytes(data)
    bottom_shape = (SPLIT * len(maps.top.codes), SPLIT * CONTEXT_COLUMNS)
    return maps.columns == CONTEXT_COLUMNS and maps.bottom.codes.shape == bottom_shape and not maps.contour


def _block_before(chain: Chain, track: Track, sample: int, instrument: int, pitch: int) -> CachedBlock:
    """Name the whole top columns before a sample. Its index is the first, which may be negative."""
    geometry = chain.geometry
    first = int(sample / track.rate / geometry.column_seconds("top")) - CONTEXT_COLUMNS
    frames = geometry.frames_under(first, first + CONTEXT_COLUMNS, "top")
    start = geometry.sample_of(frames.start, track.rate)
    stop = geometry.sample_of(frames.stop, track.rate)
    return CachedBlock(_KIND, first, start, stop, settings=f"{chain.fingerprint} {instrument} {pitch}")


def _encode_sustain(chain: Chain, track: Track, start: int, instrument: int, pitch: int) -> Codemaps:
    """Encode only the context's own columns, which is much quicker than making their stored codes."""
    frames = CONTEXT_COLUMNS * chain.geometry.cell_frames("top")
    tone = analyse_sustain(chain.geometry, track, start, frames, pitch, _FRAME_STEP)
    picture = to_picture(chain.config.spectrogram, tone, track.levels.mix.gain)
    picture = interpolate_picture(picture, np.arange(frames) / _FRAME_STEP)
    context = chain.blank(CONTEXT_COLUMNS, instrument, pitch)
    (codes,) = chain.encode_all([Encode(picture, pitch=context.bottom.pitch)])
    return context.with_codes(*codes)


def context_of(chain: Chain, track: Track, maps: Codemaps, planned: PlannedNote, instrument: int) -> Codemaps | None:
    """The columns before a repaint that starts in mid-note, if they have its instrument and pitch."""
    block = _block_before(chain, track, planned.start, instrument, planned.pitch)
    if planned.attack or not planned.note or block.index < 0:
        return None
    if planned.note.start > block.start / track.rate + _LATE_START_SECONDS:
        return None
    columns = np.s_[:, block.index : block.index + CONTEXT_COLUMNS]
    pitches = maps.top.pitch[columns]
    has_pitch = np.where(pitches == UNLABELLED, not planned.shift, pitches == planned.pitch)
    if not (has_pitch & (maps.top.instrument[columns] == instrument)).all():
        return None

    def encode(_: Sequence[CachedBlock]) -> list[bytes]:
        return [_encode_sustain(chain, track, block.start, instrument, planned.pitch).to_bytes()]

    (stored,) = track.cached([block], encode)
    return Codemaps.from_bytes(stored)


def context_for_next(
    chain: Chain, track: Track, planned: PlannedNote, instrument: int, sampled: SampledNote
) -> dict[CachedBlock, bytes]:
    """The last of a note's `sampled` codes, as the context of a repaint that starts where it stops.

    Codes that are fading are not kept, since each repaint would fade further than the last.
    """
    block = _block_before(chain, track, planned.stop, instrument, planned.pitch)
    columns = sampled.codes.columns
    if block.start < planned.start or columns < CONTEXT_COLUMNS or not sampled.is_still_sounding:
        return {}
    return {block: sampled.codes.select(np.arange(columns - CONTEXT_COLUMNS, columns)).to_bytes()}
