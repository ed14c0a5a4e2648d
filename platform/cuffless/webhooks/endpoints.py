"""What a clinic's admins do with its webhooks."""

import re
from collections.abc import Collection, Iterator
from contextlib import contextmanager
from datetime import timedelta
from typing import Any
from uuid import UUID

from django.conf import settings
from django.db import transaction
from django.db.models import Exists, OuterRef, Q, QuerySet
from django.utils import timezone
from django.utils.translation import gettext as _

from cuffless.core.celery import enqueue
from cuffless.core.errors import Conflict, NotFound
from cuffless.core.origins import listed_origin, origin_of
from cuffless.people.access import Action, require
from cuffless.people.audit import record_clinic_change
from cuffless.people.clinics import lock_clinic
from cuffless.people.models import Clinic, User
from cuffless.webhooks.events import SEND_WEBHOOK, store_test_event
from cuffless.webhooks.models import MAX_URL_CHARS, TEST_EVENT, DeliveryStatus, EventType, Webhook, WebhookDelivery
from cuffless.webhooks.signing import new_secret, old_secrets_in_force
from estimator import InputError

MAX_WEBHOOKS = 10
OLD_SECRET_SIGNS_FOR = timedelta(hours=24)
_MAX_OLD_SECRETS = 5
_SCHEME_AND_HOST = re.compile(r"(\w+://[^/?]*)/?(.*)", re.DOTALL)


def webhooks_of(admin: User) -> QuerySet[Webhook]:
    require(admin, Action.MANAGE_CLINIC)
    return Webhook.objects.filter(clinic__users=admin)


def find_webhook(admin: User, webhook_id: UUID) -> Webhook:
    if webhook := webhooks_of(admin).filter(id=webhook_id).first():
        return webhook
    raise NotFound(_("There is no such webhook in your clinic."))


def troubled_webhooks(admin: User) -> list[Webhook]:
    """Those whose events do not arrive, unless an admin has paused them."""
    stuck = WebhookDelivery.objects.filter(webhook=OuterRef("id"), status=DeliveryStatus.RETRYING)
    troubled = Q(gone=True) | Q(Exists(stuck.filter(due_at__isnull=False)), paused=False)
    return list(webhooks_of(admin).filter(troubled).order_by("created_at"))


def add_webhook(
    *, by: User, url: str, events: Collection[str] = EventType.values, name: str = "", paused: bool = False
) -> Webhook:
    """Add a webhook, which gets the events from now on. The caller shows its `secret`, this once."""
    with _changing(by) as clinic:
        url = _checked_url(by, url)
        if webhooks_of(by).count() >= MAX_WEBHOOKS:
            raise Conflict(_("A clinic can have %(most)d webhooks. Remove one first.") % {"most": MAX_WEBHOOKS})
        webhook = Webhook.objects.create(
            clinic=clinic, url=url, events=_checked_events(events), name=name, paused=paused, secret=new_secret()
        )
        _audit(by, webhook, f"Added a webhook to {webhook.host}")
    return webhook


def change_webhook(*, by: User, webhook: Webhook, **fields: Any) -> bool:
    """Change any of `url`, `events`, `name` and `paused`, and say whether any differed.

    On resuming, or with a new address, what is owed goes at once.
    """
    with _changing(by, webhook):
        if fields.get("url", webhook.url) != webhook.url:
            fields["url"] = _checked_url(by, fields["url"], webhook.id)
        if "events" in fields:
            fields["events"] = _checked_events(fields["events"])
        if not (changed := {name: value for name, value in fields.items() if getattr(webhook, name) != value}):
            return False
        for name, value in changed.items():
            setattr(webhook, name, value)
        webhook.gone &= webhook.paused
        webhook.save(update_fields=[*changed, "gone"])
        if changed.keys() & {"url", "paused"} and not webhook.paused:
            now = timezone.now()
            webhook.deliveries.filter(due_at__gt=now).update(due_at=now)
            enqueue(SEND_WEBHOOK, webhook.id)
        if changed.keys() - {"paused"}:
            _audit(by, webhook, f"Changed the webhook to {webhook.host}")
        if "paused" in changed:
            _audit(by, webhook, f"{'Paused' if webhook.paused else 'Resumed'} the webhook to {webhook.host}")
    return True


