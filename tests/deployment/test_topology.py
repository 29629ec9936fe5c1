"""The cluster's processes, started on loopback from the rendered manifests.

Each pod gets a loopback address of its own, so its command, ports and settings stay as written.
Only what a cluster would supply is filled in: addresses, Secrets and volumes.
"""

import base64
import contextlib
import os
import re
import shutil
import signal
import socket
import subprocess
import sys
import time
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np
import pytest

import tonebrush

from ..servers import certificate, eventually, http
from ..sounds import mono
from .manifests import PATH, pods

pytestmark = pytest.mark.skipif(
    not shutil.which("redis-server") or sys.platform != "linux", reason="needs Linux and redis-server"
)
KEY = "a-key-for-this-test-only"
SECRETS = {"redis-password": "a-password", "api-keys": KEY, "page-api-key": KEY, "page-login": "me:let-me-in"}
ADDRESSES = {
    "redis": ["127.0.7.1"],
    "model-vqvae": ["127.0.7.2"],
    "model-top": ["127.0.7.3"],
    "model-bottom": ["127.0.7.4"],
    "orchestrator": ["127.0.7.5", "127.0.7.6"],
    "page": ["127.0.7.7"],
}


class Pod:
    def __init__(self, template, address, folder, **extra):
        (self.container,), self.address, self.env = template["spec"]["containers"], address, {}
        self.ports = {port["name"]: port["containerPort"] for port in self.container["ports"]}
        self.mounts = {mount["mountPath"]: folder / mount["name"] for mount in self.container["volumeMounts"]}
        for path in self.mounts:
            self.mounts[path] = self.mounts[path] if "tls" in path else folder / address
            self.mounts[path].mkdir(exist_ok=True)
        for entry in self.container["env"]:
            source = entry.get("valueFrom", {})
            if "secretKeyRef" in source:
                self.env[entry["name"]] = SECRETS[source["secretKeyRef"]["key"]]
            elif "fieldRef" in source:
                self.env[entry["name"]] = template["metadata"]["labels"][source["fieldRef"]["fieldPath"].split("'")[1]]
            else:
                self.env[entry["name"]] = self.filled(entry["value"])
        self.env |= {**os.environ, "PATH": PATH, **extra}
        command = [self.filled(word) for word in self.container["command"] + self.container.get("args", [])]
        self.process = subprocess.Popen(command, env=self.env, cwd=folder, start_new_session=True)

    def filled(self, text):
        text = re.sub(r"\$\((\w+)\)", lambda match: self.env[match[1]], text)
        text = re.sub(r"dns:///([\w-]+)(:\d+)", lambda m: "ipv4:" + ",".join(a + m[2] for a in ADDRESSES[m[1]]), text)
        for path, real in self.mounts.items():
            if text.startswith(path):
                return str(real) + text.removeprefix(path)
        return (
            text.replace("@redis:", f"@{ADDRESSES['redis'][0]}:")
            .replace("0.0.0.0", self.address)
            .replace("localhost", self.address)
        )

    def passes(self, kind):
        """Whether the probe succeeds. The pod must be running."""
        assert self.process.poll() is None
        return self.probe(kind)

    def probe(self, kind):
        probe = self.container[kind]
        if "exec" in probe:
            return (
                subprocess.run(
                    [self.filled(word) for word in probe["exec"]["command"]], env=self.env, capture_output=True
                ).returncode
                == 0
            )
        if "httpGet" in probe:
            return (
                http(f"http://{self.address}:{self.ports[probe['httpGet']['port']]}{probe['httpGet']['path']}")[0]
                == 200
            )
        with socket.socket() as connection:
            return connection.connect_ex((self.address, self.ports[probe["tcpSocket"]["port"]])) == 0

    def stop(self):
        with contextlib.suppress(ProcessLookupError):
            os.killpg(self.process.pid, signal.SIGKILL)
        self.process.wait()


