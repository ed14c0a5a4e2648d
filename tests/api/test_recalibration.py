"""Expiry, drift, previews, going back, requests, exclusions and earlier series, over days of wear."""

from datetime import timedelta

import numpy as np
import pytest
from django.core.exceptions import PermissionDenied, ValidationError
from django.utils import timezone

import estimator
from cuffless.calibration import history
from cuffless.core.errors import NotFound
from cuffless.core.times import EARLIEST
from cuffless.people.models import Role
from cuffless.pipeline.edits import set_validity
from cuffless.pipeline.reconcile import reconcile
from cuffless.recordings.setups import mark_changed
from tests.api.calls import at, refusal, results, url
from tests.estimator.people import DAY_S, HOUR_S, START_S
from tests.factories import UserFactory
from tests.features import daily, measure, wear


@pytest.fixture
def post(api_as, clinic_admin, patient, worker):
    """As the admin, unless `by` says otherwise. The worker then runs."""

    def post(route, by=clinic_admin, **body):
        response = api_as(by).post(route if route[0] == "/" else url(patient, route), body, format="json")
        worker.run()
        return response

    return post


@pytest.fixture
def week(patient, worker):
    daily(patient, range(7))
    wear(patient, 7 * DAY_S, 120)
    worker.run()


@pytest.fixture
def series(api, patient):
    return lambda route="blood-pressure", **query: results(api, patient, route, **query)


def pressures(rows):
    return [row["sbp"] for row in rows]


def exclusion(patient, index):
    return f"/api/v1/cuff-readings/{patient.readings.order_by('time')[index].id}/exclusion"


def test_a_version_records_what_it_was_made_from_even_once_that_is_corrected(api, patient, week, worker, series):
    readings, before = series("cuff-readings"), api.get(url(patient, "calibrations/7")).json()
    assert before["reading_values"] == [{key: row[key] for key in ("id", "time", "sbp", "dbp")} for row in readings]
    assert before["calibrated_range"]["sbp"] == [min(pressures(readings)), max(pressures(readings))]
    assert (before["cause"], before["created_by"]) == ("reading", None)
    api.patch(f"/api/v1/cuff-readings/{readings[6]['id']}", {"sbp": 150}, format="json")
    worker.run()
    assert api.get(url(patient, "calibrations/7")).json() | {"superseded_at": None} == before
    assert (series("calibrations")[0]["cause"], series("calibrations")[0]["calibrated_range"]["sbp"][1]) == (
        "revision",
        150,
    )
    for missing in 9, 10**30:
        assert "no calibration version" in refusal(api.get(url(patient, f"calibrations/{missing}")), 404)


def test_estimates_and_scores_follow_the_clinics_limit_both_ways(api, patient, clinic_admin, worker, series):
    daily(patient, [0, 20])
    wear(patient, 10 * DAY_S, 60)
    wear(patient, 60 * DAY_S, 60)
    worker.run()
    before, then = series(), timezone.now()

    def with_limit(days):
        set_validity(by=clinic_admin, clinic=patient.clinic, days=days)
        worker.run()
        expired = [index for index, row in enumerate(series()) if (row["status"], row["sbp"]) == ("expired", None)]
        return expired, api.get(url(patient, "accuracy")).json()["sbp"]["n"]

    assert with_limit(7) == ([4, 5, 10, 11], 0)
    assert series("blood-pressure/history", as_of=then.isoformat()) == before
    assert with_limit(90) == ([], 1)
    assert with_limit(30) == ([10, 11], 1)
    assert series() == before


def test_only_the_clinics_admin_sets_a_limit_and_only_a_sensible_one(patient, clinician, clinic_admin):
    for by, days, error in (
        (clinician, 7, PermissionDenied),
        (UserFactory(role=Role.ADMIN), 7, NotFound),
        (clinic_admin, 0, ValidationError),
    ):
        with pytest.raises(error):
            set_validity(by=by, clinic=patient.clinic, days=days)
    patient.clinic.refresh_from_db()
    assert patient.clinic.calibration_valid_days == 30


def test_a_drifted_setup_starts_afresh_and_later_readings_keep_to_that(patient, worker, post, series, monkeypatch):
    now = timezone.now
    lag = now().timestamp() - (START_S + 14 * DAY_S)
    monkeypatch.setattr(timezone, "now", lambda: now() - timedelta(seconds=lag))
    daily(patient, range(10))
    daily(patient, range(10, 13), offset_mmhg=25)
    worker.run()
    assert patient.setup_states.get().state == "drifted"
    effect = post("calibrations/preview").json()["results"][0]["effect"]
    assert effect["n"] == 2
    # The default has followed the step already, and the preview shows what forgetting the earlier readings costs.
    assert effect["sbp"]["current_mae"] < 5 < effect["sbp"]["proposed_mae"]
    post("calibrations", reason="New patch position")
    assert series("calibrations")[0]["readings"] == [row["id"] for row in series("cuff-readings")[10:]]
    assert patient.setup_states.get().state == "good"
    daily(patient, [13], offset_mmhg=25)
    post("calibrations", reason="Again")
    assert [len(row["readings"]) for row in series("calibrations")[:3]] == [4, 4, 3]


