"""The people who log in to a clinic, as its admins manage them."""

from collections.abc import Iterable
from copy import copy
from uuid import UUID

from django.core.exceptions import PermissionDenied
from django.db import transaction
from django.db.models import Q, QuerySet
from django.utils.translation import gettext as _

from cuffless.core.errors import Conflict, NotFound
from cuffless.people.access import Action, require
from cuffless.people.audit import record_clinic_change
from cuffless.people.care import move_patients
from cuffless.people.clinics import lock_clinic
from cuffless.people.logins import log_out_everywhere
from cuffless.people.models import MACHINE_ROLES, STAFF_ROLES, Clinic, Invitation, Patient, Role, User
from cuffless.people.search import equal_to, folded
from cuffless.people.second_factor import turn_off
from estimator import InputError


def members_of(admin: User) -> QuerySet[User]:
    """The people who log in to the admin's clinic. Paired phones and programs have logins too, but are not people."""
    require(admin, Action.MANAGE_CLINIC)
    return User.objects.filter(clinic__users=admin).exclude(role__in=MACHINE_ROLES)


def staff_of(admin: User) -> QuerySet[User]:
    return members_of(admin).filter(role__in=STAFF_ROLES)


def active_clinicians(admin: User) -> QuerySet[User]:
    return members_of(admin).filter(role=Role.CLINICIAN, is_active=True)


def active_admins() -> QuerySet[User]:
    """The admins of every clinic who can log in."""
    return User.objects.filter(role=Role.ADMIN, is_active=True)


def clinics_run_only_by(users: Iterable[User]) -> QuerySet[Clinic]:
    """The clinics that would lose their last active admin with these users."""
    ids = [each.id for each in users]
    theirs = Clinic.objects.filter(users__in=active_admins().filter(id__in=ids))
    return theirs.exclude(users__in=active_admins().exclude(id__in=ids)).distinct()


def is_same_person(one: User | Invitation, other: User | Invitation) -> bool:
    """Whether two logins or invitations are one person's: by their addresses if both have one, or else their names."""
    if one.email and other.email:
        return one.email.casefold() == other.email.casefold()
    name, other_name = (each.display_name if isinstance(each, User) else each.name for each in (one, other))
    return folded(name).split() == folded(other_name).split()


def staff_invitations_for(person: User | Invitation) -> QuerySet[Invitation]:
    """The invitations to a new login on the staff of the person's clinic that are for this person."""
    waiting = _staff_invitations(person.clinic_id)
    return waiting.filter(id__in=[each.id for each in waiting if is_same_person(each, person)])


def logins_of(patient: Patient) -> QuerySet[User]:
    """The patient's own login, and those of their paired phones."""
    return User.objects.filter(Q(patient=patient, role=Role.PATIENT) | Q(acts_for=patient))


def find_member(admin: User, user_id: UUID) -> User:
    if member := members_of(admin).filter(id=user_id).first():
        return member
    raise NotFound(_("There is no such person in this clinic."))


def lock_member(by: User, member: User) -> User:
    """The member as now stored, if `by` may change them. The caller has begun a transaction.

    With the clinic locked, two admins cannot remove each other and leave it with none.
    """
    require(by, Action.MANAGE_CLINIC)
    lock_clinic(by.clinic_id)
    if not User.objects.filter(id=by.id, role=Role.ADMIN, is_active=True).exists():
        raise PermissionDenied(_("You are no longer an admin of this clinic."))
    member = find_member(by, member.id)
    if member.is_superuser and not by.is_superuser:
        raise Conflict(_("This person runs the installation, so only a superuser may change their login."))
    return member


@transaction.atomic
def change_member(
    *, by: User, member: User, name: str, email: str, role: str | None = None, successor: User | None = None
) -> None:
    """Change a member's details. A clinician whose role changes loses their patients, to `successor` if given."""
    member = lock_member(by, member)
    before = copy(member)
    if role and role != member.role:
        if member == by:
            raise Conflict(_("You cannot change your own role. Ask another admin."))
        if role not in STAFF_ROLES or member.role not in STAFF_ROLES:
            raise InputError(_("A role can change only between clinician and admin. Invite the person anew instead."))
        member.role = role
    set_name(member, name)
    member.email = email
    member.full_clean()
    member.save()
    follow_change(by=by, before=before, after=member, successor=successor)


@transaction.atomic
def set_active(*, by: User, member: User, active: bool, successor: User | None = None) -> None:
    """Deactivate or reactivate a member.

    Deactivating ends their login, their API tokens, and the links made by or for them. Their data stays, and so do a
    clinician's patients, unless a `successor` takes them.
    """
    member = lock_member(by, member)
    if member == by:
        raise Conflict(_("You cannot deactivate yourself. Ask another admin."))
    before, member.is_active = copy(member), active
    member.save(update_fields=["is_active"])
    follow_change(by=by, before=before, after=member, successor=successor)


@transaction.atomic
def hand_over_patients(*, by: User, member: User, successor: User) -> int:
    """Move all of a clinician's patients into another's care, and return how many they were."""
    return move_patients(by=by, clinician=lock_member(by, member), successor=successor)


def follow_change(*, by: User, before: User, after: User, successor: User | None = None) -> None:
    """Bring care, links, logins and the audit trail into line with a saved edit, from the pages or the Django admin."""
    moved = (before.role, before.clinic_id) != (after.role, after.clinic_id)
    deactivated = before.is_active and not after.is_active
    if moved or successor:
        move_patients(by=by, clinician=before, successor=successor)
    if moved or before.is_active != after.is_active or before.is_superuser > after.is_superuser:
        Invitation.objects.filter(invited_by=after).delete()
    if deactivated or before.clinic_id not in (None, after.clinic_id):
        log_out_everywhere(after)  # Or a browser left logged in would work again once they are reactivated.
    if before.is_clinic_staff:
        staff_invitations_for(before).delete()  # Under a new name or address, nothing would show whose they are.
        if deactivated:  # Also one that went to a second or a mistyped address. A namesake can be invited again.
            equal_to(_staff_invitations(before.clinic_id), before.display_name, "name").delete()
        for summary in _differences(before, after):
            record_clinic_change(by=by, summary=summary, clinic_id=before.clinic_id)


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
    if member.is_clinic_staff:
        done = "Reset the two-step login of {}" if reset_second_factor else "Logged {} out everywhere"
        record_clinic_change(by=by, summary=done.format(member.username))


def set_name(user: User, name: str) -> None:
    """Set the user's name. Names do not all split into first and last, so Django's first holds the whole."""
    if name != user.get_full_name():
        user.first_name, user.last_name = name, ""


def _staff_invitations(clinic_id: UUID | None) -> QuerySet[Invitation]:
    return Invitation.objects.filter(clinic_id__in=[clinic_id], role__in=STAFF_ROLES, user=None)


def _differences(before: User, after: User) -> list[str]:
    name = after.username
    differs = {
        f"Changed the role of {name} from {before.role} to {after.role or 'none'}": before.role != after.role,
        f"Took {name} out of the clinic": before.clinic_id != after.clinic_id,
        f"Changed the name of {name}": before.get_full_name() != after.get_full_name(),
        f"Changed the email address of {name}": before.email != after.email,
        f"{'Reactivated' if after.is_active else 'Deactivated'} {name}": before.is_active != after.is_active,
    }
    return [summary for summary, happened in differs.items() if happened]
