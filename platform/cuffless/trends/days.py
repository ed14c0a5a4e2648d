"""Each date's estimates, stored as sums for means and coverage, and as hourly means for comparing periods."""

from collections.abc import Mapping
from datetime import date
from uuid import UUID

import numpy as np
from django.db.models import Count, Q, QuerySet, Sum

from cuffless.people.models import Patient
from cuffless.trends.blocks import Blocks
from cuffless.trends.models import DayBlock, HourlyMeans, Quarter
from estimator.inputs import Floats

COLUMNS = "worn_quarters", "usable_quarters", "windows", "worn_s", "estimated_s", "sbp", "dbp"
DAYS = Blocks(DayBlock, len(COLUMNS), "<f8", tuple((name, COLUMNS.index(name)) for name in ("worn_s", "estimated_s")))
_HOURS_STORED_AS = "<f4"


def store_days(patient: Patient, first: date, last: date, quarters: QuerySet[Quarter]) -> None:
    """Replace what is stored for these dates, both included, from their quarters. The caller holds the lock."""
    counted = quarters.values("date").annotate(
        worn_quarters=Count("start", filter=Q(worn_s__gt=0)), usable_quarters=Count("start", filter=Q(windows__gt=0))
    )
    times = {name: Sum(name) for name in COLUMNS[2:5]}
    pressures = {name: Sum(name, filter=Q(windows__gt=0), default=0.0) for name in COLUMNS[5:]}
    rows = counted.annotate(**pressures).annotate(**times).values_list("date", *COLUMNS)
    DAYS.store(patient, first, last, {day: sums for day, *sums in rows})
    patient.hourly_means.filter(date__range=(first, last)).delete()
    HourlyMeans.objects.bulk_create(_hourly_means(patient, quarters), batch_size=500)


def read_hours(first_ordinals: Mapping[UUID, int], count: int) -> dict[UUID, Floats]:
    """For each patient, mean SBP and DBP by date and hour, for `count` dates from their first. NaN where none."""
    found = {key: np.full((count, 24, 2), np.nan) for key in first_ordinals}
    if found:
        ordinals = min(first_ordinals.values()), max(first_ordinals.values()) + count - 1
        rows = HourlyMeans.objects.filter(patient__in=list(found), date__range=tuple(map(date.fromordinal, ordinals)))
        for key, day, data in rows.values_list("patient_id", "date", "data"):
            if 0 <= (at := day.toordinal() - first_ordinals[key]) < count:
                found[key][at] = np.frombuffer(data, _HOURS_STORED_AS).reshape(24, 2)
    return found


def _hourly_means(patient: Patient, quarters: QuerySet[Quarter]) -> list[HourlyMeans]:
    sums: dict[date, Floats] = {}
    for day, minute, *values in quarters.filter(windows__gt=0).values_list("date", "minute", "sbp", "dbp", "windows"):
        sums.setdefault(day, np.zeros((24, 3)))[minute // 60] += values
    means = {day: each[:, :2] / np.where(each[:, 2:], each[:, 2:], np.nan) for day, each in sums.items()}
    return [
        HourlyMeans(patient=patient, date=day, data=it.astype(_HOURS_STORED_AS).tobytes()) for day, it in means.items()
    ]
