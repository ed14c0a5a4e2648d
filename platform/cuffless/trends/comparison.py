"""The change from one period to another: the cuff's by morning, afternoon and evening, and the estimates' by hour."""

from dataclasses import dataclass
from uuid import UUID

import numpy as np

from cuffless.people.models import Patient
from cuffless.trends.cuff_days import CUFF_DAYS, means_by_time_of_day
from cuffless.trends.days import read_hours
from cuffless.trends.periods import Period
from cuffless.trends.summary import Summary, Worn
from estimator.inputs import Floats
from estimator.summaries import HOME_DAYS, Change, change_between

# The fewest for an interval. Whether they hold enough wear is for their coverage to say.
_WORN_DAYS = 2
_MIDDLE_OF_EACH_HOUR = np.arange(24) * 60 + 30


@dataclass(frozen=True)
class Changes:
    """The change in the cuff's readings, and in the estimates over all hours, by day and at night. None if unknown."""

    cuff: Change | None
    estimates: Change | None
    day: Change | None = None
    night: Change | None = None


def changes_between(patient: Patient, before: Summary, after: Summary) -> Changes:
    """The changes between two summaries of whole dates."""
    old, new = (read_hours(*_dates(patient, each.period))[patient.id] for each in (before, after))
    by_day = after.thresholds.is_day(_MIDDLE_OF_EACH_HOUR)
    estimates = [
        estimate_change(old[:, hours], new[:, hours], before.worn, after.worn) for hours in (slice(24), by_day, ~by_day)
    ]
    return Changes(cuff_change_between(patient, before.period, after.period), *estimates)


def cuff_change_between(patient: Patient, before: Period, after: Period) -> Change | None:
    return cuff_change(*(means_by_time_of_day(CUFF_DAYS.read(*_dates(patient, each))[0]) for each in (before, after)))


def cuff_change(before: Floats, after: Floats) -> Change | None:
    return change_between(before, after, needed_days=HOME_DAYS)


def estimate_change(before: Floats, after: Floats, *worn: Worn) -> Change | None:
    """The change between hourly means, if the wear on both sides is enough."""
    enough = all(each.coverage.enough for each in worn)
    return change_between(before, after, needed_days=_WORN_DAYS) if enough else None


def _dates(patient: Patient, period: Period) -> tuple[dict[UUID, int], int]:
    return {patient.id: period.dates[0].toordinal()}, period.days
