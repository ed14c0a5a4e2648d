"""What the periodic check costs: the sweep over patients with nothing new, and one patient's check.

DATABASE_URL=postgresql://... python -m tests.benchmarks.monitoring

It works in a scratch database, on SQLite without that variable.
"""

import os
import statistics
import time
from unittest.mock import patch
from uuid import uuid4

import django
from django.db import connection, transaction

DAY_S, HOUR_S = 86_400, 3600


def median_ms(call, *arguments):
    taken_s = []
    for _ in range(21):
        start = time.perf_counter()
        call(*arguments)
        taken_s.append(time.perf_counter() - start)
    return 1000 * statistics.median(taken_s)


def time_checks():
    # Models can be imported only once Django is set up.
    from cuffless.core.times import to_datetime
    from cuffless.monitoring.checks import check_patient
    from tests.factories import PatientFactory
    from tests.features import START_S, measure, wear

    for days in 1, 30:
        patient = PatientFactory()
        with patch("django.utils.timezone.now", return_value=to_datetime(START_S + days * DAY_S)):
            for day in range(days):
                measure(patient, day * DAY_S + HOUR_S)
                wear(patient, day * DAY_S, DAY_S)
            connection.cursor().execute("ANALYZE")
            print(f"One check after {days} days of continuous wear: {median_ms(check_patient, patient.id):.0f} ms")


def time_sweeps(send_task):
    from cuffless.changes.feed import record
    from cuffless.changes.models import Kind
    from cuffless.monitoring.checks import check_patient
    from cuffless.monitoring.tasks import sweep
    from cuffless.people.models import Patient
    from tests.factories import ClinicFactory

    clinic = ClinicFactory()
    for patient in Patient.objects.all():
        check_patient(patient.id)
    for count in 100, 1000:
        for _ in range(count - Patient.objects.count()):
            with transaction.atomic():
                patient = Patient.objects.create(clinic=clinic)
                record(patient.id, Kind.SESSION, [uuid4() for _ in range(20)])
                check_patient(patient.id)
        connection.cursor().execute("ANALYZE")
        send_task.reset_mock()
        print(f"A sweep of {count} patients: {median_ms(sweep):.0f} ms, {send_task.call_count} checks queued")


def main():
    os.environ["DJANGO_SETTINGS_MODULE"] = "tests.settings"
    django.setup()
    name = connection.settings_dict["NAME"]
    if connection.vendor == "postgresql":
        connection.settings_dict["TEST"]["NAME"] = f"cuffless_benchmark_{uuid4().hex}"
    connection.creation.create_test_db(verbosity=0, serialize=False)
    try:
        with patch("cuffless.core.celery.app.send_task") as send_task:
            time_checks()
            time_sweeps(send_task)
    finally:
        connection.creation.destroy_test_db(name, verbosity=0)


if __name__ == "__main__":
    main()
