"""The "reviewed" mark, which a patient's whole care team shares."""

from collections.abc import Iterable
from datetime import datetime, timedelta
from uuid import UUID

from django.db.models import Q
from django.utils import timezone

from cuffless.core.errors import Conflict
from cuffless.monitoring.models import AlertStatus
from cuffless.people.access import Action, require
from cuffless.people.models import Patient, User
from cuffless.people.patients import locked
from cuffless.review.models import Review

HOLDS_FOR = timedelta(days=7)


def mark_reviewed(*, by: User, patient: Patient, as_of: datetime | None = None) -> Review:
    """Set the mark. `as_of` is when the user looked, and an alert that has opened since then refuses it."""
    require(by, Action.REVIEW, patient)
    with locked(patient.id):
        now = timezone.now()
        since = Q(created_at__gt=as_of) | Q(reopened_at__gt=as_of) | Q(snoozed_until__gt=as_of) if as_of else None
        if since and patient.alerts.filter(since, status=AlertStatus.OPEN).exists():
            raise Conflict(f"{patient.name} is not marked as reviewed: an alert has opened since you looked.")
        return Review.objects.update_or_create(patient=patient, defaults={"by": by, "at": now, "superseded": False})[0]


def unmark_reviewed(*, by: User, patient: Patient) -> None:
    require(by, Action.REVIEW, patient)
    Review.objects.filter(patient=patient).delete()


def last_reviews(patient_ids: Iterable[UUID]) -> dict[UUID, Review]:
    """The last review of each patient who has one, in one query."""
    return {each.patient_id: each for each in Review.objects.select_related("by").filter(patient__in=list(patient_ids))}


def end_review(patient_id: UUID, **_: object) -> None:
    """End the mark, since an alert has opened that the reviewer could not have seen."""
    Review.objects.filter(patient_id=patient_id, superseded=False).update(superseded=True)


def holding(now: datetime) -> Q:
    """The filter for the reviews that still hold."""
    return Q(superseded=False, at__gt=now - HOLDS_FOR)


def is_reviewed(patient: Patient) -> bool:
    return Review.objects.filter(holding(timezone.now()), patient=patient).exists()
