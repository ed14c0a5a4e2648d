"""A patient's estimates by window, and their means by the patient's own hours and days."""

from collections.abc import Iterable
from datetime import UTC, datetime, time, timedelta
from itertools import groupby
from typing import Any, Literal
from zoneinfo import ZoneInfo

from django.db.models import Count, F, Q, QuerySet, Sum
from django.db.models.functions import ExtractMinute, Floor, TruncHour

from cuffless.calibration.models import Estimate
from cuffless.people.models import Patient

Period = Literal["hour", "day"]
Row = dict[str, Any]

_NUMBERS = "sbp", "dbp", "sbp_low", "sbp_high", "dbp_low", "dbp_high", "hr_bpm", "ptt_ms", "quality"
_QUARTER = timedelta(minutes=15)


def windows(patient: Patient, *, start: datetime, end: datetime) -> QuerySet[Estimate, Any]:
    """Rows for the windows that start in this span, withheld ones included, oldest first."""
    fields = "start", "end", "status", "session_id", "calibration_version", *_NUMBERS
    return _estimates(patient, start, end).order_by("start", "id").values(*fields)


def means(patient: Patient, period: Period, *, start: datetime, end: datetime) -> list[Row]:
    """A row for each hour or day in which windows start, with the means of those that have a pressure."""
    quarters = _quarter_sums(_estimates(patient, start, end))
    by_period = groupby(
        quarters, lambda row: _bounds(row["hour"] + int(row["quarter"]) * _QUARTER, period, patient.zone)
    )
    return [{"start": first, "end": last, **_mean(rows)} for (first, last), rows in by_period]


def _estimates(patient: Patient, start: datetime, end: datetime) -> QuerySet[Estimate]:
    return Estimate.objects.filter(patient=patient, start__gte=start, start__lt=end)


def _quarter_sums(estimates: QuerySet[Estimate]) -> QuerySet[Estimate, Any]:
    # Every zone's hours are made of whole UTC quarters. Truncating in the zone would merge a repeated hour.
    return (
        estimates.annotate(hour=TruncHour("start", tzinfo=UTC), minute=ExtractMinute("start", tzinfo=UTC))
        .values("hour", quarter=Floor(F("minute") / 15))
        .annotate(
            all=Count("start"),
            estimated=Count("sbp"),
            **{f"sum_{name}": Sum(name, filter=Q(sbp__isnull=False), default=0.0) for name in _NUMBERS},
        )
        .order_by("hour", "quarter")
    )


def _bounds(moment: datetime, period: Period, zone: ZoneInfo) -> tuple[datetime, datetime]:
    local = moment.astimezone(zone)
    if period == "hour":
        start = moment - timedelta(minutes=local.minute)
        return start, start + timedelta(hours=1)
    midnight = datetime.combine(local.date(), time(), zone)
    return midnight.astimezone(UTC), (midnight + timedelta(days=1)).astimezone(UTC)


def _mean(quarters: Iterable[Row]) -> Row:
    rows = list(quarters)
    count = sum(row["estimated"] for row in rows)
    return {
        **{name: sum(row[f"sum_{name}"] for row in rows) / count if count else None for name in _NUMBERS},
        "status": "ok" if count else "withheld",
        "windows": count,
        "withheld": sum(row["all"] for row in rows) - count,
    }
