"""studio on real recordings, by the shared trials. The model card has the figures and the slower trials."""

import json
import subprocess
import sys

import pytest

from ..sounds import SHARED, needs_shared


@pytest.mark.slow
@needs_shared
def test_a_musicians_jobs_meet_their_targets():
    """The repairs here hold no attack, so they judge interpolation. test_studio_edits.py tests the networks' part."""
    command = [
        sys.executable,
        "-B",
        SHARED / "tools/trials.py",
        "--model",
        "studio",
        "attack",
        "burst",
        "gap",
        "follow",
    ]
    lines = subprocess.run(command, check=True, capture_output=True).stdout.splitlines()
    attack, burst, gap, follow = map(json.loads, lines)
    assert attack["hole_db"] <= 2 and attack["worst_hole_db"] <= 5 and attack["strike_over_body_db"] >= 0
    assert attack["strike_off_ms"] <= 10 and attack["spill_ms"] <= 40
    assert burst["ratio"] <= 0.92 and gap["ratio"] <= 0.85
    assert max(burst["stereo_correlation_error"], gap["stereo_correlation_error"]) <= 0.1
    assert follow["pitch_error_cents"] <= 3 and follow["level_error_db"] <= 2.5
