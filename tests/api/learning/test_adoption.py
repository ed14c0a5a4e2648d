"""Whom an adopted model covers, and what it leaves alone."""

import pytest

from cuffless.calibration.fit_spec import FitSpec
from cuffless.recordings.setups import setup_for
from cuffless.registry.choices import own_choice
from tests.api.calls import refusal, results, url
from tests.estimator.people import DAY_S, anchor, stiffer
from tests.factories import ClinicFactory, DeviceFactory, PatientFactory
from tests.sensors import ending, enrol, finished_learning, record


def in_use(device):
    spec = FitSpec.in_use(setup_for(device.patient, device))
    return spec.model_id or spec.method


@pytest.fixture
def uses(admin_api):
    def uses(learning):
        rows = admin_api.get(f"/api/v1/learnings/{learning.id}/devices").json()["results"]
        return [each["reason"] or each["use"] for each in rows]

    return uses


@pytest.fixture
def stop(admin_api, worker):
    def stop(learning):
        assert admin_api.delete(f"/api/v1/learnings/{learning.id}/adoption").status_code == 202
        worker.run()

    return stop


def test_it_covers_present_and_future_devices_of_that_kind_in_that_clinic_and_no_others(
    clinic_admin, device, learning, adopt, stop, uses
):
    clinic = clinic_admin.clinic

    def others():
        patients = PatientFactory(clinic=clinic, simulated=True), PatientFactory(clinic=ClinicFactory())
        return [DeviceFactory(patient=device.patient, kind="ring"), *(DeviceFactory(patient=each) for each in patients)]

    earlier = others()
    assert {in_use(each) for each in earlier} == {"adaptive"}
    assert uses(learning) == ["if_adopted"]
    adopt(learning)
    later = DeviceFactory(patient=PatientFactory(clinic=clinic))
    assert uses(learning) == ["using", "from_first_recording"]
    assert in_use(device) == in_use(later) == learning.model_id
    assert {in_use(each) for each in (*earlier, *others())} == {"adaptive"}
    assert setup_for(device.patient, None).model_id is None
    stop(learning)
    assert {in_use(each) for each in (device, later, DeviceFactory(patient=later.patient))} == {"adaptive"}


def test_adopting_and_stopping_change_nothing_that_is_past(admin_api, device, person, learning, adopt, stop):
    patient = device.patient
    admin_api.post(url(patient, "recalibration-requests"), {"reason": "A new strap"}, format="json")

    def past():
        return [results(admin_api, patient, each) for each in ("blood-pressure", "scores", "recalibration-requests")]

    before = past()
    adopt(learning)
    assert past() == before
    record(device, ending(person[5:6], 60), readings=False)
    newest = patient.calibrations.latest("version")
    assert (newest.model_id, len(newest.readings)) == (learning.model_id, 5)
    assert patient.estimates.latest("start").calibration_version == newest.version
    stop(learning)
    assert (past()[0][:-2], past()[1:]) == (before[0], before[1:])


@pytest.mark.parametrize(("high", "sbp", "cause"), [(3, 145, "run_of_readings"), (1, 140, "odd_reading")])
def test_it_settles_no_drift_or_odd_reading(clinic_admin, worker, adopt, stop, high, sbp, cause):
    """The learned model expects this rise from stiffer arteries, and so would find nothing wrong."""
    steady = [anchor(day * DAY_S, 120 + day % 3) for day in range(8)]
    risen = [anchor((8 + day) * DAY_S, sbp, **stiffer(10)) for day in range(high)]
    patient = enrol(clinic_admin.clinic, steady + risen).patient

    def findings():
        state = patient.setup_states.get()
        return state.cause, state.reason, list(patient.alerts.order_by("id").values_list("kind", "ended_at"))

    before = findings()
    assert before[0] == cause
    adopt(learning := finished_learning(clinic_admin))
    assert (findings(), len(patient.calibrations.latest("version").readings)) == (before, 8 + high)
    stop(learning)
    assert findings() == before


