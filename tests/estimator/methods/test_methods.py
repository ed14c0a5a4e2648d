"""What is particular to each method."""

import json
import subprocess
import sys

import numpy as np
import pytest

from estimator import Flag, analyse, calibrate, estimate_series, simulate
from tests.estimator.people import DAY_S, HOUR_S, MINUTE_S, anchor, said


def nearly_equal():
    return [anchor(0, 118, ptt_ms=330.0), anchor(60, 123, ptt_ms=330.6, hr_bpm=70.3), anchor(120, 120, hr_bpm=70.4)]


def test_linear_is_plain_least_squares():
    points = [(300, 72), (345, 66), (320, 80), (360, 70)]
    anchors = [
        anchor(60 * k, 260 - 0.5 * p + 0.3 * h, 130 - 0.2 * p + 0.1 * h, ptt_ms=p, hr_bpm=h)
        for k, (p, h) in enumerate(points)
    ]
    got = said(anchors, method="linear", ptt_ms=280, hr_bpm=90)
    assert (got.sbp.item(), got.dbp.item()) == pytest.approx((147, 83))


@pytest.mark.parametrize(
    ("method", "curve"),
    [
        ("proportional", lambda ptt_ms: 260 - 0.4 * ptt_ms),
        ("log", lambda ptt_ms: 700 - 100 * np.log(ptt_ms)),
        ("inverse", lambda ptt_ms: 30 + 30_000 / ptt_ms),
        ("inverse-square", lambda ptt_ms: 70 + 6e6 / ptt_ms**2),
    ],
)
def test_two_readings_fix_a_curve_in_ptt_whatever_the_heart_rate(method, curve):
    anchors = [anchor(60 * k, curve(ptt_ms), ptt_ms=ptt_ms, hr_bpm=60 + 9 * k) for k, ptt_ms in enumerate((300, 360))]
    assert said(anchors, method=method, ptt_ms=250, hr_bpm=95).sbp == pytest.approx(curve(250))


@pytest.mark.parametrize("method", ["linear", "proportional", "log", "inverse", "inverse-square"])
def test_readings_at_one_transit_time_give_no_slope(method):
    anchors = [anchor(60 * k, 118 + k % 3, ptt_ms=333.3, hr_bpm=70.1) for k in range(7)]
    got = said(anchors, method=method, ptt_ms=300)
    assert got.sbp == pytest.approx(118 + 6 / 7)
    assert got.sbp_high < 150


def test_ridge_halves_the_slope_of_readings_that_barely_differ():
    anchors = [anchor(60 * k, 120 - change, ptt_ms=330 + change) for k, change in enumerate((-5, 5, -5, 5))]
    assert said(anchors, method="ridge", ptt_ms=310).sbp == pytest.approx(130)


@pytest.mark.parametrize("method", ["ridge", "svr", "forest"])
def test_nearly_equal_readings_give_no_wild_fit(method):
    assert said(nearly_equal() * 2, method=method, ptt_ms=300).sbp == pytest.approx(120, abs=4)


@pytest.mark.parametrize("method", ["svr", "forest"])
def test_a_curved_method_follows_a_bend(method):
    anchors = [anchor(60 * k, 110 + abs(p - 330) / 2, ptt_ms=p) for k, p in enumerate(range(270, 391, 4))]
    got = said(anchors, np.full(3, MINUTE_S), method=method, ptt_ms=[280, 330, 380])
    assert got.sbp == pytest.approx([135, 110, 135], abs=4)


def test_a_stored_curve_is_applied_without_scikit_learn():
    script = """
import json, sys, estimator
windows = estimator.analyse(estimator.simulate(seconds=30).recording).windows
for stored in json.load(sys.stdin):
    print(estimator.estimate(windows, [estimator.Calibration.from_json(stored)]).sbp.round().item())
print("sklearn" in sys.modules)
"""
    stored = [calibrate([anchor(k, 131) for k in range(5)], method).to_json() for method in ("svr", "forest")]
    done = subprocess.run([sys.executable, "-c", script], input=json.dumps(stored), capture_output=True, text=True)
    assert done.stdout.split() == ["131.0", "131.0", "False"], done.stderr


def test_hold_repeats_the_mean_whatever_the_features():
    got = said([anchor(0, 120, 80), anchor(60, 130, 70)], method="hold", ptt_ms=250, hr_bpm=110)
    assert (got.sbp.item(), got.dbp.item()) == (125, 75)


