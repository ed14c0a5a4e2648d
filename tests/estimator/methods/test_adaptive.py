"""The default method: cautious at first, taught by readings, and not fooled by one that is wrong."""

import numpy as np
import pytest

from estimator import CuffReading, Flag, analyse, calibrate, estimate_series, simulate
from tests.estimator.people import (
    DAY_S,
    HOUR_S,
    MINUTE_S,
    START_S,
    anchor,
    nearly_equal,
    other_pulse,
    said,
    stiffer,
    windows,
)


@pytest.mark.parametrize("count", [1, 2, 3])
def test_it_keeps_physiological_slopes_on_nearly_equal_readings(count):
    sooner, same, later = said(nearly_equal()[:count], np.full(3, MINUTE_S), **stiffer(np.array([20, 0, -20]))).sbp
    assert same == pytest.approx(120, abs=2.5)
    assert 6 < sooner - same < 20
    assert 6 < same - later < 20


@pytest.mark.parametrize("mmhg_per_ms", [-0.2, -1.4])
def test_it_approaches_the_persons_own_slope(mmhg_per_ms):
    ptt_ms = 330 + 30 * np.sin(np.arange(40) * 2.0)
    anchors = [anchor(3 * HOUR_S * k, 130 + mmhg_per_ms * (p - 330), ptt_ms=p) for k, p in enumerate(ptt_ms)]

    def miss(count):
        low, high = said(anchors[:count], np.full(2, DAY_S), ptt_ms=[310, 350]).sbp
        return abs((high - low) / 40 - mmhg_per_ms)

    assert miss(1) > miss(5) > miss(40)
    assert miss(40) < 0.06


def test_it_lets_old_readings_fade():
    old = [anchor(DAY_S * k, 150) for k in range(10)]
    new = [anchor(DAY_S * (60 + k), 125) for k in range(3)]
    assert said(old + new, DAY_S).sbp == pytest.approx(125, abs=3)


def test_it_accepts_a_large_change_once_it_is_confirmed():
    anchors = [anchor(DAY_S * k, 120 if k < 10 else 150) for k in range(16)]
    assert said(anchors, DAY_S).sbp > 140


@pytest.mark.parametrize("count", [3, 5, 10])
@pytest.mark.parametrize("position", [0, 1, -1])
@pytest.mark.parametrize("wrong", [(160, 100), (80, 50), (160, 78)])
def test_it_survives_one_wrong_reading(count, position, wrong):
    anchors = [anchor(60 * k, 120, 78) for k in range(count)]
    anchors[position] = anchor(60 * (position % count), *wrong)
    got = said(anchors)
    assert (got.sbp.item(), got.dbp.item()) == pytest.approx((120, 78), abs=2)


@pytest.mark.parametrize("count", [3, 10])
@pytest.mark.parametrize("position", [0, -1])
@pytest.mark.parametrize("bad", [{"ptt_ms": 260}, {"ptt_ms": 480}, {"hr_bpm": 140}])
def test_it_survives_one_bad_window(count, position, bad):
    anchors = [anchor(60 * k) for k in range(count)]
    anchors[position] = anchor(60 * (position % count), **bad)
    assert said(anchors).sbp == pytest.approx(120, abs=3)


def test_it_counts_a_reading_with_an_irregular_pulse_less():
    plain, flagged = (
        said([anchor(0, 120), anchor(60, 134, flags=flags)]).sbp for flags in ((), [Flag.IRREGULAR_PULSE])
    )
    assert 120 < flagged < plain - 4


def test_it_does_not_take_a_changed_device_for_a_crisis():
    assert said([anchor(0)], ptt_ms=40, hr_bpm=70).sbp < 140


