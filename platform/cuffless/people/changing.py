"""Changes to a patient or a clinic, which what is derived from their data must follow."""

from collections.abc import Collection
from uuid import UUID

from django.db import transaction

from cuffless.calibration.settings import set_validity
from cuffless.people.access import Action, require
from cuffless.people.models import Clinic, Patient, User
from cuffless.people.patients import assign_care, locked
from cuffless.trends.rollups import refresh_rollups


def change_patient(
    *,
    by: User,
    patient: Patient,
    name: str | None = None,
    time_zone: str | None = None,
    clinicians: Collection[UUID] | None = None,
) -> Patient:
    require(by, Action.EDIT_PATIENT, patient)
    with locked(patient.id):
        patient.refresh_from_db()
        if clinicians is not None:
            assign_care(by, patient, clinicians)
        patient.name, patient.time_zone = name or patient.name, time_zone or patient.time_zone
        patient.full_clean()
        patient.save(update_fields=["name", "time_zone"])
        refresh_rollups(patient.id)
    return patient


@transaction.atomic
def change_clinic(
    *,
    by: User,
    name: str | None = None,
    guideline: str | None = None,
    calibration_valid_days: int | None = None,
    requires_second_factor: bool | None = None,
) -> Clinic:
    """The user's own clinic."""
    require(by, Action.MANAGE_CLINIC)
    clinic = Clinic.objects.select_for_update(no_key=True, of=["self"]).get(users=by)
    clinic.name, clinic.guideline = name or clinic.name, guideline or clinic.guideline
    if requires_second_factor is not None:
        clinic.requires_second_factor = requires_second_factor
    clinic.full_clean()
    clinic.save(update_fields=["name", "guideline", "requires_second_factor"])
    if calibration_valid_days is not None:
        set_validity(by=by, clinic=clinic, days=calibration_valid_days)
    return clinic
