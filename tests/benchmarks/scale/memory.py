"""The most memory that a worker holds while it processes one long session. Linux only."""

import re
import time
from contextlib import suppress
from pathlib import Path

from tests.benchmarks.scale import servers, shimmer
from tests.benchmarks.scale.beside import verdict
from tests.benchmarks.scale.calls import Caller, clinician, part_timers, sent, tidied
from tests.benchmarks.scale.uploads import estimated_s

TARGET_GB = 2


def run(options):
    (patient,), paths = part_timers(1), shimmer.export(options.folder, "mat", options.hours * 3600)
    peaks_gb = {}

    def is_over():
        # Read again and again, since a process may be replaced as soon as it has finished.
        peaks_gb.update(_peaks_gb(worker.pid))
        return sent().filter(status__in=["done", "failed"]).exists()

    with tidied(), servers.web() as url, servers.worker(1) as worker:
        shimmer.upload(Caller(url, clinician()), patient, paths)
        began = time.perf_counter()
        servers.wait_for(is_over, 1800)
        taken_s, hours = time.perf_counter() - began, estimated_s([patient]) / 3600
    size_gb, peak_gb = sum(path.stat().st_size for path in paths) / 1e9, sum(peaks_gb.values())
    detail = (
        f"the largest {max(peaks_gb.values()):.2f}; {size_gb:.2f} GB of MAT; {hours:.1f} h estimated in {taken_s:.0f} s"
    )
    yield verdict(
        peak_gb < TARGET_GB and hours > 0, f"A worker's processes peak at {peak_gb:.2f} GB together ({detail})"
    )


def _peaks_gb(pid):
    found = {}
    with suppress(FileNotFoundError, ProcessLookupError):
        if peak := re.search(r"VmHWM:\s*(\d+) kB", Path(f"/proc/{pid}/status").read_text()):
            found[pid] = int(peak[1]) * 1024 / 1e9
        for child in Path(f"/proc/{pid}/task/{pid}/children").read_text().split():
            found |= _peaks_gb(child)
    return found