def rotate_secret(*, by: User, webhook: Webhook, version: int | None = None) -> None:
    """Give a webhook a new secret, which the caller shows. The old one signs too for a day, so no event is refused.

    `version` is the `secret_version` that the user saw, so that sending a form again replaces no secret unawares.
    """
    with _changing(by, webhook):
        if version not in (None, webhook.secret_version):
            raise Conflict(
                _("The secret has been replaced already, and is not shown again. If it is lost, replace it.")
            )
        old = old_secrets_in_force(webhook)
        if len(old) >= _MAX_OLD_SECRETS:  # The newest gives way, since the receiver most likely has the oldest.
            del old[max(old, key=old.__getitem__)]
        webhook.old_secrets = old | {webhook.secret: (timezone.now() + OLD_SECRET_SIGNS_FOR).timestamp()}
        webhook.secret, webhook.secret_version = new_secret(), webhook.secret_version + 1
        webhook.save(update_fields=["secret", "secret_version", "old_secrets"])
        _audit(by, webhook, f"Replaced the secret of the webhook to {webhook.host}")


def remove_webhook(*, by: User, webhook: Webhook) -> None:
    """Remove a webhook with its deliveries, sent or not."""
    with _changing(by, webhook):
        _audit(by, webhook, f"Removed the webhook to {webhook.host}")
        Webhook.objects.filter(id=webhook.id).delete()


def send_test(*, by: User, webhook: Webhook) -> WebhookDelivery:
    """Queue a test, which is attempted once. While one waits, that is the test."""
    with _changing(by, webhook):
        return webhook.deliveries.filter(type=TEST_EVENT, due_at__isnull=False).first() or store_test_event(webhook)


def resend(*, by: User, webhook: Webhook, delivery_id: UUID | None = None) -> int:
    """Queue one delivery again, or else every event whose last attempt failed. Returns how many.

    Each keeps its id and body, and has its retries anew.
    """
    with _changing(by, webhook):
        if delivery_id is None:
            chosen = webhook.deliveries.filter(status__in=[DeliveryStatus.RETRYING, DeliveryStatus.FAILED])
            chosen = chosen.exclude(type=TEST_EVENT)
        elif not (chosen := webhook.deliveries.filter(id=delivery_id)).exists():
            raise NotFound(_("This webhook has no such delivery. It may have expired."))
        afresh = {"status": DeliveryStatus.WAITING, "due_at": timezone.now(), "attempts": 0}
        if count := chosen.exclude(status=DeliveryStatus.WAITING).update(**afresh):
            enqueue(SEND_WEBHOOK, webhook.id)
            _audit(by, webhook, f"Resent {count} event{'s' * (count > 1)} to {webhook.host}")
    return count


@contextmanager
def _changing(admin: User, webhook: Webhook | None = None) -> Iterator[Clinic]:
    """A transaction in which no other admin changes the clinic's webhooks. `webhook` is loaded anew."""
    require(admin, Action.MANAGE_CLINIC)
    with transaction.atomic():
        clinic = lock_clinic(admin.clinic_id)
        if webhook:
            find_webhook(admin, webhook.id)
            webhook.refresh_from_db()
        yield clinic


def _checked_url(admin: User, url: str, own_id: UUID | None = None) -> str:
    """The address as it is stored: its origin as a browser writes it, and then its path."""
    if not settings.WEBHOOK_HOSTS:
        raise InputError(
            _("This server sends no webhooks yet. Its operator must list hosts in CUFFLESS_WEBHOOK_HOSTS.")
        )
    parts = _SCHEME_AND_HOST.fullmatch(url.strip())
    if not parts or not (origin := origin_of(url := f"{parts[1].lower()}/{parts[2]}")):
        raise InputError(
            _(
                "That address cannot be used. Write it like https://oncall.example.org/cuffless, with no login or #, "
                "and percent-encode spaces and letters outside ASCII."
            )
        )
    if not listed_origin(url, settings.WEBHOOK_HOSTS):
        text = _(
            "This server may not send to %(origin)s, only to %(listed)s. "
            "Its operator can add that to CUFFLESS_WEBHOOK_HOSTS."
        )
        raise InputError(text % {"origin": origin, "listed": ", ".join(settings.WEBHOOK_HOSTS)})
    url = f"{origin}/{parts[2]}"
    if len(url) > MAX_URL_CHARS:
        raise InputError(_("An address can have at most %(most)d characters.") % {"most": MAX_URL_CHARS})
    if webhooks_of(admin).filter(~Q(id=own_id), url=url).exists():
        raise Conflict(_("There is a webhook to this address already. If its secret is lost, replace that."))
    return url


def _checked_events(events: Collection[str]) -> list[str]:
    if not events or set(events) - set(EventType.values):
        raise InputError(_("Choose one or more of these events: %(all)s.") % {"all": ", ".join(EventType.values)})
    return [each for each in EventType.values if each in events]


def _audit(admin: User, webhook: Webhook, summary: str) -> None:
    record_clinic_change(by=admin, summary=summary, subject_id=webhook.id)
