"""Keeping the stored sums in step with the estimates."""

from datetime import date, datetime
from uuid import UUID

from django.db.models import Max, Min, QuerySet
from django.utils import timezone

from cuffless.changes.feed import merge_spans
from cuffless.changes.models import Change, Kind
from cuffless.core.db import upsert
from cuffless.core.prepared import prepared, prepared_first
from cuffless.core.times import EARLIEST, LATEST
from cuffless.people.models import Patient
from cuffless.people.patients import locked
from cuffless.trends.cuff_days import store_cuff_days
from cuffless.trends.days import store_days
from cuffless.trends.models import Progress, Quarter
from cuffless.trends.periods import Period
from cuffless.trends.quarters import QUARTER, Row, ceil_quarter, floor_quarter, span_around, sum_quarters
from cuffless.trends.stretches import stretches_of
from cuffless.trends.wear import store_wear, total_wear


def refresh_rollups(patient_id: UUID) -> None:
    """Catch up on the spans of estimates in the change feed, reading no window outside them.

    The first time, and after a change of the patient's zone, everything is added up anew.
    """
    with locked(patient_id, savepoint=False):
        progress = _progress(patient_id) or Progress(patient=Patient.objects.get(id=patient_id))
        patient = progress.patient
        changes = _changes_after(patient_id, progress.change_number)
        spans = [(each.start, each.end) for each in merge_spans(changes) if each.start and each.end]
        if progress.home_zone != patient.time_zone:
            spans = [(EARLIEST, LATEST)]
            if (taken := patient.readings.aggregate(start=Min("time"), end=Max("time")))["start"]:
                store_cuff_days(patient, **taken)
        if not spans:
            return
        for start, end in spans:
            _rebuild(patient, floor_quarter(start), floor_quarter(end) + QUARTER)
        total_wear(patient_id)
        progress.last_date, progress.last_zone = _newest_place(patient_id) or (None, "")
        progress.change_number = max((each.number for each in changes), default=progress.change_number)
        progress.home_zone = patient.time_zone
        upsert(Progress, [progress], by=("patient",))


def quarters_on(patient: Patient, first: date, last: date) -> QuerySet[Quarter]:
    """The quarters of these dates, both included."""
    return patient.quarters.filter(start__range=span_around(first, last), date__range=(first, last))


def span_worn(patient: Patient, period: Period) -> tuple[datetime, datetime]:
    """From when to when a period's estimates lie. A traveller's dates begin and end at other moments than at home."""
    if not period.dates:
        return period.start, period.end
    found = quarters_on(patient, period.dates[0], period.dates[-1]).aggregate(first=Min("start"), last=Max("start"))
    return (found["first"], found["last"] + QUARTER) if found["first"] else (period.start, period.start)


def quarters_between(patient: Patient, start: datetime, end: datetime) -> tuple[QuerySet[Quarter], list[Row]]:
    """The stored quarters that lie whole in the span, and the sums of its windows in the two that it may cut."""
    inner_start = min(ceil_quarter(start), end)
    inner_end = max(floor_quarter(end), inner_start)
    cut = stretches_of(patient.id, start, inner_start), stretches_of(patient.id, inner_end, end)
    edges = [row for stretches in cut for row in sum_quarters(patient, stretches)]
    return patient.quarters.filter(start__gte=inner_start, start__lt=inner_end), edges


@prepared_first
def _progress(patient_id: UUID) -> QuerySet[Progress]:
    return Progress.objects.filter(patient_id=patient_id).select_related("patient")


@prepared
def _changes_after(patient_id: UUID, number: int) -> QuerySet[Change]:
    return Change.objects.filter(patient_id=patient_id, kind=Kind.ESTIMATES, number__gt=number)


@prepared_first
def _newest_place(patient_id: UUID) -> QuerySet[Quarter, tuple[date, str]]:
    return Quarter.objects.filter(patient_id=patient_id).order_by("-start").values_list("date", "time_zone")


@prepared
def _places(patient_id: UUID, start: datetime, end: datetime) -> QuerySet[Quarter, tuple[datetime, date, datetime]]:
    quarters = Quarter.objects.filter(patient_id=patient_id, start__gte=start, start__lt=end)
    return quarters.values_list("start", "date", "hour")


def _rebuild(patient: Patient, start: datetime, end: datetime) -> None:
    stretches = stretches_of(patient.id, start, end)
    store_wear(patient.id, start, end, stretches)
    fresh = [Quarter(patient=patient, **row) for row in sum_quarters(patient, stretches)]
    before = _places(patient.id, start, end)
    if {each[0] for each in before} - {each.start for each in fresh}:
        patient.quarters.filter(start__gte=start, start__lt=end).delete()
    # The mean of an hour that loses a quarter changes too, and only its other quarters can say so.
    if lost := {hour for *_, hour in before} - {each.hour for each in fresh}:
        near = patient.quarters.filter(start__range=(start - 3 * QUARTER, end + 3 * QUARTER))
        near.filter(hour__in=(min(lost), max(lost))).update(updated_at=timezone.now())
    upsert(Quarter, fresh, by=("patient", "start"))
    if dates := {*(day for _, day, _ in before), *(each.date for each in fresh)}:
        store_days(patient, min(dates), max(dates))
