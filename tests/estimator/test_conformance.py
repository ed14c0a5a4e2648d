"""What every method must do."""

import json

import numpy as np
import pytest

from estimator import METHODS, Calibration, InputError, analyse, calibrate, estimate, estimate_series, simulate
from tests.estimator.people import DAY_S, MINUTE_S, anchor, said, windows

pytestmark = pytest.mark.parametrize("method", METHODS)


def spread(delay_ms=0.0):
    points = [(300, 72), (345, 66), (320, 80), (360, 70), (335, 61), (310, 68)]
    return [
        anchor(600 * k, 120 - 0.8 * (ptt - 330), ptt_ms=ptt + delay_ms, hr_bpm=hr) for k, (ptt, hr) in enumerate(points)
    ]


def width(estimates):
    return np.array([estimates.sbp_high - estimates.sbp_low, estimates.dbp_high - estimates.dbp_low])


def test_is_listed_under_its_name_with_a_summary(method):
    assert METHODS[method].name == method
    assert METHODS[method].summary


def test_gives_an_ordered_interval_around_a_sane_pressure(method):
    got = said(spread(), method=method)
    assert got.sbp_low < got.sbp < got.sbp_high
    assert got.dbp_low < got.dbp < got.dbp_high
    assert got.dbp < got.map < got.sbp
    assert got.sbp == pytest.approx(120, abs=3)


def test_calibration_survives_json_unchanged(method):
    calibration = calibrate(spread(), method)
    assert Calibration.from_json(json.loads(json.dumps(calibration.to_json(), allow_nan=False))) == calibration


def test_identical_readings_give_that_pressure(method):
    got = said([anchor(60 * k, 131, 84) for k in range(METHODS[method].min_readings)], method=method)
    assert (got.sbp.item(), got.dbp.item()) == pytest.approx((131, 84), abs=0.01)


def test_says_how_many_readings_it_needs(method):
    needed = METHODS[method].min_readings
    with pytest.raises(InputError, match=f"needs {needed} cuff reading"):
        calibrate(spread()[: needed - 1], method)


def test_a_fixed_delay_changes_nothing(method):
    plain, delayed = said(spread(), method=method, ptt_ms=312), said(spread(250), method=method, ptt_ms=562)
    assert delayed.sbp == pytest.approx(plain.sbp)
    assert delayed.sbp_high == pytest.approx(plain.sbp_high)


def test_a_session_paired_one_beat_off_is_put_right(method):
    plain, off = (said(spread(), method=method, ptt_ms=ptt_ms, hr_bpm=100) for ptt_ms in (312, 912))
    assert off.sbp == pytest.approx(plain.sbp)
    assert off.ptt_ms == pytest.approx(312)


def test_a_window_does_not_depend_on_the_others(method):
    calibration, many = calibrate(spread(), method), windows([4000, 4030, 9000], ptt_ms=[300, 330, 350])
    assert estimate(many.take(slice(1, 2)), [calibration]).sbp == pytest.approx(estimate(many, [calibration]).sbp[1])


def test_a_withheld_window_keeps_its_reason_and_has_no_pressure(method):
    got = said(spread(), method=method, status="poor_ppg")
    assert got.status.tolist() == ["poor_ppg"]
    assert np.isnan([got.sbp, got.dbp, got.map, got.sbp_low, got.sbp_high, got.dbp_low, got.dbp_high]).all()


def test_interval_widens_with_age(method):
    assert (np.diff(width(said(spread(), np.array([1, 60, 1440, 43_200]) * MINUTE_S, method=method))) > 0).all()


def test_interval_widens_away_from_the_calibrated_range(method):
    assert (np.diff(width(said(spread(), np.full(3, DAY_S), method=method, ptt_ms=[330, 280, 250]))) > 0).all()


def test_interval_widens_with_poor_signal(method):
    assert (np.diff(width(said(spread(), np.full(2, MINUTE_S), method=method, quality=[1, 0.4]))) > 0).all()


def test_runs_from_waveforms_to_a_series(method):
    person = simulate(seconds=420, start_s=0, sbp=lambda t: 125 + 12 * np.sin(t / 60), hr_bpm=lambda t: 70 + t / 60)
    got = estimate_series(analyse(person.recording).windows, [person.reading(60.0 * k) for k in range(1, 6)], method)
    truth = np.array([person.reading(end_s).sbp for end_s in got.end_s])
    assert np.isfinite(got.sbp).all()
    assert ((got.sbp_low < truth) & (truth < got.sbp_high))[-4:].all()
