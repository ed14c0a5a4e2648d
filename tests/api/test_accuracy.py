import numpy as np
import pytest
from django.db import connection
from django.test.utils import CaptureQueriesContext
from django.utils import timezone

from cuffless.core.times import to_datetime
from cuffless.exports.report.trust import error_sentence
from cuffless.people.models import Patient
from cuffless.recordings.corrections import delete_reading
from cuffless.recordings.readings import add_readings
from cuffless.trends.accuracy import accuracy_of
from estimator import CuffReading, Score, ScoreTable
from tests import features
from tests.api.calls import at, refusal, results, send, upload, url
from tests.factories import START_S, DeviceFactory, PatientFactory, simulation
from tests.features import daily

DAY_S = 86_400


@pytest.fixture
def wear(api_as, worker):
    """Three minutes of signal with two readings, of which only a set-up's very first goes unscored."""

    def wear(patient, start_s=START_S, session=None, **options):
        api, session = api_as(patient.user), session or simulation(start_s)
        upload(api, patient, session, **options)
        send(api, patient, session.reading(start_s + 60), session.reading(start_s + 180))
        worker.run()

    return wear


def accuracy(api, patient=None, /, **query):
    response = api.get(url(patient, "accuracy") if patient else "/api/v1/accuracy", query)
    assert response.status_code == 200, response.content
    return response.json()


def test_no_readings_give_no_figures_and_say_what_is_missing(api, patient):
    got = accuracy(api, patient)
    assert (got["verdict"], got["missing_people"], got["missing_readings"]) == ("not enough data", 85, 255)
    assert (got["sbp"]["n"], got["sbp"]["mae"], got["coverage"]["share"]) == (0, None, None)


def test_a_clinic_pools_its_own_people_in_a_fixed_number_of_queries(api_as, patient, clinician, clinic_admin, wear):
    def queries():
        with CaptureQueriesContext(connection) as made:
            accuracy_of(Patient.objects.filter(clinic=patient.clinic))
        return len(made)

    wear(patient)
    for_one = queries()
    for other in PatientFactory(), *PatientFactory.create_batch(4, clinic=patient.clinic, simulated=True):
        wear(other)
    assert queries() == for_one
    whole, in_care = accuracy(api_as(clinic_admin)), accuracy(api_as(clinician))
    assert (whole["people"], whole["missing_people"], whole["resampled"], whole["simulated"]) == (5, 80, "people", True)
    assert whole["sbp"]["confidence"]["mae"] == pytest.approx([whole["sbp"]["mae"]] * 2, abs=0.001)
    assert (in_care["people"], in_care["resampled"], in_care["simulated"]) == (1, None, False)


def test_a_period_and_a_device_kind_narrow_readings_and_time_alike(api, patient, wear):
    wear(patient, device=DeviceFactory(patient=patient, kind="patch").id)
    shimmer = DeviceFactory(patient=patient, kind="shimmer3")
    for day in 1, 3:
        wear(patient, START_S + day * DAY_S, device=shimmer.id)

    def counted(**query):
        got = accuracy(api, patient, **query)
        assert len(results(api, patient, "scores", **query)) == got["sbp"]["n"]
        return got["sbp"]["n"], got["coverage"]["worn_s"]

    assert counted() == (4, 540)
    assert [counted(device_kind=kind) for kind in ("patch", "shimmer3", "other")] == [(1, 180), (3, 360), (0, 0)]
    assert counted(**{"from": at(START_S + 80), "to": at(START_S + 3 * DAY_S + 80)}) == (3, 90 + 180 + 90)
    assert counted(**{"from": at(START_S + 10), "to": at(START_S + 70)}) == (0, 60)
    assert [band["n"] for band in accuracy(api, patient)["dbp"]["by_age_h"]] == [3, 0, 1, 0, 0, 0]


def test_a_method_answers_for_what_it_said_and_withheld(api, api_as, patient, clinic_admin, worker, wear):
    wear(patient)
    order = {"reason": "Compare", "method": "hold"}
    assert api_as(clinic_admin).post(url(patient, "calibrations"), order, format="json").status_code == 202
    worker.run()
    later_s = float(int(timezone.now().timestamp()) + 5)
    slipped = simulation(later_s, 240)
    slipped.recording.ppg.samples[182 * 125 :] = np.random.default_rng(0).normal(0, 0.3, 58 * 125)
    patient.clinic.calibration_valid_days = 30_000
    patient.clinic.save()
    wear(patient, later_s, slipped)

    held, adaptive = (accuracy(api, patient, method=name) for name in ("hold", "adaptive"))
    assert (held["sbp"]["n"], held["sbp"]["mae_ratio"], adaptive["sbp"]["n"]) == (2, 1, 1)
    # The order takes over from the last reading, and so the first session's last window.
    assert held["coverage"] == {"worn_s": 30 + 240, "estimated_s": 30 + 180, "share": 0.778}
    assert adaptive["coverage"] == {"worn_s": 150, "estimated_s": 150, "share": 1}
    assert results(api, patient, "scores", method="hold")[0]["age_s"] == later_s + 60 - (START_S + 180)
    assert "adaptive" in refusal(api.get(url(patient, "accuracy"), {"method": "magic"}))


