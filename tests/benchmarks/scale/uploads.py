"""From the first byte of the first upload to the last stored estimate."""

import time
from concurrent.futures import ThreadPoolExecutor

from cuffless.calibration.models import Estimate
from tests.benchmarks.scale import servers, shimmer
from tests.benchmarks.scale.beside import compared
from tests.benchmarks.scale.calls import Caller, clinician, part_timers, sent, tidied, wait_until_done
from tests.benchmarks.scale.clinic import WINDOW_S
from tests.benchmarks.scale.processor import metered

TARGET_RATIO = 2
WARM_UP = 4
_SENDERS = 2


def run(options):
    patients = part_timers(WARM_UP + options.sessions)
    with servers.web() as url, servers.worker(2), servers.scheduler():
        for form in shimmer.FORMATS:
            paths = shimmer.export(options.folder, form)
            with tidied():
                send(url, patients[:WARM_UP], paths)
                wait_until_done()
                with metered() as usage:
                    began = time.perf_counter()
                    send(url, patients[WARM_UP:], paths)
                    wait_until_done()
                    taken_s = time.perf_counter() - began
                pace = estimated_s(patients[WARM_UP:]) / taken_s
            size_mb = sum(path.stat().st_size for path in paths) / 1e6
            unit = f"s of signal a second ({options.sessions} sessions of {size_mb:.0f} MB in {taken_s:.1f} s)"
            yield compared(form.upper(), pace, unit, at_least=TARGET_RATIO)
            parts = ", ".join(
                f"{part} {1000 * used_s / options.sessions:.0f}" for part, used_s in usage.by_part_s.items()
            )
            print(f"{'':6} Processor ms a session: {parts}. The cores were {usage.busy:.0%} busy")


def send(url, patients, paths):
    def in_turn(call, share):
        for patient in share:
            shimmer.upload(call, patient, paths)

    callers = [Caller(url, clinician()) for _ in range(_SENDERS)]
    with ThreadPoolExecutor(_SENDERS) as pool:
        list(pool.map(in_turn, callers, [patients[first::_SENDERS] for first in range(_SENDERS)]))


def estimated_s(patients):
    """Only signal that has ended as a stored pressure counts."""
    sessions = list(sent().filter(patient__in=patients))
    return WINDOW_S * Estimate.objects.filter(session__in=sessions, sbp__isnull=False).count()
