"""What a server accepts."""

from dataclasses import dataclass

from .audio.files import MAX_BYTES, MAX_SAMPLES

CHUNK_BYTES = 2**20
MOST_TAKES = 8
MOST_VELOCITIES = 8
MOST_DISMISSED_FLAWS = 5000
MOST_NOTES = 50_000  # of a note list; at up to 51 bytes each, they fit in a message of 4 MiB
MOST_SIMULTANEOUS_NOTES = 256
INTRUSION_SECONDS = 10
INTRUSION_CONTEXT_SECONDS = 0.1  # the least on one side of an intrusion, which holds a whole frame
EXPORT_BYTES = 512 * 2**20  # of samples, before they are zipped
HISTORY_STEPS = 64
RECEIPTS = 64  # request ids that a session remembers
_LARGEST_SOUND_BYTES = 4 * MAX_SAMPLES  # as floats
#: Room for the largest sound four times: as it was opened, at the step before, at the current step, and as takes.
SESSION_BYTES = 4 * _LARGEST_SOUND_BYTES


@dataclass(frozen=True)
class Limits:
    """The limits that an operator can set."""

    upload_bytes: int = MAX_BYTES
    sessions: int = 10_000  # for each API key
    idle_seconds: int = 7 * 24 * 3600
    calls_per_second: int = 1000  # for each API key, on each replica
    calls_at_once: int = 32
    call_seconds: int = 120  # the deadline of a call that has none, or a longer one
    session_bytes: int = SESSION_BYTES  # of audio and metadata; the three limits below follow from it

    @property
    def history_bytes(self) -> int:
        """Beyond this, the oldest edits are merged, for as long as one undo is left."""
        return self.session_bytes // 2

    @property
    def takes_bytes(self) -> int:
        return self.session_bytes // 4

    @property
    def project_bytes(self) -> int:
        """Of a project file, packed or unpacked: a full session, and an eighth more for its codes and analyses."""
        return self.session_bytes + self.session_bytes // 8
