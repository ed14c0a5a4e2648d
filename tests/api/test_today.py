"""What a patient is told today, which the app and their own page take from one function."""

from datetime import timedelta

import pytest
from django.utils import timezone

from cuffless.monitoring.models import SetupState
from cuffless.recordings.models import Setup
from tests.api.calls import url
from tests.factories import DeviceFactory
from tests.pages import words
from tests.platform.trends.wear import wear


def today(life):
    return life.api.get(url(life.patient, "today")).json()


def steps(life):
    """The steps as one text, once it is clear that the patient's page says the same."""
    page, found = words(life.browser(life.patient.user).get("/me")), today(life)["steps"]
    assert [step for step in found if step["action"] not in page] == []
    return " ".join(step["action"] for step in found)


def test_a_new_patient_has_no_values_and_one_step(life, patient):
    found = today(life)
    assert (found["reading"], found["estimate"], found["has_sensors"]) == (None, None, False)
    assert [(step["kind"], step["urgent"]) for step in found["steps"]] == [("cuff", False)]
    assert found["consent"] == life.api.get(url(patient, "consent")).json()
    assert (found["time_zone"], found["limits"]["severe"]["sbp"]) == ("Europe/Rome", 180)


def test_a_severe_reading_asks_until_the_patient_measures_again_whatever_staff_do(life, clinician):
    life.measure(190, 100)
    assert (today(life)["reading"]["level"], today(life)["steps"][0]["urgent"]) == ("severe", True)
    life.wait()
    life.handle(clinician, life.alerts()[0], "acknowledge")
    assert "measure again" in steps(life)
    life.wait(hours=0.1)
    life.measure(192, 101)
    assert steps(life) == "You have measured again, and it is as high. Get medical help at once."
    life.wait(hours=0.1)
    life.measure(124, 78)
    assert life.statuses("severe_reading") == ["open"]
    assert steps(life).startswith("Nothing for now")
    trend = f"/patients/{life.patient.id}"
    assert ["medical help" in words(life.browser(it).get(trend)) for it in (life.patient.user, clinician)] == [0, 1]


def test_an_old_low_reading_is_no_emergency(life):
    life.measure(80, 50, hours_ago=30)
    assert [(step["kind"], step["urgent"]) for step in today(life)["steps"]] == [("cuff", False)]


def test_a_poor_signal_asks_until_it_is_clean_although_its_alert_goes_on(life, clinician):
    life.wear(seconds=660, loose=0.9)
    life.handle(clinician, life.alerts("poor_signal")[0], "acknowledge")
    assert "sit snugly" in steps(life)
    life.wait(hours=0.5)
    life.wear(seconds=150)
    assert life.statuses("poor_signal") == ["acknowledged"]
    assert "sit snugly" not in steps(life)
    as_it_came_off = life.patient.estimates.latest("start")
    life.patient.estimates.filter(id=as_it_came_off.id).update(status="poor_ppg", sbp=None, dbp=None)
    life.patient.alerts.filter(kind="poor_signal").update(observed_at=as_it_came_off.end)
    assert "sit snugly" not in steps(life)


def test_the_last_hour_is_sixty_minutes_and_not_the_clocks_hour(life, patient):
    began = (timezone.now() - timedelta(hours=3)).astimezone(patient.zone).replace(minute=0, second=0, tzinfo=None)
    wear(patient, began.isoformat(), [(100, 60)] * 5 + [(150, 90)] * 55 + [(126, 78)] * 5, every_s=60)
    patient.estimates.update(sbp_low=100, sbp_high=170, dbp_low=60, dbp_high=100)
    estimate = today(life)["estimate"]
    assert (estimate["sbp"], estimate["dbp"]) == (148, 89)
    assert (estimate["start"][14:19], estimate["end"][14:19]) == ("05:00", "04:30")


def test_the_last_hour_and_its_standing_are_of_one_set_of_sensors(life, patient):
    def worn(minutes_ago, pressure, state, standing):
        began = (timezone.now() - timedelta(minutes=minutes_ago)).astimezone(patient.zone).replace(tzinfo=None)
        session = wear(patient, began.isoformat(), [pressure] * 5, every_s=60)
        session.setup = Setup.objects.create(patient=patient, device=DeviceFactory(patient=patient))
        session.save()
        judged = {"state": state, "standing": standing, "calibration_version": 1, "next_step": ""}
        SetupState.objects.create(setup=session.setup, patient=patient, last_worn_at=began.astimezone(), **judged)

    worn(50, (110, 70), "good", "unproven")
    worn(30, (150, 90), "drifted", "not_tracking")
    worn(10, "poor_ppg", "good", "unproven")
    patient.estimates.update(sbp_low=100, sbp_high=170, dbp_low=60, dbp_high=100)
    estimate = today(life)["estimate"]
    assert (estimate["sbp"], estimate["reliable"], estimate["standing"]) == (150, False, "not_tracking")


@pytest.mark.parametrize(("hour", "limit"), [(2, "120/70 at night"), (14, "135/85")])
def test_the_nights_limit_is_named_as_such(life, patient, hour, limit):
    began = (timezone.now() - timedelta(days=1)).astimezone(patient.zone).replace(hour=hour, tzinfo=None)
    session = wear(patient, began.isoformat(), [(110, 65)] * 5, every_s=60)
    judged = {"state": "good", "standing": "unproven", "calibration_version": 1, "next_step": ""}
    SetupState.objects.create(setup=session.setup, patient=patient, last_worn_at=began.astimezone(), **judged)
    patient.estimates.update(sbp_low=105, sbp_high=115, dbp_low=62, dbp_high=68)
    assert today(life)["estimate"]["words"] == f"Under your clinic's limit of {limit}."


def test_stopping_collection_leaves_only_the_step_to_start_again(life, patient):
    assert life.api.delete(url(patient, "consent")).status_code == 204
    assert [step["kind"] for step in today(life)["steps"]] == ["consent"]
    assert life.api.put(url(patient, "consent"), {}, format="json").json()["state"] == "not_asked"
    life.measure(120, 80)
    assert today(life)["reading"]["level"] == "normal"
