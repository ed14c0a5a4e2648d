import pytest
from django.db.models import F
from rest_framework.test import APIClient

from cuffless.changes.feed import last_number
from cuffless.monitoring.checks import check_patient
from cuffless.people.models import Role
from cuffless.trends.thresholds import adjust_thresholds
from tests.api.calls import at, refusal, results, url
from tests.factories import PatientFactory, UserFactory

HIGH, SEVERE = "high_pressure", "severe_reading"


@pytest.fixture
def severe(life):
    life.measure(190, 100)
    life.wait()
    return life.alerts(SEVERE)[0]


def test_sustained_high_pressure_is_one_alert_however_it_wavers(life, patient, clinician):
    # These readings show that the pulse's timing tracks.
    for sbp in 115, 150, 115, 150:
        life.wear(sbp, cuff=sbp)
    life.wait(hours=25)
    life.wear_hourly(150, 150, 150)
    assert life.alerts(HIGH) == []
    life.wear_hourly(150)
    (alert,) = life.alerts(HIGH)
    assert (
        alert["message"] == "Estimated pressure was high in 4 of the last 4 hours with estimates, at about 150/90 mmHg."
    )
    assert (alert["kind"], alert["late"], "cuff reading to confirm" in alert["next_step"]) == (HIGH, False, True)
    life.handle(clinician, alert, "acknowledge")
    life.wear_hourly(115, 115, 150, 115)
    assert life.statuses(HIGH) == ["acknowledged"]
    number = last_number(patient.id)
    check_patient(patient.id)
    assert last_number(patient.id) == number
    life.wait(hours=20)
    life.wear_hourly(115, 115, 115, 115)
    assert life.statuses(HIGH) == ["ended"]
    life.wait(hours=20)
    life.wear_hourly(150, 150, 150, 150)
    assert life.statuses(HIGH) == ["ended", "open"]


@pytest.mark.parametrize(("zone", "expected"), [("Europe/Rome", []), ("America/New_York", ["open"])])
def test_hours_are_judged_by_the_patients_own_day_or_night(life, patient, zone, expected):
    patient.time_zone = zone
    patient.save()
    life.wear(134, cuff=134)
    life.wear_hourly(134, 134, 134)
    assert life.statuses(HIGH) == expected


def estimated(life, sbp, low, high):
    """Make every stored window say this of SBP and nothing alarming of DBP, and check the patient."""
    values = {"sbp": sbp, "sbp_low": low, "sbp_high": high, "dbp": 60, "dbp_low": 45, "dbp_high": 75}
    life.patient.quarters.update(**{name: value * F("windows") for name, value in values.items()})
    check_patient(life.patient.id)
    return [alert["kind"] for alert in life.alerts(status="open") if alert["kind"].endswith("_pressure")]


def test_an_interval_must_support_an_alert_but_one_that_widens_is_no_recovery(life):
    life.wear(cuff=120)
    life.wear_hourly(120, 120, 120)
    for unsupported in (86, 28, 144), (140, 110, 170), (160, 100, 170):
        assert estimated(life, *unsupported) == []
    assert estimated(life, 80, 68, 92) == ["low_pressure"]
    assert estimated(life, 155, 125, 185) == [HIGH]
    assert estimated(life, 155, 95, 215) == [HIGH]
    assert estimated(life, 125, 65, 185) == []


def test_a_threshold_that_is_adjusted_applies_without_new_data(life, patient, clinician):
    life.wear(92, cuff=92)
    life.wear_hourly(92, 92, 92)
    assert life.alerts() == []
    adjust_thresholds(by=clinician, patient=patient, low={"sbp": 109, "dbp": 50})
    life.wait()
    assert life.statuses("low_pressure") == ["open"]
    life.wait(days=7)
    assert life.statuses("low_pressure") == ["ended"]


