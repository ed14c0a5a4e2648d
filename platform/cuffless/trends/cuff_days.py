"""Each date's cuff readings, stored as sums by time of day as soon as a reading changes."""

from bisect import bisect
from datetime import UTC, date, datetime, time, timedelta

import numpy as np

from cuffless.people.models import Patient
from cuffless.trends.blocks import Blocks
from cuffless.trends.home import home_readings
from cuffless.trends.models import CuffBlock
from cuffless.trends.periods import Period
from estimator.inputs import Floats
from estimator.summaries import HomeMeans

# The hours at which morning, afternoon and evening begin. They ignore a patient's own hours, which can be changed.
_TIMES_OF_DAY = 4, 12, 17
# A date has the SBP, DBP and count of each time of day, and then the sum and count of its pulses.
_PULSE = 3 * len(_TIMES_OF_DAY)
CUFF_DAYS = Blocks(CuffBlock, _PULSE + 2, "<f4")
_DAY = timedelta(days=1)


def store_cuff_days(patient: Patient, start: datetime, end: datetime, **_: object) -> None:
    """Add up anew every date, in any zone, that this span touches. The caller holds the patient's lock."""
    first, last = start.astimezone(UTC).date() - _DAY, end.astimezone(UTC).date() + _DAY
    around = Period(datetime.combine(first - _DAY, time(), UTC), datetime.combine(last + 2 * _DAY, time(), UTC))
    sums: dict[date, Floats] = {}
    for each in home_readings(patient, around):
        if first <= each.local.date() <= last:
            row = sums.setdefault(each.local.date(), np.zeros(CUFF_DAYS.width))
            at = 3 * ((bisect(_TIMES_OF_DAY, each.local.hour) - 1) % len(_TIMES_OF_DAY))
            row[at : at + 3] += each.sbp, each.dbp, 1
            row[_PULSE:] += each.pulse or 0, bool(each.pulse)
    CUFF_DAYS.store(patient, first, last, sums)


def means_of(table: Floats) -> list[HomeMeans]:
    """Each patient's means over all the dates of a table from `CUFF_DAYS`."""
    by_date = _by_time_of_day(table).sum(axis=-2)
    columns = by_date.sum(axis=1).T, (by_date[..., 2] > 0).sum(axis=1), table[..., _PULSE:].sum(axis=1).T
    return [
        HomeMeans(int(n), int(days), sbp / n if n else None, dbp / n if n else None, pulse / known if known else None)
        for sbp, dbp, n, days, pulse, known in np.vstack(columns).T.tolist()
    ]


def means_by_time_of_day(table: Floats) -> Floats:
    """The mean SBP and DBP of each date's morning, afternoon and evening, NaN where there is no reading."""
    sums = _by_time_of_day(table)
    return sums[..., :2] / np.where(sums[..., 2:], sums[..., 2:], np.nan)


def _by_time_of_day(table: Floats) -> Floats:
    return table[..., :_PULSE].reshape(*table.shape[:-1], len(_TIMES_OF_DAY), 3)
