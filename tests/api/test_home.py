"""Home blood pressure, measuring plans and changes, in the API, on the pages and in the report."""

from datetime import date, timedelta

import numpy as np
import pytest

from tests.api.calls import refusal, url
from tests.factories import PatientFactory
from tests.pages import Form, words
from tests.platform.exports.test_report import pages
from tests.platform.trends.wear import wear

TODAY = date(2025, 6, 15)


def measure(life, *rows, patient=None, **options):
    """Each row is how many days ago, the clock, SBP, DBP and any further fields."""
    patient = patient or life.patient
    readings = [
        {"time": f"{TODAY - timedelta(days=ago)}T{clock}", "sbp": sbp, "dbp": dbp, **dict(*more)}
        for ago, clock, sbp, dbp, *more in rows
    ]
    body = {"readings": readings, **options}
    assert life.api_as(patient.user).post(url(patient, "cuff-readings"), body, format="json").status_code == 201


def summary(life, **query):
    return life.api.get(url(life.patient, "summary"), query).json()


def plain(response):
    return words(response).replace("\N{MINUS SIGN}", "-")


def test_the_home_summary_follows_the_protocol(life, patient):
    sittings = ("06:30", 140, 90), ("06:32", 136, 88), ("21:00", 130, 80), ("21:02", 126, 78)
    measure(life, *((ago, *each, {"pulse": 60 + ago}) for ago in (1, 2) for each in sittings))
    few = summary(life)["home"]
    assert (few["overall"]["enough"], few["category"]) == (False, None)
    assert "4 more measurements and 1 more day" in few["overall"]["shortfall"]
    measure(
        life, *((3, *each) for each in sittings), (3, "14:00", 159, 97), (3, "15:00", 170, 99, {"flags": ["movement"]})
    )
    home = summary(life)["home"]
    assert home["morning"] == {"n": 6, "days": 3, "sbp": 138, "dbp": 89, "pulse": 61.5}
    assert (home["evening"]["sbp"], home["high"], home["category"]) == (128, True, "hypertension")
    assert home["overall"] == {
        "n": 13,
        "days": 3,
        "sbp": 135,
        "dbp": 85,
        "pulse": 61.5,
        "enough": True,
        "shortfall": "",
    }
    assert life.api.get("/api/v1/summaries").json()["results"][0]["home"] == home["overall"]


def test_an_early_reading_is_a_morning_reading_and_never_judged_as_sleep(life, patient, clinician):
    measure(life, *((ago, clock, 118, 72) for ago in range(1, 8) for clock in ("06:30", "06:32")))
    found = summary(life)
    assert (found["cuff"]["night"]["category"], found["cuff"]["night"]["above"]) == ("elevated", 0)
    for shown in words(life.browser(clinician).get(f"/patients/{patient.id}")), " ".join(pages(life.api, patient)):
        assert "Morning 118/72" in shown
        assert [each for each in ("Hypertension", "Night") if each in shown] == []


def test_a_cuff_only_patient_has_no_empty_tile_on_the_trend_or_in_the_report(life, patient, clinician):
    measure(life, *((ago, "08:00", 150, 92) for ago in range(1, 4)))
    page = life.browser(clinician).get(f"/patients/{patient.id}")
    tiles = words(page).partition("Mark as reviewed ")[2].partition(" Cuff readings")[0]
    assert (
        tiles == "Home average 150/92 mmHg Above threshold Morning 150/92 mmHg 3 readings "
        "Days measured 3 of 14 Too few readings"
    )
    (report,) = pages(life.api, patient)
    assert "Home average 150/92 mmHg, ▲ high Morning 150/92 3 readings Days measured 3 of 14" in report
    assert [each for each in ("Estimate", "Calibration", "Accuracy", "Typical") if each in report] == []
    bundle = life.api.get("/api/v1/fhir/Observation", {"patient": patient.id}).json()
    assert [each["resource"]["method"]["coding"][0]["code"] for each in bundle["entry"]] == ["cuff"] * 3