def test_an_expired_calibration_scores_nothing_and_lowers_the_coverage(api, patient, wear):
    patient.clinic.calibration_valid_days = 1
    patient.clinic.save()
    wear(patient)
    upload(api, patient, simulation(START_S + 2 * DAY_S, 60))
    wear(patient, START_S + 4 * DAY_S)
    got = accuracy(api, patient)
    assert (got["sbp"]["n"], got["coverage"]) == (2, {"worn_s": 420, "estimated_s": 360, "share": 0.857})


def test_excluded_readings_are_owned_up_to(api, patient, wear):
    wear(patient)
    patient.readings.filter(time=at(START_S + 180)).update(excluded_at=timezone.now(), exclusion_reason="Talking")
    assert [accuracy(api, patient, **span)["excluded"] for span in ({}, {"to": at(START_S + 100)})] == [1, 0]


def test_scores_are_paged_and_name_their_reading_and_version(api, patient, wear):
    for day in 0, 1:
        wear(patient, START_S + day * DAY_S)
    first = api.get(url(patient, "scores"), {"limit": 2}).json()
    rows = first["results"] + api.get(first["next"]).json()["results"]
    assert [row["reading_id"] for row in rows] == [str(each.id) for each in patient.readings.order_by("time")[1:]]
    assert [(row["calibration_version"], row["age_s"]) for row in rows] == [(1, 120), (2, DAY_S - 120), (3, 120)]


def test_stored_sums_give_the_figures_of_the_scores_and_follow_a_deletion(api_as, patient, clinic_admin, worker):
    people = [patient, *PatientFactory.create_batch(4, clinic=patient.clinic)]
    for number, each in enumerate(people):
        daily(each, range(2), offset_mmhg=number)
        daily(each, [2 + number], offset_mmhg=9 * number)
    admin = api_as(clinic_admin)
    for scored in 10, 9, 8:
        worker.run()
        from_sums = accuracy(admin)
        assert (from_sums["sbp"]["n"], from_sums["people"]) == (scored, 5 if scored > 8 else 4)
        assert from_sums == accuracy(admin, **{"from": at(START_S - DAY_S)})
        delete_reading(by=clinic_admin, reading=patient.readings.latest("time"))


@pytest.fixture
def trial(patient, worker):
    """Two patients with three scores each. The first is tagged, and their last reading is a reference."""
    other = PatientFactory(clinic=patient.clinic)
    patient.tags = ["Trial"]
    patient.save()
    daily(other, range(4), offset_mmhg=5)
    daily(patient, range(3))
    features.wear(patient, 3 * DAY_S, 240)
    reference = CuffReading(features.START_S + 3 * DAY_S + 120, 131, 84, role="reference")
    add_readings(by=patient.user, patient=patient, readings=[reference])
    worker.run()
    return other


def test_a_tag_a_patient_and_a_role_narrow_readings_time_and_exclusions(api_as, patient, clinic_admin, trial):
    admin = api_as(clinic_admin)
    trial.readings.filter(id=trial.readings.earliest("time").id).update(
        excluded_at=timezone.now(), exclusion_reason="x"
    )

    def counted(**query):
        got = accuracy(admin, **query)
        return got["people"], got["sbp"]["n"], got["coverage"]["worn_s"], got["excluded"]

    assert counted() == counted(_=1, format="json", method="") == (2, 6, 1080, 1)
    assert counted(tag="trial") == counted(tag="Trial", patient=patient.id) == (1, 3, 600, 0)
    assert counted(patient=trial.id) == (1, 3, 480, 1)
    assert counted(role="reference") == (1, 1, 600, 0)
    assert counted(role="calibration") == (2, 5, 1080, 1)
    assert accuracy(admin, patient=patient.id) == accuracy(admin, patient)
    assert [row["cuff_sbp"] for row in results(admin, patient, "scores", role="reference")] == [131]


