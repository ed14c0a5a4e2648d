import numpy as np
import pytest
from django.db import connection
from django.test.utils import CaptureQueriesContext
from django.utils import timezone

from cuffless.people.models import Patient
from cuffless.recordings.corrections import delete_reading
from cuffless.trends.accuracy import accuracy_of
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


def accuracy(api, patient=None, **query):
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
