"""Prints a Markdown table. Name parts to run only those; the soak runs only when named."""

import argparse
import os
import tempfile
import time
from pathlib import Path

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")  # idle BLAS threads spin, and would slow the servers

from tests.servers import Stack

from . import (
    chords,
    long_files,
    midi,
    noise,
    page,
    partials,
    release,
    restoration,
    sampling,
    serving,
    soak,
    studio,
    transcription,
)
from .timing import row

ON_A_STACK = {
    "studio": studio.run,
    "long": long_files.run,
    "noise": noise.run,
    "transcription": transcription.run,
    "chords": chords.run,
    "midi": midi.run,
    "serving": serving.run,
    "page": page.run,
    "release": release.run,
    "soak": soak.run,
}
ALONE = {"sampling": sampling.run, "partials": partials.run, "restoration": restoration.run}

parser = argparse.ArgumentParser(prog="python -m benchmarks", description=__doc__)
parser.add_argument("parts", nargs="*", metavar="|".join([*ON_A_STACK, *ALONE]))
parts = parser.parse_args().parts or [part for part in (*ON_A_STACK, *ALONE) if part != "soak"]
if unknown := set(parts) - {*ON_A_STACK, *ALONE}:
    parser.error(f"there is no part {unknown.pop()!r}")

print("| Measure | Figure |\n|---|---|")
if chosen := [ON_A_STACK[part] for part in parts if part in ON_A_STACK]:
    started = time.perf_counter()
    with tempfile.TemporaryDirectory() as folder, Stack(Path(folder)) as stack:
        row("`tonebrush up` to ready", f"{time.perf_counter() - started:.1f} s")
        soak.report_memory("Resident when ready", stack)
        for run in chosen:
            run(stack)
        time.sleep(5)  # idle servers give back what they have freed
        soak.report_memory("Resident afterwards", stack)
for run_alone in (ALONE[part] for part in parts if part in ALONE):
    run_alone()
