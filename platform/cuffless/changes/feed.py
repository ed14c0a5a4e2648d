"""Writing changes, and reading a patient's feed.

Changes are numbered under the patient's lock, which is held until the commit. So nobody can see a number while a
lower one is still to come, as they could with a sequence or a timestamp. Record a change in the transaction that makes
it, and take the lock before writing any row, or two writers can wait for each other.
"""

from collections.abc import Iterable
from datetime import datetime
from uuid import UUID

from django.db.models import QuerySet
from django.utils import timezone

from cuffless.changes.models import Change, Kind
from cuffless.core.db import upsert
from cuffless.core.prepared import prepared_first
from cuffless.core.times import EARLIEST
from cuffless.people.access import visible_patients
from cuffless.people.models import User
from cuffless.people.patients import locked


def record(patient_id: UUID, kind: Kind, ids: Iterable[UUID], *, deleted: bool = False) -> None:
    """Move these things to the end of the feed."""
    _append(patient_id, [Change(kind=kind, subject=each, deleted=deleted) for each in dict.fromkeys(ids)])


def session_changed(*, patient_id: UUID, session_id: UUID) -> None:
    record(patient_id, Kind.SESSION, [session_id])


def estimates_changed(*, patient_id: UUID, start: datetime, end: datetime) -> None:
    """Record that windows which start in this span were added, changed or removed."""
    _append(patient_id, [Change(kind=Kind.ESTIMATES, start=start, end=end)])


def last_number(patient_id: UUID) -> int:
    return _newest_number(patient_id) or 0


def changes_after(patient_id: UUID, number: int, *, limit: int) -> list[Change]:
    return list(Change.objects.filter(patient_id=patient_id, number__gt=number).order_by("number")[:limit])


def merge_spans(changes: list[Change]) -> list[Change]:
    """The same changes with the spans last, and those that meet made one, so that no window is fetched twice."""
    merged: list[Change] = []
    reach = EARLIEST
    for start, end in sorted((each.start, each.end) for each in changes if each.start and each.end):
        if not merged or start > reach:
            merged.append(Change(kind=Kind.ESTIMATES, start=start))
        merged[-1].end = reach = max(reach, end)
    return [each for each in changes if each.subject] + merged


def deleted_from(user: User, kind: Kind, subject: UUID) -> UUID | None:
    """The id of the patient whose thing this was, if it is deleted and the user may see them."""
    found = Change.objects.filter(kind=kind, subject=subject, deleted=True, patient__in=visible_patients(user))
    return found.values_list("patient_id", flat=True).first()


def _append(patient_id: UUID, changes: list[Change]) -> None:
    if not changes:
        return
    with locked(patient_id, savepoint=False) as patient:
        clinic_id, now = patient.clinic_id, timezone.now()
        for number, change in enumerate(changes, last_number(patient_id) + 1):
            change.patient_id, change.number, change.clinic_id, change.changed_at = patient_id, number, clinic_id, now
        upsert(Change, changes, by=("subject",))


@prepared_first
def _newest_number(patient_id: UUID) -> QuerySet[Change, int]:
    return Change.objects.filter(patient_id=patient_id).order_by("-number").values_list("number", flat=True)
