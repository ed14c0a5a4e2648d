"""One request to a push service (RFC 8030), and what came of it."""

import json
import logging
from datetime import timedelta
from email.utils import parseaddr
from enum import Enum, auto
from urllib.parse import urlsplit

import requests
from django.conf import settings
from urllib3.exceptions import MaxRetryError

from cuffless.core.origins import listed_origin
from cuffless.reminders.keys import private_key
from cuffless.reminders.models import Subscription

_TIMEOUT_S = 5.0
# A newer reminder replaces an older one, at the service and on the phone.
_TAG = "reminder"

logger = logging.getLogger(__name__)


class Outcome(Enum):
    ACCEPTED = auto()
    GONE = auto()
    REFUSED = auto()
    # The service has not taken it, and may later.
    BUSY = auto()
    UNREACHABLE = auto()
    # The service may have taken it.
    UNANSWERED = auto()


class _Session(requests.Session):
    def get_redirect_target(self, resp: requests.Response) -> None:
        """A redirect could lead off the operator's list."""


def push(subscription: Subscription, words: str, kept_for: timedelta) -> Outcome:
    if (service := listed_origin(subscription.endpoint, settings.PUSH_SERVICES)) is None:
        logger.warning("A reminder was not sent, since its push service is no longer in CUFFLESS_PUSH_SERVICES.")
        return Outcome.REFUSED
    try:
        status = _post(subscription, service, words, kept_for)
    except requests.RequestException as error:  # Its text holds the endpoint.
        logger.warning("The push service %s gave no answer (%s).", service, type(error).__name__)
        never_connected = any(isinstance(each, MaxRetryError) for each in error.args)
        return Outcome.UNREACHABLE if never_connected else Outcome.UNANSWERED
    if 200 <= status < 300:
        return Outcome.ACCEPTED
    if status in (404, 410):
        return Outcome.GONE
    logger.warning("The push service %s answered %d.", service, status)
    return Outcome.BUSY if status == 429 or status >= 500 else Outcome.REFUSED


def _post(subscription: Subscription, service: str, words: str, kept_for: timedelta) -> int:
    # Here, since it loads aiohttp, which a worker with no reminders to send can do without.
    from py_vapid import Vapid
    from pywebpush import WebPushException, webpush

    with _Session() as session:
        try:
            return webpush(
                {"endpoint": subscription.endpoint, "keys": {"p256dh": subscription.p256dh, "auth": subscription.auth}},
                json.dumps({"title": "Cuffless", "body": words, "tag": _TAG}),
                # Whether the contact will do is for the service to say, which is then logged.
                vapid_private_key=Vapid(private_key(), conf={"no-strict": True}),
                vapid_claims={"aud": service, "sub": _contact()},
                ttl=round(kept_for.total_seconds()),
                # Anything less may wait until a sleeping phone is picked up.
                headers={"Topic": _TAG, "Urgency": "high"},
                timeout=_TIMEOUT_S,
                requests_session=session,
            ).status_code
        except WebPushException as error:
            if error.response is None:
                raise
            return error.response.status_code


def _contact() -> str:
    """Where a push service can reach the operator."""
    site = urlsplit(settings.SITE_URL)
    return (
        f"https://{site.hostname}" if site.scheme == "https" else f"mailto:{parseaddr(settings.DEFAULT_FROM_EMAIL)[1]}"
    )
