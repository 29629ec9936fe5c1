"""Real servers on loopback, started and stopped by the tests."""

import io
import os
import re
import subprocess
import sys
import tarfile
import time
import urllib.error
import urllib.request

import psutil

import tonebrush

from .sounds import ROOT

#: The released commit of each stored format.
RELEASES = {1: "68c51d0", 2: "4a7e93f", 3: "8343622"}
RELEASED = RELEASES[3]
TONEBRUSH = [sys.executable, "-m", "tonebrush"]
_direct = urllib.request.build_opener(urllib.request.ProxyHandler({}))


def eventually(check, seconds=120):
    """The first truthy result. tonebrush errors count as "not yet"."""
    deadline = time.monotonic() + seconds
    while True:
        try:
            if result := check():
                return result
        except tonebrush.Error:
            if time.monotonic() > deadline:
                raise
        assert time.monotonic() < deadline, "gave up waiting"
        time.sleep(0.05)


def http(url, data=None, headers=None):
    """The status and body; status 0 if nothing listens."""
    try:
        with _direct.open(urllib.request.Request(url, data, headers or {}), timeout=60) as response:
            return response.status, response.read()
    except urllib.error.HTTPError as error:
        return error.code, error.read()
    except OSError:
        return 0, b""


def alive(processes):
    def living(process):
        try:
            return process.is_running() and process.status() != psutil.STATUS_ZOMBIE
        except psutil.NoSuchProcess:
            return False

    return [process for process in processes if living(process)]


def _command_of(process):
    try:
        return " ".join(process.cmdline())
    except psutil.NoSuchProcess:  # it has ended since it was listed
        return ""


def unpack_release(folder, commit=RELEASED):
    """Make it a folder in which Python imports the released tonebrush. False without the repository's history."""
    archive = subprocess.run(["git", "archive", commit], cwd=ROOT, capture_output=True)
    if archive.returncode:
        return False
    with tarfile.open(fileobj=io.BytesIO(archive.stdout)) as files:
        files.extractall(folder, filter="data")
    for name in ("services", "handlers", "gradio_app"):
        (folder / name).rename(folder / "tonebrush" / name)
    return True


class Stack:
    """`tonebrush up` on free ports."""

    def __init__(self, folder, *flags, command=TONEBRUSH, **variables):
        self.data, self.output = folder / "data", folder / "up.log"
        arguments = [*command, "up", "--port", "0", "--ui-port", "0", "--data-dir", self.data, *flags]
        with self.output.open("w") as output:
            self.launcher = subprocess.Popen(
                arguments, stdout=output, stderr=output, cwd=folder, env=os.environ | variables
            )

    def __enter__(self):
        try:
            eventually(lambda: "tonebrush ready" in self.output.read_text() or self.launcher.poll() is not None, 300)
            line = re.search("^tonebrush ready.*", text := self.output.read_text(), re.MULTILINE)
            assert line, text
        except BaseException:
            self.__exit__()
            raise
        places = dict(re.findall(r"(editor|gRPC|metrics) (\S+)", line[0]))
        self.address, self.page, self.metrics_url = places["gRPC"], places.get("editor"), places["metrics"]
        return self

    def __exit__(self, *_):
        self.launcher.terminate()
        self.launcher.wait(90)

    def processes(self):
        return alive(psutil.Process(self.launcher.pid).children(recursive=True))

    def process(self, name):
        word = {"redis": "valkey-server", "torchserve": "ModelServer"}.get(name, f"tonebrush {name}")
        return eventually(lambda: next((p for p in self.processes() if word in _command_of(p)), None))

    def workers(self):
        return alive(self.process("torchserve").children())

    def log(self, name):
        return (self.data / "logs" / f"{name}.log").read_text()

    def metric(self, name):
        """The sum of the samples that start with `name`."""
        lines = http(self.metrics_url)[1].decode().splitlines()
        return sum(float(line.rsplit(" ", 1)[1]) for line in lines if line.startswith(name))


def certificate(folder, names="DNS:localhost,IP:127.0.0.1"):
    """Writes tls.crt and tls.key, self-signed."""
    command = "openssl req -x509 -newkey ec -pkeyopt ec_paramgen_curve:P-256 -nodes -days 2 -subj /CN=tonebrush"
    files = ["-keyout", folder / "tls.key", "-out", folder / "tls.crt"]
    subprocess.run([*command.split(), "-addext", f"subjectAltName={names}", *files], check=True, capture_output=True)
    return folder / "tls.crt", folder / "tls.key"
