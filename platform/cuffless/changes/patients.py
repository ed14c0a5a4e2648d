"""Recording changes to patients themselves. Django's own signals tell of them, so no form or admin page can forget."""

from collections.abc import Collection, Iterable
from uuid import UUID

from django.db import transaction
from django.utils import timezone

from cuffless.changes.models import Change, PatientChange
from cuffless.people.models import Patient, User


@transaction.atomic
def patient_saved(instance: Patient, **_: object) -> None:
    # As stored, since a save of some fields may come from an object that is out of date.
    stored = _as_stored([instance.id])
    clinic_id = stored[0][1]
    elsewhere = PatientChange.objects.filter(subject=instance.id, deleted=False).exclude(clinic=clinic_id)
    if elsewhere.update(deleted=True, publication=None, changed_at=timezone.now()):
        Change.objects.filter(patient=instance).update(clinic=clinic_id, publication=None, changed_at=timezone.now())
    _record(stored)


def patient_erased(instance: Patient, **_: object) -> None:
    rows = PatientChange.objects.filter(subject=instance.id, deleted=False)
    rows.update(deleted=True, publication=None, changed_at=timezone.now())


def care_changed(instance: Patient | User, action: str, pk_set: set[UUID] | None, **_: object) -> None:
    if action == "pre_clear":
        _record(_as_stored([instance.id] if isinstance(instance, Patient) else _in_care_of(instance)))
    elif action in ("post_add", "post_remove") and pk_set:
        _record(_as_stored([instance.id] if isinstance(instance, Patient) else pk_set))


def _in_care_of(clinician: User) -> list[UUID]:
    return list(clinician.patients_in_care.values_list("id", flat=True))


def _as_stored(ids: Collection[UUID]) -> list[tuple[UUID, UUID]]:
    """Each patient's id and clinic, in one order so that two writers cannot wait for each other."""
    return list(Patient.objects.filter(id__in=ids).order_by("id").values_list("id", "clinic_id"))


def _record(patients: Iterable[tuple[UUID, UUID]]) -> None:
    PatientChange.objects.bulk_create(
        [PatientChange(subject=patient_id, clinic_id=clinic_id) for patient_id, clinic_id in patients],
        500,
        update_conflicts=True,
        unique_fields=["subject", "clinic"],
        update_fields=["deleted", "publication", "changed_at"],
    )
