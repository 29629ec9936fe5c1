"""The API through a real socket, TorchServe and Redis."""

import json
import re
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor

import grpc
import numpy as np
import pytest
from grpc_health.v1 import health_pb2, health_pb2_grpc
from grpc_reflection.v1alpha.proto_reflection_descriptor_database import ProtoReflectionDescriptorDatabase

import tonebrush
from tonebrush.cli import main
from tonebrush.v1 import tonebrush_pb2 as pb
from tonebrush.v1.tonebrush_pb2_grpc import TonebrushServiceStub

from ..servers import eventually
from ..sounds import ROOT, file_of, mono, tone

PAPER_EDITS = [
    {"freq": (0, 177), "instrument": "bass", "pitch": "C1"},
    {"time": (0, 1), "instrument": "mallet", "pitch": "C3"},
    {"layer": "bottom", "instrument": "synth_lead", "pitch": "C5"},
]


@pytest.fixture
def channel(stack):
    with grpc.insecure_channel(stack.address) as opened:
        yield opened


def test_the_papers_three_edits_match_in_process_and_never_encode(stack, remote, client):
    served, local = (each.generate("organ", 60, 1) for each in (remote, client))
    encodes, tops = stack.metric('tonebrush_stage_seconds_count{stage="encode"}'), [served.top]
    for seed, edit in enumerate(PAPER_EDITS):
        before = mono(served)
        for sound in (served, local):
            sound.inpaint(seed=seed, **edit)
        assert served.state.codemaps == local.state.codemaps and not np.array_equal(mono(served), before)
        np.testing.assert_allclose(mono(served), mono(local), atol=1e-4)
        tops.append(served.top)
    assert (tops[1] == tops[0])[5:].all() and (tops[2] == tops[1])[:, 1:].all() and (tops[3] == tops[2]).all()
    assert stack.metric('tonebrush_stage_seconds_count{stage="encode"}') == encodes
    assert remote.session(served.id).position == 3


def test_health_and_reflection(channel):
    for service in ("", "tonebrush.v1.TonebrushService"):
        response = health_pb2_grpc.HealthStub(channel).Check(health_pb2.HealthCheckRequest(service=service))
        assert response.status == response.SERVING
    assert "tonebrush.v1.TonebrushService" in ProtoReflectionDescriptorDatabase(channel).get_services()


def test_every_rpc_takes_an_empty_request_without_an_internal_error(channel):
    stub, statuses = TonebrushServiceStub(channel), {}
    for method in pb.DESCRIPTOR.services_by_name["TonebrushService"].methods:
        request = getattr(pb, method.input_type.name)()
        try:
            response = getattr(stub, method.name)(iter([request]) if method.client_streaming else request)
            statuses[method.name] = "OK" if not method.server_streaming or list(response) else "empty"
        except grpc.RpcError as error:
            statuses[method.name] = error.code().name
    assert {name: status for name, status in statuses.items() if status != "INVALID_ARGUMENT"} == {
        "GetModelInfo": "OK",
        "Generate": "OK",
        "DeleteSession": "NOT_FOUND",
    }


def test_statuses(remote):
    sound = remote.generate()
    assert re.fullmatch("[0-9a-f]{40}", sound.id)
    with pytest.raises(tonebrush.InvalidArgument, match="choose from bass"):
        sound.inpaint(instrument="kazoo")
    with pytest.raises(tonebrush.InvalidArgument, match="not audio"):
        remote.open(b"words" * 99)
    sound.inpaint(time=(0, 1), expected_revision=1)
    with pytest.raises(tonebrush.Aborted, match="revision 2, not 1"):
        sound.undo(expected_revision=1)
    sound.delete()
    for call in (sound.undo, sound.audio, sound.delete, lambda: remote.session("unknown")):
        with pytest.raises(tonebrush.NotFound):
            call()


def test_a_repeated_request_id_returns_the_first_result(remote):
    sound = remote.generate(request_id="make")
    with ThreadPoolExecutor(3) as pool:
        edits = list(pool.map(lambda _: remote.session(sound.id).inpaint(time=(0, 1), request_id="edit"), range(3)))
    sound.undo()
    assert {*edits} == {sound.inpaint(time=(0, 1), request_id="edit", expected_revision=1)}
    sound.refresh()
    assert (len(sound.history), sound.position) == (2, 0)
    again = remote.generate(request_id="make")
    assert (again.id, again.revision, again.seed) == (sound.id, 1, sound.seed)


