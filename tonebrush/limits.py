"""What a server accepts."""

from dataclasses import dataclass

from .audio.files import MAX_BYTES

CHUNK_BYTES = 2**20
MOST_TAKES = 8
MOST_VELOCITIES = 8
MOST_DISMISSED_FLAWS = 5000
EXPORT_BYTES = 512 * 2**20  # of samples, before they are zipped
HISTORY_STEPS = 64
RECEIPTS = 64  # request ids that a session remembers
SESSION_BYTES = 768 * 2**20  # of audio; beyond it the oldest steps go
PROJECT_BYTES = 800 * 2**20


@dataclass(frozen=True)
class Limits:
    """The limits that an operator can set."""

    upload_bytes: int = MAX_BYTES
    sessions: int = 10_000  # for each API key
    idle_seconds: int = 7 * 24 * 3600
    calls_per_second: int = 1000  # for each API key, on each replica
    calls_at_once: int = 32
    call_seconds: int = 120  # the deadline of a call that has none, or a longer one
