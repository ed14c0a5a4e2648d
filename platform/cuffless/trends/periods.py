"""The stretch of time that a summary covers."""

import math
from collections.abc import Collection
from dataclasses import dataclass
from datetime import UTC, date, datetime, time, timedelta
from functools import cached_property
from uuid import UUID
from zoneinfo import ZoneInfo

from django.utils import timezone

from cuffless.core.times import EARLIEST, LATEST
from cuffless.people.models import Patient
from cuffless.trends.models import Progress
from estimator import InputError

MAX_DAYS = 366
_DAY = timedelta(days=1)


@dataclass(frozen=True)
class Period:
    """The time from `start` up to `end`. Where it has `dates`, the patient's own, they decide what belongs to it."""

    start: datetime
    end: datetime
    dates: tuple[date, ...] = ()

    @cached_property
    def elapsed_s(self) -> float:
        """The seconds of it that have passed, since time that is still to come cannot have been worn."""
        return max((min(self.end, timezone.now()) - self.start).total_seconds(), 0)

    @property
    def days(self) -> int:
        return len(self.dates) or max(math.ceil(self.elapsed_s / _DAY.total_seconds()), 1)

    def holds(self, local: datetime) -> bool:
        """Whether a moment, on the clock of where the patient was, belongs to it."""
        return self.dates[0] <= local.date() <= self.dates[-1] if self.dates else self.start <= local < self.end

    def share(self, seconds: float) -> float:
        # A traveller's dates can outlast those of the zone that gave the bounds.
        return seconds / max(self.elapsed_s, seconds, 1)


def midnight(day: date, zone: ZoneInfo) -> datetime:
    return datetime.combine(day, time(), zone).astimezone(UTC)


def last_days(patient: Patient, days: int, *, until: date | None = None) -> Period:
    """A period of so many of the patient's own dates, up to and including `until` or else today."""
    return days_until(until, days, current_zones([patient])[patient.id][0])


def days_until(until: date | None, days: int, zone: ZoneInfo) -> Period:
    last = until or timezone.now().astimezone(zone).date()
    if not 1 <= days <= MAX_DAYS:
        raise InputError(f"A period has from 1 to {MAX_DAYS} days. For a longer one, give its start and end.")
    if not EARLIEST.date() <= last <= LATEST.date():
        raise InputError(f"The date is outside the years {EARLIEST.year} to {LATEST.year}. Check the year.")
    dates = tuple(last - back * _DAY for back in reversed(range(days)))
    return Period(midnight(dates[0], zone), midnight(last + _DAY, zone), dates)


def days_before(period: Period, zone: ZoneInfo) -> Period:
    """As many dates as the period has, up to the day before its first."""
    return days_until(max(period.dates[0] - _DAY, EARLIEST.date()), period.days, zone)


def current_zones(patients: Collection[Patient]) -> dict[UUID, tuple[ZoneInfo, date | None]]:
    """Where each patient is taken to be, and the date of their newest recording."""
    found: dict[UUID, tuple[ZoneInfo, date | None]] = {each.id: (each.zone, None) for each in patients}
    rows = Progress.objects.filter(patient__in=list(found))
    for key, last_date, last_zone in rows.values_list("patient_id", "last_date", "last_zone"):
        found[key] = current_zone(found[key][0].key, last_date, last_zone), last_date
    return found


def current_zone(home: str, last_date: date | None, last_zone: str) -> ZoneInfo:
    """The zone of the newest recording if it is from today or yesterday, and otherwise the patient's own."""
    is_recent = last_date and timezone.now().astimezone(ZoneInfo(last_zone)).date() - last_date <= _DAY
    return ZoneInfo(last_zone if is_recent else home)


def between(patient: Patient, start: datetime, end: datetime) -> Period:
    """The period from `start` up to `end`.

    An open start (`EARLIEST`) becomes that of the patient's data, and an open end (`LATEST`) becomes now.
    """
    if end == LATEST:
        end = max(timezone.now(), start)
    if start == EARLIEST:
        firsts = (
            patient.quarters.order_by("start").values_list("start", flat=True).first(),
            patient.readings.order_by("time").values_list("time", flat=True).first(),
        )
        start = min(filter(None, (*firsts, end)))
    return Period(start, end)