def test_an_order_that_names_nothing_makes_a_version_from_whatever_readings_are_left(patient, week, post, series):
    since = at(START_S + 5 * DAY_S)
    assert "needs 3" in refusal(post("calibrations", reason="x", method="linear", readings_from=since), 409)
    post("calibrations", reason="x", method="linear", readings_from=at(START_S + 4 * DAY_S))
    for index in range(1, 7):
        post(exclusion(patient, index), reason="Wrong arm")
    assert post("calibrations", reason="Review").status_code == 202
    newest = series("calibrations")[0]
    assert (newest["reason"], newest["method"], len(newest["readings"])) == ("Review", estimator.DEFAULT_METHOD, 1)


def test_a_preview_scores_each_reading_by_earlier_ones_and_changes_nothing(api, patient, week, post, series):
    before, cuff = (series(), series("calibrations")), np.array(pressures(series("cuff-readings")))
    effect = post("calibrations/preview", method="hold").json()["results"][0]["effect"]
    held = np.cumsum(cuff)[:-1] / np.arange(1, 7) - cuff[1:]
    accuracy = api.get(url(patient, "accuracy")).json()["sbp"]
    expected = {"proposed_bias": held.mean(), "proposed_mae": np.abs(held).mean(), "hold_mae": np.abs(held).mean()}
    expected["newest_mae"] = np.abs(np.diff(cuff)).mean()
    expected |= {"current_bias": accuracy["bias"], "current_mae": accuracy["mae"]}
    assert (effect["n"], effect["sbp"]) == (6, pytest.approx(expected, abs=0.011))
    fifth, last = (post("calibrations/preview", version=n, in_force_from=at(START_S)).json()["results"] for n in (5, 7))
    assert (fifth[0]["effect"]["n"], last[0]["effect"]) == (2, {"n": 0, "sbp": None, "dbp": None})
    assert (series(), series("calibrations"), series("recalibrations")) == (*before, [])


def test_going_back_undoes_an_order_however_far_that_reached(patient, week, worker, post, series):
    before = series()
    post("calibrations", reason="Try", method="hold", in_force_from="2025-01-01")
    tried = series()
    assert pressures(tried) != pressures(before)
    post("calibrations", reason="Worse", version=7)
    assert pressures(series()) == pressures(before)
    back, undone, original = series("calibrations")[:3]
    assert (back["restores"], back["fitted"], bool(undone["superseded_at"])) == (7, original["fitted"], True)
    assert [(bool(row["applied_at"]), bool(row["undone_at"])) for row in series("recalibrations")] == [
        (True, False),
        (True, True),
    ]
    post("calibrations", reason="Better after all", version=8)
    assert pressures(series()) == pressures(tried)
    post("calibrations", reason="No", version=9)
    daily(patient, [8])
    worker.run()
    assert pressures(series())[: len(before)] == pressures(before)
    assert series("calibrations")[0]["method"] == estimator.DEFAULT_METHOD


def test_a_version_overrides_later_readings_only_from_a_stated_time(api, patient, week, post, series):
    accuracy = api.get(url(patient, "accuracy")).json()["sbp"]
    post("calibrations", reason="Borrowed cuff", version=3, in_force_from=at(START_S + 2 * DAY_S + 120))
    span = {"from": at(START_S + 2 * DAY_S + 90)}
    assert pressures(series(**span)) == pressures(series("blood-pressure/history", version=3, **span))
    assert api.get(url(patient, "accuracy")).json()["sbp"] == accuracy


def test_a_server_that_rounds_otherwise_keeps_the_versions_and_can_go_back(patient, week, worker, post, monkeypatch):
    def nudged(value):
        if isinstance(value, dict):
            return {name: nudged(each) for name, each in value.items()}
        if isinstance(value, list):
            return [nudged(each) for each in value]
        return value * (1 + 1e-13) if isinstance(value, float) and not value.is_integer() else value

    to_json, setup = estimator.Calibration.to_json, patient.setups.get()
    monkeypatch.setattr(estimator.Calibration, "to_json", lambda fit: nudged(to_json(fit)))
    mark_changed(setup=setup, start=EARLIEST, end=timezone.now(), refit=True)
    reconcile(setup=setup)
    assert sorted(setup.calibrations.values_list("version", "superseded_at")) == [(each, None) for each in range(1, 8)]
    assert post("calibrations", reason="Borrowed cuff", version=3).status_code == 202


def test_going_back_is_refused_where_it_cannot_be_done(patient, week, post):
    assert "no calibration version" in refusal(post("calibrations", reason="x", version=99), 404)
    assert "either" in refusal(post("calibrations", reason="x", version=1, method="hold"))
    post(exclusion(patient, 5), reason="Wrong arm")
    assert "have changed" in refusal(post("calibrations", reason="x", version=7), 409)
    daily(patient, [32])
    assert "expired" in refusal(post("calibrations", reason="x", version=1, in_force_from=at(START_S)), 409)


