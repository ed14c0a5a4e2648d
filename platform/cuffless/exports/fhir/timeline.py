"""The Observations that a search selects, merged from windows, hours and readings in order of time or of change.

A reading was last changed when the change feed says. An estimate has no such time of its own, since there are millions:
it has that of its quarter-hour's sums.
"""

import re
from collections.abc import Callable, Collection, Iterable, Mapping
from dataclasses import dataclass, replace
from datetime import datetime, timedelta
from functools import partial
from operator import attrgetter
from typing import Any, NamedTuple
from uuid import UUID

from django.db.models import Exists, F, OuterRef, Q, QuerySet, Subquery, Sum

from cuffless.calibration.estimates import FIELDS
from cuffless.calibration.models import CALIBRATED, CALIBRATION_FREE, Estimate
from cuffless.changes.models import Change, Kind
from cuffless.core.times import EARLIEST
from cuffless.exports.fhir.dates import Dates, Span, between, in_dates, moment_in
from cuffless.exports.fhir.observations import (
    MICROSECOND,
    Method,
    State,
    estimate_observation,
    reading_observation,
)
from cuffless.exports.fhir.paging import Paging, Place
from cuffless.exports.fhir.parameters import any_of, exact_uuids
from cuffless.exports.fhir.resources import Json
from cuffless.people.models import Patient
from cuffless.recordings.models import CuffReading
from cuffless.trends.models import Quarter
from cuffless.trends.quarters import QUARTER, floor_quarter
from cuffless.trends.series import hourly_means

RESOLUTIONS = "window", "hour"

_HOUR = timedelta(hours=1)
_ESTIMATE_ID = re.compile(r"(window|hour)-([0-9a-f]{32})-([0-9]{1,17})")
# Their order where times are shared.
_WINDOWS, _HOURS, _READINGS = range(3)
_COUNTS = {Method.ESTIMATE: "windows", Method.CALIBRATION_FREE: "free_windows"}
_RANGES_AT_ONCE = 200


class Match(NamedTuple):
    place: Place
    patient_id: UUID
    observation: Callable[[Patient], Json]


