"""Issuing, checking and revoking API tokens."""

import hashlib
import secrets
from datetime import timedelta

from django.conf import settings
from django.utils import timezone

from cuffless.people.models import Token, User


def issue_token(*, user: User, secret: str | None = None, lifetime: timedelta | None = None) -> tuple[Token, str]:
    """The token and its secret, which cannot be had again."""
    # The prefix keeps a secret from starting with "-", and lets scanners recognise a leaked one.
    secret = secret or f"cfl_{secrets.token_urlsafe(32)}"
    expires_at = timezone.now() + (lifetime or settings.TOKEN_LIFETIME)
    return Token.objects.create(user=user, digest=digest_of(secret), expires_at=expires_at), secret


def find_token(secret: str) -> Token | None:
    valid = Token.objects.filter(revoked_at=None, expires_at__gt=timezone.now(), user__is_active=True)
    return valid.select_related("user").filter(digest=digest_of(secret)).first()


def note_use(*, token: Token) -> None:
    if token.first_used_at is None:
        Token.objects.filter(id=token.id, first_used_at=None).update(first_used_at=timezone.now())


def revoke_token(*, token: Token) -> None:
    Token.objects.filter(id=token.id, revoked_at=None).update(revoked_at=timezone.now())


def revoke_tokens_of(*, user: User) -> None:
    user.tokens.filter(revoked_at=None).update(revoked_at=timezone.now())


def digest_of(secret: str) -> str:
    return hashlib.sha256(secret.encode()).hexdigest()
