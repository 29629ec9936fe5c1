"""Killing and stalling the processes of a stack that these tests start."""

import contextlib
import uuid
from concurrent.futures import ThreadPoolExecutor

import grpc
import numpy as np
import psutil
import pytest

import tonebrush
from tonebrush.v1 import tonebrush_pb2 as pb
from tonebrush.v1.tonebrush_pb2_grpc import TonebrushServiceStub

from ..phrases import tongued
from ..servers import Stack, alive, eventually, http
from ..sounds import file_of, mono


@pytest.fixture(scope="module")
def victim(tmp_path_factory):
    with Stack(
        tmp_path_factory.mktemp("faults"), "--no-ui", "--max-calls-at-once", "4", "--max-upload-mib", "2"
    ) as running:
        yield running


@pytest.fixture
def sound(victim):
    with tonebrush.connect(victim.address, timeout=30) as connected:
        yield eventually(lambda: connected.generate("organ", 60, 1))


@contextlib.contextmanager
def stalled(processes):
    for process in processes:
        process.suspend()
    try:
        yield
    finally:
        for process in alive(processes):
            with contextlib.suppress(psutil.NoSuchProcess):
                process.resume()


def wait_for_calls(victim, count):
    eventually(lambda: victim.metric("tonebrush_active_calls") == count, 30)


def test_a_stalled_model_meets_the_deadline_and_the_edit_never_lands(victim, sound):
    # On a busy machine, even finding the session can miss so short a deadline.
    impatient = eventually(lambda: tonebrush.connect(victim.address, timeout=1).session(sound.id))
    with stalled(victim.workers()):
        with pytest.raises(tonebrush.DeadlineExceeded):
            impatient.inpaint(time=(0, 1))
        assert len(mono(sound)) == 64_000  # reading needs no model
        wait_for_calls(victim, 0)
    sound.inpaint(time=(1, 2), expected_revision=1)
    assert len(sound.history) == 2


def test_cancelling_frees_the_call_and_overload_is_refused(victim, sound):
    request = pb.InpaintRequest(change=pb.Change(session_id=sound.id))
    # An earlier call that missed its deadline counts as cancelled if the client's clock ran out first.
    cancelled = 'tonebrush_calls_total{rpc="Inpaint",status="CANCELLED"}'
    wait_for_calls(victim, 0)
    cancelled_before = victim.metric(cancelled)
    with grpc.insecure_channel(victim.address) as channel, stalled(victim.workers()):
        waiting = [TonebrushServiceStub(channel).Inpaint.future(request) for _ in range(4)]
        wait_for_calls(victim, 4)
        with pytest.raises(tonebrush.ResourceExhausted, match="busy"):
            sound.inpaint()
        for call in waiting:
            call.cancel()
        wait_for_calls(victim, 0)
        sound.set_labels(pitch=61)  # it needs a thread, so the cancelled calls have let go of theirs
    sound.inpaint(time=(1, 2), expected_revision=2)
    assert victim.metric(cancelled) == cancelled_before + 4


def test_an_upload_past_the_limit_is_refused_while_it_streams(victim, sound):
    with grpc.insecure_channel(victim.address) as channel, pytest.raises(grpc.RpcError) as failure:
        TonebrushServiceStub(channel).OpenAudio(pb.OpenAudioRequest(chunk=bytes(2**20)) for _ in range(50))
    assert failure.value.code() == grpc.StatusCode.INVALID_ARGUMENT and "limit of 2 MiB" in failure.value.details()


def test_sigterm_drains(victim, sound):
    orchestrator, request = victim.process("orchestrator"), pb.InpaintRequest(change=pb.Change(session_id=sound.id))
    with grpc.insecure_channel(victim.address) as channel:
        with stalled(victim.workers()):
            call = TonebrushServiceStub(channel).Inpaint.future(request)
            wait_for_calls(victim, 1)
            orchestrator.terminate()
            eventually(lambda: http(victim.metrics_url.replace("metrics", "readyz")) == (503, b"draining\n"))
        assert call.result().session.revision == 2
    eventually(lambda: not alive([orchestrator]))


@pytest.mark.parametrize(
    ("name", "model"),
    [*((name, "studio") for name in ("redis", "orchestrator", "workers", "torchserve")), ("redis", "classic")],
)
def test_a_kill_in_mid_edit_loses_nothing_and_applies_nothing_twice(victim, client, name, model):
    sound = eventually(lambda: tonebrush.connect(victim.address, timeout=30).generate("organ", 60, 1, model=model))

    def edit_until_acknowledged(seed):
        request_id = uuid.uuid4().hex

        def attempt():
            try:
                return sound.inpaint(time=(seed % 3, seed % 3 + 1), seed=seed, request_id=request_id)
            except tonebrush.Error as error:
                assert isinstance(error, tonebrush.Unavailable | tonebrush.DeadlineExceeded)

        # The second call is what a client sends when the first one's answer was lost.
        assert eventually(attempt) == eventually(attempt)

    targets = victim.workers() if name == "workers" else [victim.process(name)]
    with ThreadPoolExecutor(1) as pool:
        edit_until_acknowledged(0)
        with stalled(victim.workers()):
            editing = pool.submit(lambda: [edit_until_acknowledged(seed) for seed in (1, 2, 3)])
            wait_for_calls(victim, 1)
            for target in targets:
                target.kill()
        editing.result()
    sound.refresh()
    assert [step.seed for step in sound.history] == [1, 0, 1, 2, 3]
    twin = client.generate("organ", 60, 1, model=model)
    for seed in range(4):
        twin.inpaint(time=(seed % 3, seed % 3 + 1), seed=seed)
    np.testing.assert_allclose(mono(sound), mono(twin), atol=1e-4)
    eventually(lambda: len(victim.processes()) == 6, 30)  # what was killed may still be exiting


@pytest.mark.parametrize("name", ["orchestrator", "redis"])
def test_a_kill_in_long_work_loses_nothing_and_applies_nothing_twice(victim, name):
    file, request_id, killed = file_of(np.resize(tongued(rate=8000), 40 * 8000), 8000), uuid.uuid4().hex, []
    sound = eventually(lambda: tonebrush.connect(victim.address, timeout=30, model="studio").open(file))
    sound.erase(time=(0, 0.3))
    target, models = victim.process(name), victim.workers()

    def kill_once(stage, done, total):
        if not killed:
            killed.append(target.kill())
            stall.close()

    def attempt():
        return sound.inpaint(time=(1, 40), instrument="oboe", seed=1, request_id=request_id, progress=kill_once)

    with contextlib.ExitStack() as stall:
        stall.enter_context(stalled(models))  # so that the work cannot end before the kill
        assert eventually(attempt) == eventually(attempt)
    sound.refresh()
    assert [step.description.split()[0] for step in sound.history] == ["open", "erase", "131"]
    assert np.abs(mono(sound, time=(0, 0.3))).max() < 1e-3
