"""How long a clinic's accuracy takes to answer, from invented scores in a scratch database.

DATABASE_URL=postgresql://... python -m tests.benchmarks.accuracy [--patients 1000] [--readings 30]
"""

import argparse
import os
import time
from datetime import timedelta

import django
import numpy as np


def fill(clinic, patients, readings):
    from cuffless.calibration.models import Anchor, Calibration, Score
    from cuffless.people.models import Patient
    from cuffless.recordings.models import CuffReading, Setup

    random, day = np.random.default_rng(0), timedelta(days=1)
    times = [clinic.created_at - ago * day for ago in range(readings)]
    for number in range(patients):
        patient = Patient.objects.create(clinic=clinic, name=str(number))
        setup, rows = Setup.objects.create(patient=patient), []
        for version, (at, error) in enumerate(zip(times, random.normal(0, 6, readings), strict=True)):
            reading = CuffReading(patient=patient, time=at, sbp=130, dbp=80)
            anchor = Anchor(setup=setup, reading=reading, time=at, features={}, quality=1)
            span = {"in_force_from": at - day, "readings_until": at - day}
            fitted = {"parameters": random.normal(size=150).tolist()}
            fit = Calibration(patient=patient, setup=setup, version=version, readings=[], fitted=fitted, **span)
            figures = {}
            for name, cuff in ("sbp", 130), ("dbp", 80):
                figures |= {f"cuff_{name}": cuff, name: cuff + error, f"hold_{name}": cuff + 2 * error}
                figures |= {f"{name}_low": cuff + error - 10, f"{name}_high": cuff + error + 10}
            rows.append(
                (reading, anchor, fit, Score(anchor=anchor, calibration=fit, patient=patient, time=at, **figures))
            )
        for column in zip(*rows, strict=True):
            type(column[0]).objects.bulk_create(column)


def measure(patients, readings):
    from django.db import connection
    from rest_framework.test import APIClient

    from tests.factories import UserFactory

    admin, api = UserFactory(role="admin"), APIClient(SERVER_NAME="localhost")
    fill(admin.clinic, patients, readings)
    connection.cursor().execute("ANALYZE")
    api.force_authenticate(admin)
    taken_ms = []
    for _ in range(21):
        began = time.perf_counter()
        scored = api.get("/api/v1/accuracy").json()["sbp"]["n"]
        taken_ms.append(1000 * (time.perf_counter() - began))
    median, slow = np.percentile(taken_ms[1:], [50, 95])
    print(f"{connection.vendor}, {patients} patients, {scored} scores: median {median:.0f} ms, p95 {slow:.0f} ms")


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--patients", type=int, default=1000)
    parser.add_argument("--readings", type=int, default=30)
    args = parser.parse_args()
    os.environ["DJANGO_SETTINGS_MODULE"] = "tests.settings"
    django.setup()
    from django.test.utils import setup_databases, teardown_databases

    databases = setup_databases(verbosity=0, interactive=False)
    try:
        for patients in args.patients // 10, args.patients:
            measure(patients, args.readings)
    finally:
        teardown_databases(databases, verbosity=0)


if __name__ == "__main__":
    main()
