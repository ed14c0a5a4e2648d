"""Clipping, pacing spikes, and waves that are not beats."""

from dataclasses import replace

import numpy as np
import pytest

from estimator import Recording, Signal, find_pulse_peaks, find_r_peaks
from estimator.analysis import analyse_each
from estimator.signals.ppg import find_pulses
from tests.estimator.signals.waves import between, bumps, changed, errors_ms, simulate, times, windows_of

SIM = simulate(60)
ECG, PPG = SIM.recording.ecg, SIM.recording.ppg
TIME_S = times(ECG)
WHITE = np.random.default_rng(0).normal(size=len(TIME_S))


def worst_ms(found_s, true_s):
    return np.abs(errors_ms(found_s, true_s, end_s=58)).max()


def drawn(samples):
    return replace(ECG, samples=samples + 0.005 * WHITE)


def clipped(low, high):
    return changed(PPG, lambda x, _: x.clip(*np.quantile(x, [low, high])))


def with_spikes(ecg, at_s, shape):
    samples = ecg.samples.copy()
    samples[np.round(at_s[at_s > 0] * ecg.rate_hz).astype(int)[:, None] + np.arange(len(shape))] += shape
    return replace(ecg, samples=samples)


@pytest.mark.parametrize(("low", "high"), [(0, 0.9), (0, 0.7), (0.35, 1), (0.2, 0.8)])
@pytest.mark.parametrize("sign", [1, -1])
def test_a_clipped_ppg_is_withheld(low, high, sign):
    ppg = changed(clipped(low, high), lambda x, _: sign * x + 0.002 * WHITE[: len(x)])
    assert list(windows_of(ECG, ppg).status) == ["clipped_ppg"] * 2


def test_clipping_costs_only_its_own_windows_and_the_warning_says_what_to_do():
    ppg = changed(PPG, lambda x, t: np.where(t < 30, x, clipped(0, 0.85).samples))
    (analysis,), (note,) = analyse_each([Recording(ECG, ppg)])
    assert list(analysis.windows.status) == ["ok", "clipped_ppg"]
    assert "Lower the sensor's gain" in note.text


@pytest.mark.parametrize("hr_bpm", [35, 50, 70, 180])
@pytest.mark.parametrize("levels", [40, 1e6])
def test_round_crests_and_resting_troughs_are_not_clipping(hr_bpm, levels):
    ppg = simulate(60, hr_bpm=hr_bpm, noise=0.003).recording.ppg
    assert not find_pulses(changed(ppg, lambda x, _: np.round(levels * x))).clipped.any()


@pytest.mark.parametrize("rate_hz", [125, 500])
@pytest.mark.parametrize("shape", [[1], [-10], [4, -2]], ids=str)
@pytest.mark.parametrize("before_s", [0.06, 0.18])
def test_a_pacing_spike_does_not_move_the_r_peak(rate_hz, shape, before_s):
    ecg = simulate(60, ecg_rate_hz=rate_hz).recording.ecg
    assert worst_ms(find_r_peaks(with_spikes(ecg, SIM.r_s - before_s, shape)), find_r_peaks(ecg)) < 1


def test_a_complex_too_blunt_to_time_is_timed_by_its_spike():
    # Two humps, of which breathing makes now one the taller and now the other.
    tilt = 0.2 * np.sin(TIME_S)
    humps = (1 + tilt) * bumps(TIME_S, SIM.r_s + 0.08, 0.025) + (1 - tilt) * bumps(TIME_S, SIM.r_s + 0.18, 0.025)
    assert worst_ms(find_r_peaks(with_spikes(drawn(0.3 * humps), SIM.r_s, [4])), SIM.r_s) < 5


NO_BEATS = {
    "white noise": WHITE,
    "a random walk": np.cumsum(WHITE),
    "bursts of noise": WHITE * (1 + 0.8 * np.sin(TIME_S)),
    "hum": np.sin(2 * np.pi * 50.1 * TIME_S) + 0.05 * WHITE,
    "breathing": np.sin(2 * np.pi * 0.3 * TIME_S) + 0.0005 * WHITE,
    "a flat line whose last bit flickers": np.round(0.2 * WHITE),
}


