"""Figini's two pipelines and their studies."""

import csv
from dataclasses import replace
from datetime import UTC, datetime
from functools import cache

import numpy as np
import pytest

from devices import read_recordings
from estimator import InputError, simulate
from estimator.research.cohort import Record, Run
from estimator.research.figini.peaks import Peaks, systolic_threshold
from estimator.research.figini.pipeline import MIMIC, SHIMMER, Cleaning, transit_times
from estimator.research.figini.trials import FAIR_BEATS, FAIR_READINGS, SPLIT, STEPS
from estimator.research.protocols import find_study
from tests.shared import shared

REGRESSORS = "linear", "ridge", "svr", "forest"
both_pipelines = pytest.mark.parametrize("pipeline", [MIMIC, SHIMMER], ids=["mimic", "shimmer"])


@cache
def person(seconds):
    def sbp(time_s):
        return 125 + 15 * np.sin(time_s * 12 / seconds)

    return simulate(seconds=seconds, start_s=0, sbp=sbp, ecg_rate_hz=125, arterial=True)


def changed(recording, name, change):
    signal = getattr(recording, name)
    return replace(recording, **{name: replace(signal, samples=change(signal.samples))})


def study(name, recordings, groups=None, quick=True):
    found = find_study(name)
    records = [Record(key, (groups or {}).get(key, key), "", found.extract(each)) for key, each in recordings.items()]
    return found.score(records, Run(quick=quick))


@cache
def simulated(name, seconds):
    return by_row(study(name, {"a": person(seconds).recording}))


def by_row(findings):
    return {(each.protocol, each.method, each.target): each for each in findings.results}


def mae(result, column="estimate"):
    miss = np.abs(getattr(result, column) - result.truth)
    return np.mean([miss[result.case == case].mean() for case in np.unique(result.case)])


@both_pipelines
@pytest.mark.parametrize("gain", [1, -300])
def test_peaks_are_found_either_way_up_and_at_any_scale(pipeline, gain):
    truth = person(60)
    recording = changed(changed(truth.recording, "ecg", lambda x: gain * x), "ppg", lambda x: gain * x)
    peaks = pipeline.peaks(recording.ecg, recording.ppg)
    for found_s, true_s in (peaks.r_s, truth.r_s), (peaks.pulse_s, truth.pulse_s):
        found_s, true_s = (each[(each > 2) & (each < 58)] for each in (found_s, true_s))
        assert found_s == pytest.approx(true_s, abs=0.025)


def test_shimmer_pulses_are_timed_through_mains_hum():
    recording = simulate(seconds=30, start_s=0, ppg_rate_hz=504.12).recording
    humming = changed(recording, "ppg", lambda x: x + 0.5 * np.sin(2 * np.pi * 50 * np.arange(len(x)) / 504.12))
    clean, found = (SHIMMER.peaks(each.ecg, each.ppg).pulse_s[1:-1] for each in (recording, humming))
    assert found == pytest.approx(clean, abs=0.003)


def test_the_density_of_heights_parts_systolic_peaks_from_dicrotic_ones_and_nothing_else():
    systolic, dicrotic = np.random.default_rng(0).normal([[0.5], [0.05]], 0.03, (2, 60))
    assert dicrotic.max() < systolic_threshold(np.append(systolic, dicrotic)) < systolic.min()
    for others in [], systolic - 0.15, [3.0, 3.1, 3.1]:
        assert systolic_threshold(np.append(systolic, others)) == -np.inf


def test_an_r_peak_is_paired_only_with_a_pulse_that_comes_before_the_next():
    r_s, ptt_s = transit_times(Peaks(np.array([0.0, 1, 2, 3]), np.array([0.3, 0.6, 2.4])))
    assert (r_s.tolist(), ptt_s.tolist()) == ([0, 2], pytest.approx([0.3, 0.4]))


def test_an_outlier_is_judged_by_its_own_window_and_replaced_from_its_neighbours():
    time_s = np.arange(100.0)
    trend = 60 + 0.3 * time_s
    values = np.where(time_s == 25, 85, trend)  # Usual for the record, but not for its time.
    assert Cleaning(5, order=5, calm=3).at(time_s[1:], time_s, values) == pytest.approx(trend[1:])


