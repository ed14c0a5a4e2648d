"""The method that a new sensor set-up starts with: the patient's own, or else the clinic's, or else the default."""

from uuid import UUID

import estimator
from cuffless.people.models import Patient
from cuffless.registry.models import Choice, ClinicChoice, PatientChoice


def choice_for(patient: Patient) -> Choice:
    return own_choice(patient) or clinic_choice(patient.clinic_id)


def own_choice(patient: Patient) -> PatientChoice | None:
    return PatientChoice.objects.filter(patient=patient).first()


def clinic_choice(clinic_id: UUID | None) -> ClinicChoice:
    """The clinic's choice of method, or an unsaved default where no admin has made one."""
    return ClinicChoice.objects.filter(pk=clinic_id).first() or ClinicChoice(method=estimator.DEFAULT_METHOD)
