"""The demo's clinics and logins."""

from typing import TypedDict

from django.db import transaction
from django.utils.crypto import get_random_string

from cuffless.people.models import Clinic, Patient, Role, User
from cuffless.people.tokens import issue_token

_HOME, _OTHER = "Demo clinic", "Another demo clinic"
_STAFF = {
    "admin": (_HOME, Role.ADMIN),
    "clinician": (_HOME, Role.CLINICIAN),
    "other_clinician": (_OTHER, Role.CLINICIAN),
}
# Username: clinician, name, time zone, and whether the data are simulated.
_PATIENTS = {
    "patient": ("clinician", "Demo patient A", "Europe/Rome", True),
    "second_patient": ("clinician", "Demo patient B", "America/New_York", True),
    "new_patient": ("clinician", "New patient", "UTC", False),
    "other_patient": ("other_clinician", "Demo patient C", "Asia/Kolkata", True),
}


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
    for username, (clinician, name, zone, simulated) in _PATIENTS.items():
        clinic = users[clinician].clinic
        users[username] = _user(username, clinic=clinic, role=Role.PATIENT)
        details = {"clinic": clinic, "name": name, "time_zone": zone, "simulated": simulated}
        patient, created = Patient.objects.get_or_create(user=users[username], defaults=details)
        if created:
            patient.clinicians.add(users[clinician])
    users["superuser"] = _user("superuser", is_superuser=True)
    return {username: _login(user) for username, user in users.items()}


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