def test_an_alert_from_estimates_ends_when_its_recordings_are_deleted(life, worker):
    life.wear(150, cuff=150)
    life.wear_hourly(150, 150)
    life.wait(hours=1)
    path = life.wear(150)
    assert life.statuses(HIGH) == ["open"]
    life.api.delete(path)
    worker.run()
    assert life.statuses(HIGH) == ["ended"]


@pytest.mark.parametrize(("hours_ago", "kinds"), [(30, []), (100, [("no_data", True)]), (1000, [])])
def test_old_recordings_that_arrive_late_are_not_announced(life, hours_ago, kinds):
    life.wear(150, cuff=150, hours_ago=hours_ago + 4)
    for hour in 3, 2, 1:
        life.wear(150, hours_ago=hours_ago + hour)
    life.wear(hours_ago=hours_ago, loose=0.9, seconds=630)
    assert [(alert["kind"], alert["late"]) for alert in life.alerts()] == kinds


def test_poor_signal_lasts_until_the_signal_is_good(life):
    life.wear(loose=0.9, seconds=630)
    life.wear(seconds=630)
    assert life.statuses("poor_signal") == ["open"]
    life.wait(hours=25)
    life.wear(seconds=630)
    assert life.statuses("poor_signal") == ["ended"]


def test_a_clipped_ppg_is_a_poor_signal_with_its_own_remedy(life):
    path = life.wear(clipped=0.9, seconds=630)
    (alert,) = life.alerts("poor_signal")
    assert "Lower the optical sensor's gain" in alert["next_step"]
    assert "The PPG is clipped" in str(life.api.get(path).json()["warnings"])


def test_an_upload_that_fails_for_its_signal_counts_as_poor_signal(life):
    path = life.wear(loose=1)
    life.wait()
    life.wait(hours=30)
    assert (life.api.get(path).json()["status"], life.statuses("poor_signal")) == ("failed", ["open"])
    life.wear()
    assert life.statuses("poor_signal") == ["ended"]
    life.wear(loose=1)
    life.wait()
    assert life.statuses("poor_signal") == ["ended"]


def test_silence_is_one_alert_that_only_fresh_data_ends(life):
    life.wear(cuff=120)
    life.wait(hours=47.9)
    assert life.alerts() == []
    life.wait(hours=0.2)
    life.wait(days=3)
    life.wear(hours_ago=100)
    assert [(alert["kind"], alert["status"], alert["late"]) for alert in life.alerts()] == [("no_data", "open", False)]
    life.wear()
    assert life.statuses("no_data") == ["ended"]


def test_severe_readings_close_together_are_one_alert_that_waits_to_be_seen(life, severe, clinician):
    assert severe["message"] == "A cuff reading was at or above 180/110 mmHg: 190/100 on 2025-06-15 at 08:06 CEST."
    life.wait(hours=25)
    life.measure(130, 80, hours_ago=1)
    life.measure(205, 110)
    life.wait()
    life.wait(days=40)
    (alert,) = life.alerts(SEVERE)
    assert (alert["status"], alert["late"]) == ("open", False)
    assert alert["message"].startswith("2 cuff readings were at or above 180/110 mmHg: at worst 205/110")
    life.handle(clinician, alert, "acknowledge")
    life.measure(190, 100)
    life.wait()
    life.wait(days=1)
    assert life.statuses(SEVERE) == ["ended", "open"]


def test_an_imported_history_is_marked_late_and_only_its_last_week_is_open(life):
    for days in 3, 10, 10.5, 100:
        life.measure(190, 100, hours_ago=24 * days)
    life.wait()
    life.wait(days=1)
    assert sorted((alert["status"], alert["late"]) for alert in life.alerts(SEVERE)) == [
        ("ended", True),
        ("open", True),
    ]


def test_staff_who_correct_a_severe_reading_withdraw_its_alert_but_not_the_next(life, severe, patient, clinician):
    life.api_as(clinician).patch(f"/api/v1/cuff-readings/{patient.readings.get().id}", {"sbp": 130}, format="json")
    life.wait(hours=1)
    life.measure(200, 100)
    life.wait()
    assert [(alert["status"], alert["withdrawn"]) for alert in life.alerts()] == [("ended", True), ("open", False)]


