"""Learning a kind of device from what a clinic has stored."""

import json
from datetime import timedelta
from unittest.mock import Mock
from uuid import uuid4

import pytest
from django.utils import timezone

from cuffless.learning import jobs
from cuffless.learning.models import Learning
from cuffless.operations import tasks
from cuffless.privacy.consent import give_consent, withdraw_consent
from cuffless.privacy.erasure import erase_patient
from cuffless.recordings.corrections import exclude_reading
from cuffless.registry.loading import method_of
from estimator.research import saw
from tests.api.calls import refusal
from tests.estimator.cohorts import cohort
from tests.estimator.people import DAY_S
from tests.factories import ClinicFactory, DeviceFactory
from tests.sensors import KIND, ending, enrol, learned, record

LEARNINGS = "/api/v1/learnings"


@pytest.fixture
def start(admin_api):
    return lambda **body: admin_api.post(LEARNINGS, {"device_kind": KIND, **body}, format="json")


@pytest.fixture
def algorithm(monkeypatch):
    """Shows what the estimator is given, and spares its time."""
    monkeypatch.setattr(jobs, "learn_sensor", spy := Mock(return_value=learned()))
    return spy


def sweep(worker, minutes_later):
    tasks.requeue(due_by=timezone.now() + timedelta(minutes=minutes_later))
    worker.run()


def test_a_sensor_is_learned_and_adopted_and_its_file_keeps_nothing_of_a_patient(
    admin_api, clinic_admin, start, adopt, worker
):
    people = cohort("timing", people=10, readings=7)
    devices = [enrol(clinic_admin.clinic, each) for each in people]
    started = start()
    assert (started.status_code, started.json()["status"], started.json()["comparison"]) == (202, "queued", None)
    worker.run()
    found = admin_api.get(started["Location"]).json()
    comparison = found["comparison"]
    assert (found["status"], found["recommended"], comparison["people"], comparison["readings"]) == (
        "done",
        True,
        10,
        60,
    )
    assert comparison["learned"][0] < min(comparison[name][0] for name in ("shipped", "hold", "newest"))
    assert comparison["ratios"]["shipped"]["high"][0] < 1
    assert admin_api.get("/api/v1/models").json()["results"] == []

    adopt(learning := Learning.objects.get())
    assert {each["use"] for each in admin_api.get(f"{started['Location']}/devices").json()["results"]} == {"using"}
    patient = devices[0].patient
    trail = admin_api.get("/api/v1/audit", {"patient": patient.id}).json()["results"]
    assert ("read", "learning") in {(each["action"], each["route"]) for each in trail}
    assert ("change", "Changed the model for a kind of device") in {(each["action"], each["summary"]) for each in trail}

    erase_patient(by=clinic_admin, patient=patient, confirm_name=patient.name)
    assert not saw(method_of(learning.model_id), [each.reading for each in people[0]])
    assert json.loads(learning.model.content.read()) == learning.result
    assert "fingerprints" in set(learned().model) - set(learning.result)
    assert len(admin_api.get(f"{started['Location']}/devices").json()["results"]) == 9


def test_only_the_usable_readings_of_that_kind_clinic_and_sort_of_patient_teach(
    admin_api, clinic_admin, device, person, start, algorithm, worker
):
    clinic, few = clinic_admin.clinic, person[:2]
    withdrawn, returned = (enrol(clinic, few).patient for _ in "12")
    for each in withdrawn, returned:
        withdraw_consent(by=each.user, patient=each)
    give_consent(by=returned.user, patient=returned)
    enrol(clinic, few, simulated=True)
    enrol(clinic, few, kind="ring")
    enrol(ClinicFactory(), few)
    record(DeviceFactory(patient=device.patient), ending(person[5:], -10 * DAY_S))
    exclude_reading(by=clinic_admin, reading=device.patient.readings.latest("time"), reason="Talking")
    worker.messages.clear()  # So its anchor is still there.

    kinds = admin_api.get("/api/v1/device-kinds").json()["results"]
    assert [(each["device_kind"], each["simulated"], each["people"], each["readings"]) for each in kinds] == [
        (KIND, False, 2, 9),
        (KIND, True, 1, 2),
        ("ring", False, 1, 2),
    ]
    start()
    record(device, ending(person[5:6], -2 * DAY_S - 600))  # Taken before the start, but stored after it.
    worker.run()
    (people,), names = algorithm.call_args.args, algorithm.call_args.kwargs["names"]
    assert list(zip(names, map(len, people), strict=True)) == [
        (device.patient_id, 4),
        (returned.id, 2),
        (device.patient_id, 3),
    ]


def test_too_little_data_is_said_plainly_and_cannot_be_adopted(admin_api, device, start, adopt, worker):
    assert "No simulated patient" in refusal(start(simulated=True))
    assert "No real patient" in refusal(start(device_kind="ring"))
    started = start()
    assert admin_api.post(f"{started['Location']}/adoption").json()["code"] == "not_yet"
    worker.run()
    found = admin_api.get(started["Location"]).json()
    assert (found["status"], found["code"]) == ("failed", "too_few_readings")
    assert "found 1" in found["reason"]
    assert "nothing to adopt" in refusal(adopt(Learning.objects.get(), against_advice=True, reason="Why not"), 409)


def test_repeated_requests_and_lost_or_repeated_messages_learn_once(device, start, algorithm, worker):
    key = uuid4()
    ids = {start(key=key).json()["id"], start().json()["id"]}
    worker.messages.clear()
    sweep(worker, 0)
    assert not algorithm.called
    sweep(worker, 2)
    tasks.learn_sensor(*ids)
    assert {start(key=key).json()["id"]} == ids
    assert (algorithm.call_count, Learning.objects.get().status) == (1, "done")
    assert start().json()["id"] not in ids


def test_a_dead_workers_learning_is_taken_over(device, start, algorithm, worker):
    algorithm.side_effect = SystemExit, learned()
    start()
    with pytest.raises(SystemExit):
        worker.run()
    sweep(worker, 0.5)
    assert Learning.objects.get().status == "running"
    sweep(worker, 1.5)
    assert Learning.objects.get().status == "done"


def test_a_learning_that_keeps_failing_is_given_up(device, start, algorithm, worker):
    algorithm.side_effect = ZeroDivisionError
    start()
    for _ in range(4):
        sweep(worker, 2)
    assert (algorithm.call_count, *Learning.objects.values_list("status", "code").get()) == (
        3,
        "failed",
        "server_failed",
    )