def test_large_audio_streams_both_ways_with_default_limits(remote, tmp_path):
    samples = np.stack([tone(50, 3, 48_000)] * 2, axis=1).astype(np.float32)
    samples = np.tile(samples, (20, 1))
    sound = remote.open(file_of(samples, 48_000, "FLOAT"))
    edit = sound.inpaint(time=(59, 60), with_audio=True)
    np.testing.assert_array_equal(edit.audio.samples, sound.audio(edit.changed).samples)
    for count, inline in ((2, True), (8, False)):
        sound.inpaint(time=(5.2, 6), takes=count, with_audio=True)
        take = sound.takes[1]
        assert bool(sound.state.takes[1].changed_wav) == inline
        np.testing.assert_array_equal(take.changed_audio().samples, take.audio(take.changed).samples)
    sound.save_project(tmp_path / "long.tonebrush")
    restored = remote.open_project(tmp_path / "long.tonebrush")
    np.testing.assert_array_equal(restored.audio().samples[: 58 * 48_000], samples[: 58 * 48_000])
    assert restored.spectrogram(detail=4).levels.shape == (1024, 59 * 128)


def test_concurrent_clients_get_their_own_results(stack, remote, client):
    def note(through, seed):
        sound = through.generate(remote.info().instruments[seed], 40 + seed, seed)
        sound.inpaint(time=(seed % 4, seed % 4 + 1), seed=seed)
        return sound.bottom

    expected, logged = [note(client, seed) for seed in range(8)], len(stack.log("models"))

    def served_in_a_batch():
        with ThreadPoolExecutor(8) as pool:
            served = list(pool.map(lambda seed: note(remote, seed), range(8)))
        np.testing.assert_array_equal(served, expected)
        return re.search(r'"batch": [2-8]', stack.log("models")[logged:])

    # Whether requests meet in a worker's queue is up to the scheduler, so the burst is repeated until some do.
    assert any(served_in_a_batch() for _ in range(10))


def test_logs_follow_a_request_across_services_without_its_session(stack, remote, channel):
    sound = remote.generate()
    request = pb.InpaintRequest(change=pb.Change(session_id=sound.id))
    TonebrushServiceStub(channel).Inpaint(request, metadata=[("x-request-id", "follow-me")])

    def services():
        # A log's last line may be only half written.
        lines = [line for name in ("orchestrator", "models") for line in stack.log(name).split("\n")[:-1]]
        return {json.loads(line)["service"] for line in lines if "follow-me" in line}

    eventually(lambda: services() == {"orchestrator", "top", "bottom", "vqvae"}, 10)
    assert not any(sound.id in stack.log(name) for name in ("orchestrator", "models", "redis", "page"))
    assert stack.metric('tonebrush_calls_total{rpc="Inpaint",status="OK"}') >= 1


def test_the_cli_gives_the_same_file_through_a_server(stack, tmp_path):
    for name, flags in (("here", []), ("there", ["--server", stack.address])):
        assert (
            main(
                ["generate", "--instrument", "reed", "--pitch", "C3", "--seed", "1", "-o", str(tmp_path / name), *flags]
            )
            == 0
        )
    assert (tmp_path / "here").read_bytes() == (tmp_path / "there").read_bytes()


@pytest.mark.parametrize("page", ["README.md", "docs/api.md"])
def test_the_python_examples_run(stack, page, tmp_path):
    code = "\n".join(re.findall(r"```python\n(.*?)```", (ROOT / page).read_text("utf-8"), re.DOTALL))
    (tmp_path / "cello.wav").write_bytes(file_of(tone(45, 3, 44_100), 44_100))
    subprocess.run([sys.executable, "-c", code.replace("127.0.0.1:50051", stack.address)], cwd=tmp_path, check=True)
    assert (tmp_path / "edited.wav").stat().st_size > 100_000


def test_the_node_example_runs(stack, remote, tmp_path):
    if not (ROOT / "examples/node/node_modules").exists():
        pytest.skip("run `npm install` in examples/node")
    (tmp_path / "in.wav").write_bytes(file_of(tone(45, 14, 44_100), 44_100))
    subprocess.run(
        ["node", ROOT / "examples/node/edit.mjs", stack.address, "in.wav", "out.wav"], cwd=tmp_path, check=True
    )
    sound = remote.open(tmp_path / "in.wav")
    sound.inpaint(time=(0, 1), instrument="mallet", seed=1)
    assert (tmp_path / "out.wav").read_bytes() == b"".join(sound.wav())
