"""The most memory that a worker holds while it processes one long session. Linux only."""

import re
import time
from contextlib import suppress
from pathlib import Path

from tests.benchmarks.scale import servers, shimmer
from tests.benchmarks.scale.beside import verdict
from tests.benchmarks.scale.calls import Caller, clinician, part_timers, sent, tidied
from tests.benchmarks.scale.uploads import estimated_s

TARGET_MB = 600


def run(options):
    for form in shimmer.FORMATS:
        paths = shimmer.export(options.folder, form, options.hours * 3600)
        yield _process(form, paths)
        for path in paths:
            path.unlink()


def _process(form, paths):
    (patient,), peaks_mb = part_timers(1), {}

    def is_over():
        # Read again and again, since a process may be replaced as soon as it has finished.
        peaks_mb.update(_peaks_mb(worker.pid))
        return sent().filter(status__in=["done", "failed"]).exists()

    with tidied(), servers.web() as url, servers.worker(1) as worker:
        shimmer.upload(Caller(url, clinician()), patient, paths)
        began = time.perf_counter()
        servers.wait_for(is_over, 1800)
        taken_s, hours = time.perf_counter() - began, estimated_s([patient]) / 3600
    size_gb, peak_mb = sum(path.stat().st_size for path in paths) / 1e9, sum(peaks_mb.values())
    detail = f"the largest {max(peaks_mb.values()):,.0f}; {size_gb:.2f} GB; {hours:.1f} h estimated in {taken_s:.0f} s"
    words = f"{form.upper()}: a worker's processes peak at {peak_mb:,.0f} MB together ({detail})"
    return verdict(peak_mb <= TARGET_MB and hours > 0, words)


def _peaks_mb(pid):
    found = {}
    with suppress(FileNotFoundError, ProcessLookupError):
        if peak := re.search(r"VmHWM:\s*(\d+) kB", Path(f"/proc/{pid}/status").read_text()):
            found[pid] = int(peak[1]) * 1024 / 1e6
        for child in Path(f"/proc/{pid}/task/{pid}/children").read_text().split():
            found |= _peaks_mb(child)
    return found