@pytest.fixture(scope="module")
def cluster():
    with TemporaryDirectory(dir="/tmp") as name, contextlib.ExitStack() as cleanup:  # socket paths must be short
        folder, running = Path(name), {}
        (folder / "grpc-tls").mkdir()
        cert, _ = certificate(folder / "grpc-tls", "DNS:orchestrator")
        shutil.copy(cert, cert.with_name("ca.crt"))

        class Cluster:
            pods = running

            def start(self, name, address, **extra):
                running[address] = Pod(pods("cpu")[name], address, folder, **extra)
                cleanup.callback(running[address].stop)
                return running[address]

            def connect(self, *addresses):
                target = "ipv4:" + ",".join(f"{address}:50051" for address in addresses)
                return cleanup.enter_context(
                    tonebrush.connect(target, api_key=KEY, ca_file=cert, tls_name="orchestrator")
                )

        for workload, addresses in ADDRESSES.items():
            for address in addresses:
                Cluster().start(workload, address)
        for pod in reversed(running.values()):
            eventually(lambda pod=pod: pod.passes("readinessProbe"), 120)
        yield Cluster()


def test_probes_pass_and_calls_spread_over_both_orchestrators(cluster):
    for pod in cluster.pods.values():
        assert all(pod.passes(kind) for kind in ("startupProbe", "livenessProbe") if kind in pod.container)
    sound = cluster.connect(*ADDRESSES["orchestrator"]).generate("organ", 60, 1)

    def both_have_served():
        metrics = [http(f"http://{address}:9464/metrics")[1] for address in ADDRESSES["orchestrator"]]
        return all(b'rpc="Inpaint",status="OK"' in text for text in metrics)

    # A replica gets its turns only once the client has connected to it. These edits end well before the
    # connections' maximum age, after which even a client that keeps to one replica would move.
    deadline, seed = time.monotonic() + 30, 0
    while seed < 4 or not both_have_served():
        assert sound.inpaint(time=(0, 1), instrument="mallet", seed=seed).changed
        assert seed < 4 or time.monotonic() < deadline, "one orchestrator got every call"
        seed += 1
    url, headers = (
        f"http://{ADDRESSES['page'][0]}:7860/editor-api/wav",
        {"X-Tonebrush": "1", "Content-Type": "application/json"},
    )
    body, login = f'{{"session": "{sound.id}"}}'.encode(), base64.b64encode(SECRETS["page-login"].encode()).decode()
    assert http(url, body, headers)[0] == 401
    assert http(url, body, headers | {"Authorization": f"Basic {login}"}) == (200, b"".join(sound.wav()))


def test_concurrent_edits_through_two_replicas_give_one_history(cluster):
    replicas = [cluster.connect(address) for address in ADDRESSES["orchestrator"]]
    sound = replicas[0].generate("string", 50, 99)
    replay = sound.fork()

    def edit(target, seed):
        target.inpaint(time=(seed % 3, seed % 3 + 1), seed=seed)

    with ThreadPoolExecutor(4) as pool:
        list(pool.map(lambda seed: edit(replicas[seed % 2].session(sound.id), seed), range(8)))
    sound.refresh()
    seeds = [step.seed for step in sound.history[1:]]
    assert sorted(seeds) == list(range(8))
    for seed in seeds:
        edit(replay, seed)
    assert np.array_equal(mono(replay), mono(sound))


def test_mixed_model_versions_are_never_decoded_and_probes_notice(cluster, other_model):
    first = ADDRESSES["orchestrator"][0]
    sound, (address,) = cluster.connect(first).generate(), ADDRESSES["model-vqvae"]
    cluster.pods[address].stop()
    eventually(lambda: not cluster.pods[address].probe("readinessProbe"))
    other = cluster.start("model-vqvae", address, TONEBRUSH_MODEL=str(other_model))
    eventually(lambda: other.passes("readinessProbe"))  # the pod is healthy; only the mixture is wrong
    eventually(lambda: b"mixed model versions" in http(f"http://{first}:9464/readyz")[1])
    assert not cluster.pods[first].passes("readinessProbe") and cluster.pods[first].passes("livenessProbe")
    with pytest.raises(tonebrush.Unavailable, match="mixed model versions"):
        sound.inpaint(time=(0, 1))
    sound.refresh()
    assert sound.revision == 1
