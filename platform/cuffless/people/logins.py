"""Checking a password, and ending logins."""

from django.contrib.auth import SESSION_KEY, authenticate
from django.contrib.sessions.models import Session
from django.utils import timezone
from django.utils.translation import gettext as _

from cuffless.people.attempts import Limit, guess
from cuffless.people.models import MACHINE_ROLES, Invitation, User
from cuffless.people.tokens import revoke_tokens_of
from estimator import InputError


class WrongLogin(InputError):
    """A password or a code is wrong or missing."""

    code = "wrong_login"


def check_password(*, username: str, password: str, address: str) -> User:
    """The user with this username and password, or an error. Every password that is typed goes through here."""
    # With the stored hash in the key, a new password lifts the wait.
    login = f"{username} {User.objects.filter(username=username).values_list('password', flat=True).first()}"
    with guess(
        Limit("10 per 15 minutes", f"password from {address} for {login}"),
        Limit("100 per 15 minutes", f"password from {address}"),
        # More than one address can use up, so one alone cannot shut a person out.
        Limit("60 per hour", f"password for {login}"),
    ):
        user = authenticate(username=username, password=password)
        if not isinstance(user, User) or user.role in MACHINE_ROLES:
            raise WrongLogin(_("The username or the password is wrong."))
    return user


def log_out_everywhere(user: User, *, but_session: str | None = None) -> None:
    """End the user's browser logins, API tokens and link to a new password.

    A patient's paired phone has a login of its own.
    """
    live = Session.objects.filter(expire_date__gt=timezone.now()).iterator()
    theirs = [each.pk for each in live if each.get_decoded().get(SESSION_KEY) == str(user.id)]
    Session.objects.filter(pk__in=set(theirs) - {but_session}).delete()
    revoke_tokens_of(user=user)
    Invitation.objects.filter(user=user).delete()
