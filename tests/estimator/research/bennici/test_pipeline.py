from dataclasses import replace

import numpy as np
import pytest
import scipy
from sklearn.linear_model import Ridge

from estimator import Signal, simulate
from estimator.research.bennici import ridge
from estimator.research.bennici.peaks import ECG_BAND_HZ, passes_quality, upsample_and_filter
from estimator.research.bennici.pipeline import by_segments, couples, whole_file
from estimator.signals.arterial import arterial_beats


def swing(time_s):
    return 130 + 20 * np.sin(time_s / 7)


def signals(**changes):
    truth = simulate(seconds=60, start_s=0, sbp=swing, arterial=True, **changes)
    return truth, truth.recording.ecg, truth.recording.ppg, arterial_beats(truth.recording.abp)


def test_upsampling_and_filtering_match_the_calls_that_the_thesis_names():
    ecg = signals(ecg_rate_hz=125)[1]
    fine = upsample_and_filter(ecg, ECG_BAND_HZ)
    spline = scipy.interpolate.interp1d(np.arange(len(ecg.samples)), ecg.samples, "cubic")
    sections = scipy.signal.butter(3, (0.5, 45), "bandpass", fs=1250, output="sos")
    expected = scipy.signal.sosfiltfilt(sections, spline(np.arange(len(fine.samples)) / 10))
    assert fine.rate_hz == 1250
    assert fine.samples[12_500:-12_500] == pytest.approx(expected[12_500:-12_500], abs=1e-5)


@pytest.mark.parametrize(("gain", "hr_bpm", "ppg_rate_hz"), [(1, 70, 125), (-500, 110, 51.2)])
def test_each_beat_has_its_transit_time_and_the_pressure_of_the_beat_before(gain, hr_bpm, ppg_rate_hz):
    truth, ecg, ppg, arterial = signals(hr_bpm=hr_bpm, ppg_rate_hz=ppg_rate_hz)
    table = whole_file(replace(ecg, samples=gain * ecg.samples), ppg, arterial)
    own = np.searchsorted(truth.r_s, table["r_s"] - 0.05)
    assert len(own) > len(truth.r_s) - 5
    assert table["ptt_ms"] == pytest.approx(1000 * (truth.pulse_s - truth.r_s)[own], abs=15)
    assert table["hr_bpm"] == pytest.approx(60 / np.diff(truth.r_s)[own], abs=1)
    assert table["sbp"] == pytest.approx(truth.sbp[own - 1])


def test_an_r_peak_takes_the_first_pulse_from_a_tenth_to_a_whole_second_later():
    found = couples(np.array([0.0, 1.0, 3.0, 3.5]), np.array([0.05, 0.6, 0.9, 2.2, 3.3]))
    assert found.tolist() == [[0.0, 0.6, 60.0], [3.0, 3.3, 120.0]]


@pytest.mark.parametrize(("offset", "gain", "passes"), [(1, 1, True), (8, 1, False), (0, 0.1, False), (1, 0, False)])
def test_a_segment_needs_enough_pulse_for_its_level_and_enough_energy(offset, gain, passes):
    assert passes_quality(offset + gain * np.sin(np.arange(1250) / 16)) is passes


def test_a_segment_without_a_pulse_is_skipped_and_the_others_are_kept():
    _, ecg, ppg, arterial = signals()
    samples = ppg.samples.copy()
    samples[20 * 125 : 30 * 125] = np.nan
    table = by_segments(ecg, replace(ppg, samples=samples), arterial, 10)
    assert set(table["r_s"] // 10) == {0, 1, 3, 4, 5}


@pytest.mark.parametrize("samples", [np.full(7500, np.nan), np.full(7500, 0.3), np.ones(3)])
def test_a_dead_or_brief_ppg_gives_no_beats(samples):
    _, ecg, _, arterial = signals()
    assert len(whole_file(ecg, Signal(samples, 125), arterial)["sbp"]) == 0


def test_ridge_is_the_mean_of_five_folds_at_the_penalty_that_validates_best():
    random = np.random.default_rng(1)
    inputs = random.normal([600, 80], [10, 3], (200, 2))
    pressure = np.column_stack([400 - 0.5 * inputs[:, 0], np.full(200, 70)]) + random.normal(0, 3, (200, 2))
    scaled, fold = scipy.stats.zscore(inputs), np.arange(200) // 40
    for column, found in zip(pressure.T, ridge.fit_ridge(inputs, pressure).predict(inputs).T, strict=True):
        tried = [
            np.array([Ridge(alpha).fit(scaled[fold != k], column[fold != k]).predict(scaled) for k in range(5)])
            for alpha in np.logspace(-2, 3, 11)
        ]
        best = min(tried, key=lambda each: np.sum((each[fold, np.arange(200)] - column) ** 2))
        assert found == pytest.approx(best.mean(axis=0))


def test_an_input_that_never_changed_gets_no_slope():
    line = ridge.fit_ridge(np.full((200, 1), 0.3), np.linspace([100, 60], [120, 80], 200))
    assert line.predict(np.array([[0.9]]))[0] == pytest.approx([110, 70])
