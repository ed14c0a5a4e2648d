"""A clinician's patients as a whole: how many depend on them, and moving them all. `members` checks the rights."""

from dataclasses import dataclass

from django.db.models import QuerySet
from django.utils.translation import gettext as _
from django.utils.translation import ngettext

from cuffless.core.errors import Conflict
from cuffless.people.audit import record_clinic_change, record_patient_change
from cuffless.people.models import Invitation, Patient, Role, User


@dataclass(frozen=True)
class Caseload:
    """How many `patients` a clinician has, and how many of them are `alone`: with no other active clinician."""

    patients: int
    alone: int

    def warning(self, clinician: User) -> str:
        """What would follow if the clinician left and nobody took over."""
        had = ngettext(
            "%(name)s has %(patients)d patient in their care.",
            "%(name)s has %(patients)d patients in their care.",
            self.patients,
        )
        left = _("Unless someone takes over, %(alone)d will have no clinician, and their alerts go to the admins.")
        text = f"{had} {left if self.alone else _('Each has another clinician too.')}"
        return text % {"name": clinician.display_name, "patients": self.patients, "alone": self.alone}


def patients_of(clinician: User) -> QuerySet[Patient]:
    return Patient.objects.filter(clinicians=clinician, clinic=clinician.clinic)


def successors_of(clinician: User) -> QuerySet[User]:
    """Those who could take over the clinician's patients."""
    return User.objects.filter(clinic=clinician.clinic, role=Role.CLINICIAN, is_active=True).exclude(id=clinician.id)


def caseload_of(clinician: User) -> Caseload:
    patients = patients_of(clinician)
    return Caseload(patients.count(), patients.exclude(clinicians__in=successors_of(clinician)).count())


def move_patients(*, by: User, clinician: User, successor: User | None) -> int:
    """Take all patients out of the clinician's care, and into the successor's if there is one. Returns how many."""
    patients = list(patients_of(clinician))
    if successor:
        if not successors_of(clinician).filter(id=successor.id).exists():
            raise Conflict(_("Patients can be handed over only to another active clinician of the same clinic."))
        successor.patients_in_care.add(*patients)
    clinician.patients_in_care.clear()
    Invitation.objects.filter(invited_by=clinician, patient__in=patients).delete()
    if patients:
        summary = f"Handed the patients of {clinician.username} to {successor.username if successor else 'nobody'}"
        record_clinic_change(by=by, summary=summary, clinic_id=clinician.clinic_id)
        record_patient_change(by=by, patients=patients, summary="Changed the clinicians in charge")
    return len(patients)


def leaves_care(member: User, new_role: str | None) -> bool:
    """Whether this change of role, if it is one, takes a clinician's patients from them."""
    return member.is_clinician and new_role not in (None, member.role)
