"""The RPCs of tonebrush.v1 as plain methods. The gRPC server and `tonebrush.local()` both call these."""

from .create import Opening
from .edit_length import Retiming
from .query import Reading


class Api(Opening, Reading, Retiming):
    """Made with the models, a store and the limits."""
