"""`tonebrush up`: starting, stopping, and keeping other users out."""

import os
import re
import signal
import socket
import stat
import subprocess
import uuid
from pathlib import Path

import psutil
import pytest
import redis
import torch
from tonebrush.services.torchserve.client import TorchServeModels

import tonebrush

from ..models import random_model
from ..servers import TONEBRUSH, Stack, alive, certificate, eventually, http
from ..sounds import mono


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


def test_with_no_native_netty_and_a_gpu_named_by_uuid_it_starts_and_stays_private(tmp_path, other_model):
    variables = {
        "JDK_JAVA_OPTIONS": "-Dio.netty.transport.noNative=true",
        "CUDA_VISIBLE_DEVICES": f"MIG-{uuid.uuid4()}",
    }
    with Stack(tmp_path, "--no-ui", "--model", other_model, **variables) as stack:
        assert tonebrush.connect(stack.address).generate("kazoo").inpaint(time=(0, 1)).changed
        assert_private(stack)
        properties = Path(stack.process("torchserve").cwd(), "config.properties").read_text()
        statuses = [http(f"{url}/models")[0] for url in re.findall(r"_address=(http\S+)", properties)]
        assert statuses == [400, 400]  # TorchServe's answer to a call with no token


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


def test_a_second_instance_with_tls_keys_and_login_restarts_on_other_weights(stack, remote, other_model, tmp_path):
    cert, key = certificate(tmp_path)
    keys = ["a-key-of-some-length", "another-key-of-some-length"]
    secure = ["--tls-cert", cert, "--tls-key", key, "--api-keys", ",".join(keys)]
    with Stack(tmp_path, *secure, "--login", "me:open sesame") as second:
        mine, theirs, nobody = (tonebrush.connect(second.address, api_key=k, ca_file=cert) for k in (*keys, "wrong"))
        mine_too, own = mine.example("cello-C3", model="studio"), theirs.example("flute-A4", model="studio")
        for borrowing in (lambda: own.inpaint(like=mine_too), lambda: theirs.morph(own, mine_too)):
            with pytest.raises(tonebrush.NotFound):
                borrowing()
        sound = mine.generate("organ", 60, 1)
        sound.inpaint(time=(0, 1), instrument="mallet")
        heard, first = mono(sound), mono(sound.at(1))
        for other, failure in (
            (theirs, tonebrush.NotFound),
            (remote, tonebrush.NotFound),
            (nobody, tonebrush.Unauthenticated),
            (tonebrush.connect(second.address, api_key=keys[0]), tonebrush.Unavailable),
        ):
            with pytest.raises(failure):
                other.session(sound.id)
        login = {"Authorization": "Basic bWU6b3BlbiBzZXNhbWU="}
        for path in ("/", "/config", "/editor/main.js"):
            assert (http(second.page + path)[0], http(second.page + path, headers=login)[0]) == (401, 200)
        assert http(second.page + "/editor-api/info", b"{}", login)[0] == 422  # as another site's form would send it
        assert not any(keys[0] in second.log(name) for name in ("orchestrator", "page", "models"))
        processes = second.processes()
        second.launcher.send_signal(signal.SIGINT)
        assert second.launcher.wait(60) == 0 and eventually(lambda: not alive(processes), 5)

    with Stack(tmp_path, *secure, "--no-ui", "--model", other_model) as third:
        sound = tonebrush.connect(third.address, api_key=keys[0], ca_file=cert).session(sound.id)
        assert (mono(sound) == heard).all() and (mono(sound.at(1)) == first).all()
        sound.inpaint(time=(2, 3), instrument="kazoo")
        assert len(sound.history) == 3 and (mono(sound)[:29_000] == heard[:29_000]).all()
        processes = third.processes()
        third.launcher.kill()  # even then, nothing stays behind
        eventually(lambda: not alive(processes), 40)
