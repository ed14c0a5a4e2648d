"""Alerts from the cuff alone, and that no acknowledgement, snooze or deletion hides a reading."""

import pytest

from tests.api.calls import refusal, url
from tests.pages import Form, words

SEVERE, HOME, SILENT = "severe_reading", "high_home_average", "no_readings"
IRREGULAR = {"flags": ["irregular_pulse"]}


@pytest.fixture
def staff(life, clinician):
    """Calls the API as the patient's clinician. A token is made each time, since weeks can pass."""
    return lambda method, path, **body: getattr(life.api_as(clinician), method)(path, body, format="json")


def reading_at(life, sbp):
    return f"/api/v1/cuff-readings/{life.patient.readings.get(sbp=sbp).id}"


def test_high_readings_four_times_a_day_raise_one_alert_that_ends_with_treatment(life, clinician):
    life.keep_diary(2, 170, 105)
    assert life.alerts() == []
    life.keep_diary(12, 170, 105)
    (alert,) = life.alerts()
    assert (alert["kind"], alert["status"], alert["late"]) == (HOME, "open", False)
    assert alert["message"].startswith("The home average is 170/105 mmHg, from 28 readings on 7 days up to 2025-06-28")
    assert "High home average 170/105" in words(life.browser(clinician).get("/"))
    life.keep_diary(7, 124, 78, each_time=1)
    assert life.statuses(HOME) == ["ended"]


@pytest.mark.parametrize(
    ("reading", "kinds"),
    [
        ({"sbp": 178, "dbp": 116}, [SEVERE]),
        ({"sbp": 72, "dbp": 40}, ["low_reading"]),
        ({"sbp": 120, "dbp": 80, "pulse": 38}, ["slow_pulse"]),
        ({"sbp": 120, "dbp": 80, "pulse": 140, **IRREGULAR}, ["fast_pulse"]),
        ({"sbp": 90, "dbp": 50, "pulse": 40}, []),
        ({"sbp": 179, "dbp": 109, "pulse": 120}, []),
    ],
)
def test_one_dangerous_reading_is_enough_and_needs_no_sweep(life, worker, reading, kinds):
    life.measure(**reading)
    worker.run()
    assert life.open_kinds() == kinds
    assert ('role="alert"' in life.browser(life.patient.user).get("/me").text.partition('id="reading"')[0]) == bool(
        kinds
    )


@pytest.mark.parametrize(
    ("guideline", "sbp", "dbp", "count"),
    [("esc", 180, 90, 1), ("esc", 150, 110, 1), ("aha_acc", 180, 120, 0), ("aha_acc", 181, 90, 1)],
)
def test_severe_follows_the_guideline(life, patient, staff, guideline, sbp, dbp, count):
    staff("patch", url(patient, "thresholds"), guideline=guideline)
    life.measure(sbp, dbp)
    life.wait()
    assert len(life.alerts(SEVERE)) == life.api.get(url(patient, "summary")).json()["cuff"]["severe"] == count


@pytest.mark.parametrize(("sbp", "days", "kinds"), [(160, 3, [HOME]), (138, 3, []), (138, 12, [HOME]), (134, 12, [])])
def test_few_readings_must_be_well_above_the_threshold(life, sbp, days, kinds):
    for day in range(days):
        life.measure(sbp, 80, hours_ago=24 * day)
    life.wait()
    assert life.open_kinds() == kinds


def test_an_irregular_pulse_must_repeat_within_a_week_to_open_or_reopen(life, clinician):
    for days in 6, 6, 0.5:
        life.measure(120, 80, **IRREGULAR)
        life.wait(days=days)
    assert life.alerts("irregular_pulse") == []
    life.measure(121, 80, **IRREGULAR)
    life.wait(hours=1)
    life.handle(clinician, life.alerts("irregular_pulse")[0], "acknowledge")
    for status in "acknowledged", "acknowledged", "open":
        life.measure(120, 80, **IRREGULAR)
        life.wait(hours=1)
        assert life.statuses("irregular_pulse") == [status]


def test_silence_from_someone_who_was_measuring(life):
    life.keep_diary(3, 120, 80, each_time=1)
    life.wait(days=2.4)
    assert life.alerts() == []
    life.wait(days=0.2)
    assert [(each["kind"], each["message"]) for each in life.alerts()] == [
        (SILENT, "No cuff reading has come since 2025-06-17.")
    ]
    life.measure(120, 80)
    life.wait()
    assert life.statuses(SILENT) == ["ended"]


