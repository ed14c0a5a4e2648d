"""Looking at each subscription in turn, and sending what it is owed. Any number of workers may do so at once."""

import logging
from datetime import datetime, timedelta
from time import monotonic
from urllib.parse import urlsplit
from uuid import UUID

from django.conf import settings
from django.db import IntegrityError, transaction
from django.utils import timezone

from cuffless.reminders.models import Reminder, Subscription
from cuffless.reminders.occasions import Occasion, occasions
from cuffless.reminders.subscriptions import CHECK_EVERY, in_force
from cuffless.reminders.webpush import Outcome, push

# Short, since alerts wait in the same queue.
_TURN_S = 10.0
_AT_ONCE = 1000
# Longer than any occasion lasts.
_REMEMBERED = timedelta(days=7)
_LEFT_ALONE = timedelta(minutes=5)
# By host: one that hangs would otherwise take up every turn.
_left_alone_until: dict[str, datetime] = {}

logger = logging.getLogger(__name__)


def forget_ended() -> None:
    Subscription.objects.exclude(id__in=in_force()).delete()
    Reminder.objects.filter(sent_at__lt=timezone.now() - _REMEMBERED).delete()


def send_due() -> None:
    if not settings.PUSH_SERVICES:
        return
    due, stop_at = Subscription.objects.filter(due_at__lte=timezone.now()), monotonic() + _TURN_S
    for each in list(due.order_by("due_at").values_list("id", flat=True)[:_AT_ONCE]):
        if monotonic() >= stop_at:
            return
        # Moving `due_at` on is the claim, and is also what brings another try if this one fails.
        if due.filter(id=each).update(due_at=timezone.now() + CHECK_EVERY):
            try:
                _remind(each)
            except Exception:  # One patient's fault must not cost the others their reminders.
                logger.exception("Subscription %s could not be checked.", each)


def _remind(subscription_id: UUID) -> None:
    if (subscription := in_force().filter(id=subscription_id).select_related("patient").first()) is None:
        return
    now, host = timezone.now(), urlsplit(subscription.endpoint).netloc
    if _left_alone_until.get(host, now) > now or (occasion := _owed(subscription, now)) is None:
        return
    try:
        with transaction.atomic():
            reminder = subscription.reminders.create(occasion=occasion.name, sent_at=now)
    except IntegrityError:  # Another worker has it, or the subscription has just ended.
        return
    outcome = push(subscription, occasion.words, occasion.kept_for)
    if outcome == Outcome.GONE:
        # Unless the phone has given a new endpoint meanwhile.
        Subscription.objects.filter(id=subscription.id, endpoint=subscription.endpoint).delete()
    if outcome in (Outcome.BUSY, Outcome.UNREACHABLE):
        reminder.delete()
    if outcome in (Outcome.UNREACHABLE, Outcome.UNANSWERED):
        _left_alone_until[host] = now + _LEFT_ALONE


def _owed(subscription: Subscription, now: datetime) -> Occasion | None:
    sent = dict(subscription.reminders.values_list("occasion", "sent_at"))
    for each in occasions(subscription.patient, now):
        if each.name not in sent and all(now - sent_at >= each.apart for sent_at in sent.values()):
            return each
    return None
