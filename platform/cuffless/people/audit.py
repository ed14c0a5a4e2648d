"""Telling the audit trail what was done, where a request's path cannot. `privacy` keeps the trail, far above.

Call these in the transaction of the change, and only if something changed. The trail is never edited and outlives an
erasure, so a summary holds no patient's name, no health value, no secret and no free text such as a reason.
"""

from collections.abc import Iterable
from uuid import UUID

from django.dispatch import Signal

from cuffless.people.models import Patient, User

# Sent with `by`, `summary`, `clinic_id`, `patient_ids` and `subject_id`. Without patients, it is the clinic's own.
change_made = Signal()


def record_clinic_change(
    *, by: User, summary: str, subject_id: UUID | None = None, clinic_id: UUID | None = None
) -> None:
    """Record an act in the clinic's trail and in no patient's, such as "Retired the model prior.json".

    The clinic is that of `by` unless it is given.
    """
    clinic_id = clinic_id or by.clinic_id
    change_made.send(User, by=by, summary=summary, clinic_id=clinic_id, patient_ids=[], subject_id=subject_id)


def record_patient_change(
    *, by: User | None, patients: Iterable[Patient], summary: str, subject_id: UUID | None = None
) -> None:
    """Record that a worker, or a request that names none of them, changed these patients of one clinic for `by`."""
    if found := list(patients):
        whose = {"clinic_id": found[0].clinic_id, "patient_ids": [each.id for each in found]}
        change_made.send(User, by=by, summary=summary, subject_id=subject_id, **whose)
