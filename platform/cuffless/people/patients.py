"""Adding patients, assigning their care, and the lock on their data."""

from collections.abc import Collection, Iterator
from contextlib import contextmanager
from uuid import UUID, uuid4, uuid5

from django.db import transaction

from cuffless.core.errors import NotFound
from cuffless.people.access import Action, find_patient, require
from cuffless.people.models import Patient, Role, User


@contextmanager
def locked(patient_id: UUID) -> Iterator[None]:
    """A transaction in which nobody else changes this patient's data. On SQLite every transaction is alone."""
    with transaction.atomic():
        if not Patient.objects.select_for_update(no_key=True).only("id").filter(id=patient_id):
            raise NotFound("This patient has been erased.")
        yield


@transaction.atomic
def add_patient(
    *, by: User, name: str, time_zone: str = "UTC", clinicians: Collection[UUID] | None = None, key: UUID | None = None
) -> Patient:
    """A patient in the user's clinic, and in their care if they are a clinician. The same `key` is the same patient."""
    require(by, Action.ADD_PATIENT)
    details = {"clinic_id": by.clinic_id, "name": name, "time_zone": time_zone}
    Patient(**details).full_clean()
    chosen = None if clinicians is None else _clinicians(by, clinicians)
    patient, created = Patient.objects.get_or_create(id=uuid5(by.id, str(key)) if key else uuid4(), defaults=details)
    if not created:
        return find_patient(by, patient.id)
    if by.role == Role.CLINICIAN:
        patient.clinicians.add(by)
    if chosen is not None:
        patient.clinicians.set(chosen)
    return patient


def assign_care(by: User, patient: Patient, ids: Collection[UUID]) -> None:
    require(by, Action.ASSIGN_CARE, patient)
    patient.clinicians.set(_clinicians(by, ids))


def _clinicians(by: User, ids: Collection[UUID]) -> list[User]:
    require(by, Action.ASSIGN_CARE)
    clinicians = list(User.objects.filter(id__in=ids, clinic=by.clinic, role=Role.CLINICIAN))
    if len(clinicians) != len(set(ids)):
        raise NotFound("There is no such clinician in this clinic.")
    return clinicians
