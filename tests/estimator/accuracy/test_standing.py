from dataclasses import replace

import numpy as np
import pytest

from estimator import ScoreTable, summarise_accuracy
from estimator.accuracy import judge_standing
from tests.estimator import sittings

STEADY = {"passing_mmhg": 1, "drift_mmhg": 0.1}


def scores(days, **options):
    return sittings.scores(np.random.default_rng(0), days, **options)


@pytest.mark.parametrize(
    ("days", "options", "standing", "words"),
    [
        (6, {"seen": 1, "passing_mmhg": 20}, "unproven", "6 of the 7 days"),
        (3, {"seen": 1, "passing_mmhg": 20, "sittings": 24}, "unproven", "4 of the 7 days"),
        (10, {"seen": 0.3, "passing_mmhg": 14}, "unproven", "not yet clear"),
        (60, STEADY, "unproven", "moved too little"),
        (30, {"seen": 0.9, "passing_mmhg": 14}, "tracking", "clearly better"),
        (60, {**STEADY, "false_mmhg": 15}, "not_tracking", "did worse"),
        (120, {"seen": np.arange(121) < 60, "passing_mmhg": 14}, "not_tracking", "Over 60 days"),
    ],
)
def test_a_standing_follows_the_evidence_and_says_why(days, options, standing, words):
    found, reason = judge_standing(scores(days, **options))
    assert (found, words in reason) == (standing, True), reason


def test_smoothing_the_cuff_beats_both_baselines_but_is_not_tracking():
    smoothed = scores(60, sittings=2)
    confidence = summarise_accuracy(smoothed).sbp.confidence
    assert max(confidence["mae_ratio"][1], confidence["newest_mae_ratio"][1]) < 1
    assert judge_standing(smoothed)[0] == "not_tracking"


@pytest.mark.parametrize("baseline", ["hold", "newest"])
def test_either_baseline_can_deny_tracking(baseline):
    good = scores(30, seen=0.9, passing_mmhg=14)
    assert judge_standing(replace(good, **{baseline: good.estimate}))[0] != "tracking"


def test_the_order_of_scores_does_not_matter_and_none_prove_nothing():
    ordered = scores(60, drift_mmhg=6)
    rows = np.random.default_rng(0).permutation(len(ordered))
    assert judge_standing(ScoreTable(*(column[rows] for column in vars(ordered).values()))) == judge_standing(ordered)
    assert judge_standing(ScoreTable.of([]))[0] == "unproven"
