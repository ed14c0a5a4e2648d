"""Small runs of Kachuee's and Thambiraj's studies and training, on simulated people."""

from dataclasses import replace
from functools import cache

import numpy as np
import pytest

from estimator import InputError, analyse, simulate
from estimator.research.cohort import Record, Run
from estimator.research.families import find_family, load_method
from estimator.research.population_study import Sample
from estimator.research.protocols import find_study
from estimator.research.table import tabulate
from estimator.research.thambiraj import study as thambiraj
from estimator.research.thambiraj.regressors import regressor, selected

QUICK = Run(quick=True)


@cache
def cohort(extract):
    people = enumerate(np.random.default_rng(0).permutation(np.linspace(95, 170, 30)))
    recordings = [simulate(seconds=30, sbp=sbp, seed=number, arterial=True).recording for number, sbp in people]
    return [Record(f"r{at}", f"g{at}", f"p{at % 3}", extract(each)) for at, each in enumerate(recordings)]


def table(name):
    study = find_study(name)
    findings = study.score(cohort(study.extract), QUICK)
    rows = [tabulate(result) for result in findings.results if "cut into" not in result.protocol]
    return findings, {(row.fair, row.method, row.target): row for row in rows}


def test_kachuees_table_has_four_regressors_three_pressures_and_both_protocols():
    findings, rows = table("kachuee")
    assert len(rows) == 4 * 3 * 2
    assert (rows[False, "RBF SVR", "sbp"].published_mae, rows[False, "RBF SVR", "dbp"].published_mae) == (12.38, 6.34)
    fair = rows[True, "linear", "sbp"]
    assert (fair.protocol, fair.published_mae, fair.n) == ("whole parts left out", None, 30)
    assert fair.ratio < 0.3
    assert np.isfinite(list(findings.curves[0].lines.values())).all()


def of_one_tree(name, run):
    made = regressor(name, run)
    return made.set_params(n_estimators=1) if hasattr(made, "n_estimators") else made


def test_thambirajs_table_has_each_regressor_and_feature_set_and_selects_in_training_alone(monkeypatch):
    seen = []
    monkeypatch.setattr(thambiraj, "regressor", of_one_tree)
    monkeypatch.setattr(thambiraj, "selected", lambda *given: seen.append(len(given[0])) or selected(*given))
    findings, rows = table("thambiraj")
    assert len(rows) == (5 * 4 + 2) * 3 * 2
    assert [rows[False, "forest, all features", each].published_mae for each in ("sbp", "dbp")] == [10.83, 8.43]
    assert rows[True, "ridge, physiological", "sbp"].ratio < 0.3
    assert seen == [24] * 15 + [20] * 9
    assert [sum(words in note for note in findings.notes) for words in ("Most kept: ", "mmHg, ICC ")] == [6, 6]
    assert rows[False, "forest, all features", "sbp"].n == 30
    cut = [result for result in findings.results if "cut into" in result.protocol]
    assert [result.fair for result in cut] == [False] * 4 + [True] * 4
    assert all(len(result.truth) >= 3 * 30 and result.published_mae is None for result in cut)


def test_thambirajs_study_keeps_to_the_papers_pressures_but_training_does_not():
    low = simulate(seconds=30, sbp=82.0, arterial=True).recording
    with pytest.raises(InputError, match="outside the paper's limits"):
        thambiraj.extract(low)
    assert find_family("thambiraj").extract(low)["dbp"] == pytest.approx([59], abs=0.5)


def test_selection_keeps_the_columns_that_matter():
    inputs = np.random.default_rng(0).normal(size=(200, 6))
    assert selected(inputs, 10 * inputs[:, 1] + 10 * inputs[:, 4], np.arange(200), Run()) == [1, 4]


def sample(groups, parts):
    names = np.arange(60)
    return Sample(names[:, None], {"sbp": names * 1.0}, (names % groups).astype(str), (names % parts).astype(str))


@pytest.mark.parametrize(("parts", "name"), [(3, "whole parts left out"), (1, "whole groups left out")])
def test_the_fair_split_parts_no_group_and_its_median_is_the_trainings(parts, name):
    rows = sample(30, parts)
    split = rows.apart(seed=0)
    assert split.name == name
    baseline = rows.result(split, "any", "sbp", np.zeros(60), None).baseline
    for test in split.tests:
        assert not set(rows.group[test]) & set(rows.group[~test])
        assert (baseline[test] == np.median(np.flatnonzero(~test))).all()


@pytest.mark.parametrize("name", ["kachuee", "thambiraj"])
def test_a_study_says_how_many_people_it_needs(name):
    study = find_study(name)
    with pytest.raises(InputError, match="needs 15 people with good signals, and found 1"):
        study.score([replace(record, group="one") for record in cohort(study.extract)], QUICK)


@pytest.mark.parametrize("name", ["kachuee", "thambiraj"])
def test_a_trained_model_orders_new_people_by_pressure(name):
    family = find_family(name)
    method = load_method(family.train(name, cohort(family.extract), QUICK).to_bytes())
    people = [simulate(seconds=30, sbp=sbp, seed=99).recording for sbp in (105.0, 160.0)]
    low, high = (analyse(each, methods=[method]).windows.features[method.columns[0]][0] for each in people)
    assert high - low > 10