def test_a_severe_reading_in_movement_is_in_the_summary_and_the_report_but_in_no_mean(life, patient, clinician):
    measure(life, (0, "07:00", 205, 122, {"flags": ["movement"]}))
    life.wait()
    found = summary(life)
    assert (life.open_kinds(), found["cuff"]["severe"], found["home"]["overall"]["n"]) == (["severe_reading"], 1, 0)
    for shown in words(life.browser(clinician).get(f"/patients/{patient.id}")), pages(life.api, patient)[0]:
        assert "205/122 (15 Jun 2025, 07:00, in movement)" in shown
    life.api.delete(f"/api/v1/cuff-readings/{patient.readings.get().id}")
    life.wait()
    assert "205/122 on 2025-06-15 at 07:00 CEST. The patient has since" in pages(life.api, patient)[0]


def test_the_list_ranks_on_the_cuff_before_the_estimates(life, patient, clinician):
    def admit(name, *cuff, estimate=None):
        each = PatientFactory(clinic=patient.clinic, name=name, time_zone="Europe/Rome")
        each.clinicians.add(clinician)
        if cuff:
            measure(life, (1, "08:00", *cuff), (2, "08:00", *cuff), patient=each)
        if estimate:
            wear(each, "2025-06-14T08:00", [estimate] * 4)

    admit("Estimated high", 118, 75, estimate=(170, 100))
    admit("Diastolic", 130, 104)
    admit("Systolic", 145, 80, estimate=(110, 70))
    admit("Normal", 128, 80)
    patient.clinicians.clear()
    browser = life.browser(clinician)
    page = browser.get("/")
    assert [row["patient"].name for row in page.context["rows"]][:2] == ["Diastolic", "Systolic"]
    assert "130/104high 2 days, too few" in words(page)
    assert len(browser.get("/", {"show": "high"}).context["rows"]) == 2


def test_the_lists_sums_follow_every_change_to_a_reading_at_once(life, patient, clinician):
    staff = life.api_as(clinician)

    def listed():
        (row,) = staff.get("/api/v1/summaries", {"days": 2}).json()["results"]
        assert row["home"] == summary(life, days=2)["home"]["overall"]
        return row["home"]["sbp"]

    measure(life, (1, "01:00", 140, 90), (1, "08:00", 120, 80), tz="UTC")
    first, second = (f"/api/v1/cuff-readings/{each.id}" for each in patient.readings.order_by("time"))
    assert listed() == 130
    staff.patch(url(patient), {"time_zone": "America/Noronha"}, format="json")
    assert listed() == 120
    staff.patch(first, {"time": "2025-06-15T01:00"}, format="json")
    assert listed() == 130
    staff.post(f"{second}/exclusion", {"reason": "Talking"}, format="json")
    assert listed() == 140
    staff.patch(first, {"time": "2025-01-15T01:00"}, format="json")
    assert listed() is None
    staff.delete(f"{second}/exclusion")
    assert listed() == 120
    staff.delete(second)
    assert listed() is None


def worn(patient, days_ago, *, nights, effect=0):
    """Days of 140/85 that vary a little, and nights that are 20 mmHg lower."""
    for ago in days_ago:
        level = 140 + effect + (ago % 3 - 1)
        day, night = [(level, 85)] * 32, [(level - 20, 70)] * 14
        clock, pressures = ("00:00", night + day + night[:2]) if nights else ("07:00", day)
        wear(patient, f"{TODAY - timedelta(days=ago)}T{clock}", pressures, every_s=1800)


@pytest.mark.parametrize(("nights_before", "effect"), [(False, 0), (True, -7)])
def test_a_change_of_wear_is_no_change_of_pressure(life, patient, clinician, nights_before, effect):
    worn(patient, range(8, 14), nights=nights_before)
    worn(patient, range(1, 7), nights=not nights_before, effect=effect)
    staff, browser = life.api_as(clinician), life.browser(clinician)
    note = staff.post(
        url(patient, "notes"), {"date": TODAY - timedelta(days=7), "text": "A drug"}, format="json"
    ).json()
    around = staff.get(f"/api/v1/notes/{note['id']}/comparison", {"days": 7}).json()
    (row,) = staff.get("/api/v1/summaries", {"days": 7}).json()["results"]
    assert abs(around["after"]["worn"]["sbp"] - around["before"]["worn"]["sbp"] - effect) > 6
    assert around["sbp_change"] == row["sbp_change"] == around["day_change"]["sbp"]["value"] == effect
    assert around["night_change"] is None
    assert row["estimate_change"]["sbp"]["low"] < effect < row["estimate_change"]["sbp"]["high"] < effect + 2
    assert f"change {effect}/0 (±2/±0)" in plain(browser.get("/", {"days": 7}))
    page = plain(browser.get(f"/patients/{patient.id}", {"days": 7}))
    assert f"Estimated change {effect}/0" in page
    assert page.count("At night Not worn in the same hours on both sides") == 2


