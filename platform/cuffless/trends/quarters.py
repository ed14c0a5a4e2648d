"""Adding up windows by quarter of an hour, each placed on the clock of where the patient was."""

from collections.abc import Iterable
from datetime import UTC, date, datetime, time, timedelta
from itertools import groupby
from typing import Any
from zoneinfo import ZoneInfo

from cuffless.core.times import EARLIEST
from cuffless.people.models import Patient
from cuffless.trends.stretches import SUMS, Stretch
from estimator import Status

Row = dict[str, Any]

QUARTER = timedelta(minutes=15)
COUNTS = "windows", "withheld", "free_windows", "worn_s", "estimated_s"


def floor_quarter(moment: datetime) -> datetime:
    return (moment - (moment - EARLIEST) % QUARTER).astimezone(UTC)


def ceil_quarter(moment: datetime) -> datetime:
    return (moment + (EARLIEST - moment) % QUARTER).astimezone(UTC)


def span_around(first: date, last: date) -> tuple[datetime, datetime]:
    """A span that holds these dates in any zone, by which the index on `start` finds their quarters."""
    start, end = datetime.combine(first, time(), UTC), datetime.combine(last, time(), UTC)
    return start - timedelta(days=1), end + timedelta(days=2)


def sum_quarters(patient: Patient, stretches: Iterable[Stretch]) -> list[Row]:
    """The fields of a `Quarter` for each in which any of these lies. Both are oldest first."""
    by_quarter = groupby(stretches, lambda each: floor_quarter(each.start))
    return [_quarter(patient, start, list(group)) for start, group in by_quarter]


def _quarter(patient: Patient, start: datetime, stretches: list[Stretch]) -> Row:
    calibrated = [each for each in stretches if each.calibrated]
    counts = {
        "windows": sum(each.windows for each in calibrated),
        "withheld": sum(each.windows for each in stretches if not each.calibrated),
        "free_windows": sum(each.windows for each in stretches if each.status == Status.CALIBRATION_FREE),
        "worn_s": sum(each.seconds for each in stretches if each.status != Status.NO_SIGNAL),
        "estimated_s": sum(each.seconds for each in calibrated),
    }
    # A mean never mixes calibrated windows with calibration-free ones.
    sums = map(sum, zip(*(each.sums for each in calibrated or stretches), strict=True))
    return _place(start, patient.lived_zone(stretches[0].time_zone)) | counts | dict(zip(SUMS, sums, strict=True))


def _place(start: datetime, zone: ZoneInfo) -> Row:
    local = start.astimezone(zone)
    return {
        "start": start,
        "time_zone": zone.key,
        "date": local.date(),
        "hour": start - timedelta(minutes=local.minute),
        "minute": local.hour * 60 + local.minute,
    }
