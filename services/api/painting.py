"""Reading what a request says of how to paint: its brush, its settings, and which edit an `Inpaint` stands for."""

from collections.abc import Callable, Sequence

from tonebrush.audio.files import MAX_SECONDS
from tonebrush.editing.chain import Brush, Chain, Example
from tonebrush.editing.edits import require_studio
from tonebrush.editing.requests import (
    TAIL_SECONDS,
    Blend,
    Inpainting,
    NewNote,
    NewTexture,
    PitchChange,
    PlayingStyle,
    Repaint,
    Repair,
    Transposition,
)
from tonebrush.engine.checks import check_sampling
from tonebrush.errors import InvalidArgument
from tonebrush.v1 import tonebrush_pb2 as pb

from .. import messages
from ..sessions.state import State

#: By which one edit can move a note.
MOST_SEMITONES = 24
#: The settings that only studio has, each with its lowest and highest value and its unit.
_STUDIO_SETTINGS = {
    "mix": (0, 1, ""),
    "fade": (0, 2, " s"),
    "seconds": (0.1, MAX_SECONDS - TAIL_SECONDS, " s"),
    "velocity": (1, 127, ""),
    "vibrato": (0, 150, " cents"),
    "transpose": (-MOST_SEMITONES, MOST_SEMITONES, " semitones"),
    "expression": (0, 1, ""),
}
_MOST_NAME_CHARACTERS = 80  # of another sound, in a step's description


def _setting(chain: Chain, request: pb.GenerateRequest | pb.InpaintRequest, name: str) -> float | None:
    """One of studio's settings, checked against the model and its range. It is None if it was not given."""
    if not request.HasField(name):  # type: ignore[arg-type]
        return None
    require_studio(chain, name)
    value: float = getattr(request, name)
    lowest, highest, unit = _STUDIO_SETTINGS[name]
    if not lowest <= value <= highest:
        raise InvalidArgument(f"{name} {value:g} must be from {lowest:g} to {highest:g}{unit}")
    return value


def read_brush(
    chain: Chain, labels: tuple[int, int], sampling: pb.Sampling | None = None, velocity: int | None = None
) -> Brush:
    """A brush of this instrument and pitch. The model's own sampling settings stand for those that are not given."""
    given = {field.name: value for field, value in (sampling or pb.Sampling()).ListFields() if field.name != "seed"}
    settings = dict(chain.config.sampling) | given
    check_sampling(**settings)
    return Brush(*labels, **settings, velocity=velocity)


def read_new_note(chain: Chain, request: pb.GenerateRequest) -> NewNote:
    labels = messages.labels(chain.config, request.labels, messages.default_labels(chain.config))
    seconds = _setting(chain, request, "seconds")
    velocity = _setting(chain, request, "velocity")
    vibrato = _setting(chain, request, "vibrato")
    brush = read_brush(chain, labels, request.sampling, None if velocity is None else round(velocity))
    return NewNote(brush, seconds, vibrato)


def _read_example(chain: Chain, request: pb.InpaintRequest, load: Callable[[pb.Version], State]) -> Example | None:
    if not request.HasField("like"):
        return None
    if request.labels.instrument:
        raise InvalidArgument("give either an instrument or a sound to be like, not both")
    other = load(request.like)
    require_studio(chain, "like")
    return Example(other, other.step.pitch, other.record.name[:_MOST_NAME_CHARACTERS])


def _read_style(chain: Chain, request: pb.InpaintRequest) -> PlayingStyle:
    switches = {name: getattr(request, name) for name in ("keep_consonants", "room") if request.HasField(name)}
    for name in switches:
        require_studio(chain, name)
    return PlayingStyle(**switches, expression=_setting(chain, request, "expression") or 0.0)


def read_inpainting(
    chain: Chain,
    request: pb.InpaintRequest,
    own_labels: tuple[int, int],
    seeds: Sequence[int],
    load: Callable[[pb.Version], State],
) -> Inpainting:
    """Decide which edit a request asks for, by what it names. `load` gives the sound that it wants to be like."""
    brush = read_brush(chain, messages.labels(chain.config, request.labels, own_labels), request.sampling)
    instrument = brush.instrument if request.labels.instrument else None
    pitch = brush.pitch if request.labels.HasField("pitch") else None
    blend = Blend(_setting(chain, request, "mix"), _setting(chain, request, "fade"))
    semitones = _setting(chain, request, "transpose")
    if request.tune:
        require_studio(chain, "tune")
    if pitch is not None and semitones is not None:
        raise InvalidArgument("give either pitch, which sets every note, or transpose, which moves each; not both")
    pitch_change = PitchChange(pitch, semitones or 0, request.tune)
    like = _read_example(chain, request, load)
    style = _read_style(chain, request)

    names_a_sound = instrument is not None or pitch is not None or like is not None
    is_texture = request.region.layer == pb.LAYER_BOTTOM and not (like or semitones or request.tune)
    if names_a_sound and not is_texture:
        return Repaint(brush, seeds, blend, instrument, pitch_change, like, style)
    if style != PlayingStyle():
        raise InvalidArgument("keep_consonants, room and expression are for repaints; name an instrument")
    if not names_a_sound and (semitones is not None or request.tune):
        return Transposition(brush, seeds, blend, pitch_change)
    if is_texture:
        return NewTexture(brush, seeds, blend, instrument, pitch)
    if request.notes:
        raise InvalidArgument("say what to do with the notes: give an instrument, a pitch, like, transpose or tune")
    return Repair(brush, seeds, blend)
