from datetime import timedelta
from unittest.mock import Mock
from uuid import uuid4

import pytest
from django.utils import timezone

from cuffless.calibration.models import Calibration, RunStep
from cuffless.core.celery.timing import RESEND_AFTER, SWEEP_EVERY
from cuffless.operations import tasks
from cuffless.people.models import Role
from cuffless.pipeline import clinic_runs
from tests.api.calls import refusal, url
from tests.factories import PatientFactory, UserFactory
from tests.features import daily

RUNS = "/api/v1/recalibrations"


@pytest.fixture
def clinic(patient, worker):
    """Two patients with readings and one without, beside another clinic's."""
    patients = [patient, *PatientFactory.create_batch(2, clinic=patient.clinic)]
    for each, days in (patients[0], 3), (patients[1], 5), (PatientFactory(), 2):
        daily(each, range(days))
    worker.run()
    return patients


@pytest.fixture
def admin_api(api_as, clinic_admin):
    return api_as(clinic_admin)


def progress(api, started):
    run = api.get(started["Location"]).json()
    return run["waiting"], run["done"], run["skipped"], run["failed"], bool(run["finished_at"])


def ordered():
    return list(Calibration.objects.filter(cause="order").order_by("created_at").values_list("patient_id", "method"))


def test_a_clinic_is_recalibrated_a_patient_at_a_time(admin_api, clinic, worker):
    started = admin_api.post(RUNS, {"reason": "Audit", "method": "linear"}, format="json")
    assert (started.status_code, progress(admin_api, started)) == (202, (3, 0, 0, 0, False))
    worker.step()
    assert (progress(admin_api, started), len(ordered()), len(worker.messages)) == ((2, 1, 0, 0, False), 1, 1)
    worker.run()
    assert progress(admin_api, started) == (0, 2, 1, 0, True)
    assert ordered() == [(clinic[0].id, "linear"), (clinic[1].id, "linear")]
    skipped = admin_api.get(f"{started['Location']}/patients").json()["results"][2]
    assert (skipped["patient_id"], skipped["status"]) == (str(clinic[2].id), "skipped")
    assert "No recording" in skipped["reason"]


def test_lost_and_repeated_messages_and_requests_recalibrate_each_patient_once(admin_api, clinic, worker):
    body = {"reason": "Audit", "key": uuid4()}
    started, again = (admin_api.post(RUNS, body, format="json") for _ in "12")
    assert [run["id"] for run in admin_api.get(RUNS).json()["results"]] == [again.json()["id"]]
    worker.step()
    worker.messages.clear()
    tasks.requeue(due_by=timezone.now() + RESEND_AFTER)
    worker.messages *= 2
    worker.run()
    assert (progress(admin_api, started), len(ordered())) == ((0, 2, 1, 0, True), 2)


def test_a_run_whose_worker_dies_goes_on_within_two_minutes(admin_api, clinic, worker, monkeypatch):
    started = admin_api.post(RUNS, {"reason": "Audit"}, format="json")
    with monkeypatch.context() as dying:
        dying.setattr(clinic_runs, "reconcile_patient", Mock(side_effect=SystemExit))
        with pytest.raises(SystemExit):
            worker.step()
    tasks.requeue(due_by=timezone.now())
    assert worker.messages == []
    tasks.requeue(due_by=timezone.now() + timedelta(minutes=2) - SWEEP_EVERY)
    worker.run()
    assert (progress(admin_api, started), len(ordered())) == ((0, 2, 1, 0, True), 2)


def test_a_patient_on_whom_the_server_fails_fails_alone_and_keeps_their_series(admin_api, clinic, worker, monkeypatch):
    def reconcile(patient_id, usual=clinic_runs.reconcile_patient):
        usual(patient_id)
        assert patient_id != clinic[0].id

    monkeypatch.setattr(clinic_runs, "reconcile_patient", reconcile)
    started = admin_api.post(RUNS, {"reason": "Audit", "method": "hold"}, format="json")
    worker.run()
    assert (progress(admin_api, started), ordered()) == ((0, 1, 1, 1, True), [(clinic[1].id, "hold")])


def test_a_clinics_preview_pools_its_patients_readings_and_changes_nothing(admin_api, clinic, worker):
    started = admin_api.post(RUNS, {"preview": True, "method": "hold"}, format="json")
    worker.run()
    one, other = (
        admin_api.post(url(each, "calibrations/preview"), {"method": "hold"}, format="json").json()["results"][0]
        for each in clinic[:2]
    )
    pooled = {name: (2 * value + 4 * other["effect"]["sbp"][name]) / 6 for name, value in one["effect"]["sbp"].items()}
    effect = admin_api.get(started["Location"]).json()["effect"]
    assert (effect["n"], effect["sbp"], ordered()) == (6, pytest.approx(pooled, abs=0.011), [])
    step = RunStep.objects.get(patient=clinic[0])
    del step.preview["sbp"]["newest_mae"]  # As one from before an upgrade.
    step.save()
    assert admin_api.get(started["Location"]).json()["effect"]["sbp"] == effect["sbp"] | {"newest_mae": None}


def test_runs_are_for_the_clinics_own_admins(api_as, admin_api, patient, clinician):
    assert "reason" in refusal(admin_api.post(RUNS, {}, format="json"))
    assert "Choose one of" in refusal(admin_api.post(RUNS, {"reason": "x", "method": "magic"}, format="json"))
    run, stranger = admin_api.post(RUNS, {"reason": "Audit"}, format="json")["Location"], UserFactory(role=Role.ADMIN)
    for user in patient.user, clinician:
        refusal(api_as(user).post(RUNS, {"reason": "Please"}, format="json"), 403)
        refusal(api_as(user).get(RUNS), 403)
    for user in patient.user, clinician, stranger:
        refusal(api_as(user).get(run), 404)
        refusal(api_as(user).get(f"{run}/patients"), 404)
    assert api_as(stranger).get(RUNS).json()["results"] == []
