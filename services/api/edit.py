"""The RPCs that edit a region of a sound, or correct its labels."""

import math
from dataclasses import replace

from tonebrush.audio.files import MAX_SECONDS
from tonebrush.editing.chain import Chain
from tonebrush.editing.codemaps import Codemaps
from tonebrush.editing.edits import Outcome, Target, is_studio, require_studio, shared_edits
from tonebrush.editing.factory import representation
from tonebrush.editing.note_changes import NoteChanges
from tonebrush.editing.region import Selection
from tonebrush.editing.requests import Repaint
from tonebrush.errors import InvalidArgument
from tonebrush.geometry import LAYERS
from tonebrush.limits import MOST_TAKES
from tonebrush.v1 import tonebrush_pb2 as pb

from .. import messages
from ..sessions.encoding import prepare_codemaps
from ..sessions.session import Session
from ..sessions.state import State
from ..sessions.steps import new_step
from .commit import notes_after
from .painting import read_brush, read_inpainting
from .regions import RegionEditing, read_target, step_in_region
from .sampler_metadata import metadata_with_root

_MOST_PREFETCHED_COLUMNS = 48  # of the top map; a longer selection is read part by part
_PREFETCH_MARGIN_COLUMNS = 2


def _prefetch_around(chain: Chain, state: State, selection: Selection) -> None:
    first, stop = selection.top_columns()
    if not is_studio(chain) or stop - first > _MOST_PREFETCHED_COLUMNS:
        return
    column_frames = chain.geometry.column_seconds("top") * state.rate
    start_frame = round((first - _PREFETCH_MARGIN_COLUMNS) * column_frames)
    stop_frame = round((stop + _PREFETCH_MARGIN_COLUMNS) * column_frames)
    state.prefetch(start_frame, stop_frame)


def _check_room_for_takes(chain: Chain, state: State, selection: Selection, takes: int, room_bytes: int) -> None:
    """Refuse takes of a long recording that would not fit, before the work of making them."""
    seconds = selection.bottom.any(axis=0).sum() * chain.geometry.column_seconds("bottom")
    take_bytes = min(seconds, state.seconds) * state.rate * state.frame_bytes
    most = max(1, int(room_bytes / take_bytes))
    if takes > most and state.seconds > MAX_SECONDS + 1:
        raise InvalidArgument(
            f"{takes} takes of {seconds:.0f} s do not fit in a session; ask for {most}, or select less"
        )


def _relabelled(chain: Chain, before: Codemaps, old: tuple[int, int], new: tuple[int, int]) -> Codemaps:
    """The maps with the `new` instrument and pitch in the cells that had the `old` ones.

    studio labels each note with its own pitch, so there the old instrument is replaced at every pitch.
    """
    old_instrument, old_pitch = old
    new_instrument, new_pitch = new
    has_instrument = {layer: before[layer].instrument == old_instrument for layer in LAYERS}
    has_both = {layer: has_instrument[layer] & (before[layer].pitch == old_pitch) for layer in LAYERS}
    after = before.relabelled(has_both, new_instrument, new_pitch)
    if is_studio(chain):
        for layer in LAYERS:
            after[layer].instrument[has_instrument[layer]] = new_instrument
    return after


def _octave_correction(state: State, pitch: int) -> NoteChanges:
    """The stored note of a sound that has only one follows its label to another octave, as edits of it do."""
    if not state.has_stored_notes:
        return NoteChanges()
    from tonebrush.editing.note_list import lone_note  # it needs numba

    note = lone_note(state)
    interval = pitch - round(note.midi) if note else 0
    if not note or not interval or interval % 12:
        return NoteChanges()
    return NoteChanges(moved=[(note, replace(note, midi=note.midi + interval))])


def _silenced(target: Target) -> NoteChanges:
    """Erasing a region ends the notes in it only where it holds all bands and all channels."""
    if 0 < len(target.selection.channels) < len(target.track.levels.mix.pan):
        return NoteChanges()
    return NoteChanges(
        silenced=[(box.start, box.stop) for box in target.boxes if box.low <= 0 and box.high == math.inf]
    )


class EditRpcs(RegionEditing):
    def Inpaint(self, request: pb.InpaintRequest) -> pb.InpaintResponse:
        if not 0 <= request.takes <= MOST_TAKES:
            raise InvalidArgument(f"takes is {request.takes}; it must be from 0 to {MOST_TAKES}")
        first = messages.seed(request.sampling)
        seeds = [(first + take) % 2**32 for take in range(request.takes or 1)]

        def apply(chain: Chain, session: Session) -> None:
            state = session.current()
            inpainting = read_inpainting(chain, request, state.labels(chain), seeds, self._state)
            target = read_target(chain, state, request.region, request.notes)
            _check_room_for_takes(chain, state, target.selection, request.takes, self.limits.takes_bytes)
            if isinstance(inpainting, Repaint):
                _prefetch_around(chain, state, target.selection)
            outcomes = shared_edits(chain).inpaint(target, inpainting)
            steps = [step_in_region(state, target, *take) for take in zip(outcomes, seeds, strict=True)]
            if request.takes:
                session.record.takes = steps
            else:
                session.push(steps[0])

        return self._change(pb.InpaintResponse, request.change, apply, seed=first)

    def Randomize(self, request: pb.RandomizeRequest) -> pb.RandomizeResponse:
        seed = messages.seed(request)

        def randomize(target: Target) -> Outcome:
            brush = read_brush(target.chain, target.labels)
            return shared_edits(target.chain).randomize(target, brush, seed)

        return self._edit_region(pb.RandomizeResponse, request, randomize, seed)

    def Erase(self, request: pb.EraseRequest) -> pb.EraseResponse:
        strength = request.strength if request.HasField("strength") else 1.0
        if not 0 < strength <= 1:
            raise InvalidArgument(f"strength {strength:g} must be above 0 and at most 1")

        def erase(target: Target) -> Outcome:
            if request.room_tone:
                from tonebrush.editing.studio.erase import erase_to_room_tone  # it needs numba

                require_studio(target.chain, "room_tone")
                outcome = erase_to_room_tone(target, strength)
            else:
                outcome = shared_edits(target.chain).erase(target, strength)
            return replace(outcome, notes=_silenced(target)) if strength == 1 and not target.notes else outcome

        return self._edit_region(pb.EraseResponse, request, erase, notes=request.notes)

    def SetLabels(self, request: pb.SetLabelsRequest) -> pb.SetLabelsResponse:
        def apply(chain: Chain, session: Session) -> None:
            state = session.current()
            old = state.labels(chain)
            new = messages.labels(chain.config, request.labels, old)
            before = prepare_codemaps(chain, state)
            after = _relabelled(chain, before, old, new)
            maps = representation(chain).relabelled(state, before, after)
            step = new_step(chain, state, f"label as {chain.config.label(*new)}", new, maps, audio={}, draft=before)
            if request.labels.HasField("pitch"):
                step.metadata = metadata_with_root(state, step.pitch)
                step.note_blocks = notes_after(state, _octave_correction(state, step.pitch))
            session.push(step)

        return self._change(pb.SetLabelsResponse, request.change, apply)
