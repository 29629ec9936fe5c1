"""The RPCs that move through a session's history, accept a take, or end the session."""

from tonebrush.v1 import tonebrush_pb2 as pb

from ..call import current
from .commit import Committing


class HistoryRpcs(Committing):
    def AcceptTake(self, request: pb.AcceptTakeRequest) -> pb.AcceptTakeResponse:
        return self._change(pb.AcceptTakeResponse, request.change, lambda _, s: s.push(s.at_take(request.take_id).step))

    def Undo(self, request: pb.UndoRequest) -> pb.UndoResponse:
        return self._change(pb.UndoResponse, request.change, lambda _, s: s.move_to(s.record.position - 1))

    def Redo(self, request: pb.RedoRequest) -> pb.RedoResponse:
        return self._change(pb.RedoResponse, request.change, lambda _, s: s.move_to(s.record.position + 1))

    def Jump(self, request: pb.JumpRequest) -> pb.JumpResponse:
        return self._change(pb.JumpResponse, request.change, lambda _, s: s.move_to(s.position_of(request.step_id)))

    def DeleteSession(self, request: pb.DeleteSessionRequest) -> pb.DeleteSessionResponse:
        self.store.delete(request.session_id, current().owner)
        return pb.DeleteSessionResponse()
