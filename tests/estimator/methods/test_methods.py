"""What is particular to each of the published methods, and to hold."""

import json
import subprocess
import sys

import numpy as np
import pytest

from estimator import calibrate
from tests.estimator.people import MINUTE_S, anchor, nearly_equal, said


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
