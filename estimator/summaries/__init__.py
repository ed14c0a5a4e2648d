"""A period's figures, from estimates or from cuff readings, and the thresholds that judge them."""

from estimator.summaries.ambulatory import Ambulatory, Figures, Quarters, coverage_of, summarise_quarters
from estimator.summaries.coverage import Coverage
from estimator.summaries.cuff import CuffSummary, summarise_cuff
from estimator.summaries.thresholds import SEVERE, Guideline, Level, Thresholds

__all__ = [
    "SEVERE",
    "Ambulatory",
    "Coverage",
    "CuffSummary",
    "Figures",
    "Guideline",
    "Level",
    "Quarters",
    "Thresholds",
    "coverage_of",
    "summarise_cuff",
    "summarise_quarters",
]
