"""The server's limit on a call, which progress renews. The clock is simulated, so nothing here depends on speed."""

import asyncio
import time
from types import SimpleNamespace

import grpc
import pytest
from tonebrush.services import call, rpc
from tonebrush.services.guard import Guard

import tonebrush
from tonebrush.limits import Limits
from tonebrush.process import progress
from tonebrush.v1 import tonebrush_pb2 as pb
from tonebrush.v1.tonebrush_pb2_grpc import add_TonebrushServiceServicer_to_server


def test_work_outlasts_the_limit_only_while_it_makes_progress(monkeypatch):
    skipped = [0.0]
    clock = SimpleNamespace(monotonic=lambda: time.monotonic() + skipped[0])
    monkeypatch.setattr(rpc, "time", clock)
    monkeypatch.setattr(call, "time", clock)

    def find_notes(request):
        for done in range(5):
            skipped[0] += request.time.end_seconds
            progress.report("finding notes", done, 5)
        return pb.GetNotesResponse(notes=[pb.Note(pitch=60)])

    def use(address):
        sound = tonebrush.connect(address).session("any", fetch=False)
        assert sound.find_notes((0, 50), progress=lambda *_: None)[0].pitch == 60
        with pytest.raises(tonebrush.DeadlineExceeded):
            sound.find_notes((0, 121), progress=lambda *_: None)

    async def serve():
        server, api = grpc.aio.server(), SimpleNamespace(limits=Limits(), GetNotes=find_notes)
        add_TonebrushServiceServicer_to_server(rpc.Servicer(api, Guard([], api.limits)), server)
        port = server.add_insecure_port("127.0.0.1:0")
        await server.start()
        try:
            await asyncio.to_thread(use, f"127.0.0.1:{port}")
        finally:
            await server.stop(0)

    asyncio.run(serve())
