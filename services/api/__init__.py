"""The RPCs of tonebrush.v1 as plain methods. The gRPC server and `tonebrush.local()` both call these."""

from .create import CreateRpcs
from .edit_length import EditLengthRpcs
from .query import QueryRpcs


class Api(CreateRpcs, QueryRpcs, EditLengthRpcs):
    """Made with the models, a store and the limits."""
