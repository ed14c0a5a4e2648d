"""The trend's data."""

from datetime import time

import pytest

from cuffless.recordings.readings import add_readings
from cuffless.trends.thresholds import adjust_thresholds
from estimator import CuffReading
from tests.platform.trends.wear import moment, wear


@pytest.fixture
def trend(staff, patient):
    def trend(start, end):
        span = {"from": moment(start).timestamp(), "to": moment(end).timestamp()}
        return staff.get(f"/patients/{patient.id}/trend", span).json()

    return trend


@pytest.fixture
def worn(patient):
    wear(patient, "2025-06-10T08:00", [(120, 70), (130, 80), "poor_ppg", (140, 90)], every_s=450)
    patient.estimates.exclude(sbp=None).update(sbp_low=100, sbp_high=160, dbp_low=60, dbp_high=100)


@pytest.mark.parametrize(
    ("start", "end", "resolution", "sbp"),
    [
        ("2025-06-10T07:00", "2025-06-10T10:00", "window", [120, 130, None, 140]),
        ("2025-06-10T00:00", "2025-06-11T00:00", "quarter", [125, 140]),
        ("2025-06-01T00:00", "2025-07-01T00:00", "hour", [130]),
        ("2025-01-01T00:00", "2026-01-01T00:00", "day", [130]),
        # A mean is of its whole hour, though the span cuts it.
        ("2025-06-10T08:20", "2025-07-01T00:00", "hour", [130]),
    ],
)
def test_a_shorter_span_gets_finer_data(trend, worn, start, end, resolution, sbp):
    found = trend(start, end)
    assert found["resolution"] == resolution
    assert [row.get("mmhg", [None])[0] for row in found["rows"]] == sbp


def test_a_withheld_window_has_its_reason(trend, worn):
    assert [row.get("why") for row in trend("2025-06-10T07:00", "2025-06-10T10:00")["rows"]][2] == "Poor PPG"


def test_a_night_follows_a_clock_change(trend):
    ((falls, lifts),) = trend("2025-10-25T12:00", "2025-10-26T12:00")["nights"]
    assert (falls, lifts - falls) == (moment("2025-10-25T23:00").timestamp(), 9 * 3600)


def test_a_night_follows_a_traveller(trend, patient):
    wear(patient, "2025-06-10T12:00", [(120, 70)], zone="Asia/Tokyo")
    nights = trend("2025-06-10T12:00", "2025-06-10T20:00")["nights"]
    assert [falls for falls, _ in nights] == [moment("2025-06-10T23:00", "Asia/Tokyo").timestamp()]


def test_a_night_worker_sleeps_by_day(trend, patient, clinician):
    adjust_thresholds(by=clinician, patient=patient, day_starts=time(16), day_ends=time(8))
    sleep = [moment(f"2025-06-10T{hour}:00").timestamp() for hour in ("08", "16")]
    assert trend("2025-06-10T00:00", "2025-06-11T00:00")["nights"] == [sleep]


def test_very_many_readings_are_thinned_and_counted(trend, patient):
    first_s = moment("2025-03-01T00:00").timestamp()
    add_readings(
        by=patient.user, patient=patient, readings=[CuffReading(first_s + 900 * n, 120, 80) for n in range(1600)]
    )
    found = trend("2025-01-01T00:00", "2026-01-01T00:00")
    assert (len(found["cuff"]), found["cuff_count"]) == (800, 1600)


@pytest.mark.parametrize("query", ["from=1", "from=a&to=b", "from=nan&to=1", "from=2&to=1", "from=0&to=1e99"])
def test_a_bad_span_is_explained(staff, patient, query):
    reply = staff.get(f"/patients/{patient.id}/trend?{query}")
    assert reply.status_code == 400
    assert reply.json()["problem"].endswith(".")
