"""The "reviewed" mark, which a patient's whole care team shares."""

from collections.abc import Iterable
from datetime import datetime, timedelta
from uuid import UUID

from django.utils import timezone

from cuffless.monitoring.models import Alert
from cuffless.people.access import Action, require
from cuffless.people.models import Patient, User
from cuffless.review.models import Review

HOLDS_FOR = timedelta(days=7)


def mark_reviewed(*, by: User, patient: Patient) -> Review:
    require(by, Action.REVIEW, patient)
    return Review.objects.update_or_create(patient=patient, defaults={"by": by, "at": timezone.now()})[0]


def unmark_reviewed(*, by: User, patient: Patient) -> None:
    require(by, Action.REVIEW, patient)
    Review.objects.filter(patient=patient).delete()


def last_reviews(patient_ids: Iterable[UUID]) -> dict[UUID, Review]:
    """The last review of each patient who has one, in one query."""
    return {each.patient_id: each for each in Review.objects.select_related("by").filter(patient__in=list(patient_ids))}


def still_holds(review: Review | None, open_alerts: Iterable[Alert], now: datetime) -> bool:
    """Whether a mark still holds.

    It lapses after `HOLDS_FOR`, or as soon as an alert opens that the reviewer could not have seen.
    """
    if review is None or now - review.at >= HOLDS_FOR:
        return False
    return all(max(alert.created_at, alert.snoozed_until or alert.created_at) <= review.at for alert in open_alerts)
