"""One-time links, by which people choose their own login or a new password.

A person has one link at a time: a new one replaces the last. A form that is sent again, as by a reload or a double
tap, is known by its `key` and gets the link that it got before.
"""

import logging
import secrets
from base64 import urlsafe_b64encode
from datetime import timedelta
from uuid import UUID, uuid5

from django.conf import settings
from django.contrib.auth.password_validation import validate_password
from django.core.exceptions import PermissionDenied, ValidationError
from django.core.mail import EmailMessage
from django.db import IntegrityError, transaction
from django.db.models import Exists, F, OuterRef, Q, QuerySet
from django.utils import timezone
from django.utils.crypto import salted_hmac
from django.utils.translation import gettext as _

from cuffless.core.errors import Conflict, NotFound
from cuffless.people.access import Action, require
from cuffless.people.attempts import is_first_time
from cuffless.people.audit import record_clinic_change
from cuffless.people.clinics import lock_clinic
from cuffless.people.members import is_same_person, lock_member, set_name, staff_invitations_for
from cuffless.people.models import MACHINE_ROLES, STAFF_ROLES, Clinic, Invitation, Patient, Role, User
from cuffless.people.patients import locked
from cuffless.people.search import equal_to, folded
from cuffless.people.tokens import digest_of
from estimator import InputError

LIFETIME = timedelta(days=7)
# What Django's `first_name` holds.
MAX_NAME = 150

logger = logging.getLogger(__name__)


@transaction.atomic
def invite_staff(
    *, by: User, name: str, role: str, email: str = "", clinic: Clinic | None = None, key: UUID | None = None
) -> tuple[Invitation, str]:
    """The invitation and its secret, unless the person has a login. Only a superuser may name a `clinic`."""
    if clinic is None:
        require(by, Action.MANAGE_CLINIC)
    elif not by.is_superuser:
        raise PermissionDenied(_("Only a superuser may invite people to another clinic."))
    if role not in STAFF_ROLES:
        raise InputError(_("Choose clinician or admin. A patient is invited from their own record."))
    invitation = Invitation(invited_by=by, role=role, name=name, email=email)
    invitation.clinic = clinic or Clinic.objects.get(users=by)
    lock_clinic(invitation.clinic_id)
    if member := _joined_as(invitation):
        has = _("%(name)s has the login %(login)s already. An admin can change it, or make a link for a new password.")
        had = _("%(name)s has the login %(login)s, which is deactivated. An admin can reactivate it.")
        other = _("If this is someone else, give a name and an email address that tell the two apart.")
        names = {"name": member.display_name, "login": member.username}
        raise Conflict(f"{(has if member.is_active else had) % names} {other}")
    if key:  # The same form with the same name is the same invitation, though its address was corrected.
        invitation.id = uuid5(key, f"{by.id} {invitation.clinic_id} {folded(name)}")
    earlier = staff_invitations_for(invitation) | Invitation.objects.filter(id=invitation.id)
    return _issue(invitation, earlier, key, f"Invited {name} as {role}")


def invite_patient(*, by: User, patient: Patient, email: str = "", key: UUID | None = None) -> tuple[Invitation, str]:
    """Make an invitation for this patient in place of any earlier link, and return it with its secret."""
    require(by, Action.INVITE_PATIENT, patient)
    with locked(patient.id):
        if Patient.objects.filter(id=patient.id).exclude(user=None).exists():
            raise Conflict(_("This patient has a login already. An admin can make a link for a new password."))
        invitation = Invitation(invited_by=by, clinic=patient.clinic, role=Role.PATIENT, name=patient.name, email=email)
        invitation.patient_id = patient.id
        return _issue(invitation, Invitation.objects.filter(patient=patient), key)


@transaction.atomic
def offer_new_password(*, by: User, member: User, key: UUID | None = None) -> tuple[Invitation, str]:
    """Make a link for a new password in place of the member's earlier one, and return it with its secret.

    Their password works until the link is used.
    """
    member = lock_member(by, member)
    if not member.is_active:
        raise Conflict(_("This login is deactivated. Reactivate it first."))
    invitation = Invitation(invited_by=by, clinic_id=member.clinic_id, role=member.role, user=member)
    invitation.name, invitation.email = member.display_name[:MAX_NAME], member.email
    return _issue(invitation, Invitation.objects.filter(user=member), key, f"Made a password link for {member}")


def mail_link(invitation: Invitation, link: str) -> bool:
    """Mail the link, unless that has been done, and say whether it went.

    It is sent at once, because a later try would need the secret to be stored.
    """
    if not (settings.ALERT_EMAIL and invitation.email):
        return False
    row = Invitation.objects.filter(id=invitation.id)
    if not row.filter(mailed_at=None).update(mailed_at=timezone.now()):
        return True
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
        row.update(mailed_at=None)
        return False
    return True