def test_readings_that_a_recalibration_left_out_stay_out(device, learning, adopt, recalibrate):
    recalibrate(device.patient, readings_from=device.patient.readings.order_by("time")[2].time)
    adopt(learning)
    newest = device.patient.calibrations.latest("version")
    assert (newest.model_id, len(newest.readings)) == (learning.model_id, 3)


def test_a_patients_own_choice_comes_first(device, learning, adopt, recalibrate, uses):
    recalibrate(device.patient, method="adaptive")
    adopt(learning)
    assert in_use(device) == in_use(DeviceFactory(patient=device.patient)) == "adaptive"
    assert set(uses(learning)) == {"The method adaptive was chosen for this patient, and comes first."}
    recalibrate(device.patient, follow_clinic=True)
    assert uses(learning) == ["using", "from_first_recording"]


def test_the_clinics_choice_comes_first_unless_it_is_the_default(admin_api, device, learning, adopt, recalibrate, uses):
    adopt(learning)
    recalibrate(method="hold")
    assert in_use(device) == in_use(DeviceFactory(patient=device.patient)) == "hold"
    assert set(uses(learning)) == {"The clinic's method is hold, which comes first."}
    preview = recalibrate(method="adaptive", preview=True)
    assert "shipped prior stands in" in admin_api.get(f"{preview['Location']}/patients").json()["results"][1]["reason"]
    recalibrate(method="adaptive")
    assert uses(learning) == ["using", "from_first_recording"]


def test_going_back_to_before_it_is_the_patients_own_choice_and_going_back_to_it_is_not(
    device, learning, adopt, recalibrate
):
    adopt(learning)
    patient, adopted = device.patient, device.patient.calibrations.latest("version").version
    recalibrate(patient, version=adopted - 1)
    assert (in_use(device), own_choice(patient).method) == ("adaptive", "adaptive")
    recalibrate(patient, version=adopted)
    assert (in_use(device), own_choice(patient)) == (learning.model_id, None)


def test_stopping_reaches_a_device_whose_patient_chose_a_method_for_another(device, learning, adopt, recalibrate, stop):
    adopt(learning)
    in_use(ring := DeviceFactory(patient=device.patient, kind="ring"))
    recalibrate(device.patient, method="hold", device=ring.id)
    stop(learning)
    assert (in_use(device), in_use(ring)) == ("adaptive", "hold")


def test_a_newer_one_replaces_it_and_the_one_in_use_cannot_be_retired(
    admin_api, clinic_admin, device, learning, adopt, stop
):
    adopt(learning)
    adopt(learning)
    adopt(newer := finished_learning(clinic_admin))
    stop(learning)
    assert (in_use(device), device.setup.recalibrations.count()) == (newer.model_id, 2)
    assert "Stop using it first" in refusal(admin_api.delete(f"/api/v1/models/{newer.model_id}"), 409)
    assert admin_api.delete(f"/api/v1/models/{learning.model_id}").status_code == 204
    assert [bool(each["stopped_at"]) for each in adopt(learning).json()["adoptions"]] == [False, True]
    assert (in_use(device), learning.model.retired_at) == (learning.model_id, None)


def test_of_an_adoption_and_a_stop_that_both_wait_the_later_holds(admin_api, device, learning, stop):
    admin_api.post(f"/api/v1/learnings/{learning.id}/adoption")
    stop(learning)
    assert (in_use(device), device.setup.recalibrations.count()) == ("adaptive", 0)


def test_one_that_is_not_recommended_needs_a_confirmation_and_a_reason(admin_api, clinic_admin, device, adopt):
    learning = finished_learning(clinic_admin, recommended=False)
    assert adopt(learning, reason="A trial").json()["code"] == "not_recommended"
    assert "Give a reason" in refusal(adopt(learning, against_advice=True))
    assert (in_use(device), admin_api.get("/api/v1/models").json()["results"]) == ("adaptive", [])
    (adoption,) = adopt(learning, against_advice=True, reason="A trial").json()["adoptions"]
    assert (adoption["reason"], in_use(device)) == ("A trial", learning.model_id)
