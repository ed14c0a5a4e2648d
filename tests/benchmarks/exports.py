"""Time and peak memory of each export, in a throwaway database.

python -m tests.benchmarks.exports    # on PostgreSQL where DATABASE_URL names it
"""

import os
import tempfile
import time
import tracemalloc
from datetime import date, timedelta
from pathlib import Path
from zipfile import ZIP_DEFLATED, ZipFile
from zoneinfo import ZoneInfo

import django
import numpy as np

os.environ["DJANGO_SETTINGS_MODULE"] = "tests.settings"
django.setup()

from django.db import connection  # noqa: E402

from cuffless.exports.edf_file import write_edf  # noqa: E402
from cuffless.exports.report import report_pdf  # noqa: E402
from cuffless.exports.signals import align  # noqa: E402
from cuffless.exports.tables import series_csv  # noqa: E402
from cuffless.exports.wfdb_record import write_record  # noqa: E402
from cuffless.trends.periods import last_days  # noqa: E402
from estimator import Recording, Signal  # noqa: E402
from tests.factories import START_S, PatientFactory, simulation  # noqa: E402
from tests.platform.trends.wear import moment, wear  # noqa: E402


def report(name, action):
    """Memory is traced in a run of its own, since tracing is slow. `action` returns the bytes that it made."""
    began = time.process_time()
    size = action()
    cpu_s = time.process_time() - began
    tracemalloc.start()
    action()
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    print(f"{name:<28} {size / 1e6:8.2f} MB made, {cpu_s:5.1f} s of CPU, peak {peak / 1e6:6.1f} MB")


def tables_and_report():
    patient, start = PatientFactory(time_zone="Europe/Rome"), moment("2025-06-01T00:00")
    wear(patient, "2025-06-01T00:00", [(110 + number % 40, 70) for number in range(30 * 2880)], every_s=30)
    for days in 3, 30:
        span = {"start": start, "end": start + timedelta(days=days)}
        report(f"CSV, {days} days", lambda span=span: sum(map(len, series_csv(patient, "window", **span).content)))
    period = last_days(patient, 30, until=date(2025, 6, 30))
    report("PDF, 30 days", lambda: len(report_pdf(patient, period).content.read()))


def signals(path):
    """Eight hours of ECG at 256 Hz and PPG at 64 Hz, already read from their originals."""
    minutes = simulation(seconds=120, ecg_rate_hz=256, ppg_rate_hz=64).recording
    recording = Recording(*(Signal(np.tile(it.samples, 240), it.rate_hz, START_S) for it in (minutes.ecg, minutes.ppg)))

    def as_wfdb():
        with ZipFile(path, "w", ZIP_DEFLATED, compresslevel=1) as archive:
            write_record(archive, "r", align(recording, ZoneInfo("UTC")), [])
        return path.stat().st_size

    def as_edf():
        write_edf(path, align(recording, ZoneInfo("UTC")), [])
        return path.stat().st_size

    report("WFDB, 8 hours", as_wfdb)
    report("EDF, 8 hours", as_edf)


if __name__ == "__main__":
    original = connection.settings_dict["NAME"]
    connection.creation.create_test_db(verbosity=0, autoclobber=True)
    try:
        print(connection.vendor)
        tables_and_report()
    finally:
        connection.creation.destroy_test_db(original, verbosity=0)
    with tempfile.TemporaryDirectory() as folder:
        signals(Path(folder, "signals"))
