"""The limits on a session and its project, here made small. Whatever can be saved must open again."""

import io
import zipfile

import numpy as np
import pytest
from tonebrush.services.api import Api
from tonebrush.services.sessions.store import MemoryStore

import tonebrush
from tonebrush.audio.files import MAX_SAMPLES
from tonebrush.client import Client, LocalTransport
from tonebrush.limits import Limits
from tonebrush.process.progress import LISTENER
from tonebrush.v1 import tonebrush_pb2 as pb

from ..sounds import file_of, mono, tone
from .test_sessions import rewritten, whole

RATE = 48_000
SECONDS = 2
CHANNELS = 2
FLOAT_SOUND_BYTES = SECONDS * RATE * CHANNELS * 4
#: As the shipped limit stands to the largest sound.
SESSION_BYTES = FLOAT_SOUND_BYTES * Limits().session_bytes // (4 * MAX_SAMPLES)


def limited(client, session_bytes):
    api = Api(client._transport.api.models, MemoryStore(), Limits(session_bytes=session_bytes))
    return Client(LocalTransport(api), "studio")


def clipped_recording():
    """Noise keeps the blocks apart, and keeps them from packing well."""
    noise = np.random.default_rng(0).normal(0, 0.001, (SECONDS * RATE, CHANNELS))
    samples = tone(57, SECONDS, RATE)[:, None] + noise
    return file_of(np.clip(1.2 * samples / samples.max(), -1, 1), RATE, "PCM_24")


def test_the_largest_sound_keeps_its_original_an_undo_and_takes_and_its_project_opens(client):
    served = limited(client, SESSION_BYTES)
    sound = served.open(clipped_recording(), 57, "organ")
    opened = mono(sound)
    sound.repair_flaws(kinds="clipping")
    assert sound.depth == "FLOAT"
    for _ in range(3):
        before = mono(sound)
        sound.erase(strength=0.1)
    sound.inpaint(time=(1.1, 1.11), takes=8, seed=1)
    assert len(sound.history) == 3 and len(sound.takes) == 8

    data = b"".join(sound.project())
    unpacked_bytes = sum(member.file_size for member in zipfile.ZipFile(io.BytesIO(data)).infolist())
    assert 0.85 * SESSION_BYTES < unpacked_bytes <= served.info().limits.project_bytes
    copy = served.open_project(data)
    assert whole(copy) == whole(sound) and np.array_equal(mono(copy.original), opened)
    copy.undo()
    assert np.array_equal(mono(copy), before)


def test_what_would_not_fit_is_refused_and_changes_nothing(client):
    with pytest.raises(tonebrush.ResourceExhausted, match="the session would hold"):
        limited(client, FLOAT_SOUND_BYTES // 2).open(clipped_recording(), 57, "organ")
    sound = limited(client, FLOAT_SOUND_BYTES).open(clipped_recording(), 57, "organ")
    with pytest.raises(tonebrush.ResourceExhausted, match="the session would hold"):
        sound.erase(strength=0.1)
    sound.refresh()
    assert len(sound.history) == 1


def test_a_session_from_before_the_limit_was_lowered_can_be_undone_but_is_not_saved_to_be_refused(client, studio):
    sound = studio.open(clipped_recording(), 57, "organ")
    sound.erase(strength=0.1)
    api = client._transport.api
    lowered = Client(LocalTransport(Api(api.models, api.store, Limits(session_bytes=FLOAT_SOUND_BYTES))))
    assert lowered.session(sound.id).undo().changed
    with pytest.raises(tonebrush.ResourceExhausted, match="too large to open again"):
        b"".join(lowered.session(sound.id).project())


def test_saving_and_opening_a_project_report_progress_which_keeps_a_long_call_alive(studio):
    api, stages = studio._transport.api, set()
    sound = studio.open(file_of(tone(57, 0.5, 8000), 8000), 57, "organ")
    token = LISTENER.set(lambda stage, *_: stages.add(stage))
    try:
        pieces = api.SaveProject(pb.SaveProjectRequest(session_id=sound.id))
        api.OpenProject([pb.OpenProjectRequest(chunk=piece.chunk) for piece in pieces])
    finally:
        LISTENER.reset(token)
    assert {"packing", "unpacking"} <= stages


def packed_tightly(data):
    source, result = zipfile.ZipFile(io.BytesIO(data)), io.BytesIO()
    with zipfile.ZipFile(result, "w", zipfile.ZIP_DEFLATED, compresslevel=1) as archive:
        for name in source.namelist():
            archive.writestr(name, source.read(name))
    return result.getvalue()


def test_a_small_file_that_unpacks_to_too_much_is_refused(client, studio):
    data = b"".join(studio.open(file_of(tone(57, 0.5, 8000), 8000), 57, "organ").project())

    def with_zeros(size):
        return packed_tightly(rewritten(data, lambda _, members: members.update({list(members)[-1]: bytes(size)})))

    with pytest.raises(tonebrush.InvalidArgument, match="unpacks to more than the limit of 9 MiB"):
        limited(client, 8 * 2**20).open_project(with_zeros(10 * 2**20))
    with pytest.raises(tonebrush.InvalidArgument, match="larger than any part of a project"):
        studio.open_project(with_zeros(49 * 2**20))


def test_another_zip_that_is_opened_as_a_project_gets_a_plain_message(client):
    sound = client.open(file_of(tone(57, 0.5, 8000), 8000), 57, "organ")
    with pytest.raises(tonebrush.InvalidArgument, match=r"^the file is an exported instrument, not a project"):
        client.open_project(b"".join(piece.chunk for piece in sound.instrument_zip(57, 57)))
    other = io.BytesIO()
    with zipfile.ZipFile(other, "w") as archive:
        archive.writestr("take.wav", b"")
    with pytest.raises(tonebrush.InvalidArgument, match="a ZIP archive, but not a tonebrush project"):
        client.open_project(other.getvalue())
