"""A model that needs no ECG estimates without one, and changes nothing for the methods that do."""

import json
from dataclasses import replace

import numpy as np
import pytest

from estimator import (
    METHODS,
    Calibration,
    InputError,
    Recording,
    Signal,
    Windows,
    analyse,
    anchor_readings,
    assess_calibration,
    calibrate,
    calibrated_range,
    calibration_history,
    estimate_series,
    score_readings,
    simulate,
)
from tests.estimator.ppg_family import BOTH, FAMILY, PPG_ONLY, ppg_model

TRUTH = simulate(seconds=150, hr_bpm=66, ecg_rate_hz=125, ppg_rate_hz=125)
ECG, PPG, START_S = TRUTH.recording.ecg, TRUTH.recording.ppg, TRUTH.recording.start_s
READINGS = [TRUTH.reading(START_S + at_s) for at_s in (30, 75, 120)]
NOISE = np.random.default_rng(0).normal(size=len(PPG.samples))


def spoiled(signal, from_s, to_s, value):
    time_s = np.arange(len(signal.samples)) / signal.rate_hz
    return replace(signal, samples=np.where((time_s >= from_s) & (time_s < to_s), value, signal.samples))


def windows_of(ecg, ppg=PPG, methods=(PPG_ONLY,)):
    return analyse(Recording(ecg, ppg), methods=methods).windows


@pytest.mark.parametrize("ecg", [None, spoiled(ECG, 0, 150, 0.0), Signal(ECG.samples[::5], 25, START_S)])
def test_without_a_usable_ecg_the_heart_rate_is_that_of_the_pulses_and_there_is_no_transit_time(ecg):
    said, paired = (estimate_series(windows_of(each), READINGS, PPG_ONLY) for each in (ecg, ECG))
    assert list(said.status) == ["ok"] * 5
    assert np.isnan(said.ptt_ms).all()
    np.testing.assert_allclose(said.hr_bpm, paired.hr_bpm, atol=0.5)
    np.testing.assert_allclose([said.sbp, said.dbp], [paired.sbp, paired.dbp], atol=0.1)


def test_a_poor_or_missing_ppg_is_withheld():
    ppg = spoiled(spoiled(PPG, 30, 60, NOISE * PPG.samples.std() + PPG.samples.mean()), 90, 120, np.nan)
    said = estimate_series(windows_of(None, ppg), [], PPG_ONLY)
    free = "calibration_free"
    assert list(said.status) == [free, "poor_ppg", free, "no_signal", free]
    assert list(np.isnan(said.sbp)) == list(np.isnan(said.hr_bpm)) == [False, True, False, True, False]


@pytest.mark.parametrize("ecg", [None, ECG])
def test_a_clipped_ppg_is_withheld(ecg):
    ppg = spoiled(PPG, 30, 60, np.minimum(PPG.samples, 0.7))
    said = estimate_series(windows_of(ecg, ppg), [], PPG_ONLY)
    assert list(said.status) == ["calibration_free", "clipped_ppg", *["calibration_free"] * 3]


@pytest.mark.parametrize("samples", [NOISE, ECG.samples])
def test_what_is_no_ppg_gives_no_pressure(samples):
    with pytest.raises(InputError, match=r"\(5 poor_ppg\)\. Check the optical sensor"):
        estimate_series(windows_of(None, replace(PPG, samples=samples)), READINGS, PPG_ONLY)


def test_a_poor_ecg_withholds_a_window_only_from_the_methods_that_need_it():
    ecg = spoiled(ECG, 60, 120, NOISE)
    shared = windows_of(ecg, methods=[PPG_ONLY, BOTH])
    assert list(estimate_series(shared, READINGS, PPG_ONLY).status) == ["ok"] * 5
    for method in BOTH, METHODS["adaptive"], METHODS["hold"]:
        said = estimate_series(shared, READINGS, method)
        assert list(said.status) == ["ok", "ok", "poor_ecg", "poor_ecg", "ok"]
        np.testing.assert_equal(vars(said), vars(estimate_series(windows_of(ecg, methods=[method]), READINGS, method)))


@pytest.mark.parametrize("method", [BOTH, METHODS["adaptive"]])
def test_a_method_that_needs_the_ecg_says_what_else_there_is(method):
    with pytest.raises(InputError, match=r"has no ECG.*model that needs only the PPG"):
        windows_of(None, methods=[method])
    alone = windows_of(None, methods=[method, PPG_ONLY])
    with pytest.raises(InputError, match=r"\(5 no_ecg\).*model that needs only the PPG"):
        estimate_series(alone, READINGS, method)
    later = windows_of(replace(ECG, start_s=START_S + 600), replace(PPG, start_s=START_S + 600), [method])
    readings = [*READINGS, replace(READINGS[0], time_s=START_S + 630)]
    assert list(estimate_series(Windows.join([alone, later]), readings, method).status) == ["no_ecg"] * 5 + ["ok"] * 5


def test_a_calibration_without_a_transit_time_is_plain_json_and_is_scored_and_assessed():
    anchors = anchor_readings(READINGS, windows_of(None))
    fitted = calibrate(anchors, PPG_ONLY)
    assert Calibration.from_json(json.loads(json.dumps(fitted.to_json(), allow_nan=False))) == fitted
    assert set(calibrated_range(anchors, fitted)) == {"sbp", "dbp", "hr_bpm"}
    assert len(score_readings(anchors, calibration_history(anchors, PPG_ONLY))) == 2
    end_s = fitted.time_s + 30 * np.arange(1, 31)
    for hr_bpm, cause in (66, "narrow_range"), (120, "out_of_range"):
        features = {"hr_bpm": np.full(30, hr_bpm), "ptt_ms": np.full(30, np.nan)}
        recent = Windows(end_s - 30, end_s, np.full(30, "ok", object), np.ones(30), features)
        assert assess_calibration(replace(fitted, method=PPG_ONLY), anchors, now_s=0, recent=recent).cause == cause


@pytest.mark.parametrize("signals", [["ecg"], ["ppg", "abp"], []])
def test_a_model_of_other_signals_is_refused(signals):
    with pytest.raises(InputError, match="other signals"):
        PPG_ONLY.using(ppg_model(signals), FAMILY.load)
