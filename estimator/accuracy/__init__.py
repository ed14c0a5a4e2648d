"""How wrong the estimates were, always beside how wrong repeating the cuff would have been."""

from estimator.accuracy.agreement import MOST_POINTS, summarise_marks, summarise_tallies
from estimator.accuracy.grades import FEWEST_FOR_PROVISIONAL, FEWEST_PEOPLE, FEWEST_READINGS, NOT_ENOUGH_DATA, PASS
from estimator.accuracy.standing import STANDING_SPAN_S, Standing, judge_standing
from estimator.accuracy.tallies import MARK, SHAPE, Marks, marks_of, pool, tally

__all__ = [
    "FEWEST_FOR_PROVISIONAL",
    "FEWEST_PEOPLE",
    "FEWEST_READINGS",
    "MARK",
    "MOST_POINTS",
    "NOT_ENOUGH_DATA",
    "PASS",
    "SHAPE",
    "STANDING_SPAN_S",
    "Marks",
    "Standing",
    "judge_standing",
    "marks_of",
    "pool",
    "summarise_marks",
    "summarise_tallies",
    "tally",
]
