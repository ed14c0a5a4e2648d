"""The rights that only this app needs. A paired phone has none of them."""

from django.core.exceptions import PermissionDenied

from cuffless.people.access import find_patient
from cuffless.people.models import Patient, Role, User


def is_own_or_admin(user: User) -> bool:
    return user.role in (Role.PATIENT, Role.ADMIN)


def require_own_or_admin(user: User, patient: Patient, to: str) -> None:
    find_patient(user, patient.id)
    if not is_own_or_admin(user):
        raise PermissionDenied(f"Only the patient and the clinic's admins may {to}.")


def require_person(user: User, patient: Patient, to: str) -> None:
    find_patient(user, patient.id)
    if user.role == Role.DEVICE:
        raise PermissionDenied(f"Only the patient and their clinic's staff may {to}.")
