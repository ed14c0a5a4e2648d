"""The method that a new sensor set-up starts with: the patient's own, or else the clinic's, or else the default.

A model that is adopted for the device's kind takes the place of the default only, with which it was compared.
"""

from uuid import UUID

import estimator
from cuffless.people.models import Patient
from cuffless.registry.models import Adoption, Choice, ClinicChoice, PatientChoice


def choice_for(patient: Patient, device_kind: str = "") -> Choice:
    return own_choice(patient) or followed_choice(patient, device_kind)


def own_choice(patient: Patient) -> PatientChoice | None:
    return PatientChoice.objects.filter(patient=patient).first()


def followed_choice(patient: Patient, device_kind: str) -> Choice:
    """What holds for this kind of device if the patient has no choice of their own."""
    clinics = clinic_choice(patient.clinic_id)
    return (adoption_for(patient, device_kind) if clinics.is_default else None) or clinics


def clinic_choice(clinic_id: UUID | None) -> ClinicChoice:
    """The clinic's choice of method, or an unsaved default where no admin has made one."""
    return ClinicChoice.objects.filter(pk=clinic_id).first() or ClinicChoice(method=estimator.DEFAULT_METHOD)


def adoption_for(patient: Patient, device_kind: str) -> Adoption | None:
    if not device_kind:
        return None
    in_force = Adoption.objects.filter(clinic_id=patient.clinic_id, simulated=patient.simulated, stopped_at=None)
    return in_force.filter(device_kind=device_kind).first()
