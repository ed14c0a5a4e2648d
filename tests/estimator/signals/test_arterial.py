from dataclasses import replace

import numpy as np
import pytest

from estimator import simulate
from estimator.inputs import Signal
from estimator.signals.arterial import arterial_beats


def swing(time_s):
    return 130 + 30 * np.sin(time_s / 9)


@pytest.mark.parametrize(("hr_bpm", "rate_hz"), [(45, 125), (70, 32), (160, 500)])
def test_the_beats_of_a_simulated_line_are_the_simulations_own(hr_bpm, rate_hz):
    truth = simulate(seconds=60, sbp=swing, hr_bpm=hr_bpm, ppg_rate_hz=rate_hz, arterial=True)
    beats = arterial_beats(truth.recording.abp)
    own = np.searchsorted(truth.r_s, beats.time_s) - 1
    assert len(own) >= len(truth.r_s) - 4
    assert beats.sbp == pytest.approx(truth.sbp[own])
    assert beats.dbp == pytest.approx(truth.dbp[own])
    assert (beats.map - beats.dbp) / (beats.sbp - beats.dbp) == pytest.approx(0.4, abs=0.05)


def test_a_simulated_line_changes_nothing_else():
    plain, lined = (simulate(seconds=10, arterial=arterial).recording for arterial in (False, True))
    assert plain.abp is None
    assert np.array_equal(plain.ecg.samples, lined.ecg.samples)
    assert np.array_equal(plain.ppg.samples, lined.ppg.samples)


@pytest.mark.parametrize("fault", [np.nan, np.inf, 0.0, 90.0, 300.0])
def test_a_gap_or_a_flush_gives_no_beats_and_spares_the_rest(fault):
    abp = simulate(seconds=90, start_s=0, arterial=True).recording.abp
    samples = abp.samples.copy()
    samples[40 * 125 : 45 * 125] = fault
    beats = arterial_beats(replace(abp, samples=samples))
    assert not ((beats.time_s > 40) & (beats.time_s < 45)).any()
    assert len(beats.time_s) > 80
    assert beats.sbp == pytest.approx(120)


@pytest.mark.parametrize("samples", [[], [np.nan] * 500, [80.0] * 500, 80 + 6 * np.sin(np.arange(5000) / 16)])
def test_an_empty_flat_or_damped_line_has_no_beats(samples):
    assert len(arterial_beats(Signal(samples, 125)).time_s) == 0
