"""The features that Kachuee and Thambiraj take from the simulator's pulse and heartbeat, whose shapes are known."""

from dataclasses import replace

import numpy as np
import pytest

from devices import read_recordings
from estimator import simulate
from estimator.research.examples import folds, thinned
from estimator.research.kachuee import family as kachuee
from estimator.research.thambiraj import family as thambiraj
from estimator.signals.stages import find_stages
from tests.shared import shared

FAMILIES = pytest.mark.parametrize("family", [kachuee.FAMILY, thambiraj.FAMILY], ids=["kachuee", "thambiraj"])


def measured(family, ppg=lambda samples: samples, ecg=lambda samples: samples, **options):
    recording = simulate(seconds=90, **{"hr_bpm": 60.0, "noise": 0.002, **options}).recording
    signals = {name: (getattr(recording, name), change) for name, change in {"ecg": ecg, "ppg": ppg}.items()}
    changed = {name: replace(signal, samples=change(signal.samples)) for name, (signal, change) in signals.items()}
    return {name: column[1] for name, column in family.describe(find_stages(replace(recording, **changed))).items()}


@FAMILIES
def test_the_landmarks_are_where_the_simulator_put_them(family):
    found = measured(family)
    assert found["ptt_peak_ms"] == pytest.approx(330, abs=10)
    assert found["ptt_slope_ms"] == pytest.approx(270, abs=10)
    assert found["ptt_foot_ms"] == pytest.approx(150, abs=25)
    assert found["hr_bpm"] == pytest.approx(60, abs=1)
    assert found["augmentation"] == pytest.approx(0.38, abs=0.04)
    assert found["stiffness_ms"] == pytest.approx(280, abs=25)
    assert [found[f"area_{part}_ms"] for part in (1, 2, 3, 4)] == pytest.approx([24, 51, 160, 75], abs=13)


@FAMILIES
def test_a_later_pulse_moves_the_three_transit_times_alike(family):
    early, late = measured(family), measured(family, delay_ms=250.0)
    for name in family.inputs[:10]:
        assert late[name] - early[name] == pytest.approx(250 if name.startswith("ptt") else 0, abs=9)


@FAMILIES
def test_polarity_changes_no_feature(family):
    upright = measured(family, ppg=lambda samples: samples + 2)
    assert measured(family, ppg=lambda samples: -samples - 2, ecg=np.negative) == pytest.approx(upright, rel=1e-3)


@FAMILIES
def test_a_wearables_rates_and_raw_light_give_the_same_timing(family):
    usual = measured(family)
    wearable = measured(family, ppg=lambda samples: 2e5 - 900 * samples, ppg_rate_hz=32.0, ecg_rate_hz=128.0)
    assert np.isfinite(list(wearable.values())).all()
    timings = [name for name in family.inputs if name.endswith("_ms")]
    assert [wearable[name] for name in timings] == pytest.approx([usual[name] for name in timings], abs=16)


def test_thambirajs_table_has_43_features_that_follow_their_definitions():
    found = measured(thambiraj.FAMILY, ppg=lambda samples: 2 * samples + 4, hr_bpm=75.0)
    assert len(found) == len(thambiraj.FAMILY.inputs) == 43
    low, omega = found["intensity_low"], 2 * np.pi * 75 / 60
    # At this rate the last pulse still has 0.07 of its height when the next begins.
    assert (low, found["intensity_high"], found["intensity_ratio"]) == pytest.approx((4.14, 6, 1.45), abs=0.06)
    assert found["womersley_by_height"] == pytest.approx(4.14 * np.sqrt(omega * 1060 / 1.86), rel=0.05)
    steepest_per_s = 2 * np.exp(-0.5) / 0.06
    assert found["womersley_by_damping"] == pytest.approx(low * np.sqrt(omega * 1060 * steepest_per_s), rel=0.05)
    assert found["rise_10_ms"] == pytest.approx(60 * np.sqrt(2 * np.log(10)), abs=10)
    assert found["fall_to_rise_50"] == pytest.approx(11 / 6, rel=0.2)  # The filter rounds the crest and delays it.
    assert found["qt_ms"] == pytest.approx(390, abs=30)
    assert found["qtc_ms"] == pytest.approx(found["qt_ms"] / np.sqrt(0.8), rel=0.01)
    assert found["sdi"] == pytest.approx(found["qt_ms"] / (800 - found["qt_ms"]), rel=0.02)
    assert [found[f"{wave}_height"] for wave in "pqrst"] == pytest.approx([0.12, -0.1, 1, -0.22, 0.28], abs=0.06)


@FAMILIES
def test_the_clean_stretch_of_a_real_patch_is_measured(family):
    (recording,) = read_recordings(
        [], ecg=shared("sintec/SINTEC4ECG.mat"), ppg=shared("sintec/SINTEC4PPG.mat"), tz="UTC"
    )
    features = family.describe(find_stages(recording))
    clean = np.array(list(features.values()))[:, 14:22]
    assert np.isfinite(clean).all(axis=0).sum() >= 7


def test_nobody_is_in_two_folds():
    person = np.repeat(list("abcdefgh"), 3)
    fold = folds(person, 4, seed=1)
    assert (fold.reshape(8, 3) == fold[::3, None]).all()
    assert np.bincount(fold).tolist() == [6, 6, 6, 6]


def test_thinning_takes_rows_from_those_who_have_most():
    person = np.repeat([0, 1, 2], [50, 2, 20])
    assert np.bincount(person[thinned(person, 12, seed=0)]).tolist() == [5, 2, 5]
