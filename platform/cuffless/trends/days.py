"""Each date's estimates, stored as sums for means and coverage, and as hourly means for comparing periods."""

from collections.abc import Mapping
from datetime import date, datetime
from itertools import groupby
from operator import itemgetter
from typing import Any
from uuid import UUID

import numpy as np
from django.db.models import CharField, QuerySet
from django.db.models.functions import Cast

from cuffless.core.db import upsert
from cuffless.core.prepared import prepared
from cuffless.people.models import Patient
from cuffless.trends.blocks import Blocks
from cuffless.trends.models import DayBlock, HourlyMeans, Quarter
from cuffless.trends.quarters import span_around
from estimator.inputs import Floats

COLUMNS = "worn_quarters", "usable_quarters", "windows", "worn_s", "estimated_s", "sbp", "dbp"
DAYS = Blocks(DayBlock, len(COLUMNS), "<f8", tuple((name, COLUMNS.index(name)) for name in ("worn_s", "estimated_s")))
_HOURS_STORED_AS = "<f4"


def store_days(patient: Patient, first: date, last: date) -> None:
    """Replace what is stored for these dates, both included, from their quarters. The caller holds the lock."""
    days: dict[date, Floats] = {}
    means = []
    for day, group in groupby(_quarters(patient.id, *span_around(first, last), first, last), itemgetter(0)):
        minute, windows, worn_s, estimated_s, *pressures = np.array([row[1:] for row in group], float).T
        sbp, dbp = pressures * (windows > 0)  # The others' sums are of calibration-free windows.
        days[day] = np.sum([worn_s > 0, windows > 0, windows, worn_s, estimated_s, sbp, dbp], axis=1)
        if windows.any():
            means.append(HourlyMeans(patient=patient, date=day, data=_by_hour(minute, sbp, dbp, windows)))
    DAYS.store(patient, first, last, days)
    if len(means) <= (last - first).days:
        patient.hourly_means.filter(date__range=(first, last)).delete()
    upsert(HourlyMeans, means, by=("patient", "date"))


def read_hours(first_ordinals: Mapping[UUID, int], count: int) -> Floats:
    """Mean SBP and DBP by patient, date and hour, for `count` dates from each one's own first. NaN where none."""
    found = np.full((len(first_ordinals), count, 24, 2), np.nan)
    if not first_ordinals:
        return found
    firsts = np.array(list(first_ordinals.values()))
    dates = date.fromordinal(firsts.min()), date.fromordinal(firsts.max() + count - 1)
    stored = HourlyMeans.objects.filter(patient__in=list(first_ordinals), date__range=dates)
    # As text, since making a UUID for each date would take most of the time.
    if rows := list(stored.values_list(Cast("patient_id", CharField()), "date", "data")):
        keys, days, data = zip(*rows, strict=True)
        places = {key: at for at, each in enumerate(first_ordinals) for key in (each.hex, str(each))}
        patient = np.array([places[key] for key in keys])
        day = np.array([each.toordinal() for each in days]) - firsts[patient]
        own = (day >= 0) & (day < count)
        found[patient[own], day[own]] = np.frombuffer(b"".join(data), _HOURS_STORED_AS).reshape(-1, 24, 2)[own]
    return found


@prepared
def _quarters(patient_id: UUID, start: datetime, end: datetime, first: date, last: date) -> QuerySet[Quarter, Any]:
    near = Quarter.objects.filter(patient_id=patient_id, start__gte=start, start__lt=end)
    dated = near.filter(date__gte=first, date__lte=last).order_by("date", "start")
    return dated.values_list("date", "minute", *COLUMNS[2:])


def _by_hour(minute: Floats, *columns: Floats) -> bytes:
    *sums, windows = (np.bincount(minute.astype(int) // 60, each, 24) for each in columns)
    return (sums / np.where(windows, windows, np.nan)).T.astype(_HOURS_STORED_AS).tobytes()
