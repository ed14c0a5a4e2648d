"""No error that is shown for a reading comes from a model that may have seen it."""

import json
from datetime import timedelta

import pytest
from django.core.files.uploadedfile import SimpleUploadedFile

import estimator
from cuffless.calibration.models import Score
from cuffless.core.times import to_datetime
from cuffless.monitoring import states
from cuffless.people.patients import locked
from cuffless.pipeline.reconcile import reconcile_patient
from cuffless.recordings.corrections import correct_reading, delete_reading, delete_session
from cuffless.recordings.readings import add_readings
from cuffless.recordings.setups import mark_changed
from tests.api.calls import url
from tests.estimator.people import DAY_S, HOUR_S, anchor, stiffer
from tests.factories import DeviceFactory
from tests.sensors import ending, enrol, learned, record


def scored_by(device):
    """For each score, whether the library gives the same with the shipped prior or with the learned one."""
    anchors = [each.value for each in device.setup.anchors.order_by("time")]
    by = {}
    for name, method in ("shipped", "adaptive"), ("learned", estimator.load_method(learned().model)):
        scores = estimator.score_readings(anchors, estimator.calibration_history(anchors, method))
        by |= {(each.reading.time_s, round(each.estimate[0], 6), round(each.high[0], 6)): name for each in scores}
    stored = Score.objects.filter(anchor__setup=device.setup).order_by("time")
    return [by.get((each.time.timestamp(), round(each.sbp, 6), round(each.sbp_high, 6))) for each in stored]


@pytest.fixture
def moved(clinic_admin, device, learning, adopt, worker):
    """The same recording and readings under a device that is new since the adoption, so that all its fits use it."""
    adopt(learning)
    anchors = [each.value for each in device.setup.anchors.order_by("time")]
    delete_session(by=clinic_admin, session=device.patient.sessions.get())
    new = DeviceFactory(patient=device.patient)
    record(new, anchors, readings=False)
    worker.run()
    assert set(new.setup.calibrations.values_list("model", flat=True)) == {learning.model_id}
    return new


def test_a_reading_taken_afterwards_is_scored_by_the_adopted_model(device, person, learning, adopt):
    adopt(learning)
    record(device, ending(person[5:6], 70))
    record(device, ending(person[6:7], 140))
    assert scored_by(device) == ["shipped"] * 4 + ["learned"] * 2


def test_a_session_moved_to_a_new_device_keeps_its_scores_which_give_the_model_no_standing(moved, monkeypatch):
    assert scored_by(moved) == ["shipped"] * 4
    judged, judge = [], states.judge_standing
    monkeypatch.setattr(states, "judge_standing", lambda table: judged.append(len(table)) or judge(table))
    with locked(moved.patient_id):  # As after a reprocessing.
        mark_changed(setup=moved.setup, start=to_datetime(0), end=moved.setup.anchors.latest("time").time, refit=True)
        reconcile_patient(moved.patient_id)
    assert (scored_by(moved), judged) == (["shipped"] * 4, [0])


def test_a_reading_that_is_late_or_edited_or_entered_anew(clinic_admin, moved, person, worker):
    first, second, third, *_ = moved.patient.readings.order_by("time")
    correct_reading(by=clinic_admin, reading=second, sbp=second.sbp + 2)
    again = third.as_value()
    delete_reading(by=clinic_admin, reading=third)
    add_readings(by=clinic_admin, patient=moved.patient, readings=[again], restore=True)
    record(moved, ending(person[5:6], -2.5 * DAY_S))
    worker.run()
    assert scored_by(moved) == ["shipped"] * 5
    later = ending(person[:1], 70)
    record(moved, later, readings=False)
    correct_reading(by=clinic_admin, reading=first, time=to_datetime(later[0].reading.time_s))
    worker.run()
    assert scored_by(moved) == ["shipped"] * 5


def test_a_recalibration_that_reaches_back_and_going_back(moved, recalibrate):
    patient = moved.patient
    early = moved.setup.calibrations.order_by("readings_until")[1]
    recalibrate(patient, in_force_from=early.in_force_from - timedelta(days=9))
    recalibrate(patient, version=early.version)
    assert scored_by(moved) == ["shipped"] * 4


@pytest.mark.parametrize("whose", ["patient", "clinic"])
def test_the_model_chosen_by_hand_for_readings_that_turn_up_elsewhere(
    clinic_admin, patient, person, learning, adopt, recalibrate, whose
):
    adopt(learning)
    recalibrate(patient if whose == "patient" else None, model=learning.model_id)
    record(ring := DeviceFactory(patient=patient, kind="ring"), ending(person[:5], -HOUR_S))
    assert (ring.setup.model_id, scored_by(ring)) == (learning.model_id, ["shipped"] * 4)


def test_a_file_that_may_have_been_learned_from_the_clinics_export(admin_api, device, person, recalibrate):
    file = SimpleUploadedFile("sensor.json", json.dumps(learned().model).encode())
    recalibrate(model=admin_api.post("/api/v1/models", {"file": file}).json()["id"])
    other = enrol(device.patient.clinic, person[:3])
    record(other, ending(person[3:4], 70))
    assert scored_by(other) == ["shipped", "shipped", "learned"]


def test_a_preview(admin_api, device, person, learning, adopt):
    def preview(**body):
        (found,) = admin_api.post(url(device.patient, "calibrations/preview"), body, format="json").json()["results"]
        return found

    before = preview()
    adopt(learning)
    for after in preview(), preview(model=learning.model_id), preview(method="adaptive"):
        assert after["effect"] == before["effect"]
        assert "shipped prior stands in" in after["caveat"]
    record(device, ending(person[5:6], 70))
    errors = preview(method="adaptive")["effect"]["sbp"]
    assert errors["current_bias"] != errors["proposed_bias"]


def test_the_size_of_a_drift(clinic_admin, learning, adopt):
    course = [anchor(day * DAY_S, 120 + 30 * (day > 7), **stiffer(day % 3 * 5 + 10 * (day > 7))) for day in range(11)]
    before = enrol(clinic_admin.clinic, course).patient.setup_states.get()
    adopt(learning)
    after = enrol(clinic_admin.clinic, course).patient.setup_states.get()
    assert (after.state, after.reason) == ("drifted", before.reason)
