"""Pairing, and the device's share of the delay."""

import numpy as np
import pytest

from estimator import analyse
from estimator.analysis import analyse_each
from estimator.signals.device_delay import device_delay_ms
from tests.estimator.signals.waves import simulate, true_ptt_ms


def ptt_change_ms(**options):
    windows = analyse(simulate(600, **options).recording).windows
    assert windows.usable.mean() >= 0.95
    ptt_ms = windows.features["ptt_ms"]
    return (ptt_ms - ptt_ms[0])[windows.usable]


@pytest.mark.parametrize("hr_bpm", [50, 70, 110, 150])
@pytest.mark.parametrize("delay_ms", [-120, 0, 300, 600, 900])
def test_each_beat_gets_its_own_pulse_even_beyond_the_next_beat(hr_bpm, delay_ms):
    sim = simulate(hr_bpm=hr_bpm, delay_ms=delay_ms)
    windows = analyse(sim.recording).windows
    assert windows.features["ptt_ms"] == pytest.approx(true_ptt_ms(sim, windows), abs=15)


@pytest.mark.parametrize("period_s", [70, 88, 105])
@pytest.mark.parametrize("height_ms", [35, -35])
def test_a_sawtooth_is_not_pressure(period_s, height_ms):
    assert np.ptp(ptt_change_ms(delay_ms=lambda t: height_ms * ((t + 17) / period_s % 1))) < 4


def test_a_slow_change_of_pressure_shows_through_a_sawtooth():
    change_ms = ptt_change_ms(delay_ms=lambda t: 35 * (t / 88 % 1), sbp=lambda t: np.interp(t, [200, 320], [120, 145]))
    assert change_ms[-4:] == pytest.approx(-30, abs=3)


@pytest.mark.parametrize("jump_ms", [20, -20, 30, 60, -100, 200, 350, 430, 600, 800])
@pytest.mark.parametrize("at_s", [100, 313])
def test_one_jump_is_not_pressure(jump_ms, at_s):
    assert np.abs(ptt_change_ms(delay_ms=lambda t: jump_ms * (t > at_s))).max() < 3


@pytest.mark.parametrize(
    "jumps",
    [
        {130: 40, 400: -40},
        {200: 60, 225: -60},
        {100: 30, 250: 50, 430: -120},
        {100: 40, 190: 40, 280: 40, 370: 40},
        {90: 150, 200: 150, 350: 200, 500: -300},
    ],
    ids=str,
)
def test_several_jumps_are_not_pressure(jumps):
    change_ms = ptt_change_ms(delay_ms=lambda t: sum(ms * (t > at_s) for at_s, ms in jumps.items()))
    assert np.abs(change_ms).max() < 4


@pytest.mark.parametrize("jump_ms", [40, 80])
def test_a_jump_against_a_slow_rise_of_pressure_is_not_a_sawtooth(jump_ms):
    change_ms = ptt_change_ms(delay_ms=lambda t: jump_ms * (t > 215), sbp=lambda t: 90 + t / 8)
    assert change_ms == pytest.approx(-1.2 * 30 / 8 * np.arange(20), abs=4)


def test_a_jump_among_the_teeth_of_a_sawtooth_is_not_pressure():
    assert np.ptp(ptt_change_ms(delay_ms=lambda t: 35 * (t / 88 % 1) + 150 * (t > 310))) < 8


@pytest.mark.parametrize("over_s", [10, 20, 30])
@pytest.mark.parametrize("by_mmhg", [20, -30, 60])
@pytest.mark.parametrize("hr_bpm", [50, 90])
def test_a_quick_change_of_pressure_is_kept(over_s, by_mmhg, hr_bpm):
    sim = simulate(600, hr_bpm=hr_bpm, sbp=lambda t: 120 + by_mmhg * np.clip((t - 290) / over_s, 0, 1))
    windows = analyse(sim.recording).windows
    error_ms = windows.features["ptt_ms"] - true_ptt_ms(sim, windows)
    assert np.ptp(error_ms) < 3


