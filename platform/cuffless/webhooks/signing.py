"""Secrets and signatures, as https://www.standardwebhooks.com defines them."""

import hmac
import secrets
from base64 import b64decode, b64encode

from django.utils import timezone

from cuffless.webhooks.models import Webhook, WebhookDelivery

_PREFIX = "whsec_"


def new_secret() -> str:
    return _PREFIX + b64encode(secrets.token_bytes(32)).decode()


def old_secrets_in_force(webhook: Webhook) -> dict[str, float]:
    now_s = timezone.now().timestamp()
    return {secret: until_s for secret, until_s in webhook.old_secrets.items() if until_s > now_s}


def signed_headers(webhook: Webhook, delivery: WebhookDelivery) -> dict[str, str]:
    """The headers of an attempt that is made now. It has a signature by each secret that is in force."""
    sent_s = int(timezone.now().timestamp())
    content = f"{delivery.id}.{sent_s}.{delivery.body}".encode()
    keys = [b64decode(each.removeprefix(_PREFIX)) for each in (webhook.secret, *old_secrets_in_force(webhook))]
    signatures = [f"v1,{b64encode(hmac.digest(key, content, 'sha256')).decode()}" for key in keys]
    return {"webhook-id": str(delivery.id), "webhook-timestamp": str(sent_s), "webhook-signature": " ".join(signatures)}