def test_no_filter_is_passed_over(api_as, patient, clinician, clinic_admin, trial):
    admin, stranger = api_as(clinic_admin), PatientFactory(tags=["elsewhere"])
    for route in "accuracy", "accuracy/report.html", "accuracy/summary.json", "study.zip":
        for query, status, words in [
            (f"patient={stranger.id}", 404, "no such patient"),
            ("patient=Anna", 400, "UUID"),
            ("patient=", 400, "empty"),
            ("tag=%20", 400, "empty"),
            ("tag=%CC%81", 400, "has the tag"),
            ("tag=elsewhere", 400, "has the tag “elsewhere”"),
            ("tag=Trial&tag=other", 400, "only one"),
            (f"tag=Trial&patient={trial.id}", 400, "does not have the tag"),
            (f"patient_id={patient.id}", 400, "no such filter"),
            ("role=references", 400, "role"),
        ]:
            assert words in refusal(admin.get(f"/api/v1/{route}?{query}"), status), (route, query)
    assert refusal(api_as(clinician).get("/api/v1/accuracy", {"patient": trial.id}), 404)
    for route in "accuracy", "scores":
        assert "device_kind" in refusal(admin.get(url(patient, route), {"device": "patch"}))


def test_the_page_takes_the_same_filters_and_passes_none_over(client, patient, clinic_admin, trial):
    client.force_login(clinic_admin)

    def scored(query):
        found = client.get(f"/manage/accuracy?{query}").context.get("accuracy")
        return found and found.sbp.n

    day = to_datetime(features.START_S + DAY_S + 120).date()
    wanted = {"tag=&patient=": 6, "tag=Trial": 3, f"patient={trial.id}": 3, "role=reference": 1}
    wanted |= {f"first={day}&last={day}": 2, "first=2025-02-02&last=2025-02-01": None, "last=9999-12-31": None}
    wanted |= dict.fromkeys(["tag=none", f"patient={PatientFactory().id}", "who=1", f"tag=Trial&patient={trial.id}"])
    assert {query: scored(query) for query in wanted} == wanted


def test_an_exclusion_counts_for_the_device_and_method_that_were_recording(api, patient, wear):
    wear(patient, device=DeviceFactory(patient=patient, kind="patch").id)
    wear(patient, START_S + DAY_S, device=DeviceFactory(patient=patient, kind="ring").id)
    patient.readings.filter(time=at(START_S + 180)).update(excluded_at=timezone.now(), exclusion_reason="Talking")
    queries = {"device_kind": "patch"}, {"device_kind": "ring"}, {"method": "adaptive"}, {"method": "hold"}
    assert [accuracy(api, patient, **query)["excluded"] for query in queries] == [1, 0, 1, 0]


@pytest.mark.parametrize(("change_mmhg", "hardly"), [(2, True), (20, False)])
def test_a_pass_says_when_pressure_hardly_moved(
    api_as, client, patient, clinic_admin, monkeypatch, change_mmhg, hardly
):
    # Enough people for a verdict, without storing them.
    cuff, held = (120 + change_mmhg, 70 + change_mmhg), (120, 70)
    scores = [Score(CuffReading(START_S + at, *cuff), cuff, cuff, cuff, held, 60, held) for at in range(3)]
    monkeypatch.setattr("cuffless.trends.accuracy.table_of", lambda _: ScoreTable.of(*[scores] * 85))
    got = accuracy(api_as(clinic_admin))
    assert (got["verdict"], got["hardly_moved"], got["sbp"]["hardly_moved"]) == ("pass", hardly, hardly)
    assert ("hardly moved" in (got["verdict_note"] or "")) == hardly
    client.force_login(clinic_admin)
    # Beside two criteria and two grades, for each pressure.
    assert client.get("/manage/accuracy").text.count(">pressure hardly moved<") == 8 * hardly
    monkeypatch.setattr("cuffless.trends.accuracy.table_of", lambda _: ScoreTable.of(scores * 7))
    assert client.get(f"/patients/{patient.id}/trust").text.count(">pressure hardly moved<") == 4 * hardly
    alone = accuracy_of(Patient.objects.filter(id=patient.id))
    assert ("hardly moved" in error_sentence(alone, alone)) == hardly


def test_a_parameter_that_is_like_no_filter_is_still_ignored(api_as, clinic_admin):
    plain, padded = (api_as(clinic_admin).get(f"/api/v1/accuracy{query}") for query in ("", "?nocache=7&_=1&tz=UTC"))
    assert (padded.status_code, padded.json()) == (200, plain.json())