def test_repeated_surges_of_pressure_are_not_taken_for_a_sawtooth():
    sim = simulate(600, sbp=lambda t: np.interp(t % 150, [60, 70, 100, 150], [120, 160, 160, 120]))
    windows = analyse(sim.recording).windows
    assert np.ptp(windows.features["ptt_ms"] - true_ptt_ms(sim, windows)) < 3


def long_session(seconds, **options):
    return simulate(seconds, ecg_rate_hz=100, ppg_rate_hz=50, **options)


@pytest.mark.parametrize(("ppm", "seconds"), [(200, 600), (-50, 2400), (500, 3000), (-500, 3000)])
def test_a_drift_between_the_clocks_is_taken_out_and_a_dip_is_kept(ppm, seconds):
    def sbp(t):
        return 120 - 20 * np.exp(-((8 * (t / seconds - 0.5)) ** 2))

    sim = long_session(seconds, sbp=sbp, delay_ms=lambda t: ppm * t / 1000)
    (found,), (note,) = analyse_each([sim.recording])
    windows = found.windows
    drifted_ms = ppm * (windows.start_s + windows.end_s) / 2000
    assert windows.usable.all()
    assert windows.features["ptt_ms"] == pytest.approx(true_ptt_ms(sim, windows) - drifted_ms, abs=12)
    assert np.ptp(windows.features["ptt_ms"]) == pytest.approx(24, abs=3)
    assert found.drift_ppm == pytest.approx(ppm, abs=2)
    assert ("falls behind" if ppm > 0 else "gains on") in note.text
    assert f"({abs(found.drift_ppm):.0f} ppm)" in note.text


@pytest.mark.parametrize(
    "fault_ms",
    [lambda t: 35 * (t / 88 % 1), lambda t: 300 * (t > 700), lambda t: 40 * (t > 700)],
    ids=["sawtooth", "leap", "jump"],
)
def test_a_drift_is_found_among_the_devices_other_faults(fault_ms):
    found = analyse(long_session(1500, delay_ms=lambda t: 0.15 * t + fault_ms(t)).recording)
    assert found.drift_ppm == pytest.approx(150, abs=5)
    assert np.nanmax(found.windows.features["ptt_ms"]) - np.nanmin(found.windows.features["ptt_ms"]) < 8


@pytest.mark.parametrize(
    "course",
    [
        {"sbp": lambda t: np.interp(t, [400, 500], [80, 180])},
        {"sbp": lambda t: 110 + 100 * np.exp(-t / 200)},
        {"sbp": lambda t: 110 + t / 9, "hr_bpm": lambda t: 70 + t / 12},
        {"delay_ms": lambda t: 200 * (t > 300) + 200 * (t > 600)},
    ],
    ids=["surge", "recovery", "rising effort", "leaps"],
)
def test_other_large_changes_are_no_drift(course):
    assert analyse_each([long_session(900, **course).recording])[1] == []


def test_a_leap_with_a_stray_beat_inside_it_is_taken_out_once():
    beat_s = np.arange(200.0)
    arrival_ms = np.interp(beat_s, [99, 101], [1300, 400])
    level_ms = arrival_ms - device_delay_ms(beat_s, arrival_ms, beat_s)
    assert level_ms[110:] == pytest.approx(1300)


@pytest.mark.parametrize("leap_ms", [0, 300])
def test_false_pulses_in_movement_leave_no_leap_behind_and_hide_none(leap_ms):
    beat_s = np.arange(400.0)
    for seed in range(50):
        random = np.random.default_rng(seed)
        arrival_ms = 250 + leap_ms * (beat_s > 200) + random.normal(0, 3, 400)
        arrival_ms[170:230] += random.uniform(-350, 350, 60) * (random.random(60) < 0.6)
        level_ms = arrival_ms - device_delay_ms(beat_s, arrival_ms, beat_s)
        assert level_ms[250:].mean() == pytest.approx(level_ms[:150].mean(), abs=15), seed
