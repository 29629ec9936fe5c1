"""The RPCs of tonebrush.v1 as plain methods. The gRPC server and `tonebrush.local()` both call these."""

from .opening import Opening
from .reading import Reading
from .retiming import Retiming


class Api(Opening, Reading, Retiming):
    """Made with the models, a store and the limits."""
