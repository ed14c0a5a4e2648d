"""Previewing and recalibrating 30 days of windows, and what a new session costs after histories of several lengths.

DATABASE_URL=postgresql://... python -m tests.benchmarks.recalibration

It works in a scratch database on that server. The patients have stored features and a reading a day, but no
waveforms, so nothing timed here can have read one. Times run until the commit, rollups and states included.
"""

import os
import statistics
import sys
import time
from unittest.mock import patch
from uuid import uuid4

import django
from django.db import connection
from django.test.utils import CaptureQueriesContext

DAY_S, HOUR_S = 86_400, 3600
HISTORIES_DAYS = 1, 30, 90
NEW_SESSIONS = 11


def seconds(call, *arguments, **options):
    start = time.perf_counter()
    call(*arguments, **options)
    return time.perf_counter() - start


def run():
    # Models can be imported only once Django is set up.
    from cuffless.core.times import EARLIEST
    from cuffless.people.models import Role
    from cuffless.pipeline.preview import preview_recalibration
    from cuffless.pipeline.recalibration import recalibrate
    from cuffless.pipeline.reconcile import reconcile_patient
    from tests.factories import PatientFactory, UserFactory
    from tests.features import measure, wear

    patients = {days: PatientFactory() for days in HISTORIES_DAYS}
    for days, patient in patients.items():
        measure(patient, *(day * DAY_S + HOUR_S for day in range(days)))
        for day in range(days):
            wear(patient, day * DAY_S, DAY_S)
    connection.cursor().execute("VACUUM ANALYZE")

    def recalibrate_all(patient, admin, method):
        recalibrate(by=admin, patient=patient, reason="Benchmark", method=method, in_force_from=EARLIEST)
        reconcile_patient(patient.id)

    month = patients[30]
    admin = UserFactory(clinic=month.clinic, role=Role.ADMIN)
    for method in "linear", "hold", "adaptive":
        whole = {"by": admin, "patient": month, "method": method, "in_force_from": EARLIEST}
        print(f"Previewing 30 days with {method}: {seconds(preview_recalibration, **whole):.1f} s")
        cpu_s = time.process_time()
        taken_s = seconds(recalibrate_all, month, admin, method)
        cpu_s = time.process_time() - cpu_s
        rewritten = month.estimates.filter(calibration_version=month.calibrations.latest("version").version).count()
        print(f"Recalibrating 30 days with {method}: {taken_s:.1f} s ({cpu_s:.1f} s in Python), {rewritten:,} rows")

    from_newest_s = seconds(preview_recalibration, by=admin, patient=month, method="hold")
    print(f"Previewing from the newest reading: {from_newest_s:.1f} s")

    taken, queries = {days: [] for days in patients}, {}
    for hour in range(NEW_SESSIONS):
        for days, patient in patients.items():
            connection.queries_log.clear()
            with CaptureQueriesContext(connection) as captured:
                taken[days].append(seconds(wear, patient, days * DAY_S + hour * HOUR_S, 1200))
            queries[days] = len(captured)
    shortest_s = statistics.median(taken[HISTORIES_DAYS[0]])
    for days in patients:
        median_s = statistics.median(taken[days])
        print(
            f"A 20-minute session after {days} days: {1000 * median_s:.0f} ms, "
            f"{median_s / shortest_s:.2f} times the first, {queries[days]} queries"
        )


def main():
    os.environ["DJANGO_SETTINGS_MODULE"] = "tests.settings"
    django.setup()
    if connection.vendor != "postgresql":
        sys.exit("Set DATABASE_URL to a PostgreSQL server.")
    name = connection.settings_dict["NAME"]
    connection.settings_dict["TEST"]["NAME"] = f"cuffless_benchmark_{uuid4().hex}"
    connection.creation.create_test_db(verbosity=0, serialize=False)
    try:
        with patch("cuffless.core.celery.app.send_task"):
            run()
    finally:
        connection.creation.destroy_test_db(name, verbosity=0)


if __name__ == "__main__":
    main()
