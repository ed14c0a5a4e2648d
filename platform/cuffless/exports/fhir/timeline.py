"""A patient's Observations in order of time. A page costs the same wherever it lies."""

import re
from collections.abc import Iterator
from dataclasses import dataclass, replace
from datetime import datetime, timedelta
from typing import Any, NamedTuple

from django.db.models import F, Q, QuerySet

from cuffless.calibration.models import CALIBRATED, CALIBRATION_FREE
from cuffless.core.errors import NotFound
from cuffless.core.times import EARLIEST
from cuffless.exports.fhir.observations import MICROSECOND, Method, estimate_observation, reading_observation
from cuffless.exports.fhir.parameters import Span, read_id
from cuffless.exports.fhir.resources import Json
from cuffless.people.access import find_patient, visible_patients
from cuffless.people.models import Patient, User
from cuffless.recordings.models import CuffReading
from cuffless.trends import series
from estimator import InputError

_ESTIMATES = frozenset([Method.ESTIMATE, Method.CALIBRATION_FREE])
_HOUR = timedelta(hours=1)
_ESTIMATE_ID = re.compile(r"(window|hour)-([0-9a-f]{32})-([0-9]{1,17})")
_CURSOR = re.compile(r"([0-9]{1,17})_([0-9a-f]{32})?")


class Place(NamedTuple):
    """An Observation's position in the timeline.

    Estimates never share a start, and their empty `reading` puts them before the readings of that moment.
    """

    time: datetime
    reading: str = ""

    @classmethod
    def read(cls, cursor: str) -> "Place":
        if (parts := _CURSOR.fullmatch(cursor)) is None:
            raise InputError("This `_cursor` is not one of ours. Follow a bundle's `next` link as it is.")
        return cls(EARLIEST + int(parts[1]) * MICROSECOND, parts[2] or "")

    @property
    def cursor(self) -> str:
        return f"{(self.time - EARLIEST) // MICROSECOND}_{self.reading}"


@dataclass(frozen=True)
class Timeline:
    patient: Patient
    span: Span
    methods: frozenset[Method]
    resolution: str = "window"
    newest_first: bool = False

    def count(self) -> int:
        readings = self._readings().count() if Method.CUFF in self.methods else 0
        if not self.methods & _ESTIMATES:
            return readings
        return readings + (self._hours() if self.resolution == "hour" else self._windows()).count()

    def page(self, size: int, after: Place | None = None) -> tuple[list[Json], Place | None]:
        """The Observations, and the place of the last if more follow."""
        found: list[tuple[Place, Json]] = []
        if Method.CUFF in self.methods:
            found += self._next_readings(size + 1, after)
        if self.methods & _ESTIMATES:
            rows = self._beyond(after)._first_estimates(size + 1)
            found += [(Place(row["start"]), estimate_observation(self.patient, self.resolution, row)) for row in rows]
        found.sort(key=lambda each: each[0], reverse=self.newest_first)
        return [each for _, each in found[:size]], found[size - 1][0] if 0 < size < len(found) else None

    def _readings(self) -> QuerySet[CuffReading]:
        span = self.span
        first, end = max(span.starts_from, span.ends_after), min(span.starts_before, span.ends_by)
        return self.patient.readings.filter(time__gte=first, time__lt=end)

    def _next_readings(self, count: int, after: Place | None) -> Iterator[tuple[Place, Json]]:
        rows, beyond = self._readings(), "lt" if self.newest_first else "gt"
        if after:
            later = Q(**{f"time__{beyond}": after.time})
            rows = rows.filter(later | Q(time=after.time, **{f"id__{beyond}": after.reading or "0" * 32}))
        for row in self._in_order(rows.order_by("time", "id"))[:count]:
            yield Place(row.time, row.id.hex), reading_observation(self.patient, row)

    def _beyond(self, after: Place | None) -> "Timeline":
        """This timeline without the estimates up to this place."""
        if after is None:
            return self
        if self.newest_first:
            rest = Span(starts_before=after.time + MICROSECOND if after.reading else after.time)
        else:
            rest = Span(starts_from=after.time + MICROSECOND)
        return replace(self, span=self.span.narrowed(rest))

    def _first_estimates(self, count: int) -> list[dict[str, Any]]:
        if self.resolution == "window":
            return list(self._in_order(self._windows()).annotate(device=F("session__setup__device"))[:count])
        if not (hours := set(self._in_order(self._hours())[:count])):
            return []
        means = series.means(self.patient, "hour", start=min(hours), end=max(hours) + _HOUR)
        return [row for row in means if row["start"] in hours and row["windows"]]

    def _windows(self) -> QuerySet[Any, Any]:
        span = self.span
        # No window lasts an hour, so the bounds on its end also bound its start, which has the index.
        start, end = max(span.starts_from, span.ends_after - _HOUR), min(span.starts_before, span.ends_by)
        rows = series.windows(self.patient, start=start, end=end)
        return rows.filter(self._wanted(CALIBRATED, CALIBRATION_FREE), end__gt=span.ends_after, end__lte=span.ends_by)

    def _hours(self) -> QuerySet[Any, datetime]:
        span = self.span
        first = max(span.starts_from, span.ends_after - _HOUR + MICROSECOND)
        last = min(span.starts_before - MICROSECOND, span.ends_by - _HOUR)
        quarters = self.patient.quarters.filter(start__range=(first, last + _HOUR), hour__range=(first, last))
        calibrated = Q(windows__gt=0)
        free = Q(free_windows__gt=0) & ~Q(hour__in=quarters.filter(calibrated).values("hour"))
        return (
            quarters.filter(self._wanted(calibrated, free)).order_by("hour").values_list("hour", flat=True).distinct()
        )

    def _wanted(self, calibrated: Q, free: Q) -> Q:
        kinds = {Method.ESTIMATE: calibrated, Method.CALIBRATION_FREE: free}
        return Q(*(kind for method, kind in kinds.items() if method in self.methods), _connector=Q.OR)

    def _in_order(self, rows: QuerySet[Any, Any]) -> QuerySet[Any, Any]:
        return rows.reverse() if self.newest_first else rows


def find_observation(user: User, observation_id: str) -> Json:
    if parts := _ESTIMATE_ID.fullmatch(observation_id):
        patient, start = find_patient(user, read_id(parts[2], "Observation")), EARLIEST + int(parts[3]) * MICROSECOND
        found, _ = Timeline(patient, Span(start, start + MICROSECOND), _ESTIMATES, parts[1]).page(1)
    else:
        visible = CuffReading.objects.filter(patient__in=visible_patients(user)).select_related("patient")
        found = [
            reading_observation(row.patient, row) for row in visible.filter(id=read_id(observation_id, "Observation"))
        ]
    if not found:
        raise NotFound("There is no such Observation among those that you may see.")
    return found[0]
