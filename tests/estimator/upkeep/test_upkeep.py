import numpy as np
import pytest

from estimator import State, assess_calibration, calibrate, calibrated_range, estimate, score_reading
from tests.estimator import courses
from tests.estimator.people import DAY_S, MINUTE_S, START_S, anchor, blind, stiffer, windows

STEADY = [120, 126, 116, 122, 118, 128, 114, 121, 124, 117]


def daily(pressures, every_s=DAY_S):
    return [anchor(day * every_s, sbp, 78) for day, sbp in enumerate(pressures)]


def assess(anchors, after_days=0.0, **more):
    score = score_reading(anchors[-1], calibrate(anchors[:-1])) if len(anchors) > 1 else None
    now_s = anchors[-1].reading.time_s + after_days * DAY_S
    return assess_calibration(calibrate(anchors), anchors, now_s=now_s, newest_score=score, **more)


def test_without_a_calibration_two_readings_are_asked_for():
    got = assess_calibration(None, [], now_s=START_S)
    assert got.state == State.UNCALIBRATED
    assert "two cuff readings" in got.next_step


@pytest.mark.parametrize(("days", "state"), [(7.9, "good"), (8, "due"), (10, "due"), (10.1, "expired")])
def test_a_calibration_falls_due_and_then_expires(days, state):
    assert assess(daily(STEADY), days, valid_s=10 * DAY_S).state == state


def test_windows_beyond_the_calibrations_life_have_no_pressure():
    got = estimate(windows(DAY_S * np.array([-11, -9, 9, 11])), [calibrate([anchor(0)])], valid_s=10 * DAY_S)
    assert got.status.tolist() == ["uncalibrated", "before_calibration", "ok", "expired"]
    assert np.isnan(got.sbp).tolist() == [True, False, False, True]


def test_readings_that_are_all_alike_ask_for_one_at_another_time():
    got = assess(daily([120, 126, 123]))
    assert (got.state, got.reason) == ("good", "All cuff readings are within 6 mmHg of each other.")
    assert "another time of day" in got.next_step


def test_one_odd_reading_asks_for_another_and_an_ordinary_one_settles_it():
    assert assess(daily([*STEADY, 165])).cause == "odd_reading"
    assert assess(daily([*STEADY, 165, 121])).state == "good"


def test_a_disputed_reading_asks_for_another_even_without_a_score():
    anchors = [*daily(STEADY), blind(len(STEADY) * DAY_S, 178, 105)]
    got = assess_calibration(calibrate(anchors), anchors, now_s=anchors[-1].reading.time_s)
    assert (got.state, got.cause, "178/105" in got.reason) == ("due", "odd_reading", True)


@pytest.mark.parametrize(
    ("hr_bpm", "after_s", "cause"), [(105, 60, "far_now"), (105, 960, "in_order"), (85, 60, "in_order")]
)
def test_a_reading_is_asked_for_while_the_signals_are_far_from_the_calibration(hr_bpm, after_s, cause):
    end_s = len(STEADY) * DAY_S + 30 * np.arange(40)
    recent = windows(end_s, hr_bpm=[70] * 32 + [hr_bpm] * 8)
    anchors = daily(STEADY)
    got = assess_calibration(calibrate(anchors), anchors, now_s=START_S + end_s[-1] + after_s, recent=recent)
    assert (got.state, got.cause) == ("good", cause)


@pytest.mark.parametrize(("run", "side"), [([138, 135, 139], "above"), ([104, 107, 102], "below")])
def test_a_run_of_odd_readings_is_drift(run, side):
    got = assess(daily(STEADY + run))
    assert (got.state, got.since_s) == ("drifted", START_S + len(STEADY) * DAY_S)
    assert side in got.reason


def test_a_run_in_one_sitting_is_drift_too():
    later = [anchor(DAY_S + minute * MINUTE_S, 150, 78) for minute in (0, 2, 4)]
    assert assess(daily([120, 122, 119], 2 * MINUTE_S) + later).state == "drifted"


def test_a_rise_that_the_signals_show_is_not_drift():
    risen = [anchor((len(STEADY) + day) * DAY_S, 140, 83, **stiffer(25)) for day in range(3)]
    assert assess(daily(STEADY) + risen).state == "good"


def test_drift_is_one_episode_that_ends_when_the_calibration_has_caught_up():
    anchors = daily(STEADY + [sbp + 18 for sbp in STEADY * 3])
    drifted = [courses.is_drifted(anchors[:count]) for count in range(1, len(anchors) + 1)]
    assert np.diff(drifted, prepend=0).tolist().count(1) == 1
    assert not any(drifted[-15:])


@pytest.mark.parametrize(("ptt_ms", "cause"), [(345, "in_order"), (370, "out_of_range"), (290, "out_of_range")])
def test_signals_that_leave_the_calibrated_range_make_it_due(ptt_ms, cause):
    recent = windows(len(STEADY) * DAY_S + 30 * np.arange(40), ptt_ms=ptt_ms)
    assert assess(daily(STEADY), 1, recent=recent).cause == cause


def test_the_calibrated_range_spans_the_readings():
    anchors = [anchor(0, 110, 70, ptt_ms=340), anchor(60, 130, 85, ptt_ms=320, hr_bpm=80)]
    expected = {"sbp": (110, 130), "dbp": (70, 85), "ptt_ms": (320, 340), "hr_bpm": (70, 80)}
    assert calibrated_range(anchors, calibrate(anchors)) == expected


def test_steps_are_flagged_and_stable_patients_mostly_left_alone():
    # A small, looser run of tests/benchmarks/drift.py.
    random = np.random.default_rng(0)
    assert np.mean([courses.step_is_flagged(random) for _ in range(50)]) >= 0.84
    assert np.mean([courses.false_flags(random) for _ in range(4)]) <= 2
