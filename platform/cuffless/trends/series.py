"""A patient's estimates by window, and their means by the patient's own hours and days."""

from collections import defaultdict
from datetime import datetime, timedelta
from operator import itemgetter
from typing import Any, Literal
from uuid import UUID
from zoneinfo import ZoneInfo

from django.db.models import Count, F, Min, Q, QuerySet, Sum
from django.db.models.lookups import GreaterThan

from cuffless.calibration.estimates import NUMBERS
from cuffless.calibration.models import Estimate
from cuffless.people.models import Patient
from cuffless.trends.models import Quarter
from cuffless.trends.periods import midnight
from cuffless.trends.quarters import COUNTS, Row
from cuffless.trends.rollups import quarters_between
from cuffless.trends.stretches import SUMS
from estimator import Status
from estimator.summaries import Coverage

Resolution = Literal["hour", "day"]


def windows(patient: Patient, *, start: datetime, end: datetime) -> QuerySet[Estimate, Any]:
    """Rows for the windows that start in this span, withheld ones included, oldest first."""
    fields = "start", "end", "status", "session_id", "calibration_version", *NUMBERS
    in_span = Estimate.objects.filter(patient=patient, start__gte=start, start__lt=end)
    return in_span.order_by("start", "id").values(*fields)


def means(patient: Patient, resolution: Resolution, *, start: datetime, end: datetime) -> list[Row]:
    """A row for each hour or day in which windows start, with the means of those that have a pressure.

    Calibration-free ones make a mean only where there is no other, and its status then says so.
    """
    key = "hour" if resolution == "hour" else "date"
    stored, edges = quarters_between(patient, start, end)
    grouped = stored.values(*{key, "date", "time_zone"}, calibrated=GreaterThan(F("windows"), 0)).annotate(
        first=Min("start"), worn=Count("start", filter=Q(worn_s__gt=0)), usable=Count("start", filter=Q(windows__gt=0))
    )
    shares: list[Row] = list(grouped.annotate(**{name: Sum(name) for name in (*COUNTS, *SUMS)}))
    shares += [row | {"first": row["start"], "worn": row["worn_s"] > 0, "usable": row["windows"] > 0} for row in edges]
    groups = defaultdict(list)
    for share in sorted(shares, key=itemgetter("first")):
        groups[share[key]].append(share)
    return [_mean(group) | (_hour(group[0]) if resolution == "hour" else _day(group)) for group in groups.values()]


def hourly_means(quarters: QuerySet[Quarter]) -> dict[tuple[UUID, datetime], Row]:
    """The same rows by patient and hour, from whole hours of stored quarters."""
    groups = defaultdict(list)
    for share in quarters.order_by("start").values():
        groups[share["patient_id"], share["hour"]].append(dict(share))
    return {key: _mean(group) | _hour(group[0]) for key, group in groups.items()}


def _mean(shares: list[Row]) -> Row:
    counts = {name: sum(share[name] for share in shares) for name in COUNTS}
    free, status = counts.pop("free_windows"), "ok" if counts["windows"] else "withheld"
    if free and not counts["windows"]:
        counts["windows"], counts["withheld"], status = free, counts["withheld"] - free, Status.CALIBRATION_FREE.value
    counted = [share for share in shares if share["windows"]] or shares
    sums = {name: sum(share[name] for share in counted) for name in SUMS}
    over = dict.fromkeys(NUMBERS, counts["windows"]) | {"ptt_ms": counts["windows"] - sums["ppg_windows"]}
    numbers = {name: sums[name] / count if count else None for name, count in over.items()}
    return {**numbers, **counts, "date": shares[0]["date"], "time_zone": shares[0]["time_zone"], "status": status}


def _hour(share: Row) -> Row:
    return {"start": share["hour"], "end": share["hour"] + timedelta(hours=1)}


def _day(shares: list[Row]) -> Row:
    """A day's start and end, and whether it has enough data.

    A day of travel begins by the clock of its first recording and ends by that of its last.
    """
    first, last = shares[0], shares[-1]
    worn, usable = (sum(share[name] for share in shares) for name in ("worn", "usable"))
    return {
        "start": midnight(first["date"], ZoneInfo(first["time_zone"])),
        "end": midnight(last["date"] + timedelta(days=1), ZoneInfo(last["time_zone"])),
        "enough_data": Coverage(worn, usable, days=1, period_days=1).enough,
    }