def test_a_wild_fit_is_withheld_not_shown():
    got = said(nearly_equal(), method="linear", ptt_ms=300)
    assert got.status.tolist() == ["implausible"]
    assert np.isnan(got.sbp).all()


@pytest.mark.parametrize("count", [1, 2, 3])
def test_default_keeps_physiological_slopes_on_nearly_equal_readings(count):
    sooner, same, later = said(nearly_equal()[:count], np.full(3, MINUTE_S), ptt_ms=[310, 330, 350]).sbp
    assert same == pytest.approx(120, abs=2.5)
    assert 6 < sooner - same < 20
    assert 6 < same - later < 20


@pytest.mark.parametrize("mmhg_per_ms", [-0.2, -1.4])
def test_default_approaches_the_persons_own_slope(mmhg_per_ms):
    ptt_ms = 330 + 30 * np.sin(np.arange(40) * 2.0)
    anchors = [anchor(3 * HOUR_S * k, 130 + mmhg_per_ms * (p - 330), ptt_ms=p) for k, p in enumerate(ptt_ms)]

    def miss(count):
        low, high = said(anchors[:count], np.full(2, DAY_S), ptt_ms=[310, 350]).sbp
        return abs((high - low) / 40 - mmhg_per_ms)

    assert miss(1) > miss(5) > miss(40)
    assert miss(40) < 0.06


def test_default_lets_old_readings_fade():
    old = [anchor(DAY_S * k, 150) for k in range(10)]
    new = [anchor(DAY_S * (60 + k), 125) for k in range(3)]
    assert said(old + new, DAY_S).sbp == pytest.approx(125, abs=3)


def test_default_accepts_a_large_change_once_it_is_confirmed():
    anchors = [anchor(DAY_S * k, 120 if k < 10 else 150) for k in range(16)]
    assert said(anchors, DAY_S).sbp > 140


@pytest.mark.parametrize("count", [3, 5, 10])
@pytest.mark.parametrize("position", [0, 1, -1])
@pytest.mark.parametrize("wrong", [(160, 100), (80, 50), (160, 78)])
def test_default_survives_one_wrong_reading(count, position, wrong):
    anchors = [anchor(60 * k, 120, 78) for k in range(count)]
    anchors[position] = anchor(60 * (position % count), *wrong)
    got = said(anchors)
    assert (got.sbp.item(), got.dbp.item()) == pytest.approx((120, 78), abs=2)


@pytest.mark.parametrize("count", [3, 10])
@pytest.mark.parametrize("position", [0, -1])
@pytest.mark.parametrize("bad", [{"ptt_ms": 260}, {"ptt_ms": 480}, {"hr_bpm": 140}])
def test_default_survives_one_bad_window(count, position, bad):
    anchors = [anchor(60 * k) for k in range(count)]
    anchors[position] = anchor(60 * (position % count), **bad)
    same, sooner = said(anchors, np.full(2, MINUTE_S), ptt_ms=[330, 310]).sbp
    assert same == pytest.approx(120, abs=3)
    assert sooner - same > 6


def test_default_counts_a_reading_with_an_irregular_pulse_less():
    plain, flagged = (
        said([anchor(0, 120), anchor(60, 134, flags=flags)]).sbp for flags in ((), [Flag.IRREGULAR_PULSE])
    )
    assert 120 < flagged < plain - 4


def test_default_does_not_take_a_changed_device_for_a_crisis():
    assert said([anchor(0)], ptt_ms=40, hr_bpm=70).sbp < 140


def test_default_beats_hold_on_a_simulated_swing():
    person = simulate(seconds=900, start_s=0, sbp=lambda t: 125 + 25 * np.clip((t - 200) / 200, 0, 1))
    windows, readings = analyse(person.recording).windows, [person.reading(time_s) for time_s in (60, 120, 180)]
    default, hold = (np.abs(estimate_series(windows, readings, name).sbp[-10:] - 150) for name in ("adaptive", "hold"))
    assert default.mean() < 0.4 * hold.mean()


def test_default_keeps_dbp_clear_of_sbp():
    got = said([anchor(0, 104, 88)], ptt_ms=385)
    assert got.sbp < 90
    assert got.sbp - got.dbp >= 6
