"""Programs: other systems that use a clinic's API. Each is a login with scopes, no password and one token.

The token stands for the program, since it holds all that changes: its use, its expiry and its revocation.
"""

from collections.abc import Collection
from datetime import datetime
from uuid import UUID, uuid4

from django.conf import settings
from django.db import transaction
from django.db.models import QuerySet
from django.utils import timezone
from django.utils.text import slugify
from django.utils.translation import gettext as _

from cuffless.core.errors import Conflict, NotFound
from cuffless.people.access import Action, Scope, require
from cuffless.people.audit import record_clinic_change
from cuffless.people.clinics import lock_clinic
from cuffless.people.models import Role, Token, User
from cuffless.people.search import folded
from cuffless.people.tokens import digest_of, issue_token, new_secret, revoke_token
from estimator import InputError

MAX_PROGRAM_NAME = 100


def program_tokens(admin: User) -> QuerySet[Token]:
    """The token of each of the clinic's programs, also of those that are revoked."""
    require(admin, Action.MANAGE_CLINIC)
    return Token.objects.filter(user__role=Role.PROGRAM, user__clinic__users=admin).select_related("user")


def find_program_token(admin: User, program_id: UUID) -> Token:
    if token := program_tokens(admin).filter(user_id=program_id).first():
        return token
    raise NotFound(_("There is no such program in this clinic."))


@transaction.atomic
def add_program(*, by: User, name: str, scopes: Collection[str], secret: str | None = None) -> tuple[Token, str]:
    """A new program's token and its secret, which cannot be had again.

    No two programs that are not revoked share a name, so a repeated request makes no second one.
    """
    _take_turn(by)
    name, granted = " ".join(name.split()), [each for each in Scope.values if each in scopes]
    if not 0 < len(name) <= MAX_PROGRAM_NAME:
        raise InputError(_("Give the program a name of at most %(most)s characters.") % {"most": MAX_PROGRAM_NAME})
    if not granted or set(scopes) - set(granted):
        raise InputError(_("Give one or more of these scopes: %(all)s.") % {"all": ", ".join(Scope.values)})
    if folded(name) in map(folded, program_tokens(by).filter(revoked_at=None).values_list("name", flat=True)):
        raise Conflict(
            _("There is already a program named “%(name)s”. Choose another name, or replace that one's token.")
            % {"name": name}
        )
    # Pages show a username beside what its owner did, such as acknowledging an alert.
    username = f"{slugify(name)[:40] or 'program'}-{uuid4().hex[:8]}"
    program = User.objects.create_user(username, first_name=name, role=Role.PROGRAM, clinic=by.clinic, scopes=granted)
    summary = f"Added the program {name}, with the scopes {', '.join(granted)}"
    record_clinic_change(by=by, summary=summary, subject_id=program.id)
    return issue_token(user=program, secret=secret, name=name, lifetime=settings.DEVICE_TOKEN_LIFETIME)


@transaction.atomic
def replace_program_token(
    *, by: User, program_id: UUID, secret: str | None = None, seen_expiry: datetime | None = None
) -> tuple[Token, str]:
    """Give a program a new secret with a full lifetime. The one in use works until the new one is first used.

    With `seen_expiry`, it is refused if the token has been replaced or rotated since that was read.
    """
    token, secret = _lock(by, program_id), secret or new_secret()
    if token.revoked_at:
        raise Conflict(_("%(name)s is revoked for good. Add it as a new program.") % {"name": token.name})
    if seen_expiry not in (None, token.expires_at):
        raise Conflict(
            _("%(name)s has had a new token since this page was opened. If that is lost, replace it again.")
            % {"name": token.name}
        )
    if not token.previous_digest:  # Otherwise the newest secret was never used, and it is the one to go.
        token.previous_digest, token.previous_expires_at = token.digest, token.expires_at
    token.digest, token.expires_at = digest_of(secret), timezone.now() + settings.DEVICE_TOKEN_LIFETIME
    token.save(update_fields=["digest", "expires_at", "previous_digest", "previous_expires_at"])
    record_clinic_change(by=by, summary=f"Replaced the token of the program {token.name}", subject_id=program_id)
    return token, secret


def revoke_program(*, by: User, program_id: UUID) -> Token:
    """End all of a program's secrets at once and for good. Its login stays, since what it added names it."""
    token = find_program_token(by, program_id)
    revoke_token(token=token, by=by)
    return token


def _take_turn(admin: User) -> None:
    require(admin, Action.MANAGE_CLINIC)
    lock_clinic(admin.clinic_id)


def _lock(admin: User, program_id: UUID) -> Token:
    token = find_program_token(admin, program_id)
    return program_tokens(admin).select_for_update(no_key=True, of=["self"]).get(id=token.id)
