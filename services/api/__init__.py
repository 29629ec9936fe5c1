"""The RPCs of tonebrush.v1 as plain methods. The gRPC server and `tonebrush.local()` both call these."""

from .create import CreateRpcs
from .decisions import DecisionRpcs
from .edit import EditRpcs
from .edit_length import EditLengthRpcs
from .export import ExportRpcs
from .flaws import FlawRpcs
from .history import HistoryRpcs
from .loudness import LoudnessRpcs
from .midi import MidiRpcs
from .noise import NoiseRpcs
from .note_edits import NoteEditRpcs
from .note_queries import NoteQueryRpcs
from .query import QueryRpcs


class Api(
    CreateRpcs,
    QueryRpcs,
    LoudnessRpcs,
    ExportRpcs,
    EditRpcs,
    EditLengthRpcs,
    FlawRpcs,
    HistoryRpcs,
    MidiRpcs,
    NoiseRpcs,
    NoteQueryRpcs,
    NoteEditRpcs,
    DecisionRpcs,
):
    """Made with the models, a store and the limits."""
