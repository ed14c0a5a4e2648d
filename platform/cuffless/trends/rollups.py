"""Keeping the stored sums in step with the estimates."""

from datetime import UTC, date, datetime, time, timedelta
from uuid import UUID

from django.db.models import Max, Min, QuerySet
from django.utils import timezone

from cuffless.changes.feed import merge_spans
from cuffless.changes.models import Kind
from cuffless.core.times import EARLIEST, LATEST
from cuffless.people.models import Patient
from cuffless.people.patients import locked
from cuffless.trends.cuff_days import store_cuff_days
from cuffless.trends.days import store_days
from cuffless.trends.models import Progress, Quarter
from cuffless.trends.periods import Period
from cuffless.trends.quarters import QUARTER, Row, ceil_quarter, floor_quarter, sum_quarters


def refresh_rollups(patient_id: UUID) -> None:
    """Catch up on the spans of estimates in the change feed, at a cost that depends on those spans alone.

    The first time, and after a change of the patient's zone, everything is added up anew.
    """
    with locked(patient_id):
        patient = Patient.objects.get(id=patient_id)
        progress = Progress.objects.filter(patient=patient).first() or Progress(patient=patient)
        changes = list(patient.changes.filter(kind=Kind.ESTIMATES, number__gt=progress.change_number))
        spans = [(each.start, each.end) for each in merge_spans(changes) if each.start and each.end]
        if progress.home_zone != patient.time_zone:
            spans = [(EARLIEST, LATEST)]
            if (taken := patient.readings.aggregate(start=Min("time"), end=Max("time")))["start"]:
                store_cuff_days(patient, **taken)
        if not spans:
            return
        for start, end in spans:
            _rebuild(patient, floor_quarter(start), floor_quarter(end) + QUARTER)
        newest = patient.quarters.order_by("-start").values_list("date", "time_zone").first()
        progress.last_date, progress.last_zone = newest or (None, "")
        progress.change_number = max((each.number for each in changes), default=progress.change_number)
        progress.home_zone = patient.time_zone
        progress.save()


def quarters_on(patient: Patient, first: date, last: date) -> QuerySet[Quarter]:
    """The quarters of these dates, both included.

    No zone is a day from UTC, which lets the index on `start` find them.
    """
    start, end = datetime.combine(first, time(), UTC), datetime.combine(last, time(), UTC)
    near = start - timedelta(days=1), end + timedelta(days=2)
    return patient.quarters.filter(start__range=near, date__range=(first, last))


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
    edges = sum_quarters(patient, start, inner_start) + sum_quarters(patient, inner_end, end)
    return patient.quarters.filter(start__gte=inner_start, start__lt=inner_end), edges


def _rebuild(patient: Patient, start: datetime, end: datetime) -> None:
    stale = patient.quarters.filter(start__gte=start, start__lt=end)
    fresh = [Quarter(patient=patient, **row) for row in sum_quarters(patient, start, end)]
    before = set(stale.values_list("date", "hour"))
    dates = {*(day for day, _ in before), *(each.date for each in fresh)}
    stale.delete()
    # The mean of an hour that loses a quarter changes too, and only its other quarters can say so.
    if lost := {hour for _, hour in before} - {each.hour for each in fresh}:
        near = patient.quarters.filter(start__range=(start - 3 * QUARTER, end + 3 * QUARTER))
        near.filter(hour__in=(min(lost), max(lost))).update(updated_at=timezone.now())
    Quarter.objects.bulk_create(fresh, batch_size=500)
    if dates:
        store_days(patient, min(dates), max(dates), quarters_on(patient, min(dates), max(dates)))
