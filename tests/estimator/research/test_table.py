from dataclasses import asdict

import numpy as np
import pytest

from estimator.research.findings import Result
from estimator.research.table import tabulate

TRUTH = np.array([100.0, 110, 120, 130])
ERROR = np.array([2.0, -2, 2, 14])


def row(error=ERROR, truth=TRUTH, case="aaab", **more):
    return tabulate(
        Result("p", True, "m", "sbp", truth, truth + error, truth + 10, "hold", np.array(list(case)), **more)
    )


def test_figures_worked_by_hand():
    sd = (144 / 3) ** 0.5
    expected = {
        **{"n": 4, "cases": 2, "mae": 5, "mae_sd": 72**0.5, "baseline_mae": 10, "ratio": 0.5, "bias": 4, "sd": sd},
        **{"rmse": 52**0.5, "agreement_low": 4 - 1.96 * sd, "agreement_high": 4 + 1.96 * sd},
        **{"r": 700 / (500 * 1044) ** 0.5, "within_5": 0.75, "within_10": 0.75, "within_15": 1},
    }
    assert {name: asdict(row())[name] for name in expected} == pytest.approx(expected)


def test_by_case_weighs_cases_alike_for_every_yardstick():
    found = row(by_case=True, others={"other": TRUTH + np.array([0, 0, 0, 6])})
    assert (found.mae, found.ratio, found.others_mae) == (8, 0.8, {"other": 3})


@pytest.mark.parametrize(
    ("times", "error", "grades"),
    [(5, ERROR, ("B", "pass")), (5, ERROR + 4, ("D", "fail")), (1, ERROR, (None, "not enough data"))],
)
def test_grades_need_twenty_points(times, error, grades):
    found = row(np.tile(error, times), np.tile(TRUTH, times), "aaab" * times)
    assert (found.bhs, found.aami) == grades


def test_missing_points_are_counted_and_what_cannot_be_known_is_none():
    one, none = row(np.array([3, np.nan, np.nan, np.nan])), row(np.full(4, np.nan))
    assert (one.n, one.unscored, one.cases, one.mae, one.sd, one.r, one.mae_sd) == (1, 3, 1, 3, None, None, None)
    assert (none.n, none.mae, none.ratio) == (0, None, None)