def test_it_follows_a_simulated_swing_once_readings_have_shown_that_timing_tracks():
    person = simulate(seconds=900, start_s=0, sbp=lambda t: np.interp(t, [0, 240, 480, 750], [120, 150, 115, 150]))
    windows, readings = analyse(person.recording).windows, [person.reading(time_s) for time_s in (60, 240, 360, 480)]
    default, hold = (np.abs(estimate_series(windows, readings, name).sbp[-4:] - 150) for name in ("adaptive", "hold"))
    assert default.mean() < 0.4 * hold.mean()


def test_it_keeps_dbp_clear_of_sbp():
    got = said([anchor(0, 104, 88)], **stiffer(-50))
    assert got.sbp < 95
    assert got.sbp - got.dbp >= 6


@pytest.mark.parametrize("shift_ms", [-30, 30, 80])
def test_a_change_in_timing_alone_widens_the_interval_and_barely_moves_the_pressure(shift_ms):
    got = said(nearly_equal(), np.full(2, HOUR_S), ptt_ms=[330, 330 + shift_ms])
    assert np.abs(np.diff(got.sbp)) < 3
    assert np.diff(got.sbp_high - got.sbp_low) > 10


def test_a_pulse_that_is_another_altogether_is_believed_less_than_a_stiffer_one():
    stiff, moved = (said(nearly_equal(), **stiffer(25) | shape) for shape in ({}, other_pulse()))
    assert 120 < moved.sbp < stiff.sbp
    assert moved.sbp_high - moved.sbp_low > stiff.sbp_high - stiff.sbp_low


@pytest.mark.parametrize("mmhg_per_ms", [0.0, 1.6])
def test_readings_show_whether_the_sensors_track_strongly_or_not_at_all(mmhg_per_ms):
    moves = 20 * np.sin(np.arange(12) * 2.0)
    anchors = [anchor(DAY_S * k, 130 + mmhg_per_ms * by, **stiffer(by)) for k, by in enumerate(moves)]
    assert said(anchors, DAY_S, **stiffer(20)).sbp == pytest.approx(130 + 20 * mmhg_per_ms, abs=4)


def fortnight():
    return [anchor(DAY_S * k, 120 + round(5 * np.sin(2.0 * k)), 78) for k in range(14)]


@pytest.mark.parametrize("odd", [(178, 105), (156, 78), (78, 50)])
def test_one_surprising_reading_leaves_both_levels_inside_the_interval(odd):
    anchors = [*fortnight(), anchor(14 * DAY_S, *odd)]
    got = said(anchors, np.array([MINUTE_S, 6 * HOUR_S]))
    assert calibrate(anchors).disputed
    assert all(got.sbp_low < min(120, odd[0]))
    assert all(got.sbp_high > max(120, odd[0]))


@pytest.mark.parametrize("apart_s", [2 * MINUTE_S, DAY_S])
@pytest.mark.parametrize("second", [(176, 104), (121, 79)])
def test_the_next_reading_settles_a_dispute_at_once(second, apart_s):
    anchors = [*fortnight(), anchor(14 * DAY_S, 178, 105), anchor(14 * DAY_S + apart_s, *second)]
    got = said(anchors, 6 * HOUR_S)
    assert not calibrate(anchors).disputed
    assert (got.sbp.item(), got.dbp.item()) == pytest.approx(second, abs=4)
    assert got.sbp_high - got.sbp_low < 30


def test_readings_during_poor_signal_set_the_level_once_one_has_had_a_good_signal():
    seen = windows(30 * np.arange(1, 21), status=["poor_ppg"] * 2 + ["ok"] * 4 + ["poor_ppg"] * 12 + ["ok"] * 2)
    taken = (60, 90, 60), (180, 120, 78), (360, 160, 98), (480, 162, 99), (9000, 90, 60)
    readings = [CuffReading(START_S + at_s, sbp, dbp) for at_s, sbp, dbp in taken]
    default, hold = (estimate_series(seen, readings, name).sbp for name in ("adaptive", "hold"))
    assert default[[2, 5, -1]] == pytest.approx([120, 120, 161], abs=2)
    assert hold[-1] == 120
