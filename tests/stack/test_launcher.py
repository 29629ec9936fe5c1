"""`tonebrush up`: starting, stopping, and keeping other users out."""

import os
import re
import signal
import socket
import stat
import subprocess
import uuid
from pathlib import Path
from types import SimpleNamespace

import psutil
import pytest
import redis
import torch
from tonebrush.services.torchserve.client import TorchServeModels

import tonebrush

from ..models import random_model
from ..servers import TONEBRUSH, Stack, alive, certificate, eventually, http
from ..sounds import mono

KEYS = ["a-key-of-some-length", "another-key-of-some-length"]


def failed_start(tmp_path, *flags):
    """The one line that it prints. No process may be left."""
    command = [*TONEBRUSH, "up", "--port", "0", "--ui-port", "0", "--data-dir", tmp_path / "data", *flags]
    result = subprocess.run(
        command, capture_output=True, text=True, timeout=200, env={**os.environ, "MARK": str(tmp_path)}
    )
    marked = [p for p in psutil.process_iter(["environ"]) if (p.info["environ"] or {}).get("MARK") == str(tmp_path)]
    assert result.returncode and eventually(lambda: not alive(marked), 5)
    (line,) = result.stderr.splitlines()
    return line


@pytest.mark.parametrize("flag", ["--port", "--ui-port"])
def test_a_taken_port(tmp_path, flag):
    with socket.create_server(("127.0.0.1", 0)) as taken:
        port = taken.getsockname()[1]
        assert f"{port}: address already in use; choose another {flag}" in failed_start(tmp_path, flag, str(port))


def test_a_data_folder_in_use(stack, tmp_path):
    assert "another tonebrush is using" in failed_start(tmp_path, "--data-dir", stack.data)


def test_a_bad_setting_stops_everything(tmp_path):
    assert "Redis URL is not valid" in failed_start(tmp_path, "--redis-url", "localhost", "--no-ui")


def test_a_model_that_cannot_load_stops_everything(tmp_path):
    (random_model(tmp_path / "model") / "top.safetensors").write_bytes(b"cut short")
    assert "cannot load" in failed_start(tmp_path, "--model", tmp_path / "model", "--no-ui")


@pytest.mark.parametrize("command", ["up", "orchestrator", "page", "models"])
def test_listening_beyond_loopback_takes_a_flag(command, tmp_path):
    settings = {f"TONEBRUSH_{name}": "127.0.0.1:1" for name in ("VQVAE_ADDRESS", "TOP_ADDRESS", "BOTTOM_ADDRESS")}
    settings |= {"TONEBRUSH_REDIS_URL": f"unix://{tmp_path}/none.sock", "TONEBRUSH_DATA_DIR": str(tmp_path)}
    result = subprocess.run(
        [*TONEBRUSH, command, "--host", "0.0.0.0"],
        env=os.environ | settings,
        capture_output=True,
        text=True,
        timeout=60,
    )
    assert result.returncode == 2 and "--allow-insecure" in result.stderr


@pytest.mark.skipif(torch.cuda.is_available(), reason="needs a machine with no GPU")
@pytest.mark.parametrize("flags", [[], ["--in-process"]])
def test_a_gpu_that_is_asked_for_must_work(tmp_path, flags):
    assert "cannot use the GPU cuda: " in failed_start(tmp_path, "--device", "cuda", "--no-ui", *flags)


def test_everything_listens_on_loopback_and_the_backends_need_secrets(stack):
    assert_private(stack)


def assert_private(stack):
    listening = [c for p in stack.processes() for c in p.net_connections() if c.status == psutil.CONN_LISTEN]
    assert listening and {c.laddr.ip.removeprefix("::ffff:") for c in listening} == {"127.0.0.1"}
    settings = stack.process("orchestrator").environ()
    with pytest.raises(tonebrush.Unavailable, match="Token Authorization failed"):
        TorchServeModels({"top": settings["TONEBRUSH_TOP_ADDRESS"]}).check()
    sock = Path(settings["TONEBRUSH_REDIS_URL"].split("@")[1])
    with pytest.raises(redis.AuthenticationError):
        redis.Redis(unix_socket_path=str(sock)).ping()
    assert {stat.S_IMODE(folder.stat().st_mode) for folder in (sock.parent, stack.data / "sessions")} == {0o700}