@dataclass(frozen=True)
class Timeline:
    """`dates` has the `date` parameter as read in each of the patients' zones. With `ids` None, any id will do."""

    clinic_id: UUID | None
    patients: Collection[UUID] | QuerySet[Patient]
    dates: Mapping[str, Dates]
    updated: Dates
    ids: Collection[str] | None = None
    methods: Collection[Method] = tuple(Method)
    states: Collection[State] = tuple(State)
    resolutions: Collection[str] = RESOLUTIONS

    def count(self) -> int:
        return self._readings().count() + self._hours().count() + self._count_windows()

    def matches(self, paging: Paging) -> list[Match]:
        windows = self._windows_by_update if paging.by_update else self._windows_by_date
        found = [*windows(paging), *self._next_hours(paging), *self._next_readings(paging)]
        return sorted(found, key=attrgetter("place"), reverse=paging.descending)[: paging.count]

    def _readings(self, *, by_update: bool = True) -> QuerySet[CuffReading]:
        excluded = {State.FINAL: Q(excluded_at=None), State.EXCLUDED: Q(excluded_at__isnull=False)}
        states = [each for state, each in excluded.items() if state in self.states and Method.CUFF in self.methods]
        rows = CuffReading.objects.filter(self._dated(lambda span: span.holds("time")), patient__in=self.patients)
        if len(states) < len(excluded):
            rows = rows.filter(any_of(states))
        if self.updated and by_update:
            rows = rows.filter(id__in=self._reading_changes().values("subject"))
        return rows if self.ids is None else rows.filter(id__in=exact_uuids(self.ids))

    def _reading_changes(self) -> QuerySet[Change]:
        return Change.objects.filter(moment_in(self.updated, "changed_at"), clinic=self.clinic_id, kind=Kind.READING)

    def _next_readings(self, paging: Paging) -> Iterable[Match]:
        if paging.by_update:
            changes = self._reading_changes().filter(subject__in=self._readings(by_update=False).values("id"))
            times = dict(
                paging.fetch(changes.values_list("subject", "changed_at"), "changed_at", "subject", source=_READINGS)
            )
            found = [(row, times[row.id], times[row.id]) for row in CuffReading.objects.filter(id__in=times)]
        else:
            changed = Subquery(Change.objects.filter(subject=OuterRef("id")).values("changed_at"))
            rows = paging.fetch(self._readings().annotate(updated=changed), "time", "id", source=_READINGS)
            found = [(row, row.time, row.updated or row.created_at) for row in rows]
        for row, time, updated in found:
            shape = partial(reading_observation, reading=row, updated=updated)
            yield Match(Place(time, _READINGS, row.id.int), row.patient_id, shape)

    def _windows(self) -> QuerySet[Estimate]:
        """The wanted windows of any patient, whenever they changed."""
        kinds = self._of_methods("window", {Method.ESTIMATE: CALIBRATED, Method.CALIBRATION_FREE: CALIBRATION_FREE})
        named = self._named("window", lambda start: Q(start=start))
        return Estimate.objects.filter(kinds, named, self._dated(_window_in))

    def _own_windows(self) -> QuerySet[Estimate]:
        rows = self._windows().filter(patient__in=self.patients)
        if not self.updated:
            return rows
        its_own = _quarters_until().filter(start__gt=OuterRef("start") - QUARTER)
        return rows.filter(Exists(its_own.filter(moment_in(self.updated, "updated_at"))))

    def _quarters(self) -> QuerySet[Quarter]:
        return Quarter.objects.filter(moment_in(self.updated, "updated_at"), patient__in=self.patients)

    def _quarters_with_windows(self) -> QuerySet[Quarter]:
        kinds = self._of_methods("window", {method: Q(**{f"{name}__gt": 0}) for method, name in _COUNTS.items()})
        named = self._named("window", lambda start: Q(start=floor_quarter(start)))
        return self._quarters().filter(kinds, named, self._dated(_quarter_near))

    def _count_windows(self) -> int:
        """By update alone, the quarters' own counts spare a search for each window's quarter."""
        if not self.updated or self.ids is not None or any(self.dates.values()):
            return self._own_windows().count()
        sums = self._quarters_with_windows().aggregate(**{each: Sum(name) for each, name in _COUNTS.items()})
        return sum(sums[each] or 0 for each in _COUNTS if each in self.methods)

    def _windows_by_date(self, paging: Paging) -> Iterable[Match]:
        changed = Subquery(_quarters_until().order_by("-start").values("updated_at")[:1])
        # No two windows of a patient share a start.
        rows = _values(self._own_windows()).annotate(updated=changed)
        for row in paging.fetch(rows, "start", "patient_id", source=_WINDOWS):
            yield _estimate(Place(row["start"], _WINDOWS, row["patient_id"].int), "window", row, row["updated"])

    def _windows_by_update(self, paging: Paging) -> list[Match]:
        """Read the quarters in order, a few at a time, until their windows fill the page."""
        quarters = self._quarters_with_windows().values_list("id", "patient_id", "start", "updated_at", named=True)
        found: list[Match] = []
        # A whole quarter has 30 windows, and the page may begin in the middle of one.
        step, again = replace(paging, count=paging.count // 30 + 2), True
        while len(found) < paging.count:
            some = step.fetch(quarters, "updated_at", "id", source=_WINDOWS, again=again)
            found += [each for each in self._windows_in(some) if paging.is_ahead(each.place)]
            if len(some) < step.count:
                break
            last = Place(some[-1].updated_at, _WINDOWS, some[-1].id)
            step, again = replace(step, count=min(2 * step.count, _RANGES_AT_ONCE), after=last), False
        return found

    def _windows_in(self, quarters: list[Any]) -> Iterable[Match]:
        by_start = {(each.patient_id, each.start): each for each in quarters}
        ranges = any_of(Q(patient=whose, start__gte=start, start__lt=start + QUARTER) for whose, start in by_start)
        for row in _values(self._windows().filter(ranges)):
            quarter = by_start[row["patient_id"], floor_quarter(row["start"])]
            place = Place(quarter.updated_at, _WINDOWS, quarter.id, row["start"])
            yield _estimate(place, "window", row, quarter.updated_at)

    def _hours(self) -> QuerySet[Quarter]:
        """For each wanted hour, its quarter that changed last."""
        hour = OuterRef("hour")
        alike = Quarter.objects.filter(patient=OuterRef("patient"), hour=hour, start__range=(hour, hour + _HOUR))
        later = Q(updated_at__gt=OuterRef("updated_at")) | Q(updated_at=OuterRef("updated_at"), id__gt=OuterRef("id"))
        calibrated = Q(Exists(alike.filter(windows__gt=0)))
        free = Q(Exists(alike.filter(free_windows__gt=0))) & ~calibrated
        kinds = self._of_methods("hour", {Method.ESTIMATE: calibrated, Method.CALIBRATION_FREE: free})
        named = self._named("hour", _hour_from)
        return self._quarters().filter(kinds, named, self._dated(_hour_in), ~Exists(alike.filter(later)))

    def _next_hours(self, paging: Paging) -> Iterable[Match]:
        time, key = ("updated_at", "id") if paging.by_update else ("hour", "patient_id")
        hours = paging.fetch(self._hours().values("id", "patient_id", "hour", "updated_at"), time, key, source=_HOURS)
        for at in range(0, len(hours), _RANGES_AT_ONCE):
            some = hours[at : at + _RANGES_AT_ONCE]
            whole = any_of(Q(_hour_from(each["hour"]), patient=each["patient_id"]) for each in some)
            means = hourly_means(Quarter.objects.filter(whole))
            for each in some:
                if (mean := means.get((each["patient_id"], each["hour"]))) and mean["windows"]:  # Or it just went.
                    yield _estimate(Place(each[time], _HOURS, int(each[key])), "hour", each | mean, each["updated_at"])

    def _of_methods(self, resolution: str, kinds: Mapping[Method, Q]) -> Q:
        wanted = resolution in self.resolutions and State.PRELIMINARY in self.states
        return any_of(kind for method, kind in kinds.items() if wanted and method in self.methods)

    def _named(self, resolution: str, starting: Callable[[datetime], Q]) -> Q:
        """Matches the estimates that `ids` names."""
        if self.ids is None:
            return Q()
        named = [parts for each in self.ids if (parts := _ESTIMATE_ID.fullmatch(each)) and parts[1] == resolution]
        return any_of(Q(starting(EARLIEST + int(each[3]) * MICROSECOND), patient=UUID(each[2])) for each in named)

    def _dated(self, matching: Callable[[Span], Q]) -> Q:
        first, *others = list(self.dates.values()) or [[]]
        if all(each == first for each in others):
            return in_dates(first, matching)
        return any_of(Q(in_dates(dates, matching), patient__time_zone=zone) for zone, dates in self.dates.items())


def _estimate(place: Place, resolution: str, row: Mapping[str, Any], updated: datetime) -> Match:
    shape = partial(estimate_observation, resolution=resolution, row=row, updated=updated)
    return Match(place, row["patient_id"], shape)


def _values(windows: QuerySet[Estimate]) -> QuerySet[Any, Any]:
    return windows.values("patient_id", *FIELDS, device=F("session__setup__device"))


def _quarters_until() -> QuerySet[Quarter]:
    """In a subquery of windows, the quarters up to each one's own."""
    return Quarter.objects.filter(patient=OuterRef("patient_id"), start__lte=OuterRef("start"))


def _starts(span: Span) -> tuple[datetime, datetime]:
    """No window lasts an hour, so the bounds on its end also bound its start, which has the index."""
    return max(span.starts_from, span.ends_after - _HOUR), min(span.starts_before, span.ends_by)


def _window_in(span: Span) -> Q:
    return Q(between("start", *_starts(span)), end__gt=span.ends_after, end__lte=span.ends_by)


def _quarter_near(span: Span) -> Q:
    first, end = _starts(span)
    return between("start", first - QUARTER, end)


def _hour_in(span: Span) -> Q:
    first = max(span.starts_from, span.ends_after - _HOUR + MICROSECOND)
    last = min(span.starts_before - MICROSECOND, span.ends_by - _HOUR)
    return Q(between("start", first, last + _HOUR), hour__range=(first, last))


def _hour_from(start: datetime) -> Q:
    return Q(hour=start, start__gte=start, start__lt=start + _HOUR)
