"""The demo's clinics and logins."""

from typing import Any, TypedDict
from uuid import UUID, uuid5

from django.db import transaction
from django.utils.crypto import get_random_string

from cuffless.demo.cases import CASES, Case
from cuffless.people.models import Clinic, Patient, Role, User
from cuffless.people.tokens import issue_token

_HOME, _OTHER = "Demo clinic", "Another demo clinic"
_STAFF = {
    "admin": (_HOME, Role.ADMIN),
    "clinician": (_HOME, Role.CLINICIAN),
    "other_clinician": (_OTHER, Role.CLINICIAN),
}
# A patient is found again by an id made from this, since a visitor may change the name.
_IDS = UUID("6f1c0b52-7a43-4d0e-9c55-3e8a1d27b940")


class Login(TypedDict):
    username: str
    password: str
    token: str
    patient_id: str | None


@transaction.atomic
def open_accounts() -> dict[str, Login]:
    """Create whoever is missing, and give everyone a new password and token."""
    users = {
        username: _user(username, clinic=Clinic.objects.get_or_create(name=clinic)[0], role=role)
        for username, (clinic, role) in _STAFF.items()
    }
    for case in CASES:
        _admit(users, uuid5(_IDS, case.name), users[case.clinician], case.login, case.details)
    _admit(users, uuid5(_IDS, "new"), users["clinician"], "new_patient", {"name": "New patient"})
    # Apart, so that it reaches a data folder from before there was a simulated sensor.
    Patient.objects.filter(id=uuid5(_IDS, "new")).update(simulated=True)
    users["superuser"] = _user("superuser", is_superuser=True)
    return {username: _login(user) for username, user in users.items()}


def patient_of(case: Case) -> Patient:
    return Patient.objects.get(id=uuid5(_IDS, case.name))


def case_of(patient: Patient) -> Case | None:
    return next((case for case in CASES if uuid5(_IDS, case.name) == patient.id), None)


def _admit(
    users: dict[str, User], patient_id: UUID, clinician: User, login: str | None, details: dict[str, Any]
) -> None:
    """Create the patient if missing, and add their login, if they have one, to `users`."""
    if login:
        users[login] = _user(login, clinic=clinician.clinic, role=Role.PATIENT)
    defaults = {"clinic": clinician.clinic, "user": users[login] if login else None, **details}
    patient, created = Patient.objects.get_or_create(id=patient_id, defaults=defaults)
    if created:
        patient.clinicians.add(clinician)


def _user(username: str, **details: object) -> User:
    return User.objects.get_or_create(username=username, defaults=details)[0]


def _login(user: User) -> Login:
    password = get_random_string(16)
    user.set_password(password)
    user.save()
    patient = Patient.objects.filter(user=user).first()
    token = issue_token(user=user)[1]
    return Login(
        username=user.username, password=password, token=token, patient_id=str(patient.id) if patient else None
    )
