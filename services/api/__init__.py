"""The RPCs of tonebrush.v1 as plain methods. The gRPC server and `tonebrush.local()` both call these."""

from .changing import Changing
from .opening import Opening
from .reading import Reading


class Api(Opening, Reading, Changing):
    """Made with the models, a store and the limits."""
