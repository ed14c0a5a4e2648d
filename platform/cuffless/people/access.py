"""Who may see and do what. Every page and route starts from here."""

from collections.abc import Callable, Collection
from enum import Enum
from typing import Any, TypeVar
from uuid import UUID

from django.core.exceptions import PermissionDenied
from django.db.models import Model, QuerySet, TextChoices
from django.dispatch import Signal
from django.utils.translation import gettext_lazy as _

from cuffless.core.errors import NotFound
from cuffless.core.prepared import prepared_first
from cuffless.people.models import Patient, Role, User

_Row = TypeVar("_Row", bound=Model)


class Action(Enum):
    ADD_DATA = "add recordings, readings or devices"
    CORRECT_DATA = "change or delete recordings or readings"
    PAIR = "manage pairings"
    ADD_PATIENT = "add a patient"
    EDIT_PATIENT = "change a patient's details"
    INVITE_PATIENT = "invite a patient"
    ASSIGN_CARE = "choose a patient's clinicians"
    RECALIBRATE = "recalibrate"
    MANAGE_MODELS = "register or see models"
    ASK_TO_RECALIBRATE = "request a recalibration"
    EXCLUDE_READING = "exclude a reading"
    HANDLE_ALERTS = "acknowledge or snooze an alert"
    REVIEW = "write notes, set a measuring plan or mark a patient reviewed"
    MANAGE_CLINIC = "manage the clinic"
    RECORD_CONSENT = "record consent"
    ASK_FOR_ERASURE = "ask for erasure, or take that back"
    READ_AUDIT_TRAIL = "read the audit trail"
    EXPORT_ALL = "export all of a patient's data"
    EXPORT_STUDY = "export a study"
    FOLLOW_CLINIC = "follow the changes of a whole clinic"


_ROLES = {
    Action.ADD_DATA: (Role.PATIENT, Role.CLINICIAN, Role.ADMIN, Role.DEVICE),
    Action.CORRECT_DATA: (Role.PATIENT, Role.CLINICIAN, Role.ADMIN, Role.DEVICE),
    Action.PAIR: (Role.PATIENT, Role.CLINICIAN, Role.ADMIN),
    Action.ADD_PATIENT: (Role.CLINICIAN, Role.ADMIN),
    Action.EDIT_PATIENT: (Role.CLINICIAN, Role.ADMIN),
    Action.INVITE_PATIENT: (Role.CLINICIAN, Role.ADMIN),
    Action.ASSIGN_CARE: (Role.ADMIN,),
    Action.RECALIBRATE: (Role.ADMIN,),
    Action.MANAGE_MODELS: (Role.ADMIN,),
    Action.ASK_TO_RECALIBRATE: (Role.CLINICIAN, Role.ADMIN),
    Action.EXCLUDE_READING: (Role.CLINICIAN, Role.ADMIN),
    Action.HANDLE_ALERTS: (Role.CLINICIAN, Role.ADMIN),
    Action.REVIEW: (Role.CLINICIAN, Role.ADMIN),
    Action.MANAGE_CLINIC: (Role.ADMIN,),
    Action.RECORD_CONSENT: (Role.PATIENT, Role.CLINICIAN, Role.ADMIN, Role.DEVICE),
    Action.ASK_FOR_ERASURE: (Role.PATIENT, Role.CLINICIAN, Role.ADMIN, Role.DEVICE),
    Action.READ_AUDIT_TRAIL: (Role.PATIENT, Role.ADMIN),
    Action.EXPORT_ALL: (Role.PATIENT, Role.ADMIN),
    Action.EXPORT_STUDY: (Role.ADMIN,),
    Action.FOLLOW_CLINIC: (Role.ADMIN,),
}


class Scope(TextChoices):
    """What a program may do, for every patient of its clinic. `api/scopes.py` has the routes of each."""

    READ = "read", _("Read patients' data and the clinic's changes")
    FHIR = "fhir", _("Read through FHIR")
    ADD_DATA = "add_data", _("Add recordings, readings and devices")
    ALERTS = "alerts", _("Read, acknowledge and snooze alerts")


