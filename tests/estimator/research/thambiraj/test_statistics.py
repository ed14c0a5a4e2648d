import re

import numpy as np

from estimator.research.findings import Result
from estimator.research.thambiraj.statistics import agreement, change

TRUTH = np.array([100.0, 110, 120, 130])
ERROR = np.array([2.0, -2, 2, 14])


def result(error, truth=TRUTH, case="abcd"):
    return Result("p", True, "m", "sbp", truth, truth + error, truth, "hold", np.array(list(case)))


def figures(text):
    return [float(each) for each in re.findall(r"-?\d+\.\d+", text)]


def test_bias_and_intraclass_correlation_worked_by_hand():
    """The mean squares are 1472/3 between points, 32 between the two measures and 24 left over."""
    bias, _, _, icc, *_ = figures(agreement(result(ERROR), seed=0))
    assert (bias, icc) == (4, round((1472 / 3 - 24) / (1472 / 3 + (32 - 24) / 4), 2))


def test_an_interval_narrows_with_more_groups_and_not_with_copies_of_their_records():
    error, truth = np.tile(ERROR, 25), np.tile(TRUTH, 25)
    few, copied = (figures(agreement(each, 0)) for each in (result(ERROR), result(error, truth, "abcd" * 25)))
    _, low, high, *_ = figures(agreement(result(error, truth, range(100)), 0))
    assert copied[:3] == few[:3]
    assert abs((high - low) / 2 - 1.96 * ERROR.std() / 10) < 0.15


def test_a_change_is_tested_on_each_groups_mean():
    after = result(np.array([1.0, 1, 2, 3]), case="aabc")
    assert change(result(0), after) == "+1.75 mmHg (paired t = 3.46 by group, two-sided p = 0.074, Cohen's d = 2.00)"
    assert change(after, after) == "+0.00 mmHg"
