"""Two workers against one, on the same backlog."""

import os
import signal
import time
from contextlib import ExitStack, contextmanager

from tests.benchmarks.scale import servers, shimmer
from tests.benchmarks.scale.beside import verdict
from tests.benchmarks.scale.calls import part_timers, tidied, wait_until_done
from tests.benchmarks.scale.uploads import WARM_UP, estimated_s, send

TARGET_RATIO = 1.6


def run(options):
    patients, paths = part_timers(WARM_UP + options.sessions), shimmer.export(options.folder, "mat")
    with servers.web() as url:
        one, two = (_drain(url, patients, paths, count) for count in (1, 2))
    words = f"Two workers drain {two / one:.2f} times as fast as one ({two:,.0f} and {one:,.0f} s of signal a second)"
    yield verdict(two / one >= TARGET_RATIO, words)


def _drain(url, patients, paths, count):
    with tidied(), ExitStack() as stack:
        workers = [stack.enter_context(servers.worker(1)) for _ in range(count)]
        send(url, patients[:WARM_UP], paths)
        wait_until_done()
        with _paused(workers):
            send(url, patients[WARM_UP:], paths)
        began = time.perf_counter()
        wait_until_done()
        taken_s = time.perf_counter() - began
        return estimated_s(patients[WARM_UP:]) / taken_s


@contextmanager
def _paused(workers):
    """So that the backlog is whole, and the workers warm, when the clock starts."""
    for worker in workers:
        os.killpg(worker.pid, signal.SIGSTOP)
    try:
        yield
    finally:
        for worker in workers:
            os.killpg(worker.pid, signal.SIGCONT)
