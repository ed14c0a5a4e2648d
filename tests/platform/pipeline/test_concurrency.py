"""Recalibrations and readers on connections of their own."""

from concurrent.futures import ThreadPoolExecutor
from threading import Barrier

import pytest
from django.db import connection

from cuffless.calibration import estimates
from cuffless.calibration.history import series_as_of
from cuffless.core.times import EARLIEST, LATEST
from cuffless.operations import tasks
from cuffless.pipeline.recalibration import recalibrate
from cuffless.pipeline.reconcile import reconcile_patient
from tests.estimator.people import HOUR_S
from tests.features import measure, wear

pytestmark = [
    pytest.mark.django_db(transaction=True),
    pytest.mark.skipif(connection.vendor != "postgresql", reason="Needs PostgreSQL: set DATABASE_URL."),
]


@pytest.fixture(autouse=True)
def _four_hours(patient, monkeypatch):
    monkeypatch.setattr(tasks.app, "send_task", lambda name, arguments: None)
    wear(patient, 0, 4 * HOUR_S)
    measure(patient, *(HOUR_S * hour for hour in (0.5, 1.5, 2.5)))
    reconcile_patient(patient.id)


def apart(*calls):
    def run(call):
        try:
            return call()
        finally:
            connection.close()

    with ThreadPoolExecutor(len(calls)) as threads:
        return list(threads.map(run, calls))


def shown(patient):
    return list(patient.estimates.order_by("start").values_list("calibration_version", "sbp"))


def test_a_reader_sees_nothing_of_a_recalibration_until_it_is_whole(patient, clinic_admin, monkeypatch):
    before, seen = shown(patient), []

    def write(*arguments, usual=estimates._write):
        touched = usual(*arguments)
        seen.extend(apart(lambda: (shown(patient), patient.calibrations.count())))
        return touched

    monkeypatch.setattr(estimates, "_write", write)
    monkeypatch.setattr(estimates, "_BLOCKS_AT_ONCE", 1)
    recalibrate(by=clinic_admin, patient=patient, reason="Review", method="hold", in_force_from=EARLIEST)
    reconcile_patient(patient.id)
    assert seen == [(before, 3)] * 4
    assert {version for version, _ in shown(patient)} == {4}


def test_recalibrations_at_once_leave_the_last_ones_series(patient, clinic_admin):
    methods = "hold", "linear", "adaptive"
    together = Barrier(len(methods))

    def order(method):
        together.wait(30)
        recalibrate(by=clinic_admin, patient=patient, reason=method, method=method, in_force_from=EARLIEST)
        together.wait(30)
        reconcile_patient(patient.id)

    apart(*(lambda method=method: order(method) for method in methods))
    versions = list(patient.calibrations.filter(cause="order").order_by("version"))
    assert ([each.version for each in versions], {each.method for each in versions}) == ([4, 5, 6], set(methods))
    assert versions[-1].recalibration == patient.setups.get().recalibrations.latest("created_at")
    rebuilt = series_as_of(patient, LATEST, start=EARLIEST, end=LATEST).rows
    assert shown(patient) == [(6, pytest.approx(row["sbp"], abs=1e-4)) for row in rebuilt]
