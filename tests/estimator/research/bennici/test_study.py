from dataclasses import replace

import numpy as np
import pytest

from estimator import InputError, Signal, simulate
from estimator.research.cohort import Record, Run
from estimator.research.protocols import find_study

STUDY = find_study("bennici")


def swing(time_s):
    return 130 + 25 * np.sin(time_s / 30)


def record(name, group, seconds, **changes):
    recording = simulate(seconds=seconds, start_s=0, sbp=swing, arterial=True, **{"hr_bpm": 90} | changes).recording
    return Record(name, group, "p1", STUDY.extract(recording))


def rows(findings, method="ridge"):
    return {each.protocol: each for each in findings.results if (each.method, each.target) == (method, "sbp")}


def mae(result, column="estimate"):
    return np.abs(getattr(result, column) - result.truth).mean()


@pytest.fixture(scope="module")
def records():
    return [record("a1", "a", 420), record("a2", "a", 120, seed=1), record("b1", "b", 30)]


@pytest.fixture(scope="module")
def findings(records):
    return STUDY.score(records, Run())


@pytest.mark.parametrize(
    ("method", "protocols"), [("ridge", 13), ("proportional", 6), ("log", 6), ("inverse", 6), ("inverse-square", 6)]
)
def test_every_model_beats_hold_where_transit_time_follows_pressure(findings, method, protocols):
    assert len(rows(findings, method)) == protocols
    for result in rows(findings, method).values():
        assert mae(result) < mae(result, "baseline") / 2, result.protocol


def test_only_cuff_protocols_are_fair_and_only_the_thesiss_own_model_has_its_figures(findings):
    assert {each.protocol for each in findings.results if each.fair} == {
        "5 cuff readings, later in the record",
        "5 cuff readings, later records",
    }
    published = [(each.method, each.published_mae) for each in findings.results if each.published_mae]
    assert published == [("ridge", figure) for figure in (11, 4.6, 13.4, 6.7, 2.9, 1.3, 2.4, 0.9)]


def test_the_first_200_beats_are_held_and_the_rest_are_scored(records, findings):
    sbp = np.concatenate([each.columns["whole_sbp"] for each in records[:2]])
    assert np.array_equal(rows(findings)["whole file"].truth, sbp[200:])
    assert rows(findings)["whole file"].baseline == pytest.approx(sbp[:200].mean())


def test_a_later_records_pressure_changes_no_estimate(records, findings):
    raised = {name: column + 10 * name.endswith("_sbp") for name, column in records[1].columns.items()}
    again = rows(STUDY.score([records[0], replace(records[1], columns=raised)], Run()))
    for name in "whole file", "real-time, 10 s segments", "averages of 40 s", "5 cuff readings, later records":
        assert np.array_equal(again[name].estimate, rows(findings)[name].estimate)
        assert mae(again[name]) > mae(rows(findings)[name])


def test_the_curve_passes_through_the_whole_file_result(findings):
    curve = findings.curves[0]
    assert curve.lines["ridge"][curve.x == 200] == pytest.approx(mae(rows(findings)["whole file"]))


def test_a_delay_beyond_a_beat_is_reported_as_the_wrong_pulse(findings):
    assert "For 0% of" in findings.notes[0]
    late = STUDY.score([record("c1", "c", 150, hr_bpm=120, delay_ms=380)], Run())
    assert "For 100% of" in late.notes[0]
    assert "No group has enough for: 5 cuff readings, later records." in late.notes


def test_a_short_group_is_left_out_and_short_groups_alone_are_refused(records, findings):
    assert list(findings.left_out) == ["b1"]
    with pytest.raises(InputError, match="five minutes or more"):
        STUDY.score(records[2:], Run())


@pytest.mark.parametrize(("abp", "reason"), [(None, "no arterial"), (Signal(np.zeros(2500), 125), "no believable")])
def test_a_record_without_a_working_arterial_line_is_refused(abp, reason):
    with pytest.raises(InputError, match=reason):
        STUDY.extract(replace(simulate(seconds=20, start_s=0).recording, abp=abp))