def test_an_exclusion_changes_only_what_followed_it_and_can_be_undone(
    api, api_as, patient, clinician, week, worker, post, series
):
    before, route = series(), exclusion(patient, 4)
    assert "Only clinicians" in refusal(post(route, by=patient.user, reason="Too high"), 403)
    assert "reason" in refusal(post(route, by=clinician, reason=" "))
    first, again = (post(route, by=clinician, reason="Wrong arm").json() for _ in "12")
    assert again == first | {"calibrates": False}
    assert (again["excluded_by"], again["exclusion_reason"]) == (str(clinician.id), "Wrong arm")
    assert [old == new for old, new in zip(before, series(), strict=True)] == [True] * 19 + [False] * 13
    newest = series("calibrations")[0]
    assert (newest["cause"], newest["created_by"], len(newest["readings"])) == ("exclusion", str(clinician.id), 6)
    assert "Wrong arm" in newest["reason"]
    assert api.get(url(patient, "accuracy")).json()["sbp"]["n"] == 5
    measure(patient, 4 * DAY_S + 120)
    assert series("cuff-readings")[4]["excluded_at"], "the cuff's next export does not undo it"
    refusal(api.delete(route), 403)
    assert api_as(clinician).delete(route).status_code == 204
    worker.run()
    assert pressures(series()) == pressures(before)


def test_with_every_reading_excluded_there_is_no_pressure_and_a_notice(api, patient, post):
    daily(patient, [0])
    post(exclusion(patient, 0), reason="Someone else's")
    body = api.get(url(patient, "blood-pressure")).json()
    assert {(row["sbp"], row["status"]) for row in body["results"]} == {(None, "uncalibrated")}
    assert "excluded" in body["notice"]


def test_each_earlier_series_can_be_rebuilt(api, patient, week, worker, post, series):
    def late_reading():
        measure(patient, DAY_S + 60, offset_mmhg=9)
        worker.run()

    shown = {timezone.now().isoformat(): series()}
    for change in (
        late_reading,
        lambda: post(exclusion(patient, 3), reason="Talking"),
        lambda: post("calibrations", reason="Try", method="linear", in_force_from=at(START_S + DAY_S)),
        lambda: wear(patient, 5 * DAY_S - 45, 240),
        lambda: post("calibrations", reason="Back", version=1),
    ):
        change()
        assert series() not in shown.values()
        shown[timezone.now().isoformat()] = series()
    for moment, rows in shown.items():
        assert series("blood-pressure/history", as_of=moment) == rows
    assert series("blood-pressure/history", as_of="2020-01-01") == []
    both = {"as_of": "2020-01-01", "version": 1}
    assert "not both" in refusal(api.get(url(patient, "blood-pressure/history"), both))


def test_a_rebuilt_series_comes_in_pages_without_gaps_or_repeats(api, patient, worker, series, monkeypatch):
    monkeypatch.setattr(history, "_BLOCKS_PER_PAGE", 1)
    wear(patient, 0, 3 * HOUR_S)
    wear(patient, 2.5 * HOUR_S + 7, HOUR_S)
    measure(patient, HOUR_S)
    worker.run()
    pages = [api.get(url(patient, "blood-pressure/history")).json()]
    while pages[-1]["next"]:
        pages.append(api.get(pages[-1]["next"]).json())
    assert len(pages) > 2
    # PostgreSQL keeps estimates in four bytes, which can tip the last digit.
    assert [row for page in pages for row in page["results"]] == [pytest.approx(row, abs=0.011) for row in series()]


def test_a_clinician_asks_and_an_admin_grants_or_declines(api, api_as, patient, clinician, clinic_admin, week, post):
    def still_open(user):
        return [row["reason"] for row in api_as(user).get("/api/v1/recalibration-requests").json()["results"]]

    route = "recalibration-requests"
    refusal(post(route, by=patient.user, reason="Please"), 403)
    refusal(api.get("/api/v1/recalibration-requests"), 403)
    assert [post(route, by=clinician, reason="New drug").status_code for _ in "12"] == [201, 200]
    assert (still_open(clinic_admin), still_open(UserFactory(role=Role.ADMIN))) == (["New drug"], [])
    for forbidden in f"{route}/decline", "calibrations/preview":
        refusal(post(forbidden, by=clinician, reason="No"), 403)
    assert post(f"{route}/decline", reason="Too early").status_code == 204
    post(route, by=clinician, reason="New drug")
    post("calibrations", reason="As asked")
    assert still_open(clinic_admin) == []
    answers = [(row["status"], row["answer"]) for row in results(api_as(clinician), patient, route)]
    assert answers == [("granted", "As asked"), ("declined", "Too early")]
