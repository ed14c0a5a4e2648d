import tracemalloc
from dataclasses import replace

import numpy as np
import pytest

from estimator import Signal, simulate
from estimator.research.thambiraj.ecg_waves import find_waves
from estimator.signals.ecg import Complexes, find_complexes
from tests.ludb import our_bounds, read_cases, score
from tests.shared import shared

# The simulator's waves: seconds from R, and height.
SIMULATED = {"p": (-0.16, 0.12), "q": (-0.028, -0.1), "r": (0.0, 1.0), "s": (0.03, -0.22), "t": (0.25, 0.28)}
ORDER = ["p_onset", "p", "p_offset", "qrs_onset", "q", "r", "s", "qrs_offset", "t_onset", "t", "t_offset"]


def simulated(seconds=30, **options):
    return simulate(seconds=seconds, noise=0.003, **options).recording.ecg


def waves_of(ecg):
    return vars(find_waves(ecg, find_complexes(ecg)))


def drawn(*bumps):
    """A beat a second, of bumps given as (seconds from R, width, height). Any of them may differ by beat."""
    from_r_s = np.arange(250)[:, None] / 250 - 0.4 + np.zeros(30)
    beats = sum(height * np.exp(-0.5 * ((from_r_s - at) / width) ** 2) for at, width, height in bumps)
    return Signal(beats.T.ravel() + np.random.default_rng(0).normal(0, 0.002, beats.size), 250)


@pytest.mark.parametrize("rate_hz", [500, 125])
def test_bounds_agree_with_cardiologists_on_records_not_tuned_on(rate_hz):
    cases = [case for case in read_cases(shared("ludb"), rate_hz) if case.held_out]
    found = {case.number: our_bounds(case) for case in cases}
    # For these three, at least as good as NeuroKit2 0.3.0 at its best: see tests/benchmarks/waves.py.
    limits = {"qrs_onset_s": (8, 0.99), "qrs_offset_s": (10, 0.99), "t_offset_s": (11, 0.95)}
    limits |= {"p_onset_s": (11, 0.85), "p_offset_s": (10, 0.85), "t_onset_s": (18, 0.95)}
    for bound, (mae_ms, share) in limits.items():
        got = score(cases, found, bound)
        assert got.mae_ms < mae_ms, bound
        assert got.found > share, bound


@pytest.mark.parametrize("rate_hz", [100, 128, 250, 1000])
def test_peaks_and_heights_are_the_simulated_ones_at_any_rate(rate_hz):
    waves = waves_of(simulated(ecg_rate_hz=rate_hz))
    for wave, (from_r_s, height) in SIMULATED.items():
        assert np.median((waves[f"{wave}_s"] - waves["r_s"])[1:-1]) == pytest.approx(from_r_s, abs=0.006), wave
        assert np.median(waves[f"{wave}_height"][1:-1]) == pytest.approx(height, rel=0.1, abs=0.05), wave
    assert (np.diff([waves[f"{name}_s"][1:-1] for name in ORDER], axis=0) > 0).all()


@pytest.mark.parametrize("gain", [-1, 1e-6, -4000])
def test_gain_offset_and_polarity_change_only_the_unit_of_heights(gain):
    ecg = simulated()
    plain, scaled = waves_of(ecg), waves_of(replace(ecg, samples=gain * (ecg.samples + 7)))
    for name, column in plain.items():
        unit = abs(gain) if name.endswith("height") else 1
        np.testing.assert_allclose(scaled[name] / unit, column, rtol=0, atol=1e-4, err_msg=name)


def test_absent_waves_are_nan_and_an_inverted_t_is_negative():
    waves = waves_of(drawn((0, 0.012, 1), (0.28, 0.04, -0.2)))
    assert np.isnan([waves[name] for name in ("p_onset_s", "p_s", "p_height", "q_height", "s_s")]).mean() > 0.95
    assert waves["t_height"] == pytest.approx(-0.2, abs=0.02)


def test_bumps_at_no_steady_distance_from_the_complex_are_not_p_waves():
    scattered_s = np.resize([-0.22, -0.1, -0.19, -0.13, -0.25, -0.16], 30)
    assert np.isnan(waves_of(drawn((0, 0.012, 1), (scattered_s, 0.02, 0.1)))["p_s"]).all()
    assert np.isfinite(waves_of(drawn((0, 0.012, 1), (-0.16, 0.02, 0.1)))["p_s"]).all()


def test_a_wave_in_a_hole_is_nan_and_other_beats_keep_theirs():
    ecg = simulated()
    whole = waves_of(ecg)
    time_s = ecg.start_s + np.arange(len(ecg.samples)) / ecg.rate_hz
    holed = waves_of(replace(ecg, samples=np.where(np.abs(time_s - whole["t_s"][10]) < 0.1, np.nan, ecg.samples)))
    assert np.isnan([holed["t_s"][10], holed["t_height"][10]]).all()
    np.testing.assert_allclose(np.delete(holed["t_s"], 10), np.delete(whole["t_s"], 10), rtol=0, atol=0.002)


@pytest.mark.parametrize("count", [0, 1, 2])
def test_there_is_a_row_for_each_complex_however_few(count):
    ecg = simulated()
    few = Complexes(*(column[5 : 5 + count] for column in vars(find_complexes(ecg)).values()))
    assert all(np.isfinite(column).sum() == len(column) == count for column in vars(find_waves(ecg, few)).values())


def test_a_long_recording_has_no_seams_and_takes_little_memory():
    ecg = simulated(seconds=2 * 3600, ecg_rate_hz=125, ppg_rate_hz=25)
    complexes = find_complexes(ecg)
    tracemalloc.start()
    waves = find_waves(ecg, complexes)
    _, peak = tracemalloc.get_traced_memory()
    tracemalloc.stop()
    assert np.ptp((waves.t_offset_s - waves.qrs_onset_s)[1:-1]) < 0.04
    assert peak < 30e6