@pytest.mark.parametrize("find", [find_r_peaks, find_pulse_peaks])
@pytest.mark.parametrize("name", NO_BEATS)
def test_no_beat_is_found_in(name, find):
    assert len(find(Signal(NO_BEATS[name], ECG.rate_hz))) == 0


@pytest.mark.parametrize("left", [0.01 * WHITE, 0.1 * np.sin(1.5 * TIME_S), 0.002 * np.cumsum(WHITE)])
def test_no_pulse_is_found_under_an_inflated_cuff_and_none_is_lost_beside_it(left):
    flow = np.interp(TIME_S, [18, 20, 40, 42], [1, 0, 0, 1])
    found_s = find_pulse_peaks(drawn(flow * np.interp(TIME_S, times(PPG), PPG.samples) + (1 - flow) * left))
    assert not between(found_s, 20.5, 39.5).any()
    assert np.abs(errors_ms(found_s, SIM.pulse_s, end_s=18)).max() < 20
    assert np.abs(errors_ms(found_s, SIM.pulse_s, begin_s=42, end_s=58)).max() < 20


@pytest.mark.parametrize(("hr_bpm", "after_s"), [(70, 0.32), (100, 0.28)])
def test_a_tall_dicrotic_wave_is_not_a_pulse(hr_bpm, after_s):
    pulse_s = simulate(60, hr_bpm=hr_bpm).pulse_s
    ppg = drawn(bumps(TIME_S, pulse_s, 0.06) + 0.6 * bumps(TIME_S, pulse_s + after_s, 0.06))
    assert worst_ms(find_pulse_peaks(ppg), pulse_s) < 10


@pytest.mark.parametrize(("hr_bpm", "every", "early_s"), [(160, 2, 0), (120, 9, 0.16)], ids=["alternating", "early"])
def test_a_small_pulse_is_not_a_dicrotic_wave(hr_bpm, every, early_s):
    pulse_s = simulate(60, hr_bpm=hr_bpm).pulse_s
    small = np.arange(len(pulse_s)) % every == 1
    pulse_s = pulse_s - early_s * small
    ppg = drawn(bumps(TIME_S, pulse_s[~small], 0.06) + 0.65 * bumps(TIME_S, pulse_s[small], 0.06))
    assert worst_ms(find_pulse_peaks(ppg), pulse_s) < 10


@pytest.mark.parametrize("pause", [True, False])
def test_a_wide_ventricular_beat_is_found(pause):
    r_s, rows = simulate(60, hr_bpm=55).r_s, np.arange(5, 50, 9)
    wide_s, narrow_s = r_s[rows - 1] + 0.55, np.delete(r_s, rows) if pause else r_s
    ecg = drawn(bumps(TIME_S, narrow_s, 0.01) + 1.5 * bumps(TIME_S, wide_s, 0.045))
    assert worst_ms(find_r_peaks(ecg), np.union1d(narrow_s, wide_s)) < 20


@pytest.mark.parametrize("hr_bpm", [150, 210])
def test_a_run_of_wide_quick_beats_is_not_noise(hr_bpm):
    r_s = simulate(60, hr_bpm=hr_bpm).r_s
    assert worst_ms(find_r_peaks(drawn(bumps(TIME_S, r_s, 0.03) - 0.6 * bumps(TIME_S, r_s + 0.13, 0.04))), r_s) < 80


def test_a_late_tall_t_wave_is_not_a_ventricular_beat():
    tall = changed(ECG, lambda x, t: x + 2 * bumps(t, SIM.r_s + 0.33, 0.06))
    assert worst_ms(find_r_peaks(tall), SIM.r_s) < 3


def test_a_twitch_between_two_regular_beats_is_not_a_beat():
    twitching = changed(ECG, lambda x, t: x - 0.9 * bumps(t, SIM.r_s[5:60:9] + 0.45, 0.01))
    assert worst_ms(find_r_peaks(twitching), SIM.r_s) < 3