_SCOPES = {
    Action.FOLLOW_CLINIC: (Scope.READ,),
    Action.ADD_DATA: (Scope.ADD_DATA,),
    # To close a live session or give up an upload. No route that edits or deletes data is open to a program.
    Action.CORRECT_DATA: (Scope.ADD_DATA,),
    Action.HANDLE_ALERTS: (Scope.ALERTS,),
}

# Sent with `patient` before data is taken in. An app further up refuses by raising, as `privacy` does without consent.
adding_data = Signal()


def visible_patients(user: User) -> QuerySet[Patient]:
    """The patients whom the user may see.

    A patient or their phone sees that patient, a clinician those in their care, and an admin or program the clinic.
    """
    return _visible(user.id, user.clinic_id, user.acts_for_id, role=user.role, is_active=user.is_active)


def _visible(user_id: Any, clinic_id: Any, acts_for_id: Any, *, role: str, is_active: bool) -> QuerySet[Patient]:
    if not is_active or clinic_id is None:
        return Patient.objects.none()
    in_clinic = Patient.objects.filter(clinic_id=clinic_id)
    if role == Role.DEVICE:
        return in_clinic.filter(id=acts_for_id) if acts_for_id else Patient.objects.none()
    if role in (Role.ADMIN, Role.PROGRAM):
        return in_clinic
    return in_clinic.filter(clinicians=user_id) if role == Role.CLINICIAN else in_clinic.filter(user=user_id)


def among_visible(build: Callable[[QuerySet[Patient], UUID], QuerySet[_Row]]) -> Callable[[User, UUID], _Row | None]:
    """Turn a function from `visible_patients` and an id to rows into one from a user and an id to the row, if any.

    Its query is `prepared`.
    """
    row = prepared_first(lambda row_id, *viewer, **standing: build(_visible(*viewer, **standing), row_id))

    def find(user: User, row_id: UUID) -> _Row | None:
        viewer = user.id, user.clinic_id, user.acts_for_id
        return row(UUID(str(row_id)), *viewer, role=user.role, is_active=user.is_active)

    return find


_visible_patient = among_visible(lambda patients, patient_id: patients.filter(id=patient_id))


def find_patient(user: User, patient_id: UUID) -> Patient:
    """The patient with this id. One who is hidden from this user is reported just like one who does not exist."""
    if patient := _visible_patient(user, patient_id):
        return patient
    raise NotFound("There is no such patient among those that you may see.")


def may(user: User, action: Action) -> bool:
    """Whether the user's role, or a program's scopes, allow the action on the patients whom they may see."""
    if is_program(user):
        return _has_any(user, _SCOPES.get(action, ()))
    return user.role in _ROLES[action]


def require(user: User, action: Action, patient: Patient | None = None) -> None:
    """Raise unless the user may take the action, on this patient if one is given."""
    if patient:
        find_patient(user, patient.id)
    require_scope(user, _SCOPES.get(action, ()))
    if not may(user, action):
        raise PermissionDenied(f"Only {' and '.join(f'{role}s' for role in _ROLES[action])} may {action.value}.")
    if patient and action == Action.ADD_DATA:
        adding_data.send(Patient, patient=patient)


def is_program(user: User) -> bool:
    return user.role == Role.PROGRAM


def require_scope(user: User, any_of: Collection[Scope]) -> None:
    """Refuse a program that has none of these scopes. People and phones have no scopes, and pass."""
    if not is_program(user) or _has_any(user, any_of):
        return
    if not any_of:
        raise PermissionDenied("No program may do this, whatever its scopes. It takes a person's login.")
    needed = " or ".join(f"`{scope.value}`" for scope in any_of)
    raise PermissionDenied(f"This needs the scope {needed}. Ask an admin for a token that has it.")


def _has_any(program: User, scopes: Collection[Scope]) -> bool:
    return any(scope in program.scopes for scope in scopes)
