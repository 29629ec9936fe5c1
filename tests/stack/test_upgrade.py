"""Each released commit's own code, run against today's, as it is during an upgrade."""

import os
import subprocess
import sys

import numpy as np
import pytest
from tonebrush.services.network import free_port

import tonebrush
from tonebrush.engine import payload

from ..servers import RELEASES, TONEBRUSH, eventually, http, unpack_release
from ..sounds import file_of, mono, tone


@pytest.fixture(scope="module", params=RELEASES.values())
def released(request, tmp_path_factory):
    """A folder in which Python imports that commit's tonebrush."""
    if not unpack_release(folder := tmp_path_factory.mktemp("released"), request.param):
        pytest.skip("needs the repository's history")
    return folder


def run_in(folder, code, *arguments, **options):
    """Run code with the folder's own tonebrush imported, and not the installed one."""
    check = "import os, tonebrush; assert os.path.samefile('tonebrush/__init__.py', tonebrush.__file__)\n"
    command = [sys.executable, "-c", check + code, *arguments]
    return subprocess.run(command, cwd=folder, check=True, stdout=subprocess.PIPE, **options).stdout


def repainted_codes(client, maker):
    """The bottom codes that `client` samples with studio, in a note from `maker`."""
    note = maker.generate("flute", 70, 1, model="studio", seconds=0.5)
    labels = {"instrument": "violin", "pitch": 70}
    return client.inpaint_codemaps(note.top, note.bottom, time=(0, 0.5), seed=1, model="studio", **labels)[1]


def test_models_first_a_released_orchestrator_edits_through_new_workers_and_its_session_goes_on(
    released, stack, remote
):
    port, metrics = free_port(), free_port()
    settings = {name: value for name, value in stack.process("orchestrator").environ().items() if "TONEBRUSH_" in name}
    settings |= {"TONEBRUSH_PORT": str(port), "TONEBRUSH_METRICS_PORT": str(metrics)}
    with subprocess.Popen([*TONEBRUSH, "orchestrator"], cwd=released, env=os.environ | settings) as old:
        try:
            through_old = tonebrush.connect(f"127.0.0.1:{port}")
            if eventually(through_old.info).struck:
                # From format 3 on, its rehearsal must first compile most of studio, so it is not waited for.
                assert np.array_equal(repainted_codes(through_old, remote), repainted_codes(remote, remote))
            else:
                eventually(lambda: http(f"http://127.0.0.1:{metrics}/readyz")[0] == 200)
            sound = through_old.open(file_of(tone(57, 2)))
            sound.inpaint(time=(0, 1), instrument="mallet", seed=1)
            assert not sound.depth  # no released orchestrator sends it
            resumed = remote.session(sound.id)
            assert resumed.model == "classic" and np.array_equal(resumed.bottom, sound.bottom)
            assert np.array_equal(mono(resumed), mono(sound))  # reading has not rewritten it
            resumed.undo()
            with pytest.raises(tonebrush.FailedPrecondition, match="has format 4"):
                sound.refresh()
        finally:
            old.kill()


def test_a_released_client_gets_classic_from_a_new_server(released, stack, remote):
    code = """import sys
sound = tonebrush.connect(sys.argv[1]).generate('organ', 60, 1)
sound.inpaint(mask=sound.top > 99)
print(sound.id)"""
    assert remote.session(run_in(released, code, stack.address).decode().strip()).top.shape == (32, 4)


def test_a_released_worker_understands_what_a_new_orchestrator_asks_of_classic(released, client, monkeypatch):
    models, requests = client._transport.api.models, []
    run = models.run

    def recorded(part, jobs, fingerprint):
        requests.append(payload.pack_request(jobs, fingerprint).hex())
        return run(part, jobs, fingerprint)

    monkeypatch.setattr(models, "run", recorded)
    client.open(file_of(tone(57, 1))).inpaint(seed=1)
    code = """
import sys
from tonebrush.engine import payload
print(*{type(job).__name__ for line in sys.stdin for job in payload.unpack_request(bytes.fromhex(line))[1]})
"""
    kinds = run_in(released, code, input="\n".join(requests).encode())
    assert sorted(kinds.split()) == [b"Decode", b"Encode", b"Identify", b"Inpaint"]