def invitations_of(admin: User) -> QuerySet[Invitation]:
    """The clinic's unused invitations, expired ones included. A superuser has every clinic's."""
    if admin.is_superuser:
        return Invitation.objects.all()
    require(admin, Action.MANAGE_CLINIC)
    return Invitation.objects.filter(clinic__users=admin)


def namesakes_of(invitation: Invitation) -> QuerySet[Invitation]:
    """The open invitations to the staff in the same name, at other addresses: another person's, or a slip."""
    if invitation.user_id or invitation.patient_id:
        return Invitation.objects.none()
    others = _usable().filter(clinic=invitation.clinic, role__in=STAFF_ROLES, user=None).exclude(id=invitation.id)
    return equal_to(others, invitation.name, "name")


@transaction.atomic
def withdraw_invitation(*, by: User, invitation_id: UUID) -> None:
    invitation = invitations_of(by).filter(id=invitation_id).first()
    if not (invitation and invitation.delete()[0]):
        raise NotFound(_("There is no such link. It may have been used or withdrawn already."))
    _record(by, invitation, f"Withdrew the link for {invitation.name}")


def find_invitation(secret: str) -> Invitation:
    invitation = _usable().filter(digest=digest_of(secret)).select_related("clinic", "user").first()
    if invitation and not _joined_as(invitation):
        return invitation
    raise NotFound(_("This link is unknown, expired or already used. Ask your clinic for a new one."))


@transaction.atomic
def accept_invitation(*, secret: str, password: str, username: str = "") -> User:
    """Use the link up. A refused username or password leaves it usable."""
    lock_clinic(find_invitation(secret).clinic_id)
    invitation = find_invitation(secret)  # Again, since a deactivation may have held the lock.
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
    _record(user, invitation, "Chose a new password by a link" if invitation.user else f"Joined as {invitation.role}")
    return user


def _issue(
    invitation: Invitation, earlier: QuerySet[Invitation], key: UUID | None, summary: str = ""
) -> tuple[Invitation, str]:
    """Store an invitation in place of the person's `earlier` ones. The caller holds the lock on those."""
    secret = _secret_of_form(invitation, key) if key else secrets.token_urlsafe(32)
    invitation.digest, invitation.expires_at = digest_of(secret), timezone.now() + LIFETIME
    if same := earlier.filter(digest=invitation.digest).first():
        return same, secret
    if key and not is_first_time(f"link {invitation.digest}", days=LIFETIME.days):
        raise Conflict(_("This form's link has since been used, withdrawn or replaced, so no other was made."))
    earlier.delete()
    invitation.full_clean()
    invitation.save()
    _record(invitation.invited_by, invitation, summary)
    return invitation, secret


def _secret_of_form(invitation: Invitation, key: UUID) -> str:
    """The same secret for the same form, filled in alike. Only the browser has the key, so nothing stored gives it."""
    fields = "invited_by_id", "clinic_id", "patient_id", "user_id", "role", "name", "email"
    sent = repr([key, *(getattr(invitation, name) for name in fields)])
    return urlsafe_b64encode(salted_hmac("cuffless.links", sent, algorithm="sha256").digest()).decode().rstrip("=")


def _record(by: User, invitation: Invitation, summary: str) -> None:
    """The clinic's trail names staff only. What is done for a patient reaches their own with the request."""
    if invitation.role in STAFF_ROLES:
        record_clinic_change(by=by, summary=summary, clinic_id=invitation.clinic_id)


def _joined_as(invitation: Invitation) -> User | None:
    """The login, active or not, that someone who is invited to the staff has there already."""
    if invitation.user_id or invitation.patient_id:
        return None
    staff = User.objects.filter(clinic=invitation.clinic, role__in=STAFF_ROLES).order_by("-is_active")
    return next((each for each in staff if is_same_person(each, invitation)), None)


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
        ~Q(user__role__in=MACHINE_ROLES),
        invited_by__is_active=True,
        expires_at__gt=timezone.now(),
    )


def _newcomer(invitation: Invitation, username: str) -> User:
    username = User.normalize_username(username)
    if equal_to(User.objects.all(), username, "username").exists():
        raise _username_taken()
    user = User(username=username, email=invitation.email, clinic=invitation.clinic, role=invitation.role)
    set_name(user, invitation.name[:MAX_NAME])
    user.clean_fields(exclude=["password"])
    return user


def _username_taken() -> ValidationError:
    return ValidationError({"username": _("This username is taken. Choose another.")})
