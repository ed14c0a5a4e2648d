"""Every shipped method passes the public check, and does what Cuffless asks of its own besides."""

import json
from dataclasses import replace
from functools import cache

import numpy as np
import pytest
from sklearn.linear_model import LinearRegression

from estimator import METHODS, InputError, analyse, calibrate, check_method, estimate, estimate_series, simulate
from estimator.methods.population import NETWORKS, Population
from estimator.research.cohort import Record, Run
from estimator.research.families import find_family, load_method
from tests.estimator import people
from tests.estimator.people import DAY_S, MINUTE_S
from tests.estimator.research.networks.tiny import tiny_model

# These are curves in PTT itself, not in its changes, so a delay moves a person to a flatter part of the curve.
CURVED_IN_PTT = {"log", "inverse", "inverse-square"}
# These answer with the pressures of nearby readings, and draw no line between them.
STEPPED = {"forest"}
LAST_READING_S = 3000


@pytest.fixture(params=METHODS)
def method(request):
    return ready(request.param)


@cache
def ready(name):
    """A population method gets a tiny model of ten simulated people: a network, or a line in one of its features."""
    method = METHODS[name]
    if not isinstance(method, Population):
        return method
    if name in NETWORKS:
        return load_method(tiny_model(name))
    family = replace(find_family(name), fit=best_line)
    records = [Record(str(k), str(k), "", family.extract(each)) for k, each in enumerate(cohort())]
    return method.using(family.train(name, records, Run()), family.load)


def best_line(rows, pressure, person, run):
    best = [np.argmax(np.abs((pressure - pressure.mean()) @ rows) / (rows.std(axis=0) + 1e-6))]
    return best, LinearRegression().fit(rows[:, best], pressure)


@cache
def cohort():
    return [
        simulate(seconds=60, sbp=100 + 5 * k, hr_bpm=70 + k % 4, seed=k, arterial=True).recording for k in range(10)
    ]


def seen(method, ptt_ms=330.0, **others):
    """The features of a window. A model's output is among them, here that of one which reads 10 mmHg too high."""
    sbp = 130 - 0.8 * (np.asarray(ptt_ms) - 330)
    output = zip(method.columns, (sbp, sbp / 2 + 23), strict=True) if isinstance(method, Population) else ()
    return {"ptt_ms": ptt_ms, **dict(output), **others}


def spread(method, delay_ms=0.0):
    points = [(300, 72), (345, 66), (320, 80), (360, 70), (335, 61), (310, 68)]
    return [
        people.anchor(600 * k, 120 - 0.8 * (ptt - 330), **seen(method, ptt + delay_ms, hr_bpm=hr))
        for k, (ptt, hr) in enumerate(points)
    ]


@cache
def calibration(method, delay_ms):
    return calibrate(spread(method, delay_ms), method)


def said(method, after_s=MINUTE_S, delay_ms=0, **changed):
    windows = people.windows(LAST_READING_S + after_s, **seen(method, **changed))
    return estimate(windows, [calibration(method, delay_ms)])


def width(estimates):
    return np.array([estimates.sbp_high - estimates.sbp_low, estimates.dbp_high - estimates.dbp_low])


def test_passes_the_public_check(method):
    assert check_method(method) is None


def test_is_listed_under_its_name_with_a_summary(method):
    assert METHODS[method.name].summary == method.summary != ""


def test_gives_an_ordered_interval_around_a_sane_pressure(method):
    got = said(method)
    assert got.sbp_low < got.sbp < got.sbp_high
    assert got.dbp_low < got.dbp < got.dbp_high
    assert got.dbp < got.map < got.sbp
    # The nearest reading is 116.
    assert got.sbp == pytest.approx(120, abs=5 if method.name in STEPPED else 3)


def test_a_calibration_of_many_readings_is_small(method):
    ptt_ms, hr_bpm, sbp = np.random.default_rng(0).normal([330, 70, 125], 8, (120, 3)).T
    anchors = [people.anchor(600 * k, sbp[k], **seen(method, ptt_ms[k], hr_bpm=hr_bpm[k])) for k in range(120)]
    assert len(json.dumps(calibrate(anchors, method).to_json())) < 20_000


def test_identical_readings_give_that_pressure(method):
    anchors = [people.anchor(60 * k, 131, 84, **seen(method)) for k in range(method.min_readings)]
    got = people.said(anchors, method=method, **seen(method))
    assert (got.sbp.item(), got.dbp.item()) == pytest.approx((131, 84), abs=0.01)


def test_says_how_many_readings_it_needs(method):
    with pytest.raises(InputError, match=f"needs {method.min_readings} cuff reading"):
        calibrate(spread(method)[: method.min_readings - 1], method)


def test_a_fixed_delay_changes_nothing_or_only_the_bend_of_a_curve(method):
    plain, delayed = said(method, ptt_ms=312), said(method, delay_ms=250, ptt_ms=562)
    mmhg = 0.5 if method.name in CURVED_IN_PTT else 1e-4
    assert delayed.sbp == pytest.approx(plain.sbp, abs=mmhg)
    assert delayed.sbp_high == pytest.approx(plain.sbp_high, abs=mmhg)


def test_a_session_paired_one_beat_off_is_put_right(method):
    plain, off = (said(method, ptt_ms=ptt_ms, hr_bpm=100) for ptt_ms in (312, 912))
    assert off.ptt_ms == pytest.approx(312)
    # A model has read the signals before there is a calibration to say which pulse is whose.
    if not isinstance(method, Population):
        assert off.sbp == pytest.approx(plain.sbp)


def test_a_transit_time_below_zero_gives_a_pressure_or_a_reason(method):
    got = said(method, ptt_ms=-50, hr_bpm=60)
    assert got.status.item() == ("implausible" if np.isnan(got.sbp.item()) else "ok")


def test_a_withheld_window_keeps_its_reason_and_has_no_pressure(method):
    got = said(method, status="poor_ppg")
    assert got.status.tolist() == ["poor_ppg"]
    assert np.isnan([got.sbp, got.dbp, got.map, got.sbp_low, got.sbp_high, got.dbp_low, got.dbp_high]).all()


def test_interval_widens_with_age(method):
    assert (np.diff(width(said(method, np.array([1, 60, 1440, 43_200]) * MINUTE_S))) > 0).all()


def test_interval_widens_away_from_the_calibrated_range(method):
    assert (np.diff(width(said(method, np.full(3, DAY_S), ptt_ms=[330, 280, 250]))) > 0).all()


def test_interval_widens_with_poor_signal(method):
    assert (np.diff(width(said(method, np.full(2, MINUTE_S), quality=[1, 0.4]))) > 0).all()


@cache
def swinging():
    return simulate(seconds=420, start_s=0, sbp=lambda t: 125 + 12 * np.sin(t / 60), hr_bpm=lambda t: 70 + t / 60)


def test_runs_from_waveforms_to_a_series(method):
    person = swinging()
    windows = analyse(person.recording, methods=[method]).windows
    got = estimate_series(windows, [person.reading(60.0 * k) for k in range(1, 6)], method)
    truth = np.array([person.reading(end_s).sbp for end_s in got.end_s])
    assert np.isfinite(got.sbp).all()
    assert ((got.sbp_low < truth) & (truth < got.sbp_high))[-4:].all()