def test_a_snooze_holds_through_new_data_and_a_new_episode_and_then_runs_out(life, patient, clinician):
    life.wear()
    life.wait(hours=49)
    assert life.handle(clinician, life.alerts()[0], "snooze", hours=100).json()["status"] == "snoozed"
    life.wear()
    life.wait(hours=49)
    life.wait(hours=50.9)
    assert life.statuses("no_data") == ["ended", "snoozed"]
    cursor = life.api.get(url(patient, "changes")).json()["cursor"]
    life.wait(hours=0.2)
    (change,) = results(life.api, patient, "changes", cursor=cursor)
    assert (change["kind"], change["data"]["status"]) == ("alert", "open")
    assert change["data"] == life.api.get(f"/api/v1/alerts/{change['id']}").json()


def test_a_snooze_does_not_cover_the_next_severe_episode(life, severe, clinician):
    life.handle(clinician, severe, "snooze", until=at(life.now_s + 10 * 86_400))
    life.wait(days=2)
    life.measure(190, 100)
    life.wait()
    assert life.statuses(SEVERE) == ["snoozed", "open"]
    assert life.api_as(clinician).delete(f"/api/v1/alerts/{severe['id']}/snooze").json()["status"] == "open"


def test_a_condition_that_returns_within_hours_is_the_same_episode(life, clinician):
    life.wear(loose=0.9, seconds=630)
    life.handle(clinician, life.alerts()[0], "acknowledge")
    life.wear(seconds=1500)
    assert life.statuses("poor_signal") == ["ended"]
    life.wear(loose=0.9, seconds=1400)
    assert life.statuses("poor_signal") == ["acknowledged"]


def test_the_first_acknowledgement_stays(life, severe, clinician, clinic_admin):
    first = life.handle(clinician, severe, "acknowledge").json()
    life.wait(hours=1)
    assert first["acknowledged_by"] == str(clinician.id)
    assert life.handle(clinic_admin, severe, "acknowledge").json() == first
    life.wait(days=2)
    assert "has ended" in refusal(life.handle(clinician, severe, "snooze", hours=1), 409)


def test_bad_snoozes_and_filters_are_refused(life, severe, clinician):
    bodies = {}, {"hours": 0}, {"hours": 1e30}, {"hours": "nan"}, {"until": at(0)}, {"hours": 1, "until": at(0)}
    for body in *bodies, {"until": at(life.now_s + 31 * 86_400)}:
        refusal(life.handle(clinician, severe, "snooze", **body))
    assert "status" in refusal(life.api.get("/api/v1/alerts", {"status": "loud"}))
    assert (life.statuses(SEVERE), life.alerts(to=at(life.now_s - 60))) == (["open"], [])


def test_only_the_patients_staff_handle_alerts_and_strangers_see_none(life, severe, patient, clinician, clinic_admin):
    one = f"/api/v1/alerts/{severe['id']}"
    reads = [("GET", each) for each in (one, url(patient, "alerts"), url(patient, "calibration-state"))]
    writes = [("POST", f"{one}/acknowledge"), ("POST", f"{one}/snooze"), ("DELETE", f"{one}/snooze")]
    phone = UserFactory(clinic=patient.clinic, role=Role.DEVICE, acts_for=patient)
    strangers = (
        PatientFactory(clinic=patient.clinic).user,
        UserFactory(clinic=patient.clinic),
        UserFactory(role="admin"),
    )
    for request in reads + writes:
        refusal(APIClient().generic(*request), 401)
        for user in strangers:
            refusal(life.api_as(user).generic(*request), 404)
        for user in patient.user, phone:
            assert life.api_as(user).generic(*request).status_code == (200 if request in reads else 403)
    counts = [
        len(life.api_as(user).get("/api/v1/alerts").json()["results"]) for user in (clinician, clinic_admin, *strangers)
    ]
    assert counts == [1, 1, 0, 0, 0]