@pytest.mark.parametrize(("days_ago", "quiet_days"), [([0], 20), ([0, 4, 7, 11], 7)])
def test_a_single_reading_or_a_slow_habit_is_no_silence(life, days_ago, quiet_days):
    for day in days_ago:
        life.measure(120, 80, hours_ago=24 * day)
    life.wait(days=quiet_days)
    assert life.alerts() == []


def test_a_plan_makes_silence_count_from_its_start_but_not_after_its_end(life, patient, staff):
    staff("put", url(patient, "measuring-plan"))
    life.wait(days=3)
    assert life.open_kinds() == [SILENT]
    life.keep_diary(4, 120, 80, each_time=1)
    life.wait(days=10)
    assert life.statuses(SILENT) == ["ended"]


def test_thresholds_are_the_clinics_and_a_patients_own_come_first(life, patient, clinic_admin, staff):
    life.measure(120, 80, pulse=48)
    life.wait()
    clinic = life.api_as(clinic_admin).patch("/api/v1/clinic/thresholds", {"slow_pulse_bpm": 50}, format="json").json()
    life.wait()
    assert (clinic["adjusted"], life.open_kinds()) == (["slow_pulse_bpm"], ["slow_pulse"])
    assert staff("patch", url(patient, "thresholds"), slow_pulse_bpm=45).json()["slow_pulse_bpm"] == 45
    life.wait()
    assert life.open_kinds() == []
    assert staff("patch", url(patient, "thresholds"), slow_pulse_bpm=None).json()["slow_pulse_bpm"] == 50


def test_a_low_threshold_is_judged_by_the_guideline_in_use(life, patient, clinic_admin, staff):
    for dbp in 65, 68:
        assert staff("patch", url(patient, "thresholds"), low={"sbp": 100, "dbp": dbp}).status_code == 200
    clash = refusal(life.api_as(clinic_admin).patch("/api/v1/clinic", {"guideline": "aha_acc"}, format="json"), 409)
    assert all(each in clash for each in (patient.name, "100/68", "high at night, 110/65"))
    type(patient.clinic).objects.update(guideline="aha_acc")  # As the Django admin can.
    assert life.api.get(url(patient, "summary")).status_code == 200


def test_a_patient_without_sensors_hears_nothing_of_calibration(life, patient, clinician):
    life.keep_diary(1, 120, 80)
    own, browser = life.browser(patient.user), life.browser(clinician)
    paths = [f"/patients/{patient.id}{tab}" for tab in ("", "/readings", "/downloads")]
    pages = [own.get("/me"), browser.get("/"), *map(browser.get, paths)]
    shown = " ".join(words(each).partition("Upload files")[0] for each in pages).lower()
    assert [each for each in ("calibrat", "wear the", "24-hour", "no estimates") if each in shown] == []
    assert (life.state()["next_step"], life.alerts()) == ("", [])


@pytest.mark.parametrize(("action", "body"), [("acknowledge", {}), ("snooze", {"hours": 72})])
@pytest.mark.parametrize(("first", "second"), [((186, 108), (232, 134)), ((190, 100), (181, 90)), ((85, 55), (60, 35))])
def test_a_new_reading_reopens_the_alert_and_ends_the_review(
    life, patient, clinician, staff, action, body, first, second
):
    life.measure(*first)
    life.wait()
    life.handle(clinician, life.alerts()[0], action, **body)
    assert staff("put", url(patient, "review")).json()["reviewed"]
    life.measure(*first)  # The same one, sent again.
    life.wait(hours=1)
    assert (life.open_kinds(), staff("get", url(patient, "review")).json()["reviewed"]) == ([], True)
    life.measure(*second)
    life.wait()
    (alert,) = life.alerts()
    assert (alert["status"], alert["revision"], alert["acknowledged_by"]) == ("open", 2, None)
    listed = words(life.browser(clinician).get("/"))
    assert "cuff reading" in listed
    assert "Mark reviewed" in listed
    life.handle(clinician, alert, "acknowledge")
    assert not staff("get", url(patient, "review")).json()["reviewed"]


@pytest.mark.parametrize("change", ["late", "corrected"])
def test_an_older_or_a_corrected_reading_is_news_too(life, clinician, change):
    life.measure(186, 108)
    life.wait()
    life.handle(clinician, life.alerts()[0], "acknowledge")
    life.wait(days=2)
    assert life.statuses(SEVERE) == ["ended"]
    if change == "late":
        life.measure(232, 134, hours_ago=50)
    else:
        life.api.patch(reading_at(life, 186), {"sbp": 232, "dbp": 134}, format="json")
    life.wait()
    assert [(each["status"], "232/134" in each["message"]) for each in life.alerts()] == [("open", True)]