def test_days_are_not_compared_with_nights(life, patient):
    for ago in range(1, 14):
        wear(patient, f"{TODAY - timedelta(days=ago)}T{'00:00' if ago < 7 else '08:00'}", [(120, 80)] * 24)
    assert life.api.get("/api/v1/summaries", {"days": 7}).json()["results"][0]["sbp_change"] is None


def test_the_cuffs_change_compares_mornings_with_mornings(life, clinician):
    noise = np.tile([-2, 0, 2], 5).tolist()
    measure(
        life, *((ago, "07:00", (150 if ago > 6 else 142) + noise[ago], 90) for ago in (*range(1, 7), *range(8, 14)))
    )
    measure(life, *((ago, "21:00", 120, 70) for ago in range(1, 7)))
    (row,) = life.api.get("/api/v1/summaries", {"days": 7}).json()["results"]
    assert row["cuff_change"]["sbp"] == {"value": -8, "low": -10.3, "high": -5.7}
    assert "6 days -8/0 ±3/±0" in plain(life.browser(clinician).get("/", {"days": 7}))


def test_a_clinician_sets_a_plan_and_sees_how_it_was_kept(life, patient, clinician):
    browser, page = life.browser(clinician), f"/patients/{patient.id}"
    assert "None of its times has passed" in words(Form(browser.get(f"{page}/plan"), "Save the plan").send())
    assert "Take your morning readings." in words(life.browser(patient.user).get("/me"))
    life.keep_diary(1, 150, 90)
    life.keep_diary(1, 130, 80, each_time=1)
    life.wait(hours=17)
    for minutes in 0, 2:  # At one in the morning, which is still the evening.
        life.measure(136, 86, hours_ago=minutes / 60)
    life.wait(hours=7)
    kept = life.api.get(url(patient, "measuring-plan")).json()["adherence"]
    statuses = ["kept", "kept", "partly", "partly", "missed", "kept", "due", *["to_come"] * 7]
    assert [each["status"] for each in kept["times"]] == statuses
    assert (kept["means"]["sbp"], kept["means_after_first_day"]["sbp"]) == (141.5, 133)
    browser = life.browser(clinician)  # The first login has timed out.
    for shown in words(browser.get(page)), pages(life.api, patient)[0]:
        assert (
            "2 readings each morning and evening, from 15 Jun 2025 to 21 Jun 2025. Kept 3 of 6 times so far." in shown
        )
    Form(browser.get(f"{page}/plan"), "Remove the plan").send()
    assert life.api.get(url(patient, "measuring-plan")).json() == {"plan": None, "adherence": None}


def test_a_plan_set_in_the_afternoon_does_not_begin_with_a_missed_morning(life, patient, clinician):
    life.wait(hours=6)
    kept = life.api_as(clinician).put(url(patient, "measuring-plan"), {"days": 1}, format="json").json()["adherence"]
    assert [(each["sitting"], each["status"]) for each in kept["times"]] == [("evening", "to_come")]


@pytest.mark.parametrize(
    ("body", "cause"),
    [
        ({"morning": False, "evening": False}, "time of day"),
        ({"days": 0}, "days"),
        ({"first_day": "2052-06-15"}, "year"),
    ],
)
def test_a_plan_that_cannot_be_is_refused(life, patient, clinician, body, cause):
    assert cause in refusal(life.api_as(clinician).put(url(patient, "measuring-plan"), body, format="json"))
