"""The change from one period to another: the cuff's by morning, afternoon and evening, and the estimates' by hour."""

from collections.abc import Iterable
from dataclasses import dataclass
from uuid import UUID

import numpy as np

from cuffless.people.models import Patient
from cuffless.trends.cuff_days import CUFF_DAYS, means_by_time_of_day
from cuffless.trends.days import read_hours
from cuffless.trends.periods import Period
from cuffless.trends.summary import Summary, Worn
from estimator.inputs import Floats
from estimator.summaries import HOME_DAYS, Change, changes_of_each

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


def changes_between(patient: Patient, before: Period, worn_before: Worn, after: Summary) -> Changes:
    """The changes from one period of whole dates to another."""
    old, new = (read_hours(*_dates(patient, each)) for each in (before, after.period))
    by_day, worn = after.thresholds.is_day(_MIDDLE_OF_EACH_HOUR), [(worn_before, after.worn)]
    estimates = [
        estimate_changes(old[:, :, hours], new[:, :, hours], worn)[0] for hours in (slice(24), by_day, ~by_day)
    ]
    return Changes(cuff_change_between(patient, before, after.period), *estimates)


def cuff_change_between(patient: Patient, before: Period, after: Period) -> Change | None:
    return cuff_changes(*(means_by_time_of_day(CUFF_DAYS.read(*_dates(patient, each))) for each in (before, after)))[0]


def cuff_changes(before: Floats, after: Floats) -> list[Change | None]:
    return changes_of_each(before, after, needed_days=HOME_DAYS)


def estimate_changes(before: Floats, after: Floats, worn: Iterable[tuple[Worn, Worn]]) -> list[Change | None]:
    """Each patient's change between hourly means, if their wear on both sides is enough."""
    changes = zip(changes_of_each(before, after, needed_days=_WORN_DAYS), worn, strict=True)
    return [change if old.coverage.enough and new.coverage.enough else None for change, (old, new) in changes]


def _dates(patient: Patient, period: Period) -> tuple[dict[UUID, int], int]:
    return {patient.id: period.dates[0].toordinal()}, period.days
