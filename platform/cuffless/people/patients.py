"""Adding patients, their details and care, and the lock on their data."""

from collections.abc import Collection, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from typing import Any
from uuid import UUID, uuid4, uuid5

from django.db import IntegrityError, transaction
from django.db.models import QuerySet

from cuffless.core.errors import Conflict, NotFound
from cuffless.core.prepared import prepared_first
from cuffless.people.access import Action, find_patient, require
from cuffless.people.models import Invitation, Patient, Role, User

DETAILS = "name", "record_number", "birth_date", "sex", "phone", "tags", "discharged", "time_zone"
# Most writes take the lock many times over, one call within another.
_locked: ContextVar[Patient | None] = ContextVar("locked", default=None)


@contextmanager
def locked(patient_id: UUID, *, savepoint: bool = True) -> Iterator[Patient]:
    """A transaction in which nobody else changes this patient's data. On SQLite every transaction is alone.

    It gives the locked row, of which only the id and the clinic's are loaded. Without a `savepoint`, which
    saves two statements, an error that leaves the block also ends any transaction around it.
    """
    with transaction.atomic(savepoint=savepoint):
        held = _locked.get()
        if not (patient := held if held and held.id == patient_id else _lock(patient_id)):
            raise NotFound("This patient has been erased.")
        outer = _locked.set(patient)
        try:
            yield patient
        finally:
            _locked.reset(outer)


@prepared_first
def _lock(patient_id: UUID) -> QuerySet[Patient]:
    return Patient.objects.select_for_update(no_key=True).only("clinic").filter(id=patient_id)


@transaction.atomic
def add_patient(
    *, by: User, clinicians: Collection[UUID] | None = None, key: UUID | None = None, **details: Any
) -> Patient:
    """A patient in the user's clinic, and in their care if they are a clinician. The same `key` is the same patient.

    `details` are any of `DETAILS`, of which the name is needed.
    """
    require(by, Action.ADD_PATIENT)
    chosen = None if clinicians is None else _clinicians(by, clinicians)
    patient = Patient(id=keyed_id(by, key) if key else uuid4(), clinic_id=by.clinic_id)
    try:
        save_details(patient, details)
    except (Conflict, IntegrityError):
        if not Patient.objects.filter(id=patient.id).exists():
            raise
        return find_patient(by, patient.id)
    if by.role == Role.CLINICIAN:
        patient.clinicians.add(by)
    if chosen is not None:
        patient.clinicians.set(chosen)
    return patient


def keyed_id(by: User, key: UUID) -> UUID:
    """The id of the patient whom this user adds with this key."""
    return uuid5(by.id, str(key))


def save_details(patient: Patient, details: dict[str, Any]) -> None:
    """Store any of `DETAILS`, or a new patient with them."""
    set_details(patient, details)
    try:
        with transaction.atomic():
            patient.save(update_fields=None if patient._state.adding else DETAILS)
    except IntegrityError as error:
        if not patient.record_number:
            raise
        # Not whose it is: a clinician may not see that patient.
        raise Conflict(
            f"Another patient of this clinic has the record number {patient.record_number}. Check it, or ask an admin "
            "to put that patient in your care."
        ) from error


def set_details(patient: Patient, details: dict[str, Any]) -> None:
    """Give a patient any of `DETAILS`, tidied, and raise a `ValidationError` for those that cannot be. No query."""
    for name in DETAILS:
        value = details.get(name, getattr(patient, name))
        setattr(patient, name, " ".join(value.split()) if name in ("record_number", "phone") else value)
    tags = [" ".join(tag.split()) for tag in patient.tags]
    patient.tags = sorted({tag.casefold(): tag for tag in reversed(tags) if tag}.values(), key=str.casefold)
    patient.clean_fields(exclude=["clinic", "user"])


def assign_care(by: User, patient: Patient, ids: Collection[UUID]) -> None:
    require(by, Action.ASSIGN_CARE, patient)
    patient.clinicians.set(_clinicians(by, ids))
    drop_stale_invitation(patient)


def drop_stale_invitation(patient: Patient) -> None:
    """Delete the patient's link if they have a login, or have left the care of the clinician who made it.

    It has stopped working, but would be listed as open, and work again if the change were undone.
    """
    links = Invitation.objects.filter(patient=patient)
    if not patient.user_id:
        by_clinician = links.filter(invited_by__role=Role.CLINICIAN)
        links = by_clinician.exclude(invited_by__in=patient.clinicians.all())
    links.delete()


def _clinicians(by: User, ids: Collection[UUID]) -> list[User]:
    require(by, Action.ASSIGN_CARE)
    clinicians = list(User.objects.filter(id__in=ids, clinic=by.clinic, role=Role.CLINICIAN))
    if len(clinicians) != len(set(ids)):
        raise NotFound("There is no such clinician in this clinic.")
    return clinicians
