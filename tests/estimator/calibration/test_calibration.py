import numpy as np
import pytest

from estimator import (
    Calibration,
    CuffReading,
    Flag,
    InputError,
    anchor_readings,
    calibrate,
    calibration_history,
    estimate,
    estimate_series,
)
from tests.estimator.people import DAY_S, HOUR_S, START_S, anchor, windows

TEN_MINUTES = np.arange(30, 601, 30)


def reading(at_s, sbp=120, **more):
    return CuffReading(START_S + at_s, sbp, 78, **more)


def test_a_reading_takes_the_windows_of_its_last_minute_with_more_weight_on_the_later():
    (got,) = anchor_readings([reading(90)], windows([30, 60, 90, 120], ptt_ms=[200, 300, 340, 500]))
    assert got.features["ptt_ms"] == pytest.approx(330)


def test_a_withheld_window_does_not_calibrate():
    (got,) = anchor_readings([reading(60)], windows([30, 60], ptt_ms=[300, np.nan], status=["ok", "poor_ecg"]))
    assert got.features["ptt_ms"] == 300


def test_readings_come_out_once_and_in_order_without_those_in_movement_or_far_away():
    readings = [reading(300), reading(120), reading(300), reading(200, flags=frozenset([Flag.MOVEMENT])), reading(5000)]
    assert [each.reading for each in anchor_readings(readings, windows(TEN_MINUTES))] == [reading(120), reading(300)]


def test_each_reading_time_makes_a_version_from_the_readings_up_to_then():
    history = calibration_history([anchor(60, 110), anchor(120, 120), anchor(120, 130), anchor(180, 140)], "hold")
    assert [(each.time_s - START_S, each.readings, each.hold[0]) for each in history] == [
        (60, 1, 110),
        (120, 3, 120),
        (180, 4, 125),
    ]


def test_a_window_uses_the_version_in_force_at_its_end():
    got = estimate_series(windows([30, 60, 90, 120, 150]), [reading(60, 110), reading(120, 130)], "hold")
    assert got.sbp.tolist() == [110, 110, 110, 120, 120]
    assert got.status.tolist() == ["before_calibration", "ok", "ok", "ok", "ok"]
    assert got.calibration.tolist() == [0, 0, 0, 1, 1]


def test_after_a_version_has_expired_the_next_serves_the_windows_within_its_reach():
    days = np.array([0, 30, 31, 334, 335, 365, 396])
    got = estimate_series(windows(days * DAY_S), [reading(0, 110), reading(365 * DAY_S, 130)], "hold")
    assert got.status.tolist() == ["ok", "ok", "expired", "expired", "before_calibration", "ok", "expired"]
    assert got.calibration.tolist() == [0, 0, -1, -1, 1, 1, -1]


def test_a_version_can_come_into_force_later_than_its_reading():
    versions = [calibrate([anchor(30, sbp)], "hold") for sbp in (110, 140)]
    got = estimate(windows([30, 60, 90]), versions, in_force_from_s=[START_S, START_S + 90])
    assert got.sbp.tolist() == [110, 110, 140]


def test_without_a_calibration_there_is_no_pressure():
    got = estimate(windows([30, 60], status=["ok", "no_signal"]), [])
    assert got.status.tolist() == ["uncalibrated", "no_signal"]
    assert np.isnan(got.sbp).all()


def test_readings_paired_a_beat_apart_calibrate_as_one_delay():
    anchors = [
        anchor(0, ptt_ms=640, hr_bpm=120),
        anchor(60, ptt_ms=140, hr_bpm=120),
        anchor(120, ptt_ms=640, hr_bpm=120),
    ]
    calibration = calibrate(anchors)
    assert calibration.ptt_ms == 640
    assert estimate(windows(150, ptt_ms=140, hr_bpm=120), [calibration]).sbp == pytest.approx(120)


@pytest.mark.parametrize(
    ("readings", "status", "message"),
    [
        ([], "ok", "no cuff reading"),
        ([reading(120)], "poor_ecg", r"No window has a good enough signal \(20 poor_ecg\)"),
        ([reading(120)], "clipped_ppg", "Lower the optical sensor.s gain"),
        ([reading(120 + 2 * HOUR_S)], "ok", "2 h earlier, so check the time zone"),
        ([reading(120 + 40 * HOUR_S)], "ok", "No cuff reading was taken during a recording.*Check both clocks"),
        ([reading(120, flags=frozenset([Flag.MOVEMENT]))], "ok", "taken in movement"),
        ([reading(60)], ["poor_ppg"] * 10 + ["ok"] * 10, "while the signal was poor"),
    ],
)
def test_readings_that_cannot_calibrate_are_explained(readings, status, message):
    with pytest.raises(InputError, match=message):
        estimate_series(windows(TEN_MINUTES, status=status), readings)


def test_too_few_readings_for_the_method_are_counted():
    with pytest.raises(InputError, match=r"linear needs 3 .* and has 1"):
        estimate_series(windows(TEN_MINUTES), [reading(60)], "linear")


def test_an_unknown_method_is_refused_with_the_choices():
    with pytest.raises(InputError, match="adaptive, hold, linear"):
        calibrate([anchor(0)], "magic")


@pytest.mark.parametrize(
    ("sbp", "dbp", "message"), [(80, 120, "swapped"), (16, 11, "unit"), (np.nan, 80, "outside"), (320, 80, "outside")]
)
def test_an_impossible_reading_is_refused(sbp, dbp, message):
    with pytest.raises(InputError, match=message):
        CuffReading(0, sbp, dbp)


@pytest.mark.parametrize(("change", "message"), [({"format": 2}, "Upgrade"), ({"colour": 1}, "damaged")])
def test_a_calibration_that_cannot_be_read_is_refused(change, message):
    with pytest.raises(InputError, match=message):
        Calibration.from_json(calibrate([anchor(0)]).to_json() | change)
