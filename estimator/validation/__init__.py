"""Validation studies: several methods scored on the same readings of many people, and what the standards ask."""

from estimator.validation.figures import HARM_MMHG, Comparison, Figures, own_means
from estimator.validation.participants import Participant, ScoredPerson, score_participant
from estimator.validation.schedules import Schedule, line_windows
from estimator.validation.standards import CHANGE_SPAN_S
from estimator.validation.summary import MOST_SUBGROUPS, MethodResult, StudySummary, summarise_study

__all__ = [
    "CHANGE_SPAN_S",
    "HARM_MMHG",
    "MOST_SUBGROUPS",
    "Comparison",
    "Figures",
    "MethodResult",
    "Participant",
    "Schedule",
    "ScoredPerson",
    "StudySummary",
    "line_windows",
    "own_means",
    "score_participant",
    "summarise_study",
]
