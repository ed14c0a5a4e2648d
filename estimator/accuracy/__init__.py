"""How wrong the estimates were, always beside how wrong repeating the cuff would have been."""

from estimator.accuracy.agreement import MOST_POINTS, summarise_tallies
from estimator.accuracy.grades import FEWEST_FOR_PROVISIONAL, FEWEST_PEOPLE, FEWEST_READINGS, NOT_ENOUGH_DATA, PASS
from estimator.accuracy.standing import STANDING_SPAN_S, Standing, judge_standing
from estimator.accuracy.tallies import SHAPE, tally

__all__ = [
    "FEWEST_FOR_PROVISIONAL",
    "FEWEST_PEOPLE",
    "FEWEST_READINGS",
    "MOST_POINTS",
    "NOT_ENOUGH_DATA",
    "PASS",
    "SHAPE",
    "STANDING_SPAN_S",
    "Standing",
    "judge_standing",
    "summarise_tallies",
    "tally",
]