def test_an_acknowledged_home_average_reopens_only_when_it_is_much_worse(life, clinician):
    life.keep_diary(3, 140, 86)
    life.handle(clinician, life.alerts(HOME)[0], "acknowledge")
    life.keep_diary(2, 144, 88, each_time=1)
    assert life.statuses(HOME) == ["acknowledged"]
    life.keep_diary(2, 176, 106)
    assert life.statuses(HOME) == ["open"]


@pytest.mark.parametrize("button", ["Acknowledge", "Snooze for", "Mark as reviewed"])
def test_a_page_from_before_a_reading_cannot_handle_it(life, patient, clinician, staff, button):
    life.measure(186, 108)
    life.wait()
    stale = Form(life.browser(clinician).get(f"/patients/{patient.id}"), button)
    life.wait(hours=0.1)
    life.measure(232, 134)
    life.wait()
    assert "since you" in words(stale.send())
    assert (life.open_kinds(), staff("get", url(patient, "review")).json()["reviewed"]) == ([SEVERE], False)
    refusal(life.handle(clinician, life.alerts()[0], "acknowledge", revision=1), 409)


def test_a_reading_that_is_stored_but_not_yet_checked_is_not_acknowledged_with_the_alert(life, clinician):
    life.measure(186, 108)
    life.wait(hours=1)
    life.measure(232, 134)
    assert life.handle(clinician, life.alerts()[0], "acknowledge", revision=1).json()["status"] == "acknowledged"
    life.wait()
    assert life.open_kinds() == [SEVERE]


@pytest.mark.parametrize("checked_first", [True, False])
@pytest.mark.parametrize("edit", [None, {"sbp": 125, "dbp": 80}, {"time": "2025-06-01T08:00"}])
def test_staff_still_see_an_alert_whose_reading_the_patient_took_back(life, patient, clinician, checked_first, edit):
    life.measure(205, 122)
    if checked_first:
        life.wait()
    life.api.patch(reading_at(life, 205), edit, format="json") if edit else life.api.delete(reading_at(life, 205))
    life.wait(hours=1)
    (alert,) = life.alerts(status="open")
    browser = life.browser(clinician)
    assert alert["withdrawn"]
    assert "Severe cuff reading" in words(browser.get("/"))
    told = "205/122 on 2025-06-15 at 08:06 CEST. The patient has since corrected or deleted it."
    assert told in words(browser.get(f"/patients/{patient.id}"))
    assert "205/122 on" not in words(life.browser(patient.user).get("/me"))
    life.handle(clinician, alert, "acknowledge")
    life.wait(days=2)
    assert life.open_kinds() == []


def test_deleting_readings_does_not_end_an_unseen_home_average_either(life, patient, clinician):
    life.keep_diary(3, 170, 105, each_time=1)
    for reading in patient.readings.all():
        life.api.delete(f"/api/v1/cuff-readings/{reading.id}")
    life.wait(hours=1)
    (alert,) = life.alerts(status="open")
    assert alert["message"].endswith("It is high from 135/85. The patient has since corrected or deleted readings.")
    life.handle(clinician, alert, "acknowledge")
    life.wait()
    assert life.statuses(HOME) == ["ended"]


@pytest.mark.parametrize("status", ["open", "acknowledged"])
def test_a_condition_that_returns_ends_the_review(life, patient, clinician, staff, status):
    life.wear(loose=0.9, seconds=630)
    if status == "acknowledged":
        life.handle(clinician, life.alerts()[0], "acknowledge")
    life.wear(seconds=1500)
    staff("put", url(patient, "review"))
    life.wear(loose=0.9, seconds=1400)
    assert (life.statuses("poor_signal"), staff("get", url(patient, "review")).json()["reviewed"]) == ([status], False)


def test_a_discharged_patient_raises_only_what_is_dangerous_and_then_returns_to_the_list(
    life, patient, clinician, staff
):
    life.keep_diary(3, 160, 95, each_time=1)
    assert life.open_kinds() == [HOME]
    staff("patch", url(patient), discharged=True)
    life.wait(days=5)
    browser = life.browser(clinician)
    assert (life.open_kinds(), browser.get("/").context["rows"]) == ([], [])
    assert [len(browser.get("/", query).context["rows"]) for query in ({"show": "discharged"}, {"q": "pat"})] == [1, 1]
    life.measure(200, 120)
    life.wait()
    assert (life.open_kinds(), len(browser.get("/").context["rows"])) == ([SEVERE], 1)
