"""A period's cuff readings, each on the clock of where the patient was, and home blood pressure from them."""

from collections.abc import Iterable
from datetime import date, datetime, timedelta
from operator import attrgetter
from typing import Any
from uuid import UUID

from django.db.models import QuerySet

from cuffless.core.prepared import prepared
from cuffless.people.models import Patient
from cuffless.recordings.models import CuffReading
from cuffless.trends.models import Progress
from cuffless.trends.periods import Period
from estimator import Flag
from estimator.summaries import HomeReading, is_seated_at_rest

# More than the most by which two zones differ.
_ANY_ZONE = timedelta(hours=27)
_FIELDS = "time", "time_zone", "sbp", "dbp", "pulse", "flags", "posture", "test"


def readings_in(patient: Patient, period: Period) -> list[CuffReading]:
    """The period's readings, excluded ones too, oldest first."""
    near = _between(patient.readings.all(), *_around(period))
    return [each for each in near if period.holds(local_time(patient, each))]


def local_time(patient: Patient, reading: CuffReading) -> datetime:
    return reading.time.astimezone(patient.lived_zone(reading.time_zone))


def newest_date(patient: Patient) -> date | None:
    """The patient's own date of their newest recording or reading that counts."""
    reading = patient.readings.filter(excluded_at=None).order_by("time").last()
    worn_on = Progress.objects.filter(patient=patient).values_list("last_date", flat=True).first()
    return max(filter(None, (worn_on, local_time(patient, reading).date() if reading else None)), default=None)


def home_readings(patient: Patient, period: Period) -> list[HomeReading]:
    """The period's readings that count in a mean, oldest first. Their role does not matter."""
    placed = _seated_and_still(patient, _counted(patient.id, *_around(period)))
    return [each for each in placed if period.holds(each.local)]


def home_among(patient: Patient, readings: Iterable[CuffReading]) -> list[HomeReading]:
    """The same from readings that are already loaded, of which none is excluded."""
    return _seated_and_still(patient, map(attrgetter(*_FIELDS), readings))


def _seated_and_still(patient: Patient, rows: Iterable[tuple[Any, ...]]) -> list[HomeReading]:
    return [
        HomeReading(time.astimezone(patient.lived_zone(zone)), sbp, dbp, pulse)
        for time, zone, sbp, dbp, pulse, flags, posture, test in rows
        if Flag.MOVEMENT not in flags and is_seated_at_rest(posture, test)
    ]


def _around(period: Period) -> tuple[datetime, datetime]:
    margin = _ANY_ZONE if period.dates else timedelta()
    return period.start - margin, period.end + margin


def _between(readings: QuerySet[CuffReading], start: datetime, end: datetime) -> QuerySet[CuffReading]:
    return readings.filter(time__gte=start, time__lt=end).order_by("time", "sbp", "dbp")


@prepared
def _counted(patient_id: UUID, start: datetime, end: datetime) -> QuerySet[CuffReading, Any]:
    return _between(CuffReading.objects.filter(patient=patient_id, excluded_at=None), start, end).values_list(*_FIELDS)
