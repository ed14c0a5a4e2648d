"""A period's figures, from estimates or from cuff readings, their change, and the thresholds that judge them."""

from estimator.summaries.ambulatory import Ambulatory, Figures, Quarters, coverage_of, summarise_quarters
from estimator.summaries.change import Change, Difference, changes_of_each
from estimator.summaries.coverage import Coverage
from estimator.summaries.cuff import CuffSummary, is_seated_at_rest, summarise_cuff
from estimator.summaries.home import (
    HOME_DAYS,
    HOME_READINGS,
    HomeDay,
    HomeMeans,
    HomeReading,
    HomeSummary,
    Sitting,
    home_means,
    is_high_at_home,
    sitting_at,
    summarise_home,
)
from estimator.summaries.thresholds import Guideline, Level, Thresholds

__all__ = [
    "HOME_DAYS",
    "HOME_READINGS",
    "Ambulatory",
    "Change",
    "Coverage",
    "CuffSummary",
    "Difference",
    "Figures",
    "Guideline",
    "HomeDay",
    "HomeMeans",
    "HomeReading",
    "HomeSummary",
    "Level",
    "Quarters",
    "Sitting",
    "Thresholds",
    "changes_of_each",
    "coverage_of",
    "home_means",
    "is_high_at_home",
    "is_seated_at_rest",
    "sitting_at",
    "summarise_cuff",
    "summarise_home",
    "summarise_quarters",
]
