"""How often a standing is wrong, and how soon it is right, on simulated patients who are judged after every day.

python -m tests.benchmarks.standing
"""

import argparse

import numpy as np

from estimator import ScoreTable, summarise_accuracy
from estimator.accuracy import Standing, judge_standing
from tests.estimator import sittings
from tests.estimator.people import DAY_S

DAYS = 120
CASES = {
    "Blind": {},
    "Blind, single readings": {"repeats": 1},
    "Blind, two sittings a day": {"sittings": 2},
    "Blind, fast drift": {"drift_mmhg": 5},
    "Blind, slow drift": {"drift_mmhg": 0.7},
    "Blind, steady pressure": {"passing_mmhg": 2, "drift_mmhg": 0.3},
    "Blind, adding 10 mmHg of error": {"false_mmhg": 10},
    "See 50%": {"seen": 0.5},
    "See 80%": {"seen": 0.8},
    "See 80%, two sittings a day": {"seen": 0.8, "sittings": 2},
    "See 80%, a sitting in three days": {"seen": 0.8, "sittings": 1 / 3},
    "See 80%, wide swings": {"seen": 0.8, "passing_mmhg": 14},
    "See 80%, blind from day 60": {"seen": np.where(np.arange(DAYS + 1) < 60, 0.8, 0)},
}


def up_to(scores, day):
    """The scores by the end of this day."""
    rows = scores.time_s < scores.time_s[0] + (day + 0.75) * DAY_S
    return ScoreTable(*(column[rows] for column in vars(scores).values()))


def beats_both(scores):
    """The plainer rule: both 95% intervals of the ratio to a baseline lie below 1."""
    confidence = summarise_accuracy(scores).sbp.confidence
    return all(confidence[name][1] < 1 for name in ("mae_ratio", "newest_mae_ratio"))


def main():
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--seed", type=int, default=2)
    parser.add_argument("--patients", type=int, default=400, help="in each case")
    args = parser.parse_args()
    random = np.random.default_rng(args.seed)
    print("Sensors | Beats both, day 60 | Tracking, day 30/60/90/120 | Ever | Median day | Not tracking, day 60 | Ever")
    for name, options in CASES.items():
        patients = [sittings.scores(random, DAYS, **options) for _ in range(args.patients)]
        found = np.array([[judge_standing(up_to(each, day))[0].value for day in range(DAYS + 1)] for each in patients])
        tracking, failing = found == Standing.TRACKING.value, found == Standing.NOT_TRACKING.value
        median = np.median(np.where(tracking.any(axis=1), tracking.argmax(axis=1), np.inf))
        print(
            name,
            f"{np.mean([beats_both(up_to(each, 60)) for each in patients]):.1%}",
            "/".join(f"{tracking[:, day].mean():.1%}" for day in (30, 60, 90, DAYS)),
            f"{tracking.any(axis=1).mean():.1%}",
            f"{median:.0f}" if median <= DAYS else "-",
            f"{failing[:, 60].mean():.1%}",
            f"{failing.any(axis=1).mean():.1%}",
            sep=" | ",
        )


if __name__ == "__main__":
    main()
