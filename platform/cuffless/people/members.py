"""The people who log in to a clinic, as its admins manage them."""

from uuid import UUID

from django.core.exceptions import PermissionDenied
from django.db import transaction
from django.db.models import Q, QuerySet
from django.utils.translation import gettext as _

from cuffless.core.errors import Conflict, NotFound
from cuffless.people.access import Action, require
from cuffless.people.logins import log_out_everywhere
from cuffless.people.models import STAFF_ROLES, Clinic, Invitation, Patient, Role, User
from cuffless.people.second_factor import turn_off
from estimator import InputError


def members_of(admin: User) -> QuerySet[User]:
    """The people who log in to the admin's clinic. Paired phones have logins too, but are not people."""
    require(admin, Action.MANAGE_CLINIC)
    return User.objects.filter(clinic__users=admin).exclude(role=Role.DEVICE)


def staff_of(admin: User) -> QuerySet[User]:
    return members_of(admin).filter(role__in=STAFF_ROLES)


def active_clinicians(admin: User) -> QuerySet[User]:
    return members_of(admin).filter(role=Role.CLINICIAN, is_active=True)


def active_admins() -> QuerySet[User]:
    """The admins of every clinic who can log in."""
    return User.objects.filter(role=Role.ADMIN, is_active=True)


def logins_of(patient: Patient) -> QuerySet[User]:
    """The patient's own login, and those of their paired phones."""
    return User.objects.filter(Q(patient=patient, role=Role.PATIENT) | Q(acts_for=patient))


def find_member(admin: User, user_id: UUID) -> User:
    if member := members_of(admin).filter(id=user_id).first():
        return member
    raise NotFound(_("There is no such person in this clinic."))


def lock_member(by: User, member: User) -> User:
    """The member as now stored, if `by` may change them. The caller has begun a transaction.

    Changes in a clinic take turns, so two admins cannot remove each other and leave it with none.
    """
    require(by, Action.MANAGE_CLINIC)
    Clinic.objects.select_for_update(no_key=True, of=["self"]).get(users=by)
    if not User.objects.filter(id=by.id, role=Role.ADMIN, is_active=True).exists():
        raise PermissionDenied(_("You are no longer an admin of this clinic."))
    member = find_member(by, member.id)
    if member.is_superuser and not by.is_superuser:
        raise Conflict(_("This person runs the installation, so only a superuser may change their login."))
    return member


@transaction.atomic
def change_member(*, by: User, member: User, name: str, email: str, role: str | None = None) -> None:
    member = lock_member(by, member)
    if role and role != member.role:
        _change_role(by, member, role)
    set_name(member, name)
    member.email = email
    member.full_clean()
    member.save()


@transaction.atomic
def set_active(*, by: User, member: User, active: bool) -> None:
    """Deactivate or reactivate a member.

    Deactivating ends their login, their API tokens, and the links made by or for them. Their data stays.
    """
    member = lock_member(by, member)
    if member == by:
        raise Conflict(_("You cannot deactivate yourself. Ask another admin."))
    member.is_active = active
    member.save(update_fields=["is_active"])
    if not active:
        log_out_everywhere(member)  # Or a browser left logged in would work again once they are reactivated.
        Invitation.objects.filter(Q(invited_by=member) | Q(user=member)).delete()


@transaction.atomic
def log_out_member(*, by: User, member: User, reset_second_factor: bool = False) -> None:
    """Log a member out everywhere, as after a lost laptop or token.

    `reset_second_factor` also turns off two-step login, for a lost authenticator app.
    """
    member = lock_member(by, member)
    if member == by:
        raise Conflict(_("Your own login is managed on your account page."))
    if reset_second_factor:
        turn_off(user=member)
    log_out_everywhere(member)


def set_name(user: User, name: str) -> None:
    """Set the user's name. Names do not all split into first and last, so Django's first holds the whole."""
    if name != user.get_full_name():
        user.first_name, user.last_name = name, ""


def _change_role(by: User, member: User, role: str) -> None:
    if member == by:
        raise Conflict(_("You cannot change your own role. Ask another admin."))
    if role not in STAFF_ROLES or member.role not in STAFF_ROLES:
        raise InputError(_("A role can change only between clinician and admin. Invite the person anew instead."))
    member.role = role
    member.patients_in_care.clear()
    Invitation.objects.filter(invited_by=member).delete()
