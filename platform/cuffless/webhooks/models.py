import json
from typing import Any
from urllib.parse import urlsplit

from django.conf import settings
from django.db import models
from django.db.models import Q
from django.utils import timezone
from django.utils.translation import gettext_lazy as _

from cuffless.core.db import Entity
from cuffless.core.origins import listed_origin
from cuffless.people.models import Clinic, Patient

MAX_URL_CHARS, MAX_NAME_CHARS = 2000, 100
# Sent on request, so no webhook chooses it.
TEST_EVENT = "webhook.test"


class EventType(models.TextChoices):
    ALERT_OPENED = "alert.opened", _("An alert opens, or has news")
    ALERT_ACKNOWLEDGED = "alert.acknowledged", _("An alert is acknowledged")
    ALERT_SNOOZED = "alert.snoozed", _("An alert is snoozed")
    ALERT_ENDED = "alert.ended", _("An alert ends")
    READING_ADDED = "reading.added", _("Cuff readings are added")
    READING_CHANGED = "reading.changed", _("Cuff readings are changed")
    READING_DELETED = "reading.deleted", _("Cuff readings are deleted")
    SESSION_DONE = "session.done", _("A session is done")
    SESSION_FAILED = "session.failed", _("A session fails")


class Webhook(Entity):
    """An address to which a clinic's events are sent."""

    clinic = models.ForeignKey(Clinic, models.CASCADE, related_name="+", db_index=False)
    url = models.CharField(max_length=MAX_URL_CHARS)
    name = models.CharField(max_length=MAX_NAME_CHARS, blank=True)
    events = models.JSONField(default=list)
    paused = models.BooleanField(default=False, help_text="Its events are still stored, and wait.")
    gone = models.BooleanField(default=False, help_text="Whether it is paused because its receiver answered 410.")
    secret = models.CharField(max_length=100)
    secret_version = models.PositiveIntegerField(default=1)
    old_secrets = models.JSONField(default=dict, blank=True, help_text="Each with the Unix time until which it signs.")
    claimed_until = models.DateTimeField(default=timezone.now, help_text="The lease of the one sender that it has.")

    class Meta:
        constraints = [models.UniqueConstraint(name="webhook_url_once", fields=["clinic", "url"])]

    def __str__(self) -> str:
        return f"Webhook {self.id}"

    @property
    def host(self) -> str:
        """What may be written down of the address, whose path can hold a key."""
        return urlsplit(self.url).netloc

    @property
    def listed(self) -> bool:
        return listed_origin(self.url, settings.WEBHOOK_HOSTS) is not None


class DeliveryStatus(models.TextChoices):
    WAITING = "waiting", _("Waiting")
    RETRYING = "retrying", _("Retrying")
    DELIVERED = "delivered", _("Delivered")
    FAILED = "failed", _("Failed")


class Problem(models.TextChoices):
    """Why an attempt failed."""

    REFUSED = "refused", _("The receiver refused it")
    REDIRECTED = "redirected", _("The receiver redirects, which is not followed")
    UNREACHABLE = "unreachable", _("No connection could be made")
    TLS = "tls", _("TLS failed, as with a certificate that is not trusted")
    TIMEOUT = "timeout", _("No answer came in time")
    BROKEN = "broken", _("The answer was cut off, or was not HTTP")
    NOT_LISTED = "not_listed", _("The operator has not listed the host")


class WebhookDelivery(Entity):
    """One event for one webhook. Its id is the `webhook-id`, and it is owed for as long as it has a `due_at`."""

    # Without a constraint, or removing a webhook could fail the commit of a reading that is being stored meanwhile.
    # A row that is left behind so is never read, and expires.
    webhook = models.ForeignKey(Webhook, models.CASCADE, related_name="deliveries", db_index=False, db_constraint=False)
    patient = models.ForeignKey(Patient, models.CASCADE, null=True, blank=True, related_name="+")
    type = models.CharField(max_length=32)
    body = models.TextField(help_text="As text, so that every attempt sends the same bytes.")
    urgent = models.BooleanField(default=False)
    status = models.CharField(max_length=16, choices=DeliveryStatus, default=DeliveryStatus.WAITING)
    due_at = models.DateTimeField(null=True, blank=True)
    attempts = models.PositiveIntegerField(default=0, help_text="Since it was last resent.")
    attempted_at = models.DateTimeField(null=True, blank=True)
    http_status = models.PositiveSmallIntegerField(null=True, blank=True)
    problem = models.CharField(max_length=16, choices=Problem, blank=True)

    class Meta:
        verbose_name_plural = "webhook deliveries"
        indexes = [
            models.Index(name="webhook_delivery_list", fields=["webhook", "created_at"]),
            models.Index(name="webhook_delivery_age", fields=["created_at"]),
            models.Index(
                name="webhook_delivery_owed", fields=["webhook", "-urgent", "due_at"], condition=Q(due_at__isnull=False)
            ),
        ]

    def __str__(self) -> str:
        return f"Webhook delivery {self.id}"

    @property
    def payload(self) -> dict[str, Any]:
        return json.loads(self.body)