def test_rows_hold_a_second_and_a_half_of_the_past_and_nothing_in_a_gap():
    r_s = np.append(np.arange(30.0), np.arange(40.0, 70))
    row, in_gap = MIMIC.inputs(Peaks(r_s, r_s + 0.2 + r_s / 1000), np.array([15.0, 35.0]))
    assert row == pytest.approx([*(0.215 - np.arange(15) / 10_000), *[60] * 15])
    assert np.isnan(in_gap).all()


@pytest.mark.parametrize(
    ("name", "seconds", "fair"),
    [("figini", 60, FAIR_BEATS), ("figini", 600, FAIR_READINGS), ("figini-shimmer", 600, FAIR_READINGS)],
)
def test_a_study_follows_a_simulated_swing_by_every_protocol(name, seconds, fair):
    rows = simulated(name, seconds)
    assert set(rows) == {(p, m, t) for p in (SPLIT, STEPS, fair) for m in REGRESSORS for t in ("sbp", "dbp")}
    assert {each.protocol for each in rows.values() if each.fair} == {fair}
    for (protocol, method, _), result in rows.items():
        if method == "ridge":
            assert mae(result) < 0.7 * mae(result, "baseline"), protocol


def test_the_splits_are_the_papers():
    rows = simulated("figini", 60)
    split, steps = rows[SPLIT, "linear", "sbp"], rows[STEPS, "linear", "sbp"]
    assert len(split.truth) == pytest.approx(0.25 * 570, abs=4)
    assert np.unique(steps.baseline, return_counts=True)[1] == pytest.approx([0.15 * 570] * 5, abs=3)


@pytest.mark.parametrize(
    ("name", "seconds", "fair"), [("figini", 60, FAIR_BEATS), ("figini-shimmer", 600, FAIR_READINGS)]
)
def test_later_pressures_reach_the_papers_training_but_not_the_fair_one(name, seconds, fair):
    raised = changed(person(seconds).recording, "abp", lambda x: x + 20 * (np.arange(len(x)) >= 0.75 * len(x)))
    before, after = simulated(name, seconds), by_row(study(name, {"a": raised}))
    for method in REGRESSORS:
        assert after[fair, method, "sbp"].estimate == pytest.approx(before[fair, method, "sbp"].estimate)
    assert after[fair, "ridge", "sbp"].truth == pytest.approx(before[fair, "ridge", "sbp"].truth + 20)
    assert after[SPLIT, "ridge", "sbp"].baseline[0] != before[SPLIT, "ridge", "sbp"].baseline[0]


def test_each_record_that_is_left_out_has_its_reason():
    sound = person(60).recording
    recordings = {"short": person(40).recording, "sound": sound, "flat": changed(sound, "abp", np.zeros_like)}
    findings = study("figini", recordings, groups={"short": "sound"})
    assert set(findings.results[0].case) == {"sound"}
    assert "at most 1 of a group's records" in findings.left_out["short"]
    assert "arterial line" in findings.left_out["flat"]
    with pytest.raises(InputError, match="No record has enough beats"):
        study("figini", {"flat": recordings["flat"]})


@pytest.mark.parametrize(
    ("name", "seconds", "change", "cause"),
    [
        ("figini", 20, {}, "under 30 s"),
        ("figini", 60, {"abp": None}, "lacks"),
        ("figini-shimmer", 60, {}, "too short for a reading a minute"),
    ],
)
def test_a_record_that_cannot_serve_is_refused(name, seconds, change, cause):
    with pytest.raises(InputError, match=cause):
        find_study(name).extract(replace(person(seconds).recording, **change))


@pytest.mark.slow
@pytest.mark.exhaustive
def test_each_regressor_is_within_half_a_millimetre_of_the_authors_on_their_records():
    rows = csv.DictReader(shared("mimic3-published-mae.csv").read_text().splitlines())
    published = {path: row for row in rows if (path := shared("mimic3") / f"{row['record']}_pat.csv").exists()}
    start = datetime(2000, 1, 1, tzinfo=UTC)
    recordings = {path.name: read_recordings([path], tz="UTC", start=start, arterial=True)[0] for path in published}
    findings = study("figini", recordings, quick=False)
    assert (len(recordings), findings.left_out) == (52, {})
    results = by_row(findings)
    for method in REGRESSORS:
        for target in "sbp", "dbp":
            authors = np.mean([float(row[f"{target}_{method}"]) for row in published.values()])
            assert mae(results[SPLIT, method, target]) <= authors + 0.5, (method, target)
