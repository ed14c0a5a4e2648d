"""Issuing, checking, rotating and revoking API tokens."""

import hashlib
import secrets
from datetime import datetime, timedelta
from typing import Any
from uuid import UUID

from django.conf import settings
from django.db import transaction
from django.db.models import F, Q, QuerySet
from django.utils import timezone
from django.utils.crypto import salted_hmac
from django.utils.translation import gettext as _

from cuffless.core.errors import Conflict, NotFound
from cuffless.core.prepared import prepared
from cuffless.people.access import is_program
from cuffless.people.audit import record_clinic_change
from cuffless.people.models import MACHINE_ROLES, Token, User

# It keeps a secret from starting with "-", and lets scanners recognise a leaked one.
_PREFIX = "cfl_"
# Or every read would be a write.
_USE_NOTED_EVERY, _MACHINE_NOTED_EVERY = timedelta(hours=1), timedelta(minutes=5)


def issue_token(
    *,
    user: User,
    secret: str | None = None,
    lifetime: timedelta | None = None,
    name: str = "",
    second_factor: bool = False,
) -> tuple[Token, str]:
    """The token and its secret, which cannot be had again."""
    secret, expires_at = secret or new_secret(), timezone.now() + (lifetime or settings.TOKEN_LIFETIME)
    details = {"expires_at": expires_at, "name": name, "second_factor": second_factor}
    return Token.objects.create(user=user, digest=digest_of(secret), **details), secret


@prepared
def _tokens_with(digest: str) -> QuerySet[Any]:
    rows = Token.objects.filter(Q(digest=digest) | Q(previous_digest=digest)).select_related("user")
    return rows.annotate(clinic_needs_code=F("user__clinic__requires_second_factor"))


def find_token(secret: str) -> Token | None:
    """The token that a secret opens now."""
    digest = digest_of(secret)
    for token in _tokens_with(digest):
        until = token.expires_at if token.digest == digest else token.previous_expires_at
        lacks_code = token.clinic_needs_code and token.user.is_clinic_staff and not token.second_factor
        if until and until > timezone.now() and token.user.is_active and not (token.revoked_at or lacks_code):
            return token
    return None


def use_token(secret: str) -> Token | None:
    """Find a request's token, and note its use.

    A first use ends what the secret was bought with: a pairing code or an older secret.
    """
    if (token := find_token(secret)) is None:
        return None
    now, rows = timezone.now(), Token.objects
    if token.previous_digest and token.digest == digest_of(secret):
        rows.filter(id=token.id, digest=token.digest).update(previous_digest="", previous_expires_at=None)
    if _is_machine(token.user) and token.first_used_at is None:
        rows.filter(id=token.id, first_used_at=None).update(first_used_at=now, last_active_at=now)
    if token.last_active_at < now - (_MACHINE_NOTED_EVERY if _is_machine(token.user) else _USE_NOTED_EVERY):
        rows.filter(id=token.id).update(last_active_at=now)
    return token


@transaction.atomic
def rotate_token(*, secret: str) -> tuple[str, datetime]:
    """A new secret for the same token, and its expiry.

    The reply can be lost, so the old secret works until it expires or the new one is first used.
    """
    if token := find_token(secret):
        lifetime = settings.DEVICE_TOKEN_LIFETIME if _is_machine(token.user) else settings.TOKEN_LIFETIME
        new, expires_at = new_secret(), timezone.now() + lifetime
        changes = {"digest": digest_of(new), "expires_at": expires_at}
        if token.digest == digest_of(secret):
            changes |= {"previous_digest": token.digest, "previous_expires_at": token.expires_at}
        as_read = Token.objects.filter(id=token.id, digest=token.digest, previous_digest=token.previous_digest)
        if as_read.update(**changes):
            if is_program(token.user):
                record_clinic_change(by=token.user, summary="Rotated its own token", subject_id=token.user_id)
            return new, expires_at
    raise Conflict("Another request has just rotated or revoked this token. Use its reply, or log in again.")


def tokens_of(user: User) -> QuerySet[Token]:
    """The user's tokens that are neither expired nor revoked."""
    return user.tokens.filter(revoked_at=None, expires_at__gt=timezone.now())


@transaction.atomic
def revoke_token(*, token: Token, by: User | None = None) -> None:
    """Revoke a token, at the wish of its holder unless `by` is given. A program ends with its token."""
    user = token.user
    if Token.objects.filter(id=token.id, revoked_at=None).update(revoked_at=timezone.now()) and is_program(user):
        summary = f"Revoked the program {token.name}"
        record_clinic_change(by=by or user, summary=summary, subject_id=user.id, clinic_id=user.clinic_id)


def revoke_own_token(*, by: User, token_id: UUID) -> None:
    if (token := by.tokens.filter(id=token_id).first()) is None:
        raise NotFound(_("There is no such token among yours."))
    revoke_token(token=token)


def revoke_tokens_of(*, user: User) -> None:
    user.tokens.filter(revoked_at=None).update(revoked_at=timezone.now())


def new_secret() -> str:
    return _PREFIX + secrets.token_urlsafe(32)


def secret_from(seed: str) -> str:
    """The secret for a random seed. Without the server's key the seed opens nothing, so it may be stored."""
    return _PREFIX + salted_hmac("token secret", seed, algorithm="sha256").hexdigest()


def digest_of(secret: str) -> str:
    return hashlib.sha256(secret.encode()).hexdigest()


def _is_machine(user: User) -> bool:
    """Whether it is a phone or a program. Nobody is there to log in again, and others watch when it was last seen."""
    return user.role in MACHINE_ROLES
