from dataclasses import astuple, replace

import numpy as np
import pytest

from estimator import ScoreTable, summarise_accuracy
from estimator.accuracy.grades import person_sd_limit

NOT_ENOUGH = "not enough data"


def table(error, person=0, *, change=0.0, age_h=1.0, day=0):
    """The same errors for both pressures, with intervals of 10 mmHg either way."""
    error, person, change, age_h, day = np.broadcast_arrays(np.array(error, float), person, change, age_h, day)
    cuff = np.tile([123.3, 80.0], (len(error), 1))
    said = cuff + error[:, None]
    return ScoreTable(person, day * 86_400.0, age_h * 3600.0, cuff, said, said - 10, said + 10, cuff - change[:, None])


def study(error):
    """Three readings each."""
    return summarise_accuracy(table(error, np.arange(len(error)) // 3))


def test_figures_match_a_worked_example():
    got = summarise_accuracy(table([2, -4, 12, 6], change=[8, -8, 20, 12])).sbp
    # The squares sum to 200, and about the mean of 4 to 136.
    assert (got.n, got.bias, got.sd, got.mae, got.rmse) == pytest.approx((4, 4, 6.7330, 6, 7.0711), abs=1e-4)
    assert (got.hold_mae, got.mae_ratio, got.inside_interval) == pytest.approx((12, 0.5, 0.75))
    assert (got.bhs.within_5, got.bhs.within_10, got.bhs.within_15) == (0.5, 0.75, 1)
    assert (got.bland_altman.low, got.bland_altman.high) == pytest.approx((-9.1967, 17.1967), abs=1e-4)
    assert np.allclose(got.bland_altman.points, [(121.3, -4), (124.3, 2), (126.3, 6), (129.3, 12)])


def test_what_is_undefined_is_none():
    one, none = summarise_accuracy(table([3])).dbp, summarise_accuracy([])
    assert (one.mae, one.sd, one.mae_ratio, one.bland_altman.low) == (3, None, None, None)
    assert (none.verdict, none.missing_people, none.missing_readings, none.sbp.rmse) == (NOT_ENOUGH, 85, 255, None)


@pytest.mark.parametrize(("bias", "limit"), [(0, 6.95), (1, 6.87), (2, 6.65), (3, 6.25), (4, 5.64), (5, 4.79)])
def test_criterion_2_agrees_with_the_standards_table(bias, limit):
    assert person_sd_limit(bias) == person_sd_limit(-bias) == pytest.approx(limit, abs=0.03)


@pytest.mark.parametrize(
    ("bias", "within_people", "between_people", "expected"),
    [
        (5, 0, 0, ("pass", "pass")),
        (-5.1, 0, 0, ("fail", "fail")),
        (0, 9.7, 0, ("pass", "pass")),  # An SD of 7.94, and an MAE of 6.5, which the criterion does not bound.
        (0, 9.9, 0, ("fail", "pass")),
        (0, 0, 6.85, ("pass", "pass")),
        (0, 0, 7, ("pass", "fail")),
        (4, 0, 5.7, ("pass", "fail")),
    ],
)
def test_iso_criteria(bias, within_people, between_people, expected):
    got = study(bias + within_people * np.tile([-1, 0, 1], 86) + between_people * np.repeat([-1, 1], 129))
    assert (got.sbp.iso.criterion_1, got.sbp.iso.criterion_2) == expected
    assert got.verdict == ("fail" if "fail" in expected else "pass")


def test_one_pressure_failing_fails_the_whole():
    good = table(np.zeros(255), np.arange(255) // 3)
    got = summarise_accuracy(replace(good, estimate=good.estimate + np.array([0, 6])))
    assert (got.sbp.iso.criterion_1, got.verdict) == ("pass", "fail")


@pytest.mark.parametrize(
    ("percent", "grade"),
    [
        ((60, 85, 95), "A"),
        ((59, 85, 95), "B"),
        ((90, 94, 94), "B"),
        ((50, 75, 90), "B"),
        ((50, 74, 90), "C"),
        ((40, 65, 85), "C"),
        ((80, 84, 84), "D"),
    ],
)
def test_a_bhs_grade_needs_all_three_shares(percent, grade):
    got = study(np.repeat([5, -10, 15, -15.1], 3 * np.diff([0, *percent, 100])))
    assert got.sbp.bhs.grade == got.dbp.bhs.grade == grade


@pytest.mark.parametrize(("mae", "grade"), [(5, "A"), (5.01, "B"), (6, "B"), (7, "C"), (7.01, "D")])
def test_ieee_grades(mae, grade):
    assert astuple(study(np.tile([mae, -mae], 150)).sbp.ieee) == (grade, None)


@pytest.mark.parametrize(("people", "readings", "missing"), [(84, 840, (1, 0)), (85, 254, (0, 1)), (1, 19, (84, 236))])
def test_perfect_estimates_from_too_few_never_pass(people, readings, missing):
    got = summarise_accuracy(table(np.zeros(readings), np.arange(readings) % people))
    assert (got.missing_people, got.missing_readings) == missing
    assert {got.verdict, *astuple(got.sbp.iso)[:2], got.sbp.bhs.grade, got.sbp.ieee.grade} == {NOT_ENOUGH}
    assert got.sbp.bhs.provisional == ("A" if readings >= 20 else None)


def test_more_readings_of_the_same_people_do_not_narrow_the_interval():
    offsets = np.random.default_rng(0).normal(0, 5, 40)
    few, many = (summarise_accuracy(table(np.repeat(offsets, k), np.repeat(np.arange(40), k))) for k in (1, 50))
    reach = 1.96 * offsets.std() / np.sqrt(40)
    assert many.resampled == "people"
    assert many.sbp.confidence["bias"] == pytest.approx(few.sbp.confidence["bias"])
    assert many.sbp.confidence["bias"] == pytest.approx(offsets.mean() + np.array([-reach, reach]), abs=0.2)


def test_intervals_cover_the_truth_about_as_often_as_they_say():
    random, person = np.random.default_rng(1), np.arange(300) // 10
    errors = [2 + random.normal(0, 5, 30)[person] + random.normal(0, 4, 300) for _ in range(100)]
    bounds = np.array([summarise_accuracy(table(error, person)).sbp.confidence["bias"] for error in errors])
    assert 0.88 <= np.mean((bounds[:, 0] < 2) & (bounds[:, 1] > 2)) <= 0.99


def test_intervals_do_not_depend_on_how_people_are_numbered():
    error, person = np.random.default_rng(2).normal(0, 5, 60), np.arange(60) // 6
    assert summarise_accuracy(table(error, person)) == summarise_accuracy(table(error, 99 - person))


@pytest.mark.parametrize(("people", "days", "unit"), [(1, 5, "days"), (1, 4, None), (4, 20, None), (5, 1, "people")])
def test_one_persons_days_are_resampled_and_too_few_give_no_interval(people, days, unit):
    got = summarise_accuracy(table(np.arange(20), np.arange(20) % people, day=np.arange(20) % days))
    assert (got.resampled, got.sbp.confidence["mae"] is None) == (unit, unit is None)


def test_errors_by_change_since_calibration():
    got = summarise_accuracy(table([1, 2, 3, 4, 5, 6], change=[-31, -15.5, -10, 10, 16, 20]))
    assert [(band.n, band.bias) for band in got.dbp.by_change_mmhg] == [(1, 1), (2, 2.5), (0, None), (2, 4.5), (1, 6)]
    assert [band.n for band in got.sbp.by_change_mmhg] == [1, 1, 2, 2, 0]
    assert astuple(got.sbp.by_change_mmhg[3]) == pytest.approx((15, 30, 2, 5.5, 0.5**0.5, 5.5, 18, None))


def test_errors_by_the_calibrations_age():
    got = summarise_accuracy(table([1, 2, 4, 8], age_h=[0.1, 1, 23, 900])).dbp.by_age_h
    assert [(band.low, band.high, band.mae) for band in got if band.n] == [(0, 1, 1), (1, 24, 3), (720, None, 8)]


def test_points_are_thinned_over_the_whole_period_and_limits_are_not():
    error = np.arange(2000) / 100
    got = summarise_accuracy(table(error, day=np.arange(2000))).dbp.bland_altman
    assert (len(got.points), got.points[0][1], got.points[-1][1]) == pytest.approx((500, 0, 19.99))
    assert got.high == pytest.approx(error.mean() + 1.96 * error.std(ddof=1))


def test_thinned_points_of_one_moment_go_by_their_mean_and_then_their_error():
    random = np.random.default_rng(0)
    scores = table(
        random.integers(-3, 4, 2000), change=random.integers(3, size=2000), day=random.integers(900, size=2000)
    )
    cuff, estimate = scores.cuff[:, 0], scores.estimate[:, 0]
    every = sorted(zip(scores.time_s, (estimate + cuff) / 2, estimate - cuff, strict=True))
    wanted = [every[round(at)][1:] for at in np.linspace(0, 1999, 500)]
    assert summarise_accuracy(scores).sbp.bland_altman.points == wanted