@pytest.fixture(scope="module")
def secured(stack, tmp_path_factory):
    """A second instance with TLS, keys and a login. The tests that use it go on from each other, in order."""
    folder = tmp_path_factory.mktemp("secured")
    cert, key = certificate(folder)
    flags = ["--tls-cert", cert, "--tls-key", key, "--api-keys", ",".join(KEYS)]
    with Stack(folder, *flags, "--login", "me:open sesame") as running:
        sound = tonebrush.connect(running.address, api_key=KEYS[0], ca_file=cert).generate("organ", 60, 1)
        sound.inpaint(time=(0, 1), instrument="mallet")
        yield SimpleNamespace(
            stack=running, folder=folder, flags=flags, cert=cert, sound=sound, steps=[mono(sound.at(1)), mono(sound)]
        )


@pytest.fixture(scope="module")
def restarted(secured, other_model):
    """That instance's data under other weights, with no native netty and with a GPU that is named by its UUID."""
    secured.stack.__exit__()
    variables = {
        "JDK_JAVA_OPTIONS": "-Dio.netty.transport.noNative=true",
        "CUDA_VISIBLE_DEVICES": f"MIG-{uuid.uuid4()}",
    }
    with Stack(secured.folder, *secured.flags, "--no-ui", "--model", other_model, **variables) as running:
        yield running


def test_a_second_instance_keeps_each_keys_sessions_and_its_page_private(secured, remote):
    second = secured.stack
    mine, theirs, nobody = (
        tonebrush.connect(second.address, api_key=k, ca_file=secured.cert) for k in (*KEYS, "wrong")
    )
    mine_too, own = mine.example("cello-C3", model="studio"), theirs.example("flute-A4", model="studio")
    for borrowing in (lambda: own.inpaint(like=mine_too), lambda: theirs.morph(own, mine_too)):
        with pytest.raises(tonebrush.NotFound):
            borrowing()
    for other, failure in (
        (theirs, tonebrush.NotFound),
        (remote, tonebrush.NotFound),
        (nobody, tonebrush.Unauthenticated),
        (tonebrush.connect(second.address, api_key=KEYS[0]), tonebrush.Unavailable),
    ):
        with pytest.raises(failure):
            other.session(secured.sound.id)
    login = {"Authorization": "Basic bWU6b3BlbiBzZXNhbWU="}
    for path in ("/", "/config", "/editor/main.js"):
        assert (http(second.page + path)[0], http(second.page + path, headers=login)[0]) == (401, 200)
    assert http(second.page + "/editor-api/info", b"{}", login)[0] == 422  # as another site's form would send it
    assert not any(KEYS[0] in second.log(name) for name in ("orchestrator", "page", "models"))


def test_an_interrupt_stops_every_process(secured):
    launcher, processes = secured.stack.launcher, secured.stack.processes()
    launcher.send_signal(signal.SIGINT)
    assert launcher.wait(60) == 0 and eventually(lambda: not alive(processes), 5)


def test_a_session_goes_on_after_a_restart_on_other_weights(secured, restarted):
    first, heard = secured.steps
    sound = tonebrush.connect(restarted.address, api_key=KEYS[0], ca_file=secured.cert).session(secured.sound.id)
    assert (mono(sound) == heard).all() and (mono(sound.at(1)) == first).all()
    assert sound.inpaint(time=(2, 3), instrument="kazoo").changed
    assert len(sound.history) == 3 and (mono(sound)[:29_000] == heard[:29_000]).all()


def test_with_no_native_netty_and_a_gpu_named_by_uuid_it_starts_and_stays_private(secured, restarted):
    client = tonebrush.connect(restarted.address, api_key=KEYS[0], ca_file=secured.cert)
    assert client.generate("kazoo").inpaint(time=(0, 1)).changed
    assert_private(restarted)
    properties = Path(restarted.process("torchserve").cwd(), "config.properties").read_text()
    statuses = [http(f"{url}/models")[0] for url in re.findall(r"_address=(http\S+)", properties)]
    assert statuses == [400, 400]  # TorchServe's answer to a call with no token


def test_even_a_killed_launcher_leaves_no_process_behind(restarted):
    processes = restarted.processes()
    restarted.launcher.kill()
    eventually(lambda: not alive(processes), 40)
