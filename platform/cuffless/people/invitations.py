"""One-time links, by which people choose their own login or a new password."""

import logging
import secrets
from datetime import timedelta
from typing import Any
from uuid import UUID

from django.conf import settings
from django.contrib.auth.password_validation import validate_password
from django.core.exceptions import PermissionDenied, ValidationError
from django.core.mail import EmailMessage
from django.db import IntegrityError, transaction
from django.db.models import Exists, F, OuterRef, Q, QuerySet
from django.utils import timezone
from django.utils.translation import gettext as _

from cuffless.core.errors import Conflict, NotFound
from cuffless.people.access import Action, require
from cuffless.people.members import lock_member, set_name
from cuffless.people.models import STAFF_ROLES, Clinic, Invitation, Patient, Role, User
from cuffless.people.patients import locked
from cuffless.people.tokens import digest_of
from estimator import InputError

LIFETIME = timedelta(days=7)
# What Django's `first_name` holds.
MAX_NAME = 150

logger = logging.getLogger(__name__)


def invite_staff(
    *, by: User, name: str, role: str, email: str = "", clinic: Clinic | None = None
) -> tuple[Invitation, str]:
    """The invitation and its secret, which cannot be had again. Only a superuser may name a `clinic`."""
    if clinic is None:
        require(by, Action.MANAGE_CLINIC)
    elif not by.is_superuser:
        raise PermissionDenied(_("Only a superuser may invite people to another clinic."))
    if role not in STAFF_ROLES:
        raise InputError(_("Choose clinician or admin. A patient is invited from their own record."))
    return _issue(by, clinic=clinic or by.clinic, role=role, name=name, email=email)


def invite_patient(*, by: User, patient: Patient, email: str = "") -> tuple[Invitation, str]:
    """Make an invitation for this patient in place of any earlier link, and return it with its secret."""
    require(by, Action.INVITE_PATIENT, patient)
    with locked(patient.id):
        if Patient.objects.filter(id=patient.id).exclude(user=None).exists():
            raise Conflict(_("This patient has a login already. An admin can make a link for a new password."))
        Invitation.objects.filter(patient=patient).delete()
        return _issue(by, clinic=patient.clinic, role=Role.PATIENT, name=patient.name, email=email, patient=patient)


@transaction.atomic
def offer_new_password(*, by: User, member: User) -> tuple[Invitation, str]:
    """Make a link for a new password in place of the member's earlier one, and return it with its secret.

    Their password works until the link is used.
    """
    member = lock_member(by, member)
    if not member.is_active:
        raise Conflict(_("This login is deactivated. Reactivate it first."))
    Invitation.objects.filter(user=member).delete()
    name = (member.get_full_name() or member.username)[:MAX_NAME]
    return _issue(by, clinic=member.clinic, role=member.role, name=name, email=member.email, user=member)


def mail_link(invitation: Invitation, link: str) -> bool:
    """Mail the link and say whether it went.

    It is sent at once, because a later try would need the secret to be stored.
    """
    if not (settings.ALERT_EMAIL and invitation.email):
        return False
    if invitation.user_id:
        subject, opening = _("Cuffless: your new password"), _("Choose a new password for Cuffless at %(clinic)s:")
    else:
        subject, opening = _("Cuffless: your invitation"), _("%(clinic)s invites you to Cuffless. Choose your login:")
    closing = _("The link works once, within %(days)d days.") % {"days": LIFETIME.days}
    body = "\n\n".join([opening % {"clinic": invitation.clinic.name}, link, closing])
    try:
        EmailMessage(subject, body, to=[invitation.email], headers={"Auto-Submitted": "auto-generated"}).send()
    except (OSError, ValueError) as error:  # Its text can hold an address.
        logger.warning("Could not mail an invitation (%s).", type(error).__name__)
        return False
    return True


def invitations_of(admin: User) -> QuerySet[Invitation]:
    """The clinic's unused invitations, expired ones included. A superuser has every clinic's."""
    if admin.is_superuser:
        return Invitation.objects.all()
    require(admin, Action.MANAGE_CLINIC)
    return Invitation.objects.filter(clinic__users=admin)


def withdraw_invitation(*, by: User, invitation_id: UUID) -> None:
    if not invitations_of(by).filter(id=invitation_id).delete()[0]:
        raise NotFound(_("There is no such link. It may have been used or withdrawn already."))


def find_invitation(secret: str) -> Invitation:
    if invitation := _usable().filter(digest=digest_of(secret)).select_related("clinic", "user").first():
        return invitation
    raise NotFound(_("This link is unknown, expired or already used. Ask your clinic for a new one."))


@transaction.atomic
def accept_invitation(*, secret: str, password: str, username: str = "") -> User:
    """Use the link up. A refused username or password leaves it usable."""
    invitation = find_invitation(secret)
    if not Invitation.objects.filter(id=invitation.id).delete()[0]:
        raise NotFound(_("This link has just been used. Ask your clinic for a new one."))
    user = invitation.user or _newcomer(invitation, username)
    try:
        validate_password(password, user)
    except ValidationError as error:
        raise ValidationError({"password": error.messages}) from error
    user.set_password(password)
    try:
        user.save()
    except IntegrityError as error:
        raise _username_taken() from error
    if invitation.patient_id:
        Patient.objects.filter(id=invitation.patient_id).update(user=user)
    return user


def _issue(by: User, **details: Any) -> tuple[Invitation, str]:
    secret = secrets.token_urlsafe(32)
    invitation = Invitation(invited_by=by, digest=digest_of(secret), expires_at=timezone.now() + LIFETIME, **details)
    invitation.full_clean()
    invitation.save()
    return invitation, secret


def _usable() -> QuerySet[Invitation]:
    """The invitations that can still be used.

    A link gives no more than its maker could give now, whatever has since been changed in the Django admin.
    """
    by_admin = Q(invited_by__role=Role.ADMIN, invited_by__clinic=F("clinic")) & (
        Q(user=None) | Q(user__is_superuser=False, user__clinic=F("clinic"))
    )
    in_care = Patient.objects.filter(id=OuterRef("patient"), clinicians=OuterRef("invited_by"))
    by_clinician = Q(Exists(in_care), invited_by__role=Role.CLINICIAN, invited_by__clinic=F("clinic"))
    return Invitation.objects.filter(
        by_admin | by_clinician | Q(invited_by__is_superuser=True),
        Q(user=None) | Q(user__is_active=True),
        Q(patient=None) | Q(patient__user=None, patient__clinic=F("clinic")),
        invited_by__is_active=True,
        expires_at__gt=timezone.now(),
    )


def _newcomer(invitation: Invitation, username: str) -> User:
    username = User.normalize_username(username)
    if User.objects.filter(username__iexact=username).exists():
        raise _username_taken()
    user = User(username=username, email=invitation.email, clinic=invitation.clinic, role=invitation.role)
    set_name(user, invitation.name[:MAX_NAME])
    user.clean_fields(exclude=["password"])
    return user


def _username_taken() -> ValidationError:
    return ValidationError({"username": _("This username is taken. Choose another.")})
