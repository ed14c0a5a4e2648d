"""Mailing a link for a forgotten password. The link is Django's: signed, and void once the password changes."""

import logging
from threading import Thread

from django.conf import settings
from django.contrib.auth.tokens import default_token_generator
from django.core.mail import EmailMessage
from django.urls import reverse
from django.utils.http import urlsafe_base64_encode
from django.utils.translation import gettext as _

from cuffless.people.attempts import Limit, spend
from cuffless.people.models import MACHINE_ROLES, User
from cuffless.people.search import equal_to, folded

logger = logging.getLogger(__name__)


def mail_reset_links(*, who: str, address: str) -> None:
    """Mail a link to each login with this username or email address. Nothing tells the caller whether there is one."""
    spend(Limit("10 per hour", f"reset from {address}"), Limit("3 per hour", f"reset for {folded(who)}"))
    reachable = User.objects.filter(is_active=True).exclude(email="").exclude(role__in=MACHINE_ROLES)
    users = equal_to(reachable, who, "username", "email")
    # In the background, or the time that the mail server takes would tell.
    messages = [_message(user) for user in users if user.has_usable_password()]
    Thread(target=_send, args=[messages], daemon=False).start()


def _message(user: User) -> EmailMessage:
    # Under the configured address, since the request's Host is the asker's to choose.
    secret = urlsafe_base64_encode(str(user.id).encode()), default_token_generator.make_token(user)
    lines = [
        _("Choose a new password for the Cuffless login %(name)s:") % {"name": user.username},
        settings.SITE_URL + reverse("reset-confirm", args=secret),
        _("The link works once, within an hour. If you did not ask for it, ignore it: your password stays as it is."),
    ]
    headers = {"Auto-Submitted": "auto-generated"}
    return EmailMessage(_("Cuffless: your new password"), "\n\n".join(lines), to=[user.email], headers=headers)


def _send(messages: list[EmailMessage]) -> None:
    for message in messages:
        try:
            message.send()
        except (OSError, ValueError) as error:  # Its text can hold an address.
            logger.warning("Could not mail a link for a new password (%s).", type(error).__name__)
