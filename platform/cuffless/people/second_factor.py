"""Two-step login by django-otp: an authenticator app's codes (TOTP), and recovery codes for when it is lost."""

import re
from datetime import timedelta

from django.core.exceptions import PermissionDenied
from django.db import transaction
from django.utils import timezone
from django.utils.translation import gettext as _
from django_otp.plugins.otp_static.models import StaticDevice, StaticToken
from django_otp.plugins.otp_totp.models import TOTPDevice

from cuffless.core.errors import Conflict
from cuffless.people.attempts import Limit, guess
from cuffless.people.logins import WrongLogin
from cuffless.people.models import STAFF_ROLES, User
from cuffless.people.tokens import revoke_tokens_of

_RECOVERY_CODES = 10
_SHOWN_FOR = timedelta(minutes=15)


def app_of(user: User) -> TOTPDevice | None:
    return TOTPDevice.objects.filter(user=user).first()


def is_required(user: User) -> bool:
    return user.role in STAFF_ROLES and user.clinic is not None and user.clinic.requires_second_factor


def check_code(*, user: User, code: str) -> None:
    """Raise unless this is the app's code or a recovery code. Each works once."""
    code = _plain(code)
    with guess(Limit("5 per 15 minutes", f"code for {user.id}"), Limit("20 per day", f"code for {user.id}")):
        with transaction.atomic():
            kind = TOTPDevice if re.fullmatch("[0-9]{6}", code) else StaticDevice
            device = kind.objects.select_for_update().filter(user=user).first()
            right = device is not None and device.verify_token(code)
        if not right:
            raise WrongLogin(_("This code is wrong or has been used. Wait for the next one, and try that."))


def check_for_token(*, user: User, code: str) -> bool:
    """Check the second step of an API login, and say whether there was one."""
    if app_of(user) is None:
        if is_required(user):
            raise PermissionDenied(_("Your clinic requires two-step login. Log in with a browser to set it up."))
        return False
    if not code:
        raise WrongLogin(_("This login has two steps. Send the authenticator app's current code as `code` too."))
    check_code(user=user, code=code)
    return True


@transaction.atomic
def turn_on(*, user: User, key: str, code: str) -> None:
    """Turn on two-step login, end the user's API tokens, and make recovery codes.

    `code` shows that the app has the hexadecimal `key`.
    """
    User.objects.select_for_update().get(id=user.id)
    if app_of(user):
        raise Conflict(_("Two-step login is on already."))
    if not TOTPDevice.objects.create(user=user, name="app", key=key).verify_token(_plain(code)):
        raise WrongLogin(_("This code is wrong. Check that the clock of the phone is right, and try the next one."))
    revoke_tokens_of(user=user)
    new_recovery_codes(user=user)


@transaction.atomic
def new_recovery_codes(*, user: User) -> None:
    """Make recovery codes, which replace any earlier ones."""
    User.objects.select_for_update().get(id=user.id)  # Or two taps would leave two sets, of which one works.
    StaticDevice.objects.filter(user=user).delete()
    device = StaticDevice.objects.create(user=user, name="recovery")
    codes = [StaticToken.random_token() for _number in range(_RECOVERY_CODES)]
    StaticToken.objects.bulk_create(StaticToken(device=device, token=code) for code in codes)


def fresh_codes(user: User) -> list[str]:
    """The recovery codes, for a few minutes after they were made.

    The reply that first shows them can be lost, as to a second tap on the button.
    """
    new = StaticDevice.objects.filter(user=user, created_at__gt=timezone.now() - _SHOWN_FOR)
    codes = StaticToken.objects.filter(device__in=new).order_by("id").values_list("token", flat=True)
    return [f"{code[:4]}-{code[4:]}" for code in codes]


def recovery_codes_left(user: User) -> int:
    return StaticToken.objects.filter(device__user=user).count()


@transaction.atomic
def turn_off(*, user: User) -> None:
    """Turn off two-step login. Where the clinic requires it, the user can then do nothing but set it up again."""
    TOTPDevice.objects.filter(user=user).delete()
    StaticDevice.objects.filter(user=user).delete()
    user.tokens.update(second_factor=False)


def _plain(code: str) -> str:
    return re.sub(r"[\s-]", "", code).lower()
