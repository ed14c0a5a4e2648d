import pytest
from django.utils import timezone

from cuffless.monitoring import tasks
from cuffless.monitoring.alerts import ongoing_alerts
from cuffless.monitoring.checks import check_patient
from cuffless.monitoring.models import Watch
from cuffless.monitoring.states import current_states
from cuffless.people.models import Clinic
from cuffless.recordings.models import Session
from cuffless.recordings.states import update_session
from tests.api.calls import at, url
from tests.factories import DeviceFactory, PatientFactory


def verdict(life):
    state = life.state()
    return state["state"], state["cause"]


def test_a_new_patient_is_led_to_a_good_calibration(life):
    assert (verdict(life), life.state()["setups"]) == (("uncalibrated", "no_recording"), [])
    life.wear()
    assert verdict(life) == ("uncalibrated", "no_reading")
    assert "two cuff readings" in life.state()["next_step"]
    life.wear(cuff=120)
    assert verdict(life) == ("good", "one_reading")
    life.wear(123, cuff=123)
    assert life.state()["reason"] == "All cuff readings are within 3 mmHg of each other."
    life.wear(134, cuff=134)
    state = life.state()
    assert (state["cause"], state["next_step"], state["calibration_version"]) == ("in_order", "", 3)
    assert state["setups"] == [{name: value for name, value in state.items() if name != "setups"}]
    assert life.alerts() == []


def test_age_alone_makes_a_calibration_due_and_then_expired_to_the_minute(life, patient):
    Clinic.objects.update(calibration_valid_days=2)
    life.wear(cuff=120)
    for hours, expected in (38.39, "good"), (0.02, "due"), (9.58, "due"), (0.02, "expired"):
        life.wait(hours)
        assert life.state()["state"] == expected
    assert (life.statuses("calibration_due"), life.statuses("calibration_expired")) == (["ended"], ["open"])
    life.wear(cuff=120)
    assert (life.state()["state"], life.alerts(status="open")) == ("good", [])


def test_a_shorter_limit_is_noticed_without_new_data(life):
    life.wear(cuff=120)
    life.wait(hours=30)
    Clinic.objects.update(calibration_valid_days=1)
    life.wait()
    assert verdict(life) == ("expired", "age")


def test_one_odd_reading_asks_for_another_and_a_run_is_drift_until_recalibrated(life, patient, clinic_admin, worker):
    for sbp in 118, 126, 120, 130, 122, 124:
        life.wait(days=1)
        life.wear(sbp, cuff=sbp)
    life.wait(days=1)
    life.wear(120, cuff=148)
    assert verdict(life) == ("due", "odd_reading")
    first = patient.readings.latest("time").time
    for _ in range(2):
        life.wait(days=1)
        life.wear(120, cuff=148)
    assert verdict(life) == ("drifted", "run_of_readings")
    assert life.state()["drifted_since"] == first.astimezone(patient.zone).isoformat()
    assert life.statuses("calibration_drifted") == ["open"]
    life.api_as(clinic_admin).post(url(patient, "calibrations"), {"reason": "A new cuff."}, format="json")
    worker.run()
    assert (life.state()["state"], life.statuses("calibration_drifted")) == ("good", ["ended"])


def test_features_that_leave_the_calibrated_range_make_it_due(life):
    life.wear(cuff=120)
    life.wear(hr_bpm=110, seconds=630)
    assert verdict(life) == ("due", "out_of_range")


def test_signals_far_from_the_calibration_ask_for_a_reading_now_and_only_for_now(life):
    life.wear(cuff=120)
    life.wear(hr_bpm=110, seconds=150)
    assert (verdict(life), life.alerts()) == (("good", "far_now"), [])
    life.wait(hours=0.3)
    assert verdict(life) == ("good", "one_reading")


def test_a_changed_device_needs_its_own_readings_and_the_old_one_falls_silent(life, patient):
    Clinic.objects.update(calibration_valid_days=5)
    old, new = (str(DeviceFactory(patient=patient).id) for _ in range(2))
    life.wear(cuff=120, device=old)
    life.wait(days=3)
    life.wear(device=new)
    assert (verdict(life), life.statuses("calibration_due")) == (("uncalibrated", "changed_device"), ["open"])
    life.wear(cuff=120, device=new)
    life.wait(hours=47)
    life.wear(device=new)
    life.wait(hours=2)
    setups = [(each["device"], each["state"], each["in_use"]) for each in life.state()["setups"]]
    assert setups == [(new, "good", True), (old, "expired", False)]
    assert life.alerts(status="open") == []


def test_deleting_the_only_recording_leaves_no_calibration(life, worker):
    life.api.delete(life.wear(cuff=120))
    worker.run()
    assert verdict(life) == ("uncalibrated", "no_recording")


@pytest.mark.parametrize("others", [1, 12])
def test_the_periodic_check_and_lists_cost_the_same_for_any_number_of_quiet_patients(
    life, patient, worker, django_assert_num_queries, others
):
    quiet = [each.id for each in PatientFactory.create_batch(others, user=None)]
    life.wear(cuff=120)
    life.measure(190, 100)
    life.wait()
    life.now_s += 3600
    with django_assert_num_queries(2):
        tasks.sweep()
    assert worker.messages == []
    with django_assert_num_queries(3):
        states, alerts = current_states([patient.id, *quiet]), ongoing_alerts([patient.id, *quiet])
    assert (states[patient.id].calibration_version, states[quiet[0]].state) == (2, "uncalibrated")
    assert (alerts[patient.id][0].kind, alerts[quiet[0]]) == ("severe_reading", [])


def test_a_check_is_queued_once_and_again_if_its_message_is_lost(life, worker):
    tasks.sweep()
    tasks.sweep()
    assert len(worker.messages) == 1
    worker.messages.clear()
    life.wait(hours=0.05)
    assert Watch.objects.get().checked_at == timezone.now()


def test_a_live_stream_is_checked_every_five_minutes_but_a_reading_at_once(life, patient):
    life.wear(cuff=120)
    session, checked_at = Session.objects.get(), timezone.now()
    life.now_s += 60
    update_session(session, live=True, status="receiving")
    check_patient(patient.id)
    assert Watch.objects.get().checked_at == checked_at
    life.wait(hours=4 / 60)
    assert Watch.objects.get().checked_at.isoformat() == at(life.now_s)
    update_session(session, warnings=[])
    life.measure(190, 100)
    check_patient(patient.id)
    assert life.statuses("severe_reading") == ["open"]
