"""Founding a clinic, which only a superuser may do, and taking its lock."""

from uuid import UUID

from django.core.exceptions import PermissionDenied
from django.db import transaction
from django.utils.translation import gettext as _

from cuffless.core.errors import Conflict
from cuffless.people.audit import record_clinic_change
from cuffless.people.models import Clinic, Role, User
from cuffless.people.search import equal_to


@transaction.atomic
def add_clinic(*, by: User, name: str, join: bool = False) -> Clinic:
    """Create a clinic. With `join` the superuser becomes its admin; otherwise it waits for one to be invited."""
    if not by.is_superuser:
        raise PermissionDenied(_("Only a superuser may create a clinic."))
    if equal_to(Clinic.objects.all(), name, "name").exists():
        raise Conflict(_("There is already a clinic of this name. Choose another."))
    clinic = Clinic(name=name)
    clinic.full_clean()
    clinic.save()
    if join:
        if not User.objects.filter(id=by.id, clinic=None).update(clinic=clinic, role=Role.ADMIN):
            raise Conflict(_("You belong to a clinic already. Invite an admin for the new one."))
        by.refresh_from_db()
    record_clinic_change(by=by, summary="Created the clinic", clinic_id=clinic.id)
    return clinic


def lock_clinic(clinic_id: UUID | None) -> Clinic:
    """The clinic, locked until the caller's transaction ends, so that changes to it and its people take turns."""
    return Clinic.objects.select_for_update(no_key=True).get(id__in=[clinic_id])
