"""Editing a patient's details or a clinic's settings, which all that is derived from their data must follow."""

from collections.abc import Collection, Mapping
from typing import Any
from uuid import UUID

from django.db import transaction

from cuffless.calibration.models import ClinicRun
from cuffless.core.errors import NotFound
from cuffless.monitoring.checks import check_patient
from cuffless.people.access import Action, require
from cuffless.people.audit import record_clinic_change
from cuffless.people.clinics import lock_clinic
from cuffless.people.models import Clinic, Patient, User
from cuffless.people.patients import assign_care, locked, save_details
from cuffless.pipeline.clinic_runs import start_run
from cuffless.trends.rollups import refresh_rollups
from cuffless.trends.thresholds import check_thresholds, with_changes

_SETTINGS = {
    "name": "name",
    "guideline": "guideline",
    "adjusted_thresholds": "thresholds",
    "requires_second_factor": "rule on two-step login",
}


def change_patient(
    *, by: User, patient: Patient, clinicians: Collection[UUID] | None = None, **details: Any
) -> Patient:
    """Change any of a patient's `DETAILS`, and who cares for them."""
    require(by, Action.EDIT_PATIENT, patient)
    with locked(patient.id):
        current = Patient.objects.get(id=patient.id)
        if clinicians is not None:
            assign_care(by, current, clinicians)
        save_details(current, details)
        refresh_rollups(patient.id)
        if current.discharged != patient.discharged:
            check_patient(patient.id)
    patient.refresh_from_db()
    return patient


@transaction.atomic
def change_clinic(
    *,
    by: User,
    name: str | None = None,
    guideline: str | None = None,
    thresholds: Mapping[str, Any] | None = None,
    calibration_valid_days: int | None = None,
    requires_second_factor: bool | None = None,
) -> Clinic:
    """Change the settings of the user's own clinic. `thresholds` are changes as `adjust_thresholds` takes them."""
    require(by, Action.MANAGE_CLINIC)
    clinic = lock_clinic(by.clinic_id)
    before = {name: getattr(clinic, name) for name in _SETTINGS}
    clinic.name, clinic.guideline = name or clinic.name, guideline or clinic.guideline
    clinic.adjusted_thresholds = with_changes(clinic.adjusted_thresholds, thresholds or {})
    if requires_second_factor is not None:
        clinic.requires_second_factor = requires_second_factor
    clinic.full_clean()
    if changed := [name for name in _SETTINGS if getattr(clinic, name) != before[name]]:
        if {"guideline", "adjusted_thresholds"} & set(changed):
            check_thresholds(clinic)
        clinic.save(update_fields=changed)
        record_clinic_change(by=by, summary=f"Changed the clinic's {', '.join(_SETTINGS[name] for name in changed)}")
    if calibration_valid_days is not None:
        set_validity(by=by, clinic=clinic, days=calibration_valid_days)
    return clinic


@transaction.atomic
def set_validity(*, by: User, clinic: Clinic, days: int) -> None:
    """Set the clinic's limit on a calibration's age.

    Workers then bring every patient's estimates, scores and states into line, past ones included.
    """
    require(by, Action.MANAGE_CLINIC)
    if clinic.id != by.clinic_id:
        raise NotFound("There is no such clinic among those that you may see.")
    Clinic(name=clinic.name, calibration_valid_days=days).clean_fields()
    clinic.calibration_valid_days = days
    if Clinic.objects.filter(id=clinic.id).exclude(calibration_valid_days=days).update(calibration_valid_days=days):
        record_clinic_change(by=by, summary=f"Set the days for which a calibration lasts to {days}")
        start_run(by, ClinicRun.Kind.APPLY_LIMIT, f"The limit on a calibration's age, in days, was set to {days}.")
