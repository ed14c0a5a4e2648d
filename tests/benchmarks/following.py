"""What following a clinic of 1,000 patients costs, by its change feed and by FHIR.

DATABASE_URL=postgresql://... python -m tests.benchmarks.following

It works in a scratch database, and needs a superuser. Each patient has 960 windows, 30 readings and 100 changes.
"""

import os
import statistics
import time
from datetime import UTC, datetime
from unittest.mock import patch
from uuid import uuid4

import django
from django.db import connection


def build():
    # Models can be imported only once Django is set up.
    from cuffless.changes.feed import record
    from cuffless.changes.models import Kind
    from cuffless.people.models import Role
    from cuffless.recordings.readings import add_readings
    from estimator import CuffReading
    from tests.benchmarks.scale.clinic import _copy
    from tests.factories import START_S, PatientFactory, UserFactory
    from tests.platform.trends.wear import wear

    patient = PatientFactory(user=None, time_zone="Europe/Rome")
    admin = UserFactory(clinic=patient.clinic, role=Role.ADMIN)
    wear(patient, "2025-06-15T08:00", [(120, 80)] * 960, every_s=30)
    add_readings(by=admin, patient=patient, readings=[CuffReading(START_S - 7200 * at, 120, 80) for at in range(30)])
    record(patient.id, Kind.SESSION, [uuid4() for _ in range(69)], deleted=True)
    _copy(patient, 999)
    connection.cursor().execute("VACUUM ANALYZE")
    return admin


def measure(admin):
    from rest_framework.test import APIClient

    from cuffless.people.models import Patient
    from cuffless.people.tokens import issue_token
    from tests.platform.trends.wear import wear

    api = APIClient(headers={"Authorization": f"Bearer {issue_token(user=admin)[1]}"})

    def timed(name, address, following=lambda page: None, times=5):
        """Prints the median of so many requests, which go on from page to page where they can."""
        taken_s = []
        for _ in range(times):
            start = time.perf_counter()
            response = api.get(address)
            taken_s.append(time.perf_counter() - start)
            assert response.status_code == 200, response.content
            address = following(response.json()) or address
        print(f"{name}: {1000 * statistics.median(taken_s):.0f} ms", flush=True)
        return response.json()

    def next_link(page):
        return {link["relation"]: link["url"] for link in page["link"]}.get("next")

    last = timed("Feed, 1,000 changes", "/api/v1/changes?limit=1000", lambda page: page["next"], times=101)
    connection.cursor().execute("VACUUM ANALYZE")
    assert not timed("Feed, idle", f"/api/v1/changes?cursor={last['cursor']}", times=21)["results"]
    search, since = "/api/v1/fhir/Observation?", f"_lastUpdated=ge{datetime.now(UTC):%Y-%m-%dT%H:%M:%S.%fZ}"
    assert timed("FHIR, idle", search + since, times=21)["total"] == 0
    for patient in (patients := list(Patient.objects.order_by("id")[:100])):
        wear(patient, "2025-06-16T08:00", [(120, 80)] * 30, every_s=30)
    for query in (
        since,
        f"{since}&_count=1000",
        f"{since}&_summary=count",
        f"{since}&_sort=date",
        f"{since}&resolution=hour",
        f"{since}&patient={patients[0].id}",
        "_count=1000",
        "_count=1000&method=cuff",
        "resolution=hour",
        "_sort=date",
        "_summary=count",
        f"patient={patients[0].id}",
        f"patient={patients[0].id}&resolution=hour",
    ):
        timed(f"FHIR, {query.replace(since, '_lastUpdated')}", search + query, next_link)


def main():
    os.environ["DJANGO_SETTINGS_MODULE"] = "tests.settings"
    django.setup()
    from django.test.utils import setup_test_environment

    setup_test_environment()
    name = connection.settings_dict["NAME"]
    connection.settings_dict["TEST"]["NAME"] = f"cuffless_benchmark_{uuid4().hex}"
    connection.creation.create_test_db(verbosity=0, serialize=False)
    try:
        with patch("cuffless.core.celery.app.send_task"):
            measure(build())
    finally:
        connection.creation.destroy_test_db(name, verbosity=0)


if __name__ == "__main__":
    main()
